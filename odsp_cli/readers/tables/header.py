"""Where a table starts among the first rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Sequence

from odsp_cli.core import events
from odsp_cli.core.wording import quote
from odsp_cli.readers.names import is_heading, is_known
from odsp_cli.readers.tables.cells import looks_numeric

Row = Sequence[str]
MAX_TITLE_ROWS = 50
SAMPLE_ROWS = 200


def filled(row: Row) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def used_width(row: Row) -> int:
    """How many cells there are, less the empty ones at the end."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def usual(widths: Sequence[int]) -> int:
    """The commonest width, and the wider of two that are as common."""
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def clean_header(row: Row) -> list[str]:
    """The names, less what Visum (`$LINK:`) and NumPy (`# `) put before the first."""
    return [re.sub(r"^\s*(\$\w+:|#\s*(?=\w))", "", row[0]), *row[1:]]


def known_names(row: Row) -> int:
    return sum(map(is_known, clean_header(row)[:200]))


def numbered_columns(width: int) -> list[str]:
    return [f"column {position + 1}" for position in range(width)]


def tops_an_index(header: Row) -> bool:
    """Whether a first row is what pandas writes above its index: nothing, then names or 0, 1, 2."""
    names = filled(header)
    return not header[0] and (names == list(map(str, range(len(names)))) or not any(map(looks_numeric, names)))


def warn_of_title(name: str, place: str, row: Row) -> None:
    """Above a table with no header, a short row may as well be data that lacks a cell."""
    events.warn(f"{name}, {place}: {quote(' '.join(filled(row)))} is taken as a title, and passed over.")


def first_table_row(rows: Sequence[Row]) -> int:
    """The position of the header, or of the first data if there is none. No row is blank."""
    width = usual([len(filled(row)) for row in rows])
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
    cells = filled(row)
    if len(cells) == 1:
        return (
            is_heading(cells[0])
            and not any(known_names(below) > 1 for below in following)
            and (width == 1 or all(any(map(looks_numeric, below)) for below in following))
        )
    return known_names(row) > 1 and (any(map(is_heading, cells)) or (width > 2 and not any(map(looks_numeric, cells))))


def _may_be_title(row: Row, width: int) -> bool:
    """Whether the row can be passed over to reach a header of known names."""
    cells = filled(row)
    if width == 1:
        return len(cells) > 1 or bool(re.search(r"^[#*$]|\w\s+\S", cells[0]))
    if len(cells) == 1:
        return True
    return not looks_numeric(cells[0]) and (len(cells) != width or sum(map(looks_numeric, cells)) < 2)


def _is_title(row: Row, width: int) -> bool:
    """Whether the row can be passed over whatever follows it."""
    cells = filled(row)
    if row[0].startswith(("# ", "* ")) and len(cells) != width:
        return True
    if not row[0].strip() and len(row) > 1 and used_width(row) >= width:
        return False  # A header above a saved pandas index.
    short = len(cells) == 1 < width or used_width(row) < width
    return short and not looks_numeric(cells[0]) and not any(map(is_heading, cells[1:]))
