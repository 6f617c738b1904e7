"""Read lists of origins and destinations: ids of nodes or zones, coordinates, or points and polygons."""

import re
import unicodedata
from collections.abc import Iterator, Sequence, Set
from copy import copy
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.core import events, limits
from odsp_cli.core.arrays import Floats
from odsp_cli.core.arrow import take, to_arrow, to_numpy
from odsp_cli.core.wording import MAX_PROBLEMS, plural, problem_list, quote
from odsp_cli.errors import InputError
from odsp_cli.geometry.crs import WGS84, CoordinateSystem
from odsp_cli.readers.lists.nodes import differs_from_first
from odsp_cli.readers.lists.zone_columns import (
    WHOLE_MODEL_HINT,
    IsKnown,
    NetworkIds,
    ZoneColumns,
    choose_columns,
    has_header,
    is_known_id,
    known_cells,
    lists_visum_zones,
    names_nodes,
)
from odsp_cli.readers.names import igraph_hint
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.cells import encode_labels, first_occurrences
from odsp_cli.readers.tables.layer import Layer, table_points
from odsp_cli.readers.tables.objects import object_table, sequence_table
from odsp_cli.readers.tables.read import is_path, read_table
from odsp_cli.readers.tables.table import Table

_ZONE_NUMBER = re.compile(r"(?i)zone|taz|bez|^n[or]$")
_NO_POINTS: Floats = np.empty((0, 2))


class ZoneList(NamedTuple):
    table: Table
    labels: pa.Array
    rows: NDArray[np.intp]  # Each zone's row in the table.
    reading: str  # Which columns were used for what, for the summary.
    # One of the next three says where the zones are.
    nodes: pa.Array | None = None
    zones: pa.Array | None = None  # The labels of the network's own zones.
    xy: Floats = _NO_POINTS
    crs: CoordinateSystem | None = None  # Of `xy`, if the list states it.
    has_bare_ids: bool = False  # Nothing in the list says that its `nodes` are nodes.


def list_table(source: Any, file_options: FileOptions, name: str) -> Table:
    """Read a list from a path, a table or a Python sequence. `name` stands for a sequence in messages."""
    table = read_table(source, file_options) if is_path(source) else object_table(source)
    table = sequence_table(name, source) if table is None else table
    table.decimal_mark = file_options.decimal_mark
    return table


def read_zones(
    source: Any,
    file_options: FileOptions,
    id_col: str | None,
    node_col: str | None,
    ids: NetworkIds,
    value_columns: Sequence[str] = (),
) -> ZoneList:
    """`value_columns` hold amounts. The list need not have them, and they are never taken for labels or ids."""
    table = list_table(_stringify_tuple_ids(source, ids), file_options, "the zone list")
    is_layer = isinstance(table, Layer)
    amounts = {table.find(name) for name in value_columns} - {None}
    if table.headerless and not (is_layer or amounts or has_header(table, id_col, node_col, ids)):
        table = table.headerless()
    if len(table) == 0 or not (table.columns or is_layer):
        raise InputError(f"{table.name} lists no zones.")
    is_gis_file = is_layer and is_path(source) and not re.search(r"(?i)(parquet|\.pq)/?$", str(source))
    roles = choose_columns(_without(table, amounts), id_col, node_col, ids, is_gis_file)
    if roles.node:
        table.prefer_written_ids(roles.node, ids.is_node)
    if roles.node and not (known := ids.is_node(table.labels(roles.node))).all():
        raise _unknown_nodes_error(table, roles.node, np.flatnonzero(~known), ids)
    if roles.zone and ids.is_zone and not (known := ids.is_zone(table.labels(roles.zone))).all():
        remedy = "An id is a zone's number here, unless its column is named node."
        table.refuse(roles.zone, np.flatnonzero(~known), "is not a zone of the network", remedy)
    if roles.label and len(empty := np.flatnonzero(to_numpy(table.text(roles.label).is_null()))):
        table.refuse(roles.label, empty, "is not a label", "Fill it in, or choose other labels with --id-col.")
    listed = zones_in_columns(table, roles)
    if len(listed.rows) > limits.MAX_ZONES:
        raise InputError(f"{table.name} lists {len(listed.rows):,} zones, and the limit is {limits.MAX_ZONES:,}.")
    is_named = roles.node is None or names_nodes(roles.node) or (node_col is not None and table.has(node_col))
    return listed._replace(has_bare_ids=not is_named and roles.label is None)


def _without(table: Table, hidden: Set[str | None]) -> Table:
    """A view that does not list these columns, unless that leaves nothing to place the zones by."""
    if not hidden:
        return table
    view = copy(table)
    view.columns = [column for column in table.columns if column not in hidden]
    return view if view.columns or isinstance(table, Layer) else table


