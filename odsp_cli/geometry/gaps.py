"""Close the gaps between loose ends and the lines that they nearly meet."""

from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import Floats, Positions, spans
from odsp_cli.geometry.crs import CoordinateSystem
from odsp_cli.geometry.joining import Pieces, components
from odsp_cli.geometry.lines import Lines

_SAME = 1e-7  # Distances that differ by less, as a share of a piece or of the tolerance, differ only by rounding.
_ENDS_PER_SEARCH = 20_000


class Gaps(NamedTuple):
    """From a loose end to the nearest place on another piece: `part` of the way from `vertex` to the next one."""

    end: Positions  # A node.
    piece: Positions
    vertex: Positions
    part: Floats
    node: Positions  # The node at that place, or -1.
    distance: Floats

    def select(self, chosen: np.ndarray) -> "Gaps":
        return Gaps(*(values[chosen] for values in self))


def find_gaps(pieces: Pieces, crs: CoordinateSystem, tolerance: float) -> Gaps:
    """What each loose end joins within the tolerance: every other loose end, and the nearest place that is not one."""
    import shapely

    neighbour = _neighbours_of_loose_ends(pieces)
    ends, project = np.flatnonzero(neighbour >= 0), crs.local_plane(pieces.xy)
    flat, points = Lines(project(pieces.lines.xy), pieces.lines.offsets), project(pieces.xy)
    low, high = (pick.reduceat(flat.xy, flat.offsets[:-1]) for pick in (np.minimum, np.maximum))
    tree, found = shapely.STRtree(shapely.box(*low.T, *high.T)), []
    for span in spans(len(ends), _ENDS_PER_SEARCH) or [slice(0)]:
        batch = ends[span]
        beside = pieces.xy[batch] + [1e-4 if crs.lonlat else 1, 0]
        scale = np.hypot(*(project(beside) - points[batch]).T) / crs.distances(pieces.xy[batch], beside)
        reach = 1.01 * tolerance * np.nan_to_num(scale, nan=1, posinf=1)[:, None]
        end, piece = tree.query(shapely.box(*(points[batch] - reach).T, *(points[batch] + reach).T))
        other = (pieces.tail[piece] != batch[end]) & (pieces.head[piece] != batch[end])
        gaps = _nearest_places(pieces, crs, flat, points, batch[end[other]], piece[other])
        near = gaps.distance <= tolerance * (1 + _SAME)
        found.append(gaps.select(near & (gaps.node != neighbour[gaps.end]) & _on_one_level(pieces, gaps)))
    gaps = Gaps(*map(np.concatenate, zip(*found, strict=True)))
    to_loose_end = (gaps.node >= 0) & (neighbour[gaps.node] >= 0)
    nearest = np.full(len(points), np.inf)
    np.minimum.at(nearest, gaps.end[~to_loose_end], gaps.distance[~to_loose_end])
    return gaps.select(to_loose_end | (gaps.distance <= nearest[gaps.end] * (1 + _SAME) + 1e-9))


def close_gaps(pieces: Pieces, gaps: Gaps) -> Pieces:
    """Make each loose end and the place that it nearly meets one node. The lines keep their lengths."""
    target, inner = gaps.node.copy(), np.flatnonzero(gaps.node < 0)
    if len(inner):
        inner = inner[np.lexsort([gaps.part[inner], gaps.vertex[inner]])]
        target[inner] = len(pieces.xy) + np.arange(len(inner))
        pieces = _cut_between_vertices(pieces, gaps.vertex[inner], gaps.part[inner])
    count = len(pieces.xy)
    group, is_loose = components(count, gaps.end, target), np.zeros(count, np.bool_)
    is_loose[gaps.end] = True
    order = np.lexsort([*pieces.xy.T, is_loose, group])  # A group stands where the line that was joined does.
    kept = order[np.append(True, np.diff(group[order]) != 0)]
    return pieces.renumbered(np.searchsorted(group[kept], group), kept)


def _neighbours_of_loose_ends(pieces: Pieces) -> Positions:
    """By node: if it is a loose end, the node at the other end of its piece, and else -1.

    A street that is drawn once for each direction counts as one piece.
    """
    count, lengths = len(pieces.xy), np.tile(pieces.lines.sums(pieces.steps), 2)
    node, other = np.append(pieces.tail, pieces.head), np.append(pieces.head, pieces.tail)
    neighbour, length = np.empty(count, np.int64), np.empty(count)
    neighbour[node], length[node] = other, lengths
    differs = (other != neighbour[node]) | (other == node) | (np.abs(lengths - length[node]) > _SAME * lengths)
    neighbour[node[differs]] = -1
    return neighbour


def _nearest_places(
    pieces: Pieces, crs: CoordinateSystem, flat: Lines, points: Floats, end: Positions, piece: Positions
) -> Gaps:
    """The nearest place on each piece to the loose end that it is paired with."""
    segments = flat.sizes[piece] - 1
    starts = np.cumsum(segments) - segments
    pair = np.repeat(np.arange(len(end)), segments)
    vertex = np.arange(len(pair)) + (flat.offsets[piece] - starts)[pair]
    along, offset = flat.xy[vertex + 1] - flat.xy[vertex], points[end[pair]] - flat.xy[vertex]
    part = np.clip((along * offset).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-300), 0, 1)
    best = np.lexsort([np.hypot(*(offset - along * part[:, None]).T), pair])[starts]
    vertex, part = vertex[best], part[best]
    node = np.where((vertex == flat.offsets[piece]) & (part < _SAME), pieces.tail[piece], -1)
    node = np.where((vertex == flat.offsets[piece + 1] - 2) & (part > 1 - _SAME), pieces.head[piece], node)
    distance = crs.distances(pieces.xy[end], _between(pieces.lines.xy, vertex, part))
    return Gaps(end, piece, vertex, part, node, distance)


def _on_one_level(pieces: Pieces, gaps: Gaps) -> np.ndarray:
    offsets, piece = pieces.lines.offsets, gaps.piece
    in_first_half = 2 * (gaps.vertex + gaps.part) < offsets[piece] + offsets[piece + 1] - 1
    return pieces.level[gaps.end] == pieces.level[np.where(in_first_half, pieces.tail[piece], pieces.head[piece])]


def _between(xy: Floats, vertex: Positions, part: Floats) -> Floats:
    return xy[vertex] * (1 - part[:, None]) + xy[vertex + 1] * part[:, None]


def _cut_between_vertices(pieces: Pieces, vertex: Positions, part: Floats) -> Pieces:
    """Add a vertex at each of these places, which are in order along the pieces, and cut the pieces there."""
    lines, added = pieces.lines, vertex + 1 + np.arange(len(vertex))
    xy = np.insert(lines.xy, vertex + 1, _between(lines.xy, vertex, part), axis=0)
    start = np.insert(np.zeros(len(pieces.steps)), vertex + 1, part)
    stop = np.ones(len(start))
    stop[added - 1] = part
    steps = np.insert(pieces.steps, vertex + 1, pieces.steps[vertex]) * (stop - start)
    offsets = lines.offsets + np.searchsorted(vertex, lines.offsets)
    return pieces._replace(lines=Lines(xy, offsets), steps=steps).cut(added)
