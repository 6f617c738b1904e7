"""Decide whether node coordinates are longitude and latitude."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from odsp_cli.core.arrays import Floats
from odsp_cli.geometry.crs import PLANE, CoordinateSystem, could_be_lonlat
from odsp_cli.network.links import Arcs

_GEOGRAPHIC_CRS = re.compile(r"^\D*(4326|4258|4269|4283)\D*$|longlat|crs:*84|^wgs.?84$", re.IGNORECASE)
_MAX_MEDIAN_LINK_DEGREES = 0.2  # About 20 km.

Places = tuple[Floats | None, CoordinateSystem]


class Nodes:
    """A network's node ids and places. Places that take work to find are found when they are first asked for."""

    def __init__(
        self, labels: pa.Array, xy: Floats | None, crs: CoordinateSystem | bool = PLANE, from_geometry: bool = False
    ) -> None:
        if isinstance(crs, bool):
            crs = CoordinateSystem(lonlat=crs, simple_distances=True)
        self.labels = labels
        self.from_geometry = from_geometry  # odsp numbered them, so no id in a user's file refers to them.
        self._places: Places | Callable[[], Places] = xy, crs

    @classmethod
    def deferred(cls, labels: pa.Array, find_places: Callable[[], Places]) -> "Nodes":
        nodes = cls(labels, None)
        nodes._places = find_places
        return nodes

    def _found(self) -> Places:
        places = self._places
        self._places = places = places() if callable(places) else places
        return places

    @property
    def xy(self) -> Floats | None:
        """Nodes × 2, NaN where unknown."""
        return self._found()[0]

    @property
    def crs(self) -> CoordinateSystem:
        return self._found()[1]

    @property
    def lonlat(self) -> bool:
        return self.crs.lonlat

    def __reduce__(self) -> tuple[Any, ...]:
        return Nodes, (self.labels, self.xy, self.crs, self.from_geometry)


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
