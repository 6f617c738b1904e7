"""A network in any format, as tables of links and nodes."""

from pathlib import Path
from typing import Any

from odsp_cli.errors import InputError
from odsp_cli.readers.content import open_content
from odsp_cli.readers.formats import detect_format
from odsp_cli.readers.networks import gmns
from odsp_cli.readers.networks.graphml import read_graphml
from odsp_cli.readers.networks.networkx_graph import read_graph
from odsp_cli.readers.networks.source import NetworkTables, PreparedFile
from odsp_cli.readers.networks.tntp import read_tntp
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.objects import is_instance
from odsp_cli.readers.tables.parquet import parquet_parts
from odsp_cli.readers.tables.read import DETECT, content_table, is_folder, is_path, locate, read_table, refuse_sheet
from odsp_cli.readers.tables.table import Table


def read_network_tables(source: Any, file_options: FileOptions = DETECT) -> NetworkTables | PreparedFile:
    if is_instance(source, "networkx", "Graph"):
        return read_graph(source)
    if not is_path(source):
        return _link_table("table", read_table(source, file_options), ())
    path, file_options = locate(source, file_options)
    if is_folder(path):
        return _read_folder(path, file_options)
    content = open_content(path)
    kind = detect_format(content, file_options)
    if kind in ("prepared", "graphml", "tntp"):
        refuse_sheet(content.name, file_options)
    if kind == "prepared":
        return PreparedFile(content.name, content.writable())
    if kind == "graphml":
        return read_graphml(content, file_options)
    if kind == "tntp":
        return read_tntp(content, file_options)
    links = content_table(content, kind, file_options)
    if file_options.input_format == "gmns" or (
        file_options.input_format is None and gmns.is_link_file(content.path, links)
    ):
        return gmns.read_gmns(links, content.path, file_options)
    return _link_table(kind, links, (content.path,) if content.path else ())


def _link_table(kind: str, links: Table, files: tuple[Path, ...]) -> NetworkTables:
    return NetworkTables(kind, gmns.restore_names(links) if gmns.has_gmns_ends(links) else links, files=files)


def _read_folder(folder: str, file_options: FileOptions) -> NetworkTables:
    link_file = gmns.member(folder, "link")
    if link_file and file_options.input_format != "parquet":
        return gmns.read_gmns(read_table(link_file, file_options), link_file, file_options)
    if parts := parquet_parts(folder):
        return _link_table("parquet", read_table(folder, file_options), tuple(parts))
    raise InputError(f"{folder} is a folder with neither a GMNS link.csv nor Parquet files. Name the network's file.")
