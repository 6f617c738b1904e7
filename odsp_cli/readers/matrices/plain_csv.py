"""Stream a matrix from regular CSV. Any other text goes to the general table reader, which holds it in memory."""

import codecs
import csv
import io
from collections.abc import Iterator
from functools import partial
from itertools import chain

import pyarrow as pa
import pyarrow.csv

from odsp_cli.core.arrow import arrow_owned
from odsp_cli.errors import InputError
from odsp_cli.readers.content import Content
from odsp_cli.readers.matrices.layout import MatrixColumns, detect_layout
from odsp_cli.readers.matrices.stored import CellBatch, MatrixRequest, ReadAgain, StoredMatrix
from odsp_cli.readers.matrices.tables import read_table_matrix
from odsp_cli.readers.tables.read import content_table

_BLOCK_BYTES = 1 << 23
_WIDE_BLOCK_ROWS = 256  # Each column of a block has a fixed cost, so a wide block needs some rows.
_IRREGULAR = (pa.ArrowException, csv.Error, InputError, UnicodeError)


def read_text_matrix(content: Content, request: MatrixRequest) -> StoredMatrix:
    stored = StoredMatrix(content.name, "csv")

    def read_as_table() -> StoredMatrix:
        """This is slower, but it accepts whatever a spreadsheet saves, and reports errors by line."""
        stored.forget_labels()
        stored.matrix, stored.details = None, []
        return read_table_matrix(stored, content_table(content, "csv", request.file_options), request)

    def batches() -> Iterator[CellBatch]:
        try:
            yield from _batches(stored, content, layout, len(names), request)
        except MemoryError:
            raise
        except _IRREGULAR:
            read_as_table()
            raise ReadAgain from None

    if request.file_options.decimal_mark == "comma" or request.file_options.sheet is not None:
        return read_as_table()
    try:
        names, _ = _split_header(next(_blocks(content, 1), b""))
        layout = detect_layout(stored, names, request)
    except _IRREGULAR:
        return read_as_table()
    stored.batches = batches
    return stored


def _blocks(content: Content, size: int) -> Iterator[bytes]:
    """Cut the text into blocks of at least `size` bytes, at line ends that are outside quotes."""
    pending: list[bytes] = []
    length = quotes = 0
    for chunk in content.chunks():
        length, quotes = length + len(chunk), quotes + (chunk.count(b'"') if b'"' in chunk else 0)
        end = chunk.rfind(b"\n") + 1 if length >= size else 0
        if end and (quotes - chunk.count(b'"', end)) % 2 == 0:
            yield b"".join([*pending, chunk[:end]])
            pending, length = [chunk[end:]], len(chunk) - end
        else:
            pending.append(chunk)
    if quotes % 2:
        raise csv.Error("a quote is not closed")
    if length:
        yield b"".join(pending)


def _split_header(block: bytes) -> tuple[list[str], bytes]:
    lines = io.BytesIO(block.removeprefix(codecs.BOM_UTF8))
    return next(csv.reader(map(bytes.decode, iter(lines.readline, b"")), strict=True), []), lines.read()


def _batches(
    stored: StoredMatrix, content: Content, layout: MatrixColumns, width: int, request: MatrixRequest
) -> Iterator[CellBatch]:
    types = dict.fromkeys(map(str, layout.labels), pa.string()) | dict.fromkeys(map(str, layout.numbers), pa.float64())
    convert = pa.csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=request.empty)
    size = min(max(_BLOCK_BYTES, 12 * width * _WIDE_BLOCK_ROWS), 8 * _BLOCK_BYTES)
    reading = pa.csv.ReadOptions(column_names=list(map(str, range(width))), block_size=max(size // 4, 64 * width))
    blocks, rows = _blocks(content, size), 0
    for block in filter(None, chain([_split_header(next(blocks))[1]], blocks)):
        parsing = pa.csv.ParseOptions(newlines_in_values=b'"' in block)
        table = pa.csv.read_csv(pa.BufferReader(arrow_owned(block)), reading, parsing, convert)
        if len(table):
            yield layout.arrow_cells(stored, table.columns, partial(_line, content, rows))
        rows += len(table)


def _line(content: Content, first: int, row: int) -> str:
    records = csv.reader(io.StringIO(content.read().decode(errors="replace"), newline=""))
    lines = (records.line_num for cells in records if cells)
    return next((f"line {line}" for at, line in enumerate(lines) if at > first + row), f"row {first + row + 1}")
