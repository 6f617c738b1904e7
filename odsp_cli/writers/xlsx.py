"""Write a small matrix or table as an Excel workbook. Labels are text cells, so none is ever run or reformatted."""

import io
import math
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import pyarrow as pa
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import get_column_letter

from odsp_cli.core import temporaries
from odsp_cli.core.arrays import Floats
from odsp_cli.core.wording import quote
from odsp_cli.errors import OutputError
from odsp_cli.writers.blocks import Block, MatrixHeader
from odsp_cli.writers.cells import as_rows, long_pairs, rounded
from odsp_cli.writers.files import Target, atomic_output
from odsp_cli.writers.options import SHEET_NAME, OutputOptions
from odsp_cli.writers.sinks import Sink

_MAX_ROWS, _MAX_COLUMNS, _MAX_TEXT = 1_048_575, 16_384, 32_767  # Excel's own limits, less a row for the header.
_MAX_CELLS = 5_000_000  # A workbook of this size already takes a minute to write.
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_EXACT_INTEGERS = 10**15  # Excel keeps 15 digits.

Columns = Sequence[Sequence[Any]]


def check_sheet_size(rows: int, columns: int, sheets: int = 1) -> None:
    for count, limit, what in (
        (rows, _MAX_ROWS, "rows"),
        (columns, _MAX_COLUMNS, "columns"),
        (rows * columns * sheets, _MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise OutputError(
                f"This output has more than the {limit:,} {what} that odsp writes to a workbook. Use CSV or Parquet."
            )


class Sheet:
    def __init__(self, sheet: Any, headings: Sequence[str]) -> None:
        self._sheet, self._width, self._rows = sheet, len(headings), 0
        check_sheet_size(0, self._width)
        sheet.freeze_panes = "B2"
        for at, heading in enumerate(headings[:20], 1):
            sheet.column_dimensions[get_column_letter(at)].width = min(max(len(heading) + 2, 14), 40)
        sheet.append([self._text(heading) for heading in headings])

    def append(self, columns: Columns, labels: Collection[int]) -> None:
        """Add rows, given as columns. Those at the positions `labels` become text."""
        self._rows += len(columns[0])
        check_sheet_size(self._rows, self._width)
        for row in zip(*columns, strict=True):
            self._sheet.append([self._cell(value, at in labels) for at, value in enumerate(row)])

    def _cell(self, value: Any, is_label: bool) -> Any:
        if isinstance(value, float) and not is_label:
            return value if math.isfinite(value) else None if math.isnan(value) else self._text(str(value))
        if value is None or (isinstance(value, int) and abs(value) < _EXACT_INTEGERS and not is_label):
            return value
        return self._text(str(value))

    def _text(self, text: str) -> Any:
        if len(text) > _MAX_TEXT or _NOT_XML.search(text):
            raise OutputError(f"A workbook cannot hold the text {quote(ascii(text)[1:-1])}. Use CSV or Parquet.")
        cell = WriteOnlyCell(self._sheet, text)
        cell.data_type = "s"  # openpyxl would take =A1 for a formula, and #N/A for an error.
        cell.number_format = "@"  # It stays text when someone edits the cell.
        return cell


class Workbook:
    def __init__(self) -> None:
        self._book = openpyxl.Workbook(write_only=True)
        self._scratch: list[Path] = []

    def add_sheet(self, title: str, headings: Sequence[str]) -> Sheet:
        sheet = self._book.create_sheet(title if SHEET_NAME.fullmatch(title) else "matrix")
        try:
            return Sheet(sheet, headings)
        finally:
            with suppress(AttributeError, TypeError):  # openpyxl keeps each sheet in a temporary file until it saves.
                self._scratch.append(Path(sheet._writer.out))
                temporaries.in_use[self._scratch[-1]] = None

    def encoded(self) -> bytes:
        self._book.save(file := io.BytesIO())
        return file.getvalue()

    def close(self) -> None:
        for sheet in self._book.worksheets:
            with suppress(Exception):  # It is closed already, or its disk is full.
                sheet.close()
                sheet._writer.cleanup()
        for path in self._scratch:
            del temporaries.in_use[path]


@contextmanager
def workbook(target: Target) -> Iterator[Workbook]:
    book = Workbook()
    with atomic_output(target) as file:
        try:
            yield book
            Sink(file).write(book.encoded())
        finally:
            book.close()


class _XlsxWriter:
    """The long layout is one sheet. The wide layout has a sheet for the cost, and one for each skim."""

    def __init__(self, book: Workbook, header: MatrixHeader, options: OutputOptions) -> None:
        self._options, self._wide = options, options.layout == "wide"
        self._origins, self._destinations = (
            np.array(side.cast(pa.string()).to_pylist(), object) for side in header[:2]
        )
        headings = ["origin", *self._destinations] if self._wide else ["origin", "destination", *header.layers]
        self._sheets = [book.add_sheet(title, headings) for title in header.layers[: None if self._wide else 1]]
        self._no_path: Any = None if options.unreachable in ("", "drop") else options.unreachable
        with suppress(ValueError):
            self._no_path = float(str(self._no_path))

    def encode(self, block: Block) -> list[Columns]:
        if self._wide:
            first, values = as_rows(block)
            origins = self._origins[first : first + values.shape[1]].tolist()
            return [[origins, *self._cells(layer.T)] for layer in values]
        pairs = long_pairs(block, self._options)
        labels = self._origins[pairs.origin].tolist(), self._destinations[pairs.destination].tolist()
        return [[*labels, *self._cells(pairs.values)]]

    def _cells(self, values: Floats) -> list[list[Any]]:
        cells = rounded(values, self._options.decimals).astype(object)
        cells[~np.isfinite(values)] = self._no_path
        return list(cells.tolist())

    def write(self, payload: list[Columns]) -> None:
        for sheet, columns in zip(self._sheets, payload, strict=True):
            sheet.append(columns, {0} if self._wide else {0, 1})

    def finish(self) -> None:
        pass


@contextmanager
def xlsx_matrix(target: Target, header: MatrixHeader, options: OutputOptions) -> Iterator[_XlsxWriter]:
    with workbook(target) as book:
        yield _XlsxWriter(book, header, options)
