"""Decide what a zone list's columns are for: its header, its labels, and its ids, coordinates or geometry."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.arrays import Mask
from odsp_cli.core.arrow import text_array
from odsp_cli.core.wording import comma_list, quote
from odsp_cli.errors import InputError
from odsp_cli.readers.lists.labels import find_column, layer_label, table_label
from odsp_cli.readers.lists.nodes import coordinate_columns
from odsp_cli.readers.names import NODE_IDS, ZONE_IDS, is_heading
from odsp_cli.readers.tables.cells import BadCells, as_labels, looks_numeric
from odsp_cli.readers.tables.header import is_pandas_header
from odsp_cli.readers.tables.layer import TableGeometry, find_geometry
from odsp_cli.readers.tables.table import Table

IsKnown = Callable[[pa.Array], Mask]

_CENTROID_IDS = ("centroid", "centroid_id")
_ZONE_NUMBERS = ("no", "nr", "beznr", "id")


class NetworkIds(NamedTuple):
    """What a list's ids may name. Testing them helps to identify its header and its columns."""

    is_node: IsKnown
    is_zone: IsKnown | None = None  # Given where the network numbers its zones apart, so that a bare id is a zone.
    made_up: bool = False  # odsp numbered the nodes, so a list's own node ids are not theirs.


class ZoneColumns(NamedTuple):
    label: str | None
    node: str | None = None
    axes: tuple[str, str] | None = None
    geometry: TableGeometry | None = None
    zone: str | None = None  # The network's own zones.


def names_nodes(column: str) -> bool:
    return bool(re.search(r"(?i)node|knot", column))


def is_known_id(cell: str, is_known: IsKnown) -> bool:
    try:
        return bool(is_known(as_labels(text_array([cell])))[0])
    except BadCells:
        return False


def known_cells(table: Table, column: str, is_known: IsKnown) -> Mask:
    try:
        return is_known(table.labels(column))
    except InputError:
        return np.zeros(len(table), np.bool_)


def has_header(table: Table, id_col: str | None, node_col: str | None, ids: NetworkIds) -> bool:
    cells = table.columns
    if not cells or is_pandas_header(table.header) or any(name and table.has(name) for name in (id_col, node_col)):
        return True
    headings = sum(map(is_heading, cells))
    if headings > 1 or coordinate_columns(table):
        return True
    if find_geometry(table, any_name=False):
        return True
    cell = cells[min(1, len(cells) - 1)]  # Where a node would be, if this were data.
    if is_known_id(cell, ids.is_zone or ids.is_node):
        if is_heading(cell):
            raise InputError(
                f"{table.name}: {quote(cell)} in the first row is both a node and a usual header. If it is the header, "
                f"add --node-col {quote(cell)}; if it is a node, put a header above it and name that with --node-col."
            )
        return False
    if looks_numeric(cell) or (len(table) == 0 and not headings):
        return False
    word_above_numbers = not re.search(r"^\d|^.\d+$", cell) and len(table) > 0 and table.is_numeric(cell)
    if not (headings or word_above_numbers or re.search(r"(?i)node|zone|centroid|(\b|_)id\b", cell)):
        if re.search(r"\d", cell):
            return False
        if not find_geometry(table):
            events.warn(f"{table.name}: the first row is taken as a header, since {quote(cell)} is not a node.")
    return True


