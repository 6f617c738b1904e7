"""A network in any format, as tables of links and nodes."""

from pathlib import Path
from typing import Any

from odsp_cli.errors import InputError
from odsp_cli.readers.content import open_content
from odsp_cli.readers.formats import detect_format
from odsp_cli.readers.networks import gmns
from odsp_cli.readers.networks.graphml import read_graphml
from odsp_cli.readers.networks.networkx_graph import read_graph
from odsp_cli.readers.networks.source import Prepared, Source
from odsp_cli.readers.networks.tntp import read_tntp
from odsp_cli.readers.options import Dialect
from odsp_cli.readers.tables.objects import is_instance
from odsp_cli.readers.tables.parquet import parquet_parts
from odsp_cli.readers.tables.read import DETECT, content_table, is_folder, is_path, locate, read_table, refuse_sheet
from odsp_cli.readers.tables.table import Table


def read_source(source: Any, dialect: Dialect = DETECT) -> Source | Prepared:
    if is_instance(source, "networkx", "Graph"):
        return read_graph(source)
    if not is_path(source):
        return _link_table("table", read_table(source, dialect), ())
    path, dialect = locate(source, dialect)
    if is_folder(path):
        return _read_folder(path, dialect)
    content = open_content(path)
    kind = detect_format(content, dialect)
    if kind in ("prepared", "graphml", "tntp"):
        refuse_sheet(content.name, dialect)
    if kind == "prepared":
        return Prepared(content.name, content.writable())
    if kind == "graphml":
        return read_graphml(content, dialect)
    if kind == "tntp":
        return read_tntp(content, dialect)
    links = content_table(content, kind, dialect)
    if dialect.input_format == "gmns" or (dialect.input_format is None and gmns.is_link_file(content.path, links)):
        return gmns.read_gmns(links, content.path, dialect)
    return _link_table(kind, links, (content.path,) if content.path else ())


def _link_table(kind: str, links: Table, files: tuple[Path, ...]) -> Source:
    return Source(kind, gmns.restore_names(links) if gmns.has_gmns_ends(links) else links, files=files)


def _read_folder(folder: str, dialect: Dialect) -> Source:
    link_file = gmns.member(folder, "link")
    if link_file and dialect.input_format != "parquet":
        return gmns.read_gmns(read_table(link_file, dialect), link_file, dialect)
    if parts := parquet_parts(folder):
        return _link_table("parquet", read_table(folder, dialect), tuple(parts))
    raise InputError(f"{folder} is a folder with neither a GMNS link.csv nor Parquet files. Name the network's file.")
