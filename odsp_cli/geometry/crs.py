"""Coordinate systems. Points are always x then y: longitude or easting first.

pyproj is imported only to read a definition other than WGS 84's, or to measure a long geodesic.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats, Mask, spans
from odsp_cli.core.wording import quote
from odsp_cli.errors import InputError, UsageError
from odsp_cli.geometry.ellipsoid import WGS84_ELLIPSOID, Ellipsoid, great_circle_distances, middle
from odsp_cli.geometry.lines import Lines

_WGS84_NAMES = re.compile(r"(?i)(epsg:+)?4326|(ogc:)?crs:?84|wgs.?84")
_NAMES_A_FILE = re.compile(r"(?i)\+(init=(?!epsg:|esri:|ignf:)|nadgrids=(?!@?null\b)|geoidgrids=|grids=|file=)")
_BLOCK = 1 << 15  # Vertices at a time, so that temporary arrays stay in the processor's cache.


@dataclass(frozen=True)
class CoordinateSystem:
    definition: str | None = None  # In any form that pyproj reads. None for a plane, or for unstated degrees.
    lonlat: bool = False
    guessed: bool = False  # Nothing states or confirms whether the coordinates are degrees.
    simple_distances: bool = False  # As in the first release: great circles, or else the coordinates' own units.

    @classmethod
    def from_option(cls, text: object, option: str) -> "CoordinateSystem":
        """Read the value of --crs or --zones-crs."""
        if str(text).strip().lower() == "plane":
            return PLANE
        if (crs := cls.stated(str(text))) is None:
            raise UsageError(
                f"{option} {quote(text)} is not a coordinate system that odsp knows. Give a code such as EPSG:27700 "
                "(EPSG:4326 is longitude and latitude), or plane for plain x and y."
            )
        return crs

    @classmethod
    def stated(cls, definition: str | None) -> "CoordinateSystem | None":
        """The system that a file states. None if it states none, or none that places it on the earth."""
        if not definition or not (definition := definition.strip()):
            return None
        if _WGS84_NAMES.fullmatch(definition):
            return WGS84
        crs = _parse(definition)
        return None if crs is None else cls(definition, crs.is_geographic)

    @property
    def on_earth(self) -> bool:
        """Whether points can be converted to and from other systems."""
        return self.lonlat or (self.definition is not None and _parse(self.definition) is not None)

    @property
    def metres(self) -> bool:
        """Whether `distances` are metres, rather than the coordinates' own units."""
        return self.lonlat or (not self.simple_distances and self.on_earth)

    @property
    def name(self) -> str:
        if self.definition is None:
            return "longitude and latitude" if self.lonlat else "plain x and y"
        if len(self.definition) <= 20:
            return self.definition.upper()
        crs = _parse(self.definition)
        return "an unnamed system" if crs is None or crs.name == "unknown" else crs.name

    @property
    def wkt(self) -> str | None:
        """The system as a file should state it. None for a plane."""
        return str(_parse(self.definition or "EPSG:4326").to_wkt()) if self.on_earth else None

    def contains(self, xy: Floats) -> Mask:
        """Which points are possible in this system."""
        degrees = self._degrees(xy) if self.metres else xy
        return np.asarray((np.abs(degrees) <= ([360, 90] if self.metres else 1e100)).all(axis=1))

    def transform(self, xy: Floats, target: "CoordinateSystem") -> Floats:
        """Convert points to `target`. They stay as they are unless both systems are on the earth.

        A point that cannot be converted becomes infinite.
        """
        source_name, target_name = self.definition or "EPSG:4326", target.definition or "EPSG:4326"
        if source_name.upper() == target_name.upper() or not (self.on_earth and target.on_earth):
            return xy
        return _apply(_transformer(source_name, target_name), xy)

    def distances(self, start: Floats, end: Floats) -> Floats:
        """Between pairs of points. See `metres`."""
        if not self.metres:
            return np.hypot(*(end - start).T)
        if self.simple_distances:
            return great_circle_distances(start, end)
        return self._ellipsoid.distances(self._degrees(start), self._degrees(end))

    def steps(self, lines: Lines) -> Floats:
        """By vertex: the distance to the next vertex of its line, or 0 at the last."""
        steps, is_last = np.zeros(len(lines.xy)), np.zeros(len(lines.xy), np.bool_)
        is_last[lines.offsets[1:][lines.sizes > 0] - 1] = True
        on_ellipsoid = self.metres and not self.simple_distances
        measure = self._ellipsoid.distances if on_ellipsoid else self.distances
        for span in spans(len(steps) - 1, _BLOCK):
            xy = lines.xy[span.start : span.stop + 1]
            xy = self._degrees(xy) if on_ellipsoid else xy
            steps[span] = measure(xy[:-1], np.where(is_last[span, None], xy[:-1], xy[1:]))
        return steps

    def lengths(self, lines: Lines) -> Floats:
        """Of each line: metres on the ellipsoid wherever the system is on the earth. NaN if it has no vertices."""
        return lines.sums(replace(self, simple_distances=False).steps(lines))

    def local_plane(self, around: Floats) -> Callable[[Floats], Floats]:
        """A function that maps points to a plane with true angles, in which to search for what is nearest.

        In the middle of the points `around`, its unit is that of `distances`. Far from there it is not.
        """
        sample = around[:: len(around) // 1000 + 1]
        sample = sample[np.isfinite(sample).all(axis=1)]
        if not self.metres or not len(sample):
            return np.asarray
        if not self.lonlat:  # Most projections keep angles already, and need only be scaled.
            scales = np.array([self.distances(sample, sample + step) for step in ([1, 0], [0, 1], [0.6, 0.8])])
            if (np.ptp(scales, axis=0) < 1e-6 * scales[0]).all():
                scale = float(np.median(scales))
                return lambda xy: xy * scale
        centre = middle(self._degrees(sample))
        return lambda xy: self._ellipsoid.stereographic(self._degrees(xy), centre)

    def warn_if_guessed(self, name: str, what: str) -> None:
        """Call this where the choice between degrees and a plane decides a number, such as "the access costs"."""
        if self.guessed and self.lonlat:
            events.warn(
                f"{name} states no coordinate system. It looks like longitude and latitude, so {what} are in metres "
                "on the earth. Confirm that with --crs EPSG:4326, or add --crs plane if it is in plain x and y."
            )
        elif self.guessed:
            events.warn(
                f"{name} states no coordinate system. It is taken as plain x and y, so {what} are in the same units. "
                "Confirm that with --crs plane, or add --crs EPSG:4326 if it is in longitude and latitude."
            )

    def distortion_outside_area(self, point: Floats) -> float:
        """For a projection that is not meant for this point: the share by which it stretches or shrinks lengths."""
        if self.lonlat or not self.metres or (area := _parse(self.definition).area_of_use) is None:
            return 0.0
        lon, lat = self._degrees(point[None])[0]
        if area.south <= lat <= area.north and (lon - area.west) % 360 <= ((area.east - area.west) % 360 or 360):
            return 0.0
        metres = self.distances(np.array([point, point]), point + np.eye(2))
        return float(np.abs(metres / _parse(self.definition).axis_info[0].unit_conversion_factor - 1).max())

    @property
    def _is_wgs84(self) -> bool:
        return self.definition is None or bool(_WGS84_NAMES.fullmatch(self.definition))

    @property
    def _ellipsoid(self) -> Ellipsoid:
        if self._is_wgs84:
            return WGS84_ELLIPSOID
        shape = _parse(self.definition).ellipsoid
        return Ellipsoid(shape.semi_major_metre, 1 - (shape.semi_minor_metre / shape.semi_major_metre) ** 2)

    def _degrees(self, xy: Floats) -> Floats:
        """On the system's own datum: a shift to another can jump between neighbouring points."""
        if self._is_wgs84:
            return xy
        unit = np.degrees(_parse(self.definition).geodetic_crs.axis_info[0].unit_conversion_factor)
        angles = xy if self.lonlat else _apply(_transformer(self.definition, None), xy)
        return angles if abs(unit - 1) < 1e-9 else angles * unit


PLANE = CoordinateSystem()
WGS84 = CoordinateSystem("EPSG:4326", lonlat=True)


def could_be_lonlat(xy: Floats) -> bool:
    return not (np.abs(xy) > [360, 90]).any()


@lru_cache(maxsize=32)
def _parse(definition: str) -> Any:
    """The horizontal part of a geographic or projected pyproj CRS, or else None."""
    import pyproj

    if _NAMES_A_FILE.search(definition) or re.search(r"(?i)PARAMETERFILE|PROJ4_GRIDS", definition):
        definition = re.sub(r"(?i)\+(nadgrids|geoidgrids)=[^\s\"]+", "", definition)  # Only datum shifts use these.
        if _NAMES_A_FILE.search(definition) or re.search(r"(?i)(PARAMETERFILE|PROJ4_GRIDS)[^\]]*[/\\]", definition):
            return None
    try:
        crs = pyproj.CRS.from_user_input(re.sub(r"(?i)^\+init=(\w+:\w+).*", r"\1", definition))
        if not re.search(r"[:=[{]|^\d+$", definition) and definition.lower() != crs.name.lower():
            return None  # PROJ takes a word for any name that contains it.
        crs = crs.sub_crs_list[0] if crs.is_compound else crs
        if crs.name.startswith("Undefined") or not (crs.is_geographic or crs.is_projected):  # GeoPackage's "none".
            return None
    except (pyproj.exceptions.ProjError, ValueError):
        return None
    return crs


@lru_cache(maxsize=32)
def _transformer(source: str, target: str | None) -> Any:
    """With no target, to the longitude and latitude that `source` projects."""
    import pyproj

    start = _parse(source)
    end = start.geodetic_crs if target is None else _parse(target)
    try:
        return pyproj.Transformer.from_crs(start, end, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"Points cannot be converted from {quote(start.name)} to {quote(getattr(end, 'name', target))}. "
            "Name the right system with --crs, or use --crs plane."
        ) from None


def _apply(transformer: Any, xy: Floats) -> Floats:
    if len(xy) == 1:  # pyproj mistakes an array of one value for a scalar.
        return np.array([transformer.transform(*xy[0].tolist())])
    return np.column_stack(transformer.transform(xy[:, 0], xy[:, 1]))
