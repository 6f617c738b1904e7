"""What the writers are given: a matrix's labels, and then its blocks in order."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray


class MatrixHeader(NamedTuple):
    origins: pa.Array  # Labels. Both sides are int64, or both are strings.
    destinations: pa.Array
    layers: tuple[str, ...]  # "cost", and then each skim.


class RowBlock(NamedTuple):
    """Whole rows. Every layer is infinite where there is no path."""

    first: int  # The position of its first origin in the header.
    values: NDArray[np.float64]  # Layers × origins × destinations.


class PairBlock(NamedTuple):
    """Chosen pairs, by their positions in the header. Only the long layout can hold them."""

    origin: NDArray[np.integer]
    destination: NDArray[np.integer]
    values: NDArray[np.float64]  # Layers × pairs.


Block = RowBlock | PairBlock


def as_pairs(block: Block) -> PairBlock:
    if isinstance(block, PairBlock):
        return block
    layers, rows, columns = block.values.shape
    origin = np.repeat(np.arange(block.first, block.first + rows, dtype=np.int32), columns)
    destination = np.tile(np.arange(columns, dtype=np.int32), rows)
    return PairBlock(origin, destination, block.values.reshape(layers, rows * columns))
