"""The routing graph: the network with centroid blocking and turn rules built in, so that the engine needs neither.

Every node keeps its number, and paths start there. A blocked centroid gets an extra end node, which takes its
incoming arcs and has no outgoing ones. An arc with a turn penalty or ban after it gets its own arrival node, from
which copies of the permitted next arcs leave. Such a junction also gets an end node, which the original node and
all its arrival nodes reach at zero cost.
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
    """The graph that the engine searches, and how it maps to the network."""

    graph: Graph
    end_node: Ids  # For each network node: the graph node at which paths to it end.
    network_arc: NDArray[np.int32] | None  # For each graph arc: its network arc, or -1. None if the arcs are the same.

    def to_graph_arcs(self, values: Floats) -> Floats:
        """Map values from the network's arcs to the graph's. An arc with no link gets 0."""
        return values if self.network_arc is None else np.append(values, 0.0)[self.network_arc]


def build_routing_graph(node_count: int, arcs: Arcs, centroids: Positions, turns: Turns | None) -> RoutingGraph:
    blocked = np.zeros(node_count, np.bool_)
    blocked[centroids] = True
    restricted = _restricted_arcs(arcs, blocked, turns) if turns else np.empty(0, np.int64)
    junctions = distinct(arcs.head[restricted])

    end = ids(np.arange(node_count))
    split = np.concatenate([np.flatnonzero(blocked), junctions])
    end[split] = node_count + np.arange(len(split))
    head = np.where(blocked, end, ids(np.arange(node_count)))[arcs.head] if len(split) else arcs.head
    if turns is None or not len(restricted):
        return RoutingGraph(Graph(node_count + len(split), arcs.tail, head, arcs.weight), end, None)

    turn_count = int(np.bincount(arcs.tail, minlength=node_count)[arcs.head[restricted]].sum())
    if turn_count > limits.MAX_LINKS:
        raise InputError(
            f"The junctions with turn rules allow {turn_count:,} turns, and the limit is {limits.MAX_LINKS:,}. "
            "Turn rules are for networks in which few links meet at a node."
        )
    arrival = node_count + len(split) + np.arange(len(restricted))
    head[restricted] = arrival
    inbound, onto = Groups(arcs.tail).join(arcs.head[restricted])
    penalty = _turn_penalties(restricted[inbound], onto, arcs, turns)
    allowed = penalty < np.inf
    inbound, onto, penalty = inbound[allowed], onto[allowed], penalty[allowed]
    free_arc_count = len(restricted) + len(junctions)
    graph = Graph(
        node_count + len(split) + len(restricted),
        np.concatenate([arcs.tail, arrival[inbound], arrival, junctions]),
        np.concatenate([head, head[onto], end[arcs.head[restricted]], end[junctions]]),
        np.concatenate([arcs.weight, arcs.weight[onto] + penalty, np.zeros(free_arc_count)]),
    )
    return RoutingGraph(
        graph, end, np.concatenate([np.arange(len(head)), onto, np.full(free_arc_count, -1)]).astype(np.int32)
    )


def _restricted_arcs(arcs: Arcs, blocked: Mask, turns: Turns) -> Positions:
    """The arcs after which some turn is penalised or banned."""
    restricted = np.isin(arcs.head, turns.listed_only)
    restricted[turns.from_arc[turns.penalty > 0]] = True
    if turns.ban_u_turns and restricted.any():  # A U-turn only ever helps to avoid another rule.
        restricted |= np.isin(pair_keys(arcs.head, arcs.tail), pair_keys(arcs.tail, arcs.head))
    return np.flatnonzero(restricted & ~blocked[arcs.head])


def _turn_penalties(into: Positions, onto: Positions, arcs: Arcs, turns: Turns) -> Floats:
    """The penalty of each turn from arc `into` to arc `onto`. Infinity is a ban."""
    penalty = np.where(np.isin(arcs.head[into], turns.listed_only), np.inf, 0.0)
    turn, rule = Groups(pair_keys(turns.from_arc, turns.to_arc)).join(pair_keys(into, onto))
    penalty[turn] = turns.penalty[rule]
    if turns.ban_u_turns:
        penalty[arcs.tail[into] == arcs.head[onto]] = np.inf
    return penalty
