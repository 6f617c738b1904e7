"""Distances on the earth, and a conformal map of it. Points are longitude and latitude in degrees."""

from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import Floats

EARTH_RADIUS = 6_371_008.8  # The mean radius, in metres.
_SHORT_DEGREES = 0.05  # Up to here, the mid-latitude formula is within 1e-7 of the geodesic's length.


class Ellipsoid(NamedTuple):
    radius: float  # At the equator, in metres.
    eccentricity_squared: float

    def distances(self, start: Floats, end: Floats) -> Floats:
        """The lengths of geodesics, in metres."""
        east, north = end[:, 0] - start[:, 0], end[:, 1] - start[:, 1]
        cos_squared = np.cos((start[:, 1] + end[:, 1]) * (np.pi / 360)) ** 2
        w = 1 - self.eccentricity_squared * (1 - cos_squared)
        squared = (east**2 * cos_squared + (north * (1 - self.eccentricity_squared) / w) ** 2) / w
        lengths = np.sqrt(squared) * np.radians(self.radius)
        if len(far := np.flatnonzero((np.abs(east) > _SHORT_DEGREES) | (np.abs(north) > _SHORT_DEGREES))):
            from pyproj import Geod

            geod = Geod(a=self.radius, es=self.eccentricity_squared)
            far = np.append(far, far[0])  # pyproj mistakes an array of one value for a scalar.
            lengths[far] = geod.inv(*start[far].T, *end[far].T)[2]
        return lengths

    def stereographic(self, points: Floats, centre: Floats) -> Floats:
        """Project to a plane that keeps all angles, and whose unit is a metre at `centre`."""
        (sin0,), (cos0,) = self._conformal_latitude(centre[1:])
        sin, cos = self._conformal_latitude(points[:, 1])
        east, latitude = np.radians(points[:, 0] - centre[0]), np.radians(centre[1])
        radius = self.radius * np.cos(latitude) / cos0 / np.sqrt(1 - self.eccentricity_squared * np.sin(latitude) ** 2)
        towards = cos * np.cos(east)
        scale = 2 * radius / np.maximum(1 + sin0 * sin + cos0 * towards, 1e-12)
        return np.column_stack([scale * cos * np.sin(east), scale * (cos0 * sin - sin0 * towards)])

    def _conformal_latitude(self, degrees: Floats) -> tuple[Floats, Floats]:
        """Its sine and cosine."""
        eccentricity = np.sqrt(self.eccentricity_squared)
        sin = np.sin(np.radians(np.clip(degrees, -89.9999, 89.9999)))
        isometric = np.arctanh(sin) - eccentricity * np.arctanh(eccentricity * sin)
        return np.tanh(isometric), 1 / np.cosh(isometric)


WGS84_ELLIPSOID = Ellipsoid(6_378_137.0, 0.0066943799901413165)


def unit_vectors(lonlat: Floats) -> Floats:
    """Points on the unit sphere, where the nearest by straight line is also the nearest by great circle."""
    lon, lat = np.radians(lonlat).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def great_circle_distances(start: Floats, end: Floats) -> Floats:
    chord = np.linalg.norm(unit_vectors(start) - unit_vectors(end), axis=1)
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1))


def middle(lonlat: Floats) -> Floats:
    """The mean of some points, also where they lie on both sides of the 180th meridian."""
    x, y, z = unit_vectors(lonlat).sum(axis=0)
    return np.degrees([np.arctan2(y, x), np.clip(np.arctan2(z, np.hypot(x, y)), -1.57, 1.57)])
