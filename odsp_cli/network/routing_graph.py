"""The routing graph: the network with centroid blocking and turn rules built in, so that the engine needs neither.

Every node keeps its number, and paths start there. A blocked centroid gets an extra end node, which takes its
incoming arcs and has no outgoing ones. An arc with a turn penalty or ban after it gets its own arrival node, from
which copies of the permitted next arcs leave. Such a junction also gets an end node, which the original node and
all its arrival nodes reach at zero cost. A barrier is blocked as a centroid is.

A banned path of three or more arcs needs a longer memory: each of its beginnings gets an arrival node too. A path
stands at the node of the longest beginning that it has just driven, as in Aho and Corasick's string matching, so
banned paths may overlap in any way.

Graph arc i is the network's arc i, entered with no history. Each later one is a copy of a network arc, whose weight
includes the turn's penalty, or leads to an end node.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core import limits
from odsp_cli.core.arrays import Floats, Groups, Ids, Mask, Positions, distinct, ids, pair_keys
from odsp_cli.engine.graph import Graph
from odsp_cli.errors import InputError
from odsp_cli.network.links import Arcs
from odsp_cli.network.turns import Turns

_ArcPath = tuple[int, ...]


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
    if turns:
        blocked[turns.barriers] = True
    paths = _banned_paths(arcs, blocked, turns)
    restricted = _restricted_arcs(arcs, blocked, turns, paths) if turns else np.empty(0, np.int64)
    junctions = distinct(arcs.head[restricted])

    end = ids(np.arange(node_count))
    split = np.concatenate([np.flatnonzero(blocked), junctions])
    end[split] = node_count + np.arange(len(split))
    head = np.where(blocked, end, ids(np.arange(node_count)))[arcs.head] if len(split) else arcs.head
    if turns is None or not len(restricted):
        return RoutingGraph(Graph(node_count + len(split), arcs.tail, head, arcs.weight), end, None)

    beginnings = sorted({path[:size] for path in paths for size in range(2, len(path))})
    last_arc = np.append(restricted, np.array([beginning[-1] for beginning in beginnings], np.int64))  # By arrival.
    turn_count = int(np.bincount(arcs.tail, minlength=node_count)[arcs.head[last_arc]].sum())
    if turn_count > limits.MAX_LINKS:
        raise InputError(
            f"The junctions with turn rules allow {turn_count:,} turns, and the limit is {limits.MAX_LINKS:,}. "
            "Turn rules are for networks in which few links meet at a node."
        )
    arrival = node_count + len(split) + np.arange(len(last_arc))
    head[restricted] = arrival[: len(restricted)]
    inbound, onto = Groups(arcs.tail).join(arcs.head[last_arc])
    penalty, turn_head = _turn_penalties(last_arc[inbound], onto, arcs, turns), head[onto].astype(np.int64)
    if paths:
        arrivals = dict(zip(beginnings, arrival[len(restricted) :].tolist(), strict=True))
        histories = {int(head[path[0]]): path[:1] for path in paths} | {node: path for path, node in arrivals.items()}
        for turn in np.flatnonzero(np.isin(arrival, list(histories))[inbound]).tolist():
            driven = (*histories[arrival[inbound[turn]]], int(onto[turn]))
            turn_head[turn] = _follow(driven, paths, arrivals, turn_head[turn])
    allowed = (penalty < np.inf) & (turn_head >= 0)
    inbound, onto, penalty = inbound[allowed], onto[allowed], penalty[allowed]
    free_arc_count = len(arrival) + len(junctions)
    graph = Graph(
        node_count + len(split) + len(arrival),
        np.concatenate([arcs.tail, arrival[inbound], arrival, junctions]),
        np.concatenate([head, turn_head[allowed], end[arcs.head[last_arc]], end[junctions]]),
        np.concatenate([arcs.weight, arcs.weight[onto] + penalty, np.zeros(free_arc_count)]),
    )
    return RoutingGraph(
        graph, end, np.concatenate([np.arange(len(head)), onto, np.full(free_arc_count, -1)]).astype(np.int32)
    )


def _banned_paths(arcs: Arcs, blocked: Mask, turns: Turns | None) -> set[_ArcPath]:
    """Those of three or more arcs, except any that a blocked node already prevents."""
    if turns is None or turns.banned_paths is None:
        return set()
    offsets, path_arcs = turns.banned_paths
    numbers, stops = path_arcs.tolist(), blocked[arcs.head[path_arcs]].tolist()
    spans = pairwise(offsets.tolist())
    return {tuple(numbers[start:stop]) for start, stop in spans if not any(stops[start : stop - 1])}


def _follow(driven: _ArcPath, paths: set[_ArcPath], arrivals: dict[_ArcPath, int], default: int) -> int:
    """The node at which a path stands after driving these arcs, or -1 if they complete a banned path."""
    endings = [driven[start:] for start in range(len(driven) - 1)]
    if not paths.isdisjoint(endings):
        return -1
    return next((arrivals[ending] for ending in endings if ending in arrivals), default)


def _restricted_arcs(arcs: Arcs, blocked: Mask, turns: Turns, paths: set[_ArcPath]) -> Positions:
    """The arcs after which some turn is penalised or banned, or that lead on along a banned path."""
    restricted = np.isin(arcs.head, turns.listed_only)
    restricted[[arc for path in paths for arc in path[:-1]]] = True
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
