"""Read Visum attribute and network files. Each table starts with a `$NAME:` line, and comments start with `*`."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsp_cli.core import limits
from odsp_cli.core.arrays import Floats, Mask, Positions
from odsp_cli.core.arrow import single_chunk, take, text_array, text_scalar, to_arrow, to_numpy
from odsp_cli.core.wording import MAX_PROBLEMS, comma_list, did_you_mean, plural, problem_list, quote
from odsp_cli.errors import InputError
from odsp_cli.readers.formats import line_at
from odsp_cli.readers.names import key
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.cells import as_text, matches
from odsp_cli.readers.tables.delimited import parse_strings, text_table
from odsp_cli.readers.tables.records import check_line_count, iter_records, row_too_long_error
from odsp_cli.readers.tables.table import Table, check_size

SIGNATURE = r'\s*"?\$VISION'
_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}

_HEADER = re.compile(rb'\$(?:(?<=\n\$)|(?<=\n"\$))(\w+):')
_SLICE_BYTES = 1 << 25
_LINE_END = re.compile(rb"\n")
_COMMENT = re.compile(rb'\n"?\*[^\n]*')
_VERSION_WITH_POINT = re.compile(rb"\n\$VERSION:VERSNR[^\n]*\n\d+\.\d")
_PREAMBLE = ("VERSION", "USERATTDEF", "BENUTZERDEFATTRIBUTE", "INFO")
_ENGLISH_TITLES = {
    "NETZ": "NETWORK",
    "VSYS": "TSYS",
    "KNOTEN": "NODE",
    "BEZIRK": "ZONE",
    "STRECKENTYP": "LINKTYPE",
    "STRECKE": "LINK",
    "STRECKENPOLY": "LINKPOLY",
    "ABBIEGER": "TURN",
    "OBERABBIEGER": "MAINTURN",
    "ANBINDUNG": "CONNECTOR",
}
_ENGLISH_COLUMNS = {
    **{"NR": "NO", "TYPNR": "TYPENO", "BEZNR": "ZONENO", "KNOTNR": "NODENO", "TYP": "TYPE", "RICHTUNG": "DIRECTION"},
    **{"VONKNOTNR": "FROMNODENO", "UEBERKNOTNR": "VIANODENO", "NACHKNOTNR": "TONODENO", "VSYSSET": "TSYSSET"},
    **{"LAENGE": "LENGTH", "V0IV": "V0PRT", "KAPIV": "CAPPRT", "T0IV": "T0PRT", "ANZFAHRSTREIFEN": "NUMLANES"},
    **{"VMAX_IVSYS": "VMAX_PRTSYS", "T0_VSYS": "T0_TSYS", "T_OEVSYS": "T_PUTSYS"},
    **{"XKOORD": "XCOORD", "YKOORD": "YCOORD", "DEFKOORD": "PROJECTIONDEFINITION"},
}
_USUAL_COLUMNS = set(_ENGLISH_COLUMNS.values()) - {"CAPPRT", "NUMLANES"}
_NUMBER = r"(?:\d+[.,]?\d*|[.,]\d+)"
_DURATION = rf"^(?:(?P<h>{_NUMBER}) ?h)? *(?:(?P<min>{_NUMBER}) ?min)? *(?:(?P<s>{_NUMBER}) ?s)?$"


class _Span(NamedTuple):
    title: str  # As the file spells it.
    start: int  # The offsets of its header line, and of its end.
    end: int


class VisumFile:
    """The tables of a file, which are found by their English or German titles."""

    def __init__(self, name: str, data: bytes, file_options: FileOptions, guessed_encoding: str | None) -> None:
        self.name, self._data, self._options, self._guessed_encoding = name, data, file_options, guessed_encoding
        check_line_count(name, data)
        headers = [
            (found[1].decode().upper(), data.rfind(b"\n", 0, found.end()) + 1) for found in _HEADER.finditer(data)
        ]
        ends = [start for _, start in headers[1:]] + [len(data)]
        self._spans = [_Span(title, start, end) for (title, start), end in zip(headers, ends, strict=False)]
        self.titles = [span.title for span in self._spans if span.title not in _PREAMBLE]

    def _span(self, title: str) -> _Span | None:
        spans = [span for span in self._spans if _english(span.title) == _english(title)]
        if len(spans) > 1:
            lines = comma_list((line_at(self._data, span.start) for span in spans[:3]), 3)
            raise InputError(f"{self.name} has {len(spans)} tables {quote(title)}, on lines {lines}. Keep one.")
        return spans[0] if spans else None

    def has(self, title: str) -> bool:
        return self._span(title) is not None

    def table(self, title: str) -> "VisumTable | None":
        """A table of a whole model, which must be as Visum writes it."""
        if (span := self._span(title)) is None:
            return None
        table = VisumTable(self.name, self._data, span)
        table.decimal_mark = self._options.decimal_mark
        return table

    def chosen_table(self) -> Table:
        """The only table, or the one that `FILE#NAME` picks. It is read like any other delimited text."""
        name, titles, wanted = self.name, self.titles, self._options.sheet
        if not titles:
            raise InputError(f"{name} is a Visum file with no table. Check that it is not cut off.")
        if wanted is None and len(titles) > 1:
            example = next((title for title in titles if _english(title) == "LINK"), titles[0])
            raise InputError(
                f"{name} has the tables {comma_list(titles)}. "
                f"Choose one, as in {quote(f'{name}#{example}')}, or with --sheet."
            )
        chosen = titles[0] if wanted is None else wanted.strip().upper()
        if (span := self._span(chosen)) is None:
            raise InputError(
                f"{name} has no table {quote(chosen)}.{did_you_mean(chosen, titles)} It has: {comma_list(titles)}."
            )
        padding = b"\n" * self._data.count(b"\n", 0, span.start)  # So that line numbers still match the file.
        text = padding + _COMMENT.sub(b"\n", self._data[span.start : span.end])
        table = VisumList(text_table(name, text, self._options, self._guessed_encoding), _english(span.title))
        if _VERSION_WITH_POINT.search(self._data, 0, 1 << 14):  # So 1.250 is not 1250.
            table.comma_likely = False
        return table


def is_visum(data: bytes) -> bool:
    return re.match(SIGNATURE.encode(), data) is not None


def _english(title: str) -> str:
    return _ENGLISH_TITLES.get(title, title)


def english_aliases(columns: Sequence[str]) -> dict[str, str]:
    """Map the key of each German column's English name to the column. A system in brackets stays as it is."""
    aliases = {}
    for column in columns:
        name, bracket, system = column.upper().partition("(")
        if english := _ENGLISH_COLUMNS.get(name.replace("-", "_")):
            aliases[key(english + bracket + system)] = column
    return aliases


