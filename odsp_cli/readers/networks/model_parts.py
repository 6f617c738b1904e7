"""What the readers of transport models share: matching rows by their end nodes, shapes and connectors."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsp_cli.core.arrays import Floats, Groups, Mask, Positions, pair_keys
from odsp_cli.core.arrow import to_arrow, to_numpy
from odsp_cli.core.labels import alike, factorize, locate
from odsp_cli.geometry.lines import Lines
from odsp_cli.readers.formats import detect_encoding
from odsp_cli.readers.lists.nodes import read_nodes
from odsp_cli.readers.networks.source import NetworkFile
from odsp_cli.readers.tables.table import Table

TRAVEL_TIME = "travel_time"

Ends = tuple[pa.Array, pa.Array]


def head_text(file: NetworkFile) -> str:
    """The start of a file as text, with LF line ends, for telling its format."""
    text = file.head.decode(detect_encoding(file.head) or "latin-1", "replace").lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def end_labels(table: Table, first: str, second: str) -> Ends:
    table.load([first, second])
    return table.labels(first), table.labels(second)


def rows_by_ends(links: Ends, table: Table, columns: tuple[str, str]) -> Positions:
    """For each link, the row of the table that has its two nodes in these columns, or -1."""
    _, (tail, head, first, second) = factorize([*links, *end_labels(table, *columns)])
    keys = to_arrow(pair_keys(first, second))
    if len(repeated := np.flatnonzero(locate(keys, keys) != np.arange(len(keys)))):
        table.refuse(None, repeated, "this link is listed above too", "Keep one row for each link.")
    return locate(to_arrow(pair_keys(tail, head)), keys)


def apart_from(links: Ends, centroids: pa.Array) -> Mask:
    """The links that are not connectors, having no centroid at either end."""
    tail, head, centroids = alike(*links, centroids)
    return ~(to_numpy(pc.is_in(tail, value_set=centroids)) | to_numpy(pc.is_in(head, value_set=centroids)))


def lines_through(links: Ends, nodes: Table, owners: Ends, index: Floats, xy: Floats, both_ways: bool) -> Lines:
    """Each link's shape: its first node, the vertices that its two nodes own in order of `index`, and its last node.

    With `both_ways`, vertices listed for one direction serve the other too. A link with none is straight.
    """
    listed = read_nodes(nodes)
    labels, (tail, head, first, second, node) = factorize([*links, *owners, listed.ids])
    node_xy = np.full((len(labels), 2), np.nan)
    if listed.x is not None and listed.y is not None:
        node_xy[node] = np.column_stack([listed.x, listed.y])
    order = np.argsort(index, kind="stable")
    order = order[np.isfinite(xy[order]).all(axis=1)]
    keys, own_keys = pair_keys(first, second)[order], pair_keys(tail, head)
    reverse = ~np.isin(own_keys, keys) & both_ways
    link, vertex = Groups(keys).join(np.where(reverse, pair_keys(head, tail), own_keys))
    placed = (np.isfinite(node_xy[tail]) & np.isfinite(node_xy[head])).all(axis=1)
    link, vertex = link[placed[link]], vertex[placed[link]]
    count = np.bincount(link, minlength=len(tail))
    offsets = np.append(0, np.cumsum(count + 2 * placed))
    step = np.arange(len(link)) - (np.cumsum(count) - count)[link]
    points = np.empty((offsets[-1], 2))
    points[offsets[link] + np.where(reverse[link], count[link] - step, step + 1)] = xy[order[vertex]]
    points[offsets[:-1][placed]], points[offsets[1:][placed] - 1] = node_xy[tail[placed]], node_xy[head[placed]]
    return Lines(points, offsets)


def crossing_times(length: Floats, speed: Floats) -> Floats:
    """A link whose speed is zero is closed."""
    with np.errstate(all="ignore"):
        return np.where(speed == 0, np.inf, length / speed)
