"""Name a few zones or nodes in a message."""

import pyarrow as pa

from odsp_cli.core.arrays import Positions
from odsp_cli.core.arrow import take
from odsp_cli.core.wording import quote

_MAX_NAMED = 3


def name_labels(labels: pa.Array, chosen: Positions) -> str:
    names = ", ".join(map(quote, take(labels, chosen[:_MAX_NAMED]).to_pylist()))
    return names + (", ..." if len(chosen) > _MAX_NAMED else "")
