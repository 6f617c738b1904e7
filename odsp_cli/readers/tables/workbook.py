"""Read one sheet of an xlsx workbook as a table."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from odsp_cli.core import events, limits
from odsp_cli.core.wording import comma_list, did_you_mean, quote
from odsp_cli.errors import InputError, OdspError
from odsp_cli.readers.content import Content, check_bytes
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.header import (
    SAMPLE_ROWS,
    clean_header,
    first_table_row,
    numbered_columns,
    used_width,
    warn_skipped_title,
)
from odsp_cli.readers.tables.objects import python_column
from odsp_cli.readers.tables.table import Table

_MAX_ROWS = 1_048_576  # Excel's own limit.
Rows = list[tuple[int, tuple[Any, ...]]]


def read_workbook(content: Content, file_options: FileOptions) -> Table:
    data = content.read()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns about styles and extensions that it ignores.
            title, rows = _sheet_rows(content, data, file_options.sheet)
    except (OdspError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on any exception from its zip and XML libraries.
        raise InputError(f"{content.name} is damaged or not an xlsx workbook ({error}). Save it again.") from None
    name = f"{content.name}#{title}"
    if not rows:
        raise InputError(f"{name} is empty.")
    texts = [["" if cell is None else str(cell) for cell in cells] for _, cells in rows[:SAMPLE_ROWS]]
    if top := first_table_row(texts):
        events.note(f"{name}: the table starts on row {rows[top][0]}.")
    margin = min(next(at for at, cell in enumerate(row) if cell.strip()) for row in texts[top:])
    names = texts[top][margin:]
    table = _table(name, clean_header(names), rows[top + 1 :], margin, file_options)

    def headerless() -> Table:
        if top:
            warn_skipped_title(name, f"row {rows[top - 1][0]}", texts[top - 1])
        return _table(name, numbered_columns(used_width(names)), rows[top:], margin, file_options)

    table.headerless = headerless
    return table


def _table(name: str, header: list[str], rows: Rows, margin: int, file_options: FileOptions) -> Table:
    def column(at: int) -> Any:
        return python_column([cells[at] if at < len(cells) else None for _, cells in rows], file_options.decimal_mark)

    table = Table(
        name, header, len(rows), lambda at: [column(margin + i) for i in at], lambda row: f"row {rows[row][0]}"
    )
    table.decimal_mark = file_options.decimal_mark
    return table


def _sheet_rows(content: Content, data: bytes, wanted: str | None) -> tuple[str, Rows]:
    import openpyxl

    _check_archive(content, data)
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    try:
        sheet = _choose_sheet(content.name, book.worksheets, wanted)
        return sheet.title, list(_used_rows(content.name, sheet))
    finally:
        book.close()


def _check_archive(content: Content, data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(content.name, sum(member.file_size for member in archive.infolist()), content.stored_size)
        for member in archive.infolist():
            with archive.open(member) as stream:
                if member.filename.endswith((".xml", ".rels")) and b"<!DOCTYPE" in stream.read(1 << 16):
                    raise InputError(f"{content.name} declares XML entities, which odsp refuses. Save it again.")


def _choose_sheet(name: str, sheets: list[Any], wanted: str | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == wanted.strip().casefold():
                return sheet
        raise InputError(
            f"{name} has no sheet {quote(wanted)}.{did_you_mean(wanted, titles)} Its sheets are: {comma_list(titles)}."
        )
    used = [sheet for sheet in sheets if sheet.sheet_state == "visible" and list(islice(_used_rows(name, sheet), 1))]
    if len(used) > 1:
        raise InputError(
            f"{name} has the sheets {comma_list(quote(sheet.title) for sheet in used)}. "
            f"Choose one, as in {quote(f'{name}#{used[0].title}')}, or with --sheet for the network."
        )
    return (used or sheets)[0]


def _used_rows(name: str, sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    sheet.reset_dimensions()  # Some programs state the wrong size, and openpyxl would stop there.
    size = 0
    for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        size += len(cells)
        if number > _MAX_ROWS or size > limits.MAX_SHEET_CELLS:
            raise InputError(
                f"{name}#{sheet.title} exceeds the limit of {_MAX_ROWS:,} rows or {limits.MAX_SHEET_CELLS:,} cells. "
                "Save it as CSV."
            )
        if cells.count(None) < len(cells) and any(cell is not None and str(cell).strip() for cell in cells):
            yield number, cells
