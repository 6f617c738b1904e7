"""Read a matrix from OMX, or in long or wide layout from CSV, xlsx, Parquet or a folder of Parquet parts."""

import csv
import io
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats
from odsp_cli.core.arrow import arrow_owned, text_array, to_numpy
from odsp_cli.core.wording import comma_list
from odsp_cli.errors import InputError
from odsp_cli.readers.content import Content, open_content
from odsp_cli.readers.formats import detect_format, read_utf8
from odsp_cli.readers.matrices.manifest import read_manifest
from odsp_cli.readers.matrices.stored import SINGLE_NOISE, CellBatch, StoredMatrix
from odsp_cli.readers.names import PAIR_ENDS, ZONE_IDS, key
from odsp_cli.readers.tables.cells import is_in, is_number_type
from odsp_cli.readers.tables.parquet import parquet_parts
from odsp_cli.readers.tables.read import AUTO_DETECT, content_table
from odsp_cli.readers.tables.table import Table

_LONG_PAIR_NAMES = {(key(origin), key(destination)) for origin, destination in (*PAIR_ENDS, ("from", "to"))}
_WIDE_CORNER_NAMES = {key(name) for name in ("", "origin", "orig", "o", *ZONE_IDS)}
_NO_PATH = ("", "NA", "N/A", "null", "NULL", "None", "none")
_BATCH_CELLS = 1 << 21


class _MatrixColumns(NamedTuple):
    """The positions of the label columns and the value columns."""

    labels: list[int]  # The origin, and in the long layout the destination.
    numbers: list[int]
    names: Sequence[str]


def read_matrix(path: str, matrix: str | None, unreachable: str | None) -> StoredMatrix:
    """Read a matrix file or folder. `matrix` chooses among several, and `unreachable` is a text that means no path."""
    if path != "-" and os.path.isdir(path):
        stored = StoredMatrix(path, "dataset")
        for part in _dataset_parts(path):
            _read_parquet(stored, open_content(str(part)), matrix)
    else:
        stored = _read_file(open_content(path), matrix, _NO_PATH if unreachable is None else (*_NO_PATH, unreachable))
    if matrix is not None and stored.matrix is None:
        events.warn(f"{stored.name} holds one matrix, with no name. It is taken to be {matrix}.")
    return stored


def _read_file(content: Content, matrix: str | None, no_path: tuple[str, ...]) -> StoredMatrix:
    if content.head.startswith(b"\x89HDF"):
        from odsp_cli.readers.matrices.omx import read_omx

        return read_omx(StoredMatrix(content.name, "omx"), content, matrix)
    kind = detect_format(content, AUTO_DETECT)
    if kind == "parquet":
        return _read_parquet(StoredMatrix(content.name, kind), content, matrix)
    if kind not in ("csv", "xlsx"):
        raise InputError(f"{content.name} is a network, not a matrix. Make its matrix with odsp solve.")
    if kind == "csv":
        with suppress(pa.ArrowException, csv.Error, InputError, UnicodeError):
            return _read_plain_csv(StoredMatrix(content.name, kind), content, matrix, no_path)
    # The general table reader is slower, but it accepts whatever a spreadsheet saves and reports errors by line.
    return _read_table(StoredMatrix(content.name, kind), content_table(content, kind, AUTO_DETECT), matrix, no_path)


def _dataset_parts(folder: str) -> list[Path]:
    manifest = read_manifest(Path(folder))
    if manifest is None:
        if not (parts := parquet_parts(folder)):
            raise InputError(f"{folder} is a folder with no Parquet files. Name a matrix in it.")
        return parts
    names = map(manifest.part_name, range(manifest.parts))
    if not manifest.complete or not all(os.path.exists(Path(folder, name)) for name in names):
        raise InputError(f"{folder} is an unfinished matrix. Finish it with odsp solve --resume.")
    return [Path(folder, manifest.part_name(index)) for index in range(manifest.parts)]


def _detect_layout(stored: StoredMatrix, names: Sequence[str], matrix: str | None) -> _MatrixColumns:
    keys = [key(name) for name in names]
    if len(names) > 2 and (keys[0], keys[1]) in _LONG_PAIR_NAMES:
        layers = [name.strip() for name in names[2:]]
        layers = [name[1:] if name[1:] == matrix and name[0] == "'" else name for name in layers]
        return _MatrixColumns([0, 1], [2 + layers.index(stored.choose(layers, matrix))], names)
    if len(names) > 1 and keys[0] in _WIDE_CORNER_NAMES and (keys[0], keys[1]) not in _LONG_PAIR_NAMES:
        return _MatrixColumns([0], list(range(1, len(names))), names)
    raise InputError(
        f"{stored.name} is not a matrix: its columns are {comma_list(names, 6)}. "
        "They should be origin,destination,cost; or origin and then each destination."
    )


