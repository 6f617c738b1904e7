"""The inputs and the result of an assignment."""

from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import Floats, Ids, Mask, Positions, ids
from odsp_cli.engine.assignment.delay import Delay
from odsp_cli.engine.graph import degrees

_MIN_ORIGINS_TO_CONTRACT = 32
_MIN_SCANS_TO_CONTRACT = 1 << 17  # Origins × arcs.


class LinkGraph(NamedTuple):
    """A graph whose arcs load links. The arcs into node v are `first_in[v]:first_in[v + 1]`.

    Several arcs may stand for one link: one for each turn onto it, and one for each part of it that leads to or from
    a point. An arc costs its share of its link's cost, plus its penalty. It adds that share of its flow to the link.
    """

    first_in: Ids
    tail: Ids
    head: Ids
    link: Ids
    share: Floats  # Zero for an arc that has no link.
    penalty: Floats

    @property
    def node_count(self) -> int:
        return len(self.first_in) - 1

    def arc_costs(self, link_costs: Floats) -> Floats:
        return self.share * link_costs[self.link] + self.penalty

    def link_flows(self, arc_flows: Floats, link_count: int) -> Floats:
        return np.bincount(self.link, self.share * arc_flows, link_count).astype(np.float64)

    def penalties(self, arc_flows: Floats) -> float:
        return float(np.sum(arc_flows * self.penalty))

    def arcs_of(self, links: Mask) -> Mask:
        return links[self.link] & (self.share > 0)


def link_graph(node_count: int, tail: Ids, head: Ids, link: Positions, share: Floats, penalty: Floats) -> LinkGraph:
    """Group the arcs by head. A `link` of -1 means none. Loops are dropped, since no cheapest path needs one."""
    order = np.flatnonzero(tail != head)
    order = order[np.argsort(head[order], kind="stable")]
    link, head = link[order], ids(head[order])
    first_in = np.append(0, degrees(node_count, head).cumsum(dtype=np.int64))
    share = np.where(link < 0, 0.0, share[order])
    return LinkGraph(ids(first_in), ids(tail[order]), head, ids(np.maximum(link, 0)), share, penalty[order])


class Trips(NamedTuple):
    """Trips by origin: those of origin i are at `first[i]:first[i + 1]`."""

    source: Ids  # By origin: its node.
    first: Positions
    target: Ids  # By pair: the node at which it ends.
    amount: Floats
    ends: Ids  # Every node at which a pair may end.

    def of(self, origins: slice) -> "Trips":
        """The trips of these origins. The arrays by pair are shared."""
        return self._replace(source=self.source[origins], first=self.first[origins.start : origins.stop + 1])


class AssignmentProblem(NamedTuple):
    graph: LinkGraph
    delay: Delay
    trips: Trips

    @property
    def link_count(self) -> int:
        return len(self.delay.free_flow)

    @property
    def is_worth_contracting(self) -> bool:
        """Whether a hierarchy, built for one set of costs, is quicker than Dijkstra's algorithm from each origin."""
        origins = len(self.trips.source)
        return origins >= _MIN_ORIGINS_TO_CONTRACT and origins * len(self.graph.tail) >= _MIN_SCANS_TO_CONTRACT


class Loading(NamedTuple):
    flow: Floats  # By link.
    penalties: float  # The turn penalties that all the trips pay together.
    has_path: Mask  # By pair. The others' trips are not loaded.
    selected_flow: Floats | None  # By link: the flow of the trips that use a selected link.
