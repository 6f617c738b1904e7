"""Write a stream of Arrow tables, such as routes or changed pairs, as CSV, Parquet or xlsx."""

import os
from collections.abc import Iterable

import pyarrow as pa

from odsp_cli.core.arrow import to_arrow, to_numpy
from odsp_cli.errors import UsageError
from odsp_cli.writers.cells import rounded
from odsp_cli.writers.files import Target, atomic_output, is_folder
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.sinks import text_output


def table_options(target: Target, options: OutputOptions) -> OutputOptions:
    """Like `OutputOptions.for_target`, for an output that is not a matrix."""
    if isinstance(target, str | os.PathLike) and is_folder(target):
        raise UsageError(f"{os.fspath(target)} is a folder. Name a .csv or .parquet file.")
    options = options.for_target(target)
    if options.format == "omx":
        raise UsageError("OMX holds only matrices. Name a .csv or .parquet file.")
    return options


def write_tables(target: Target, schema: pa.Schema, tables: Iterable[pa.Table], options: OutputOptions) -> None:
    """Nulls become empty cells in CSV. Only the options `format`, `decimals` and `raw_labels` apply."""
    options = table_options(target, options)
    if options.format == "csv":
        from odsp_cli.writers.text import write_csv_tables

        with text_output(target) as sink:
            write_csv_tables(sink, schema, tables, options)
        return
    if options.format == "xlsx":
        from odsp_cli.writers.xlsx import workbook

        with workbook(target) as book:
            sheet = book.add_sheet("table", schema.names)
            for table in tables:
                sheet.append([_rounded(column, options).to_pylist() for column in table.columns], _labels(schema))
        return
    from odsp_cli.writers.parquet import RowGroupWriter, parquet_file

    dictionary_columns = [field.name for field in schema if not pa.types.is_floating(field.type)]
    with atomic_output(target) as file, parquet_file(file, schema, use_dictionary=dictionary_columns) as writer:
        groups = RowGroupWriter(writer)
        for table in tables:
            groups.write(pa.Table.from_arrays([_rounded(column, options) for column in table.columns], schema=schema))
        groups.finish()


def _labels(schema: pa.Schema) -> set[int]:
    """The columns that name zones or nodes, which a workbook holds as text even if they are numbers."""
    return {at for at, name in enumerate(schema.names) if name in ("origin", "destination", "from_node", "to_node")}


def _rounded(column: pa.ChunkedArray, options: OutputOptions) -> pa.ChunkedArray | pa.Array:
    if options.decimals is None or column.type != pa.float64():
        return column
    return to_arrow(rounded(to_numpy(column), options.decimals), to_numpy(column.is_valid()))
