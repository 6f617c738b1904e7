"""Map labels (the user's node, link and zone ids, as int64 or strings) to positions in arrays."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from odsp_cli.core.arrays import Positions
from odsp_cli.core.arrow import single_chunk, take, to_arrow, to_numpy

_FEW_LABELS = 1000
_INTEGER = re.compile("0|-?[1-9][0-9]{0,18}")


def alike(*arrays: pa.Array) -> list[pa.Array]:
    """Cast arrays of labels to a common type: int64 if all of them are int64, otherwise string."""
    kind = pa.int64() if all(array.type == pa.int64() for array in arrays) else pa.string()
    return [array.cast(kind) for array in arrays]


def factorize(arrays: Sequence[pa.Array]) -> tuple[pa.Array, list[NDArray[np.uint32]]]:
    """Return the distinct labels and, for each array, the positions of its labels among them.

    Integer labels are sorted; strings are in order of first appearance.
    """
    arrays = alike(*arrays)
    if arrays[0].type == pa.int64():
        values = [to_numpy(array) for array in arrays]
        extremes = [int(end) for part in values if len(part) for end in (part.min(), part.max())]
        if extremes and min(extremes) >= 0 and max(extremes) < 4 * sum(map(len, values)):
            return _number_small_integers(values, max(extremes) + 1)
    encoded = pc.dictionary_encode(single_chunk(pa.chunked_array(arrays)))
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
    """The position of each wanted label in `labels`, or -1 if it is absent."""
    if labels.type == pa.int64() != wanted.type and len(wanted) <= _FEW_LABELS < len(labels):
        wanted = _as_integers(wanted)  # Avoids converting every label to a string.
    wanted, labels = alike(wanted, labels)
    if len(labels) > 8 * len(wanted):  # For a few wanted labels, avoid hashing all of `labels`.
        if labels.type == pa.int64() and ((known := to_numpy(labels))[1:] > known[:-1]).all():
            sought, at = to_numpy(wanted), np.empty(len(wanted), np.int64)
            order = sought.argsort()  # Sorted lookups stay in the processor's cache.
            at[order] = np.searchsorted(known[:-1], sought[order])
            return np.where((known[at] == sought) & to_numpy(wanted.is_valid()), at, -1)
        candidates = np.flatnonzero(to_numpy(pc.is_in(labels, value_set=wanted)))
        found = to_numpy(pc.index_in(wanted, value_set=take(labels, candidates)), -1)
        return np.append(candidates, -1)[found]
    return to_numpy(pc.index_in(wanted, value_set=labels), -1).astype(np.int64)


def _as_integers(texts: pa.Array) -> pa.Array:
    """Parse strings as int64, giving null unless the string is exactly how the integer is written."""
    numbers = [int(text) if _INTEGER.fullmatch(text or "") else 2**63 for text in texts.to_pylist()]
    valid = np.array([-(2**63) <= number < 2**63 for number in numbers], np.bool_)
    return to_arrow(np.array([number * int(ok) for number, ok in zip(numbers, valid, strict=True)], np.int64), valid)
