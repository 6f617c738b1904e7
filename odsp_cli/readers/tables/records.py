"""Delimited text a record at a time, with line numbers: for the first rows, for untidy files, and for errors."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from odsp_cli.core import limits
from odsp_cli.core.wording import byte_size
from odsp_cli.errors import InputError
from odsp_cli.readers.names import is_heading
from odsp_cli.readers.tables.cells import looks_numeric
from odsp_cli.readers.tables.header import MAX_TITLE_ROWS, SAMPLE_ROWS, filled, first_table_row, known_names, usual

_SEPARATORS = "\t;|, "  # In order of preference, as the later ones also occur inside cells.
_SAMPLE_BYTES = 1 << 18
_SEP_LINE = re.compile(rb'"?sep=([\t -~])"?[,;\t]*\r?\n', re.IGNORECASE)


class Record(NamedTuple):
    line: int
    last_line: int
    start: int  # Offsets in bytes.
    end: int
    cells: list[str]


def too_long(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line}: the row is longer than the limit of {byte_size(limits.MAX_CELL_BYTES)}. "
        "Look for a quote that is never closed, or leave out the geometry."
    )


def check_lines(name: str, data: bytes) -> None:
    """Refuse a table of too many rows before it is parsed."""
    if len(data) > limits.MAX_LINKS and (lines := data.count(b"\n")) > limits.MAX_LINKS + MAX_TITLE_ROWS:
        raise InputError(f"{name} has {lines:,} lines, and the limit is {limits.MAX_LINKS:,}.")


def records(name: str, data: bytes, separator: str, start: int = 0, line: int = 1) -> Iterator[Record]:
    """The records that are not blank, from the offset `start`, which is on `line`."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_CELL_BYTES))
    stream = io.BytesIO(data)
    stream.seek(start)

    def lines() -> Iterator[str]:
        while text := stream.readline(limits.MAX_CELL_BYTES + 1):
            if stream.tell() - start > limits.MAX_CELL_BYTES:
                raise too_long(name, first)
            yield text.decode().strip().replace("\t", " ") + "\n" if separator == " " else text.decode()

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    first, blank_lines = line, re.compile(rb"[ \t\r\n%s]*\n" % re.escape(separator.encode()))
    for cells in reader:
        last, end = line + reader.line_num - 1, stream.tell()
        if "".join(cells).strip():
            yield Record(first, last, start, end, cells)
        elif gap := blank_lines.match(data, end):
            skipped = data.count(b"\n", end, gap.end())
            line, last, end = line + skipped, last + skipped, stream.seek(gap.end())
        first, start = last + 1, end


def sample(name: str, data: bytes) -> tuple[str, list[Record]]:
    """The separator, and the first records."""
    if stated := _SEP_LINE.match(data):
        separator = stated[1].decode().replace('"', ",")
        return separator, _first(records(name, data, separator, stated.end(), 2))
    readings, fault = {}, None
    for separator in _SEPARATORS:
        if separator == "," or separator.encode() in data[:_SAMPLE_BYTES]:
            try:
                readings[separator] = _first(records(name, data, separator))
            except InputError as error:
                fault = error
    scores = {separator: _score(separator, [row.cells for row in rows]) for separator, rows in readings.items()}
    if any(share == 1 for _, share in scores.values()):
        scores.pop(" ", None)
    best = max(scores, key=scores.__getitem__, default=",")
    separator = best if scores.get(best, (0, 0)) > (0, 0) else ","
    if fault and separator not in readings:
        raise fault
    return separator, readings[separator]


def _first(rows: Iterator[Record]) -> list[Record]:
    first: list[Record] = []
    for row in islice(rows, SAMPLE_ROWS):
        first.append(row)
        if row.end - first[0].start > _SAMPLE_BYTES and len(first) > 3:
            break
    return first


def _score(separator: str, rows: list[list[str]]) -> tuple[int, float]:
    """How well a separator explains the rows: whether it shows a known header, and what share have one width."""
    width = usual([len(row) for row in rows])
    if not rows or (width < 2 and known_names(rows[0]) < 2):
        return 0, 0
    table = rows[first_table_row(rows) :]
    named = known_names(table[0]) > 1
    if separator == " " and not (_spaces_separate(rows, named) and width > 1):
        return 0, 0
    share = sum(len(row) == width for row in table) / len(rows) if width > 1 else 0
    return (2 if separator != " " else 1) * named, share * (0.5 if separator == " " else 1)


def _spaces_separate(rows: list[list[str]], named: bool) -> bool:
    """Spaces are common inside names and ids, so they separate only where nothing else explains them."""
    if any(len(row) == 1 and is_heading(row[0]) for row in rows[:MAX_TITLE_ROWS]) or is_heading("".join(rows[0])):
        return False
    alike = len(rows) > 1 and len({row[0] for row in rows}) == 1 and len(rows[0]) == 2 and not looks_numeric(rows[0][0])
    return named or (not alike and any(map(looks_numeric, filled(rows[-1]))))
