"""The array types that all of odsp shares, and operations on arrays of positions. It imports only NumPy."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ids = NDArray[np.uint32]  # Nodes or arcs, as kernels take them.
Positions = NDArray[np.int64]  # Indices, in which -1 can stand for none.
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

NONE = 0xFFFFFFFF  # No id.
INF = np.inf


def ids(values: Any) -> Ids:
    """The one array type that kernels take for nodes and arcs, so that each is compiled once."""
    return np.require(values, np.uint32, ["C", "W"])


def new_ids(shape: int | tuple[int, ...]) -> Ids:
    return np.empty(shape, np.uint32)


def distinct(*arrays: NDArray[Any]) -> NDArray[Any]:
    """As `np.unique` of them all. From NumPy 2.3 that hashes, and takes ten times as long on ids."""
    values = np.concatenate(arrays)
    values.sort()
    return values[np.append(True, values[1:] != values[:-1])] if len(values) else values


class Groups:
    """Positions grouped by a key, for joins in which a key may repeat on both sides."""

    def __init__(self, keys: NDArray[np.integer]) -> None:
        self._order = np.argsort(keys, kind="stable")
        self._sorted = keys[self._order]

    def join(self, wanted: NDArray[np.integer]) -> tuple[Positions, Positions]:
        """Every match: its position in `wanted`, ascending, and its position among the keys."""
        first = np.searchsorted(self._sorted, wanted)
        count = np.searchsorted(self._sorted, wanted, "right") - first
        which = np.repeat(np.arange(len(wanted)), count)
        return which, self._order[np.arange(len(which)) + (first - np.cumsum(count) + count)[which]]


def pair_keys(first: NDArray[np.integer], second: NDArray[np.integer]) -> Positions:
    """One integer for two positions. It is negative if either is."""
    return first.astype(np.int64) << 32 | second.astype(np.int64)


def runs(keys: NDArray[np.integer]) -> Iterator[slice]:
    """The stretches of equal neighbours."""
    edges = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist(), len(keys)]
    return map(slice, edges[:-1], edges[1:]) if len(keys) else iter(())


def spans(count: int, size: int) -> list[slice]:
    """Cut `range(count)` into slices of at most `size`."""
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
