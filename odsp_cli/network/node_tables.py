"""What node tables add to a network: coordinates and centroids."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.arrays import Positions
from odsp_cli.core.arrow import take, to_arrow, to_numpy
from odsp_cli.core.wording import comma_list, quote
from odsp_cli.errors import InputError
from odsp_cli.network.coordinates import is_lonlat
from odsp_cli.network.links import Arcs
from odsp_cli.network.model import NO_NODES, Nodes
from odsp_cli.network.suspect_rows import spelling_variants
from odsp_cli.readers.lists.nodes import NodeList, read_nodes
from odsp_cli.readers.networks.source import NetworkTables
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.read import read_table


class Listing(NamedTuple):
    nodes: NodeList
    crs: str | None
    given: bool  # By --nodes. Otherwise it came with the network.


Placed = list[tuple[Listing, Any]]  # Each with the positions of its nodes.


def read_listings(source: NetworkTables, given: Any, file_options: FileOptions) -> list[Listing]:
    """The table that --nodes names, and then the network's own, which supplies whatever that one does not."""
    listings = []
    if given is not None:
        nodes = read_nodes(read_table(given, file_options))
        if not len(nodes.ids):
            raise InputError(f"{nodes.table.name} lists no nodes.")
        if nodes.x is None and nodes.is_centroid is None:
            raise InputError(
                f"{nodes.table.name} has neither coordinates (x and y, or lon and lat) nor is_centroid, "
                f"so --nodes has nothing to add. Its columns are: {comma_list(nodes.table.columns)}."
            )
        listings.append(Listing(nodes, None, True))
    if source.nodes is not None:
        listings.append(Listing(read_nodes(source.nodes), source.crs, False))
    return listings


def check_ids(placed: Placed, labels: pa.Array, tail: Any, head: Any, links: str) -> None:
    """A table whose ids are spelt unlike the links' would flag and place nodes that no link touches."""
    if not placed or not len(tail):
        return
    linked = np.zeros(len(labels), np.bool_)
    linked[tail] = linked[head] = True
    for (listed, _, given), positions in placed:
        if linked[positions].all():
            continue
        twins = spelling_variants(take(labels, positions[~linked[positions]]), labels.filter(to_arrow(linked)))
        if not linked[positions].any():
            ours, theirs = twins or (listed.ids[0].as_py(), labels[tail[0]].as_py())
            fault = f"No node of {listed.table.name} is on a link of {links}"
            fault += f": one has {quote(ours)}, the other {quote(theirs)}."
            if given:
                raise InputError(f"{fault} Write the ids the same way in both.")
            events.warn(fault)
        elif twins:
            events.warn(
                f"{listed.table.name} has the node {quote(twins[0])} and {links} has {quote(twins[1])}, which are two "
                "nodes. If they are meant to be one, write all ids the same way."
            )


def placed_nodes(labels: pa.Array, placed: Placed, arcs: Arcs) -> Nodes:
    for (listed, crs, _), positions in placed:
        if listed.x is not None and listed.y is not None:
            known = np.isfinite(listed.x) & np.isfinite(listed.y)
            if known.any():
                xy = np.full((len(labels), 2), np.nan)
                xy[positions[known]] = np.column_stack([listed.x, listed.y])[known]
                return Nodes(labels, xy, is_lonlat(xy, listed.lonlat, crs, arcs))
    return Nodes(labels, None, False)


def flagged_centroids(placed: Placed) -> Positions:
    """In the table's order."""
    for (listed, _, _), positions in placed:
        if listed.is_centroid is not None:
            flagged = positions[listed.is_centroid].astype(np.int64)
            return flagged[np.sort(np.unique(flagged, return_index=True)[1])]
    return NO_NODES


def below_first_thru(labels: pa.Array, first_thru: int) -> Positions:
    if first_thru <= 1:
        return NO_NODES
    if labels.type == pa.int64():
        return np.flatnonzero(to_numpy(labels) < first_thru)
    return np.flatnonzero([label.isdecimal() and int(label) < first_thru for label in labels.to_pylist()])
