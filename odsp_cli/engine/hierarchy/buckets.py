"""Many-to-many queries with buckets (Knopp, Sanders, Schultes, Schulz and Wagner, 2007), for a tight cost limit.

A backward search from each target leaves an entry in the bucket of every node that it reaches within the limit.
A forward search from each source then scans the buckets of the nodes that it reaches. Buckets are sorted by cost,
so a scan stops at the limit.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import INF, Floats, Ids, ids, spans
from odsp_cli.core.jit import kernel, step, uint32
from odsp_cli.core.workers import Workers
from odsp_cli.engine.graph import adjacency
from odsp_cli.engine.hierarchy.upward import SearchArcs, SearchGraph, UpwardSearch, reset, search_spaces, search_upward
from odsp_cli.engine.lanes import LANES
from odsp_cli.engine.method import PreparedMethod, Task, even_sample
from odsp_cli.engine.ties import MARGIN, join_skims

_MAX_VALUES = 1 << 22
_MAX_SCANS_PER_CELL = 3  # Bucket entries scanned per cell. At this many, RPHAST is as fast.
_MAX_TARGETS_PER_SOURCE = 8  # With more, the backward searches cost more than they save.
_TRIAL_TARGETS = 16 * LANES
_ROOTS_PER_TASK = 16 * LANES
_CELLS_PER_TASK = 1 << 20


class Buckets(NamedTuple):
    """The bucket of the node of rank r is at `first[r]:first[r + 1]`."""

    first: Ids
    column: Ids  # The entry's target.
    values: Floats  # Entries × layers, from the node to the target.


def bucket_rows(
    up: SearchGraph, down: SearchGraph, sources: Ids, targets: Ids, limit: float, workers: Workers
) -> PreparedMethod | None:
    """Return None unless a trial shows that the buckets would fit in memory and be faster than RPHAST."""
    if limit == INF or not 0 < len(targets) <= _MAX_TARGETS_PER_SOURCE * len(sources):
        return None
    starts, ends = even_sample(sources, 2 * LANES), even_sample(targets[::-1], _TRIAL_TARGETS)
    buckets = _fill_buckets(down, ends, limit, workers)
    trial = _BucketRows(up, starts, buckets, limit)
    scanned = trial.fill(starts, np.empty((up.layers, len(starts), len(ends))), 0)
    fits = buckets.values.size * len(targets) <= _MAX_VALUES * len(ends)
    if not fits or scanned > _MAX_SCANS_PER_CELL * len(starts) * len(ends):
        return None
    return _BucketRows(up, sources, _fill_buckets(down, targets, limit, workers), limit)


def _fill_buckets(down: SearchGraph, targets: Ids, limit: float, workers: Workers) -> Buckets:
    spaces = search_spaces(down, targets, limit, workers)
    column = np.arange(len(targets), dtype=np.uint32).repeat(np.diff(spaces.first))
    by_cost = ids(spaces.values[:, 0].argsort())
    lists = adjacency(len(down.rank), spaces.node[by_cost], by_cost, spaces.values[by_cost, 0])
    return Buckets(lists.first_out, column[lists.head], spaces.values[lists.head])


class _BucketRows(PreparedMethod):
    band = LANES
    remark = "bucket searches stop at the cut-off"

    def __init__(self, up: SearchGraph, sources: Ids, buckets: Buckets, limit: float) -> None:
        self._rank, self._arcs, self._scratch = up.rank, up.arcs(), up.scratch(sources)
        self._buckets, self._limit = buckets, limit

    def tasks(self, sources: Ids, out: Floats) -> list[Task]:
        def task(span: slice) -> int:
            self.fill(sources[span], out, span.start)
            return 0

        size = max(LANES, min(_ROOTS_PER_TASK, _CELLS_PER_TASK // out.shape[2]) // LANES * LANES)
        return [partial(task, span) for span in spans(len(sources), size)]

    def fill(self, sources: Ids, out: Floats, row: int) -> int:
        """Fill the rows of `out` from `row` on. Return the number of bucket entries scanned."""
        out[:, row : row + len(sources)] = INF
        with self._scratch.borrow() as search:
            return _query(self._arcs, self._rank[sources], self._buckets, self._limit, search, out, row)


@step
def _scan(
    buckets: Buckets, node: int, search: UpwardSearch, lane: int, limit: float, margins: Floats, out: Floats, row: int
) -> int:
    """Extend one source's path from `node` to each target in its bucket that is within the limit."""
    slot, scanned = search.slot[node], 0
    cost = search.labels[slot, 0, lane]
    for at in range(buckets.first[node], buckets.first[node + 1]):
        column, total = buckets.column[at], cost + buckets.values[at, 0]
        if total > limit:
            break
        scanned += 1
        if len(out) > 1 and total * (1 - 2 * MARGIN) <= out[0, row, column]:
            join_skims(margins, search.labels[slot, :, lane], buckets.values[at], out[:, row, column])
        out[0, row, column] = min(out[0, row, column], total)
    return scanned


@kernel
def _query(
    up: SearchArcs, sources: Ids, buckets: Buckets, limit: float, search: UpwardSearch, out: Floats, row: int
) -> int:
    scanned = 0
    for first in range(0, len(sources), LANES):
        count = search_upward(up, sources, first, limit, search)
        for lane in range(LANES):
            for node in search.nodes[:count]:
                if search.labels[search.slot[node], 0, lane] <= limit:
                    scanned += _scan(buckets, node, search, lane, limit, up.margins, out, uint32(row + first + lane))
        reset(search, count)
    return scanned
