"""Tables that have geometry: GIS layers, and tables with a column of WKT."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsp_cli.core import limits
from odsp_cli.core.arrays import Floats
from odsp_cli.core.arrow import text_scalar, to_numpy
from odsp_cli.core.wording import quote
from odsp_cli.errors import InputError
from odsp_cli.geometry.crs import CoordinateSystem
from odsp_cli.geometry.features import GEOMETRY_TEXT, GeometryKind, embedded_crs, feature_points
from odsp_cli.readers.names import key
from odsp_cli.readers.tables.cells import keep_where
from odsp_cli.readers.tables.table import Column, Table

GEOMETRY_COLUMNS = ("geometry", "wkt", "geom", "the_geom", "wktpoly", "shape", "wkt_geom", "wkb_geometry", "geom_wkt")
_GEOMETRY_KEYS = tuple(map(key, GEOMETRY_COLUMNS))


class TableGeometry(NamedTuple):
    column: str | None  # None for a layer's own geometry.
    cells: Callable[[], Column]  # As WKB or text.
    crs: str | None = None  # The definition that the file states.
    feature_id: str | None = None  # The column of a layer's feature ids.

    @property
    def description(self) -> str:
        return "the geometry" if self.column is None else quote(self.column)


class Layer(Table):
    """A table with a geometry for each row, which is not one of its columns."""

    geometry: TableGeometry

    @classmethod
    def around(cls, table: Table, geometry: TableGeometry, hidden: Sequence[str] = ()) -> "Layer":
        """Take over a table, less the columns that hold the geometry."""
        layer = cls.__new__(cls)
        vars(layer).update(vars(table), geometry=geometry)
        layer.header = ["" if column in hidden else column for column in table.header]
        layer._index_columns()
        return layer


class TablePoints(NamedTuple):
    xy: Floats  # By row.
    crs: CoordinateSystem | None  # None if the table states none.
    description: str  # For the summary, such as "polygons in 'WKT'".


def named_geometry(table: Table) -> TableGeometry | None:
    """A layer's geometry, or the column with a usual name for one. No cell is read."""
    if isinstance(table, Layer):
        return table.geometry
    column = next((column for name in _GEOMETRY_KEYS for column in table.columns if key(column) == name), None)
    return None if column is None else TableGeometry(column, lambda: table.text(column))


def find_geometry(table: Table, any_name: bool = True) -> TableGeometry | None:
    """A layer's geometry, or the column whose cells are geometries, preferring one with a usual name."""
    if isinstance(table, Layer):
        return table.geometry
    usual = [column for name in _GEOMETRY_KEYS for column in table.columns if key(column) == name]
    others = [column for column in table.columns if any_name and column not in usual]
    for column in usual + others:
        if table.header.count(column) > 1:
            continue
        for cell in table.text(column).drop_null()[:20].to_pylist():
            if GEOMETRY_TEXT.match(cell):
                return _column_geometry(table, column, embedded_crs(cell))
    return None


def _column_geometry(table: Table, column: str, crs: str | None) -> TableGeometry:
    return TableGeometry(column, lambda: table.text(column), crs)


def table_points(table: Table, geometry: TableGeometry, allow_empty: bool = False) -> TablePoints:
    """A point for each row. A polygon stands at its centroid, or at a point inside it if that falls outside."""
    xy, kind = feature_points(geometry.cells())
    if len(rows := np.flatnonzero(kind == GeometryKind.UNREADABLE)):
        refuse_unreadable(table, geometry, rows)
    if len(rows := np.flatnonzero(kind == GeometryKind.LINE)):
        remedy = "Points or polygons are needed here. Check the order of the files, or pick a layer with FILE#NAME."
        table.refuse(None, rows[:1], "the geometry is a line", remedy)
    if not allow_empty and len(rows := np.flatnonzero(~np.isfinite(xy).all(axis=1))):
        table.refuse(None, rows, "the geometry is empty", "Draw it, or delete the feature.")
    what = "polygons" if (kind == GeometryKind.POLYGON).any() else "points"
    description = what if geometry.column is None else f"{what} in {quote(geometry.column)}"
    return TablePoints(xy, CoordinateSystem.stated(geometry.crs), description)


def refuse_unreadable(table: Table, geometry: TableGeometry, rows: np.ndarray) -> None:
    if geometry.column is None:
        table.refuse(None, rows, "the geometry cannot be read", "Repair it in a GIS, or delete the feature.")
    remedy = "Write it as WKT, such as LINESTRING (0 0, 3 4). A spreadsheet cuts off a cell of over 32,767 characters."
    table.refuse(geometry.column, rows, "is not a geometry that odsp can read", remedy)


def check_features(name: str, count: int) -> None:
    if count > limits.MAX_FEATURES:
        raise InputError(f"{name} has more than the limit of {limits.MAX_FEATURES:,} features.")


def binary_array(cells: Sequence[bytes | None]) -> pa.Array:
    """WKB as an Arrow array, in which a missing geometry has no bytes."""
    offsets = np.append(0, np.cumsum([len(cell or b"") for cell in cells], dtype=np.int64))
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(filter(None, cells)))]
    return pa.Array.from_buffers(pa.large_binary(), len(cells), buffers)


def without_nan_text(array: pa.Array) -> pa.Array:
    """GeoPandas and OSMnx write an empty cell of a text column as `nan`."""
    if array.type != pa.string():
        return array
    return keep_where(array, ~to_numpy(pc.equal(array, text_scalar("nan")), False))
