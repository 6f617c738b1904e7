"""Format numbers as correctly rounded text: `format_number` for one value, and a compiled kernel for whole blocks.

By default a number has up to 12 significant digits and no trailing zeros. Below 1e16, digits before the decimal point
are never rounded away. Numbers from 1e16 up, and below 0.0001, use an exponent. One that rounds to zero has no sign.
"""

import math
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.jit import kernel, step

SIGNIFICANT_DIGITS = 12
MAX_NUMBER_LENGTH = 340  # The largest float, with the most decimals.
SCRATCH_DIGITS = 1200  # Enough for the exact decimal expansion of any float.

_POWER_OFFSET = 324  # The index of 10⁰ in _POWERS.
_EXACT_POWERS = [Decimal(f"1e{exponent}") for exponent in range(-_POWER_OFFSET, 310)]
_POWERS = np.array(  # For each power of ten, the smallest float that is at least as large.
    [
        math.nextafter(float(power), math.inf) if Decimal.from_float(float(power)) < power else float(power)
        for power in _EXACT_POWERS
    ]
)
_ZERO, _POINT, _MINUS, _PLUS, _E, _COMMA, _NEWLINE = b"0.-+e,\n"

Bytes = NDArray[np.uint8]


def format_number(value: float, decimals: int | None = None) -> str:
    if decimals is not None:
        text = f"{value:.{decimals}f}"
    else:
        text = f"{value:.0f}" if 1e11 <= abs(value) < 1e16 else f"{value:.{SIGNIFICANT_DIGITS}g}"
    return text.lstrip("-") if float(text) == 0 else text


@step
def _product_error(a: float, b: float) -> float:
    """The exact rounding error of a × b (Dekker's product)."""
    a_high = a * 134217729.0 - (a * 134217729.0 - a)
    b_high = b * 134217729.0 - (b * 134217729.0 - b)
    a_low, b_low = a - a_high, b - b_high
    return a_high * b_high - a * b + a_high * b_low + a_low * b_high + a_low * b_low


@step
def _exact_digits(value: float, places: int, digits: Bytes) -> int:
    """The slow path of `_digits`, which handles any float by long multiplication."""
    fraction, exponent = math.frexp(value)
    dropped = 1
    if exponent - 53 + places < -dropped:
        dropped = 53 - exponent - places
    if places < -dropped:
        dropped = -places
    twos, fives = exponent - 53 + places + dropped, places + dropped
    digits[0], count = 1, 1
    factor = np.int64(fraction * 2.0**53)
    while factor != 1:
        carry, position = 0, 0
        while position < count or carry or position <= dropped:
            if position < count:
                carry += digits[position] * factor
            digits[position] = carry % 10
            carry //= 10
            position += 1
        count, factor = position, np.int64(1)
        while twos + fives > 0 and factor < 10**15:
            if twos > 0:
                factor, twos = factor * 2, twos - 1
            else:
                factor, fives = factor * 5, fives - 1
    round_up = digits[dropped] % 2  # Round half to even: nonzero if a dropped 5 must round up.
    for position in range(dropped - 1):
        round_up += digits[position]
    carry = 1 if digits[dropped - 1] + (1 if round_up else 0) > 5 else 0
    digits[count] = 0
    length = 0
    for position in range(count + 1 - dropped):
        carry += digits[position + dropped]
        digits[position] = carry % 10
        if carry % 10:
            length = position + 1
        carry //= 10
    return length


@step
def _digits(value: float, places: int, digits: Bytes) -> int:
    """Store the digits of round(value × 10^places), least significant first, and return their count (0 for zero)."""
    scale = _POWERS[_POWER_OFFSET + places] if 0 <= places <= 22 else np.inf  # Only these powers are exact floats.
    scaled = value * scale
    if not scaled < 2.0**52:
        return _exact_digits(value, places, digits)
    nearest = np.rint(scaled)
    if abs(scaled - nearest) == 0.5:
        error = _product_error(value, scale)
        if error != 0:
            nearest = scaled + (0.5 if error > 0 else -0.5)
    rest, count = np.uint64(nearest), np.uint64(0)
    while rest:
        digits[count] = rest % np.uint64(10)
        rest //= np.uint64(10)
        count += np.uint64(1)
    return np.int64(count)  # type: ignore[return-value]


@step
def _write_number(value: float, decimals: int, digits: Bytes, out: Bytes, at: int) -> int:
    size, places = abs(value), decimals
    if decimals < 0:
        places = 0
        if size >= 1e16 or size != np.rint(size):
            power = _POWER_OFFSET
            while size >= _POWERS[power + 1]:
                power += 1
            while size < _POWERS[power]:
                power -= 1
            if not 1e11 <= size < 1e16:
                places = SIGNIFICANT_DIGITS - 1 - (power - _POWER_OFFSET)
    count = _digits(size, places, digits)
    if value < 0 and count:
        out[at] = _MINUS
        at += 1
    exponent, lowest = count - 1 - places, 0
    scientific = decimals < 0 and not -4 <= exponent < 16
    if scientific:
        places = count - 1
    while count <= places:
        digits[count] = 0
        count += 1
    while decimals < 0 and lowest < places and digits[np.uint64(lowest)] == 0:
        lowest += 1
    while count > lowest:
        if count == places:
            out[np.uint64(at)] = _POINT
            at += 1
        count -= 1
        out[np.uint64(at)] = _ZERO + digits[np.uint64(count)]
        at += 1
    if scientific:
        out[at] = _E
        out[at + 1] = _MINUS if exponent < 0 else _PLUS
        exponent = abs(exponent)
        out[at + 2] = _ZERO + exponent // 100
        at += 5 if exponent >= 100 else 4
        out[at - 2] = _ZERO + exponent // 10 % 10
        out[at - 1] = _ZERO + exponent % 10
    return at


@step
def _write_text(text: Bytes, start: int, stop: int, out: Bytes, at: int) -> int:
    while start < stop:
        out[np.uint64(at)] = text[np.uint64(start)]
        start += 1
        at += 1
    return at


@kernel
def format_lines(
    keys: NDArray[np.int32],
    text: Bytes,
    starts: NDArray[np.int64],
    values: NDArray[np.float64],
    decimals: int,
    line: int,
    max_line_length: int,
    digits: Bytes,
    out: Bytes,
) -> tuple[int, int]:
    """Format CSV lines into `out`, starting at `line`, until it is full. Return the next line and the bytes used.

    Line i holds the pieces of `text` indexed by keys[:, i], followed by values[i], separated by commas. Piece 0 is
    written for a value that is not finite. A negative `decimals` selects the default of 12 significant digits.
    """
    at = np.int64(0)
    while line < values.shape[0] and at + max_line_length <= len(out):
        for field in range(keys.shape[0] + values.shape[1]):
            labelled = field < keys.shape[0]
            value = np.inf if labelled else values[line, field - keys.shape[0]]
            if abs(value) < np.inf:
                at = _write_number(value, decimals, digits, out, at)  # type: ignore[arg-type,assignment]
            else:
                piece = np.uint32(keys[field, line] if labelled else 0)
                at = _write_text(text, starts[piece], starts[piece + 1], out, at)  # type: ignore[arg-type,assignment]
            out[np.uint64(at)] = _COMMA
            at += 1
        out[at - 1] = _NEWLINE
        line += 1
    return line, at  # type: ignore[return-value]
