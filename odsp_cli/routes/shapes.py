"""Where each arc runs, in longitude and latitude: along its link's own geometry, or straight between its nodes."""

import re

import numpy as np

from odsp_cli.core.arrays import Floats
from odsp_cli.errors import InputError
from odsp_cli.network.coordinates import could_be_lonlat
from odsp_cli.network.model import NetworkData

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_POINT = re.compile(rf"[(,]\s*({_NUMBER})\s+({_NUMBER})")
_SAMPLE = 200
_CONVERT = "Give --nodes with lon and lat columns, or write the routes as CSV and join them to the links in a GIS."


class Shapes:
    def __init__(self, network: NetworkData) -> None:
        self._arcs, self._wkt = network.arcs, network.attributes.shapes()
        xy = network.nodes.xy
        if self._wkt:
            texts = self._wkt[0].drop_null()
            lines = [_points(texts[at].as_py()) for at in range(0, len(texts), len(texts) // _SAMPLE + 1)]
            if not any(map(len, lines)) or not all(map(could_be_lonlat, lines)):
                xy, self._wkt = np.concatenate(lines) if xy is None and any(map(len, lines)) else xy, None
        if xy is None and self._wkt is None:
            raise InputError(f"GeoJSON needs coordinates, and {network.name} has none. Give them with --nodes.")
        if xy is not None and not network.nodes.lonlat:
            x, y = xy[np.isfinite(xy[:, 0])][0]
            raise InputError(
                f"GeoJSON is longitude and latitude, and the coordinates of {network.name} are not "
                f"(one is {x:.10g}, {y:.10g}). {_CONVERT}"
            )
        self.xy = np.full((network.node_count, 2), np.nan) if xy is None else xy

    def line(self, arc: int) -> Floats:
        """From its tail to its head. NaN stands for a node with no coordinates."""
        ends = self.xy[[self._arcs.tail[arc], self._arcs.head[arc]]]
        points = _points(self._wkt[0][arc].as_py() or "") if self._wkt else ends
        if self._wkt is None or len(points) < 2 or not could_be_lonlat(points):
            return ends
        as_listed, reverse = (np.hypot(*(points[order] - ends).T).sum() for order in ([0, -1], [-1, 0]))
        unsure = np.isnan(as_listed) or as_listed == reverse
        return points[::-1] if (self._wkt[1][arc] if unsure else reverse < as_listed) else points


def _points(wkt: str) -> Floats:
    return np.array(_POINT.findall(wkt) if "LINESTRING" in wkt[:40].upper() else [], np.float64).reshape(-1, 2)
