"""Convert an Arrow column of any type to text, labels (ids) or true/false flags."""

import re
from collections.abc import Callable
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from odsp_cli.core.arrays import Mask
from odsp_cli.core.arrow import text_array, text_scalar, to_arrow, to_numpy

MAX_EXACT_FLOAT = 2**53
GROUPED_ID = r"^[1-9]\d{0,2}\.\d{3}$"  # Such as 1.000, where the point may separate thousands.
_CAST_SAMPLE_ROWS = 64
_INVISIBLE = "\u200b\u200e\u200f\ufeff"  # Zero-width characters, left by pasting text or concatenating files.
_TRUE, _FALSE = (
    ("1", "1.0", "1,0", "true", "yes", "y", "wahr", "vrai"),
    ("0", "0.0", "0,0", "false", "no", "n", "falsch", "faux"),
)
_SCIENTIFIC = r"^-?\d([.,]\d{1,30})?[eE]\+\d\d$"


class BadCells(Exception):
    """Cells that cannot be converted. `Table` catches this and adds each cell's location to the message."""

    def __init__(self, bad: Mask, complaint: str, remedy: str) -> None:
        self.rows, self.complaint, self.remedy = np.flatnonzero(bad), complaint, remedy


def is_number_type(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))


def matches(text: pa.Array, pattern: str) -> Mask:
    return to_numpy(pc.match_substring_regex(text, pattern), False)


def is_in(text: pa.Array, words: tuple[str, ...]) -> Mask:
    return to_numpy(pc.is_in(text, value_set=text_array(words)))


def keep_where(array: pa.Array, keep: Mask) -> pa.Array:
    """Replace the values with nulls wherever `keep` is false."""
    return array if keep.all() else pc.if_else(to_arrow(keep), array, pa.nulls(1, array.type)[0])


def try_cast(array: pa.Array, kind: pa.DataType) -> pa.Array | None:
    try:
        array[:_CAST_SAMPLE_ROWS].cast(kind)  # Try a sample first: Arrow builds a message for every bad cell.
        return array.cast(kind)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def as_basic_type(array: pa.Array) -> pa.Array:
    """Reduce a column to one of four basic types: integer, float, boolean or string."""
    kind = array.type
    if pa.types.is_dictionary(kind):
        return as_basic_type(array.dictionary).take(array.indices)
    if pa.types.is_float16(kind):
        return array.cast(pa.float64())
    if is_number_type(kind) or pa.types.is_boolean(kind) or pa.types.is_string(kind):
        return array
    if pa.types.is_decimal(kind):
        return text_array(None if cell is None else f"{cell:f}" for cell in array.to_pylist())
    if pa.types.is_duration(kind):  # Append the unit, so that a duration is not mistaken for a number.
        return pc.binary_join_element_wise(array.cast(pa.int64()).cast(pa.string()), *text_array([str(kind), " "]))
    text = try_cast(array, pa.string())
    return text_array(None if cell is None else str(cell) for cell in array.to_pylist()) if text is None else text


def as_text(array: pa.Array) -> pa.Array:
    """Convert to strings without surrounding whitespace. Empty cells become null."""
    if pa.types.is_floating(array.type):
        array = keep_where(array, ~np.isnan(to_numpy(array)))
    if not pa.types.is_string(array.type):
        return array.cast(pa.string())
    text = pc.utf8_trim_whitespace(array)
    if not to_numpy(pc.string_is_ascii(text), True).all():
        text = pc.utf8_trim_whitespace(pc.utf8_trim(text, _INVISIBLE))
    return keep_where(text, to_numpy(pc.binary_length(text)) > 0)


def as_flags(array: pa.Array) -> NDArray[np.int8] | None:
    """Convert to 1 (true), 0 (false) and -1 (empty). Return None if any cell is something else."""
    if pa.types.is_boolean(array.type):
        return to_numpy(array.cast(pa.int8()), -1)
    encoded = array.dictionary_encode()
    text = as_text(encoded.dictionary)
    lower = pc.utf8_lower(text)
    # PostgreSQL writes t and f. Capital F and T are link directions instead: from and towards the first node.
    true, false = is_in(lower, _TRUE) | is_in(text, ("t",)), is_in(lower, _FALSE) | is_in(text, ("f",))
    empty = to_numpy(text.is_null()) | is_in(lower, ("na", "nan", "null"))
    if not (true | false | empty).all():
        return None
    meaning = np.append(np.where(empty, -1, true), -1).astype(np.int8)
    return meaning[to_numpy(encoded.indices, len(text))]


def as_labels(array: pa.Array, comma_likely: bool = False) -> pa.Array:
    """Convert ids to int64 if all are plain integers, and to strings otherwise."""
    if array.null_count == 0 and (integers := _try_integers(array)) is not None:
        return integers
    text = as_text(array)
    if text.null_count:
        raise BadCells(to_numpy(text.is_null()), "is not an id", "Fill in the id, or delete the row.")
    if pa.types.is_floating(array.type):
        text = _float_labels(array, text)
    elif (integers := _try_integers(text)) is not None:
        return integers
    else:
        text = _without_exponents(_without_zero_fractions(text, comma_likely))
    integers = _try_integers(text)
    return text if integers is None else integers


