"""A matrix read from a file: its zone labels, and its cells in batches."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats
from odsp_cli.core.arrow import single_chunk, take, to_numpy
from odsp_cli.core.wording import comma_list, did_you_mean, quote
from odsp_cli.errors import InputError
from odsp_cli.readers.tables.cells import BadCells, as_basic_type, as_labels, is_formula

DOUBLE_NOISE, SINGLE_NOISE = 1e-9, 2e-7


class CellBatch(NamedTuple):
    """Cell values and their zones' positions. The arrays broadcast together, so wide rows need no list of pairs."""

    origin: NDArray[np.integer]
    destination: NDArray[np.integer]
    values: Floats  # Not finite where there is no path.


class LabelIndex:
    """Numbers labels in order of first appearance."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._positions: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self._positions)

    @property
    def labels(self) -> list[str]:
        return list(self._positions)

    def place(self, column: pa.Array | pa.ChunkedArray) -> NDArray[np.int32]:
        """Return the position of each label in the column, adding any new labels to the index."""
        encoded = single_chunk(column)
        encoded = encoded if pa.types.is_dictionary(encoded.type) else encoded.dictionary_encode()
        if encoded.null_count:
            raise InputError(f"{self._name} has a row or a column with no zone. Fill in its label, or delete it.")
        labels = as_basic_type(encoded.dictionary)
        try:
            labels = as_labels(labels).cast(pa.string())
        except BadCells as bad:
            label = quote(take(labels, bad.rows[:1])[0].as_py())
            raise InputError(f"{self._name}: the zone {label} {bad.complaint}. {bad.remedy}") from None
        known = self._positions
        positions = [known.setdefault(label, len(known)) for label in _unescape_formulas(labels).to_pylist()]
        return np.array(positions, np.int32).take(to_numpy(encoded.indices))


@dataclass
class StoredMatrix:
    name: str
    kind: str = ""  # The format and layout, for the summary.
    matrix: str | None = None  # The matrix's name. None if the file has a single unnamed matrix.
    noise: float = DOUBLE_NOISE  # The relative difference that rounding may cause.
    marker: float | None = None  # The value that means no path, if the file declares one.
    pieces: list[CellBatch] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.origins, self.destinations = LabelIndex(self.name), LabelIndex(self.name)

    def choose(self, names: list[str], wanted: str | None) -> str:
        """Choose one of the file's matrices: `wanted`, or else the only one, or else the one named cost."""
        if wanted is None and (len(names) == 1 or "cost" in names):
            wanted = names[0] if len(names) == 1 else "cost"
        if not names:
            raise InputError(f"{self.name} holds no matrix.")
        if wanted is None:
            raise InputError(f"{self.name} holds several matrices. Choose one with --matrix: {comma_list(names)}.")
        if wanted not in names:
            hint = did_you_mean(wanted, names)
            raise InputError(
                f"{self.name} has no matrix {quote(wanted)} for --matrix.{hint} It has: {comma_list(names)}."
            )
        if names.count(wanted) > 1:
            raise InputError(f"{self.name} has several columns named {quote(wanted)}. Rename all but one.")
        self.matrix = wanted
        return wanted


def _unescape_formulas(labels: pa.Array) -> pa.Array:
    """Remove the apostrophe that escapes formula-like labels in CSV, so that labels match across formats."""
    rest = pc.utf8_slice_codeunits(labels, 1)
    return pc.if_else(pc.and_(pc.starts_with(labels, "'"), is_formula(rest)), rest, labels)