def choose_columns(
    table: Table, id_col: str | None, node_col: str | None, ids: NetworkIds, is_gis_file: bool
) -> ZoneColumns:
    """Node ids come before coordinates, and those before geometry. But a GIS file's coordinates are its geometry."""
    columns = table.columns
    if len(columns) == 1 and (columns == ["column 1"] or node_col is None) and not find_geometry(table):
        # --id-col and --node-col may be meant for the other zone list.
        is_zone = ids.is_zone and not names_nodes(columns[0])
        return ZoneColumns(None, zone=columns[0]) if is_zone else ZoneColumns(None, columns[0])
    label = None if id_col is None else table.require(id_col, "--id-col")
    label = label or (table.find("no", "nr") if lists_visum_zones(table) else None)
    node = _node_column(table, label, ids) if node_col is None else table.require(node_col, "--node-col")
    if node:
        return ZoneColumns(label or table_label(table, [node], has_points=False), node)
    if ids.is_zone and lists_visum_zones(table):  # Its coordinates are the centroids', which have connectors.
        return _choose_zone_columns(table, label, ids.is_zone)
    if not is_gis_file and (axes := _choose_axes(table)):
        return ZoneColumns(label or table_label(table, axes, has_points=True), axes=axes)
    if geometry := find_geometry(table):
        return ZoneColumns(label or layer_label(table, geometry), geometry=geometry)
    if ids.is_zone:
        return _choose_zone_columns(table, label, ids.is_zone)
    node = _guess_id_column(table, label, ids.is_node)
    return ZoneColumns(label or table_label(table, [node], has_points=False), node)


def _node_column(table: Table, label: str | None, ids: NetworkIds) -> str | None:
    names = [name for name in NODE_IDS if not (ids.is_zone and name in _CENTROID_IDS)]
    node = find_column(table, names, [label], "the nodes", "--node-col")
    node = node or find_column(table, names, [], "the nodes", "--node-col")
    if node and ids.made_up and (coordinate_columns(table) or find_geometry(table)):
        return None
    if node and not known_cells(table, node, ids.is_node).any() and find_geometry(table, any_name=False):
        return None  # They are ids of something else, as `osmid` is in a layer of shops.
    return node


def _choose_axes(table: Table) -> tuple[str, str] | None:
    if table.columns == ["column 1", "column 2", "column 3"]:
        return "column 2", "column 3"
    pairs = coordinate_columns(table)
    for pair in pairs[1:]:
        if not all(np.array_equal(table.numbers(a), table.numbers(b)) for a, b in zip(pairs[0], pair, strict=True)):
            raise InputError(
                f"{table.name} has more than one pair of coordinates: {comma_list('/'.join(pair) for pair in pairs)}. "
                "Keep the pair that is in the network's system, or name a column of nodes with --node-col."
            )
    return pairs[-1] if pairs else None


def _choose_zone_columns(table: Table, label: str | None, is_zone: IsKnown) -> ZoneColumns:
    """The columns of a list of the network's own zones."""
    if table.columns == ["column 1", "column 2"]:
        return ZoneColumns("column 1", zone="column 2")
    names = (*_CENTROID_IDS, *ZONE_IDS[:-1], *_ZONE_NUMBERS)
    named = [column for name in names if (column := table.find(name))]
    full = [column for column in named or table.columns if known_cells(table, column, is_zone).all()]
    if not named and len(full) != 1:
        raise InputError(
            f"{table.name} has no column named zone, and no x and y or lon and lat. Name the column of zone numbers "
            f"zone. Its columns are: {comma_list(table.columns)}."
        )
    zone = (full or named)[0]
    return ZoneColumns(label or table.find(ZONE_IDS[-1]), zone=zone)


def _guess_id_column(table: Table, label: str | None, is_node: IsKnown) -> str:
    if lists_visum_zones(table):
        raise InputError(f"{table.name} lists Visum's zones. {WHOLE_MODEL_HINT}")
    if len(table.columns) != 2:
        raise InputError(
            f"{table.name} has no column named node, and no x and y or lon and lat. Name the nodes' column with "
            f"--node-col. Its columns are: {comma_list(table.columns)}."
        )
    first, second = table.columns
    both = label is None and first != "column 1" and all(known_cells(table, c, is_node).all() for c in table.columns)
    if both and not table.labels(first).equals(table.labels(second)):
        raise InputError(
            f"{table.name}: the nodes could be in {quote(first)} or {quote(second)}. Choose with --node-col."
        )
    label = label or find_column(table, ZONE_IDS, [], "the labels", "--id-col")
    return first if label == second else second


WHOLE_MODEL_HINT = (
    "Their numbers have nothing to do with node numbers. Give the whole .net file as the network, with no #TABLE: "
    "its zones and their connectors are then used."
)


def lists_visum_zones(table: Table) -> bool:
    return getattr(table, "visum_title", None) == "ZONE"
