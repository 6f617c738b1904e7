"""A matrix under a tight limit: the paper's patching, on upward trees that stop at the limit.

Each node lists the targets whose tree holds it, cheapest first, so a source reads only pairs that it keeps.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import INF, Floats, Ids, ids, spans
from odsp_cli.core.jit import kernel, step, uint32
from odsp_cli.core.workers import Workers
from odsp_cli.engine.graph import adjacency
from odsp_cli.engine.hierarchy.sweep import Climb, Slope, ascend, forget
from odsp_cli.engine.hierarchy.swept import Half
from odsp_cli.engine.hierarchy.trees import grow_trees
from odsp_cli.engine.lanes import LANES
from odsp_cli.engine.method import Rows, Task, spread_sample

_MAX_VALUES = 1 << 22
_MAX_OFFERS_PER_CELL = 3  # A whole sweep costs about as much.
_TARGETS_PER_SOURCE = 8  # With fewer sources than this allows, the targets' trees cost more than they save.
_TRIAL = 16 * LANES
_ROOTS_PER_TASK = 16 * LANES
_CELLS_PER_TASK = 1 << 20


class Buckets(NamedTuple):
    first: Ids  # By rank.
    column: Ids
    values: Floats


def bucket_rows(up: Half, down: Half, sources: Ids, targets: Ids, limit: float, workers: Workers) -> Rows | None:
    """None unless a trial shows that buckets would fit in memory and beat a sweep."""
    if limit == INF or not 0 < len(targets) <= _TARGETS_PER_SOURCE * len(sources):
        return None
    starts, ends = spread_sample(sources, 2 * LANES), spread_sample(targets[::-1], _TRIAL)
    buckets = _fill_buckets(down, ends, limit, workers)
    trial = _BucketRows(up, starts, buckets, limit)
    offers = trial.fill(starts, np.empty((up.layers, len(starts), len(ends))), 0)
    fits = buckets.values.size * len(targets) <= _MAX_VALUES * len(ends)
    if not fits or offers > _MAX_OFFERS_PER_CELL * len(starts) * len(ends):
        return None
    return _BucketRows(up, sources, _fill_buckets(down, targets, limit, workers), limit)


def _fill_buckets(down: Half, targets: Ids, limit: float, workers: Workers) -> Buckets:
    trees = grow_trees(down, targets, limit, workers)
    column = np.arange(len(targets), dtype=np.uint32).repeat(np.diff(trees.first))
    by_cost = ids(trees.values[:, 0].argsort())
    lists = adjacency(len(down.rank), trees.node[by_cost], by_cost, trees.values[by_cost, 0])
    return Buckets(lists.first_out, column[lists.head], trees.values[lists.head])


class _BucketRows(Rows):
    band = LANES
    remark = "each tree stops at the cut-off"

    def __init__(self, up: Half, sources: Ids, buckets: Buckets, limit: float) -> None:
        self._rank, self._rising, self._climbs = up.rank, up.slope(), up.climbs(sources)
        self._buckets, self._limit = buckets, limit

    def tasks(self, sources: Ids, out: Floats) -> list[Task]:
        def task(span: slice) -> int:
            self.fill(sources[span], out, span.start)
            return 0

        size = max(LANES, min(_ROOTS_PER_TASK, _CELLS_PER_TASK // out.shape[2]) // LANES * LANES)
        return [partial(task, span) for span in spans(len(sources), size)]

    def fill(self, sources: Ids, out: Floats, row: int) -> int:
        """Returns the number of offers: a measure of the work."""
        out[:, row : row + len(sources)] = INF
        with self._climbs.borrow() as climb:
            return _patch(self._rising, self._rank[sources], self._buckets, self._limit, climb, out, row)


@step
def _offer(buckets: Buckets, node: int, climb: Climb, lane: int, limit: float, out: Floats, row: int) -> int:
    """Continue one source's path from `node` to each target of its bucket that is near enough."""
    slot, offers = climb.slot[node], 0
    cost = climb.labels[slot, 0, lane]
    for at in range(buckets.first[node], buckets.first[node + 1]):
        column, total = buckets.column[at], cost + buckets.values[at, 0]
        if total > limit:
            break
        offers += 1
        if len(out) > 1 and total < out[0, row, column]:
            for layer in range(1, len(out)):
                out[layer, row, column] = climb.labels[slot, layer, lane] + buckets.values[at, layer]
        out[0, row, column] = min(out[0, row, column], total)
    return offers


@kernel
def _patch(up: Slope, sources: Ids, buckets: Buckets, limit: float, climb: Climb, out: Floats, row: int) -> int:
    offers = 0
    for first in range(0, len(sources), LANES):
        above = ascend(up, sources, first, limit, climb)
        for lane in range(LANES):
            for node in climb.nodes[:above]:
                if climb.labels[climb.slot[node], 0, lane] <= limit:
                    offers += _offer(buckets, node, climb, lane, limit, out, uint32(row + first + lane))
        forget(climb, above)
    return offers
