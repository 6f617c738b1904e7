"""Parse the rows of TNTP files, the format of the Transportation Networks for Research collection."""

import io
import re

import numpy as np
import pyarrow as pa

from odsp_cli.core import limits
from odsp_cli.core.wording import MAX_PROBLEMS, plural, problem_list, quote
from odsp_cli.errors import InputError
from odsp_cli.readers.content import Content
from odsp_cli.readers.formats import line_at, read_utf8
from odsp_cli.readers.names import key
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.cells import is_in, looks_numeric, matches
from odsp_cli.readers.tables.delimited import parse_strings, whitespace_to_tabs
from odsp_cli.readers.tables.header import most_common_width
from odsp_cli.readers.tables.records import check_line_count, row_too_long_error
from odsp_cli.readers.tables.table import Table, check_size

_NODE_COLUMNS = ("node_id", "x", "y")
_FIRST_ROW = re.compile(rb'(?m)^[ \t"]*[-+]?\d')


def read_tntp_nodes(content: Content, file_options: FileOptions) -> Table:
    data, start = tntp_text(content, file_options)
    if re.search(rb"(?i)<NUMBER OF (LINKS|ZONES)>", data[:start]):
        raise InputError(f"{content.name} is a TNTP network or trip table, but a list is needed here.")
    latitude_first = re.search(rb"(?im)^[~ \t]*\w+[ \t]+(y|lat)\w*[ \t]+(x|lon)", data[:start])
    return tntp_rows(
        content.name, data, start, ("node_id", "y", "x") if latitude_first else _NODE_COLUMNS, file_options
    )


def tntp_text(content: Content, file_options: FileOptions) -> tuple[bytes, int]:
    """Return the text as UTF-8, and the byte offset of its first data row."""
    data, _ = read_utf8(content, file_options.encoding)
    check_line_count(content.name, data)
    first = _FIRST_ROW.search(data)
    if first is None:
        raise InputError(f"{content.name} has no rows of numbers. Check that it is TNTP and is not cut off.")
    if first.start() > limits.MAX_CELL_BYTES // 16:
        raise InputError(f"{content.name} has no row of numbers in its first megabyte. Check that it is TNTP.")
    return data, first.start()


def tntp_rows(name: str, data: bytes, start: int, fixed: tuple[str, ...], file_options: FileOptions) -> Table:
    """Parse the rows from byte offset `start`. TNTP defines the first columns by position: `fixed` names them."""
    first_line = line_at(data, start)
    _check_preamble(name, data[:start].decode(), len(fixed))
    columns = _tabbed_columns(name, data, start) or _spaced_columns(name, data[start:], first_line)
    if len(columns) < len(fixed):
        raise InputError(
            f"{name}, line {first_line}: the rows have {plural(len(columns), 'value')}, but in TNTP they start with "
            f"{', '.join(fixed)}. If this is a plain table, add --input-format csv."
        )

    def place(row: int) -> str:
        lines = enumerate(io.BytesIO(data[start:]), first_line)
        data_lines = (number for number, line in lines if line.partition(b"~")[0].replace(b";", b"").strip())
        return next((f"line {number}" for at, number in enumerate(data_lines) if at == row), f"row {row + 1}")

    header = _column_names(data[:start].decode(), fixed, len(columns))
    table = Table(name, header, len(columns[0]), lambda at: [columns[i] for i in at], place)
    table.decimal_mark = file_options.decimal_mark
    return table


def _check_preamble(name: str, preamble: str, width: int) -> None:
    """Reject a first data row with a mistyped id, which would otherwise be skipped as a title."""
    for number, line in enumerate(preamble.split("\n"), 1):
        words = line.replace(";", " ").split()
        if len(words) >= width and words[0][0] not in "~<#" and all(map(looks_numeric, words[1:width])):
            raise InputError(f"{name}, line {number}: {quote(words[0])} is not a node number. Correct the row.")


def _tabbed_columns(name: str, data: bytes, start: int) -> list[pa.ChunkedArray] | None:
    """The fast path, for rows that all have the same tab layout. Return None for any other file."""
    if data.find(b"~", start) >= 0 or data.find(b" ", start) >= 0:
        return None
    cells = data[start : start + limits.MAX_CELL_BYTES // 16].partition(b"\n")[0].rstrip(b"\r").split(b"\t")
    check_size(name, 0, len(cells))
    try:
        columns = parse_strings(memoryview(data)[start:], "\t", len(cells), range(len(cells)), quoted=False)
    except pa.ArrowInvalid:
        return None
    used = [at for at, cell in enumerate(cells) if cell.strip(b";")]
    if not all(is_in(column, ("", ";")).all() for at, column in enumerate(columns) if at not in used):
        return None
    if used != list(range(used[0], used[-1] + 1)) or matches(columns[used[-1]], ";").any():
        return None
    return None if is_in(columns[used[0]], ("", ";")).any() else [columns[at] for at in used]


def _spaced_columns(name: str, body: bytes, first_line: int) -> list[pa.ChunkedArray]:
    body = whitespace_to_tabs(re.sub(rb"~[^\n]*", b"", body).replace(b";", b" "))
    widths = np.fromiter((line.count(b"\t") + 1 if len(line) > 1 else 0 for line in io.BytesIO(body)), np.int64)
    width = most_common_width(widths[widths > 0][:1000].tolist())
    check_size(name, len(widths), width)
    if len(bad := np.flatnonzero((widths > 0) & (widths != width))):
        problems = [
            f"{name}, line {first_line + at}: the row has {plural(widths[at], 'value')}, but others have {width}"
            for at in bad[:MAX_PROBLEMS]
        ]
        raise InputError(problem_list(problems, len(bad), "Correct the row, and check that the file is not cut off."))
    try:
        return parse_strings(body, "\t", width, range(width), quoted=False)
    except pa.ArrowInvalid:
        raise row_too_long_error(name, first_line + int(np.argmax([len(line) for line in io.BytesIO(body)]))) from None


def _column_names(preamble: str, fixed: tuple[str, ...], width: int) -> list[str]:
    """Name the columns: `fixed` first, and the rest from the last `~` comment, where that gives names."""
    comments = [line.strip(" \t\r~;") for line in preamble.split("\n") if line.lstrip().startswith("~")]
    comment = next((line for line in reversed(comments) if line), "")
    splits = [[word.strip() for word in re.split(gap, comment) if word.strip()] for gap in (r"\t", r"\s\s+", r"\s")]
    given = next((words for words in splits if len(words) == width), splits[0] if len(splits[0]) > len(fixed) else [])
    names, taken = list(fixed), set(map(key, fixed))
    for at in range(len(fixed), width):
        name = given[at].partition("(")[0].strip() if at < len(given) else ""
        names.append(name if name and key(name) not in taken else f"column_{at + 1}")
        taken.add(key(names[-1]))
    return names
