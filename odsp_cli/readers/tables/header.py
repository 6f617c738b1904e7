"""Find the header, below any title rows, in the first rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Sequence

from odsp_cli.core import events
from odsp_cli.core.wording import quote
from odsp_cli.readers.names import is_heading, is_known_name
from odsp_cli.readers.tables.cells import looks_numeric

Row = Sequence[str]
MAX_TITLE_ROWS = 50
SAMPLE_ROWS = 200


def non_empty(row: Row) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def used_width(row: Row) -> int:
    """Count the cells in a row, ignoring empty ones at the end."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def most_common_width(widths: Sequence[int]) -> int:
    """Return the most common width. Ties go to the wider."""
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def clean_header(row: Row) -> list[str]:
    """Remove the prefix that Visum (`$LINK:`) or NumPy (`# `) puts before the first column name."""
    return [re.sub(r"^\s*(\$\w+:|#\s*(?=\w))", "", row[0]), *row[1:]]


def known_names(row: Row) -> int:
    return sum(map(is_known_name, clean_header(row)[:200]))


def numbered_columns(width: int) -> list[str]:
    return [f"column {position + 1}" for position in range(width)]


def is_pandas_header(header: Row) -> bool:
    """Whether this is the header of a table saved with its pandas index: an empty cell, then names or 0, 1, 2."""
    names = non_empty(header)
    return not header[0] and (names == list(map(str, range(len(names)))) or not any(map(looks_numeric, names)))


def warn_skipped_title(name: str, place: str, row: Row) -> None:
    """Warn that a row was skipped as a title: in a table with no header, it could be data with a missing cell."""
    events.warn(f"{name}, {place}: {quote(' '.join(non_empty(row)))} is taken as a title and skipped.")


def first_table_row(rows: Sequence[Row]) -> int:
    """Return the position of the header, or of the first data row if there is none. `rows` has no blank rows."""
    width = most_common_width([len(non_empty(row)) for row in rows])
    for position, row in enumerate(rows[:MAX_TITLE_ROWS]):
        if _is_header(row, rows[position + 1 : position + 2], width):
            return position
        if not _may_be_title(row, width):
            break
    for position, row in enumerate(rows[:MAX_TITLE_ROWS]):
        if not _is_title(row, width):
            return position
    return 0


def _is_header(row: Row, following: Sequence[Row], width: int) -> bool:
    cells = non_empty(row)
    if len(cells) == 1:
        return (
            is_heading(cells[0])
            and not any(known_names(below) > 1 for below in following)
            and (width == 1 or all(any(map(looks_numeric, below)) for below in following))
        )
    return known_names(row) > 1 and (any(map(is_heading, cells)) or (width > 2 and not any(map(looks_numeric, cells))))


def _may_be_title(row: Row, width: int) -> bool:
    """Whether the row can be skipped, provided that a header of known names follows."""
    cells = non_empty(row)
    if width == 1:
        return len(cells) > 1 or bool(re.search(r"^[#*$]|\w\s+\S", cells[0]))
    if len(cells) == 1:
        return True
    return not looks_numeric(cells[0]) and (len(cells) != width or sum(map(looks_numeric, cells)) < 2)


def _is_title(row: Row, width: int) -> bool:
    """Whether the row can be skipped regardless of what follows."""
    cells = non_empty(row)
    if row[0].startswith(("# ", "* ")) and len(cells) != width:
        return True
    if not row[0].strip() and len(row) > 1 and used_width(row) >= width:
        return False  # A header above a saved pandas index.
    short = len(cells) == 1 < width or used_width(row) < width
    return short and not looks_numeric(cells[0]) and not any(map(is_heading, cells[1:]))
