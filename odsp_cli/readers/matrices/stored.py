"""A matrix in a file: its zone labels, and its cells in batches."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats
from odsp_cli.core.arrow import single_chunk, take, text_array, to_numpy
from odsp_cli.core.wording import comma_list, did_you_mean, quote
from odsp_cli.errors import InputError
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.cells import BadCells, as_basic_type, as_labels, is_formula, try_cast

DOUBLE_NOISE, SINGLE_NOISE = 1e-9, 2e-7
BATCH_CELLS = 1 << 19
EMPTY_CELLS = ("", "NA", "N/A", "null", "NULL", "None", "none")


@dataclass(frozen=True)
class MatrixRequest:
    """Which of a file's matrices to read, and how."""

    matrix: str | None = None
    defaults: tuple[str, ...] = ("cost",)  # The names to prefer if none is given and the file has several.
    option: str | None = None  # The option that names a matrix, if there is one besides FILE#NAME.
    empty: tuple[str, ...] = EMPTY_CELLS  # Texts that count as an empty cell.
    remedy: str = ""  # Added to the error for a cell that is not a number.
    file_options: FileOptions = field(default_factory=FileOptions)


class CellBatch(NamedTuple):
    """Cells and their zones' positions. Wide rows have a column of origins and a row of destinations, to broadcast."""

    origin: NDArray[np.integer]
    destination: NDArray[np.integer]
    values: Floats  # NaN where a cell is empty.
    place: Callable[[int], str] | None = None  # Where the cell with this flat index is, such as "line 12".


class ReadAgain(Exception):
    """The batches so far are void, and reading must start over. It is raised when a quick reader gives up."""


class LabelIndex:
    """Numbers labels in order of first appearance."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.labels: list[str] = []
        self.positions: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self.labels)

    def place(self, column: pa.Array | pa.ChunkedArray) -> NDArray[np.int32]:
        """Return the position of each label in the column, adding any new labels to the index."""
        encoded = single_chunk(column)
        if pa.types.is_integer(encoded.type) and not encoded.null_count and len(encoded) > 1:
            numbers = to_numpy(encoded)
            if numbers[0] == numbers[1]:  # A long table's origins come in runs, and each run needs only one look-up.
                starts = np.append(0, np.flatnonzero(numbers[1:] != numbers[:-1]) + 1)
                return np.repeat(self.place(take(encoded, starts)), np.diff(starts, append=len(numbers)))
        if pa.types.is_dictionary(encoded.type):  # Its dictionary may be in any order, and have unused labels.
            encoded = as_basic_type(encoded)
        encoded = encoded.dictionary_encode()
        if encoded.null_count:
            raise InputError(f"{self._name} has a row or a column with no zone. Fill in its label, or delete it.")
        labels = as_basic_type(encoded.dictionary)
        try:
            labels = as_labels(labels).cast(pa.string())
        except BadCells as bad:
            label = quote(take(labels, bad.rows[:1])[0].as_py())
            raise InputError(f"{self._name}: the zone {label} {bad.complaint}. {bad.remedy}") from None
        return self.add(_unescape_formulas(labels).to_pylist()).take(to_numpy(encoded.indices))

    def add(self, labels: Sequence[str]) -> NDArray[np.int32]:
        """Like `place`, for labels that are already clean."""
        known = self.positions
        for label in labels:
            if label not in known:
                known[label] = len(self.labels)
                self.labels.append(label)
        return np.fromiter(map(known.__getitem__, labels), np.int32, len(labels))


def _no_batches() -> Iterator[CellBatch]:
    return iter(())


@dataclass
class StoredMatrix:
    """An open matrix. Its labels are complete once `batches` has run to its end."""

    name: str
    kind: str  # The format.
    matrix: str | None = None  # The matrix's name. None if the file has a single unnamed matrix.
    details: list[str] = field(default_factory=list)  # The layout and any guesses, for the summary.
    noise: float = DOUBLE_NOISE  # The relative difference that rounding may cause.
    rounding: float = 0.0  # The absolute one, where the file states its decimals.
    marker: float | None = None  # The value that stands for an empty cell, if the file declares one.
    omits_zeros: bool = False  # Whether the format leaves out the cells that are 0.
    batches: Callable[[], Iterator[CellBatch]] = field(default=_no_batches, repr=False)  # It may raise ReadAgain.

    def __post_init__(self) -> None:
        self.forget_labels()

    def forget_labels(self) -> None:
        self.origins, self.destinations = LabelIndex(self.name), LabelIndex(self.name)

    def close(self) -> None:
        """Let go of the cells, and keep the labels."""
        self.batches = _no_batches

    @property
    def description(self) -> str:
        return f"{self.name} ({', '.join([self.kind, *filter(None, [self.matrix]), *self.details])})"

    def choose(self, names: Sequence[str], request: MatrixRequest) -> str:
        """Choose one of the file's matrices: the one asked for, or else the only one, or else a default."""
        if not names:
            raise InputError(f"{self.name} holds no matrix.")
        wanted = request.matrix
        if wanted is None:
            usual = [name for default in request.defaults for name in names if name == default]
            usual += [name for name in names if name.casefold() in request.defaults]
            wanted = names[0] if len(names) == 1 else next(iter(usual), None)
        if wanted is None:
            how = f" with {request.option}" if request.option else f", as in {quote(f'{self.name}#{names[0]}')}"
            raise InputError(f"{self.name} holds several matrices. Choose one{how}: {comma_list(names)}.")
        if wanted not in names:
            hint = did_you_mean(wanted, names)
            raise InputError(f"{self.name} has no matrix {quote(wanted)}.{hint} It has: {comma_list(names)}.")
        if names.count(wanted) > 1:
            raise InputError(f"{self.name} has several columns named {quote(wanted)}. Rename all but one.")
        self.matrix = wanted
        return wanted


def label_array(labels: Sequence[str]) -> pa.Array:
    """The labels as int64 if all are plain integers, and as strings otherwise."""
    texts = text_array(labels)
    numbers = try_cast(texts, pa.int64())
    return numbers if numbers is not None and numbers.cast(pa.string()).equals(texts) else texts


def _unescape_formulas(labels: pa.Array) -> pa.Array:
    """Remove the apostrophe that escapes formula-like labels in CSV, so that labels match across formats."""
    rest = pc.utf8_slice_codeunits(labels, 1)
    return pc.if_else(pc.and_(pc.starts_with(labels, "'"), is_formula(rest)), rest, labels)