class VisumList(Table):
    """A table that is read on its own, in which times such as `1min 12s` are seconds."""

    def __init__(self, table: Table, title: str) -> None:
        def fetch(positions: list[int]) -> list[pa.Array]:
            return [with_times_in_seconds(column) for column in table._fetch(positions)]

        super().__init__(table.name, table.header, len(table), fetch, table.place)
        self.decimal_mark, self.comma_likely = table.decimal_mark, table.comma_likely
        self.guessed_encoding, self.visum_title = table.guessed_encoding, title


class VisumTable(Table):
    """A table of a whole model. Its cells are parsed a column at a time, when they are needed."""

    def __init__(self, name: str, data: bytes, span: _Span) -> None:
        self.title, self._data, self._span = span.title, data, span
        self._start = data.find(b"\n", span.start, span.end) + 1 or span.end
        line = data[span.start : self._start].decode().rstrip("\r\n")
        self._separator = next((mark for mark in ";\t," if mark in line), ";")
        header = [cell.strip('" ') for cell in line.partition(":")[2].split(self._separator)]
        check_size(name, 0, len(header))
        self.name, self._width, self._quoted = name, len(header), '"' in line
        self._body: bytes | memoryview = memoryview(data)[self._start : self._end_of_rows()]
        self._parsed = self._parse_usual_columns(header)
        super().__init__(name, header, len(self._parsed[0]), self.cells, self._line)
        self._aliases.update(english_aliases(self.columns))

    def _is_row(self, line: bytes) -> bool:
        return bool(line.strip(b'";,\t\r\n ')) and not line.startswith((b"*", b'"*'))

    def _end_of_rows(self) -> int:
        """Where the blank lines and comments before the next table begin."""
        end = self._span.end
        while end > self._start:
            start = max(self._data.rfind(b"\n", self._start, end - 1) + 1, self._start)
            if self._is_row(self._data[start:end]):
                break
            end = start
        return end

    def _parse(self, positions: Sequence[int]) -> dict[int, pa.ChunkedArray]:
        parts = [parse_strings(rows, self._separator, self._width, positions, self._quoted) for rows in self._slices()]
        return {
            position: pa.chunked_array([chunk for part in parts for chunk in part[at].chunks], pa.string())
            for at, position in enumerate(positions)
        }

    def _slices(self) -> Iterator[memoryview]:
        """The rows, a few at a time: Arrow copies what it parses, and a table of turns may have a gigabyte."""
        body, start = memoryview(self._body), 0
        while start < len(body):
            end = found.end() if (found := _LINE_END.search(body, start + _SLICE_BYTES)) else len(body)
            yield body[start:end]
            start = end

    def _parse_usual_columns(self, header: list[str]) -> dict[int, pa.ChunkedArray]:
        """Parse in one pass what most runs need. Rows with comments or quoted cells among them take a slower path."""
        keys = [at for at, name in enumerate(header) if at == 0 or _ENGLISH_COLUMNS.get(name, name) in _USUAL_COLUMNS]
        try:
            parsed = self._parse(keys)
            numbered = pc.all(pc.ascii_is_decimal(parsed[0])).as_py()
            if not self._quoted and (numbered or not matches(single_chunk(parsed[0]), r'^(\s*$|[*"])').any()):
                return parsed
        except pa.ArrowInvalid:
            pass
        rows = (line if self._is_row(line) else b"\n" for line in io.BytesIO(self._body))
        self._body = b"".join(rows)
        for quoted in (True,) if self._quoted or self._body.lstrip().startswith(b'"') else (False, True):
            self._quoted = quoted
            try:
                parsed = self._parse(keys)
            except pa.ArrowInvalid:
                continue
            if len(parsed[0]) == len(self._lines):
                return parsed
        raise self._ragged_rows_error()

    def _ragged_rows_error(self) -> InputError:
        problems, total = [], 0
        for number, line in enumerate(io.BytesIO(self._body), line_at(self._data, self._start)):
            if len(line) > limits.MAX_CELL_BYTES // 2:
                return row_too_long_error(self.name, number)
            records = iter_records(self.name, line, self._separator, 0, number)
            width = next((len(record.cells) for record in records), self._width)
            if width != self._width and (total := total + 1) <= MAX_PROBLEMS:
                problems.append(
                    f"{self.name}, table {self.title}, line {number}: {quote(line.decode().strip())} has "
                    f"{plural(width, 'cell')}, but the header has {self._width}"
                )
        if not total:
            return InputError(
                f"{self.name}, table {self.title}: a quote opens a cell and does not close it. Remove it."
            )
        return InputError(problem_list(problems, total, "Correct the row, and check that the file is not cut off."))

    @cached_property
    def _lines(self) -> list[int]:
        lines = enumerate(io.BytesIO(self._body), line_at(self._data, self._start))
        return [number for number, line in lines if self._is_row(line)]

    def _line(self, row: int) -> str:
        return f"table {self.title}, line {self._lines[row]}"

    def cells(self, positions: list[int]) -> list[pa.Array]:
        """The columns at these positions of the header."""
        if missing := [position for position in positions if position not in self._parsed]:
            self._parsed.update(self._parse(missing))
        return [with_times_in_seconds(self._parsed.pop(position)) for position in positions]

    def need(self, name: str) -> str:
        """Like `require`, for a column without which the model cannot be read."""
        if (column := self.find(name)) is None:
            raise InputError(
                f"{self.name}, line {line_at(self._data, self._span.start)}: the table {self.title} has no column "
                f"{name}. Save the network with it. Its columns are: {comma_list(self.columns)}."
            )
        return column

    def subset(self, columns: Sequence[str], rows: Positions) -> Table:
        """Some columns of some rows. All else that has been parsed is freed."""
        self.load(columns)
        cells = {column: take(self._array(column), rows) for column in columns}
        self._arrays.clear()
        self._parsed.clear()
        return Table.of(self.name, cells, lambda row: self.place(rows[row]))

    def numbers(self, column: str, rows: Mask | None = None, remedy: str = "Correct the value.") -> Floats:
        return ungrouped_numbers(self, column, rows, remedy)

    def quantities(self, column: str, units: Mapping[str, float], needed: Mask | None = None) -> Floats:
        """Convert values such as `0.176km` by their units' factors, with NaN for an empty cell."""
        encoded = self._array(column).dictionary_encode()
        text, code = as_text(encoded.dictionary), to_numpy(encoded.indices)
        parts = pc.extract_regex(text, rf"^(?P<number>{_NUMBER}) ?(?P<unit>{'|'.join(units)})$")
        if (bad := (to_numpy(text.is_valid()) & to_numpy(parts.is_null()))[code] & (needed is None or needed)).any():
            named = comma_list(filter(None, units))
            self.refuse(column, np.flatnonzero(bad), f"is not a number of zero or more in {named}", "Correct it.")
        number, unit = parts.flatten()
        factor = np.array([*units.values(), np.nan])[to_numpy(pc.index_in(unit, text_array(units)), len(units))]
        return (_to_floats(number, np.nan) * factor)[code]


