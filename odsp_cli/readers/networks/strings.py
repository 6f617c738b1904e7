"""A long list of strings, kept compressed until some of them are wanted."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core.arrays import Mask
from odsp_cli.core.arrow import to_arrow


class _Batch(NamedTuple):
    rows: slice
    size: int
    packed: bytes

    def unpack(self) -> pa.Array:
        data = pa.decompress(self.packed, self.size, "zstd", asbytes=True)
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == 0)
        offsets = np.append(0, ends - np.arange(len(ends))).astype(np.int32)
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data.replace(b"\0", b""))]
        return pa.Array.from_buffers(pa.string(), len(ends), buffers)


class Strings:
    """Append to `recent`, and `flush` now and then. No string may hold a zero, which XML cannot."""

    def __init__(self) -> None:
        self.recent: list[str] = []
        self._batches: list[_Batch] = []

    def flush(self) -> None:
        if self.recent:
            start = self._batches[-1].rows.stop if self._batches else 0
            data = "\0".join([*self.recent, ""]).encode()
            rows = slice(start, start + len(self.recent))
            # A copy, since pyarrow shrinks a large block to fit, and that leaves holes in the heap.
            packed = bytes(memoryview(pa.compress(data, "zstd", asbytes=True)))
            self._batches.append(_Batch(rows, len(data), packed))
            self.recent.clear()

    def column(self, chosen: Mask | None = None) -> pa.ChunkedArray:
        if chosen is None:
            return pa.chunked_array([batch.unpack() for batch in self._batches], pa.string())
        wanted = (batch for batch in self._batches if chosen[batch.rows].any())
        return pa.chunked_array([batch.unpack().filter(to_arrow(chosen[batch.rows])) for batch in wanted], pa.string())
