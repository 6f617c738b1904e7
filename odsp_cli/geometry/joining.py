"""Join lines into a network: find where they meet, and cut them there into pieces."""

from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import Floats, Mask, Positions, distinct, spans
from odsp_cli.geometry.lines import Lines

_BLOCK = 1 << 15  # Points at a time, so that temporary arrays stay in the processor's cache.
_MIXERS = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9)


class Pieces(NamedTuple):
    """Parts of lines, each from one node to the next. Nodes are positions in `xy`."""

    lines: Lines
    steps: Floats  # By vertex: the length to the next one.
    line: Positions  # The line that each was cut from.
    tail: Positions
    head: Positions
    xy: Floats  # By node.
    level: Floats  # By node.

    def cut(self, vertices: Positions) -> "Pieces":
        """Cut pieces at these inner vertices, in ascending order. Each becomes a new node, numbered in that order."""
        offsets = self.lines.offsets
        piece = np.searchsorted(offsets, vertices, "right") - 1
        nearer = np.where(2 * vertices < offsets[piece] + offsets[piece + 1], self.tail[piece], self.head[piece])
        node = np.full(len(self.steps), -1)
        node[offsets[:-1]], node[offsets[1:] - 1] = self.tail, self.head
        node[vertices] = len(self.xy) + np.arange(len(vertices))
        xy, level = np.concatenate([self.xy, self.lines.xy[vertices]]), np.append(self.level, self.level[nearer])
        pieces = _cut_at_nodes(self.lines, self.steps, node, xy, level)
        return pieces._replace(line=self.line[pieces.line])

    def renumbered(self, number: Positions, kept: Positions) -> "Pieces":
        """Give each node a new `number`. New node i stands where the old node `kept[i]` did."""
        return self._replace(tail=number[self.tail], head=number[self.head], xy=self.xy[kept], level=self.level[kept])


def without_repeated_vertices(lines: Lines) -> Lines:
    """A line that never moves from its first vertex is left with none."""
    x, y = lines.xy.T
    repeated = np.append(False, (x[1:] == x[:-1]) & (y[1:] == y[:-1]))[: len(x)]
    repeated[lines.offsets[:-1][lines.sizes > 0]] = False
    if not repeated.any():
        return lines
    sizes = np.diff(np.append(0, np.cumsum(~repeated))[lines.offsets])
    kept = ~repeated & np.repeat(sizes > 1, lines.sizes)
    return Lines(lines.xy[kept], np.append(0, np.cumsum(sizes * (sizes > 1))))


