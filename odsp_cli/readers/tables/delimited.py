"""Read delimited text (CSV and the like) as a table.

pyarrow does the parsing. A file that it cannot parse correctly is first rewritten as regular CSV by the slower csv
module.
"""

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
from odsp_cli.readers.formats import single_value_array
from odsp_cli.readers.names import is_known_name
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.cells import is_blank
from odsp_cli.readers.tables.header import (
    clean_header,
    first_table_row,
    most_common_width,
    numbered_columns,
    used_width,
    warn_skipped_title,
)
from odsp_cli.readers.tables.records import Record, check_line_count, iter_records, sniff
from odsp_cli.readers.tables.table import Table, check_size

_FEW_COLUMNS = 6
_BLANK = b",;|\t \r\n"
_ROUND_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d\d0")
_DECIMAL_COMMA = re.compile(r"\s*-?(\d+,(\d\d?|\d{4,})|0,\d+|[\d.]+\.\d{3},\d+)\s*")


def parse_strings(
    data: bytes | memoryview,
    separator: str,
    width: int,
    positions: Sequence[int],
    quoted: bool,
    sizes_checked: bool = False,
) -> list[pa.ChunkedArray]:
    """Parse the columns at `positions` as strings. Raise ArrowInvalid unless every row has `width` cells.

    A row near or over the size limit also raises ArrowInvalid, unless the caller sets `sizes_checked`.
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
        # Retry with larger blocks. A row may span two of them, and normalising may have added quotes to it.
        return read(limits.MAX_CELL_BYTES * 4 if sizes_checked else limits.MAX_CELL_BYTES // 2)


def whitespace_to_tabs(data: bytes) -> bytes:
    """Replace each run of whitespace within a line by a single tab."""
    out = io.BytesIO()
    out.writelines(b"\t".join(line.split()) + b"\n" for line in io.BytesIO(data))
    return out.getvalue()


def _cell_pattern(separator: str) -> str:
    mark = f"\\x{ord(separator):02x}"
    return rf'(?: *"[^"]*(?:""[^"]*)*" *\r?|[^"{mark}\n][^{mark}\n]*|)'


@dataclass
class _DelimitedBody:
    """The rows below the header, parsed column by column on demand."""

    name: str
    data: bytes
    separator: str
    start: int
    line: int
    header: list[str]
    width: int
    length: int = 0
    _normalised: bool = False
    _lines: Sequence[int] | None = None  # The line number of each row, once known.
    _non_blank: Mask | None = None  # Which parsed rows are not blank. None if there are no blank rows.
    _parsed: dict[int, pa.ChunkedArray] = field(default_factory=dict)

    def read(self, normalise_first: bool) -> None:
        if normalise_first or not self._read_directly():
            self._normalise()

    def _parse(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        quoted = self.data.find(b'"', self.start) >= 0
        rows = memoryview(self.data)[self.start :]
        return parse_strings(rows, self.separator, self.width, positions, quoted, self._normalised)

    def fetch(self, positions: list[int]) -> list[pa.ChunkedArray]:
        if missing := [position for position in positions if position not in self._parsed]:
            self._parsed.update(zip(missing, self._parse(missing), strict=True))
        columns = [self._parsed.pop(position) for position in positions]
        return columns if self._non_blank is None else [column.filter(to_arrow(self._non_blank)) for column in columns]

    def _read_directly(self) -> bool:
        """The fast path: parse with pyarrow alone. Return False if the text must be normalised first."""
        n_named = used_width(self.header)
        first = next(position for position, name in enumerate(self.header) if name.strip())
        surplus = range(n_named, self.width)
        likely = [
            at for at in range(n_named) if n_named <= _FEW_COLUMNS or at == first or is_known_name(self.header[at])
        ]
        try:
            self._parsed = dict(zip([*likely, *surplus], self._parse([*likely, *surplus]), strict=True))
        except pa.ArrowInvalid:
            return False
        self.length = len(self._parsed[first])
        if not all(is_blank(self._parsed.pop(position)).all() for position in surplus):
            return False
        one_line_per_row = self.length == self.data.count(b"\n", self.start) + (not self.data.endswith(b"\n"))
        if not self._quotes_are_closed(one_line_per_row):
            return False
        self._drop_blank_rows(first, n_named)
        if one_line_per_row and self._non_blank is None:
            self._lines = range(self.line, self.line + self.length)
        return True

    def _quotes_are_closed(self, one_line_per_row: bool) -> bool:
        """Whether every quoted cell is closed.

        pyarrow does not check: it lets a stray quote swallow the rows below it, and a file end inside a quoted cell.
        """
        start = max(self.start, self.data.rfind(b"\n", 0, -1) + 1) if one_line_per_row else self.start
        if self.data.find(b'"', start) < 0:
            return True
        cell, text = _cell_pattern(self.separator), single_value_array(memoryview(self.data)[start:], pa.large_binary())
        pattern = rf"\A{cell}(?:[\x{ord(self.separator):02x}\n]{cell})*\z"
        return bool(pc.match_substring_regex(text, pattern)[0].as_py())

    def _drop_blank_rows(self, first: int, n_named: int) -> None:
        empty = is_blank(self._parsed[first])
        for column in self._parsed.values():
            empty = empty & is_blank(column) if empty.any() else empty
        if empty.any():
            for column in self._parse(range(n_named)):
                empty = empty & is_blank(column)
            self._non_blank, self.length = ~empty, self.length - int(empty.sum())

    def _records(self) -> Iterator[Record]:
        return iter_records(self.name, self.data, self.separator, self.start, self.line)

    def _normalise(self) -> None:
        """Rewrite the rows as CSV of uniform width without blank rows, or report the rows that do not fit."""
        n_named, lines, problems, total = used_width(self.header), array("q"), [], 0
        out = io.TextIOWrapper(buffer := io.BytesIO(), "utf-8", newline="")
        writer = csv.writer(out, quoting=csv.QUOTE_ALL, lineterminator="\n")
        for record in self._records():
            cells = record.cells
            if record.last_line > record.line or record.end == len(self.data):
                self._check_quotes(record)
            if len(cells) == n_named or self._fits(cells, n_named):
                writer.writerow(cells[:n_named])
                lines.append(record.line)
            elif (total := total + 1) <= MAX_PROBLEMS:
                problems.append(self._ragged_row_message(record, n_named))
        if total:
            remedy = "Put quotes around any cell that contains the separator, and check that the file is not cut off."
            raise InputError(problem_list(problems, total, remedy))
        out.flush()
        self.data, self.separator, self.start, self.width = buffer.getvalue(), ",", 0, n_named
        self.length, self._lines, self._parsed, self._normalised = len(lines), lines, {}, True

    def _fits(self, cells: list[str], n_named: int) -> bool:
        """Whether the extra cells can be ignored. Notes in unnamed columns can; the tail of a split 1,5 cannot."""
        if len(cells) < n_named or used_width(cells) > len(self.header):
            return False
        return not (self.separator == "," and cells[n_named].strip().isdigit())

    def _ragged_row_message(self, record: Record, n_named: int) -> str:
        text = self.data[record.start : record.end].decode().strip()
        count = plural(max(used_width(record.cells), min(len(record.cells), n_named)), "cell")
        return f"{self.name}, line {record.line}: {quote(text)} has {count}, but the first row has {n_named}"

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


def _strip_trailing_blank_rows(data: bytes) -> bytes:
    """Remove trailing blank rows, of which a spreadsheet may save a million."""
    if data[data.rfind(b"\n", 0, -1) + 1 :].strip(_BLANK):
        return data
    return data[: data.find(b"\n", len(data.rstrip(_BLANK))) + 1 or None]


def _suggests_decimal_comma(separator: str, rows: list[list[str]]) -> bool:
    """Whether the file may come from a locale that uses a decimal comma."""
    if separator == ";" or any(_DECIMAL_COMMA.fullmatch(cell) for row in rows for cell in row):
        return True
    # 1.250 beside 900 suggests a thousands separator: with a decimal point, it would be 1.25 and 900, or 900.000.
    return separator != "," and any(
        any(map(_ROUND_THOUSANDS.fullmatch, cells)) and any(map(str.isdigit, cells))
        for cells in zip_longest(*rows, fillvalue="")
    )


def text_table(name: str, data: bytes, file_options: FileOptions, guessed_encoding: str | None = None) -> Table:
    """Read UTF-8 text as a table, detecting the separator and skipping any title rows."""
    data = _strip_trailing_blank_rows(data)
    check_line_count(name, data)
    separator, rows = sniff(name, data)
    if separator == " " and b'"' not in data and rows:
        data, separator = whitespace_to_tabs(data), "\t"
        rows = [row for row, _ in zip(iter_records(name, data, separator, 0), range(len(rows)), strict=False)]
    if not rows:
        raise InputError(f"{name} is empty.")
    if skipped := first_table_row([row.cells for row in rows]):
        events.note(f"{name}: the table starts on line {rows[skipped].line}.")
    top, *below = rows[skipped:]
    check_size(name, 0, max(len(row.cells) for row in (top, *below)))
    padded = re.search(rb'(?m)(^|%s) +"' % re.escape(separator.encode()), data[top.start : rows[-1].end])
    commas = _suggests_decimal_comma(separator, [row.cells for row in below])

    def table(header: list[str], start: int, line: int) -> Table:
        width = max(most_common_width([len(row.cells) for row in below]), used_width(header))
        body = _DelimitedBody(name, data, separator, start, line, header, width)
        body.read(normalise_first=separator == " " or padded is not None)
        result = Table(name, header, body.length, body.fetch, body.place)
        result.decimal_mark, result.comma_likely = file_options.decimal_mark, commas
        result.guessed_encoding = guessed_encoding
        return result

    def headerless() -> Table:
        if skipped and not (title := rows[skipped - 1]).cells[0].startswith("#"):
            warn_skipped_title(name, f"line {title.line}", title.cells)
        return table(numbered_columns(used_width(top.cells)), top.start, top.line)

    commented = top.cells[0] == "#" and len(top.cells) - 1 == most_common_width([len(row.cells) for row in below])
    header = top.cells[1:] if commented and below else clean_header(top.cells)
    with_header = table(header if used_width(header) else top.cells, top.end, top.last_line + 1)
    with_header.headerless = headerless
    return with_header
