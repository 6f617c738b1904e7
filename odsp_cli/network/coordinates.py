"""Decide whether node coordinates are longitude and latitude."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core.arrays import Floats
from odsp_cli.network.links import Arcs

_GEOGRAPHIC_CRS = re.compile(r"^\D*(4326|4258|4269|4283)\D*$|longlat|crs:*84|^wgs.?84$", re.IGNORECASE)
_MAX_MEDIAN_LINK_DEGREES = 0.2  # About 20 km.


class Nodes(NamedTuple):
    labels: pa.Array
    xy: Floats | None  # Nodes × 2, NaN where unknown.
    lonlat: bool


def could_be_lonlat(xy: Floats) -> bool:
    return not (np.abs(xy) > [360, 90]).any()


def is_lonlat(xy: Floats, named_lonlat: bool, crs: str | None, arcs: Arcs) -> bool:
    """Go by the column names or the file's CRS. Otherwise guess: read as degrees, are the links realistically short?"""
    if not could_be_lonlat(xy):
        return False
    if named_lonlat or _GEOGRAPHIC_CRS.search(crs or ""):
        return True
    sample = slice(None, None, len(arcs.tail) // 1000 + 1)
    lengths = np.hypot(*(xy[arcs.tail[sample]] - xy[arcs.head[sample]]).T)
    lengths = lengths[lengths > 0]
    return len(lengths) > 0 and float(np.median(lengths)) < _MAX_MEDIAN_LINK_DEGREES
