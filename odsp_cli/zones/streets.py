"""The arcs that a point on a link lies on: its link's, and those of other rows for the same street."""

import numpy as np

from odsp_cli.core.arrays import Floats, Groups, Mask, Positions, pair_keys
from odsp_cli.geometry.crs import PLANE
from odsp_cli.geometry.lines import Lines
from odsp_cli.network.attributes import FileArcs
from odsp_cli.network.links import ArcState
from odsp_cli.network.zones import LinkPlaces
from odsp_cli.zones.nearest import LinkShapes, Snaps

_SAME_SHAPE = 1e-4  # Lines are one street if they are never further apart than this share of their length.
_SAMPLES = np.linspace(0, 1, 17)


def link_places(snaps: Snaps, shapes: LinkShapes, arcs: FileArcs, takes_points: Mask) -> LinkPlaces:
    """A street is all the links that join the same two nodes by the same shape. `takes_points` is by file arc."""
    zones = np.flatnonzero(snaps.link >= 0)
    links, street = np.unique(snaps.link[zones], return_inverse=True)
    first, second, is_open = shapes.first[links], shapes.second[links], arcs.state == ArcState.OPEN
    near = np.flatnonzero(takes_points & is_open & np.isin(arcs.tail, np.append(first, second), kind="table"))
    owner, found = Groups(_end_keys(arcs.tail[near], arcs.head[near])).join(_end_keys(first, second))
    arc = near[found]
    same = _have_one_shape(shapes, links[owner], arcs.row[arc])
    entry, found = Groups(owner[same]).join(street)
    zone, arc = zones[entry], arc[same][found]
    along = np.where(arcs.tail[arc] == snaps.node[zone], snaps.fraction[zone], 1 - snaps.fraction[zone])
    against = (snaps.link >= 0) & (shapes.first[snaps.link] != snaps.node)
    open_arc = arc - np.flatnonzero(~is_open).searchsorted(arc)
    return LinkPlaces(
        snaps.link, np.where(against, 1 - snaps.fraction, snaps.fraction), snaps.xy, zone, open_arc, along
    )


def _end_keys(first: np.ndarray, second: np.ndarray) -> Positions:
    return pair_keys(np.minimum(first, second), np.maximum(first, second))


def _have_one_shape(shapes: LinkShapes, links: Positions, others: Positions) -> Mask:
    same = links == others
    compared = np.flatnonzero(~same & (shapes.lines.offsets[others + 1] > shapes.lines.offsets[others]))
    if len(compared):
        links, others = links[compared], others[compared]
        here, length = _samples(shapes.lines.take(links))
        there, other_length = _samples(shapes.lines.take(others, shapes.first[others] != shapes.first[links]))
        apart = np.maximum(np.abs(here - there).max(axis=1), np.abs(length - other_length))
        same[compared] = apart <= _SAME_SHAPE * np.maximum(length, other_length)
    return same


def _samples(lines: Lines) -> tuple[np.ndarray, Floats]:
    """Evenly spaced points along each line, as complex numbers, and its length."""
    steps, start = PLANE.steps(lines), 2.0 * np.arange(len(lines.sizes))
    along = np.repeat(start, lines.sizes) + lines.fractions(steps)
    return np.interp(start[:, None] + _SAMPLES, along, lines.xy[:, 0] + 1j * lines.xy[:, 1]), lines.sums(steps)
