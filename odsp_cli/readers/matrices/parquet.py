"""Stream a matrix from a Parquet file, a dataset, or another folder of Parquet parts."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from odsp_cli.core.arrow import arrow_owned
from odsp_cli.errors import InputError
from odsp_cli.readers.content import Content, open_content
from odsp_cli.readers.matrices.layout import MatrixColumns, detect_layout, is_corner, pair_columns
from odsp_cli.readers.matrices.manifest import read_manifest, read_records
from odsp_cli.readers.matrices.stored import BATCH_CELLS, SINGLE_NOISE, CellBatch, MatrixRequest, StoredMatrix
from odsp_cli.readers.tables.cells import is_number_type
from odsp_cli.readers.tables.objects import range_index
from odsp_cli.readers.tables.parquet import parquet_parts

_WIDE_BATCH_ROWS = 256  # Each column of a batch has a fixed cost, so a wide batch needs some rows.


def read_parquet_matrix(content: Content, request: MatrixRequest) -> StoredMatrix:
    return _open_parts(StoredMatrix(content.name, "parquet"), [content], request)


def read_folder_matrix(folder: str, request: MatrixRequest) -> StoredMatrix:
    parts = [open_content(str(part)) for part in _folder_parts(folder)]
    return _open_parts(StoredMatrix(folder, "dataset"), parts, request)


def _folder_parts(folder: str) -> list[Path]:
    manifest = read_manifest(Path(folder))
    if manifest is None:
        if not (parts := parquet_parts(folder)):
            raise InputError(f"{folder} is a folder with no Parquet files. Name a matrix in it.")
        return parts
    names = map(manifest.part_name, range(manifest.parts))
    if not manifest.complete or not all(os.path.exists(Path(folder, name)) for name in names):
        raise InputError(f"{folder} is an unfinished matrix. Finish it with odsp solve --resume.")
    parts = [Path(folder, manifest.part_name(index)) for index in range(manifest.parts)]
    try:
        for index, record in read_records(Path(folder), manifest).items():
            if not record.describes(parts[index]):
                raise InputError(
                    f"{parts[index]} is damaged: it does not have the checksum that it was written with. "
                    "Copy it again, or repeat its odsp solve command with --resume."
                )
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or folder}: {error.strerror}.") from None
    return parts


def _open_parts(stored: StoredMatrix, parts: Sequence[Content], request: MatrixRequest) -> StoredMatrix:
    def batches() -> Iterator[CellBatch]:
        for part in parts:
            yield from _batches(stored, part, request, f" of {Path(part.name).name}" if len(parts) > 1 else "")

    for part in parts[:1]:
        with _opened(part) as file:
            _layout(stored, part, file, request)
    stored.batches = batches
    return stored


@contextmanager
def _opened(content: Content) -> Iterator[pq.ParquetFile]:
    try:
        on_disk = content.path and not content.compressed
        with pa.OSFile(str(content.path)) if on_disk else pa.BufferReader(arrow_owned(content.read())) as source:
            yield pq.ParquetFile(source, pre_buffer=False)
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, IndexError):
        raise InputError(f"{content.name} is cut off, damaged or not Parquet. Copy or save it again.") from None


def _layout(
    stored: StoredMatrix, content: Content, file: pq.ParquetFile, request: MatrixRequest
) -> tuple[MatrixColumns, list[str]]:
    """Return the layout, and the names of its label columns and value columns."""
    schema = file.schema_arrow
    kinds = dict(zip(schema.names, schema.types, strict=True))
    names = [*range_index(schema, file.metadata.num_rows), *schema.names]
    named = [name for name in names if not name.startswith("__index_level_")]
    if pair_columns(named) or (named and is_corner(named[0])):
        names = named
    elif names and is_corner(names[-1]):  # pandas puts a frame's index last.
        names = [names[-1], *names[:-1]]
    layout = detect_layout(stored, names, request)
    numbers = [names[at] for at in layout.numbers]
    if other := [name for name in numbers if not _holds_numbers(kinds[name])]:
        raise InputError(f"{content.name} is not a matrix: its column {other[0]} does not hold numbers.")
    if any(kinds[name] == pa.float32() for name in numbers):
        stored.noise = SINGLE_NOISE
    return layout, [*(names[at] for at in layout.labels), *numbers]


def _holds_numbers(kind: pa.DataType) -> bool:
    return is_number_type(kind) or pa.types.is_decimal(kind) or pa.types.is_null(kind)


def _batches(stored: StoredMatrix, content: Content, request: MatrixRequest, part: str) -> Iterator[CellBatch]:
    with _opened(content) as file:
        layout, wanted = _layout(stored, content, file, request)
        index, rows = range_index(file.schema_arrow, file.metadata.num_rows), 0
        columns = [name for name in wanted if name not in index]
        size = max(BATCH_CELLS // len(layout.numbers), _WIDE_BATCH_ROWS)
        for batch in file.iter_batches(size, columns=columns):
            arrays = dict(zip(columns, batch.select(columns).columns, strict=True))
            arrays |= {name: labels.slice(rows, len(batch)) for name, labels in index.items()}
            if len(batch):
                yield layout.arrow_cells(stored, [arrays[name] for name in wanted], partial(_row, part, rows))
            rows += len(batch)


def _row(part: str, first: int, row: int) -> str:
    return f"row {first + row + 1}{part}"
