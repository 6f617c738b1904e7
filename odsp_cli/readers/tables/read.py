"""The entry point for reading any table: links, nodes, zones, pairs or turns."""

import os
from dataclasses import replace
from typing import Any

from odsp_cli.core.wording import quote
from odsp_cli.errors import InputError, UsageError
from odsp_cli.readers.content import Content, open_content, split_sheet
from odsp_cli.readers.formats import GEODATABASE_CATALOGUE, detect_format, read_utf8
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.delimited import text_table
from odsp_cli.readers.tables.emme import emme_table, is_emme
from odsp_cli.readers.tables.objects import object_table
from odsp_cli.readers.tables.parquet import parquet_parts, read_parquet, read_parquet_folder
from odsp_cli.readers.tables.table import Table
from odsp_cli.readers.tables.tntp import read_tntp_nodes
from odsp_cli.readers.tables.visum import VisumFile, is_visum
from odsp_cli.readers.tables.workbook import read_workbook

AUTO_DETECT = FileOptions()


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def resolve_sheet(source: Any, file_options: FileOptions) -> tuple[str, FileOptions]:
    """Split a `#sheet` suffix off the path, and return the path and the options with that sheet set."""
    path, sheet = split_sheet(source)
    if sheet is not None and file_options.sheet not in (None, sheet):
        raise UsageError(f"{source} names one sheet, and --sheet another. Leave one out.")
    return path, file_options if sheet is None else replace(file_options, sheet=sheet)


def is_folder(path: str) -> bool:
    return path != "-" and os.path.isdir(path)


def is_geodatabase(path: str) -> bool:
    return os.path.isfile(os.path.join(path, GEODATABASE_CATALOGUE))


def read_table(source: Any, file_options: FileOptions = AUTO_DETECT) -> Table:
    """Read a table from a file, a GIS layer, a folder of Parquet parts, stdin ("-"), a DataFrame or an Arrow table."""
    if not is_path(source):
        table = object_table(source)
        if table is None:
            raise InputError(f"A table must be a path, a DataFrame or an Arrow table, not {type(source).__name__}.")
        table.decimal_mark = file_options.decimal_mark
        return table
    path, file_options = resolve_sheet(source, file_options)
    if not is_folder(path):
        content = open_content(path)
        return content_table(content, detect_format(content, file_options), file_options)
    if is_geodatabase(path):
        return _gis_table(path, file_options)
    if not (parts := parquet_parts(path)):
        raise InputError(f"{path} is a folder with no Parquet files. Name a file in it.")
    table = read_parquet_folder(path, parts)
    table.decimal_mark = file_options.decimal_mark
    return table


def _gis_table(source: Content | str, file_options: FileOptions) -> Table:
    from odsp_cli.readers.gis.layers import read_layer

    return read_layer(source, file_options)[1]


def refuse_sheet(name: str, file_options: FileOptions) -> None:
    if file_options.sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet {quote(file_options.sheet)}.")


def content_table(content: Content, kind: str, file_options: FileOptions) -> Table:
    """Read a table from an open input, whose format `kind` comes from `detect_format`."""
    if kind == "gis":
        return _gis_table(content, file_options)
    if kind == "xlsx":
        return read_workbook(content, file_options)
    if kind == "csv":
        data, guessed_encoding = read_utf8(content, file_options.encoding)
        if is_visum(data):
            return VisumFile(content.name, data, file_options, guessed_encoding).chosen_table()
        refuse_sheet(content.name, file_options)
        return (emme_table if is_emme(data) else text_table)(content.name, data, file_options, guessed_encoding)
    refuse_sheet(content.name, file_options)
    if kind == "tntp":
        return read_tntp_nodes(content, file_options)
    if kind != "parquet":
        raise InputError(f"{content.name} is a network, but a table is needed here. Check the order of the files.")
    table = read_parquet(content)
    table.decimal_mark = file_options.decimal_mark
    return table
