"""Extend a hierarchy to a graph's terminals, without contracting again.

The terminals take the lowest ranks, in the order of their numbers. No path dips to one of them, so contracting them
would add no shortcut: their arcs go into the hierarchy as they are.
"""

import numpy as np

from odsp_cli.core.arrays import NONE, Floats, Ids, ids
from odsp_cli.engine.hierarchy.index import Hierarchy, HierarchyArcs
from odsp_cli.engine.terminals import ExtendedGraph


def extend_hierarchy(hierarchy: Hierarchy, graph: ExtendedGraph) -> Hierarchy:
    """`hierarchy` is that of `graph.base`."""
    added = graph.node_count - graph.base.node_count
    rank = np.concatenate([hierarchy.rank + np.uint32(added), ids(np.arange(added))])
    arc = ids(np.arange(graph.base.arc_count, graph.arc_count))
    tail, head = rank[graph.tail[arc]], rank[graph.head[arc]]
    rises = tail < head
    up = _terminal_arcs(added, tail[rises], head[rises], graph.weight, arc[rises])
    down = _terminal_arcs(added, head[~rises], tail[~rises], graph.weight, arc[~rises])
    shifts = np.uint32(len(down.head)), np.uint32(len(up.head))
    return hierarchy._replace(
        rank=rank,
        core=hierarchy.core + added,
        up=_joined(up, hierarchy.up, *shifts),
        down=_joined(down, hierarchy.down, *shifts),
    )


def _terminal_arcs(terminals: int, lower: Ids, higher: Ids, weight: Floats, arc: Ids) -> HierarchyArcs:
    order = np.argsort(lower, kind="stable")
    first_out = ids(np.append(0, np.bincount(lower, minlength=terminals).cumsum()))
    return HierarchyArcs(first_out, higher[order], weight[arc[order]], arc[order], np.full(len(arc), NONE, np.uint32))


def _joined(low: HierarchyArcs, high: HierarchyArcs, down_shift: np.uint32, up_shift: np.uint32) -> HierarchyArcs:
    """Put the terminals' arcs before the others, whose shortcuts then find their two arcs further on."""
    is_shortcut = high.second_arc != NONE
    return HierarchyArcs(
        np.concatenate([low.first_out[:-1], high.first_out + low.first_out[-1]]),
        np.concatenate([low.head, high.head + np.uint32(len(low.first_out) - 1)]),
        np.concatenate([low.weight, high.weight]),
        np.concatenate([low.first_arc, high.first_arc + is_shortcut * down_shift]),
        np.concatenate([low.second_arc, high.second_arc + is_shortcut * up_shift]),
    )
