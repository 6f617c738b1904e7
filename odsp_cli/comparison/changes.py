"""What changed between two matrices: the pairs, and the figures that sum them up."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.comparison.matching import Axis, Matched, match
from odsp_cli.core import events
from odsp_cli.core.arrays import Floats, spans
from odsp_cli.core.arrow import take, text_array, to_arrow
from odsp_cli.core.labels import alike
from odsp_cli.core.wording import comma_list, plural
from odsp_cli.errors import InputError, UsageError
from odsp_cli.readers.matrices.read import read_matrix
from odsp_cli.readers.matrices.stored import StoredMatrix
from odsp_cli.readers.tables.cells import try_cast

_CELLS = 1 << 18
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


class Comparison:
    """Compares the pairs whose zones are in both matrices. A pair that a file leaves out has no path there."""

    def __init__(self, before: StoredMatrix, after: StoredMatrix, matched: Matched, tolerance: float | None) -> None:
        self.sides, self.origins, self.destinations = (before, after), matched.origins, matched.destinations
        self.tolerance, self.noise = tolerance or 0.0, 0.0 if tolerance == 0 else max(before.noise, after.noise)
        self.compared = 0
        self._matched = matched
        self._left_out = np.zeros(2, np.int64)
        self._cells = [self._changed(span) for span in spans(len(matched.before), _CELLS)]
        self.changed = sum(map(len, self._cells))

    @property
    def differs(self) -> bool:
        return bool(self.changed or self.only(0) or self.only(1))

    def only(self, which: int) -> list[str]:
        """The zones that are an origin, or a destination, in that matrix alone."""
        unmatched = [(axis, ~(axis.after, axis.before)[which]) for axis in (self.origins, self.destinations)]
        return list(dict.fromkeys(axis.labels[at] for axis, mask in unmatched for at in np.flatnonzero(mask)))

    def changes(self) -> Iterator[Changes]:
        matched = self._matched
        for cells in filter(len, self._cells):
            before, after = (np.fmin(costs[cells], np.inf) for costs in (matched.before, matched.after))
            yield Changes(*matched.pairs(cells), before, after)

    def tables(self) -> tuple[pa.Schema, Iterator[pa.Table]]:
        origins, destinations = alike(_label_array(self.origins), _label_array(self.destinations))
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
            costs = (self._matched.before, self._matched.after)[which]
            for end in (np.min(costs, initial=0, where=costs < 0), np.max(costs, initial=0, where=costs < np.inf)):
                if end in _LIKELY_MARKERS and self.changed and np.count_nonzero(costs == end) > 1:
                    events.warn(f"If {end:.0f} in {side.name} stands for no path, add --unreachable {end:.0f}.")

    def _changed(self, span: slice) -> NDArray[np.intp]:
        matched, cells = self._matched, np.arange(span.start, span.stop)
        before, after = matched.before[span], matched.after[span]
        absent = np.isnan(before), np.isnan(after)
        shared = ~(absent[0] & absent[1])
        if len(in_one := np.flatnonzero(absent[0] != absent[1])):
            origin, destination = matched.pairs(cells[in_one])
            shared[in_one] = _on_both(self.origins)[origin] & _on_both(self.destinations)[destination]
        before, after = np.fmin(before, np.inf), np.fmin(after, np.inf)
        with np.errstate(invalid="ignore", over="ignore"):
            slack = self.tolerance + self.noise * np.maximum(abs(before), abs(after))
            changed = shared & ((abs(after - before) > slack) | (np.isinf(before) != np.isinf(after)))
        self.compared += int(np.count_nonzero(shared))
        self._left_out += [np.count_nonzero(changed & side) for side in absent]
        return cells[changed]


def compare(
    before: str,
    after: str,
    matrices: Sequence[str] = (),
    tolerance: float | None = None,
    unreachable: str | None = None,
) -> Comparison:
    """`matrices` has one name for both files, or one for each."""
    if len(matrices) > 2:
        raise UsageError("Give --matrix once, or once for each file.")
    if tolerance is not None and not tolerance >= 0:
        raise UsageError(f"--tolerance must be zero or more, not {tolerance:g}.")
    sides = []
    with events.task("Comparing", 3) as advance:
        for path, matrix in ((before, matrices[:1]), (after, matrices[-1:])):
            sides.append(read_matrix(path, matrix[0] if matrix else None, unreachable))
            advance(1)
        markers = {side.marker for side in sides if side.marker is not None}
        with suppress(ValueError):
            markers.add(float(unreachable or ""))
        comparison = Comparison(sides[0], sides[1], match(sides[0], sides[1], markers), tolerance)
    if not comparison.compared and all(len(side.origins) for side in sides):
        examples = [f"{side.name} has {comma_list(side.origins.labels, 3)}" for side in sides]
        raise InputError(f"The matrices have no pair of zones in common. As origins, {'; '.join(examples)}.")
    comparison.warn()
    return comparison


def _on_both(axis: Axis) -> NDArray[np.bool_]:
    return axis.before & axis.after


def _label_array(axis: Axis) -> pa.Array:
    texts = text_array(axis.labels)
    numbers = try_cast(texts, pa.int64())
    return numbers if numbers is not None and numbers.cast(pa.string()).equals(texts) else texts
