"""Write matrices and tables as CSV."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats
from odsp_cli.core.arrow import single_chunk, text_array, text_buffers, to_numpy
from odsp_cli.writers.blocks import Block, MatrixHeader
from odsp_cli.writers.cells import as_rows, long_pairs
from odsp_cli.writers.digits import MAX_NUMBER_LENGTH, SCRATCH_DIGITS, Bytes, format_lines, format_number
from odsp_cli.writers.guard import LabelEscaper, quoted
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.sinks import Sink

_BUFFER_BYTES = 1 << 22
_ROWS_PER_BATCH = 1 << 16


class _LineFormatter:
    """Formats CSV lines of labels followed by numbers. `pieces` is the text for a missing number, then the labels."""

    def __init__(self, pieces: pa.Array, decimals: int | None) -> None:
        self._starts, text = text_buffers(pieces)
        self._text = text.copy()  # Writable, so that the kernel has one signature.
        self._widths = np.diff(self._starts)
        self._longest_piece = int(self._widths.max())
        self._decimals = -1 if decimals is None else int(decimals)

    def __call__(self, keys: NDArray[np.int32], values: Floats) -> list[Bytes]:
        values = np.require(values, np.float64, ["C", "W"])
        longest_number = max(MAX_NUMBER_LENGTH, int(self._widths[0]))
        longest = len(keys) * (self._longest_piece + 1) + values.shape[1] * (longest_number + 1)
        digits = np.zeros(SCRATCH_DIGITS, np.uint8)
        buffers, line = [], 0
        while line < len(values):
            out = np.empty(min(_BUFFER_BYTES + longest, longest * (len(values) - line)), np.uint8)
            line, used = format_lines(
                keys, self._text, self._starts, values, self._decimals, line, longest, digits, out
            )
            buffers.append(out[:used])
        return buffers


class CsvMatrixWriter:
    def __init__(self, sink: Sink, header: MatrixHeader, options: OutputOptions) -> None:
        self._sink, self._options = sink, options
        escaper = LabelEscaper(options.raw_labels)
        origins, destinations = escaper.escape(header.origins), escaper.escape(header.destinations)
        if options.layout == "wide":
            names = ["origin", *destinations.to_pylist()]
        else:
            names = escaper.escape(text_array(["origin", "destination", *header.layers])).to_pylist()
        self._heading = _heading(names)
        missing = quoted(text_array([_missing_text(options)]))
        self._formatter = _LineFormatter(pa.concat_arrays([missing, origins, destinations]), options.decimals)
        self._first_destination = 1 + len(origins)

    def encode(self, block: Block) -> list[Bytes]:
        if self._options.layout == "wide":
            first, values = as_rows(block)
            return self._formatter(np.arange(1 + first, 1 + first + values.shape[1], dtype=np.int32)[None], values[0])
        pairs = long_pairs(block, self._options)
        keys = np.empty((2, len(pairs.origin)), np.int32)
        keys[0], keys[1] = pairs.origin, pairs.destination
        keys[0] += 1
        keys[1] += self._first_destination
        return self._formatter(keys, pairs.values.T)

    def write(self, payload: list[Bytes]) -> None:
        # The heading is written with the first block, so that a run that fails earlier prints nothing.
        heading, self._heading = self._heading, b""
        for buffer in (heading, *payload):
            self._sink.write(buffer)

    def finish(self) -> None:
        self.write([])


def write_csv_tables(sink: Sink, schema: pa.Schema, tables: Iterable[pa.Table], options: OutputOptions) -> None:
    escaper = LabelEscaper(options.raw_labels)
    heading = _heading(escaper.escape(text_array(schema.names)).to_pylist())
    for table in tables:
        sink.write(heading)
        heading = b""
        for start in range(0, len(table), _ROWS_PER_BATCH):
            for buffer in _table_lines(
                list(map(single_chunk, table.slice(start, _ROWS_PER_BATCH).columns)), escaper, options
            ):
                sink.write(buffer)
    sink.write(heading)


def _table_lines(columns: list[pa.Array], escaper: LabelEscaper, options: OutputOptions) -> list[Bytes]:
    """Format a table's rows. Trailing float columns are formatted directly; the others are encoded as labels."""
    rows, labels = len(columns[0]), len(columns)
    while labels and pa.types.is_floating(columns[labels - 1].type) and not pc.is_inf(columns[labels - 1]).true_count:
        labels -= 1
    keys, values = np.empty((labels, rows), np.int32), np.empty((rows, len(columns) - labels))
    pieces = [text_array([""])]
    for index, column in enumerate(columns[:labels]):
        encoded = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
        offset = sum(map(len, pieces))
        keys[index] = to_numpy(encoded.indices.cast(pa.int32()), null=-offset) + offset
        numbers = pa.types.is_floating(encoded.dictionary.type)
        pieces.append(_number_cells(encoded.dictionary, options) if numbers else escaper.escape(encoded.dictionary))
    for index, column in enumerate(columns[labels:]):
        values[:, index] = to_numpy(column, null=np.nan)
    return _LineFormatter(pa.concat_arrays(pieces), options.decimals)(keys, values)


def _number_cells(column: pa.Array, options: OutputOptions) -> pa.Array:
    values = to_numpy(column)
    lines = _LineFormatter(text_array([""]), options.decimals)
    text = np.concatenate([np.empty(0, np.uint8), *lines(np.empty((0, len(values)), np.int32), values[:, None])])
    ends = text == ord("\n")
    starts = np.zeros(len(values) + 1, np.int32)
    starts[1:] = np.flatnonzero(ends) - np.arange(len(values))
    cells = pa.Array.from_buffers(pa.string(), len(values), [None, pa.py_buffer(starts), pa.py_buffer(text[~ends])])
    return pc.if_else(pc.is_inf(column), column.cast(pa.string()), cells) if np.isinf(values).any() else cells


def _missing_text(options: OutputOptions) -> str:
    if options.unreachable is None or options.drops_unreachable:
        return ""
    return options.unreachable if isinstance(options.unreachable, str) else format_number(options.unreachable)


def _heading(names: Sequence[str]) -> bytes:
    return (",".join(names) + "\n").encode()
