"""The `Table` class: named columns from any source, converted on demand, with errors that locate the bad cells."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NoReturn, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from odsp_cli.core import events, limits
from odsp_cli.core.arrays import Floats, Mask
from odsp_cli.core.arrow import single_chunk, to_numpy
from odsp_cli.core.wording import MAX_PROBLEMS, byte_size, comma_list, did_you_mean, problem_list, quote
from odsp_cli.errors import InputError
from odsp_cli.readers.names import key
from odsp_cli.readers.tables.cells import GROUPED_ID, BadCells, as_basic_type, as_flags, as_labels, as_text, matches
from odsp_cli.readers.tables.numbers import as_numbers, holds_numbers, mostly_numbers

_PANDAS_INDEX = re.compile(r"Unnamed: \d+(\.\d+)?|__index_level_\d+__|__null_dask_index__")

Column: TypeAlias = pa.Array | pa.ChunkedArray
Fetch = Callable[[list[int]], Sequence[Column]]


def check_size(name: str, rows: int, columns: int) -> None:
    if rows > limits.MAX_LINKS:
        raise InputError(f"{name} has {rows:,} rows, and the limit is {limits.MAX_LINKS:,}.")
    if columns > limits.MAX_COLUMNS:
        raise InputError(f"{name} has {columns:,} columns, and the limit is {limits.MAX_COLUMNS:,}.")


class Table:
    """A table whose columns are loaded lazily and looked up ignoring case, spaces and underscores.

    `fetch` returns the columns at the given positions of `header`. `place` describes where a row is in the source, such
    as "line 12", for messages.
    """

    def __init__(
        self, name: str, header: Sequence[str], length: int, fetch: Fetch, place: Callable[[int], str] | None = None
    ) -> None:
        check_size(name, length, len(header))
        self.name = name
        self.header = [cell.strip() for cell in header]
        self.decimal_mark: str | None = None
        self.comma_likely = False  # Whether the file's style suggests decimal commas.
        self.guessed_encoding: str | None = None
        self.headerless: Callable[[], Table] | None = None  # Rereads the file with its first row as data.
        self.came_with_network = False  # True if it came with the network, rather than being named by the user.
        self._length, self._fetch, self._place = length, fetch, place
        self._arrays: dict[int, pa.Array] = {}
        self._units: dict[int, str] = {}
        self._as_written: set[str] = set()
        self._aliases: dict[str, str] = {}
        self._index_columns()

    def _index_columns(self) -> None:
        self._positions: dict[str, list[int]] = {}
        self._spellings: dict[str, list[str]] = {}
        for position, column in enumerate(self.header):
            if column and not _PANDAS_INDEX.fullmatch(column):
                self._positions.setdefault(column, []).append(position)
        self.columns = list(self._positions)
        for column in self.columns:
            self._spellings.setdefault(key(column), []).append(column)

    @classmethod
    def of(cls, name: str, columns: Mapping[str, Column], place: Callable[[int], str] | None = None) -> "Table":
        """Build a table from columns that are already in memory."""
        arrays = list(columns.values())
        return cls(name, list(columns), len(arrays[0]) if arrays else 0, lambda at: [arrays[i] for i in at], place)

    def __len__(self) -> int:
        return self._length

    def rename(self, names: Mapping[str, str]) -> None:
        """Rename columns. `find` still accepts the old names."""
        self.header = [names.get(column, column) for column in self.header]
        self._aliases.update({key(old): new for old, new in names.items()})
        self._index_columns()

    def overwrite(self, column: str, values: pa.Array) -> None:
        self._arrays[self._position(column)] = values

    def has(self, name: str) -> bool:
        return key(str(name)) in self._spellings

    def find(self, *names: str) -> str | None:
        """Return the table's own spelling of the first of `names` that it has, or None."""
        for name in map(str, names):  # A DataFrame's columns may be numbers.
            spellings = self._spellings.get(key(name), [])
            if name in spellings:
                return name
            if len(spellings) > 1:
                raise InputError(
                    f"{self.name} has the columns {comma_list(map(quote, spellings))}, "
                    f"and {quote(name)} could be either. "
                    "Spell one exactly in its option, or rename the other."
                )
            if spellings or key(name) in self._aliases:
                return spellings[0] if spellings else self._aliases[key(name)]
        return None

    def require(self, name: str, option: str, offered: Sequence[str] = ()) -> str:
        """Like `find`, but a missing column is an error that names `option`.

        The error suggests names from `offered`, which defaults to the table's columns.
        """
        column, names = self.find(name), offered or self.columns
        if column is None:
            raise InputError(
                f"{self.name} has no column {quote(name)}{f' for {option}' if option else ''}."
                f"{did_you_mean(str(name), names)} Its columns are: {comma_list(names)}."
            )
        return column

    def _position(self, column: str) -> int:
        positions = self._positions.get(column) or self._positions[self.require(column, "")]
        if len(positions) > 1:
            raise InputError(f"{self.name} has {len(positions)} columns named {quote(column)}. Rename all but one.")
        return positions[0]

    def load(self, columns: Iterable[str]) -> None:
        """Fetch these columns in one pass."""
        positions = sorted({self._position(column) for column in columns} - self._arrays.keys())
        for position, array in zip(positions, self._fetch(positions) if positions else [], strict=True):
            what = f"{self.name}, column {quote(self.header[position])},"
            if array.nbytes > limits.MAX_COLUMN_BYTES:
                raise InputError(f"{what} is larger than the limit of {byte_size(limits.MAX_COLUMN_BYTES)}.")
            try:
                self._arrays[position] = as_basic_type(single_chunk(array))
            except (pa.ArrowException, ValueError, OverflowError) as error:
                raise InputError(f"{what} cannot be read as numbers or text: {error}") from None

    def _array(self, column: str) -> pa.Array:
        self.load([column])
        return self._arrays[self._position(column)]

    @contextmanager
    def _converting(self, column: str, remedy: str = "") -> Iterator[pa.Array]:
        try:
            yield self._array(column)
        except BadCells as bad:
            raise self._error(column, bad.rows, bad.complaint, bad.remedy or remedy) from None

    def numbers(self, column: str, rows: Mask | None = None, remedy: str = "Correct the value.") -> Floats:
        """Return floats, with NaN for empty cells. Only `rows` have to be numbers. The array may be read-only."""
        with self._converting(column, remedy) as array:
            record_unit = partial(self._units.__setitem__, self._position(column))
            return as_numbers(array, rows, self.decimal_mark, self.comma_likely, record_unit)

    def dropped_unit(self, column: str) -> str | None:
        """The unit, such as mph, that `numbers` has dropped from every value of the column."""
        return self._units.get(self._position(column))

    def is_numeric(self, column: str) -> bool:
        return holds_numbers(self._array(column))

    def is_mostly_numeric(self, column: str) -> bool:
        return mostly_numbers(self._array(column))

    def text(self, column: str) -> pa.Array:
        """Return trimmed strings, with null for empty cells."""
        return as_text(self._text_array(column))

    def labels(self, column: str) -> pa.Array:
        """Return ids: int64 if all are plain integers, and strings otherwise. An empty cell is an error."""
        if column in self._as_written:
            return self.text(column)
        with self._converting(column):
            return as_labels(self._text_array(column), self.comma_likely and self.decimal_mark != "point")

    def prefer_written_ids(self, column: str, is_known: Callable[[pa.Array], Mask]) -> None:
        """Make `labels` keep a column of ids such as 1.000 as written, if the network has them so."""
        text = self.text(column)
        if matches(text[:1], GROUPED_ID).any() and matches(text, GROUPED_ID).all() and is_known(text).all():
            self._as_written.add(column)

    def flags(self, column: str) -> NDArray[np.int8] | None:
        """Return 1 for true, 0 for false and -1 for empty, or None if the column holds anything else."""
        return as_flags(self._array(column))

    def _text_array(self, column: str) -> pa.Array:
        """Return a column for use as text, warning once if a guessed encoding may have garbled it."""
        array = self._array(column)
        if self.guessed_encoding and not (is_ascii := to_numpy(pc.string_is_ascii(array), True)).all():
            example = quote(array[int(is_ascii.argmin())].as_py())
            events.warn(
                f"{self.name} is not UTF-8, and was read as {self.guessed_encoding}. "
                f"If {example} looks wrong, name the code page with --encoding."
            )
            self.guessed_encoding = None
        return array

    def place(self, row: int) -> str:
        """Describe where a row is in the source, such as "line 12"."""
        return self._place(int(row)) if self._place else f"row {row + 1}"

    def refuse(self, column: str | None, rows: NDArray[np.integer], complaint: str, remedy: str) -> NoReturn:
        """Raise an InputError that lists these cells, each followed by `complaint`, and ends with `remedy`."""
        raise self._error(column, rows, complaint, remedy)

    def _error(self, column: str | None, rows: NDArray[np.integer], complaint: str, remedy: str) -> InputError:
        problems = [f"{self.cell(column, row)} {complaint}" for row in rows[:MAX_PROBLEMS]]
        problems = [problem.replace(": an empty cell is empty", ": the cell is empty") for problem in problems]
        return InputError(problem_list(problems, len(rows), remedy))

    def cell(self, column: str | None, row: int) -> str:
        """Describe a cell's location and value to start a message, or just the row's location if `column` is None."""
        if column is None:
            return f"{self.name}, {self.place(row)}:"
        value = as_text(self._array(column).slice(int(row), 1))[0].as_py()
        shown = "an empty cell" if value is None else quote(value)
        return f"{self.name}, {self.place(row)}, column {quote(column)}: {shown}"


def present_pairs(table: Table, pairs: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    """Return those pairs of column names that the table has, in the table's own spelling."""
    both = [pair for pair in pairs if all(map(table.has, pair))]
    return list(dict.fromkeys((table.require(first, ""), table.require(second, "")) for first, second in both))
