"""Read two matrices in step, so that only a few origins of each are in memory at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import Positions
from odsp_cli.readers.matrices.stored import CellBatch, StoredMatrix


class OutOfStep(Exception):
    """An origin came up again after it was compared. The matrices must be read again, and held whole."""


class Window(NamedTuple):
    """All the cells of some origins of one matrix."""

    origins: range  # Positions among that matrix's origins.
    batches: list[CellBatch]


class _Side:
    """The cells that have been read from a matrix and not yet compared."""

    def __init__(self, stored: StoredMatrix) -> None:
        self.stored, self._unread = stored, stored.batches()
        self._pending: list[CellBatch] = []
        self.done = 0  # The origins before this position have been compared.
        self.complete = 0  # And those before this one have been read.
        self.ended = False
        self.grouped = True  # Whether each origin's cells have come together.

    @property
    def cells(self) -> int:
        return sum(batch.values.size for batch in self._pending)

    def read(self) -> None:
        batch = next(self._unread, None)
        if batch is None:
            self.ended, self.complete = True, len(self.stored.origins)
            return
        origin = batch.origin.ravel()
        self.grouped &= bool(origin[0] >= self.complete and (origin[1:] >= origin[:-1]).all())
        self.complete = int(origin[-1])
        self._pending.append(batch._replace(place=None))

    def in_other(self, other: "_Side") -> Positions:
        """For each complete origin that is pending, its position in the other matrix, or -1 if it has none yet."""
        labels, positions = self.stored.origins.labels[self.done : self.complete], other.stored.origins.positions
        return np.array([positions.get(label, -1) for label in labels], np.int64)

    def take(self, end: int) -> Window:
        """Give up the origins before position `end`."""
        taken, kept = [], []
        for batch in self._pending:
            cut = int(np.searchsorted(batch.origin.ravel(), end))
            taken += [_rows(batch, slice(cut))] if cut else []
            kept += [_rows(batch, slice(cut, None))] if cut < len(batch.values) else []
        window, self._pending, self.done = Window(range(self.done, end), taken), kept, end
        return window

    def take_all(self) -> Window:
        while not self.ended:
            self.read()
        return Window(range(self.complete), self._pending)


def _rows(batch: CellBatch, rows: slice) -> CellBatch:
    destination = batch.destination if batch.values.ndim == 2 else batch.destination[rows]
    return CellBatch(batch.origin[rows], destination, batch.values[rows])


def windows(before: StoredMatrix, after: StoredMatrix, in_step: bool) -> Iterator[tuple[Window, Window]]:
    """Yield pairs of windows, such that an origin that both matrices have is in the two windows of one pair.

    Where the origins come in different orders, or `in_step` is false, there is one pair, which holds everything.
    """
    first, second = _Side(before), _Side(after)
    while in_step and not (first.ended and second.ended):
        min((side for side in (first, second) if not side.ended), key=lambda side: side.cells).read()
        ends = _common_ends(first, second)
        if ends is None:
            if first.done or second.done:
                raise OutOfStep
            break
        if ends != (first.done, second.done):
            yield first.take(ends[0]), second.take(ends[1])
    if not (first.done or second.done):
        yield first.take_all(), second.take_all()


def _common_ends(first: _Side, second: _Side) -> tuple[int, int] | None:
    """How far each matrix can be compared now, or None if their origins are not in one order."""
    if not (first.grouped and second.grouped):
        return None
    in_second, in_first = first.in_other(second), second.in_other(first)
    if any(((places >= 0) & (places < other.done)).any() for places, other in ((in_second, second), (in_first, first))):
        return None
    shared = np.flatnonzero((in_second >= 0) & (in_second < second.complete))
    if (np.diff(in_second[shared]) < 0).any():
        return None
    ends = (first.done + int(shared[-1]) + 1, int(in_second[shared[-1]]) + 1) if len(shared) else None
    first_end, second_end = ends or (first.done, second.done)
    # What is left of one matrix cannot turn up in the other once that has ended.
    return first.complete if second.ended else first_end, second.complete if first.ended else second_end
