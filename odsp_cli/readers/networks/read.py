"""The entry point for reading a network in any format as tables of links and nodes."""

from importlib import import_module
from typing import Any

from odsp_cli.readers.formats import PREPARED_MAGIC
from odsp_cli.readers.networks.link_table import link_table
from odsp_cli.readers.networks.networkx_graph import read_graph
from odsp_cli.readers.networks.node_ids import with_node_ids
from odsp_cli.readers.networks.registry import FORMATS
from odsp_cli.readers.networks.source import NetworkFile, NetworkTables, PreparedFile
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.objects import is_instance
from odsp_cli.readers.tables.read import AUTO_DETECT, is_path, read_table, refuse_sheet, resolve_sheet


def read_network_tables(source: Any, file_options: FileOptions = AUTO_DETECT) -> NetworkTables | PreparedFile:
    """Read a path, a table or a NetworkX graph. A file from `odsp prepare` is returned without being decoded."""
    found = _read(source, file_options)
    return found if isinstance(found, PreparedFile) else with_node_ids(found, file_options.node_id)


def _read(source: Any, file_options: FileOptions) -> NetworkTables | PreparedFile:
    if is_instance(source, "networkx", "Graph"):
        return read_graph(source)
    if not is_path(source):
        return link_table("table", read_table(source, file_options), ())
    file = NetworkFile(*resolve_sheet(source, file_options))
    if file.head.startswith(PREPARED_MAGIC):
        refuse_sheet(file.content.name, file.options)
        return PreparedFile(file.content.name, file.content.writable())
    chosen = file.options.input_format
    names = [FORMATS[chosen]] if chosen else dict.fromkeys(FORMATS.values())
    modules = (import_module(f"{__package__}.{name}") for name in names)
    return next(module for module in modules if chosen or module.recognises(file)).read(file)
