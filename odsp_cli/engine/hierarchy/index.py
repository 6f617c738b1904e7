"""A finished hierarchy, and what can be read off its shortcuts.

Inside it a node goes by its rank: the order of contraction, from zero. Nodes from `core` up were left
uncontracted, and every arc between two of them is in `up`.
"""

from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import INF, NONE, Floats, Ids, new_ids
from odsp_cli.core.jit import int64, kernel, step
from odsp_cli.engine.graph import Adjacency, Graph


class HierarchyArcs(NamedTuple):
    """Arcs, grouped by their lower end. `head` is the higher end, whichever way the arc runs.

    A shortcut stands for arc `left` of the downward side and then arc `right` of the upward side.
    Where `right` is NONE the arc is no shortcut, and `left` is its number in the Graph.
    """

    first_out: Ids
    head: Ids
    weight: Floats
    left: Ids
    right: Ids

    def adjacency(self) -> Adjacency:
        return Adjacency(self.first_out, self.head, self.weight, self.left)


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
    """Each skim's sum over each arc of the two sides, so that no query has to unpack a path."""
    up, down = (np.empty((len(side.head), skims.shape[1])) for side in (hierarchy.up, hierarchy.down))
    if skims.shape[1]:
        _sum_shortcuts(hierarchy, skims, up, down)
    return up, down


@step
def _sum_arcs(side: HierarchyArcs, node: int, skims: Floats, up: Floats, down: Floats, out: Floats) -> None:
    for at in range(side.first_out[node], side.first_out[node + 1]):
        left, right = side.left[at], side.right[at]
        for skim in range(skims.shape[1]):
            out[at, skim] = skims[left, skim] if right == NONE else down[left, skim] + up[right, skim]


@kernel
def _sum_shortcuts(hierarchy: Hierarchy, skims: Floats, up: Floats, down: Floats) -> None:
    for node in range(len(hierarchy.rank)):  # A shortcut's halves belong to a lower node.
        _sum_arcs(hierarchy.up, node, skims, up, down, up)
        _sum_arcs(hierarchy.down, node, skims, up, down, down)


@kernel
def unpack(hierarchy: Hierarchy, path: Ids, arcs: Ids) -> int:
    """Write the Graph's arcs of a path to `arcs`, and return their number; or -1 if they do not fit.

    The path's downward arcs are numbered after all the upward ones. The end of `arcs` serves as the stack.
    """
    up, down, first_down = hierarchy.up, hierarchy.down, len(hierarchy.up.head)
    count = 0
    for arc in path:
        top = len(arcs) - 1
        arcs[top] = arc
        while top < len(arcs):
            if top <= count + 1:
                return -1
            at = int64(arcs[top])
            left = up.left[at] if at < first_down else down.left[at - first_down]
            right = up.right[at] if at < first_down else down.right[at - first_down]
            if right == NONE:
                arcs[count] = left
                count += 1
                top += 1
            else:
                arcs[top] = right
                top -= 1
                arcs[top] = first_down + left
    return count


def is_valid_hierarchy(hierarchy: Hierarchy, graph: Graph) -> bool:
    """Whether kernels can walk a hierarchy from a file without leaving an array or going in circles."""
    nodes = graph.node_count
    if len(hierarchy.rank) != nodes or not 0 <= hierarchy.core <= nodes or hierarchy.rank.max(initial=0) >= nodes:
        return False
    taken = np.zeros(nodes, np.bool_)
    taken[hierarchy.rank] = True
    for side in (hierarchy.up, hierarchy.down):
        first_out = side.first_out
        if len(first_out) != nodes + 1 or any(len(array) != first_out[-1] for array in side[1:]):
            return False
        if first_out[0] != 0 or (first_out[1:] < first_out[:-1]).any():
            return False
    return bool(
        taken.all()
        and _arcs_are_sound(hierarchy, hierarchy.up, hierarchy.core, graph.arc_count)
        and _arcs_are_sound(hierarchy, hierarchy.down, nodes, graph.arc_count)
    )


@kernel
def _arcs_are_sound(hierarchy: Hierarchy, side: HierarchyArcs, core: int, arc_count: int) -> bool:
    nodes, sound = len(hierarchy.rank), True
    for node in range(nodes):
        lowest = min(node + 1, core)
        lower_down, lower_up = hierarchy.down.first_out[node], hierarchy.up.first_out[node]
        for at in range(side.first_out[node], side.first_out[node + 1]):
            head, weight, left, right = side.head[at], side.weight[at], side.left[at], side.right[at]
            sound &= (lowest <= head) & (head < nodes) & (weight >= 0) & (weight < INF)
            sound &= ((right == NONE) & (left < arc_count)) | ((left < lower_down) & (right < lower_up))
    return sound
