"""What changed between two matrices: the pairs, and the figures that sum them up."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.comparison.matching import Matched, Matcher, joint_axis
from odsp_cli.comparison.spool import Spool
from odsp_cli.comparison.windows import OutOfStep, windows
from odsp_cli.core import events
from odsp_cli.core.arrays import Floats
from odsp_cli.core.arrow import take, to_arrow
from odsp_cli.core.labels import alike
from odsp_cli.core.wording import comma_list, plural
from odsp_cli.errors import InputError, UsageError
from odsp_cli.readers.matrices.read import open_matrix_source
from odsp_cli.readers.matrices.stored import (
    EMPTY_CELLS,
    SINGLE_NOISE,
    MatrixRequest,
    ReadAgain,
    StoredMatrix,
    label_array,
)
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.read import AUTO_DETECT

_LIKELY_MARKERS = {-1, *(10**digits - 1 for digits in range(4, 11))}


class Changes(NamedTuple):
    """Changed pairs. A cost is infinite where there is no path."""

    origin: NDArray[np.int64]
    destination: NDArray[np.int64]
    before: Floats
    after: Floats

    @property
    def change(self) -> Floats:
        """Plus infinity if newly cut off, and minus if newly joined. It has no more decimals than the costs show."""
        exact = self.after - self.before
        with np.errstate(all="ignore"):
            scale = 10.0 ** np.maximum(11 - np.floor(np.log10(np.maximum(abs(self.before), abs(self.after)))), 0)
            tidy = np.rint(exact * scale) / scale
        return np.where((tidy != 0) & (scale <= 1e22), tidy, exact)


class _Extremes:
    """The lowest and the highest value of a matrix, and how often each occurs."""

    def __init__(self) -> None:
        self._counts: Counter[float] = Counter()
        self._ends = (0.0, 0.0)

    def add(self, costs: Floats) -> None:
        lowest, highest = np.fmin.reduce(costs, initial=0), np.max(costs, initial=0, where=costs < np.inf)
        self._ends = min(self._ends[0], lowest), max(self._ends[1], highest)
        for end in _LIKELY_MARKERS.intersection(self._ends):
            self._counts[end] += int(np.count_nonzero(costs == end))

    def likely_markers(self) -> list[float]:
        return [end for end in self._ends if self._counts[end] > 1]


class Comparison:
    """Compares the pairs whose zones are in both matrices. A pair that a file leaves out has no path there."""

    def __init__(
        self,
        sides: tuple[StoredMatrix, StoredMatrix],
        markers: Collection[float],
        tolerance: float | None,
        in_step: bool,
    ) -> None:
        self.sides, self.tolerance, self._exact = sides, tolerance or 0.0, tolerance == 0
        self.rounding = 0.0 if tolerance is not None else sum(side.rounding for side in sides)
        self._spool, self._extremes = Spool(), (_Extremes(), _Extremes())
        self._in_both = np.zeros(2, np.int64)  # The pairs that both files list, and those of them that changed.
        # Whether a pair that only one file lists is compared depends on its destination, and is known only at the end.
        # For each destination: such pairs, those that changed, and those that changed because each file lacks them.
        self._in_one = np.zeros((4, 0), np.int64)
        matcher = Matcher(sides, markers)
        for pair in windows(*sides, in_step):
            self._add(matcher.match(pair), pair[0].origins.start)
        self.origins, _ = joint_axis(*(side.origins.labels for side in sides))
        self.destinations, _ = joint_axis(*(side.destinations.labels for side in sides))
        places = {label: at for at, label in enumerate(self.destinations.labels)}
        self._places = np.array([places[label] for label in matcher.destinations.labels], np.int64)
        counts = self._in_one[:, np.flatnonzero(self.destinations.on_both[self._places])].sum(axis=1)
        self.compared, self.changed = (self._in_both + counts[:2]).tolist()
        self._left_out = counts[2:]
        for side in sides:
            side.close()

    @property
    def noise(self) -> float:
        return 0.0 if self._exact else max(side.noise for side in self.sides)

    @property
    def differs(self) -> bool:
        return bool(self.changed or self.only(0) or self.only(1))

    def only(self, which: int) -> list[str]:
        """The zones that are an origin, or a destination, in that matrix alone."""
        unmatched = [(axis, ~(axis.after, axis.before)[which]) for axis in (self.origins, self.destinations)]
        return list(dict.fromkeys(axis.labels[at] for axis, mask in unmatched for at in np.flatnonzero(mask)))

    def changes(self) -> Iterator[Changes]:
        """The changed pairs, in the order of the first matrix's zones."""
        on_both, reordered = self.destinations.on_both, (np.diff(self._places) < 0).any()
        for origin, destination, before, after in self._spool:
            changes = Changes(origin.astype(np.int64), self._places[destination], before, after)
            if reordered or not on_both.all():
                kept = np.flatnonzero(on_both[changes.destination])
                kept = kept[np.lexsort((changes.destination[kept], origin[kept]))] if reordered else kept
                changes = Changes._make(column[kept] for column in changes)
            if len(changes.origin):
                yield changes

    def tables(self) -> tuple[pa.Schema, Iterator[pa.Table]]:
        origins, destinations = alike(label_array(self.origins.labels), label_array(self.destinations.labels))
        labels = [(name, origins.type) for name in ("origin", "destination")]
        schema = pa.schema(labels + [(name, pa.float64()) for name in ("before", "after", "change")])

        def table(changes: Changes) -> pa.Table:
            costs = [
                to_arrow(values, np.isfinite(values)) for values in (changes.before, changes.after, changes.change)
            ]
            zones = [take(origins, changes.origin), take(destinations, changes.destination)]
            return pa.Table.from_arrays(zones + costs, schema=schema)

        return schema, map(table, self.changes())

    def warn(self) -> None:
        for which, side in enumerate(self.sides):
            if unmatched := self.only(which):
                events.warn(
                    f"Not compared, since only {side.name} has them: "
                    f"{plural(len(unmatched), 'zone')} ({comma_list(unmatched, 5)})."
                )
            if count := int(self._left_out[which]):
                events.warn(f"{side.name} has no row for {plural(count, 'pair')} of the other, which count as no path.")
            for end in self._extremes[which].likely_markers() if self.changed else ():
                events.warn(f"If {end:.0f} in {side.name} stands for no path, add --unreachable {end:.0f}.")

    def _add(self, matched: Matched, first_origin: int) -> None:
        self._in_one = np.pad(self._in_one, ((0, 0), (0, matched.width - self._in_one.shape[1])))
        for span in matched.spans():
            before, after = matched.before[span], matched.after[span]
            absent = np.isnan(before), np.isnan(after)
            for extremes, costs in zip(self._extremes, (before, after), strict=True):
                extremes.add(costs)
            before, after = (
                np.where(missing, 0 if side.omits_zeros else np.inf, costs) if missing.any() else costs
                for side, missing, costs in zip(self.sides, absent, (before, after), strict=True)
            )
            with np.errstate(invalid="ignore", over="ignore"):
                slack = self.tolerance + self.rounding + self.noise * np.maximum(abs(before), abs(after))
                changed = (abs(after - before) > slack) | (np.isinf(before) != np.isinf(after))
            in_both, in_one = ~(absent[0] | absent[1]), np.flatnonzero(absent[0] != absent[1])
            kept = changed & in_both
            self._in_both += np.count_nonzero(in_both), np.count_nonzero(kept)
            if len(in_one):
                origin, destination = matched.pairs(in_one + span.start)
                shared = matched.origins.on_both[origin]
                kept[in_one] = moved = shared & changed[in_one]
                lacks = [moved & absent[at][in_one] & (not side.omits_zeros) for at, side in enumerate(self.sides)]
                for counts, mask in zip(self._in_one, (shared, moved, *lacks), strict=True):
                    counts += np.bincount(destination[mask], minlength=len(counts))
            if len(cells := np.flatnonzero(kept)):
                rows, columns = (end.astype(np.int32) for end in matched.pairs(cells + span.start))
                self._spool.append([rows + first_origin, columns, before[cells], after[cells]])


