"""What goes in a cell, for every format: the pairs of a block, and values rounded and filled as a style asks."""

import numpy as np

from odsp_cli.core.arrays import Floats
from odsp_cli.errors import UsageError
from odsp_cli.writers.blocks import Block, PairBlock, RowBlock, as_pairs
from odsp_cli.writers.options import OutputOptions


def long_rows(block: Block, style: OutputOptions) -> PairBlock:
    """The pairs that the long layout lists."""
    block = as_pairs(block)
    if style.drops and not (reached := np.isfinite(block.values[0])).all():
        return PairBlock(block.origin[reached], block.destination[reached], block.values[:, reached])
    return block


def as_rows(block: Block) -> RowBlock:
    if not isinstance(block, RowBlock):
        raise UsageError("Chosen pairs need the long layout, in CSV or Parquet.")
    return block


def stored(values: Floats, style: OutputOptions) -> Floats:
    """The values as a binary format keeps them."""
    values = rounded(values, style.decimals)
    filler = style.filler()
    return values if filler is None else np.where(np.isfinite(values), values, filler)


def rounded(values: Floats, decimals: int | None) -> Floats:
    """As Python's `round`, and so as the CSV shows them. NumPy's own takes 2.675, which is below the half, up."""
    if decimals is None:
        return values
    scale = 10.0**decimals
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = values * scale
        nearest = np.rint(scaled)
        halves = np.abs(scaled - nearest) == 0.5
        if halves.any():
            error = _product_error(values[halves], scale)
            nearest[halves] = np.where(error == 0, nearest[halves], scaled[halves] + np.sign(error) / 2)
        return np.where(np.abs(scaled) < 2.0**53, nearest / scale + 0.0, values)


def _product_error(values: Floats, scale: float) -> Floats:
    """What rounding took from each product: its halves' products are exact."""
    (high, low), (scale_high, scale_low) = _halves(values), _halves(np.array(scale))
    return high * scale_high - values * scale + high * scale_low + low * scale_high + low * scale_low


def _halves(values: Floats) -> tuple[Floats, Floats]:
    spread = values * (2.0**27 + 1)
    high = spread - (spread - values)
    return high, values - high
