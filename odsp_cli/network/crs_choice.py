"""Decide a network's coordinate system: by --crs, by what its file states, or by a guess that is checked."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats, Positions
from odsp_cli.core.wording import quote
from odsp_cli.errors import InputError
from odsp_cli.geometry.crs import PLANE, WGS84, CoordinateSystem, could_be_lonlat
from odsp_cli.geometry.ellipsoid import great_circle_distances
from odsp_cli.readers.tables.table import Table

_USUAL_LONLAT = re.compile(r"^\D*(4326|4258|4269|4283)\D*$|longlat|crs:*84|^wgs.?84$", re.IGNORECASE)
_MAX_MEDIAN_LINK_DEGREES = 0.2  # About 20 km.
_LENGTH_UNIT = re.compile(r"(?i)(^|[\W_]|length|len|dist|distance)(km|m|mi|ft|feet|miles?|(kilo)?met(er|re)s?)\W*$")
_LENGTH_NAME = re.compile(r"(?i)len|dist|laenge")
_UNITS_PER_METRE = (1, 1 / 1000, 1 / 1609.344, 1 / 0.3048)
_MAX_LENGTH_COLUMNS = 5
_MAX_DISTORTION = 0.05
_SAMPLE = 1000


class LinkSample(NamedTuple):
    """Some of a table's links, and the places of their ends."""

    links: Table
    rows: Positions
    start: Floats
    end: Floats

    @staticmethod
    def rows_among(count: int) -> Positions:
        return np.arange(0, count, count // _SAMPLE + 1)


class CrsClues(NamedTuple):
    name: str  # Of the file that holds the coordinates.
    given: CoordinateSystem | None  # By --crs.
    stated: str | None
    named_lonlat: bool  # By the columns' names.
    simple_distances: bool


class ChosenCrs(NamedTuple):
    crs: CoordinateSystem
    summary: str


_UNKNOWN_PLANE = ChosenCrs(PLANE, "plain x and y, in their own units (name their system with --crs)")


def choose_crs(xy: Floats, clues: CrsClues, sample: LinkSample) -> ChosenCrs:
    if clues.given is not None:
        _check_coordinates(xy, clues.given, sample, clues.name, "--crs says that {} is in {}")
        return ChosenCrs(clues.given, f"{clues.given.name} (--crs)")
    if clues.simple_distances:
        crs, summary = _lenient_choice(xy, clues, sample)
        return ChosenCrs(replace(crs, simple_distances=True), summary)
    if stated := CoordinateSystem.stated(clues.stated):
        _check_coordinates(xy, stated, sample, clues.name, "{} says that it is in {}")
        return ChosenCrs(stated, stated.name)
    return _guess(xy, clues, sample)


def _lenient_choice(xy: Floats, clues: CrsClues, sample: LinkSample) -> ChosenCrs:
    """For tables and graphs, which may need no coordinates: a wrong system is ignored, and pyproj is seldom needed."""
    definition, usual = clues.stated, bool(_USUAL_LONLAT.search(clues.stated or ""))
    if not could_be_lonlat(xy):
        if definition is None or usual:
            return _guess(xy, clues, sample)
        crs = CoordinateSystem(definition)
        return ChosenCrs(crs, f"{crs.name}; snapping distances are in its own units (--crs makes them metres)")
    if usual or clues.named_lonlat:
        is_code = usual and re.fullmatch(r"(?i)epsg:\d+", definition or "")
        return ChosenCrs(CoordinateSystem(definition if is_code else None, lonlat=True), "longitude and latitude")
    stated = CoordinateSystem.stated(definition)
    return ChosenCrs(stated, stated.name) if stated and stated.lonlat else _guess(xy, clues, sample)


def _guess(xy: Floats, clues: CrsClues, sample: LinkSample) -> ChosenCrs:
    if not could_be_lonlat(xy):
        known = np.abs(xy[LinkSample.rows_among(len(xy))])
        if not clues.simple_distances and _links_are_short(sample) and (known.max(axis=1) <= 180).mean() > 0.9:
            _check_coordinates(xy, WGS84, sample, clues.name, "{} looks as if it is in {}")
        return _UNKNOWN_PLANE
    if clues.named_lonlat:
        return ChosenCrs(CoordinateSystem(lonlat=True), "longitude and latitude")
    fits_degrees, fits_plane = _length_columns_that_fit(sample)
    lonlat = _links_are_short(sample)
    if fits_degrees and (lonlat or not clues.simple_distances):
        summary = f"longitude and latitude, a guess that the lengths in {quote(fits_degrees)} confirm"
        return ChosenCrs(CoordinateSystem(lonlat=True), summary)
    if fits_plane and not fits_degrees:
        return ChosenCrs(PLANE, f"plain x and y, a guess that the lengths in {quote(fits_plane)} confirm")
    if not lonlat and not (np.nan_to_num(xy) % 1).any():  # No real place is at whole degrees.
        return _UNKNOWN_PLANE
    crs = CoordinateSystem(lonlat=lonlat, guessed=True)
    return ChosenCrs(crs, f"{crs.name} (a guess; change it with --crs {'plane' if lonlat else WGS84.name})")


def _links_are_short(sample: LinkSample) -> bool:
    """Read as degrees, are the links as short as streets?"""
    lengths = np.hypot(*(sample.start - sample.end).T)
    lengths = lengths[lengths > 0]
    return len(lengths) > 0 and bool(2 * (lengths < _MAX_MEDIAN_LINK_DEGREES).sum() > len(lengths))


def _length_columns_that_fit(sample: LinkSample) -> tuple[str | None, str | None]:
    """A column of lengths that fits the links' ends on the earth, and one that fits them on a plane.

    The second must name its unit, since a GIS measures lengths in degrees too.
    """
    links, fits_degrees, fits_plane = sample.links, None, None
    on_plane, on_earth = np.hypot(*(sample.start - sample.end).T), great_circle_distances(sample.start, sample.end)
    candidates = [column for column in links.columns if _LENGTH_NAME.search(column) or _LENGTH_UNIT.search(column)]
    for column in candidates[:_MAX_LENGTH_COLUMNS]:
        try:
            lengths = links.numbers(column, np.zeros(len(links), np.bool_))[sample.rows]
        except InputError:
            continue
        if not (known := (lengths > 0) & (lengths < np.inf) & (on_earth > 0)).any():
            continue
        if _fits(lengths[known] / on_earth[known], _UNITS_PER_METRE):
            fits_degrees = fits_degrees or column
        elif _LENGTH_UNIT.search(column) and _fits(lengths[known] / on_plane[known], (1, 1000, 5280)):
            fits_plane = fits_plane or column
    return fits_degrees, fits_plane


def _fits(ratios: Floats, units: tuple[float, ...]) -> bool:
    """Links wind, so most are a little longer than the straight line."""
    return any(((ratios > 0.9 * unit) & (ratios < 1.45 * unit)).mean() > 0.5 for unit in units)


def _check_coordinates(xy: Floats, crs: CoordinateSystem, sample: LinkSample, name: str, claim: str) -> None:
    """Refuse coordinates that cannot be in the system. `claim` has places for the names of the file and the system."""
    if not crs.on_earth or np.isnan(xy[:, 0]).all():
        return
    claim = claim.format(name, crs.name)
    extremes = [find(values) for values in xy.T for find in (np.nanargmin, np.nanargmax)]
    points = xy[[*extremes, *LinkSample.rows_among(len(xy))]]
    points = points[~np.isnan(points).any(axis=1)]
    if not (inside := crs.contains(points)).all():
        x, y = points[inside.argmin()]
        if crs.lonlat and could_be_lonlat(points[:, ::-1]):
            remedy = "Its axes look swapped: x must be the longitude. Swap them, or use --crs plane."
        elif inside.mean() > 0.5:
            remedy = "Correct that point, or name the right system with --crs: plane is plain x and y."
        else:
            remedy = "Name the right system with --crs, or use --crs plane for plain x and y."
        raise InputError(f"{claim}, but it has the point {x:.10g}, {y:.10g}, which is outside that system. {remedy}")
    if not crs.lonlat and could_be_lonlat(points) and _links_are_short(sample):
        raise InputError(
            f"{claim}, but its coordinates look like longitude and latitude: one is {points[0, 0]:.10g}, "
            f"{points[0, 1]:.10g}. If they are, use --crs EPSG:4326; if they are plain x and y, --crs plane."
        )
    if crs.distortion_outside_area(points[len(points) // 2]) > _MAX_DISTORTION:
        events.warn(
            f"{claim}, but lies far outside the area that this system is for, so its lengths may be wrong. "
            "Name the right system with --crs, or use --crs plane."
        )
