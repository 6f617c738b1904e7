"""A long list of strings, kept compressed until they are needed."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core.arrays import Mask
from odsp_cli.core.arrow import to_arrow


class _StringBatch(NamedTuple):
    rows: slice
    size: int
    compressed: bytes

    def unpack(self) -> pa.Array:
        data = pa.decompress(self.compressed, self.size, "zstd", asbytes=True)
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == 0)
        offsets = np.append(0, ends - np.arange(len(ends))).astype(np.int32)
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data.replace(b"\0", b""))]
        return pa.Array.from_buffers(pa.string(), len(ends), buffers)


class CompressedStrings:
    """Append to `pending`, and call `flush` regularly. Strings must not contain NUL, which XML forbids anyway."""

    def __init__(self) -> None:
        self.pending: list[str] = []
        self._batches: list[_StringBatch] = []

    def flush(self) -> None:
        if self.pending:
            start = self._batches[-1].rows.stop if self._batches else 0
            data = "\0".join([*self.pending, ""]).encode()
            rows = slice(start, start + len(self.pending))
            # Copy the result: pyarrow shrinks a large block in place, which fragments the heap.
            compressed = bytes(memoryview(pa.compress(data, "zstd", asbytes=True)))
            self._batches.append(_StringBatch(rows, len(data), compressed))
            self.pending.clear()

    def column(self, chosen: Mask | None = None) -> pa.ChunkedArray:
        if chosen is None:
            return pa.chunked_array([batch.unpack() for batch in self._batches], pa.string())
        wanted = (batch for batch in self._batches if chosen[batch.rows].any())
        return pa.chunked_array([batch.unpack().filter(to_arrow(chosen[batch.rows])) for batch in wanted], pa.string())
