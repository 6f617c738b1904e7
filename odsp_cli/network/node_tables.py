"""What node tables add to a network: coordinates and centroids."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats, Positions
from odsp_cli.core.arrow import take, to_arrow, to_numpy
from odsp_cli.core.wording import comma_list, quote
from odsp_cli.errors import InputError
from odsp_cli.network.model import NO_NODES
from odsp_cli.network.suspect_rows import spelling_variants
from odsp_cli.readers.lists.nodes import NodeList, read_nodes
from odsp_cli.readers.networks.source import NetworkTables
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.read import read_table


class NodeTable(NamedTuple):
    nodes: NodeList
    from_option: bool  # Given by --nodes, rather than read with the network.


NumberedNodeTables = list[tuple[NodeTable, Any]]  # Each table, with its nodes' positions in the network.


def read_node_tables(source: NetworkTables, given: Any, file_options: FileOptions) -> list[NodeTable]:
    """The node tables in order of precedence: the one from --nodes, and then the network's own."""
    tables = []
    if given is not None:
        nodes = read_nodes(read_table(given, file_options))
        if not len(nodes.ids):
            raise InputError(f"{nodes.table.name} lists no nodes.")
        if nodes.x is None and nodes.is_centroid is None:
            raise InputError(
                f"{nodes.table.name} has neither coordinates (x and y, or lon and lat) nor is_centroid, "
                f"so --nodes has nothing to add. Its columns are: {comma_list(nodes.table.columns)}."
            )
        tables.append(NodeTable(nodes, True))
    if source.nodes is not None:
        tables.append(NodeTable(read_nodes(source.nodes), False))
    return tables


def check_node_ids(tables: NumberedNodeTables, labels: pa.Array, tail: Any, head: Any, links_name: str) -> None:
    """Report node ids that are spelt differently from the links', as they would describe nodes on no link."""
    if not tables or not len(tail):
        return
    linked = np.zeros(len(labels), np.bool_)
    linked[tail] = linked[head] = True
    for (listed, from_option), positions in tables:
        if linked[positions].all():
            continue
        variants = spelling_variants(take(labels, positions[~linked[positions]]), labels.filter(to_arrow(linked)))
        if not linked[positions].any():
            table_id, link_end = variants or (listed.ids[0].as_py(), labels[tail[0]].as_py())
            problem = f"No node of {listed.table.name} is on a link of {links_name}"
            problem += f": one has {quote(table_id)}, the other {quote(link_end)}."
            if from_option:
                raise InputError(f"{problem} Write the ids the same way in both.")
            events.warn(problem)
        elif variants:
            events.warn(
                f"{listed.table.name} has the node {quote(variants[0])} and {links_name} has {quote(variants[1])}, "
                "which are different nodes. If they are meant to be one, write all ids the same way."
            )


def listed_places(node_count: int, tables: NumberedNodeTables) -> tuple[NodeList | None, Floats | None]:
    """The first table that has any coordinates, and those by node."""
    for (listed, _), positions in tables:
        if listed.x is not None and listed.y is not None:
            known = np.isfinite(listed.x) & np.isfinite(listed.y)
            if known.any():
                xy = np.full((node_count, 2), np.nan)
                xy[positions[known]] = np.column_stack([listed.x, listed.y])[known]
                return listed, xy
    return None, None


def flagged_centroids(tables: NumberedNodeTables) -> Positions:
    """The centroids of the first table that has an is_centroid column, in that table's order."""
    for (listed, _), positions in tables:
        if listed.is_centroid is not None:
            flagged = positions[listed.is_centroid].astype(np.int64)
            return flagged[np.sort(np.unique(flagged, return_index=True)[1])]
    return NO_NODES


def below_first_thru(labels: pa.Array, first_thru: int) -> Positions:
    """The nodes numbered below TNTP's <FIRST THRU NODE>, which paths may not pass through."""
    if first_thru <= 1:
        return NO_NODES
    if labels.type == pa.int64():
        return np.flatnonzero(to_numpy(labels) < first_thru)
    return np.flatnonzero([label.isdecimal() and int(label) < first_thru for label in labels.to_pylist()])
