"""Write matrices and tables as Parquet.

Labels are compressed but costs are not: dictionary encoding or compressing them about doubles the writing time.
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
from odsp_cli.writers.blocks import Block, MatrixHeader, RowBlock
from odsp_cli.writers.cells import as_rows, binary_values, float_type, long_pairs
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.sinks import Sink

_BUFFER_BYTES = 1 << 20
_CELLS_PER_GROUP = 1 << 18
_MAX_DICTIONARY_SIZE = 1 << 15  # A larger dictionary misses the processor's cache, and saves little space.
_FOOTER_BYTES = 1000  # Metadata that Arrow holds in memory per column per row group, until the file is closed.
_COLUMN_BYTES = 3500  # And what it holds per column: the schema, and the writer of the current group.


class RowGroupWriter:
    """Combines small tables into row groups, since each row group costs memory to write and time to read."""

    def __init__(self, writer: pq.ParquetWriter) -> None:
        self._writer = writer
        self._pending: list[pa.Table] = []
        self._rows = 0

    def write(self, table: pa.Table) -> None:
        if len(table):
            self._pending.append(table)
            self._rows += len(table)
        if self._rows >= _CELLS_PER_GROUP or len(self._pending) >= 1000:
            self.finish()

    def finish(self) -> None:
        if self._pending:
            self._writer.write_table(pa.concat_tables(self._pending), row_group_size=self._rows)
        self._pending, self._rows = [], 0


class _LongWriter(RowGroupWriter):
    def __init__(self, writer: pq.ParquetWriter, header: MatrixHeader, options: OutputOptions) -> None:
        super().__init__(writer)
        self._header, self._options, self._destinations = header, options, header.destinations

    def encode(self, block: Block) -> pa.Table:
        origins, destinations, _ = self._header
        if isinstance(block, RowBlock) and pa.types.is_integer(origins.type) and not self._options.drops_unreachable:
            layers, rows, width = block.values.shape
            values = block.values.reshape(layers, rows * width)
            columns = [to_arrow(np.repeat(to_numpy(origins.slice(block.first, rows)), width)), self._repeated(rows)]
        else:
            origin, destination, values = long_pairs(block, self._options)
            columns = [_labels(origins, origin), _labels(destinations, destination)]
        columns += [_numbers(layer, self._options) for layer in binary_values(values, self._options)]
        return pa.Table.from_arrays(columns, schema=self._writer.schema)

    def _repeated(self, rows: int) -> pa.Array:
        """The column of destinations for this many whole rows. Every block can share it."""
        column, length = self._destinations, rows * len(self._header.destinations)
        if len(column) < length:
            self._destinations = column = to_arrow(np.tile(to_numpy(self._header.destinations), rows))
        return column.slice(0, length)


class _WideWriter:
    """Buffers one row group at a time. The group's height minimises the memory of this buffer plus Arrow's footer."""

    def __init__(self, writer: pq.ParquetWriter, header: MatrixHeader, options: OutputOptions) -> None:
        self._writer, self._origins, self._options = writer, header.origins, options
        rows, columns = len(header.origins), len(header.destinations)
        self._columns = np.empty((columns, _group_height(rows, columns)), float_type(options))
        self._first = self._rows = 0

    def encode(self, block: Block) -> tuple[int, Floats]:
        first, values = as_rows(block)
        return first, binary_values(values[0], self._options).T.copy()

    def write(self, payload: tuple[int, Floats]) -> None:
        first, columns = payload
        if not self._rows:
            self._first = first
        while columns.shape[1]:
            free = self._columns[:, self._rows : self._rows + columns.shape[1]]
            free[:], columns = columns[:, : free.shape[1]], columns[:, free.shape[1] :]
            self._rows += free.shape[1]
            if self._rows == self._columns.shape[1]:
                self._write_group()

    def finish(self) -> None:
        self._write_group()
        del self._columns  # Free the buffer: writing the footer needs about as much memory.

    def _write_group(self) -> None:
        if self._rows:
            cells = _numbers(self._columns.reshape(-1), self._options)
            columns = [cells.slice(start, self._rows) for start in range(0, len(cells), self._columns.shape[1])]
            origins = self._origins.slice(self._first, self._rows)
            self._writer.write_table(pa.Table.from_arrays([origins, *columns], schema=self._writer.schema))
        self._first, self._rows = self._first + self._rows, 0


def _group_height(rows: int, columns: int) -> int:
    return min(rows, max(_CELLS_PER_GROUP // (columns + 1), math.isqrt(rows * _FOOTER_BYTES // 8)))


def wide_memory(rows: int, columns: int) -> int:
    """Estimate the bytes that it takes to write a wide file."""
    height = max(_group_height(rows, columns), 1)
    return columns * (_COLUMN_BYTES + 8 * height + _FOOTER_BYTES * -(-rows // height))


@contextmanager
def parquet_file(file: IO[bytes], schema: pa.Schema, **options: Any) -> Iterator[pq.ParquetWriter]:
    sink = Sink(file)
    # Arrow writes page by page, and without a buffer each write would wait for the interpreter's lock.
    stream = pa.BufferedOutputStream(pa.PythonFile(sink, mode="w"), _BUFFER_BYTES)
    with sink.finishing(stream), sink.finishing(pq.ParquetWriter(stream, schema, **options)) as writer:
        yield writer


@contextmanager
def parquet_matrix(
    file: IO[bytes], header: MatrixHeader, options: OutputOptions
) -> Iterator[_LongWriter | _WideWriter]:
    wide, integer_labels = options.layout == "wide", pa.types.is_integer(header.origins.type)
    if wide:
        labels, numbers = ["origin"], header.destinations.cast(pa.string()).to_pylist()
        if "origin" in numbers:
            raise UsageError("A wide Parquet file cannot have a destination called 'origin'. Use --layout long.")
    else:
        labels, numbers = ["origin", "destination"], list(header.layers)
    label_type = header.origins.type if wide or integer_labels else pa.dictionary(pa.int32(), header.origins.type)
    fields = [pa.field(name, label_type, nullable=False) for name in labels]
    number_type = pa.from_numpy_dtype(float_type(options))
    schema = pa.schema(fields + [pa.field(name, number_type) for name in numbers])
    dictionary_columns = ["destination"] if len(header.destinations) <= _MAX_DICTIONARY_SIZE else []
    with parquet_file(
        file,
        schema,
        store_schema=False,
        compression=dict.fromkeys(labels, "snappy"),
        use_dictionary=False if wide else dictionary_columns if integer_labels else labels,
        write_statistics=["origin"] if integer_labels else False,  # String statistics would dominate the time.
        write_batch_size=1 << 14,
    ) as writer:
        yield (_WideWriter if wide else _LongWriter)(writer, header, options)


def _labels(labels: pa.Array, positions: NDArray[np.integer]) -> pa.Array:
    if pa.types.is_integer(labels.type):
        return to_arrow(to_numpy(labels).take(positions))
    low, high = (int(positions.min()), int(positions.max())) if len(positions) else (0, -1)
    indices = to_arrow((positions - low).astype(np.int32, copy=False))
    return pa.DictionaryArray.from_arrays(indices, labels.slice(low, high + 1 - low), safe=False)


def _numbers(values: Floats, options: OutputOptions) -> pa.Array:
    if options.fill_value() is not None or (reached := np.isfinite(values)).all():
        return to_arrow(values)
    return to_arrow(values, reached)
