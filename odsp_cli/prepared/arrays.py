"""Values to plain arrays, and back. Kernels do not check bounds, so an array from a file is checked as it is taken."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats, Mask, Positions
from odsp_cli.core.arrow import text_buffers, to_arrow, to_numpy
from odsp_cli.prepared.container import Arrays, DamagedFileError

FRACTION = (0.0, float(np.nextafter(1, 2)))
_MAX_COORDINATE = 1e150  # Its square is finite.


def plain_arrays(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """The arrays that store a value. Text takes offsets, bytes and perhaps a validity mask; None takes none."""
    if isinstance(value, np.ndarray):
        yield name, value.view(np.uint8) if value.dtype == np.bool_ else value
    elif isinstance(value, pa.Array) and value.type == pa.int64() and not value.null_count:
        yield name, to_numpy(value)
    elif isinstance(value, pa.Array):
        yield from zip((f"{name}.offsets", f"{name}.text"), text_buffers(value), strict=True)
        if value.null_count:
            yield f"{name}.valid", to_numpy(value.is_valid()).astype(np.uint8)


def require_valid(is_valid: Any, name: str) -> None:
    if not is_valid:
        raise DamagedFileError(f"its array {name} is invalid")


class CheckedArrays:
    """Returns a stored array only if it has the type, length and range that the caller relies on."""

    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays

    def __contains__(self, name: str) -> bool:
        return name in self._arrays or f"{name}.text" in self._arrays

    def get(self, name: str, dtype: Any, count: int | None = None, within: tuple[float, float] | None = None) -> Any:
        """The array, with `count` values in the half-open range `within`, where those are given."""
        array = self._arrays[name]
        require_valid(array.dtype == dtype and count in (None, len(array)), name)
        if within and len(array):
            require_valid(array.max() < within[1] and (array.dtype.kind == "u" or array.min() >= within[0]), name)
        return array

    def optional(self, name: str, *checks: Any) -> Any:
        return self.get(name, *checks) if name in self else None

    def mask(self, name: str, count: int) -> Mask:
        return self.get(name, np.uint8, count, (0, 2)).view(np.bool_)

    def points(self, name: str, count: int | None = None) -> Floats:
        """Points × 2, with NaN where one is unknown."""
        values = self.get(name, np.float64, None if count is None else 2 * count)
        require_valid(len(values) % 2 == 0 and not (np.abs(values) > _MAX_COORDINATE).any(), name)
        return values.reshape(-1, 2)

    def offsets(self, name: str, items: int, count: int | None = None) -> Positions:
        """Where each of `count` groups starts among `items`, and where the last ends."""
        offsets = self.get(name, np.int64, None if count is None else count + 1)
        is_whole = len(offsets) and offsets[0] == 0 and offsets[-1] == items
        require_valid(is_whole and (offsets[1:] >= offsets[:-1]).all(), name)
        return offsets

    def labels(self, name: str, count: int | None = None, may_be_empty: bool = False) -> pa.Array:
        if name in self._arrays:
            return to_arrow(self.get(name, np.int64, count))
        text = self.get(f"{name}.text", np.uint8)
        offsets = self.offsets(f"{name}.offsets", len(text), count)
        valid = self.optional(f"{name}.valid", np.uint8, len(offsets) - 1) if may_be_empty else None
        mask = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
        buffers = [mask, pa.py_buffer(offsets), pa.py_buffer(text)]
        array = pa.Array.from_buffers(pa.large_string(), len(offsets) - 1, buffers)
        array.validate(full=True)
        return array.cast(pa.string())

    def column(self, name: str, count: int) -> pa.Array:
        """Labels, text or numbers, with null for an empty cell."""
        if name in self._arrays and self._arrays[name].dtype == np.float64:
            values = self.get(name, np.float64, count)
            return to_arrow(values, ~np.isnan(values))
        return self.labels(name, count, may_be_empty=True)
