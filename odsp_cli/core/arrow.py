"""Convert between NumPy and Arrow without importing pandas.

`pa.array`, `pa.scalar`, `Array.to_numpy` and compute functions given a Python value all import pandas,
which takes longer than solving a regional model.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray


def to_arrow(values: NDArray[Any], valid: NDArray[np.bool_] | None = None) -> pa.Array:
    """Convert numbers (without copying) or booleans to Arrow, with nulls where `valid` is false."""
    mask = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
    data = np.packbits(values, bitorder="little") if values.dtype == np.bool_ else np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [mask, pa.py_buffer(data)])


def text_array(texts: Iterable[str | None]) -> pa.Array:
    cells = list(texts)
    encoded = [(cell or "").encode("utf-8", "replace") for cell in cells]
    offsets = np.zeros(len(cells) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, encoded), np.int64, len(cells)), out=offsets[1:])
    valid = np.packbits(np.array([cell is not None for cell in cells], np.bool_), bitorder="little")
    buffers = [pa.py_buffer(valid), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(cells), buffers).cast(pa.string())


def text_scalar(text: str | None) -> pa.Scalar:
    return text_array([text])[0]


def single_chunk(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Concatenate a chunked array; return any other array unchanged."""
    if not isinstance(array, pa.ChunkedArray):
        return array
    if array.num_chunks == 0:
        return pa.nulls(0, array.type)
    return array.chunk(0) if array.num_chunks == 1 else pa.concat_arrays(array.chunks)


def to_numpy(array: pa.Array | pa.ChunkedArray, null: Any = 0) -> NDArray[Any]:
    """Convert numbers or booleans to NumPy, replacing nulls with `null`. The result may be a read-only view."""
    array = single_chunk(array)
    if pa.types.is_boolean(array.type):
        return to_numpy(array.cast(pa.uint8()), null).view(np.bool_)
    kind = "f" if pa.types.is_floating(array.type) else "i" if pa.types.is_signed_integer(array.type) else "u"
    dtype = np.dtype(f"{kind}{array.type.bit_width // 8}")
    if len(array) == 0:
        return np.empty(0, dtype)
    values = np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * dtype.itemsize)
    return np.where(to_numpy(array.is_valid()), values, null) if array.null_count else values


def take(array: pa.Array, positions: NDArray[np.integer]) -> pa.Array:
    return array.take(to_arrow(positions))


def text_buffers(array: pa.Array) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    """Return the strings' offsets, starting at zero, and their UTF-8 bytes."""
    if len(array) == 0:
        return np.zeros(1, np.int64), np.empty(0, np.uint8)
    array = array.cast(pa.large_string())
    offsets = np.frombuffer(array.buffers()[1], np.int64, len(array) + 1, 8 * array.offset)
    return offsets - offsets[0], np.frombuffer(array.buffers()[2] or b"", np.uint8)[offsets[0] : offsets[-1]]


def arrow_owned(data: bytes | memoryview) -> pa.Buffer:
    """Copy data into memory that Arrow owns, for use by Arrow's readers.

    Their threads may release a buffer during interpreter shutdown, when freeing Python's memory aborts the process.
    """
    buffer = pa.allocate_buffer(len(data))
    pa.FixedSizeBufferWriter(buffer).write(data)
    return buffer
