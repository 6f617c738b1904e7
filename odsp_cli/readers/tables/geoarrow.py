"""Find the geometry of GeoParquet, and of an Arrow table that is laid out like it."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from odsp_cli.core.arrow import single_chunk, to_numpy
from odsp_cli.errors import InputError
from odsp_cli.readers.tables.layer import GEOMETRY_COLUMNS, Layer, TableGeometry, binary_array
from odsp_cli.readers.tables.table import Column, Table

_BINARY = (pa.binary(), pa.large_binary())


def with_arrow_geometry(table: Table, schema: pa.Schema, fetch: Callable[[str], Column]) -> Table:
    """The table as a layer, if it has geometry. `fetch` gives a column as it is stored."""
    geo = _json_object((schema.metadata or {}).get(b"geo"))
    described = geo["columns"] if isinstance(geo.get("columns"), dict) else {}
    column = geo.get("primary_column")
    if isinstance(column, str) and column in schema.names and isinstance(details := described.get(column), dict):
        encoding, crs = str(details.get("encoding", "WKB")), details.get("crs", "EPSG:4326")
    elif field := next(filter(_is_geometry, schema), None):
        extension = field.metadata or {}
        column, encoding = field.name, extension.get(b"ARROW:extension:name", b".wkb").decode().split(".")[-1]
        crs = _json_object(extension.get(b"ARROW:extension:metadata")).get("crs")
    else:
        return table
    geometry = TableGeometry(None, lambda: _as_wkb(table.name, fetch(column), encoding), _definition(crs))
    return Layer.around(table, geometry, [column, *described])


def _is_geometry(field: pa.Field) -> bool:
    if (field.metadata or {}).get(b"ARROW:extension:name", b"").startswith(b"geoarrow."):
        return True
    kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
    return field.name.lower() in GEOMETRY_COLUMNS and getattr(kind, "storage_type", kind) in _BINARY


def _json_object(text: bytes | None) -> dict[str, Any]:
    try:
        value = json.loads(text) if text else {}
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


def _definition(crs: Any) -> str | None:
    if not isinstance(crs, dict):
        return None if crs is None else str(crs)
    code = crs.get("id")
    return f"{code.get('authority')}:{code.get('code')}" if isinstance(code, dict) else json.dumps(crs)


def _as_wkb(name: str, cells: Column, encoding: str) -> Column:
    if hasattr(cells.type, "storage_type"):
        cells = single_chunk(cells).storage
    if cells.type in (*_BINARY, pa.string(), pa.large_string()):
        return cells
    import shapely

    try:  # GeoArrow: lists within lists, of points.
        level, offsets = single_chunk(cells), list[Any]()
        missing = to_numpy(level.is_null())
        while pa.types.is_list(level.type) or pa.types.is_large_list(level.type):
            offsets.insert(0, to_numpy(level.offsets))
            level = level.values
        if pa.types.is_struct(level.type):
            xy = np.column_stack([to_numpy(level.field(axis), np.nan) for axis in "xy"])
        else:
            xy = to_numpy(level.values, np.nan).reshape(-1, level.type.list_size)[:, :2]
        shapes = shapely.from_ragged_array(shapely.GeometryType[encoding.upper()], xy.copy(), tuple(offsets) or None)
        return binary_array(shapely.to_wkb(np.where(missing, None, shapes)).tolist())
    except (pa.ArrowException, shapely.errors.ShapelyError, AttributeError, LookupError, TypeError, ValueError):
        raise InputError(f"{name} has geometry in an encoding that odsp cannot read. Save it as WKB.") from None
