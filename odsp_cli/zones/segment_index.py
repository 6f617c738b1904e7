"""Find the segments nearest to points, in a packed R-tree (Kamel and Faloutsos, 1993) of short runs of segments.

Each point measures with its own scale and skew, so the lines need no projection, however far they reach.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import INF, Floats, Positions
from odsp_cli.core.jit import int64, kernel, step
from odsp_cli.geometry.lines import Lines

_RUN = 8  # Segments in a leaf.
_FAN = 8  # Children of a box.
_POINTS_PER_CALL = 1 << 13
_HITS_PER_CALL = 1 << 17
_MARGIN = 1 + 1e-9  # Rounding must not rule out a box that holds an equally near segment.


class Tree(NamedTuple):
    xy: Floats
    first: Positions  # By leaf: its first and last vertex.
    last: Positions
    boxes: Floats  # Least x and y, then greatest. The leaves come first, then each level above them.
    levels: Positions  # Where each level starts in `boxes`, and where the last one ends.


class Hits(NamedTuple):
    """Each point's nearest segments: several where they are equally near."""

    point: Positions  # Ascending.
    vertex: Positions  # The segment runs from this vertex to the next.
    xy: Floats  # Its nearest place.


class _Stack(NamedTuple):
    box: Positions
    level: Positions
    bound: Floats


