"""Two windows of two matrices over one list of pairs, matched by label."""

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.comparison.windows import Window
from odsp_cli.core.arrays import Floats, Mask, Positions, distinct
from odsp_cli.core.wording import quote
from odsp_cli.errors import InputError
from odsp_cli.readers.matrices.stored import LabelIndex, StoredMatrix

_CELLS = 1 << 18


class Axis(NamedTuple):
    """The origins, or the destinations, of both matrices: those before, and then the new ones."""

    labels: list[str]
    before: Mask  # Whether that matrix has each.
    after: Mask

    @property
    def on_both(self) -> Mask:
        return self.before & self.after


def joint_axis(before: Sequence[str], after: Sequence[str]) -> tuple[Axis, Positions]:
    """The joint axis, and the position on it of each zone of `after`."""
    known = {label: position for position, label in enumerate(before)}
    places = np.array([known.setdefault(label, len(known)) for label in after], np.int64)
    positions = np.arange(len(known))
    return Axis(list(known), positions < len(before), np.isin(positions, places)), places


class Matched(NamedTuple):
    origins: Axis  # Of these windows alone.
    width: int  # The number of destinations seen so far.
    keys: Positions | None  # Origin × width + destination, for each cell; or None if every pair has a cell.
    before: Floats  # Infinite where there is no path, and NaN where the file does not have the pair.
    after: Floats

    def pairs(self, cells: NDArray[np.intp]) -> tuple[Positions, Positions]:
        return np.divmod(cells if self.keys is None else self.keys[cells], self.width)

    def spans(self) -> Iterator[slice]:
        """Cut the cells into runs of whole origins."""
        starts = self.pairs(np.arange(0, len(self.before), _CELLS))[0] * self.width
        starts = starts if self.keys is None else np.searchsorted(self.keys, starts)
        return (slice(*ends) for ends in pairwise([*distinct(starts).tolist(), len(self.before)]))


class Matcher:
    """Aligns each pair of windows. It numbers the destinations of both matrices as they appear."""

    def __init__(self, sides: tuple[StoredMatrix, StoredMatrix], markers: Collection[float]) -> None:
        self._sides, self._markers = sides, markers
        self.destinations = LabelIndex("")
        self._columns = [np.empty(0, np.int32), np.empty(0, np.int32)]

    def match(self, windows: tuple[Window, Window]) -> Matched:
        """Align two windows. It empties their batches, to free the memory as it goes."""
        labels = []
        for which, (side, window) in enumerate(zip(self._sides, windows, strict=True)):
            new = self.destinations.add(side.destinations.labels[len(self._columns[which]) :])
            self._columns[which] = np.append(self._columns[which], new)
            labels.append(side.origins.labels[window.origins.start : window.origins.stop])
        origins, after_rows = joint_axis(*labels)
        width = max(len(self.destinations), 1)
        listed = sum(batch.values.size for window in windows for batch in window.batches)
        cells: list[Any] = [
            self._keyed(window, rows * width, columns)
            for window, rows, columns in zip(
                windows, (np.arange(len(labels[0])), after_rows), self._columns, strict=True
            )
        ]
        keys, count = None, len(origins.labels) * width
        if count > 2 * listed:  # Chosen pairs among many zones.
            cells = [list(side) for side in cells]
            keys = distinct(np.concatenate([np.empty(0, np.int64), *(keys for side in cells for keys, _ in side)]))
            count = len(keys)
        matched = Matched(origins, width, keys, np.full(count, np.nan), np.full(count, np.nan))
        for side, pieces, column in zip(self._sides, cells, (matched.before, matched.after), strict=True):
            for pair_keys, values in pieces:
                at = pair_keys if keys is None else np.searchsorted(keys, pair_keys)
                self._fill(matched, side, column, at, values)
        return matched

    def _keyed(
        self, window: Window, row_keys: Positions, columns: NDArray[np.int32]
    ) -> Iterator[tuple[Positions, Floats]]:
        while window.batches:
            origin, destination, values, _ = window.batches.pop()
            step = max(1, _CELLS * len(values) // max(values.size, 1))
            for part in (slice(start, start + step) for start in range(0, len(values), step)):
                within = columns.take(destination if values.ndim == 2 else destination[part])
                keys = row_keys.take(origin[part] - window.origins.start) + within
                yield keys.ravel(), self._cleaned(values[part].ravel())

    def _cleaned(self, values: Floats) -> Floats:
        reached = np.isfinite(values)
        for marker in self._markers:
            reached &= values != marker
        return values if reached.all() else np.where(reached, values, np.inf)

    def _fill(self, matched: Matched, side: StoredMatrix, column: Floats, cells: Positions, values: Floats) -> None:
        """A pair may come twice, as `--pairs` allows, but not with two costs."""
        if len(cells) and (np.diff(cells) == 1).all() and np.isnan(run := column[cells[0] : cells[-1] + 1]).all():
            run[:] = values  # The usual case: both files list every pair, in one order.
            return
        earlier = column[cells]
        column[cells] = values
        clashes = (column[cells] != values) | (~np.isnan(earlier) & (earlier != values))
        if clashes.any():
            (origin,), (destination,) = matched.pairs(cells[clashes][:1])
            pair = f"{quote(matched.origins.labels[origin])} to {quote(self.destinations.labels[destination])}"
            raise InputError(f"{side.name} has two different values for {pair}. A matrix has one for each pair.")