def _add(stored: StoredMatrix, layout: _MatrixColumns, labels: Sequence[Any], numbers: Sequence[Floats]) -> None:
    origin = stored.origins.place(labels[0])
    if len(labels) == 2:
        stored.pieces.append(CellBatch(origin, stored.destinations.place(labels[1]), numbers[0]))
    else:
        destination = stored.destinations.place(text_array(layout.names[at] for at in layout.numbers))
        stored.pieces.append(CellBatch(origin[None, :], destination[:, None], np.stack(numbers)))


def _add_batch(stored: StoredMatrix, layout: _MatrixColumns, columns: Sequence[pa.Array]) -> None:
    numbers = columns[len(layout.labels) :]
    if any(column.type == pa.float32() for column in numbers):
        stored.noise = SINGLE_NOISE
    floats = [to_numpy(column.cast(pa.float64(), safe=False), np.inf) for column in numbers]
    _add(stored, layout, columns[: len(layout.labels)], floats)


def _read_plain_csv(
    stored: StoredMatrix, content: Content, matrix: str | None, no_path: tuple[str, ...]
) -> StoredMatrix:
    data, _ = read_utf8(content, "utf-8")
    lines = io.BytesIO(data)
    names = next(csv.reader(map(bytes.decode, iter(lines.readline, b"")), strict=True), [])
    layout, body = _detect_layout(stored, names, matrix), arrow_owned(memoryview(data)[lines.tell() :])
    quoted = data.find(b'"', lines.tell()) >= 0
    del data, lines
    types = dict.fromkeys(map(str, layout.labels), pa.string()) | dict.fromkeys(map(str, layout.numbers), pa.float64())
    table = pa.csv.read_csv(
        pa.BufferReader(body),
        pa.csv.ReadOptions(column_names=list(map(str, range(len(names)))), block_size=1 << 25),
        pa.csv.ParseOptions(newlines_in_values=quoted),
        pa.csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=no_path),
    )
    for batch in table.to_batches():
        _add_batch(stored, layout, batch.columns)
    return stored


def _read_table(stored: StoredMatrix, table: Table, matrix: str | None, no_path: tuple[str, ...]) -> StoredMatrix:
    table.rename({"": "origin"} if not table.header[0] else {})
    layout = _detect_layout(stored, [name for name in table.header if name], matrix)
    labels, numbers = ([layout.names[at] for at in group] for group in (layout.labels, layout.numbers))
    table.load([*labels, *numbers])
    _add(stored, layout, [table.labels(name) for name in labels], [_costs(table, name, no_path) for name in numbers])
    return stored


def _costs(table: Table, column: str, no_path: tuple[str, ...]) -> Floats:
    marked = is_in(table.text(column), no_path)
    try:
        return np.where(marked, np.inf, table.numbers(column, ~marked))
    except InputError as error:
        raise InputError(f"{error} If it stands for no path, name it with --unreachable.") from None


def _read_parquet(stored: StoredMatrix, content: Content, matrix: str | None) -> StoredMatrix:
    with _translate_errors(content.name):
        source = (
            pa.OSFile(str(content.path))
            if content.path and not content.compressed
            else pa.BufferReader(arrow_owned(content.read()))
        )
        with source:
            file = pq.ParquetFile(source)
            schema = file.schema_arrow
            names = [name for name in schema.names if not name.startswith("__index_level_")]
            if "origin" in names[1:]:  # pandas puts a frame's index last.
                names.sort(key=lambda name: (name != "origin", name != "destination"))
            layout = _detect_layout(stored, names, matrix)
            wanted = [names[at] for at in (*layout.labels, *layout.numbers)]
            if non_numeric := [names[at] for at in layout.numbers if not is_number_type(schema.field(names[at]).type)]:
                raise InputError(f"{content.name} is not a matrix: its column {non_numeric[0]} does not hold numbers.")
            for batch in file.iter_batches(max(_BATCH_CELLS // len(wanted), 1024), columns=wanted):
                _add_batch(stored, layout, batch.select(wanted).columns)
    return stored


@contextmanager
def _translate_errors(name: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, IndexError):
        raise InputError(f"{name} is cut off, damaged or not Parquet. Copy or save it again.") from None