def ungrouped_numbers(table: Table, column: str, rows: Mask | None, remedy: str) -> Floats:
    """Visum writes no thousands separators, so a comma in a number is its decimal mark."""
    given = table.decimal_mark
    cells = table._array(column)
    if given is None and pa.types.is_string(cells.type) and pc.any(pc.match_substring(cells, ",")).as_py():
        table.decimal_mark = "comma"
    try:
        return Table.numbers(table, column, rows, remedy)
    finally:
        table.decimal_mark = given


def _to_floats(text: pa.Array, empty: float) -> Floats:
    return to_numpy(pc.replace_substring(as_text(text), ",", ".").cast(pa.float64()), empty)


def with_times_in_seconds(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Where a column's times have several units (`45s`, `1min 12s`), write them all in seconds."""
    cells = single_chunk(column)
    sample = as_text(cells[:64]).drop_null()
    if not pa.types.is_string(cells.type) or not matches(sample, _DURATION).all():
        return cells
    encoded = cells.dictionary_encode()
    text = as_text(encoded.dictionary)
    parts = pc.extract_regex(text, _DURATION)
    amounts = dict(zip(("h", "min", "s"), (_to_floats(part, np.nan) for part in parts.flatten()), strict=True))
    if sum(not np.isnan(amount).all() for amount in amounts.values()) < 2:
        return cells
    seconds = np.round(np.nansum([amount * _SECONDS[unit] for unit, amount in amounts.items()], axis=0), 9)
    written = pc.binary_join_element_wise(to_arrow(seconds).cast(pa.string()), text_scalar("s"), text_scalar(""))
    if matches(text, ",").any():
        written = pc.replace_substring(written, ".", ",")
    return pc.if_else(parts.is_valid(), written, encoded.dictionary).take(encoded.indices)