def join_lines(lines: Lines, steps: Floats, ends_only: bool, levels: tuple[Floats, Floats] | None = None) -> Pieces:
    """Make a node at each end of a line and, unless `ends_only`, wherever lines share a vertex.

    `levels` gives the level of each line's first and last vertex. The others have that of the nearer end, and vertices
    are shared only on one level. Every line must have vertices.
    """
    is_end = np.zeros(len(steps), np.bool_)
    is_end[lines.offsets[:-1]] = is_end[lines.offsets[1:] - 1] = True
    level = None
    if levels is not None:
        halves = np.column_stack([lines.sizes - lines.sizes // 2, lines.sizes // 2])
        level = np.repeat(np.column_stack(levels).ravel(), halves.ravel())
    candidates = np.flatnonzero(is_end if ends_only else is_end | _may_repeat(lines.xy))
    xy = lines.xy.take(candidates, axis=0)
    place, first = _number_places(xy, None if level is None else level[candidates])
    is_node = np.bincount(place) > 1
    is_node[place[is_end[candidates]]] = True
    node = np.full(len(steps), -1)
    node[candidates] = np.where(is_node, np.cumsum(is_node) - 1, -1)[place]
    at = candidates[first[is_node]]
    return _cut_at_nodes(
        lines, steps, node, lines.xy.take(at, axis=0), np.zeros(len(at)) if level is None else level[at]
    )


def without_loops(pieces: Pieces) -> Pieces:
    """Cut each piece that ends where it starts into three. No path uses a loop, but a point may stand beside one."""
    loops = np.flatnonzero((pieces.tail == pieces.head) & (pieces.lines.sizes > 2))
    if not len(loops):
        return pieces
    third, offsets = pieces.lines.sizes[loops] // 3, pieces.lines.offsets
    return pieces.cut(distinct(offsets[loops] + third, offsets[loops + 1] - 1 - third))


def numbered_by_place(pieces: Pieces) -> Pieces:
    """Number the nodes from west to east, so that their numbers do not depend on the order of the lines."""
    order = order_by_place(pieces.xy, pieces.level)
    number = np.empty_like(order)
    number[order] = np.arange(len(order))
    return pieces.renumbered(number, order)


def order_by_place(xy: Floats, level: Floats | None) -> Positions:
    order = np.argsort(xy[:, 0])
    x = xy[:, 0][order]
    if len(tied := np.flatnonzero(np.append(x[1:] == x[:-1], False) | np.append(False, x[1:] == x[:-1]))):
        among = order[tied]
        order[tied] = among[np.lexsort([*([] if level is None else [level[among]]), xy[among, 1], x[tied]])]
    return order


def components(count: int, tail: Positions, head: Positions) -> Positions:
    """Label each of `count` nodes with the lowest-numbered node that it is connected to."""
    parent = np.arange(count)
    while (apart := tail != head).any():
        tail, head = tail[apart], head[apart]
        np.minimum.at(parent, np.maximum(tail, head), np.minimum(tail, head))
        while not np.array_equal(ancestor := parent[parent], parent):
            parent = ancestor
        tail, head = parent[tail], parent[head]
    return parent


def _hashes(xy: Floats) -> np.ndarray:
    x, y = (xy + 0.0).view(np.uint64).T  # Adding 0 turns -0 into 0.
    mixed = (x ^ (x >> np.uint64(32))) * _MIXERS[0]
    mixed = (mixed ^ (mixed >> np.uint64(29))) + (y ^ (y >> np.uint64(32)))
    return mixed * _MIXERS[1]


def _hash_order(xy: Floats) -> tuple[Positions, Mask]:
    """Sort points by a hash. Also return whether each has the same hash as the one before it, as equal points do."""
    bits = np.uint64(len(xy).bit_length())
    keys = np.arange(len(xy), dtype=np.uint64)
    for span in spans(len(xy), _BLOCK):
        keys[span] |= _hashes(xy[span]) >> bits << bits
    keys.sort()  # Several times as fast as argsort.
    low = (np.uint64(1) << bits) - np.uint64(1)
    same = np.append(False, keys[1:] ^ keys[:-1] <= low)
    keys &= low
    return keys.view(np.int64), same


def _may_repeat(xy: Floats) -> Mask:
    order, same = _hash_order(xy)
    found = np.zeros(len(xy), np.bool_)
    found[order[same | np.append(same[1:], False)]] = True
    return found


def _number_places(xy: Floats, level: Floats | None) -> tuple[Positions, Positions]:
    """Give equal points one number. Also return a point for each number."""
    order, same_hash = _hash_order(xy)

    def differs(points: Positions) -> Mask:
        x, y = xy.take(points, axis=0).T
        changed = (x[1:] != x[:-1]) | (y[1:] != y[:-1])
        return np.append(True, changed if level is None else changed | (np.diff(level[points]) != 0))

    is_new = differs(order)
    if (clashes := is_new & same_hash).any():  # Different points have one hash, so sort those by place as well.
        run = np.cumsum(~same_hash)
        mixed = np.flatnonzero(np.isin(run, run[clashes]))
        among = order[mixed]
        order[mixed] = among[np.lexsort([*([] if level is None else [level[among]]), *xy[among].T, run[mixed]])]
        is_new = differs(order)
    place = np.empty_like(order)
    place[order] = np.cumsum(is_new) - 1
    return place, order[is_new]


def _cut_at_nodes(lines: Lines, steps: Floats, node: Positions, xy: Floats, level: Floats) -> Pieces:
    """`node` is by vertex, and -1 where there is none."""
    is_last = np.zeros(len(node), np.bool_)
    is_last[lines.offsets[1:] - 1] = True
    stops = np.flatnonzero(node >= 0)
    ends_line = is_last[stops]
    starts = np.flatnonzero(~ends_line)
    first, last, line = stops[starts], stops[starts + 1], np.cumsum(ends_line, dtype=np.int64)[starts]
    if len(line) > len(lines.sizes):
        copies = np.ones(len(node), np.int64)
        copies[last[~ends_line[starts + 1]]] = 2
        lines, steps = (
            Lines(lines.xy.repeat(copies, axis=0), np.append(0, np.cumsum(last - first + 1))),
            steps.repeat(copies),
        )
        steps[lines.offsets[1:] - 1] = 0
    return Pieces(lines, steps, line, node[first], node[last], xy, level)
