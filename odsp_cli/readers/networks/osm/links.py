"""Split ways into links that run from junction to junction."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats, Mask, Positions
from odsp_cli.core.arrow import take, to_arrow, to_numpy
from odsp_cli.core.labels import locate
from odsp_cli.geometry.lines import Lines
from odsp_cli.readers.networks.osm.extract import Extract, locate_nodes


class WayLinks(NamedTuple):
    """The links, in order of way and then along it."""

    way: Positions  # Its position in the extract.
    start: Positions  # Node ids.
    end: Positions
    lines: Lines
    node_ids: Positions  # The links' ends, ascending.
    node_xy: Floats
    is_cut: Mask  # By way of the extract: whether the extract lacks some of its nodes.


def split_ways(name: str, extract: Extract, ways: Positions, barriers: Positions) -> WayLinks:
    """Split wherever two of these ways meet, at barriers, and where a node is missing."""
    lists = take(extract.way_nodes, ways)
    way = np.repeat(ways.astype(np.int32), to_numpy(lists.value_lengths()))
    ids, node = _number_nodes(to_numpy(lists.flatten()))  # `way` and `node` are by vertex.
    del lists
    pa.default_memory_pool().release_unused()  # NumPy cannot reuse what Arrow has freed.
    xy = locate_nodes(name, extract, ids)

    repeats = np.append(False, (way[1:] == way[:-1]) & (node[1:] == node[:-1]))[: len(way)]
    way, node = way[~repeats], node[~repeats]
    known = ~np.isnan(xy[:, 0])[node]
    is_cut = np.zeros(len(extract.way_ids), np.bool_)
    is_cut[way[~known]] = True
    continues = np.append((way[1:] == way[:-1]) & known[1:] & known[:-1], False)[: len(way)]
    on_line = continues | np.roll(continues, 1)
    way, node, continues = way[on_line], node[on_line], continues[on_line]

    is_junction = np.bincount(node, minlength=len(ids)) > 1
    barrier = locate(to_arrow(barriers), to_arrow(ids))
    is_junction[barrier[barrier >= 0]] = True
    is_end = is_junction[node] | ~continues | ~np.roll(continues, 1)
    first, last = _link_spans(is_end, continues)
    # A link from a junction back to itself would be dropped as a loop, so cut it in three.
    loop = node[first] == node[last]
    is_end[(2 * first[loop] + last[loop]) // 3] = is_end[(first[loop] + 2 * last[loop]) // 3] = True
    first, last = _link_spans(is_end, continues)

    sizes = last - first + 1
    offsets = np.append(0, np.cumsum(sizes))
    lines = Lines(xy[node[np.arange(offsets[-1]) + np.repeat(first - offsets[:-1], sizes)]], offsets)
    is_node = np.zeros(len(ids), np.bool_)
    is_node[node[is_end]] = True
    start, end = ids[node[first]], ids[node[last]]
    return WayLinks(way[first].astype(np.int64), start, end, lines, ids[is_node], xy[is_node], is_cut)


def _number_nodes(ids: Positions) -> tuple[Positions, NDArray[np.int32]]:
    """As `np.unique` with its inverse, in half the memory."""
    order = np.argsort(ids)
    ids, number = ids[order], np.empty(len(ids), np.int32)
    is_first = np.append(True, ids[1:] != ids[:-1])[: len(ids)]
    number[order] = np.cumsum(is_first, dtype=np.int32) - 1
    return ids[is_first], number


def _link_spans(is_end: Mask, continues: Mask) -> tuple[Positions, Positions]:
    """Each link's first and last vertex."""
    ends = np.flatnonzero(is_end)
    is_link = continues[ends[:-1]]
    return ends[:-1][is_link], ends[1:][is_link]
