"""Build tables from Python objects. The data is copied, so the caller's later changes have no effect."""

import json
import numbers
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from odsp_cli.core.arrow import single_chunk, text_array, to_arrow
from odsp_cli.errors import InputError
from odsp_cli.readers.tables.cells import MAX_EXACT_FLOAT, is_number_type
from odsp_cli.readers.tables.geoarrow import with_arrow_geometry
from odsp_cli.readers.tables.header import numbered_columns
from odsp_cli.readers.tables.layer import Layer, TableGeometry, binary_array
from odsp_cli.readers.tables.table import Table

_MAYBE_COMMA = re.compile(r"[^a-zA-Z]*(\d,\d|\.\d{3}\.)[^a-zA-Z]*")


def is_instance(value: object, module: str, kind: str) -> bool:
    """Like `isinstance`, but without importing `module` if it is not already loaded."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], kind, ()))


def python_column(cells: Sequence[Any], decimal_mark: str | None = None) -> pa.Array:
    """Convert Python values to a numeric array if all are numbers, and to text otherwise."""
    kinds = set(map(type, cells)) - {type(None)}
    whole_numbers = all(issubclass(kind, numbers.Integral) for kind in kinds)
    if kinds and all(issubclass(kind, int | float | np.integer | np.floating) and kind is not bool for kind in kinds):
        valid = np.array([cell is not None for cell in cells])
        try:
            values = np.array([0 if cell is None else cell for cell in cells], np.int64 if whole_numbers else float)
            if whole_numbers or not (np.isfinite(values) & (np.abs(values) >= MAX_EXACT_FLOAT)).any():
                return to_arrow(values, valid)
        except OverflowError:
            pass  # Text keeps every digit.
    commas = any(issubclass(kind, float | np.floating) for kind in kinds) and (
        decimal_mark == "comma" or any(isinstance(cell, str) and _MAYBE_COMMA.fullmatch(cell[:60]) for cell in cells)
    )
    return text_array(_cell_text(cell, commas) for cell in cells)


def _without_decimal_mark(number: float) -> str:
    """Write 1.125 as 1125e-3, which has the same value whichever decimal mark the rest of the column uses."""
    exact = Decimal(str(number))
    if not exact.is_finite() or abs(number) >= MAX_EXACT_FLOAT:
        return str(number)
    sign, digits, exponent = exact.as_tuple()
    return str(int(exact)) if exact == int(exact) else f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


def _cell_text(cell: Any, commas: bool) -> str | None:
    if isinstance(cell, float | np.floating):
        return None if cell != cell else _without_decimal_mark(float(cell)) if commas else str(cell)
    if isinstance(cell, bytes):
        return cell.decode("utf-8", "replace")
    return None if cell is None or type(cell).__name__ in ("NAType", "NaTType") else str(cell)


def _numpy_column(values: np.ndarray) -> pa.Array:
    if values.dtype.kind in "iufb" and values.dtype.itemsize <= 8:
        return to_arrow(values.astype(values.dtype.newbyteorder("="), order="C"))
    return python_column(list(values))


def _copy_if_numeric(column: pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Copy a numeric column, since Arrow may share its memory with a NumPy array that the caller later changes."""
    return pa.concat_arrays(column.chunks) if is_number_type(column.type) and column.num_chunks else column


def _series_column(series: Any) -> pa.Array:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iufbO":
        return _numpy_column(series.to_numpy())
    try:
        return single_chunk(pa.array(series, from_pandas=True))
    except (pa.ArrowException, TypeError, ValueError):
        return python_column(series.tolist())


def _frame_table(name: str, frame: Any) -> Table:
    """Convert a DataFrame. Named index levels become columns, since OSMnx keeps `u` and `v` there."""
    levels = [at for at, level in enumerate(frame.index.names) if level is not None and level not in frame.columns]
    series = [frame.index.get_level_values(at) for at in levels] + [column for _, column in frame.items()]
    shapes = [column for column in series if column.dtype.name == "geometry"]
    series = [column for column in series if column.dtype.name != "geometry"]
    header = [str(column.name) for column in series]
    copies = [
        _numpy_column(column.to_numpy())
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iufb"
        else column.copy(deep=True)
        for column in series
    ]

    def fetch(positions: list[int]) -> list[pa.Array]:
        return [copies[at] if isinstance(copies[at], pa.Array) else _series_column(copies[at]) for at in positions]

    table = Table(name, header, len(frame), fetch)
    if not shapes:
        return table
    active = getattr(frame, "_geometry_column_name", None)
    geometry = next((column for column in shapes if column.name == active), shapes[0])
    crs = None if geometry.array.crs is None else geometry.array.crs.srs
    geometries = np.array(geometry, object)  # Shapely's objects are immutable.

    def cells() -> pa.Array:
        import shapely

        return binary_array(shapely.to_wkb(geometries).tolist())

    return Layer.around(table, TableGeometry(None, cells, crs))


