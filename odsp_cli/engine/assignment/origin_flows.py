"""Each origin's own flows, kept for the arcs that it uses."""

from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import NONE, Floats, Ids, Mask, Positions, new_ids
from odsp_cli.core.jit import int64, kernel, step, uint32
from odsp_cli.engine.assignment.problem import Trips
from odsp_cli.engine.lanes import LANES

_CRUMB = 2e-15  # Of an origin's trips. A flow this small is what rounding left of a flow that was moved.


class OriginFlows(NamedTuple):
    """The flows of a batch of origins. Those of lane i are at `first[i]:first[i + 1]`."""

    first: Positions
    arc: Ids
    flow: Floats
    crumb: Floats  # By lane: the size of flow that counts as none.

    def trimmed(self) -> "OriginFlows":
        """A copy that is no larger than its contents."""
        size = self.first[-1]
        return OriginFlows(self.first.copy(), self.arc[:size].copy(), self.flow[:size].copy(), self.crumb.copy())


def new_flows(size: int) -> OriginFlows:
    return OriginFlows(np.zeros(LANES + 1, np.int64), new_ids(size + 1), np.empty(size + 1), np.zeros(LANES))


class LoadingScratch(NamedTuple):
    through: Floats  # By node: zero between uses.
    seen: Mask  # By node: false between uses.
    nodes: Ids
    ends: Ids


def new_loading_scratch(nodes: int) -> LoadingScratch:
    return LoadingScratch(np.zeros(nodes), np.zeros(nodes, np.bool_), new_ids(nodes), new_ids(nodes + 1))


@kernel
def load_trees(tail: Ids, trips: Trips, parent: Ids, scratch: LoadingScratch, out: OriginFlows) -> None:
    """Put each lane's trips on its tree. A lane's arcs are listed so that each comes before its parent."""
    through, seen, nodes, ends = scratch
    size = int64(0)
    for lane in range(len(trips.source)):
        count, branches, total = uint32(0), uint32(0), 0.0
        ends[0] = 0
        for pair in range(np.uint64(trips.first[lane]), np.uint64(trips.first[lane + 1])):
            node = trips.target[pair]
            if parent[lane, node] == NONE:
                continue
            through[node] += trips.amount[pair]
            total += trips.amount[pair]
            while not seen[node] and parent[lane, node] != NONE:  # Climb until the branch joins an earlier one.
                seen[node], nodes[count] = True, node
                count, node = uint32(count + 1), tail[parent[lane, node]]
            branches = uint32(branches + (count > ends[branches]))
            ends[branches] = count
        for branch in range(int64(branches), 0, -1):
            flow, node = 0.0, uint32(0)
            for index in range(ends[uint32(branch - 1)], ends[uint32(branch)]):
                node = nodes[index]
                flow += through[node]
                through[node], seen[node] = 0.0, False
                out.arc[np.uint64(size)], out.flow[np.uint64(size)] = parent[lane, node], flow
                size += 1
            through[tail[parent[lane, node]]] += flow
        through[trips.source[lane]] = 0.0
        out.first[lane + 1], out.crumb[lane] = size, _CRUMB * total
    for lane in range(len(trips.source), LANES):
        out.first[lane + 1] = size


@kernel
def add_up(flows: OriginFlows, total: Floats) -> None:
    for at in range(np.uint64(flows.first[LANES])):
        total[flows.arc[at]] += flows.flow[at]


@step
def spread(flows: OriginFlows, lane: int, by_arc: Floats) -> None:
    """Copy a lane's flows to an array by arc."""
    for at in range(np.uint64(flows.first[lane]), np.uint64(flows.first[lane + 1])):
        by_arc[flows.arc[at]] = flows.flow[at]


@step
def collect(arc: int, by_arc: Floats, crumb: float, out: OriginFlows, size: int) -> int:
    """Move an arc's flow, if it has any, from `by_arc` to the end of `out`. Return the new size of `out`."""
    flow = by_arc[arc]
    by_arc[arc] = 0.0
    out.arc[np.uint64(size)], out.flow[np.uint64(size)] = arc, flow
    return size + (flow > crumb)
