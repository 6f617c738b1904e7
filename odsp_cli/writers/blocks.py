"""The input of a matrix writer: a header with the labels, followed by blocks of values in order."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray


class MatrixHeader(NamedTuple):
    origins: pa.Array  # Zone labels. Origins and destinations have the same type: int64 or string.
    destinations: pa.Array
    layers: tuple[str, ...]  # "cost", and then each skim.


class RowBlock(NamedTuple):
    """Consecutive complete rows of the matrix. Every layer is infinite where there is no path."""

    first: int  # The position of its first origin in the header.
    values: NDArray[np.float64]  # Layers × origins × destinations.


class PairBlock(NamedTuple):
    """Individual pairs, given as positions in the header. They can be written only in the long layout."""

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
