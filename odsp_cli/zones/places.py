"""Number the places at which zones stand, so that zones at one place share their searches and cost nothing apart."""

from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import Floats, Positions
from odsp_cli.network.zones import Zones

NO_ORIGIN, NO_DESTINATION = -1, -2  # The places of unsnapped zones. They differ, since no path joins them.


class Places(NamedTuple):
    """A zone's place is its node or, counting down from -3, a place along a link."""

    origins: Positions
    destinations: Positions
    # An entry for each open arc that a place lies on.
    place: Positions
    arc: Positions
    along: Floats


def number_places(origins: Zones, destinations: Zones) -> Places:
    numbers = [origins.node, destinations.node]
    if (numbers[0] >= 0).all() and (numbers[1] >= 0).all():
        return Places(numbers[0], numbers[1], np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    lists = origins.on_links, destinations.on_links
    # NumPy sorts complex numbers by their real and then their imaginary parts.
    keys = [np.empty(0, complex) if on is None else (on.link + 1j * on.fraction)[on.link >= 0] for on in lists]
    _, first, found = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
    is_first = np.zeros(len(found), np.bool_)
    is_first[first] = True
    entries = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
    for side, span in enumerate((slice(0, len(keys[0])), slice(len(keys[0]), None))):
        numbers[side] = np.where(numbers[side] >= 0, numbers[side], (NO_ORIGIN, NO_DESTINATION)[side])
        if (on := lists[side]) is not None:
            numbers[side][on.link >= 0] = NO_DESTINATION - 1 - found[span]
            stands_for_place = np.zeros(len(on.link), np.bool_)
            stands_for_place[on.link >= 0] = is_first[span]
            kept = stands_for_place[on.zone]
            entries.append((numbers[side][on.zone[kept]], on.arc[kept], on.along[kept]))
    place, arc, along = (np.concatenate(column) for column in zip(*entries, strict=True))
    return Places(numbers[0], numbers[1], place, arc, along)
