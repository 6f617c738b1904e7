"""Read a matrix from any table: a sheet, a DataFrame, or text however a spreadsheet saved it."""

from typing import Any

import numpy as np
import pyarrow.compute as pc

from odsp_cli.core.arrays import Floats
from odsp_cli.core.wording import comma_list
from odsp_cli.errors import InputError
from odsp_cli.readers.matrices.layout import detect_layout, is_corner, pair_columns
from odsp_cli.readers.matrices.stored import SINGLE_NOISE, MatrixRequest, StoredMatrix
from odsp_cli.readers.tables.cells import is_in
from odsp_cli.readers.tables.header import used_width
from odsp_cli.readers.tables.objects import is_instance, object_table
from odsp_cli.readers.tables.table import Table


def read_table_matrix(stored: StoredMatrix, table: Table, request: MatrixRequest) -> StoredMatrix:
    if table.header and table.header[0] not in table.columns and not pair_columns(table.header):
        table.header[0] = "origin"  # The empty corner of a wide table.
        table.rename({})
    names = [name for name in table.header if name]
    layout = detect_layout(stored, names, request)
    if layout.destinations is not None:
        _refuse_unlabelled_column(table)
    labels, numbers = ([names[at] for at in group] for group in (layout.labels, layout.numbers))
    table.load([*labels, *numbers])
    zones = [table.labels(name) for name in labels]
    batch = layout.cells(stored, zones, _numbers(table, numbers, request), table.place)
    stored.batches = lambda: iter([batch] if len(table) else [])
    return stored


def _refuse_unlabelled_column(table: Table) -> None:
    """Values under an empty heading would be lost. Notes to the right of the last destination can be."""
    gaps = [at for at, name in enumerate(table.header[: used_width(table.header)]) if not name]
    for at in gaps:
        table.header[at] = f"(column {at + 1})"
    table.rename({})
    for at in gaps:
        if table.text(table.header[at]).null_count < len(table):
            raise InputError(f"{table.name}: column {at + 1} has values but no zone. Fill in its label, or delete it.")


def _numbers(table: Table, columns: list[str], request: MatrixRequest) -> list[Floats]:
    """Convert the value columns. A decimal mark that is clear in any cell holds for them all."""
    if len(columns) > 1 and table.decimal_mark is None:
        table.decimal_mark = _decimal_mark(table, columns)
    numbers = []
    for column in columns:
        marked = is_in(table.text(column), request.empty)
        try:
            numbers.append(np.where(marked, np.nan, table.numbers(column, ~marked)))
        except InputError as error:
            raise InputError(f"{error} {request.remedy}".rstrip()) from None
    return numbers


def _decimal_mark(table: Table, columns: list[str]) -> str | None:
    found = set()
    for column in columns:
        for mark, sign in (("point", r"\."), ("comma", ",")):
            clear = rf"^-?(0{sign}\d+|\d+{sign}(\d\d?|\d{{4,}})|\d{{4,}}{sign}\d+)$"
            if mark not in found and pc.any(pc.match_substring_regex(table.text(column), clear)).as_py():
                found.add(mark)
    return found.pop() if len(found) == 1 else None


def read_object_matrix(source: Any, request: MatrixRequest) -> StoredMatrix:
    """Read a DataFrame or an Arrow table in either layout, or a Series indexed by origin and destination."""
    if is_instance(source, "pandas", "Series"):
        source = source.to_frame(request.defaults[0] if source.name is None else source.name)
    is_frame = is_instance(source, "pandas", "DataFrame")
    table = object_table(_with_named_index(source) if is_frame else source)
    if table is None:
        raise InputError(f"A matrix must be a path, a DataFrame or an Arrow table, not {type(source).__name__}.")
    table.decimal_mark = request.file_options.decimal_mark
    stored = StoredMatrix(table.name, "table")
    if any(str(kind) in ("float32", "float") for kind in (source.dtypes if is_frame else _arrow_types(source))):
        stored.noise = SINGLE_NOISE
    return read_table_matrix(stored, table, request)


def _arrow_types(source: Any) -> list[Any]:
    return list(getattr(getattr(source, "schema", None), "types", []))


def _with_named_index(frame: Any) -> Any:
    """Name the index where it holds the zones, which makes it a column."""
    index, columns = frame.index, [str(name) for name in frame.columns]
    if pair_columns([*(str(name) for name in index.names if name is not None), *columns]):
        return frame
    if index.nlevels == 2:
        return frame.rename_axis(["origin", "destination"])
    if index.nlevels > 2 or not columns or (is_corner(columns[0]) and index.name is None and len(columns[0]) > 1):
        return frame
    only_counts_rows = index.name is None and list(index) == list(range(len(index)))
    if only_counts_rows and set(map(str, index)) != set(columns):
        raise InputError(
            f"The DataFrame is not a matrix: its columns are {comma_list(columns, 6)}. They should be origin, "
            "destination and a value; or the destinations, with the origins as an index named origin."
        )
    return frame.rename_axis("origin")
