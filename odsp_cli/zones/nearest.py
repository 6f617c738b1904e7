"""The nearest node, or the nearest place on a link, to each of some points."""

from typing import NamedTuple, Protocol

import numpy as np
import pyarrow.compute as pc

from odsp_cli.core.arrays import INF, Floats, Mask, Positions
from odsp_cli.core.arrow import take, to_numpy
from odsp_cli.geometry.crs import CoordinateSystem
from odsp_cli.geometry.ellipsoid import EARTH_RADIUS, unit_vectors
from odsp_cli.geometry.lines import Lines
from odsp_cli.network.coordinates import Nodes
from odsp_cli.zones.segment_index import Hits, SegmentIndex

# A point that is this close to the end of its link is at the node. It may have missed only by being projected.
_AT_NODE_METRES = 0.005
_AT_NODE_FRACTION = 1e-9


class Snaps(NamedTuple):
    """By point: where it would join the network."""

    distance: Floats  # Infinite if it joins nowhere.
    xy: Floats
    node: Positions  # Its node, or the end of its link that `fraction` is measured from.
    link: Positions  # -1 at a node.
    fraction: Floats

    @classmethod
    def nowhere(cls, count: int) -> "Snaps":
        node, link = np.full((2, count), -1)
        return cls(np.full(count, INF), np.full((count, 2), np.nan), node, link, np.zeros(count))

    def subset(self, points: Positions | Mask) -> "Snaps":
        return Snaps._make(column[points] for column in self)

    def put(self, points: Positions | Mask, others: "Snaps") -> None:
        for column, values in zip(self, others, strict=True):
            column[points] = values


class Finder(Protocol):
    def nearest(self, xy: Floats) -> Snaps:
        """The points must be possible in the coordinate system."""


class NodeFinder:
    def __init__(self, xy: Floats, crs: CoordinateSystem, nodes: Positions) -> None:
        from scipy.spatial import KDTree

        self._xy, self._crs, self._nodes = xy, crs, nodes
        self._on_sphere = crs.lonlat and crs.simple_distances
        self._project = unit_vectors if self._on_sphere else crs.local_plane(xy)
        self._tree = KDTree(self._project(xy[nodes]), balanced_tree=False)

    def nearest(self, xy: Floats) -> Snaps:
        distance, nearest = self._tree.query(np.nan_to_num(self._project(xy), posinf=1e100, neginf=-1e100))
        node = self._nodes[np.minimum(nearest, self._tree.n - 1)]
        if self._on_sphere:
            distance = 2 * EARTH_RADIUS * np.arcsin(np.minimum(distance / 2, 1))
        elif self._crs.metres:
            distance = self._crs.distances(xy, self._xy[node])
        return Snaps(distance, self._xy[node], node, np.full(len(xy), -1), np.zeros(len(xy)))


class LinkShapes(NamedTuple):
    """By link."""

    lines: Lines
    first: Positions  # Its nodes.
    second: Positions


