"""A network's nodes: their ids, and where they are."""

from collections.abc import Callable
from typing import Any

import pyarrow as pa

from odsp_cli.core.arrays import Floats
from odsp_cli.geometry.crs import PLANE, CoordinateSystem

Places = tuple[Floats | None, CoordinateSystem]


class Nodes:
    """A network's node ids and places. Places that take work to find are found when they are first asked for."""

    def __init__(
        self, labels: pa.Array, xy: Floats | None, crs: CoordinateSystem = PLANE, from_geometry: bool = False
    ) -> None:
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
