"""Read a plain table with one row per link: delimited text, Parquet or an xlsx sheet."""

import re
from pathlib import Path

from odsp_cli.core.wording import comma_list
from odsp_cli.errors import InputError
from odsp_cli.readers.networks import gmns
from odsp_cli.readers.networks.source import NetworkFile, NetworkTables
from odsp_cli.readers.tables.parquet import parquet_parts
from odsp_cli.readers.tables.read import read_table
from odsp_cli.readers.tables.table import Table

_NEVER_A_NETWORK = re.compile(r"(?i)^\.|\.(shx|prj|cpg|sbn|sbx|qix|omx|mtx)$")


def recognises(file: NetworkFile) -> bool:
    return True


def read(file: NetworkFile) -> NetworkTables:
    if not file.is_folder:
        return link_table(file.kind, file.table, file.paths)
    if file.options.input_format != "parquet" and gmns.recognises(file):
        return gmns.read(file)
    if parts := parquet_parts(file.path):
        return link_table("parquet", read_table(file.path, file.options), tuple(parts))
    names = sorted(path.name for path in Path(file.path).iterdir() if not _NEVER_A_NETWORK.search(path.name))
    raise InputError(
        f"{file.path} is a folder with neither a GMNS link.csv nor Parquet files. Name the network's file."
        + (f" The folder holds: {comma_list(names, 20)}." if names else "")
    )


def link_table(kind: str, links: Table, files: tuple[Path, ...]) -> NetworkTables:
    return NetworkTables(kind, gmns.restore_names(links) if gmns.has_gmns_ends(links) else links, files=files)
