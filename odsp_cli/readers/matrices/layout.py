"""Tell a long table from a wide one by its header, and turn its columns into cells."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats
from odsp_cli.core.arrow import text_array, to_numpy
from odsp_cli.core.wording import comma_list
from odsp_cli.errors import InputError
from odsp_cli.readers.matrices.stored import CellBatch, MatrixRequest, StoredMatrix
from odsp_cli.readers.names import PAIR_ENDS, ZONE_IDS, key

_ENDS = (("origin", "destination"), ("origin", "dest"), ("orig", "dest"), ("from", "to"), ("o", "d"), ("von", "nach"))
_ENDINGS = ("", "id", "zone", "zoneid", "zoneno", "taz", "tazid", "node", "nodeid", "beznr")
_PAIR_NAMES = list(
    dict.fromkeys(
        [(key(origin), key(destination)) for origin, destination in PAIR_ENDS]
        + [(origin + ending, destination + ending) for ending in _ENDINGS for origin, destination in _ENDS]
    )
)
_CORNER_NAMES = {key(name) for name in ("", "origin", "orig", "o", "from", *ZONE_IDS)}
_SAVED_INDEX = re.compile(r"|Unnamed: 0|__index_level_0__")  # What pandas calls an index that has no name.


class MatrixColumns(NamedTuple):
    """The positions of the label columns and the value columns."""

    labels: list[int]  # The origin, and in the long layout the destination.
    numbers: list[int]
    destinations: NDArray[np.int32] | None  # In the wide layout, the zone of each value column.

    def cells(
        self,
        stored: StoredMatrix,
        labels: Sequence[pa.Array],
        numbers: Sequence[Floats],
        place: Callable[[int], str],
    ) -> CellBatch:
        """Make a batch from some rows of these columns. `place` describes where a row is."""
        origin = stored.origins.place(labels[0])
        if self.destinations is None:
            return CellBatch(origin, stored.destinations.place(labels[1]), numbers[0], place)
        values = np.stack(numbers).T
        return CellBatch(origin[:, None], self.destinations[None, :], values, lambda at: place(at // len(numbers)))

    def arrow_cells(self, stored: StoredMatrix, columns: Sequence[pa.Array], place: Callable[[int], str]) -> CellBatch:
        """Like `cells`, for the label columns followed by numeric value columns."""
        numbers = [to_numpy(column.cast(pa.float64(), safe=False), np.nan) for column in columns[len(self.labels) :]]
        return self.cells(stored, columns[: len(self.labels)], numbers, place)


def pair_columns(names: Sequence[str]) -> list[int] | None:
    """The positions of the origin and the destination, if this is the header of a long table."""
    keys = [key(name) for name in names]
    if tuple(keys[:2]) in _PAIR_NAMES:
        return [0, 1]
    present = set(keys)
    for origin, destination in _PAIR_NAMES:
        may_be_zones = len(origin) == 1 and keys and keys[0] in _CORNER_NAMES
        if origin in present and destination in present and not may_be_zones:
            return [keys.index(origin), keys.index(destination)]
    return None


def is_corner(name: str) -> bool:
    """Whether a wide table's column of origins may have this name."""
    return key(name) in _CORNER_NAMES or _SAVED_INDEX.fullmatch(name) is not None


def detect_layout(stored: StoredMatrix, names: Sequence[str], request: MatrixRequest) -> MatrixColumns:
    names = [name.strip() for name in names]
    if ends := pair_columns(names):
        others = [at for at, name in enumerate(names) if at not in ends and not _SAVED_INDEX.fullmatch(name)]
        layers = [name[1:] if name == f"'{request.matrix}" else name for name in (names[at] for at in others)]
        if layers:
            return MatrixColumns(ends, [others[layers.index(stored.choose(layers, request))]], None)
    elif len(names) > 1 and (is_corner(names[0]) or _heads_zone_numbers(names)):
        stored.details = ["wide"]
        return MatrixColumns([0], list(range(1, len(names))), stored.destinations.place(text_array(names[1:])))
    raise InputError(
        f"{stored.name} is not a matrix: its columns are {comma_list(names, 6)}. "
        f"They should be origin,destination,{request.defaults[0]}; or origin and then each destination."
    )


def _heads_zone_numbers(names: Sequence[str]) -> bool:
    """Whether a caption, such as `O/D`, is followed by zone numbers. Three cells may be a row with no header."""
    return len(names) > 3 and not any(map(str.isdigit, names[0])) and all(name.isdigit() for name in names[1:])
