"""A prepared method with a plan's zone rules. It solves any range of the origins, or of the listed pairs.

A solver holds only arrays, so it can be sent to another machine.
"""

from abc import ABC, abstractmethod
from functools import partial
from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import INF, Floats, Ids, Positions, distinct, spans
from odsp_cli.core.workers import Workers
from odsp_cli.engine.choice import METHODS
from odsp_cli.engine.method import Method, PreparedMethod, Task
from odsp_cli.skims.plan import Plan
from odsp_cli.skims.verify import Verifier
from odsp_cli.writers.blocks import Block, PairBlock, RowBlock

BLOCK_CELLS = 1 << 19
_PAIRS_AT_ONCE = 1 << 20  # Pairs that share an origin share its search, if they are answered together.
_CELLS_PER_LISTED_PAIR = 200  # One pair on its own costs more than this many cells of a matrix.


class FinishedBlock(NamedTuple):
    block: Block
    empty: int  # Pairs with no path, or past a cut-off.


class Solver(ABC):
    """Solves `count` items, which are origins or listed pairs."""

    count: int
    width: int  # Pairs per item.
    batch: int  # Items to answer at once.
    remark = ""

    def __init__(self, plan: Plan) -> None:
        self.layers = plan.query.layers
        self._rules, self._has_cutoff, self._nearest = plan.rules, plan.options.has_cutoff, plan.options.nearest
        self._sources, self._targets = plan.sources, plan.targets
        self._verifier = Verifier(plan) if plan.options.verify else None

    @abstractmethod
    def new_values(self, span: slice) -> Floats: ...

    @abstractmethod
    def tasks(self, span: slice, values: Floats, workers: Workers) -> list[Task]:
        """Tasks that fill `values` with the engine's answer."""

    @abstractmethod
    def finish(self, span: slice, values: Floats, sparse: bool) -> FinishedBlock:
        """Apply the rules. A sparse block leaves out the pairs that are cut off; a dense one has infinity there."""

    def verified(self, span: slice) -> int:
        return self._verifier.count(span) if self._verifier else 0

    def pieces(self, span: slice, values: Floats) -> list[tuple[slice, Floats]]:
        """Cut solved values into blocks of a size that suits the writers."""
        size = span.stop - span.start
        cuts = spans(size, size if values.size <= 2 * BLOCK_CELLS else BLOCK_CELLS // (self.width * self.layers))
        return [(slice(span.start + cut.start, span.start + cut.stop), values[:, cut]) for cut in cuts]


def new_solver(plan: Plan, workers: Workers) -> Solver:
    method = METHODS[plan.choice.method](plan.query, workers)
    if plan.od.pairs:
        return _PairSolver(plan, method, workers)
    return _RowSolver(plan, method.rows(plan.sources, plan.targets, workers))


def _rows_at_once(rows: PreparedMethod, row_cells: int) -> int:
    return rows.band * max(1, BLOCK_CELLS // (row_cells * rows.band))


class _RowSolver(Solver):
    def __init__(self, plan: Plan, rows: PreparedMethod) -> None:
        super().__init__(plan)
        self._rows, self.remark = rows, rows.remark
        self.count, self.width = len(plan.sources), len(plan.targets)
        self.batch = _rows_at_once(rows, self.width * self.layers)

    def new_values(self, span: slice) -> Floats:
        return np.empty((self.layers, span.stop - span.start, self.width))

    def tasks(self, span: slice, values: Floats, workers: Workers) -> list[Task]:
        return self._rows.tasks(self._sources[span], values)

    def finish(self, span: slice, values: Floats, sparse: bool) -> FinishedBlock:
        origins = np.arange(span.start, span.stop)
        if self._verifier:
            self._verifier.check_rows(origins, values[0])
        self._rules.apply_to_rows(origins, values)
        if not (self._nearest or (sparse and self._has_cutoff)):
            return FinishedBlock(RowBlock(span.start, values), self._rules.mark_empty(values))
        kept = self._rules.select(span.start, values)
        if not sparse:
            values[...] = INF
            values[:, kept.origin - span.start, kept.destination] = kept.values
        return FinishedBlock(kept if sparse else RowBlock(span.start, values), values[0].size - len(kept.origin))


class _PairSolver(Solver):
    width, batch = 1, _PAIRS_AT_ONCE

    def __init__(self, plan: Plan, method: Method, workers: Workers) -> None:
        super().__init__(plan)
        assert plan.od.pairs
        self._method, self._shares_rows = method, plan.choice.method != "dijkstra"
        self._origin, self._destination = plan.od.pairs
        self.count = len(self._origin)
        self._own = self._intrazonal_values(workers) if plan.options.intrazonal else None

    def new_values(self, span: slice) -> Floats:
        return np.empty((self.layers, span.stop - span.start))

    def tasks(self, span: slice, values: Floats, workers: Workers) -> list[Task]:
        sources, targets = self._sources[self._origin[span]], self._targets[self._destination[span]]
        (starts, row), (ends, column) = (np.unique(nodes, return_inverse=True) for nodes in (sources, targets))
        if not self._shares_rows or len(starts) * len(ends) > _CELLS_PER_LISTED_PAIR * len(sources):
            return self._method.pairs(sources, targets, values)
        rows, order = self._method.rows(starts, ends, workers), np.argsort(row, kind="stable")

        def pick(band: slice, listed: Positions) -> int:
            matrix, fallbacks = self._answer(rows, starts[band], len(ends))
            values[:, listed] = matrix[:, row[listed] - band.start, column[listed]]
            return min(fallbacks, len(listed))

        bands = spans(len(starts), min(_rows_at_once(rows, len(ends) * self.layers), 4 * rows.band))
        groups = np.split(order, np.searchsorted(row[order], [band.stop for band in bands[:-1]]))
        return [partial(pick, band, listed) for band, listed in zip(bands, groups, strict=True)]

    def finish(self, span: slice, values: Floats, sparse: bool) -> FinishedBlock:
        origin, destination = self._origin[span], self._destination[span]
        if self._verifier:
            self._verifier.check_pairs(origin, destination, values[0])
        self._rules.apply_to_pairs(origin, destination, values, self._own)
        empty = self._rules.mark_empty(values)
        if sparse and self._has_cutoff:
            kept = values[0] < INF
            origin, destination, values = origin[kept], destination[kept], values[:, kept]
        return FinishedBlock(PairBlock(origin, destination, np.ascontiguousarray(values)), empty)

    def _answer(self, rows: PreparedMethod, sources: Ids, width: int) -> tuple[Floats, int]:
        matrix = np.empty((self.layers, len(sources), width))
        return matrix, sum(task() for task in rows.tasks(sources, matrix))

    def _intrazonal_values(self, workers: Workers) -> Floats:
        """Intrazonal values, for the origins that are listed with themselves. Each needs its whole row."""
        own_destination, own = self._rules.own_destination, np.zeros((self.layers, len(self._sources)))
        origins = distinct(self._origin[own_destination[self._origin] == self._destination])

        def fill(rows: PreparedMethod, span: slice) -> None:
            chosen = origins[span]
            values = self._answer(rows, self._sources[chosen], len(self._targets))[0]
            self._rules.apply_to_rows(chosen, values)
            own[:, chosen] = values[:, np.arange(len(chosen)), own_destination[chosen]]

        if len(origins):
            rows = self._method.rows(self._sources[origins], self._targets, workers)
            workers.each(
                partial(fill, rows), spans(len(origins), _rows_at_once(rows, len(self._targets) * self.layers))
            )
        return own
