"""A matrix in memory, as an array or a table, if it fits."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from odsp_cli.core.arrays import Floats
from odsp_cli.core.arrow import take, to_arrow
from odsp_cli.core.memory import usable_memory
from odsp_cli.core.wording import byte_size
from odsp_cli.errors import OdspError
from odsp_cli.skims.plan import Plan
from odsp_cli.writers.blocks import Block, MatrixHeader, as_pairs

if TYPE_CHECKING:
    import pandas as pd

_ALWAYS_FITS = 1 << 25  # Cells.


def labels(plan: Plan, side: int) -> pa.Array:
    zones = plan.header[side]
    return take(zones, plan.od.pairs[side]) if plan.od.pairs else zones


def require_memory(cells: int) -> None:
    if cells > _ALWAYS_FITS and 8 * cells > usable_memory():
        raise _too_large(cells)


def allocate(shape: tuple[int, ...]) -> Floats:
    require_memory(math.prod(shape))
    try:
        return np.empty(shape)
    except MemoryError:
        raise _too_large(math.prod(shape)) from None


def _too_large(cells: int) -> OdspError:
    return OdspError(
        f"The matrix needs {byte_size(8 * cells)}, which is more memory than is free. "
        "Use write() or blocks(), which hold only a few rows at a time."
    )


def wide(header: MatrixHeader, values: Floats) -> "pd.DataFrame":
    import pandas as pd

    index, columns = pd.Index(header.origins.to_pylist()), pd.Index(header.destinations.to_pylist())
    return pd.DataFrame(values, index.rename("origin"), columns.rename("destination"), copy=False)


def long(header: MatrixHeader, block: Block) -> pa.Table:
    origin, destination, values = as_pairs(block)
    columns = [take(header.origins, origin), take(header.destinations, destination), *map(to_arrow, values)]
    return pa.table(columns, names=["origin", "destination", *header.layers])
