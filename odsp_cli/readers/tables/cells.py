"""A column of any Arrow type as text, labels or flags."""

import re
from collections.abc import Callable
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from odsp_cli.core.arrays import Mask
from odsp_cli.core.arrow import text_array, text_scalar, to_arrow, to_numpy

EXACT_FLOATS = 2**53
_PROBE = 64
_INVISIBLE = "\u200b\u200e\u200f\ufeff"  # They come with text that was pasted, or files that were joined.
_TRUE, _FALSE = (
    ("1", "1.0", "1,0", "true", "yes", "y", "wahr", "vrai"),
    ("0", "0.0", "0,0", "false", "no", "n", "falsch", "faux"),
)
_SCIENTIFIC = r"^-?\d([.,]\d{1,30})?[eE]\+\d\d$"


class BadCells(Exception):
    """Cells that cannot be converted. The table, which knows their places, makes the message."""

    def __init__(self, bad: Mask, complaint: str, remedy: str) -> None:
        self.rows, self.complaint, self.remedy = np.flatnonzero(bad), complaint, remedy


def is_number_type(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))


def matches(text: pa.Array, pattern: str) -> Mask:
    return to_numpy(pc.match_substring_regex(text, pattern), False)


def among(text: pa.Array, words: tuple[str, ...]) -> Mask:
    return to_numpy(pc.is_in(text, value_set=text_array(words)))


def only(array: pa.Array, kept: Mask) -> pa.Array:
    """The array with nulls where it is not `kept`."""
    return array if kept.all() else pc.if_else(to_arrow(kept), array, pa.nulls(1, array.type)[0])


def try_cast(array: pa.Array, kind: pa.DataType) -> pa.Array | None:
    try:
        array[:_PROBE].cast(kind)  # A cast builds a message for every cell that fails, so fail early.
        return array.cast(kind)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def plain(array: pa.Array) -> pa.Array:
    """The column as integers, floats, booleans or strings."""
    kind = array.type
    if pa.types.is_dictionary(kind):
        return plain(array.dictionary).take(array.indices)
    if pa.types.is_float16(kind):
        return array.cast(pa.float64())
    if is_number_type(kind) or pa.types.is_boolean(kind) or pa.types.is_string(kind):
        return array
    if pa.types.is_decimal(kind):
        return text_array(None if cell is None else f"{cell:f}" for cell in array.to_pylist())
    if pa.types.is_duration(kind):  # Marked, so that it is not taken for a number.
        return pc.binary_join_element_wise(array.cast(pa.int64()).cast(pa.string()), *text_array([str(kind), " "]))
    text = try_cast(array, pa.string())
    return text_array(None if cell is None else str(cell) for cell in array.to_pylist()) if text is None else text


def as_text(array: pa.Array) -> pa.Array:
    """Stripped strings, null where a cell is empty."""
    if pa.types.is_floating(array.type):
        array = only(array, ~np.isnan(to_numpy(array)))
    if not pa.types.is_string(array.type):
        return array.cast(pa.string())
    text = pc.utf8_trim_whitespace(array)
    if not to_numpy(pc.string_is_ascii(text), True).all():
        text = pc.utf8_trim_whitespace(pc.utf8_trim(text, _INVISIBLE))
    return only(text, to_numpy(pc.binary_length(text)) > 0)


def as_flags(array: pa.Array) -> NDArray[np.int8] | None:
    if pa.types.is_boolean(array.type):
        return to_numpy(array.cast(pa.int8()), -1)
    coded = array.dictionary_encode()
    text = as_text(coded.dictionary)
    lower = pc.utf8_lower(text)
    # PostgreSQL writes t and f. In capitals they are directions: F from the first node, T towards it.
    true, false = among(lower, _TRUE) | among(text, ("t",)), among(lower, _FALSE) | among(text, ("f",))
    empty = to_numpy(text.is_null()) | among(lower, ("na", "nan", "null"))
    if not (true | false | empty).all():
        return None
    meaning = np.append(np.where(empty, -1, true), -1).astype(np.int8)
    return meaning[to_numpy(coded.indices, len(text))]


def as_labels(array: pa.Array, comma_likely: bool = False) -> pa.Array:
    """Ids as int64 if all are plain integers, else as strings."""
    if array.null_count == 0 and (integers := _integers(array)) is not None:
        return integers
    text = as_text(array)
    if text.null_count:
        raise BadCells(to_numpy(text.is_null()), "is not an id", "Fill in the id, or delete the row.")
    if pa.types.is_floating(array.type):
        text = _float_labels(array, text)
    elif (integers := _integers(text)) is not None:
        return integers
    else:
        text = _without_exponents(_without_zero_fractions(text, comma_likely))
    integers = _integers(text)
    return text if integers is None else integers


