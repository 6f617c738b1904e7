"""Centroid blocking and turn rules, as a rewrite of the graph. The engine then needs to know of neither.

Every node keeps its number, and paths start there. A blocked centroid gets a second node, at which paths end
and which nothing leaves. An arc that a turn rule concerns gets a node of its own at its head, from which copies
of the permitted next arcs leave. Paths to such a junction end at one more node, which all its parts reach for free.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core import limits
from odsp_cli.core.arrays import Floats, Groups, Ids, Mask, Positions, distinct, ids, pair_keys
from odsp_cli.engine.graph import Graph
from odsp_cli.errors import InputError
from odsp_cli.network.links import Arcs
from odsp_cli.network.turns import Turns


class RoutingGraph(NamedTuple):
    """The network as the engine sees it."""

    graph: Graph
    end: Ids  # By node of the network: where paths to it end.
    link: NDArray[np.int32] | None  # By arc of the graph: the network's arc, or -1. None where they are the same.

    def along(self, values: Floats) -> Floats:
        """Values of the network's arcs, for the graph's."""
        return values if self.link is None else np.append(values, 0.0)[self.link]


def build_routing_graph(node_count: int, arcs: Arcs, centroids: Positions, turns: Turns | None) -> RoutingGraph:
    blocked = np.zeros(node_count, np.bool_)
    blocked[centroids] = True
    ruled = _ruled_arcs(arcs, blocked, turns) if turns else np.empty(0, np.int64)
    junctions = distinct(arcs.head[ruled])

    end = ids(np.arange(node_count))
    doubled = np.concatenate([np.flatnonzero(blocked), junctions])
    end[doubled] = node_count + np.arange(len(doubled))
    head = np.where(blocked, end, ids(np.arange(node_count)))[arcs.head] if len(doubled) else arcs.head
    if turns is None or not len(ruled):
        return RoutingGraph(Graph(node_count + len(doubled), arcs.tail, head, arcs.weight), end, None)

    copies = int(np.bincount(arcs.tail, minlength=node_count)[arcs.head[ruled]].sum())
    if copies > limits.MAX_LINKS:
        raise InputError(
            f"The junctions with turn rules allow {copies:,} turns, and the limit is {limits.MAX_LINKS:,}. "
            "Turn rules are for networks in which few links meet at a node."
        )
    arrival = node_count + len(doubled) + np.arange(len(ruled))
    head[ruled] = arrival
    which, onto = Groups(arcs.tail).join(arcs.head[ruled])
    penalty = _penalties(ruled[which], onto, arcs, turns)
    allowed = penalty < np.inf
    which, onto, penalty = which[allowed], onto[allowed], penalty[allowed]
    free = len(ruled) + len(junctions)
    graph = Graph(
        node_count + len(doubled) + len(ruled),
        np.concatenate([arcs.tail, arrival[which], arrival, junctions]),
        np.concatenate([head, head[onto], end[arcs.head[ruled]], end[junctions]]),
        np.concatenate([arcs.weight, arcs.weight[onto] + penalty, np.zeros(free)]),
    )
    return RoutingGraph(graph, end, np.concatenate([np.arange(len(head)), onto, np.full(free, -1)]).astype(np.int32))


def _ruled_arcs(arcs: Arcs, blocked: Mask, turns: Turns) -> Positions:
    """The arcs after which some turn is not free."""
    ruled = np.isin(arcs.head, turns.listed_only)
    ruled[turns.into[turns.penalty > 0]] = True
    if turns.ban_u_turns and ruled.any():  # Doubling back never pays unless it dodges another rule.
        ruled |= np.isin(pair_keys(arcs.head, arcs.tail), pair_keys(arcs.tail, arcs.head))
    return np.flatnonzero(ruled & ~blocked[arcs.head])


def _penalties(into: Positions, onto: Positions, arcs: Arcs, turns: Turns) -> Floats:
    penalty = np.where(np.isin(arcs.head[into], turns.listed_only), np.inf, 0.0)
    turn, rule = Groups(pair_keys(turns.into, turns.onto)).join(pair_keys(into, onto))
    penalty[turn] = turns.penalty[rule]
    if turns.ban_u_turns:
        penalty[arcs.tail[into] == arcs.head[onto]] = np.inf
    return penalty