def compare(
    before: Any,
    after: Any,
    matrices: Sequence[str] = (),
    tolerance: float | None = None,
    unreachable: str | None = None,
    file_options: FileOptions = AUTO_DETECT,
) -> Comparison:
    """Compare two files or tables. `matrices` has one name for both, or one for each."""
    if len(matrices) > 2:
        raise UsageError("Give --matrix once, or once for each file.")
    if tolerance is not None and not tolerance >= 0:
        raise UsageError(f"--tolerance must be zero or more, not {tolerance:g}.")
    request = MatrixRequest(
        option="--matrix",
        empty=EMPTY_CELLS if unreachable is None else (*EMPTY_CELLS, unreachable),
        remedy="If it stands for no path, name it with --unreachable.",
        file_options=file_options,
    )
    with events.task("Comparing"):
        sides = (
            open_matrix_source(before, replace(request, matrix=matrices[0] if matrices else None)),
            open_matrix_source(after, replace(request, matrix=matrices[-1] if matrices else None)),
        )
        markers = {side.marker for side in sides if side.marker is not None}
        with suppress(ValueError), np.errstate(over="ignore"):
            markers.add(marker := float(unreachable or ""))
            if any(side.noise == SINGLE_NOISE for side in sides):
                markers.add(float(np.float32(marker)))
        comparison = _read_through(sides, markers, tolerance)
    if not comparison.compared and all(len(side.origins) for side in sides):
        examples = [f"{side.name} has {comma_list(side.origins.labels, 3)}" for side in sides]
        raise InputError(f"The matrices have no pair of zones in common. As origins, {'; '.join(examples)}.")
    comparison.warn()
    return comparison


def _read_through(sides: tuple[StoredMatrix, StoredMatrix], markers: set[float], tolerance: float | None) -> Comparison:
    in_step = True
    while True:  # Each of these can happen only once for each matrix.
        try:
            return Comparison(sides, markers, tolerance, in_step)
        except OutOfStep:
            in_step = False
        except ReadAgain:
            pass
