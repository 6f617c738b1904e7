"""Delimited text as a table. pyarrow parses it; a file that pyarrow cannot take is tidied first."""

import csv
import io
import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from odsp_cli.core import events, limits
from odsp_cli.core.arrays import Mask
from odsp_cli.core.arrow import arrow_owned, to_arrow
from odsp_cli.core.wording import MAX_PROBLEMS, plural, problem_list, quote
from odsp_cli.errors import InputError
from odsp_cli.readers.formats import one_string
from odsp_cli.readers.names import is_known
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.cells import blank
from odsp_cli.readers.tables.header import (
    clean_header,
    first_table_row,
    numbered_columns,
    used_width,
    usual,
    warn_of_title,
)
from odsp_cli.readers.tables.records import Record, check_lines, records, sample
from odsp_cli.readers.tables.table import Table, check_size

_FEW_COLUMNS = 6
_BLANK = b",;|\t \r\n"
_ROUND_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d\d0")
_DECIMAL_COMMA = re.compile(r"\s*-?(\d+,(\d\d?|\d{4,})|0,\d+|[\d.]+\.\d{3},\d+)\s*")


def parse_strings(
    data: bytes | memoryview, separator: str, width: int, positions: Sequence[int], quoted: bool, measured: bool = False
) -> list[pa.ChunkedArray]:
    """Some columns of rows that all have `width` cells. Raises ArrowInvalid if they do not.

    It also raises for a row near the limit or past it, unless the caller has `measured` the rows.
    """
    if len(data) == 0:
        return [pa.chunked_array([], pa.string()) for _ in positions]
    names = [str(position) for position in range(width)]
    wanted = [names[position] for position in positions]
    parse = pa.csv.ParseOptions(delimiter=separator, quote_char='"' if quoted else False, newlines_in_values=quoted)
    convert = pa.csv.ConvertOptions(
        column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted, check_utf8=False
    )

    def read(block_size: int) -> list[pa.ChunkedArray]:
        options = pa.csv.ReadOptions(column_names=names, block_size=block_size)
        return list(pa.csv.read_csv(pa.BufferReader(arrow_owned(data)), options, parse, convert).columns)

    try:
        return read(1 << 20)
    except pa.ArrowInvalid as error:
        if "straddl" not in str(error):
            raise
        # A row may span two blocks, and tidying may add quotes to it.
        return read(limits.MAX_CELL_BYTES * 4 if measured else limits.MAX_CELL_BYTES // 2)


def squeezed(data: bytes) -> bytes:
    """The same lines, with one tab between their words."""
    out = io.BytesIO()
    out.writelines(b"\t".join(line.split()) + b"\n" for line in io.BytesIO(data))
    return out.getvalue()


def _cell_pattern(separator: str) -> str:
    mark = f"\\x{ord(separator):02x}"
    return rf'(?: *"[^"]*(?:""[^"]*)*" *\r?|[^"{mark}\n][^{mark}\n]*|)'


@dataclass
class _Body:
    """The rows below the header."""

    name: str
    data: bytes
    separator: str
    start: int
    line: int
    header: list[str]
    width: int
    length: int = 0
    _tidied: bool = False
    _lines: Sequence[int] | None = None  # Of each row, once they are known.
    _kept: Mask | None = None  # The parsed rows that are not blank, if any are.
    _parsed: dict[int, pa.ChunkedArray] = field(default_factory=dict)

    def read(self, tidy_first: bool) -> None:
        if tidy_first or not self._read_as_it_is():
            self._tidy()

    def _parse(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        quoted = self.data.find(b'"', self.start) >= 0
        rows = memoryview(self.data)[self.start :]
        return parse_strings(rows, self.separator, self.width, positions, quoted, self._tidied)

    def fetch(self, positions: list[int]) -> list[pa.ChunkedArray]:
        if absent := [position for position in positions if position not in self._parsed]:
            self._parsed.update(zip(absent, self._parse(absent), strict=True))
        columns = [self._parsed.pop(position) for position in positions]
        return columns if self._kept is None else [column.filter(to_arrow(self._kept)) for column in columns]

    def _read_as_it_is(self) -> bool:
        named = used_width(self.header)
        first = next(position for position, name in enumerate(self.header) if name.strip())
        surplus = range(named, self.width)
        likely = [at for at in range(named) if named <= _FEW_COLUMNS or at == first or is_known(self.header[at])]
        try:
            self._parsed = dict(zip([*likely, *surplus], self._parse([*likely, *surplus]), strict=True))
        except pa.ArrowInvalid:
            return False
        self.length = len(self._parsed[first])
        if not all(blank(self._parsed.pop(position)).all() for position in surplus):
            return False
        one_line_each = self.length == self.data.count(b"\n", self.start) + (not self.data.endswith(b"\n"))
        if not self._quotes_close(one_line_each):
            return False
        self._drop_blank_rows(first, named)
        if one_line_each and self._kept is None:
            self._lines = range(self.line, self.line + self.length)
        return True

    def _quotes_close(self, one_line_each: bool) -> bool:
        """pyarrow lets a stray quote swallow the rows below it, and a file end inside a quoted cell."""
        start = max(self.start, self.data.rfind(b"\n", 0, -1) + 1) if one_line_each else self.start
        if self.data.find(b'"', start) < 0:
            return True
        cell, text = _cell_pattern(self.separator), one_string(memoryview(self.data)[start:], pa.large_binary())
        pattern = rf"\A{cell}(?:[\x{ord(self.separator):02x}\n]{cell})*\z"
        return bool(pc.match_substring_regex(text, pattern)[0].as_py())

    def _drop_blank_rows(self, first: int, named: int) -> None:
        empty = blank(self._parsed[first])
        for column in self._parsed.values():
            empty = empty & blank(column) if empty.any() else empty
        if empty.any():
            for column in self._parse(range(named)):
                empty = empty & blank(column)
            self._kept, self.length = ~empty, self.length - int(empty.sum())

    def _records(self) -> Iterator[Record]:
        return records(self.name, self.data, self.separator, self.start, self.line)

    def _tidy(self) -> None:
        """Rewrite the rows with one width and no blank ones, or say which cannot be."""
        named, lines, problems, total = used_width(self.header), array("q"), [], 0
        out = io.TextIOWrapper(buffer := io.BytesIO(), "utf-8", newline="")
        writer = csv.writer(out, quoting=csv.QUOTE_ALL, lineterminator="\n")
        for record in self._records():
            cells = record.cells
            if record.last_line > record.line or record.end == len(self.data):
                self._check_quotes(record)
            if len(cells) == named or self._fits(cells, named):
                writer.writerow(cells[:named])
                lines.append(record.line)
            elif (total := total + 1) <= MAX_PROBLEMS:
                problems.append(self._ragged(record, named))
        if total:
            remedy = "Put quotes round a cell that holds the separator, and check that the file is not cut off."
            raise InputError(problem_list(problems, total, remedy))
        out.flush()
        self.data, self.separator, self.start, self.width = buffer.getvalue(), ",", 0, named
        self.length, self._lines, self._parsed, self._tidied = len(lines), lines, {}, True

    def _fits(self, cells: list[str], named: int) -> bool:
        """Notes may stand in columns that have no name; digits there are the tail of a number like 1,5."""
        if len(cells) < named or used_width(cells) > len(self.header):
            return False
        return not (self.separator == "," and cells[named].strip().isdigit())

    def _ragged(self, record: Record, named: int) -> str:
        text = self.data[record.start : record.end].decode().strip()
        count = plural(max(used_width(record.cells), min(len(record.cells), named)), "cell")
        return f"{self.name}, line {record.line}: {quote(text)} has {count}, but the first row has {named}"

    def _check_quotes(self, record: Record) -> None:
        text = self.data[record.start : record.end].decode().rstrip("\r\n")
        if record.last_line == record.line and not record.cells[-1].endswith("\n") and text.count('"') % 2 == 0:
            return
        try:
            spaced = re.sub(rf'" +(?=[{re.escape(self.separator)}]|$)', '"', text) if self.separator != " " else text
            list(csv.reader([spaced.strip()], delimiter=self.separator, skipinitialspace=True, strict=True))
        except csv.Error:
            raise InputError(
                f"{self.name}, line {record.line}: a quote opens a cell and does not close it, in {quote(text)}. "
                "Close or remove the quote, and check that the file is not cut off."
            ) from None

    def place(self, row: int) -> str:
        if self._lines is None:
            self._lines = np.fromiter((record.line for record in self._records()), np.int64).tolist()
        return f"line {self._lines[row]}" if row < len(self._lines) else f"row {row + 1}"


def _without_blank_end(data: bytes) -> bytes:
    """A spreadsheet may save a million empty rows below the table."""
    if data[data.rfind(b"\n", 0, -1) + 1 :].strip(_BLANK):
        return data
    return data[: data.find(b"\n", len(data.rstrip(_BLANK))) + 1 or None]


def _suggests_commas(separator: str, rows: list[list[str]]) -> bool:
    """Whether the file may come from where the decimal mark is a comma."""
    if separator == ";" or any(_DECIMAL_COMMA.fullmatch(cell) for row in rows for cell in row):
        return True
    # With a decimal point, a program that writes 900 would write 1.25, and one that writes 1.250 would write 900.000.
    return separator != "," and any(
        any(map(_ROUND_THOUSANDS.fullmatch, cells)) and any(map(str.isdigit, cells))
        for cells in zip_longest(*rows, fillvalue="")
    )


def text_table(name: str, data: bytes, file_options: FileOptions, guessed_encoding: str | None = None) -> Table:
    data = _without_blank_end(data)
    check_lines(name, data)
    separator, rows = sample(name, data)
    if separator == " " and b'"' not in data and rows:
        data, separator = squeezed(data), "\t"
        rows = [row for row, _ in zip(records(name, data, separator, 0), range(len(rows)), strict=False)]
    if not rows:
        raise InputError(f"{name} is empty.")
    if skipped := first_table_row([row.cells for row in rows]):
        events.note(f"{name}: the table starts on line {rows[skipped].line}.")
    top, *below = rows[skipped:]
    check_size(name, 0, max(len(row.cells) for row in (top, *below)))
    padded = re.search(rb'(?m)(^|%s) +"' % re.escape(separator.encode()), data[top.start : rows[-1].end])
    commas = _suggests_commas(separator, [row.cells for row in below])

    def table(header: list[str], start: int, line: int) -> Table:
        width = max(usual([len(row.cells) for row in below]), used_width(header))
        body = _Body(name, data, separator, start, line, header, width)
        body.read(tidy_first=separator == " " or padded is not None)
        made = Table(name, header, body.length, body.fetch, body.place)
        made.decimal_mark, made.comma_likely, made.guessed_encoding = (
            file_options.decimal_mark,
            commas,
            guessed_encoding,
        )
        return made

    def headerless() -> Table:
        if skipped and not (title := rows[skipped - 1]).cells[0].startswith("#"):
            warn_of_title(name, f"line {title.line}", title.cells)
        return table(numbered_columns(used_width(top.cells)), top.start, top.line)

    commented = top.cells[0] == "#" and len(top.cells) - 1 == usual([len(row.cells) for row in below])
    header = top.cells[1:] if commented and below else clean_header(top.cells)
    headed = table(header if used_width(header) else top.cells, top.end, top.last_line + 1)
    headed.headerless = headerless
    return headed
