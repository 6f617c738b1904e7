"""Text in which values are separated by spaces and may run on over lines, as in TNTP's and Visum's matrices."""

from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats
from odsp_cli.core.arrow import take, to_arrow, to_numpy
from odsp_cli.core.limits import MAX_COLUMN_BYTES
from odsp_cli.core.wording import MAX_PROBLEMS, byte_size, problem_list, quote
from odsp_cli.errors import InputError
from odsp_cli.readers.formats import single_value_array
from odsp_cli.readers.tables.cells import BadCells, as_labels, matches, try_cast
from odsp_cli.readers.tables.numbers import as_numbers

Places = NDArray[np.integer]


class Words:
    """The words of a text, each with its line. Methods take the positions of the words that they work on."""

    def __init__(self, name: str, data: bytes) -> None:
        if len(data) > MAX_COLUMN_BYTES:
            raise InputError(f"{name} is larger than the limit of {byte_size(MAX_COLUMN_BYTES)}. Save it as OMX.")
        self.name = name
        lines = pc.split_pattern(single_value_array(data, pa.large_string()), "\n").flatten().cast(pa.string())
        split = pc.utf8_split_whitespace(lines)
        words = split.flatten()
        filled = to_numpy(pc.binary_length(words)) > 0
        self.text = words.filter(to_arrow(filled))
        self.lines = np.repeat(np.arange(1, len(lines) + 1, dtype=np.int32), np.diff(to_numpy(split.offsets)))[filled]

    def __len__(self) -> int:
        return len(self.text)

    def place(self, at: int) -> str:
        return f"line {self.lines[at]}"

    def refuse(self, at: Places, complaint: str, remedy: str) -> NoReturn:
        shown = [f"{self.name}, {self.place(i)}: {quote(self.text[int(i)].as_py())}" for i in at[:MAX_PROBLEMS]]
        raise InputError(problem_list([f"{word} {complaint}" for word in shown], len(at), remedy))

    def numbers(self, at: Places, decimal_mark: str | None) -> Floats:
        try:
            return as_numbers(take(self.text, at), None, decimal_mark, False)
        except BadCells as bad:
            self.refuse(at[bad.rows], bad.complaint, bad.remedy or "Correct the value.")

    def labels(self, at: Places) -> pa.Array:
        try:
            return as_labels(take(self.text, at))
        except BadCells as bad:
            self.refuse(at[bad.rows], bad.complaint, bad.remedy)

    def zone_numbers(self, at: Places) -> pa.Array:
        text = take(self.text, at)
        if (bad := ~matches(text, r"^[0-9]{1,18}$")).any():
            self.refuse(at[bad], "is not a zone number", "Correct it, and check that no value is missing before it.")
        return try_cast(text, pa.int64())
