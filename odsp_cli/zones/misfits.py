"""Put points in the network's coordinate system, and explain those that do not fit the network."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrays import INF, Floats, Positions
from odsp_cli.core.wording import MAX_PROBLEMS, problem_list, quote
from odsp_cli.errors import InputError
from odsp_cli.geometry.crs import PLANE, CoordinateSystem, could_be_lonlat
from odsp_cli.network.model import NetworkData
from odsp_cli.readers.lists.zones import ZoneList

DEFAULT_MAX_SNAP = 1000.0
_SWAPPED = "with its axes swapped: x is the longitude or easting, y the latitude or northing."
_SAMPLE = 200
_BETTER_FIT = 5  # Swapped axes are suspected where they bring points this many times nearer.

Distances = Callable[[Floats], Floats]  # From points in the network's system to the network.


def working_system(
    network: NetworkData, lists: Sequence[ZoneList], zones_crs: CoordinateSystem | None
) -> CoordinateSystem:
    """The network's system. Where that is a guess, points in longitude and latitude settle it."""
    crs, xy = network.nodes.crs, network.nodes.xy
    in_degrees = any((_stated_system(points) or zones_crs or PLANE).lonlat for points in lists)
    unstated = crs.guessed or (crs.simple_distances and crs.definition is None)
    if in_degrees and unstated and xy is not None and could_be_lonlat(xy):
        return replace(crs, lonlat=True, guessed=False)
    return crs


def _stated_system(points: ZoneList) -> CoordinateSystem | None:
    """None also where the list claims degrees that it cannot hold, as GeoJSON files and `lon` columns often do."""
    if points.crs is not None and points.crs.lonlat and (np.abs(points.xy) > 360).any(axis=1).mean() > 0.5:
        return None
    return points.crs


class PlacedPoints(NamedTuple):
    """A list of points in the system `crs` of a network."""

    listed: ZoneList
    network: NetworkData
    crs: CoordinateSystem
    source: CoordinateSystem | None  # The list's own system, if it or --zones-crs states one.
    xy: Floats

    @classmethod
    def of(
        cls, listed: ZoneList, network: NetworkData, crs: CoordinateSystem, zones_crs: CoordinateSystem | None
    ) -> "PlacedPoints":
        points = cls(listed, network, crs, _stated_system(listed) or zones_crs, listed.xy)
        return points._replace(xy=points._converted(listed.xy))

    def _converted(self, xy: Floats) -> Floats:
        if self.source is None or (self.source.lonlat and self.crs.lonlat and self.crs.simple_distances):
            return xy
        return self.source.transform(xy, self.crs)

    @property
    def unit(self) -> str:
        return " m" if self.crs.metres else " units"

    @property
    def note(self) -> str:
        """What was done with the coordinates, for the summary."""
        if self.source is None or not self.source.on_earth:
            return "" if self.crs.definition is None or self.crs.simple_distances else f", taken as {self.crs.name}"
        if not self.crs.on_earth:
            return ", taken to be in the network's system"
        return "" if self.xy is self.listed.xy else f", projected from {self.source.name}"

    def check_fit(self, distance: Floats, distances: Distances) -> None:
        """Catch points in the wrong place that --max-snap lets through, as it does all degrees on a plane."""
        nodes, name = self.network.nodes.xy, self.listed.table.name
        sample = np.arange(0, len(distance), len(distance) // _SAMPLE + 1)
        if nodes is None:
            return
        low, high = (np.array([end.reduce(axis) for axis in nodes.T]) for end in (np.fmin, np.fmax))
        outside = ((self.xy[sample] < low) | (self.xy[sample] > high)).any(axis=1)
        if outside.all() and self._lacks_network_system:
            raise InputError(f"{name} does not fit {self.network.name}. {self._system_remedy(sample)}")
        in_degrees = could_be_lonlat(self.listed.xy[sample])
        far = DEFAULT_MAX_SNAP if self.crs.metres else 0.5 if in_degrees else DEFAULT_MAX_SNAP
        if outside.mean() <= 0.5 or np.median(distance[sample]) <= far:
            return
        if (self._swapped(sample, distances) * _BETTER_FIT < distance[sample]).mean() >= 0.8:
            message = f"{name} lies away from {self.network.name}, and would fit {_SWAPPED}"
            if len(sample) > 1 and in_degrees and (self.crs.metres or self.crs.guessed or self.crs.simple_distances):
                raise InputError(message + ("" if self.crs.metres else " If both are plain x and y, add --crs plane."))
            events.warn(message)

    def _swapped(self, points: Positions, distances: Distances) -> Floats:
        return distances(self._converted(self.listed.xy[points, ::-1]))

    @property
    def _lacks_network_system(self) -> bool:
        nodes = self.network.nodes.xy
        in_degrees = self.source is not None and self.source.lonlat
        return in_degrees and not self.crs.on_earth and nodes is not None and not could_be_lonlat(nodes)

    def describe_far(self, far: Positions, distance: Floats) -> list[str]:
        listed, table = self.listed, self.listed.table
        return [
            f"{table.name}, {table.place(listed.rows[at])}: zone {quote(listed.labels[at].as_py())} "
            f"at {listed.xy[at, 0]:.10g}, {listed.xy[at, 1]:.10g} "
            + (
                f"is {distance[at]:,.0f}{self.unit} from the network"
                if distance[at] < INF
                else "has coordinates out of range"
            )
            for at in far[:MAX_PROBLEMS].tolist()
        ]

    def cause(self, far: Positions, max_snap: float, distances: Distances) -> str:
        """Why these points are beyond --max-snap, if the fault seems to lie in their coordinates."""
        sample = far[:: len(far) // _SAMPLE + 1]
        swapped = self._swapped(sample, distances)
        if ((swapped <= max_snap) & (swapped < INF)).mean() > 0.5:
            return f"It would fit {_SWAPPED}"
        return self._system_remedy(sample)

    def _system_remedy(self, far: Positions) -> str:
        nodes, name = self.network.nodes.xy, self.network.name
        if self.source is None and self.crs.lonlat and not could_be_lonlat(self.xy[far]):
            return (
                "The network is in longitude and latitude, and the zones in another coordinate system. "
                "Name theirs with --zones-crs."
            )
        if nodes is None or could_be_lonlat(nodes) or not could_be_lonlat(self.xy):
            return ""
        options = [] if self.crs.on_earth else [f"name the system of {name} with --crs"]
        options += [] if self.source else ["add --zones-crs EPSG:4326"]
        return "The zones look like longitude and latitude, and the network is in another coordinate system." + (
            f" To project them, {' and '.join(options)}." if options else ""
        )

    def too_far_error(self, far: Positions, distance: Floats, max_snap: float, cause: str, advice: str) -> InputError:
        """An error that lists the points beyond --max-snap. `advice` is for points whose coordinates seem right."""
        furthest, (points, their) = distance[far].max(), ("point", "its") if len(far) == 1 else ("points", "their")
        enough = f" to {np.ceil(furthest):.0f}" if furthest < INF else ""
        remedy = (
            f"The limit is {max_snap:,g}{self.unit}. Move the {points}, raise --max-snap{enough}, or leave {their} "
            f"cells empty with --unsnapped empty.{advice}"
        )
        if len(far) == len(distance) and distance.min() > 20 * max(max_snap, DEFAULT_MAX_SNAP):
            option = "--zones-crs" if self.source is None and self.crs.on_earth else "--crs"
            remedy += f" As no point is near, the zones may be in another coordinate system: see {option}."
        return InputError(problem_list(self.describe_far(far, distance), len(far), cause or remedy))
