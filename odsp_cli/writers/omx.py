"""Write matrices as OMX: an HDF5 file with one chunked, compressed matrix per layer."""

import os
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import IO, Any, NamedTuple

import h5py
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats, spans
from odsp_cli.core.arrow import to_numpy
from odsp_cli.errors import UsageError
from odsp_cli.readers.matrices.omx import datasets
from odsp_cli.writers.blocks import Block, MatrixHeader
from odsp_cli.writers.cells import as_rows, binary_values, float_type
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.sinks import Sink

_CHUNK_CELLS = 1 << 14
_CUBE_NUMBER = "CUBE_MAT_NUMBER"


class _EncodedRows(NamedTuple):
    chunks: list[tuple[int, list[bytes]]]  # Whole chunks: the first row, and each layer's compressed bytes.
    partial_chunks: list[tuple[int, Floats]]  # Rows of chunks that are shared with a neighbouring block.


class DeferredErrorFile:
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


class OmxWriter:
    """Adds a matrix for each layer to a `data` group. It asks for the group only when there is something to write."""

    def __init__(
        self, open_data: Callable[[], h5py.Group], disk: DeferredErrorFile, header: MatrixHeader, options: OutputOptions
    ) -> None:
        self._open_data, self._disk, self._layers, self._options = open_data, disk, header.layers, options
        self._shape = len(header.origins), len(header.destinations)
        self._chunk_rows = min(max(_CHUNK_CELLS // self._shape[1], 1), self._shape[0])

    @cached_property
    def _matrices(self) -> list[h5py.Dataset]:
        data, kind = self._open_data(), float_type(self._options)
        unnumbered, last = _cube_numbering(data)
        layout = {"chunks": (self._chunk_rows, self._shape[1]), "compression": "gzip", "compression_opts": 1}
        matrices = [
            data.create_dataset(name, self._shape, kind, fillvalue=np.inf, track_times=False, shuffle=True, **layout)
            for name in self._layers
        ]
        for number, matrix in enumerate([*unnumbered, *matrices], last + 1):
            matrix.attrs[_CUBE_NUMBER] = np.int32(number)
        if (fill_value := self._options.fill_value()) is not None:
            for matrix in matrices:
                matrix.attrs["NA"] = kind.type(fill_value)
        return matrices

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
        for matrix in self._matrices:
            matrix.flush()


def _cube_numbering(data: h5py.Group) -> tuple[list[h5py.Dataset], int]:
    """The matrices that have no number for Cube's converter yet, and the highest number in use."""
    matrices = list(datasets(data.file, "data", 2).values())
    numbers = [np.ravel(matrix.attrs[_CUBE_NUMBER]) for matrix in matrices if _CUBE_NUMBER in matrix.attrs]
    used = [int(n[0]) for n in numbers if n.size == 1 and n.dtype.kind in "iuf" and 0 < n[0] < 2**30]
    return [matrix for matrix in matrices if _CUBE_NUMBER not in matrix.attrs], max([len(numbers), *used])


@contextmanager
def omx_matrix(file: IO[bytes], header: MatrixHeader, options: OutputOptions) -> Iterator[OmxWriter]:
    if not (len(header.origins) and len(header.destinations)):
        raise UsageError("An OMX matrix needs at least one origin and one destination.")
    with _seekable(file) as seekable:
        disk = DeferredErrorFile(seekable)
        with h5py.File(disk, "w", rdcc_nbytes=1 << 20) as root:
            root.attrs["OMX_VERSION"] = np.bytes_("0.2")
            root.attrs["SHAPE"] = np.array([len(header.origins), len(header.destinations)], np.int32)
            data, lookup = root.create_group("data"), root.create_group("lookup")
            for name, labels in _lookups(header).items():
                lookup.create_dataset(name, data=labels, track_times=False)
            yield OmxWriter(lambda: data, disk, header, options)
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
    shuffled = np.ascontiguousarray(rows).view(np.uint8).reshape(-1, rows.itemsize).T.copy()
    deflate = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return deflate.compress(shuffled.data) + deflate.flush()


def _lookups(header: MatrixHeader) -> dict[str, NDArray[Any]]:
    sides = {"origin": header.origins, "destination": header.destinations}
    if header.origins.equals(header.destinations):
        sides = {"zone_number": header.origins}
    elif len(header.origins) == len(header.destinations) and header.origins.sort().equals(header.destinations.sort()):
        events.warn(
            "The origins and the destinations are the same zones in two orders. ActivitySim and Cube ignore such "
            "lookups, and would mix the zones up. Leave out --dest, so that rows and columns have one order."
        )
    if not pa.types.is_integer(header.origins.type):
        events.warn("The zone labels are text. Most tools that read OMX expect zone numbers.")
        encoded = {name: np.array([text.encode() for text in side.to_pylist()]) for name, side in sides.items()}
        return {name: texts.astype(h5py.string_dtype("utf-8", texts.itemsize)) for name, texts in encoded.items()}
    numbers = {name: to_numpy(side) for name, side in sides.items()}
    if all(np.array_equal(labels, labels.astype(np.int32)) for labels in numbers.values()):
        return {name: labels.astype(np.int32) for name, labels in numbers.items()}
    events.warn("The zone labels do not fit in 32 bits, so the OMX reader for Java cannot read them.")
    return numbers