class SegmentIndex:
    def __init__(self, lines: Lines, chosen: Positions) -> None:
        """`chosen` are the lines to search: at least one, and each with vertices."""
        first, last = lines.offsets[chosen], lines.offsets[chosen + 1] - 1
        self._segment_count = int((last - first).sum())
        if (counts := (last - first + _RUN - 1) // _RUN).max() > 1:
            first = np.repeat(first - _RUN * (np.cumsum(counts) - counts), counts) + _RUN * np.arange(counts.sum())
            last = np.minimum(first + _RUN, np.repeat(last, counts))
        xy, sizes = np.require(lines.xy, np.float64, ["C", "W"]), [len(first)]
        while sizes[-1] > 1:
            sizes.append(-(-sizes[-1] // _FAN))
        keys = np.empty(len(first), np.int64)
        _curve_keys(xy, first, keys)
        keys.sort()
        keys &= 0xFFFFFFFF
        self._tree = Tree(
            xy, first[keys], last[keys], np.empty((sum(sizes), 4)), np.cumsum([0, *sizes], dtype=np.int64)
        )
        _fill_boxes(self._tree)

    def nearest(self, xy: Floats, stretch: Floats, skew: Floats) -> Iterator[Hits]:
        """In batches of points. From each point, a step (dx, dy) has the length of (stretch × dx + skew × dy, dy)."""
        points, depth = np.column_stack([xy, stretch, skew]), _FAN * len(self._tree.levels)
        stack, done = _Stack(np.empty(depth, np.int64), np.empty(depth, np.int64), np.empty(depth)), 0
        size = _HITS_PER_CALL + self._segment_count
        hits = Hits(np.empty(size, np.int64), np.empty(size, np.int64), np.empty((size, 2)))
        while done < len(points):
            count = _search(self._tree, np.ascontiguousarray(points[done : done + _POINTS_PER_CALL]), stack, hits)
            yield Hits(hits.point[:count] + done, hits.vertex[:count].copy(), hits.xy[:count].copy())
            done += int(hits.point[count - 1]) + 1 if count else _POINTS_PER_CALL


@step
def _spread_bits(value: int) -> int:
    value = (value | value << 8) & 0x00FF00FF
    value = (value | value << 4) & 0x0F0F0F0F
    value = (value | value << 2) & 0x33333333
    return (value | value << 1) & 0x55555555


@kernel
def _curve_keys(xy: Floats, first: Positions, keys: Positions) -> None:
    """Each leaf's place along a Z-order curve, above its number."""
    west, south, east, north = INF, INF, -INF, -INF
    for vertex in first:
        west, east = min(west, xy[vertex, 0]), max(east, xy[vertex, 0])
        south, north = min(south, xy[vertex, 1]), max(north, xy[vertex, 1])
    scale = 32767 / max(east - west, north - south, 1e-300)
    for leaf in range(len(first)):
        column, row = int64((xy[first[leaf], 0] - west) * scale), int64((xy[first[leaf], 1] - south) * scale)
        keys[leaf] = (_spread_bits(column & 32767) << 1 | _spread_bits(row & 32767)) << 32 | leaf


@kernel
def _fill_boxes(tree: Tree) -> None:
    xy, boxes, levels = tree.xy, tree.boxes, tree.levels
    for leaf in range(levels[1]):
        for axis in range(2):
            low, high = INF, -INF
            for vertex in range(tree.first[leaf], tree.last[leaf] + 1):
                low, high = min(low, xy[vertex, axis]), max(high, xy[vertex, axis])
            boxes[leaf, axis], boxes[leaf, 2 + axis] = low, high
    for level in range(1, len(levels) - 1):
        for box in range(levels[level], levels[level + 1]):
            start = levels[level - 1] + _FAN * (box - levels[level])
            for axis in range(2):
                low, high = INF, -INF
                for child in range(start, min(start + _FAN, levels[level])):
                    low, high = min(low, boxes[child, axis]), max(high, boxes[child, 2 + axis])
                boxes[box, axis], boxes[box, 2 + axis] = low, high


@step
def _box_bound(boxes: Floats, box: int, x: float, y: float, stretch: float, skew: float) -> float:
    """No squared distance to anything in the box is less than this."""
    below, above = boxes[box, 1] - y, boxes[box, 3] - y
    left = stretch * (boxes[box, 0] - x) + min(skew * below, skew * above)
    right = stretch * (boxes[box, 2] - x) + max(skew * below, skew * above)
    return max(left, -right, 0.0) ** 2 + max(below, -above, 0.0) ** 2


@step
def _foot(xy: Floats, vertex: int, x: float, y: float, stretch: float, skew: float) -> tuple[float, float]:
    """The nearest place on a segment. It is worked out from the lesser end, so a reversed segment rounds alike."""
    ax, ay, bx, by = xy[vertex, 0], xy[vertex, 1], xy[vertex + 1, 0], xy[vertex + 1, 1]
    if bx < ax or (bx == ax and by < ay):
        ax, ay, bx, by = bx, by, ax, ay
    across, up = stretch * (bx - ax) + skew * (by - ay), by - ay
    reach, length = (stretch * (x - ax) + skew * (y - ay)) * across + (y - ay) * up, across * across + up * up
    if reach <= 0:
        return ax, ay
    if reach >= length:
        return bx, by
    return ax + (bx - ax) * reach / length, ay + (by - ay) * reach / length


@kernel
def _search(tree: Tree, points: Floats, stack: _Stack, hits: Hits) -> int:
    """Search depth first, nearest box first. Stop after the point that fills a batch, and return the number of hits."""
    levels, count = tree.levels, 0
    for point in range(len(points)):
        x, y, stretch, skew = points[point, 0], points[point, 1], points[point, 2], points[point, 3]
        best, start, size = INF, count, 1
        stack.box[0], stack.level[0], stack.bound[0] = len(tree.boxes) - 1, len(levels) - 2, 0.0
        while size:
            size -= 1
            box, level = stack.box[size], stack.level[size]
            if stack.bound[size] > best * _MARGIN:
                continue
            if level == 0:
                for vertex in range(tree.first[box], tree.last[box]):
                    foot_x, foot_y = _foot(tree.xy, vertex, x, y, stretch, skew)
                    distance = (stretch * (foot_x - x) + skew * (foot_y - y)) ** 2 + (foot_y - y) ** 2
                    if distance < best:
                        best, count = distance, start
                    if distance == best:
                        hits.point[count], hits.vertex[count] = point, vertex
                        hits.xy[count, 0], hits.xy[count, 1] = foot_x, foot_y
                        count += 1
                continue
            bottom, first_child = size, levels[level - 1] + _FAN * (box - levels[level])
            for child in range(first_child, min(first_child + _FAN, levels[level])):
                bound = _box_bound(tree.boxes, child, x, y, stretch, skew)
                if bound <= best * _MARGIN:
                    at = size
                    while at > bottom and stack.bound[at - 1] < bound:
                        stack.box[at], stack.bound[at] = stack.box[at - 1], stack.bound[at - 1]
                        at -= 1
                    stack.box[at], stack.bound[at], stack.level[size] = child, bound, level - 1
                    size += 1
        if count >= _HITS_PER_CALL:
            break
    return count
