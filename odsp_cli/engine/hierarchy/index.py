"""A finished contraction hierarchy: its arrays, the skims of its shortcuts, and its validation.

Nodes are numbered by rank, which is the order of contraction, from zero. The upward graph `up` holds the arcs that
lead to a higher rank, and the downward graph `down` holds those that lead to a lower one, reversed. Nodes of rank
`core` and above were left uncontracted, and every arc between two of them is in `up`.
"""

from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import INF, NONE, Floats, Ids, new_ids
from odsp_cli.core.jit import kernel, step
from odsp_cli.engine.graph import Adjacency, Graph


class HierarchyArcs(NamedTuple):
    """The upward or downward graph. Arcs are grouped by their lower-ranked end, and `head` is the other end.

    A shortcut replaces `first_arc` of the downward graph followed by `second_arc` of the upward graph.
    An original arc has NONE as its `second_arc`, and its number in the Graph as its `first_arc`.
    """

    first_out: Ids
    head: Ids
    weight: Floats
    first_arc: Ids
    second_arc: Ids

    def adjacency(self) -> Adjacency:
        return Adjacency(self.first_out, self.head, self.weight, self.first_arc)


def new_arcs(first_out: Ids, arcs: int) -> HierarchyArcs:
    return HierarchyArcs(first_out, new_ids(arcs), np.empty(arcs), new_ids(arcs), new_ids(arcs))


class Hierarchy(NamedTuple):
    rank: Ids
    core: int
    up: HierarchyArcs
    down: HierarchyArcs

    @property
    def core_size(self) -> int:
        return len(self.rank) - self.core


def shortcut_skims(hierarchy: Hierarchy, skims: Floats) -> tuple[Floats, Floats]:
    """Sum the skims over each upward and each downward arc, so that queries need not unpack shortcuts."""
    up, down = (np.empty((len(side.head), skims.shape[1])) for side in (hierarchy.up, hierarchy.down))
    if skims.shape[1]:
        _sum_shortcuts(hierarchy, skims, up, down)
    return up, down


@step
def _sum_arcs(side: HierarchyArcs, node: int, skims: Floats, up: Floats, down: Floats, out: Floats) -> None:
    for at in range(side.first_out[node], side.first_out[node + 1]):
        first, second = side.first_arc[at], side.second_arc[at]
        for skim in range(skims.shape[1]):
            out[at, skim] = skims[first, skim] if second == NONE else down[first, skim] + up[second, skim]


@kernel
def _sum_shortcuts(hierarchy: Hierarchy, skims: Floats, up: Floats, down: Floats) -> None:
    for node in range(len(hierarchy.rank)):  # A shortcut's two arcs belong to a lower rank, so they are done.
        _sum_arcs(hierarchy.up, node, skims, up, down, up)
        _sum_arcs(hierarchy.down, node, skims, up, down, down)


def is_valid_hierarchy(hierarchy: Hierarchy, graph: Graph) -> bool:
    """Whether kernels can use a hierarchy from a file without indexing out of bounds or looping forever."""
    nodes = graph.node_count
    if len(hierarchy.rank) != nodes or not 0 <= hierarchy.core <= nodes or hierarchy.rank.max(initial=0) >= nodes:
        return False
    rank_used = np.zeros(nodes, np.bool_)
    rank_used[hierarchy.rank] = True
    for side in (hierarchy.up, hierarchy.down):
        first_out = side.first_out
        if len(first_out) != nodes + 1 or any(len(array) != first_out[-1] for array in side[1:]):
            return False
        if first_out[0] != 0 or (first_out[1:] < first_out[:-1]).any():
            return False
    return bool(
        rank_used.all()
        and _arcs_are_valid(hierarchy, hierarchy.up, hierarchy.core, graph.arc_count)
        and _arcs_are_valid(hierarchy, hierarchy.down, nodes, graph.arc_count)
    )


@kernel
def _arcs_are_valid(hierarchy: Hierarchy, side: HierarchyArcs, core: int, arc_count: int) -> bool:
    nodes, valid = len(hierarchy.rank), True
    for node in range(nodes):
        lowest = min(node + 1, core)
        lower_down, lower_up = hierarchy.down.first_out[node], hierarchy.up.first_out[node]
        for at in range(side.first_out[node], side.first_out[node + 1]):
            head, weight, first, second = side.head[at], side.weight[at], side.first_arc[at], side.second_arc[at]
            valid &= (lowest <= head) & (head < nodes) & (weight >= 0) & (weight < INF)
            valid &= ((second == NONE) & (first < arc_count)) | ((first < lower_down) & (second < lower_up))
    return valid
