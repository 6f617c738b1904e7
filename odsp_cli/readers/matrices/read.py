"""A matrix in either layout, from CSV, Parquet or a folder of parts; or from OMX."""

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
from odsp_cli.readers.formats import detect_format, utf8_text
from odsp_cli.readers.matrices.manifest import read_manifest
from odsp_cli.readers.matrices.stored import SINGLE_NOISE, CellBatch, StoredMatrix
from odsp_cli.readers.names import PAIR_ENDS, ZONES, key
from odsp_cli.readers.tables.cells import among, is_number_type
from odsp_cli.readers.tables.parquet import parquet_parts
from odsp_cli.readers.tables.read import DETECT, content_table
from odsp_cli.readers.tables.table import Table

_PAIRS = {(key(origin), key(destination)) for origin, destination in (*PAIR_ENDS, ("from", "to"))}
_CORNERS = {key(name) for name in ("", "origin", "orig", "o", *ZONES)}
_NO_PATH = ("", "NA", "N/A", "null", "NULL", "None", "none")
_BATCH_CELLS = 1 << 21


class _Layout(NamedTuple):
    """Which columns are what, by position."""

    labels: list[int]  # The origin, and in the long layout the destination.
    numbers: list[int]
    names: Sequence[str]


def read_side(path: str, matrix: str | None, unreachable: str | None) -> StoredMatrix:
    if path != "-" and os.path.isdir(path):
        side = StoredMatrix(path, "dataset")
        for part in _parts(path):
            _read_parquet(side, open_content(str(part)), matrix)
    else:
        side = _read_file(open_content(path), matrix, _NO_PATH if unreachable is None else (*_NO_PATH, unreachable))
    if matrix is not None and side.matrix is None:
        events.warn(f"{side.name} holds one matrix, with no name. It is taken to be {matrix}.")
    return side


def _read_file(content: Content, matrix: str | None, no_path: tuple[str, ...]) -> StoredMatrix:
    if content.head.startswith(b"\x89HDF"):
        from odsp_cli.readers.matrices.omx import read_omx

        return read_omx(StoredMatrix(content.name, "omx"), content, matrix)
    kind = detect_format(content, DETECT)
    if kind == "parquet":
        return _read_parquet(StoredMatrix(content.name, kind), content, matrix)
    if kind not in ("csv", "xlsx"):
        raise InputError(f"{content.name} is a network, not a matrix. Make its matrix with odsp solve.")
    if kind == "csv":
        with suppress(pa.ArrowException, csv.Error, InputError, UnicodeError):
            return _read_plain_csv(StoredMatrix(content.name, kind), content, matrix, no_path)
    # The reader of link tables is slower, but it takes whatever a spreadsheet saves, and names the line of a fault.
    return _read_table(StoredMatrix(content.name, kind), content_table(content, kind, DETECT), matrix, no_path)


def _parts(folder: str) -> list[Path]:
    manifest = read_manifest(Path(folder))
    if manifest is None:
        if not (parts := parquet_parts(folder)):
            raise InputError(f"{folder} is a folder with no Parquet files. Name a matrix in it.")
        return parts
    names = map(manifest.part_name, range(manifest.parts))
    if not manifest.complete or not all(os.path.exists(Path(folder, name)) for name in names):
        raise InputError(f"{folder} is an unfinished matrix. Finish it with odsp solve --resume.")
    return [Path(folder, manifest.part_name(index)) for index in range(manifest.parts)]


def _layout(side: StoredMatrix, names: Sequence[str], matrix: str | None) -> _Layout:
    keys = [key(name) for name in names]
    if len(names) > 2 and (keys[0], keys[1]) in _PAIRS:
        layers = [name.strip() for name in names[2:]]
        layers = [name[1:] if name[1:] == matrix and name[0] == "'" else name for name in layers]
        return _Layout([0, 1], [2 + layers.index(side.choose(layers, matrix))], names)
    if len(names) > 1 and keys[0] in _CORNERS and (keys[0], keys[1]) not in _PAIRS:
        return _Layout([0], list(range(1, len(names))), names)
    raise InputError(
        f"{side.name} is not a matrix: its columns are {comma_list(names, 6)}. "
        "They should be origin,destination,cost; or origin and then each destination."
    )


