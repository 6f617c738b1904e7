"""Build a hierarchy in rounds. Each removes many nodes, no two of them neighbours, and compacts what is left.

A node's priority is the number of ways through it. Nothing is simulated: every shortcut is added, and
those that a detour makes needless are dropped after the round, so degrees stay true. The result does not
depend on the number of threads.
"""

from typing import NamedTuple

import numpy as np

from odsp_cli import events
from odsp_cli.engine.graph import NONE, Costs, Flags, Graph, Ids, adjacency, ids, new_ids
from odsp_cli.engine.hierarchy import elimination
from odsp_cli.engine.hierarchy.index import Hierarchy, Side, new_side
from odsp_cli.workers import Scratch, Workers, spans

_CANDIDATE_SHARE = 0.3  # A round chooses among this share of the nodes, those with the fewest ways through.
_MOST_WAYS = 0xFFFF
_SMALL = 200  # So few nodes are contracted however dense they are.
_DENSE = 32  # Arcs a node.
_STEPS_A_TASK = 1 << 24
_STEPS_WORTH_THREADS = 1 << 18


class _Remaining(NamedTuple):
    arcs: Side
    name: Ids  # Each node's number in the Graph.
    in_degree: Ids


def contract(graph: Graph, workers: Workers) -> Hierarchy:
    remaining = _start(graph)
    direct = Scratch(elimination.new_direct, graph.node_count)
    order: list[Ids] = []
    ups: list[Side] = []
    downs: list[Side] = []
    first_up = first_down = 0
    fewest_arcs = 0  # None seen yet, so a graph that starts dense is left alone.
    with events.task("Contracting", graph.node_count) as advance:
        while len(remaining.name) and not _filling_in(remaining, fewest_arcs):
            chosen = _choose(remaining)
            if np.count_nonzero(chosen) * 1000 < len(chosen):
                break  # Only hubs are left, or cliques that would go one node a round.
            fewest_arcs = min(fewest_arcs or graph.arc_count, len(remaining.arcs.head))
            order.append(remaining.name[chosen])
            retired = _room_for(remaining, chosen, first_up, first_down)
            remaining = _prune(*_bypass(remaining, chosen, retired), direct, workers)
            ups.append(retired.up)
            downs.append(retired.down)
            first_up, first_down = first_up + len(retired.up.head), first_down + len(retired.down.head)
            advance(len(order[-1]))
    core = remaining.name
    ups.append(remaining.arcs._replace(head=core[remaining.arcs.head]))
    downs.append(new_side(0, 0)._replace(first_out=np.zeros(len(core) + 1, np.uint32)))
    rank = new_ids(graph.node_count)
    rank[np.concatenate([*order, core])] = np.arange(graph.node_count)
    up, down = workers.each(lambda sides: _join(sides, rank), [ups, downs])
    return Hierarchy(rank, graph.node_count - len(core), up, down)


def _start(graph: Graph) -> _Remaining:
    forward = graph.forward()
    kept = np.flatnonzero(graph.tail != graph.head)
    if len(kept) < graph.arc_count:  # A loop would make a node its own neighbour.
        forward = adjacency(graph.node_count, graph.tail[kept], graph.head[kept], graph.weight[kept])
        forward = forward._replace(arc=ids(kept[forward.arc]))
    arcs = Side(*forward, right=np.full(len(kept), NONE, np.uint32))
    in_degree = ids(np.bincount(forward.head, minlength=graph.node_count))
    return _Remaining(arcs, np.arange(graph.node_count, dtype=np.uint32), in_degree)


def _filling_in(remaining: _Remaining, fewest_arcs: int) -> bool:
    """On a road network arcs dwindle with the nodes. On a random one they multiply, and contraction must stop."""
    nodes, arcs = len(remaining.name), len(remaining.arcs.head)
    return nodes > _SMALL and arcs > _DENSE * nodes and arcs > 1.25 * fewest_arcs


def _choose(remaining: _Remaining) -> Flags:
    ways = np.diff(remaining.arcs.first_out).astype(np.int64) * remaining.in_degree
    priority = np.minimum(ways, _MOST_WAYS).astype(np.uint16)  # Sixteen bits get NumPy's radix sort.
    order = np.argsort(priority, kind="stable")
    worst = min(priority[order[int(_CANDIDATE_SHARE * len(order))]], _MOST_WAYS - 1)
    chosen = np.zeros(len(order), np.bool_)
    candidates = ids(order[: np.count_nonzero(priority <= worst)])
    elimination.choose(remaining.arcs, candidates, chosen, np.zeros_like(chosen))
    return chosen


def _room_for(remaining: _Remaining, chosen: Flags, first_up: int, first_down: int) -> elimination.Retired:
    nodes, first_out = np.flatnonzero(chosen), remaining.arcs.first_out
    ups, downs = np.cumsum(first_out[nodes + 1] - first_out[nodes]), np.cumsum(remaining.in_degree[nodes])
    up, down = new_side(len(nodes), int(ups[-1])), new_side(len(nodes), int(downs[-1]))
    up.first_out[0], up.first_out[1:] = 0, ups
    down.first_out[:2], down.first_out[2:] = 0, downs[:-1]
    return elimination.Retired(up, down, first_up, first_down)


def _bypass(remaining: _Remaining, chosen: Flags, retired: elimination.Retired) -> tuple[Side, Ids, Flags]:
    """The kept nodes' arcs and names, and which of them gained a shortcut."""
    gone, kept = np.flatnonzero(chosen), np.flatnonzero(~chosen)
    number = new_ids(len(chosen))
    number[gone], number[kept] = np.arange(len(gone)), np.arange(len(kept))
    ways = int((np.diff(retired.up.first_out).astype(np.int64) * remaining.in_degree[gone]).sum())
    out = new_side(len(kept), len(remaining.arcs.head) + ways)
    changed, place = np.zeros(len(kept), np.bool_), np.zeros(len(kept), np.uint32)
    size = elimination.bypass(remaining.arcs, remaining.name, chosen, number, retired, out, changed, place)
    return _first_arcs(out, size), remaining.name[kept], changed


def _prune(arcs: Side, name: Ids, changed: Flags, direct: Scratch[Costs], workers: Workers) -> _Remaining:
    tails, needless = ids(np.flatnonzero(changed)), np.zeros(len(arcs.head), np.bool_)

    def search(span: slice) -> None:
        with direct.borrow() as scratch:
            elimination.find_needless(arcs, tails[span], needless, scratch)

    steps = len(tails) * (len(arcs.head) / max(len(name), 1) + 3) ** 2
    tasks = 1 if steps < _STEPS_WORTH_THREADS else max(workers.threads, int(steps / _STEPS_A_TASK))
    workers.each(search, spans(len(tails), -(-len(tails) // tasks)))
    in_degree = np.zeros(len(name), np.uint32)
    return _Remaining(_first_arcs(arcs, elimination.drop(arcs, needless, in_degree)), name, in_degree)


def _first_arcs(side: Side, count: int) -> Side:
    return Side(side.first_out, *(array[:count] for array in side[1:]))  # type: ignore[arg-type]


def _join(sides: list[Side], rank: Ids) -> Side:
    degree = np.concatenate([ids([0]), *(np.diff(side.first_out) for side in sides)])
    head, weight, left, right = (np.concatenate([side[field] for side in sides]) for field in range(1, 5))
    return Side(np.cumsum(degree, dtype=np.uint32), rank[head], weight, left, right)
