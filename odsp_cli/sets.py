"""Sets of integers, as sorted arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def distinct(*arrays: NDArray[Any]) -> NDArray[Any]:
    """As `np.unique` of them all. From NumPy 2.3 that hashes, and takes ten times as long on ids."""
    values = np.concatenate(arrays)
    values.sort()
    return values[np.append(True, values[1:] != values[:-1])] if len(values) else values
