"""Read node tables, and find the coordinate columns of any table."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats, Mask
from odsp_cli.core.arrow import text_array, to_numpy
from odsp_cli.core.wording import comma_list
from odsp_cli.errors import InputError
from odsp_cli.readers.names import LONLAT_AXES, NODE_IDS, XY_AXES, key
from odsp_cli.readers.tables.cells import as_flags, first_occurrences, is_in
from odsp_cli.readers.tables.layer import Layer, find_geometry, table_points
from odsp_cli.readers.tables.table import Table, present_pairs


class NodeList(NamedTuple):
    """One entry for each row of the table. A coordinate is NaN where its cell is empty."""

    table: Table
    ids: pa.Array
    x: Floats | None
    y: Floats | None
    lonlat: bool
    is_centroid: Mask | None
    crs: str | None = None  # The system that a layer states.


def coordinate_columns(table: Table) -> list[tuple[str, str]]:
    return present_pairs(table, (*XY_AXES, *LONLAT_AXES))


def is_lonlat(axes: tuple[str, str]) -> bool:
    return key(axes[1]).startswith("lat")


def read_nodes(table: Table) -> NodeList:
    column = table.find("node_id", *NODE_IDS, "id", "no", "n")
    if column is None:
        raise InputError(
            f"{table.name} has no column of node ids. Name it node_id. Its columns are: {comma_list(table.columns)}."
        )
    # A projected OSMnx graph has both pairs, and its crs describes x and y.
    axes = next(iter(coordinate_columns(table)), None)
    flag = table.find("is_centroid", "is_centroi")
    table.load([column, *(axes or ()), *([flag] if flag else [])])
    ids, centroids = table.labels(column), _centroids(table, flag) if flag else None
    first = None if _is_ascending(ids) or len(ids.unique()) == len(ids) else first_occurrences(ids)

    def require_consistent(values: Any) -> Any:
        if values is not None and first is not None and len(rows := np.flatnonzero(differs_from_first(values, first))):
            table.refuse(column, rows, "is listed above with different values", "Keep one row for each node.")
        return values

    # A layer's columns of x and y are not kept up to date when its points are moved or projected.
    geometry = find_geometry(table, any_name=False) if isinstance(table, Layer) or not axes else None
    try:
        if geometry is not None:
            x, y = map(require_consistent, table_points(table, geometry, allow_empty=True).xy.T)
            return NodeList(table, ids, x, y, False, require_consistent(centroids), geometry.crs)
        x, y = (require_consistent(table.numbers(axis)) for axis in axes) if axes else (None, None)
    except InputError as error:
        if not table.came_with_network:
            raise
        events.warn(f"The network has no coordinates, as they cannot be read. {error}")
        x = y = None
    return NodeList(table, ids, x, y, axes is not None and is_lonlat(axes), require_consistent(centroids))


def _is_ascending(ids: pa.Array) -> bool:
    return ids.type == pa.int64() and bool((to_numpy(ids[1:]) > to_numpy(ids[:-1])).all())


def differs_from_first(values: np.ndarray, first: np.ndarray) -> Mask:
    """Which rows have a different value from the row given by `first`. NaN equals NaN here."""
    return (values != values[first]) & ~(np.isnan(values) & np.isnan(values[first]))


def _centroids(table: Table, column: str) -> Mask:
    flags = table.flags(column)
    if flags is None:
        text = table.text(column)
        bad = [value for value in text.drop_null().unique()[:100].to_pylist() if as_flags(text_array([value])) is None]
        rows = np.flatnonzero(is_in(text, tuple(bad)))
        table.refuse(column, rows, "is neither true nor false", "Write 1 for a centroid, and 0 or nothing otherwise.")
    return flags == 1
