"""Parse numbers with a decimal point or comma, thousands separators, units, and missing-value markers such as NA."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsp_cli.core.arrays import Floats, Mask
from odsp_cli.core.arrow import to_numpy
from odsp_cli.readers.tables.cells import BadCells, as_flags, as_text, is_in, keep_where, matches, try_cast

_MISSING_VALUES = ("na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n")
_SPACERS = " '\u2019\u00a0\u202f\u2009"  # Thousands separators other than point and comma.
_INFINITE = r"(?i)^[-+]?inf(inity)?$"
_THOUSAND = r"^[-+]?[1-9]\d{0,2}\.\d{3}$"
_UNITS = "km/h|mph|km|mi|ft|m|h|min|s"
_ROUGHLY_NUMERIC = rf"(?i)^[-+]?([.,]?\d[\d.,{_SPACERS}]*(e[-+]?\d+)?({_UNITS})?|inf(inity)?)$"
_DECIMAL_MARK_HINT = "Say which mark is the decimal one with --decimal-mark point or --decimal-mark comma."


def _number_pattern(mark: str, group: str) -> str:
    integer = (
        rf"\d+|[1-9]\d{{0,2}}(([{group}]\d{{3}})+|([{_SPACERS}]\d{{3}})+)|[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}}"
    )
    return rf"^[-+]?(({integer})([{mark}]\d*)?|(\d+[{mark}]?\d*|[{mark}]\d+)([eE][-+]?\d+)?)$"


_WITH_POINT, _WITH_COMMA = _number_pattern(".", ","), _number_pattern(",", ".")


def as_numbers(
    array: pa.Array,
    wanted: Mask | None,
    mark: str | None,
    comma_likely: bool,
    on_unit: Callable[[str], None] | None = None,
) -> Floats:
    """Convert a column to floats, with NaN for empty cells. Only the `wanted` cells have to be numbers.

    `mark` is the decimal mark that the user chose, if any. `comma_likely` says that the file suggests a decimal comma.
    `on_unit` is told of a unit that follows every number, which is dropped.
    """
    if not pa.types.is_string(array.type):
        return to_numpy(array.cast(pa.float64(), safe=False), np.nan)
    floats = try_cast(array, pa.float64())
    if floats is None:
        array = _clean_text(array)
        floats = try_cast(array, pa.float64())
    if floats is not None and not ((mark == "comma" or (comma_likely and not mark)) and _may_be_thousands(array)):
        return to_numpy(floats, np.nan)
    if floats is None and (flags := as_flags(array)) is not None:
        return np.where(flags < 0, np.nan, flags)
    if floats is None and (unit := _shared_unit(array)):
        if on_unit:
            on_unit(unit)
        return as_numbers(pc.utf8_slice_codeunits(array, 0, -len(unit)), wanted, mark, comma_likely)
    return _parse_formatted(array, np.ones(len(array), np.bool_) if wanted is None else wanted, mark, comma_likely)


def holds_numbers(array: pa.Array) -> bool:
    """Whether the column has at least one number, and nothing but numbers and empty cells."""
    if not pa.types.is_string(array.type):
        return not pa.types.is_boolean(array.type) and not np.isnan(as_numbers(array, None, None, False)).all()
    return (
        _all_numbers(_clean_text(array[:64]).drop_null())
        and bool(len(text := _clean_text(array).drop_null()))
        and _all_numbers(text)
    )


def mostly_numbers(array: pa.Array) -> bool:
    """Whether the column is meant for numbers, though some cells may be mistyped or carry a unit."""
    if not pa.types.is_string(array.type):
        return holds_numbers(array)
    text = _clean_text(array).drop_null()
    return len(text) > 0 and matches(text[:1000], _ROUGHLY_NUMERIC).mean() >= 0.5


def _all_numbers(text: pa.Array) -> bool:
    if try_cast(text, pa.float64()) is not None:
        return True
    return bool((matches(text, _WITH_POINT) | matches(text, _WITH_COMMA) | matches(text, _INFINITE)).all())


def _clean_text(array: pa.Array) -> pa.Array:
    """Trim the text, normalise minus signs, and turn missing-value markers into nulls."""
    text = pc.replace_substring(as_text(array), "\u2212", "-")
    return keep_where(text, ~is_in(pc.ascii_lower(text), _MISSING_VALUES))


def _shared_unit(text: pa.Array) -> str | None:
    """The unit that follows every number, as in Visum's 1.2km, if there is one."""
    filled = text.drop_null()
    unit = re.search(rf"\d ?({_UNITS})$", filled[0].as_py())
    return unit[1] if unit and matches(filled, rf"\d ?{unit[1]}$").all() else None


def _may_be_thousands(text: pa.Array) -> bool:
    """Whether the column contains points, all of which could be thousands separators."""
    with_point = text.filter(pc.match_substring(text, "."))
    return len(with_point) > 0 and all(matches(part, _THOUSAND).all() for part in (with_point[:64], with_point))


def _parse_formatted(text: pa.Array, wanted: Mask, mark: str | None, comma_likely: bool) -> Floats:
    infinite = matches(text, _INFINITE)
    point, comma = matches(text, _WITH_POINT) | infinite, matches(text, _WITH_COMMA) | infinite
    filled = wanted & to_numpy(text.is_valid())
    if (bad := filled & ~point & ~comma).any():
        raise BadCells(bad, "is not a number", _remedy(keep_where(text, bad)))
    chosen = mark or _infer_decimal_mark(text, point, comma, filled, comma_likely)
    readable = point if chosen == "point" else comma
    if (bad := filled & ~readable).any():
        if mark:
            raise BadCells(bad, f"is not a number with a decimal {mark}", "Correct it, or change --decimal-mark.")
        raise BadCells(bad, f"does not have the decimal {chosen} of other cells", "Use one mark in the whole column.")
    text = keep_where(text, readable)
    if matches(text, f"[{_SPACERS}]").any():
        text = pc.replace_substring_regex(text, f"[{_SPACERS}]", "")
    text = pc.replace_substring(text, "," if chosen == "point" else ".", "")
    return to_numpy(pc.replace_substring(text, ",", ".").cast(pa.float64()), np.nan)


def _infer_decimal_mark(text: pa.Array, point: Mask, comma: Mask, filled: Mask, comma_likely: bool) -> str:
    """Infer the decimal mark from the cells that are valid with only one of the two marks."""
    for rows in (filled, np.True_):
        points, commas = np.count_nonzero(rows & point & ~comma), np.count_nonzero(rows & comma & ~point)
        if points or commas:
            return "point" if points >= commas else "comma"
    if (ambiguous := filled & matches(text, "[.,]" if comma_likely else ",")).any():
        cell = text[int(ambiguous.argmax())].as_py()
        readings = f"{cell.replace(',', '').replace('.', '')} or {float(cell.replace(',', '.')):g}"
        raise BadCells(
            ambiguous,
            "has two readings",
            f"Nothing in the column shows whether {cell} is {readings}. {_DECIMAL_MARK_HINT}",
        )
    return "point"


def _remedy(bad: pa.Array) -> str:
    if matches(bad, r"^\[.*\]$").any():
        return "OSMnx writes a list where it has merged links. Use another column, such as speed_kph or travel_time."
    if matches(bad, r"^[\d.,]+ ?[a-zA-Z/]+$").any():
        return "Save the numbers in one unit, or without their units."
    return ""