def _exact_limit(array: pa.Array) -> int:
    return 2**24 if pa.types.is_float32(array.type) else MAX_EXACT_FLOAT


def _try_integers(array: pa.Array) -> pa.Array | None:
    """Convert to int64, or return None if that would change any id."""
    if pa.types.is_boolean(array.type):
        return None
    if pa.types.is_floating(array.type) and not (np.abs(to_numpy(array)) < _exact_limit(array)).all():
        return None
    integers = try_cast(array, pa.int64())
    if integers is not None and pa.types.is_string(array.type) and not integers.cast(pa.string()).equals(array):
        return None  # The ids 007 and 0x7 must stay distinct from 7.
    return integers


def _rounded_id_error(bad: Mask) -> BadCells:
    remedy = "Save the ids as integers or as text, from a copy that still has all their digits."
    return BadCells(bad, "is a floating-point number too large to be an exact id", remedy)


def _float_labels(array: pa.Array, text: pa.Array) -> pa.Array:
    values = to_numpy(array)
    if (large := np.abs(values) >= _exact_limit(array)).any():
        raise _rounded_id_error(large)
    return pc.if_else(to_arrow(values == np.floor(values)), to_arrow(values.astype(np.int64)).cast(pa.string()), text)


def _without_zero_fractions(text: pa.Array, comma_likely: bool) -> pa.Array:
    """Turn 12.0 into 12. Keep 1.000 where it may mean a thousand, so that it never merges with id 1."""
    fraction = matches(text, r"^-?(0|[1-9]\d*)(\.0+|,00?)$" if comma_likely else r"^-?(0|[1-9]\d*)\.0+$")
    if not fraction.any():
        return text
    grouped = matches(text, GROUPED_ID)
    among_integers = matches(text, r"^\d+$").any() and not matches(text, r"^(0|\d{4,})\.000$").any()
    if comma_likely or among_integers or (grouped & ~fraction).any():
        fraction = fraction & ~grouped
    return pc.if_else(to_arrow(fraction), pc.utf8_rtrim(pc.utf8_rtrim(text, "0"), ".,"), text)


def _without_exponents(text: pa.Array) -> pa.Array:
    """Expand ids in scientific notation. R's 1e+05 is exact, but Excel's 1.23457E+11 has lost digits: reject it."""
    scientific = matches(text, _SCIENTIFIC)
    if not scientific.any():
        return text
    expanded = _map_where(text, scientific, _expand_exponent)
    if expanded.null_count:
        raise _rounded_id_error(to_numpy(expanded.is_null()))
    return expanded


def _expand_exponent(cell: str) -> str | None:
    """Write the number in full, or return None if it may have been rounded."""
    number = Decimal(cell.replace(",", "."))
    digits = len(number.as_tuple().digits)
    if abs(number) >= MAX_EXACT_FLOAT or ("E" in cell and digits <= number.adjusted()):
        return None
    return str(int(number)) if number == int(number) else cell


def _map_where(text: pa.Array, where: Mask, change: Callable[[str], str | None]) -> pa.Array:
    mask = to_arrow(where)
    return pc.replace_with_mask(text, mask, text_array(map(change, text.filter(mask).to_pylist())))


def looks_numeric(cell: str) -> bool:
    return re.fullmatch(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?", cell.strip()) is not None


def to_common_type(*labels: pa.Array) -> list[pa.Array]:
    """Cast label arrays to a common type so that they can be compared: int64 if all are, otherwise string."""
    same = len({array.type for array in labels}) == 1
    return [array if same else array.cast(pa.string()) for array in labels]


def encode_labels(*labels: pa.Array) -> tuple[list[NDArray[np.int64]], int]:
    """Encode arrays of the same type and length as shared integer codes. Also return the number of codes."""
    encoded = pa.concat_arrays(labels).dictionary_encode()
    return np.split(to_numpy(encoded.indices).astype(np.int64), len(labels)), len(encoded.dictionary)


def first_occurrences(labels: pa.Array) -> NDArray[np.intp]:
    """For each row, return the first row that has the same label."""
    (code,), _ = encode_labels(labels)
    return np.unique(code, return_index=True)[1][code]


def is_blank(array: pa.Array) -> Mask:
    return to_numpy(pc.equal(pc.utf8_trim_whitespace(array), text_scalar("")), True)


_FORMULA = r"^(\s*[-=+@\x{ff0d}\x{ff1d}\x{ff0b}\x{ff20}]|[\t\r])"  # Some spreadsheets also accept full-width signs.
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


def is_formula(texts: pa.Array) -> pa.Array:
    """Which strings a spreadsheet would evaluate as a formula."""
    return pc.and_not(pc.match_substring_regex(texts, _FORMULA), pc.match_substring_regex(texts, _NUMBER))
