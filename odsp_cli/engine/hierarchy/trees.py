"""Upward trees, written out as lists, for queries that read each of them many times."""

from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import Floats, Ids, new_ids, spans
from odsp_cli.core.jit import kernel, uint32
from odsp_cli.core.workers import Workers
from odsp_cli.engine.hierarchy.sweep import Climb, Slope, ascend, forget
from odsp_cli.engine.hierarchy.swept import Half
from odsp_cli.engine.lanes import LANES

_ROOTS_PER_TASK = 16 * LANES
_DEAREST = float(np.finfo(np.float64).max)


class Trees(NamedTuple):
    """The entries of tree i stand at `first[i]` up to `first[i + 1]`, in rising rank."""

    first: Ids
    node: Ids  # A rank.
    values: Floats  # Entries × layers, between the node and the root.


def grow_trees(half: Half, roots: Ids, limit: float, workers: Workers) -> Trees:
    """There is at least one root."""
    climbs, ranks, slope = half.climbs(roots), half.rank[roots], half.slope()
    sizes = np.zeros(len(roots) + 1, np.uint32)

    def grow(span: slice) -> list[tuple[Ids, Floats]]:
        found = []
        with climbs.borrow() as climb:
            node, values = new_ids(LANES * len(climb.nodes)), np.empty((LANES * len(climb.nodes), half.layers))
            for first in range(span.start, span.stop, LANES):
                count = _list_trees(slope, ranks, first, min(limit, _DEAREST), climb, sizes[1:], node, values)
                found.append((node[:count].copy(), values[:count].copy()))
        return found

    parts = [part for found in workers.each(grow, spans(len(roots), _ROOTS_PER_TASK)) for part in found]
    nodes, values = zip(*parts, strict=True)
    return Trees(sizes.cumsum(dtype=np.uint32), np.concatenate(nodes), np.concatenate(values))


@kernel
def _list_trees(
    slope: Slope, roots: Ids, first: int, limit: float, climb: Climb, sizes: Ids, node: Ids, values: Floats
) -> int:
    above, count = ascend(slope, roots, first, limit, climb), uint32(0)
    for lane in range(min(LANES, len(roots) - first)):
        before = count
        for index in range(above):
            slot = climb.slot[climb.nodes[index]]
            node[count] = climb.nodes[index]  # The next overwrites it, unless it is kept.
            for layer in range(climb.labels.shape[1]):
                values[count, layer] = climb.labels[slot, layer, lane]
            count = uint32(count + (climb.labels[slot, 0, lane] <= limit))
        sizes[first + lane] = count - before
    forget(climb, above)
    return count
