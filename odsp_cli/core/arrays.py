"""Shared array types and index operations. Imports only NumPy, so commands that solve nothing start quickly."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ids = NDArray[np.uint32]  # Node or arc numbers, in the type that kernels take.
Positions = NDArray[np.int64]  # Indices; -1 can mean "none".
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

NONE = 0xFFFFFFFF  # "None" in an array of Ids.
INF = np.inf


def ids(values: Any) -> Ids:
    """Convert to contiguous, writable uint32. Numba would compile a kernel again for any other array type."""
    return np.require(values, np.uint32, ["C", "W"])


def new_ids(shape: int | tuple[int, ...]) -> Ids:
    return np.empty(shape, np.uint32)


def distinct(*arrays: NDArray[Any]) -> NDArray[Any]:
    """The sorted unique values of all the arrays. From NumPy 2.3, `np.unique` is ten times slower on ids."""
    values = np.concatenate(arrays)
    values.sort()
    return values[np.append(True, values[1:] != values[:-1])] if len(values) else values


class Groups:
    """Positions grouped by a key, for joins in which a key may repeat on both sides."""

    def __init__(self, keys: NDArray[np.integer]) -> None:
        self._order = np.argsort(keys, kind="stable")
        self._sorted = keys[self._order]

    def join(self, wanted: NDArray[np.integer]) -> tuple[Positions, Positions]:
        """Return two parallel arrays: each match's position in `wanted` (ascending) and among the keys."""
        first = np.searchsorted(self._sorted, wanted)
        count = np.searchsorted(self._sorted, wanted, "right") - first
        which = np.repeat(np.arange(len(wanted)), count)
        return which, self._order[np.arange(len(which)) + (first - np.cumsum(count) + count)[which]]


def pair_keys(first: NDArray[np.integer], second: NDArray[np.integer]) -> Positions:
    """Pack each pair of positions into one integer, which is negative if either position is."""
    return first.astype(np.int64) << 32 | second.astype(np.int64)


def runs(keys: NDArray[np.integer]) -> Iterator[slice]:
    """A slice for each run of equal consecutive keys."""
    edges = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist(), len(keys)]
    return map(slice, edges[:-1], edges[1:]) if len(keys) else iter(())


def spans(count: int, size: int) -> list[slice]:
    """Split `range(count)` into slices of at most `size` items."""
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