class LinkFinder:
    """Of equally near links it chooses by their shapes alone, so that the order of the rows does not matter."""

    def __init__(self, shapes: LinkShapes, nodes: Nodes, crs: CoordinateSystem, links: Positions) -> None:
        self._shapes, self._labels, self._crs = shapes, nodes.labels, crs
        self._lines, self._meridian = _unwrapped(shapes.lines) if crs.lonlat else (shapes.lines, 0.0)
        self._index = SegmentIndex(self._lines, links)

    def nearest(self, xy: Floats) -> Snaps:
        snaps, crs = Snaps.nowhere(len(xy)), self._crs
        turns = np.zeros_like(xy)
        if crs.lonlat:
            turns[:, 0] = 360 * np.round((self._meridian - xy[:, 0]) / 360)
        for hits in self._index.nearest(xy + turns, *_local_scales(xy, crs)):
            if len(hits.point):
                snaps.put(*self._choose(hits))
        found = snaps.node >= 0
        snaps.xy[:] -= turns
        snaps.distance[found] = crs.distances(xy[found], snaps.xy[found])
        return snaps

    def _choose(self, hits: Hits) -> tuple[Positions, Snaps]:
        """The points of these hits, and the one place of each."""
        all_lines, (_, first, second) = self._lines, self._shapes
        link = all_lines.offsets.searchsorted(hits.vertex, "right") - 1
        links, line = np.unique(link, return_inverse=True)
        # Every line is measured from its lesser end, whichever way it was drawn.
        start, end = (all_lines.xy[vertex] for vertex in (all_lines.offsets[links], all_lines.offsets[links + 1] - 1))
        ends = np.stack([first[links], second[links]])
        ranks = to_numpy(pc.rank(take(self._labels, ends.ravel()), tiebreaker="dense")).reshape(2, -1)
        same_x, same_y = (start == end).T
        flip = np.where(same_x, np.where(same_y, ranks[1] < ranks[0], end[:, 1] < start[:, 1]), end[:, 0] < start[:, 0])
        lines, ends, ranks = all_lines.take(links, flip), *(np.where(flip, by[::-1], by) for by in (ends, ranks))

        segment = hits.vertex - all_lines.offsets[link]
        vertex = lines.offsets[line] + np.where(flip[line], lines.sizes[line] - 2 - segment, segment)
        steps = self._crs.steps(lines)
        fractions, length = lines.fractions(steps), lines.sums(steps)
        before, whole = (np.hypot(*(to - lines.xy[vertex]).T) for to in (hits.xy, lines.xy[vertex + 1]))
        part = np.minimum(np.divide(before, whole, out=np.zeros(len(whole)), where=whole > 0), 1)
        fraction = fractions[vertex] * (1 - part) + fractions[vertex + 1] * part

        by_line = [*np.hstack(lines.ends()).T, length, *map(lines.sums, lines.xy.T), *ranks, links]
        line_order = np.argsort(np.lexsort(by_line[::-1]))
        order = np.lexsort((fraction, line_order[line], hits.xy[:, 1], hits.xy[:, 0], hits.point))
        best = order[np.diff(hits.point[order], prepend=-1) != 0]
        line, fraction = line[best], fraction[best]
        slack = _AT_NODE_METRES if self._crs.on_earth else _AT_NODE_FRACTION * length[line]
        at_node = np.minimum(fraction, 1 - fraction) * length[line] <= slack
        node = ends[(at_node & (fraction > 0.5)).astype(np.intp), line]
        place = node, np.where(at_node, -1, link[best]), np.where(at_node, 0, fraction)
        return hits.point[best], Snaps(np.zeros(len(best)), hits.xy[best], *place)


def _unwrapped(lines: Lines) -> tuple[Lines, float]:
    """Lines with no jump where they cross the 180th meridian, and their middle longitude."""
    x = lines.xy[:, 0]
    if x.max() - x.min() > 180 and np.ptp(x % 360) < np.ptp(x) - 1:
        lines = lines._replace(xy=np.column_stack([x := x % 360, lines.xy[:, 1]]))
    return lines, float(x.max() + x.min()) / 2


def _local_scales(xy: Floats, crs: CoordinateSystem) -> tuple[Floats, Floats]:
    """The stretch and skew at each point that make the coordinates' angles true on the ground."""
    stretch, skew = np.ones(len(xy)), np.zeros(len(xy))
    if not crs.metres:
        return stretch, skew
    with np.errstate(all="ignore"):
        if crs.lonlat:
            east, north = (crs.distances(xy - step, xy + step) for step in np.eye(2) * 1e-3)
            return np.nan_to_num(east / north, nan=1, posinf=1), skew
        xx, yy, diagonal = (crs.distances(xy - step, xy + step) ** 2 for step in np.array([[1, 0], [0, 1], [1, 1]]))
        xy_term = (diagonal - xx - yy) / 2
        area = np.sqrt(xx * yy - xy_term**2)
        distorts = (np.abs(xx / area - 1) + np.abs(xy_term / area) > 1e-5) & (area > 0) & (area < INF)
        return np.where(distorts, xx / area, stretch), np.where(distorts, xy_term / area, skew)
