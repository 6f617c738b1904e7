"""How a network hangs together: its pieces and its loose ends."""

from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import Floats, Mask, Positions, distinct
from odsp_cli.engine.tarjan import strong_components
from odsp_cli.geometry.lines import Lines
from odsp_cli.network.components import Components
from odsp_cli.network.links import ArcState
from odsp_cli.network.model import NetworkData

NEAR_MISS = 5.0  # Metres.


class Structure(NamedTuple):
    """A piece is a part that no open link joins to the rest, in either direction."""

    piece: Positions  # By node. 1 holds the main component, and the rest are numbered by size. 0 if it has no link.
    piece_sizes: Positions  # In nodes, from piece 1.
    in_main: Mask  # By node: whether it is in the main strong component.
    loose_ends: Positions  # The nodes with one neighbour, less the network's own zones. A closure makes none.
    closed_links: Positions  # Those that --close shuts, in one direction or both.


def find_structure(network: NetworkData, components: Components) -> Structure:
    arcs, count = network.attributes.file_arcs(), network.node_count
    closed = np.flatnonzero(arcs.state == ArcState.CLOSED)
    tail, head = network.arcs.tail.astype(np.intp), network.arcs.head.astype(np.intp)
    component = components.of_node[0]
    in_main = component == components.main

    # Only the arcs that leave the main component, or lie outside it, can join components.
    outside = np.flatnonzero(~(in_main[tail] & in_main[head])) if len(components.sizes) > 1 else np.empty(0, np.intp)
    start, end = component[tail[outside]], component[head[outside]]
    group = strong_components(len(components.sizes), np.append(start, end), np.append(end, start))
    sizes = np.bincount(group, components.sizes).astype(np.int64)
    main = group[components.main]
    linked = distinct(group[start], np.array([main] if sizes[main] > 1 else [], group.dtype))
    linked = linked[np.lexsort((-sizes[linked], linked != main))]
    number = np.zeros(len(sizes), np.int64)
    number[linked] = np.arange(1, len(linked) + 1)

    if len(closed):
        tail, head = np.append(tail, arcs.tail[closed]), np.append(head, arcs.head[closed])
    neighbour = np.full(count, -1, np.int32)
    neighbour[tail], neighbour[head] = head, tail
    is_loose = neighbour >= 0
    for node, other in ((tail, head), (head, tail)):
        is_loose[node[neighbour[node] != other]] = False
    is_loose[network.centroids.declared] = False
    for zones in network.zones or ():
        if zones.snap is None:
            is_loose[zones.node] = False
    return Structure(
        number[group][component], sizes[linked], in_main, np.flatnonzero(is_loose), distinct(arcs.row[closed])
    )


def near_misses(network: NetworkData, loose_ends: Positions, lines: Lines, tail: Positions, head: Positions) -> Floats:
    """By loose end: the metres to the nearest of these links that it almost meets, or NaN if none is that close.

    Links that meet its own are left out. Only lines that were joined by their shapes can miss each other.
    """
    gaps, nodes = np.full(len(loose_ends), np.nan), network.nodes
    if not (len(loose_ends) and nodes.from_geometry and nodes.crs.metres) or nodes.xy is None:
        return gaps
    import shapely

    to_plane, drawn = nodes.crs.local_plane(nodes.xy), np.flatnonzero(lines.sizes)
    shapes = shapely.linestrings(to_plane(lines.xy), indices=np.repeat(np.arange(len(drawn)), lines.sizes[drawn]))
    xy = to_plane(nodes.xy[loose_ends])
    end, line = shapely.STRtree(shapes).query(shapely.box(*(xy - NEAR_MISS).T, *(xy + NEAR_MISS).T))
    neighbour = np.zeros(network.node_count, np.int64)
    neighbour[tail], neighbour[head] = head, tail
    beside = neighbour[loose_ends[end]]
    apart = (tail[drawn[line]] != beside) & (head[drawn[line]] != beside)
    end, line = end[apart], line[apart]
    np.fmin.at(gaps, end, shapely.distance(shapely.points(xy[end]), shapes[line]))
    return np.where(gaps <= NEAR_MISS, gaps, np.nan)
