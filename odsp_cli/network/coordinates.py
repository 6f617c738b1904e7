"""Nodes' coordinates, and whether they are longitude and latitude."""

import re

import numpy as np

from odsp_cli.core.arrays import Floats
from odsp_cli.network.links import Arcs

_GEOGRAPHIC_CRS = re.compile(r"^\D*(4326|4258|4269|4283)\D*$|longlat|crs:*84|^wgs.?84$", re.IGNORECASE)
_LONGEST_USUAL_LINK = 0.2  # Degrees: about 20 km.


def could_be_lonlat(xy: Floats) -> bool:
    return not (np.abs(xy) > [360, 90]).any()


def is_lonlat(xy: Floats, named_so: bool, crs: str | None, arcs: Arcs) -> bool:
    """By the columns' names or the file's CRS; failing those, if the links would be as short as real ones."""
    if not could_be_lonlat(xy):
        return False
    if named_so or _GEOGRAPHIC_CRS.search(crs or ""):
        return True
    sample = slice(None, None, len(arcs.tail) // 1000 + 1)
    spans = np.hypot(*(xy[arcs.tail[sample]] - xy[arcs.head[sample]]).T)
    spans = spans[spans > 0]
    return len(spans) > 0 and float(np.median(spans)) < _LONGEST_USUAL_LINK