def range_index(schema: pa.Schema, length: int) -> dict[str, pa.Array]:
    """Recover a named pandas RangeIndex, which Arrow and Parquet store as metadata instead of as a column."""
    try:
        (index,) = json.loads(schema.metadata[b"pandas"])["index_columns"]
        name, ids = index["name"], range(index["start"], index["stop"], index["step"])
        if name is None or str(name) in schema.names or len(ids) != length:  # A slice has stale metadata.
            return {}
        return {str(name): to_arrow(np.arange(ids.start, ids.stop, ids.step, dtype=np.int64))}
    except (TypeError, LookupError, ValueError, OverflowError, RecursionError):
        return {}


def object_table(source: Any) -> Table | None:
    """Convert a DataFrame or an Arrow-compatible table. Return None for any other object."""
    if is_instance(source, "geopandas", "GeoSeries"):
        source = source.to_frame("geometry")
    if is_instance(source, "pandas", "DataFrame"):
        return _frame_table("the DataFrame", source)
    if isinstance(source, pa.RecordBatch):
        source = pa.Table.from_batches([source])
    elif not isinstance(source, pa.Table):
        if not (hasattr(source, "__arrow_c_stream__") and hasattr(source, "columns")):
            return None
        source = pa.RecordBatchReader.from_stream(source).read_all()
    index = range_index(source.schema, len(source))
    columns = [*index.values(), *map(_copy_if_numeric, source.columns)]
    by_name, header = dict(zip(source.column_names, source.columns, strict=True)), [*index, *source.column_names]
    table = Table("the Arrow table", header, len(source), lambda at: [columns[i] for i in at])
    return with_arrow_geometry(table, source.schema, by_name.__getitem__)


def sequence_table(name: str, source: Any) -> Table:
    """Convert a sequence of ids, or of rows, to a table with numbered columns."""
    if is_instance(source, "pandas", "Series") and source.index.name not in (None, source.name):
        columns = [_series_column(source.index), _series_column(source.copy())]
    elif is_instance(source, "pandas", "Series"):
        columns = [_series_column(source.copy())]
    elif isinstance(source, pa.Array | pa.ChunkedArray):
        columns = [_copy_if_numeric(pa.chunked_array([single_chunk(source)]))]
    elif isinstance(source, np.ndarray) and source.ndim in (1, 2) and source.dtype.kind in "iuf":
        columns = [_numpy_column(column) for column in np.atleast_2d(source.T)]
    elif isinstance(source, Iterable) and not isinstance(source, bytes) and getattr(source, "ndim", None) != 0:
        columns = _row_columns(name, _rows(source))
    else:
        raise InputError(f"{name} must be a path, a table or a sequence of ids, not {type(source).__name__}.")
    return Table.of(
        name, dict(zip(numbered_columns(len(columns)), columns, strict=True)), lambda row: f"item {row + 1}"
    )


def _rows(source: Iterable[Any]) -> list[Any]:
    if isinstance(source, Mapping) and not is_instance(source, "networkx.classes.reportviews", "NodeView"):
        return [(label, *value) if _is_row(value) else (label, value) for label, value in source.items()]
    return list(source)


def _is_row(item: Any) -> bool:
    return isinstance(item, tuple | list | np.ndarray)


def _row_columns(name: str, items: list[Any]) -> list[pa.Array]:
    if not any(map(_is_row, items)):
        return [python_column(items)]
    widths = [len(item) if _is_row(item) else 1 for item in items]
    for position, item in enumerate(items):
        if widths[position] != widths[0] or not _is_row(item):
            raise InputError(f"{name}, item {position + 1}: {item!r} is not of the same form as the other items.")
    return [python_column(cells) for cells in zip(*items, strict=True)]
