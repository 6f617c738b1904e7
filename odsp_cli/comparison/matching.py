"""The two matrices over one list of pairs, matched by label."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats, Positions, distinct
from odsp_cli.core.wording import quote
from odsp_cli.errors import InputError
from odsp_cli.readers.matrices.stored import LabelIndex, StoredMatrix


class Axis(NamedTuple):
    """The origins, or the destinations, of both matrices: those before, and then the new ones."""

    labels: list[str]
    before: NDArray[np.bool_]  # Whether that matrix has each.
    after: NDArray[np.bool_]


class Matched(NamedTuple):
    origins: Axis
    destinations: Axis
    keys: Positions | None  # Origin × destinations + destination, for each cell; or None if every pair has a cell.
    before: Floats  # Infinite where there is no path, and NaN where the file does not have the pair.
    after: Floats

    def pairs(self, cells: NDArray[np.intp]) -> tuple[Positions, Positions]:
        return np.divmod(cells if self.keys is None else self.keys[cells], max(len(self.destinations.labels), 1))


def match(before: StoredMatrix, after: StoredMatrix, markers: Collection[float]) -> Matched:
    """Align the two matrices. It empties their `pieces`, to free the memory as it goes."""
    origins, origin_places = _axis(before.origins, after.origins)
    destinations, destination_places = _axis(before.destinations, after.destinations)
    width = len(destinations.labels)
    listed = sum(piece.values.size for side in (before, after) for piece in side.pieces)

    def keyed(which: int, side: StoredMatrix) -> Iterator[tuple[Positions, Floats]]:
        while side.pieces:
            origin, destination, values = side.pieces.pop()
            for part in _slices(values):
                rows, columns = (np.broadcast_to(at, values.shape)[part] for at in (origin, destination))
                keys = origin_places[which][rows] * width + destination_places[which][columns]
                yield keys.ravel(), _cleaned(values[part].ravel(), markers)

    cells: list = [keyed(0, before), keyed(1, after)]
    keys, count = None, len(origins.labels) * width
    if count > 2 * listed:  # Chosen pairs among many zones.
        cells = [list(side) for side in cells]
        keys = distinct(np.concatenate([np.empty(0, np.int64), *(keys for side in cells for keys, _ in side)]))
        count = len(keys)
    matched = Matched(origins, destinations, keys, np.full(count, np.nan), np.full(count, np.nan))
    for side, pieces, column in zip((before, after), cells, (matched.before, matched.after), strict=True):
        for pair_keys, values in pieces:
            _fill(matched, side, column, pair_keys if keys is None else np.searchsorted(keys, pair_keys), values)
    return matched


def _axis(before: LabelIndex, after: LabelIndex) -> tuple[Axis, tuple[Positions, Positions]]:
    """The joint axis, and the position on it of each matrix's zones."""
    known = {label: position for position, label in enumerate(before.labels)}
    places = np.array([known.setdefault(label, len(known)) for label in after.labels], np.int64)
    positions = np.arange(len(known))
    return Axis(list(known), positions < len(before), np.isin(positions, places)), (positions, places)


def _slices(values: Floats) -> Iterator[slice]:
    step = max(1, (1 << 20) * len(values) // max(values.size, 1))
    return (slice(start, start + step) for start in range(0, len(values), step))


def _cleaned(values: Floats, markers: Collection[float]) -> Floats:
    reached = np.isfinite(values)
    for marker in markers:
        reached &= values != marker
    return values if reached.all() else np.where(reached, values, np.inf)


def _fill(matched: Matched, side: StoredMatrix, column: Floats, cells: NDArray[np.intp], values: Floats) -> None:
    """A pair may come twice, as `--pairs` allows, but not with two costs."""
    earlier = column[cells]
    column[cells] = values
    clashes = (column[cells] != values) | (~np.isnan(earlier) & (earlier != values))
    if clashes.any():
        (origin,), (destination,) = matched.pairs(cells[clashes][:1])
        pair = f"{quote(matched.origins.labels[origin])} to {quote(matched.destinations.labels[destination])}"
        raise InputError(f"{side.name} has two different values for {pair}. A matrix has one for each pair.")
