"""Write matrices as OMX: an HDF5 file with one chunked, compressed matrix per layer."""

import os
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

import h5py
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats, spans
from odsp_cli.core.arrow import to_numpy
from odsp_cli.errors import UsageError
from odsp_cli.writers.blocks import Block, MatrixHeader
from odsp_cli.writers.cells import as_rows, binary_values
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.sinks import Sink

_CHUNK_CELLS = 1 << 14


class _EncodedRows(NamedTuple):
    chunks: list[tuple[int, list[bytes]]]  # Whole chunks: the first row, and each layer's compressed bytes.
    partial_chunks: list[tuple[int, Floats]]  # Rows of chunks that are shared with a neighbouring block.


class _DeferredErrorFile:
    """Wraps a file and holds back its errors until `check`. After an I/O error, HDF5 cannot close and may crash."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._error: BaseException | None = None

    def __getattr__(self, method: str) -> Any:
        def call(*arguments: Any) -> Any:
            try:
                return 0 if self._error else getattr(self._file, method)(*arguments)
            except (OSError, KeyboardInterrupt) as error:
                self._error = error
                return 0

        return call

    def check(self) -> None:
        if self._error:
            raise self._error


class _OmxWriter:
    def __init__(self, root: h5py.File, disk: _DeferredErrorFile, header: MatrixHeader, options: OutputOptions) -> None:
        self._disk, self._options = disk, options
        shape = len(header.origins), len(header.destinations)
        self._chunk_rows = min(max(_CHUNK_CELLS // shape[1], 1), shape[0])
        root.attrs["OMX_VERSION"] = np.bytes_("0.2")
        root.attrs["SHAPE"] = np.array(shape, np.int32)
        data, lookup = root.create_group("data"), root.create_group("lookup")
        for name, labels in _lookups(header).items():
            lookup.create_dataset(name, data=labels, track_times=False)
        layout = {"chunks": (self._chunk_rows, shape[1]), "compression": "gzip", "compression_opts": 1, "shuffle": True}
        self._matrices = [
            data.create_dataset(name, shape, "<f8", fillvalue=np.inf, track_times=False, **layout)
            for name in header.layers
        ]
        if (fill_value := options.fill_value()) is not None:
            for matrix in self._matrices:
                matrix.attrs["NA"] = fill_value

    def encode(self, block: Block) -> _EncodedRows:
        first, values = as_rows(block)
        values = binary_values(values, self._options)
        lead = min(-first % self._chunk_rows, values.shape[1])
        payload = _EncodedRows([], [(first, values[:, :lead].copy())] if lead else [])
        for span in spans(values.shape[1] - lead, self._chunk_rows):
            rows, row = values[:, lead:][:, span], first + lead + span.start
            if rows.shape[1] == self._chunk_rows:
                payload.chunks.append((row, [_compressed(layer) for layer in rows]))
            else:
                payload.partial_chunks.append((row, rows.copy()))
        return payload

    def write(self, payload: _EncodedRows) -> None:
        try:
            for row, chunks in payload.chunks:
                for matrix, chunk in zip(self._matrices, chunks, strict=True):
                    matrix.id.write_direct_chunk((row, 0), chunk)
            for row, layers in payload.partial_chunks:
                for matrix, rows in zip(self._matrices, layers, strict=True):
                    matrix[row : row + len(rows)] = rows
        finally:
            self._disk.check()

    def finish(self) -> None:
        pass


@contextmanager
def omx_matrix(file: IO[bytes], header: MatrixHeader, options: OutputOptions) -> Iterator[_OmxWriter]:
    if not (len(header.origins) and len(header.destinations)):
        raise UsageError("An OMX matrix needs at least one origin and one destination.")
    with _seekable(file) as seekable:
        disk = _DeferredErrorFile(seekable)
        with h5py.File(disk, "w", rdcc_nbytes=1 << 20) as root:
            yield _OmxWriter(root, disk, header, options)
        disk.check()


@contextmanager
def _seekable(file: IO[bytes]) -> Iterator[IO[bytes]]:
    """HDF5 needs to seek, so output for a pipe goes through a temporary file."""
    if file.seekable() and file.readable() and file.seek(0, os.SEEK_END) == 0:
        yield file
        return
    with tempfile.TemporaryFile() as spool:
        yield spool
        spool.seek(0)
        shutil.copyfileobj(spool, Sink(file))


def _compressed(rows: Floats) -> bytes:
    """Apply HDF5's shuffle and deflate filters. On costs, Z_RLE is twice as fast and compresses just as well."""
    shuffled = np.ascontiguousarray(rows, "<f8").view(np.uint8).reshape(-1, 8).T.copy()
    deflate = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return deflate.compress(shuffled.data) + deflate.flush()


def _lookups(header: MatrixHeader) -> dict[str, NDArray[Any]]:
    sides = {"origin": header.origins, "destination": header.destinations}
    if header.origins.equals(header.destinations):
        sides = {"zone_number": header.origins}
    if not pa.types.is_integer(header.origins.type):
        events.warn("The zone labels are text. Most tools that read OMX expect zone numbers.")
        encoded = {name: np.array([text.encode() for text in side.to_pylist()]) for name, side in sides.items()}
        return {name: texts.astype(h5py.string_dtype("utf-8", texts.itemsize)) for name, texts in encoded.items()}
    numbers = {name: to_numpy(side) for name, side in sides.items()}
    if all(np.array_equal(labels, labels.astype(np.int32)) for labels in numbers.values()):
        return {name: labels.astype(np.int32) for name, labels in numbers.items()}
    events.warn("The zone labels do not fit in 32 bits, so the OMX reader for Java cannot read them.")
    return numbers
