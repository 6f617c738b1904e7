"""Parse delimited text record by record, with line numbers.

This is slow, so it is used only to sample the first rows, to normalise irregular files and to locate errors.
"""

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
from odsp_cli.readers.tables.header import (
    MAX_TITLE_ROWS,
    SAMPLE_ROWS,
    first_table_row,
    known_names,
    most_common_width,
    non_empty,
)

_SEPARATORS = "\t;|, "  # In order of preference, since the later ones also occur inside cells.
_SAMPLE_BYTES = 1 << 18
_SEP_LINE = re.compile(rb'"?sep=([\t -~])"?[,;\t]*\r?\n', re.IGNORECASE)


class Record(NamedTuple):
    line: int
    last_line: int
    start: int  # Offsets in bytes.
    end: int
    cells: list[str]


def row_too_long_error(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line}: the row is longer than the limit of {byte_size(limits.MAX_CELL_BYTES)}. "
        "Look for a quote that is never closed, or leave out the geometry."
    )


def check_line_count(name: str, data: bytes) -> None:
    """Refuse a table of too many rows before it is parsed."""
    if len(data) > limits.MAX_LINKS and (lines := data.count(b"\n")) > limits.MAX_LINKS + MAX_TITLE_ROWS:
        raise InputError(f"{name} has {lines:,} lines, and the limit is {limits.MAX_LINKS:,}.")


def iter_records(name: str, data: bytes, separator: str, start: int = 0, line: int = 1) -> Iterator[Record]:
    """Yield the non-blank records from byte offset `start`, which is on line number `line`."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_CELL_BYTES))
    stream = io.BytesIO(data)
    stream.seek(start)

    def lines() -> Iterator[str]:
        while text := stream.readline(limits.MAX_CELL_BYTES + 1):
            if stream.tell() - start > limits.MAX_CELL_BYTES:
                raise row_too_long_error(name, first)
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


def sniff(name: str, data: bytes) -> tuple[str, list[Record]]:
    """Detect the separator, and return it with the first records."""
    if stated := _SEP_LINE.match(data):
        separator = stated[1].decode().replace('"', ",")
        return separator, _take_sample(iter_records(name, data, separator, stated.end(), 2))
    samples, failure = {}, None
    for separator in _SEPARATORS:
        if separator == "," or separator.encode() in data[:_SAMPLE_BYTES]:
            try:
                samples[separator] = _take_sample(iter_records(name, data, separator))
            except InputError as error:
                failure = error
    scores = {separator: _score(separator, [row.cells for row in rows]) for separator, rows in samples.items()}
    if any(share == 1 for _, share in scores.values()):
        scores.pop(" ", None)
    best = max(scores, key=scores.__getitem__, default=",")
    separator = best if scores.get(best, (0, 0)) > (0, 0) else ","
    if failure and separator not in samples:
        raise failure
    return separator, samples[separator]


def _take_sample(rows: Iterator[Record]) -> list[Record]:
    first: list[Record] = []
    for row in islice(rows, SAMPLE_ROWS):
        first.append(row)
        if row.end - first[0].start > _SAMPLE_BYTES and len(first) > 3:
            break
    return first


def _score(separator: str, rows: list[list[str]]) -> tuple[int, float]:
    """Score a separator: first by whether it reveals a known header, then by the share of equal-width rows."""
    width = most_common_width([len(row) for row in rows])
    if not rows or (width < 2 and known_names(rows[0]) < 2):
        return 0, 0
    table = rows[first_table_row(rows) :]
    has_known_header = known_names(table[0]) > 1
    if separator == " " and not (_spaces_separate(rows, has_known_header) and width > 1):
        return 0, 0
    share = sum(len(row) == width for row in table) / len(rows) if width > 1 else 0
    return (2 if separator != " " else 1) * has_known_header, share * (0.5 if separator == " " else 1)


def _spaces_separate(rows: list[list[str]], has_known_header: bool) -> bool:
    """Whether spaces are the separator. They are common inside names and ids, so this needs extra evidence."""
    if any(len(row) == 1 and is_heading(row[0]) for row in rows[:MAX_TITLE_ROWS]) or is_heading("".join(rows[0])):
        return False
    alike = len(rows) > 1 and len({row[0] for row in rows}) == 1 and len(rows[0]) == 2 and not looks_numeric(rows[0][0])
    return has_known_header or (not alike and any(map(looks_numeric, non_empty(rows[-1]))))
