"""The tags of many objects, held as arrays."""

import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from odsp_cli.core.arrays import Mask, Positions, distinct
from odsp_cli.core.arrow import take, text_array, to_arrow, to_numpy

_ESCAPE = re.compile(r"%([0-9a-f]+)%")


def unescape(text: str) -> str:
    """OPL writes a space, a separator or an unusual character as its code point between percent signs."""
    return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text) if "%" in text else text


class Tags:
    """From each object's `key=value,key=value`. Python code runs for each distinct value, not for each object."""

    def __init__(self, texts: pa.Array) -> None:
        lists = pc.split_pattern(texts, ",")
        pairs = pc.dictionary_encode(lists.flatten())
        keys, self._values = pc.extract_regex(pairs.dictionary, "(?P<key>[^=]*)=?(?P<value>.*)").flatten()
        keys = pc.dictionary_encode(keys)
        self._count = len(texts)
        self._numbers = {unescape(key): number for number, key in enumerate(keys.dictionary.to_pylist())}
        # By tag: its object, its distinct pair, and its key.
        self._owner = np.repeat(np.arange(len(texts), dtype=np.int32), to_numpy(lists.value_lengths()))
        self._pair = to_numpy(pairs.indices)
        self._key = to_numpy(keys.indices)[self._pair]

    def __len__(self) -> int:
        return self._count

    def keys(self, objects: Mask) -> list[str]:
        """The keys that these objects have, the commonest first."""
        counts = np.bincount(self._key[objects[self._owner]], minlength=len(self._numbers)).tolist()
        used = [key for key, number in self._numbers.items() if key and counts[number]]
        return sorted(used, key=lambda key: (-counts[self._numbers[key]], key))

    def has_value(self, value: str) -> bool:
        return bool(to_numpy(pc.is_in(self._values, value_set=text_array([value]).cast(self._values.type))).any())

    def _column(self, key: str) -> tuple[list[str], NDArray[np.int32]]:
        """The key's distinct values, after an empty one for no tag, and each object's position among them."""
        code = np.zeros(self._count, np.int32)
        if key not in self._numbers:
            return [""], code
        found = np.flatnonzero(self._key == self._numbers[key])
        pairs = distinct(self._pair[found])
        code[self._owner[found]] = np.searchsorted(pairs, self._pair[found]) + 1
        return ["", *map(unescape, take(self._values, pairs).to_pylist())], code

    def map(self, key: str, function: Callable[[str], Any], dtype: type = np.bool_) -> NDArray[Any]:
        """By object: a function of the tag's value in lower case, or of "" where there is no such tag."""
        values, code = self._column(key)
        return np.array([function(value.strip().lower()) for value in values], dtype)[code]

    def is_in(self, key: str, values: Collection[str]) -> Mask:
        return self.map(key, lambda value: value in values)

    def text(self, key: str, objects: Positions) -> pa.Array:
        values, code = self._column(key)
        code = code[objects]
        return text_array(values).take(to_arrow(code, code > 0))
