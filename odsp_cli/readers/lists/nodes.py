"""Coordinates in a table, and tables of nodes."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats, Mask
from odsp_cli.core.arrow import text_array, to_numpy
from odsp_cli.core.wording import comma_list
from odsp_cli.errors import InputError
from odsp_cli.readers.names import GLOBE_AXES, NODES, PLANE_AXES, key
from odsp_cli.readers.tables.cells import among, as_flags, first_rows
from odsp_cli.readers.tables.table import Table, present_pairs


class NodeList(NamedTuple):
    """One entry for each row of the table. A coordinate is NaN where its cell is empty."""

    table: Table
    ids: pa.Array
    x: Floats | None
    y: Floats | None
    lonlat: bool
    is_centroid: Mask | None


def axis_pairs(table: Table) -> list[tuple[str, str]]:
    return present_pairs(table, (*PLANE_AXES, *GLOBE_AXES))


def is_lonlat(axes: tuple[str, str]) -> bool:
    return key(axes[1]).startswith("lat")


def read_nodes(table: Table) -> NodeList:
    column = table.find("node_id", *NODES, "id", "no", "n")
    if column is None:
        raise InputError(
            f"{table.name} has no column of node ids. Name it node_id. Its columns are: {comma_list(table.columns)}."
        )
    # A projected OSMnx graph has both pairs, and its crs describes x and y.
    axes = next(iter(axis_pairs(table)), None)
    flag = table.find("is_centroid", "is_centroi")
    table.load([column, *(axes or ()), *([flag] if flag else [])])
    ids, centroids = table.labels(column), _centroids(table, flag) if flag else None
    first = None if _ascending(ids) or len(ids.unique()) == len(ids) else first_rows(ids)

    def one_each(values: Any) -> Any:
        if values is not None and first is not None and len(rows := np.flatnonzero(differs(values, first))):
            table.refuse(column, rows, "is listed above with other values", "Keep one row for each node.")
        return values

    try:
        x, y = (one_each(table.numbers(axis)) for axis in axes) if axes else (None, None)
    except InputError as error:
        if not table.incidental:
            raise
        events.warn(f"The network has no coordinates, as they cannot be read. {error}")
        x = y = None
    return NodeList(table, ids, x, y, axes is not None and is_lonlat(axes), one_each(centroids))


def _ascending(ids: pa.Array) -> bool:
    return ids.type == pa.int64() and bool((to_numpy(ids[1:]) > to_numpy(ids[:-1])).all())


def differs(values: np.ndarray, first: np.ndarray) -> Mask:
    return (values != values[first]) & ~(np.isnan(values) & np.isnan(values[first]))


def _centroids(table: Table, column: str) -> Mask:
    flags = table.flags(column)
    if flags is None:
        text = table.text(column)
        odd = [value for value in text.drop_null().unique()[:100].to_pylist() if as_flags(text_array([value])) is None]
        rows = np.flatnonzero(among(text, tuple(odd)))
        table.refuse(column, rows, "is neither true nor false", "Write 1 for a centroid, and 0 or nothing otherwise.")
    return flags == 1