def _add(side: StoredMatrix, layout: _Layout, labels: Sequence[Any], numbers: Sequence[Floats]) -> None:
    origin = side.origins.place(labels[0])
    if len(labels) == 2:
        side.pieces.append(CellBatch(origin, side.destinations.place(labels[1]), numbers[0]))
    else:
        destination = side.destinations.place(text_array(layout.names[at] for at in layout.numbers))
        side.pieces.append(CellBatch(origin[None, :], destination[:, None], np.stack(numbers)))


def _add_batch(side: StoredMatrix, layout: _Layout, columns: Sequence[pa.Array]) -> None:
    numbers = columns[len(layout.labels) :]
    if any(column.type == pa.float32() for column in numbers):
        side.noise = SINGLE_NOISE
    floats = [to_numpy(column.cast(pa.float64(), safe=False), np.inf) for column in numbers]
    _add(side, layout, columns[: len(layout.labels)], floats)


def _read_plain_csv(side: StoredMatrix, content: Content, matrix: str | None, no_path: tuple[str, ...]) -> StoredMatrix:
    data, _ = utf8_text(content, "utf-8")
    lines = io.BytesIO(data)
    names = next(csv.reader(map(bytes.decode, iter(lines.readline, b"")), strict=True), [])
    layout, body = _layout(side, names, matrix), arrow_owned(memoryview(data)[lines.tell() :])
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
        _add_batch(side, layout, batch.columns)
    return side


def _read_table(side: StoredMatrix, table: Table, matrix: str | None, no_path: tuple[str, ...]) -> StoredMatrix:
    table.rename({"": "origin"} if not table.header[0] else {})
    layout = _layout(side, [name for name in table.header if name], matrix)
    labels, numbers = ([layout.names[at] for at in group] for group in (layout.labels, layout.numbers))
    table.load([*labels, *numbers])
    _add(side, layout, [table.labels(name) for name in labels], [_numbers(table, name, no_path) for name in numbers])
    return side


def _numbers(table: Table, column: str, no_path: tuple[str, ...]) -> Floats:
    marked = among(table.text(column), no_path)
    try:
        return np.where(marked, np.inf, table.numbers(column, ~marked))
    except InputError as error:
        raise InputError(f"{error} If it stands for no path, name it with --unreachable.") from None


def _read_parquet(side: StoredMatrix, content: Content, matrix: str | None) -> StoredMatrix:
    with _damage(content.name):
        source = (
            pa.OSFile(str(content.path))
            if content.path and not content.packed
            else pa.BufferReader(arrow_owned(content.read()))
        )
        with source:
            file = pq.ParquetFile(source)
            schema = file.schema_arrow
            names = [name for name in schema.names if not name.startswith("__index_level_")]
            if "origin" in names[1:]:  # pandas puts a frame's index last.
                names.sort(key=lambda name: (name != "origin", name != "destination"))
            layout = _layout(side, names, matrix)
            wanted = [names[at] for at in (*layout.labels, *layout.numbers)]
            if words := [names[at] for at in layout.numbers if not is_number_type(schema.field(names[at]).type)]:
                raise InputError(f"{content.name} is not a matrix: its column {words[0]} does not hold numbers.")
            for batch in file.iter_batches(max(_BATCH_CELLS // len(wanted), 1024), columns=wanted):
                _add_batch(side, layout, batch.select(wanted).columns)
    return side


@contextmanager
def _damage(name: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, IndexError):
        raise InputError(f"{name} is cut off, damaged or not Parquet. Copy or save it again.") from None