def zones_in_columns(table: Table, roles: ZoneColumns, warn_of_repeats: bool = True) -> ZoneList:
    """The distinct zones of a table whose columns have been chosen."""
    id_column = roles.node or roles.zone
    named = roles.label or id_column
    labels = table.labels(named) if named else to_arrow(np.arange(1, len(table) + 1, dtype=np.int64))
    if id_column:
        found = table.labels(id_column)
        rows = _distinct_rows(table, named, labels, encode_labels(found)[0], warn_of_repeats)
        reading = _describe_columns(roles, f"{'nodes' if roles.node else 'zones'} in {_shown(id_column)}")
        listed = ZoneList(table, take(labels, rows), rows, reading)
        return listed._replace(nodes=take(found, rows)) if roles.node else listed._replace(zones=take(found, rows))
    if roles.geometry:
        xy, crs, place = table_points(table, roles.geometry)
    else:
        assert roles.axes
        xy = np.column_stack([_coordinates(table, column) for column in roles.axes])
        crs = WGS84 if "lat" in roles.axes[1].lower() else _system_of_layer(table, xy)
        place = f"points in {' and '.join(map(_shown, roles.axes))}"
    rows = _distinct_rows(table, named, labels, list(xy.T), warn_of_repeats)
    return ZoneList(table, take(labels, rows), rows, _describe_columns(roles, place), xy=xy[rows], crs=crs)


def _system_of_layer(table: Table, xy: Floats) -> CoordinateSystem | None:
    """Columns of coordinates are in their layer's system if they repeat its points."""
    if not isinstance(table, Layer) or not table.geometry.crs:
        return None
    try:
        points = table_points(table, table.geometry)
    except InputError:
        return None
    return points.crs if np.allclose(points.xy, xy, rtol=1e-4) else None


def _stringify_tuple_ids(source: Any, ids: NetworkIds) -> Any:
    """Convert NetworkX node ids that are tuples to strings, so that they are not read as (label, node) rows."""
    if isinstance(source, Iterator | Set):  # A graph's `nodes` is a set too.
        source = list(source)
    if isinstance(source, list | tuple) and source and isinstance(source[0], tuple):
        return list(map(str, source)) if is_known_id(str(source[0]), ids.is_node) else source
    return source


def _coordinates(table: Table, column: str) -> Floats:
    values = table.numbers(column)
    if len(rows := np.flatnonzero(~np.isfinite(values))):
        table.refuse(column, rows, "is not a coordinate", "Fill it in, or delete the row.")
    return values


def _distinct_rows(
    table: Table, column: str | None, labels: pa.Array, locations: list[Any], warn: bool
) -> NDArray[np.intp]:
    """Return the first row of each label. A repeated label must have the same node or point each time."""
    first = first_occurrences(labels)
    repeated = first != np.arange(len(first))
    if len(rows := np.flatnonzero(np.any([differs_from_first(values, first) for values in locations], axis=0))):
        remedy = "Give each zone one node or point, or choose other labels with --id-col."
        table.refuse(column, rows, "is listed above with a different node or point", remedy)
    if repeated.any() and warn:
        row = int(repeated.argmax())
        events.warn(
            f"{table.name} has {plural(int(repeated.sum()), 'repeated row')}, such as {quote(labels[row])} on "
            f"{table.place(row)}. Each zone counts once."
        )
    return np.flatnonzero(~repeated)


def _unknown_nodes_error(table: Table, column: str, rows: NDArray[np.intp], ids: NetworkIds) -> InputError:
    cells = table.labels(column)
    problems = [
        f"{table.cell(column, row)} is not a node of the network{_spelling_hint(str(cells[int(row)]), ids.is_node)}"
        for row in rows[:MAX_PROBLEMS].tolist()
    ]
    if lists_visum_zones(table):
        return InputError(problem_list(problems, len(rows), f"It lists Visum's zones. {WHOLE_MODEL_HINT}"))
    remedy = "Correct the id, or name the column of nodes with --node-col."
    # Zones and nodes are both numbered from 1, so a column of zone numbers often holds nodes by chance.
    for other in [name for name in table.columns[:30] if name != column and not _ZONE_NUMBER.search(name)]:
        if not ids.is_zone and known_cells(table, other, ids.is_node).all():
            remedy = f"Every id in the column {quote(other)} is a node: try --node-col {quote(other)}."
            break
    remedy = igraph_hint(str(cells[int(rows[0])]), lambda label: is_known_id(label, ids.is_node)) or remedy
    return InputError(problem_list(problems, len(rows), remedy))


def _spelling_hint(label: str, is_node: IsKnown) -> str:
    """Return a hint if the network has the same id in another spelling."""
    bare = label.lstrip("0") or "0"
    spellings = [bare, *(bare.zfill(width) for width in range(2, 16)), re.sub(r"[,.'\s]", "", label)]
    spellings += [re.sub(r"(?<=\d)(?=(\d{3}){1,6}$)", mark, label) for mark in ",. \u00a0"]
    spellings += [unicodedata.normalize(form, label) for form in ("NFKC", "NFD")]
    spellings += [label.lower(), label.upper(), label.title(), label.strip("'\"")]
    known = next((other for other in spellings if other and is_known_id(other, is_node)), None)
    return "" if known is None else f", but {quote(known)} is"


def _shown(column: str) -> str:
    return column if re.fullmatch(r"column \d+", column) else quote(column)


def _describe_columns(roles: ZoneColumns, place: str) -> str:
    if roles.label is None:
        return place if roles.node or roles.zone else f"{place}, numbered from 1"
    return f"labels in {_shown(roles.label)}, {place}"
