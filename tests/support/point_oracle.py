"""An independent answer for points on links, in exact fractions: a scan of every segment, then a search over links."""

import heapq
import math
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import networkx as nx


class Street(NamedTuple):
    """One direction. Each of its segments has a whole length."""

    tail: int
    head: int
    shape: tuple
    cost: int
    skim: int
    closed: bool = False


def _nearest_on(street, point):
    """Each segment's squared distance to the point, and the fraction of the street at which that is."""
    lengths = [round(math.dist(a, b)) for a, b in pairwise(street.shape)]
    for at, (a, b) in enumerate(pairwise(street.shape)):
        part = Fraction(sum((point[i] - a[i]) * (b[i] - a[i]) for i in (0, 1)), lengths[at] ** 2)
        part = min(max(part, 0), 1)
        distance = sum((a[i] + part * (b[i] - a[i]) - point[i]) ** 2 for i in (0, 1))
        yield distance, Fraction(sum(lengths[:at]) + part * lengths[at], sum(lengths))


def place_of(streets, point):
    """A node, or a set of (street's index, fraction). None if several places are equally near."""
    graph = nx.DiGraph((street.tail, street.head) for street in streets)
    better = {node for part in nx.strongly_connected_components(graph) if 2 * len(part) >= len(graph) for node in part}
    chosen = [at for at, street in enumerate(streets) if {street.tail, street.head} <= better] or range(len(streets))
    found = [(distance, at, part) for at in chosen for distance, part in _nearest_on(streets[at], point)]
    least, places = min(found)[0], {}
    for at, part in {(at, part) for distance, at, part in found if distance == least}:
        street = streets[at]
        if part in (0, 1):
            places[street.head if part else street.tail] = street.head if part else street.tail
        else:
            places.setdefault(min((street.shape, part), (street.shape[::-1], 1 - part)), set()).add((at, part))
    return next(iter(places.values())) if len(places) == 1 else None


def trip(streets, start, end, blocked, penalty):
    """The least (cost, skim) between two places, or None."""
    if start == end:
        return 0, 0
    usable = [at for at, street in enumerate(streets) if not street.closed]
    leaving = start if isinstance(start, set) else {(at, 0) for at in usable if streets[at].tail == start}
    arriving = dict(end) if isinstance(end, set) else {at: 1 for at in usable if streets[at].head == end}
    queue, seen, arrivals = [], set(), []

    def drive(at, entry, cost, skim):
        street = streets[at]
        if arriving.get(at, -1) >= entry:
            arrivals.append((cost + street.cost * (arriving[at] - entry), skim + street.skim * (arriving[at] - entry)))
        heapq.heappush(queue, (cost + street.cost * (1 - entry), skim + street.skim * (1 - entry), at))

    for at, part in leaving:
        if at in usable:
            drive(at, part, 0, 0)
    while queue:
        cost, skim, at = heapq.heappop(queue)
        if at not in seen and streets[at].head not in blocked:
            seen.add(at)
            for onto in usable:
                if streets[onto].tail == streets[at].head and (turn := penalty(streets[at], streets[onto])) < math.inf:
                    drive(onto, 0, cost + turn, skim)
    return min(arrivals, default=None)
