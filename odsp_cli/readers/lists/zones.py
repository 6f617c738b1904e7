"""Read lists of origins and destinations: node ids, labelled nodes or labelled points."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Set
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.core import events, limits
from odsp_cli.core.arrays import Floats, Mask
from odsp_cli.core.arrow import take, text_array, to_arrow, to_numpy
from odsp_cli.core.wording import MAX_PROBLEMS, comma_list, plural, problem_list, quote
from odsp_cli.errors import InputError
from odsp_cli.readers.lists.nodes import coordinate_columns, differs_from_first, is_lonlat
from odsp_cli.readers.names import LABELS, NODE_IDS, ZONE_IDS, is_heading, key
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.cells import BadCells, as_labels, encode_labels, first_occurrences, looks_numeric
from odsp_cli.readers.tables.header import is_pandas_header
from odsp_cli.readers.tables.objects import object_table, sequence_table
from odsp_cli.readers.tables.read import is_path, read_table
from odsp_cli.readers.tables.table import Table

IsNode = Callable[[pa.Array], Mask]


class ZoneList(NamedTuple):
    table: Table
    labels: pa.Array
    nodes: pa.Array | None
    x: Floats | None
    y: Floats | None
    lonlat: bool
    rows: NDArray[np.intp]  # Each zone's row in the table.
    reading: str  # Which columns were used for what, for the summary.


class _ZoneColumns(NamedTuple):
    label: str | None
    node: str | None = None
    axes: tuple[str, str] | None = None


def list_table(source: Any, file_options: FileOptions, name: str) -> Table:
    """Read a list from a path, a table or a Python sequence. `name` stands for a sequence in messages."""
    table = read_table(source, file_options) if is_path(source) else object_table(source)
    table = sequence_table(name, source) if table is None else table
    table.decimal_mark = file_options.decimal_mark
    return table


def read_zones(
    source: Any, file_options: FileOptions, id_col: str | None, node_col: str | None, is_node: IsNode
) -> ZoneList:
    """Read a zone list. `is_node` tests ids against the network, which helps to identify the header and columns."""
    table = list_table(_stringify_tuple_ids(source, is_node), file_options, "the zone list")
    if table.headerless and not _has_header(table, id_col, node_col, is_node):
        table = table.headerless()
    if len(table) == 0 or not table.columns:
        raise InputError(f"{table.name} lists no zones.")
    roles = _choose_columns(table, id_col, node_col, is_node)
    nodes = table.labels(roles.node) if roles.node else None
    if roles.node and not (known := is_node(nodes)).all():
        raise _unknown_nodes_error(table, roles.node, np.flatnonzero(~known), is_node)
    named = roles.label or roles.node
    if roles.label and len(empty := np.flatnonzero(to_numpy(table.text(roles.label).is_null()))):
        table.refuse(roles.label, empty, "is not a label", "Fill it in, or choose other labels with --id-col.")
    labels = table.labels(named) if named else to_arrow(np.arange(1, len(table) + 1, dtype=np.int64))
    points = [_coordinates(table, column) for column in roles.axes or ()]
    rows = _distinct_rows(table, named, labels, points or encode_labels(nodes)[0])
    if len(rows) > limits.MAX_ZONES:
        raise InputError(f"{table.name} lists {len(rows):,} zones, and the limit is {limits.MAX_ZONES:,}.")
    x, y = (points[0][rows], points[1][rows]) if points else (None, None)
    lonlat = roles.axes is not None and is_lonlat(roles.axes)
    kept = None if nodes is None else take(nodes, rows)
    return ZoneList(table, take(labels, rows), kept, x, y, lonlat, rows, _describe_columns(roles))


def _stringify_tuple_ids(source: Any, is_node: IsNode) -> Any:
    """Convert NetworkX node ids that are tuples to strings, so that they are not read as (label, node) rows."""
    if isinstance(source, Iterator | Set):  # A graph's `nodes` is a set too.
        source = list(source)
    if isinstance(source, list | tuple) and source and isinstance(source[0], tuple):
        return list(map(str, source)) if _is_node_id(str(source[0]), is_node) else source
    return source


def _is_node_id(cell: str, is_node: IsNode) -> bool:
    try:
        return bool(is_node(as_labels(text_array([cell])))[0])
    except BadCells:
        return False


def _has_header(table: Table, id_col: str | None, node_col: str | None, is_node: IsNode) -> bool:
    cells = table.columns
    if not cells or is_pandas_header(table.header) or any(name and table.has(name) for name in (id_col, node_col)):
        return True
    headings = sum(map(is_heading, cells))
    if headings > 1 or coordinate_columns(table):
        return True
    cell = cells[min(1, len(cells) - 1)]  # Where a node would be, if this were data.
    if _is_node_id(cell, is_node):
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
        events.warn(f"{table.name}: the first row is taken as a header, since {quote(cell)} is not a node.")
    return True


def _find_column(table: Table, names: tuple[str, ...], taken: list[str | None], what: str, option: str) -> str | None:
    """Find the column, not already taken, that has one of these names. More than one is an error."""
    keys = set(map(key, names))
    found = [column for column in table.columns if key(column) in keys and column not in taken]
    if len(found) > 1:
        raise InputError(f"{table.name}: {what} could be in {' or '.join(map(quote, found))}. Choose with {option}.")
    return found[0] if found else None


def _choose_columns(table: Table, id_col: str | None, node_col: str | None, is_node: IsNode) -> _ZoneColumns:
    columns = table.columns
    if len(columns) == 1 and (columns == ["column 1"] or node_col is None):
        return _ZoneColumns(None, columns[0])  # --id-col and --node-col may be meant for the other zone list.
    label = None if id_col is None else table.require(id_col, "--id-col")
    node = None if node_col is None else table.require(node_col, "--node-col")
    node = node or _find_column(table, NODE_IDS, [label], "the nodes", "--node-col")
    node = node or _find_column(table, NODE_IDS, [], "the nodes", "--node-col")
    axes = None if node else _choose_axes(table)
    if node is None and axes is None:
        node = _guess_node_column(table, label, is_node)
    taken = [node, *(axes or ())]
    label = label or _find_column(table, ZONE_IDS, taken, "the labels", "--id-col")
    label = label or _find_column(table, LABELS, taken, "the labels", "--id-col")
    unused = [column for column in columns if column not in taken]
    if (
        label is None
        and unused
        and (axes or unused[0] == columns[0])
        and not any(unused[0] in p for p in coordinate_columns(table))
    ):
        label = unused[0]
    return _ZoneColumns(label, node, axes)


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


def _guess_node_column(table: Table, label: str | None, is_node: IsNode) -> str:
    if len(table.columns) != 2:
        raise InputError(
            f"{table.name} has no column named node, and no x and y or lon and lat. Name the nodes' column with "
            f"--node-col. Its columns are: {comma_list(table.columns)}."
        )
    first, second = table.columns
    both = label is None and first != "column 1" and all(_holds_nodes(table, name, is_node) for name in table.columns)
    if both and not table.labels(first).equals(table.labels(second)):
        raise InputError(
            f"{table.name}: the nodes could be in {quote(first)} or {quote(second)}. Choose with --node-col."
        )
    label = label or _find_column(table, ZONE_IDS, [], "the labels", "--id-col")
    return first if label == second else second


def _holds_nodes(table: Table, column: str, is_node: IsNode) -> bool:
    try:
        return bool(is_node(table.labels(column)).all())
    except InputError:
        return False


def _coordinates(table: Table, column: str) -> Floats:
    values = table.numbers(column)
    if len(rows := np.flatnonzero(~np.isfinite(values))):
        table.refuse(column, rows, "is not a coordinate", "Fill it in, or delete the row.")
    return values


def _distinct_rows(table: Table, column: str | None, labels: pa.Array, locations: list[Any]) -> NDArray[np.intp]:
    """Return the first row of each label. A repeated label must have the same node or point each time."""
    first = first_occurrences(labels)
    repeated = first != np.arange(len(first))
    if repeated.any():
        if len(rows := np.flatnonzero(np.any([differs_from_first(values, first) for values in locations], axis=0))):
            remedy = "Give each zone one node or point, or choose other labels with --id-col."
            table.refuse(column, rows, "is listed above with a different node or point", remedy)
        row = int(repeated.argmax())
        events.warn(
            f"{table.name} has {plural(int(repeated.sum()), 'repeated row')}, such as {quote(labels[row])} on "
            f"{table.place(row)}. Each zone counts once."
        )
    return np.flatnonzero(~repeated)


def _unknown_nodes_error(table: Table, column: str, rows: NDArray[np.intp], is_node: IsNode) -> InputError:
    ids = table.labels(column)
    problems = [
        f"{table.cell(column, row)} is not a node of the network{_spelling_hint(str(ids[int(row)]), is_node)}"
        for row in rows[:MAX_PROBLEMS].tolist()
    ]
    remedy = "Correct the id, or name the column of nodes with --node-col."
    for other in table.columns[:30]:
        if other != column and _holds_nodes(table, other, is_node):
            remedy = f"Every id in the column {quote(other)} is a node: try --node-col {quote(other)}."
            break
    return InputError(problem_list(problems, len(rows), remedy))


def _spelling_hint(label: str, is_node: IsNode) -> str:
    """Return a hint if the network has the same id in another spelling."""
    bare = label.lstrip("0") or "0"
    spellings = [bare, *(bare.zfill(width) for width in range(2, 16)), re.sub(r"[,.'\s]", "", label)]
    spellings += [re.sub(r"(?<=\d)(?=(\d{3}){1,6}$)", mark, label) for mark in ",. \u00a0"]
    spellings += [unicodedata.normalize(form, label) for form in ("NFKC", "NFD")]
    spellings += [label.lower(), label.upper(), label.title(), label.strip("'\""), f"n{label}"]
    known = next((other for other in spellings if other and _is_node_id(other, is_node)), None)
    return "" if known is None else f", but {quote(known)} is"


def _describe_columns(roles: _ZoneColumns) -> str:
    def shown(column: str) -> str:
        return column if re.fullmatch(r"column \d+", column) else quote(column)

    place = f"points in {' and '.join(map(shown, roles.axes))}" if roles.axes else f"nodes in {shown(roles.node or '')}"
    if roles.label is None:
        return f"{place}, numbered from 1" if roles.axes else place
    return f"labels in {shown(roles.label)}, {place}"
