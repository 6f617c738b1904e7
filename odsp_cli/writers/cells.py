"""Cell values for every format: select a block's pairs, round the values, and fill in unreachable pairs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats
from odsp_cli.errors import OutputError, UsageError
from odsp_cli.writers.blocks import Block, PairBlock, RowBlock, as_pairs
from odsp_cli.writers.options import OutputOptions


def long_pairs(block: Block, options: OutputOptions) -> PairBlock:
    """The pairs to write in the long layout, without the unreachable ones if the options drop them."""
    block = as_pairs(block)
    if options.drops_unreachable and not (reached := np.isfinite(block.values[0])).all():
        return PairBlock(block.origin[reached], block.destination[reached], block.values[:, reached])
    return block


def as_rows(block: Block) -> RowBlock:
    if not isinstance(block, RowBlock):
        raise UsageError("Listed pairs need the long layout, in CSV or Parquet.")
    return block


def float_type(options: OutputOptions) -> np.dtype[Any]:
    return np.dtype("<f4" if options.precision == "single" else "<f8")


def binary_values(values: Floats, options: OutputOptions) -> NDArray[Any]:
    """The values to store in Parquet or OMX: rounded, with the fill value (if any) where there is no path."""
    values = rounded(values, options.decimals)
    fill_value = options.fill_value()
    values = values if fill_value is None else np.where(np.isfinite(values), values, fill_value)
    try:
        with np.errstate(over="raise", under="ignore"):  # An overflow would pass for a pair with no path.
            return values.astype(float_type(options), copy=False)
    except FloatingPointError:
        largest = np.abs(values[np.isfinite(values)]).max()
        raise OutputError(f"A value of {largest:.3g} is too large for --precision single. Use double.") from None


def rounded(values: Floats, decimals: int | None) -> Floats:
    """Round exactly as Python's `round` does, so that binary formats agree with CSV.

    `np.round` differs: it rounds 2.675 up to 2.68, although that float is slightly less than 2.675.
    """
    if decimals is None:
        return values
    scale = 10.0**decimals
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = values * scale
        nearest = np.rint(scaled)
        ties = np.abs(scaled - nearest) == 0.5
        if ties.any():
            error = _product_error(values[ties], scale)
            nearest[ties] = np.where(error == 0, nearest[ties], scaled[ties] + np.sign(error) / 2)
        return np.where(np.abs(scaled) < 2.0**53, nearest / scale + 0.0, values)


def _product_error(values: Floats, scale: float) -> Floats:
    """The exact rounding error of each `value * scale` (Dekker's product)."""
    (high, low), (scale_high, scale_low) = _split(values), _split(np.array(scale))
    return high * scale_high - values * scale + high * scale_low + low * scale_high + low * scale_low


def _split(values: Floats) -> tuple[Floats, Floats]:
    """Split each float into a high and a low part, short enough that products of parts are exact (Veltkamp)."""
    spread = values * (2.0**27 + 1)
    high = spread - (spread - values)
    return high, values - high
