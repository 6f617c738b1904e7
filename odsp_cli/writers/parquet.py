"""Matrices and tables as Parquet.

Labels are compressed and costs are not: a dictionary or a codec for them about doubles the time to write.
No Arrow schema is stored, so that labels passed in as dictionaries are read back as plain strings.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats
from odsp_cli.core.arrow import to_arrow, to_numpy
from odsp_cli.errors import UsageError
from odsp_cli.writers.blocks import Block, MatrixHeader
from odsp_cli.writers.cells import as_rows, long_rows, stored
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.sinks import Sink

_GROUP_CELLS = 1 << 18
_MAX_HASHED = 1 << 15  # A larger dictionary misses the processor's cache, and saves little space.
_FOOTER_BYTES = 1000  # What Arrow keeps in memory, until the file ends, for each column of each row group.


class RowGroups:
    """Gathers small tables, since each row group costs memory here and time in every reader."""

    def __init__(self, writer: pq.ParquetWriter) -> None:
        self._writer = writer
        self._waiting: list[pa.Table] = []
        self._rows = 0

    def write(self, table: pa.Table) -> None:
        if len(table):
            self._waiting.append(table)
            self._rows += len(table)
        if self._rows >= _GROUP_CELLS or len(self._waiting) >= 1000:
            self.finish()

    def finish(self) -> None:
        if self._waiting:
            self._writer.write_table(pa.concat_tables(self._waiting), row_group_size=self._rows)
        self._waiting, self._rows = [], 0


class _Long(RowGroups):
    def __init__(self, writer: pq.ParquetWriter, header: MatrixHeader, style: OutputOptions) -> None:
        super().__init__(writer)
        self._header, self._style = header, style

    def encode(self, block: Block) -> pa.Table:
        pairs = long_rows(block, self._style)
        columns = [_labels(self._header.origins, pairs.origin), _labels(self._header.destinations, pairs.destination)]
        columns += [_numbers(layer, self._style) for layer in stored(pairs.values, self._style)]
        return pa.Table.from_arrays(columns, schema=self._writer.schema)


class _Wide:
    """A row group's rows wait here, and its entry in the footer waits in Arrow. Its height keeps their sum least."""

    def __init__(self, writer: pq.ParquetWriter, header: MatrixHeader, style: OutputOptions) -> None:
        self._writer, self._origins, self._style = writer, header.origins, style
        rows, columns = len(header.origins), len(header.destinations)
        height = max(_GROUP_CELLS // (columns + 1), math.isqrt(rows * _FOOTER_BYTES // 8))
        self._columns = np.empty((columns, min(height, rows)))
        self._first = self._rows = 0

    def encode(self, block: Block) -> tuple[int, Floats]:
        first, values = as_rows(block)
        return first, stored(values[0], self._style).T.copy()

    def write(self, payload: tuple[int, Floats]) -> None:
        first, columns = payload
        if not self._rows:
            self._first = first
        while columns.shape[1]:
            room = self._columns[:, self._rows : self._rows + columns.shape[1]]
            room[:], columns = columns[:, : room.shape[1]], columns[:, room.shape[1] :]
            self._rows += room.shape[1]
            if self._rows == self._columns.shape[1]:
                self._write_group()

    def finish(self) -> None:
        self._write_group()
        del self._columns  # Writing the footer needs as much again.

    def _write_group(self) -> None:
        if self._rows:
            cells = _numbers(self._columns.reshape(-1), self._style)
            columns = [cells.slice(start, self._rows) for start in range(0, len(cells), self._columns.shape[1])]
            origins = self._origins.slice(self._first, self._rows)
            self._writer.write_table(pa.Table.from_arrays([origins, *columns], schema=self._writer.schema))
        self._first, self._rows = self._first + self._rows, 0


@contextmanager
def parquet_file(file: IO[bytes], schema: pa.Schema, **options: Any) -> Iterator[pq.ParquetWriter]:
    sink = Sink(file)
    with sink.finishing(pq.ParquetWriter(pa.PythonFile(sink, mode="w"), schema, **options)) as writer:
        yield writer


@contextmanager
def parquet_matrix(file: IO[bytes], header: MatrixHeader, style: OutputOptions) -> Iterator[_Long | _Wide]:
    wide, numbered = style.layout == "wide", pa.types.is_integer(header.origins.type)
    if wide:
        labels, numbers = ["origin"], header.destinations.cast(pa.string()).to_pylist()
        if "origin" in numbers:
            raise UsageError("A wide Parquet file cannot have a destination called 'origin'. Use --layout long.")
    else:
        labels, numbers = ["origin", "destination"], list(header.layers)
    label_type = header.origins.type if wide or numbered else pa.dictionary(pa.int32(), header.origins.type)
    fields = [pa.field(name, label_type, nullable=False) for name in labels]
    schema = pa.schema(fields + [pa.field(name, pa.float64()) for name in numbers])
    repeating = ["destination"] if len(header.destinations) <= _MAX_HASHED else []
    with parquet_file(
        file,
        schema,
        store_schema=False,
        compression=dict.fromkeys(labels, "snappy"),
        use_dictionary=False if wide else repeating if numbered else labels,
        write_statistics=["origin"] if numbered else False,  # For strings they cost more than all the rest.
        write_batch_size=1 << 14,
    ) as writer:
        yield (_Wide if wide else _Long)(writer, header, style)


def _labels(labels: pa.Array, positions: NDArray[np.integer]) -> pa.Array:
    if pa.types.is_integer(labels.type):
        return to_arrow(to_numpy(labels).take(positions))
    low, high = (int(positions.min()), int(positions.max())) if len(positions) else (0, -1)
    indices = to_arrow((positions - low).astype(np.int32, copy=False))
    return pa.DictionaryArray.from_arrays(indices, labels.slice(low, high + 1 - low), safe=False)


def _numbers(values: Floats, style: OutputOptions) -> pa.Array:
    if style.filler() is not None or (reached := np.isfinite(values)).all():
        return to_arrow(values)
    return to_arrow(values, reached)