def _exact_limit(array: pa.Array) -> int:
    return 2**24 if pa.types.is_float32(array.type) else EXACT_FLOATS


def _integers(array: pa.Array) -> pa.Array | None:
    if pa.types.is_boolean(array.type):
        return None
    if pa.types.is_floating(array.type) and not (np.abs(to_numpy(array)) < _exact_limit(array)).all():
        return None
    integers = try_cast(array, pa.int64())
    if integers is not None and pa.types.is_string(array.type) and not integers.cast(pa.string()).equals(array):
        return None  # 007 and 0x7 are not 7.
    return integers


def _rounded(bad: Mask) -> BadCells:
    remedy = "Save the ids as integers or as text, from a copy that still has all their digits."
    return BadCells(bad, "is a floating-point number too large to be an exact id", remedy)


def _float_labels(array: pa.Array, text: pa.Array) -> pa.Array:
    values = to_numpy(array)
    if (large := np.abs(values) >= _exact_limit(array)).any():
        raise _rounded(large)
    return pc.if_else(to_arrow(values == np.floor(values)), to_arrow(values.astype(np.int64)).cast(pa.string()), text)


def _without_zero_fractions(text: pa.Array, comma_likely: bool) -> pa.Array:
    """12.0 is 12; but 1.000 stays where it may be a thousand, so that it never merges with node 1."""
    fraction = matches(text, r"^-?(0|[1-9]\d*)(\.0+|,00?)$" if comma_likely else r"^-?(0|[1-9]\d*)\.0+$")
    if not fraction.any():
        return text
    grouped = matches(text, r"^[1-9]\d{0,2}\.\d{3}$")
    if comma_likely or (grouped & ~fraction).any():
        fraction = fraction & ~grouped
    return pc.if_else(to_arrow(fraction), pc.utf8_rtrim(pc.utf8_rtrim(text, "0"), ".,"), text)


def _without_exponents(text: pa.Array) -> pa.Array:
    """R writes 100000 as 1e+05, which is exact. Excel writes a long id as 1.23457E+11, which is not."""
    scientific = matches(text, _SCIENTIFIC)
    if not scientific.any():
        return text
    written = rewrite(text, scientific, _spelt_out)
    if written.null_count:
        raise _rounded(to_numpy(written.is_null()))
    return written


def _spelt_out(cell: str) -> str | None:
    number = Decimal(cell.replace(",", "."))
    digits = len(number.as_tuple().digits)
    if abs(number) >= EXACT_FLOATS or ("E" in cell and digits <= number.adjusted()):
        return None
    return str(int(number)) if number == int(number) else cell


def rewrite(text: pa.Array, where: Mask, change: Callable[[str], str | None]) -> pa.Array:
    mask = to_arrow(where)
    return pc.replace_with_mask(text, mask, text_array(map(change, text.filter(mask).to_pylist())))


def looks_numeric(cell: str) -> bool:
    return re.fullmatch(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?", cell.strip()) is not None


def one_type(*labels: pa.Array) -> list[pa.Array]:
    """Label arrays that can be compared: all int64, or else all strings."""
    same = len({array.type for array in labels}) == 1
    return [array if same else array.cast(pa.string()) for array in labels]


def codes(*labels: pa.Array) -> tuple[list[NDArray[np.int64]], int]:
    """Arrays of one type and length as numbers that are equal where the labels are, and how many there are."""
    coded = pa.concat_arrays(labels).dictionary_encode()
    return np.split(to_numpy(coded.indices).astype(np.int64), len(labels)), len(coded.dictionary)


def first_rows(labels: pa.Array) -> NDArray[np.intp]:
    """For each row, the first row that has its label."""
    (code,), _ = codes(labels)
    return np.unique(code, return_index=True)[1][code]


def blank(array: pa.Array) -> Mask:
    return to_numpy(pc.equal(pc.utf8_trim_whitespace(array), text_scalar("")), True)


_FORMULA = r"^(\s*[-=+@\x{ff0d}\x{ff1d}\x{ff0b}\x{ff20}]|[\t\r])"  # Some spreadsheets take the full-width signs too.
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


def is_formula(texts: pa.Array) -> pa.Array:
    return pc.and_not(pc.match_substring_regex(texts, _FORMULA), pc.match_substring_regex(texts, _NUMBER))
