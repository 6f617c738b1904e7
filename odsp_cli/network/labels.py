"""Ids are labels, int64 or strings. This module turns them into positions."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from odsp_cli.arrays import take, to_arrow, to_numpy, whole

Positions = NDArray[np.int64]


def alike(*arrays: pa.Array) -> list[pa.Array]:
    """The same labels in one type: int64 if all of them are, else strings."""
    kind = pa.int64() if all(array.type == pa.int64() for array in arrays) else pa.string()
    return [array.cast(kind) for array in arrays]


def number(arrays: Sequence[pa.Array]) -> tuple[pa.Array, list[NDArray[np.uint32]]]:
    """The distinct labels, and where each array's own stand among them. Integers come out sorted."""
    arrays = alike(*arrays)
    if arrays[0].type == pa.int64():
        values = [to_numpy(array) for array in arrays]
        ends = [int(end) for part in values if len(part) for end in (part.min(), part.max())]
        if ends and min(ends) >= 0 and max(ends) < 4 * sum(map(len, values)):
            return _number_small_integers(values, max(ends) + 1)
    encoded = pc.dictionary_encode(whole(pa.chunked_array(arrays)))
    labels, codes = encoded.dictionary, to_numpy(encoded.indices).astype(np.uint32)
    if labels.type == pa.int64():
        order = np.argsort(to_numpy(labels))
        labels, codes = take(labels, order), np.argsort(order).astype(np.uint32)[codes]
    return labels, np.split(codes, np.cumsum([len(array) for array in arrays[:-1]], dtype=np.int64))


def _number_small_integers(values: list[Positions], bound: int) -> tuple[pa.Array, list[NDArray[np.uint32]]]:
    present = np.zeros(bound, np.bool_)
    for part in values:
        present[part] = True
    position = np.cumsum(present, dtype=np.uint32) - np.uint32(1)
    return to_arrow(np.flatnonzero(present).astype(np.int64)), [position.take(part) for part in values]


def locate(wanted: pa.Array, labels: pa.Array) -> Positions:
    """Where each wanted label stands in `labels`, or -1."""
    wanted, labels = alike(wanted, labels)
    if len(labels) > 8 * len(wanted):  # Hashing the few is quicker than hashing the many.
        candidates = np.flatnonzero(to_numpy(pc.is_in(labels, value_set=wanted)))
        found = to_numpy(pc.index_in(wanted, value_set=take(labels, candidates)), -1)
        return np.append(candidates, -1)[found]
    return to_numpy(pc.index_in(wanted, value_set=labels), -1).astype(np.int64)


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
