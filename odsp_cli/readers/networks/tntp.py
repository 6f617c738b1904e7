"""Read TNTP networks, from the Transportation Networks for Research collection."""

import re
from pathlib import Path

from odsp_cli.core import events, limits
from odsp_cli.core.wording import plural, quote
from odsp_cli.errors import InputError
from odsp_cli.readers.content import open_content
from odsp_cli.readers.networks.source import NetworkFile, NetworkTables
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.read import refuse_sheet
from odsp_cli.readers.tables.table import Table
from odsp_cli.readers.tables.tntp import read_tntp_nodes, tntp_rows, tntp_text

_LINK_COLUMNS = ("init_node", "term_node", "capacity", "length", "free_flow_time")
_TAG = re.compile(r"(?m)^[ \t]*<([^<>\n]{1,40})>([^\n~]*)")


def recognises(file: NetworkFile) -> bool:
    return file.kind == "tntp"


def read(file: NetworkFile) -> NetworkTables:
    content, file_options = file.content, file.options
    refuse_sheet(content.name, file_options)
    data, start = tntp_text(content, file_options)
    preamble = data[:start].decode()
    if re.search(r"(?im)<TOTAL OD FLOW>|^[ \t]*Origin\s+\d", preamble):
        raise InputError(f"{content.name} is a TNTP table of trips. Give the network, whose name ends in _net.tntp.")
    counts = _metadata_counts(content.name, preamble)
    links = tntp_rows(content.name, data, start, _LINK_COLUMNS, file_options)
    stated = counts.get("NUMBER OF LINKS", 0)
    if stated > len(links):
        events.warn(
            f"{content.name} has {plural(len(links), 'link')}, but its header states {stated:,}. Is it cut off?"
        )
    if counts.get("NUMBER OF ZONES") and "FIRST THRU NODE" not in counts:
        events.note(f"{content.name} has no <FIRST THRU NODE>, so centroids are not blocked by default.")
    node_file = _find_node_file(content.path)
    return NetworkTables(
        "tntp",
        links,
        nodes=_try_read_nodes(node_file, file_options) if node_file else None,
        ends=("init_node", "term_node"),
        weight="free_flow_time",
        delay_defaults=_delay_defaults(links),
        zone_count=counts.get("NUMBER OF ZONES", 0),
        first_thru=counts.get("FIRST THRU NODE", 0),
        files=tuple(path for path in (content.path, node_file) if path),
    )


def _delay_defaults(links: Table) -> dict[str, str]:
    """The columns of the delay function. Where the file does not name its columns, they follow the free-flow time."""
    alpha, beta = links.find("b", "alpha", "column_6"), links.find("power", "beta", "column_7")
    return {name: column for name, column in (("capacity", "capacity"), ("alpha", alpha), ("beta", beta)) if column}


def _find_node_file(network: Path | None) -> Path | None:
    stem = network and re.fullmatch(r"(?i)(.*)_net(\.tntp|\.txt)(\.\w+)?", network.name)
    if network is None or not stem:
        return None
    names = [f"{stem[1]}_{word}{stem[2]}{end}" for word in ("node", "Node", "nodes") for end in (stem[3] or "", "")]
    return next((network.with_name(name) for name in names if network.with_name(name).is_file()), None)


def _try_read_nodes(path: Path, file_options: FileOptions) -> Table | None:
    """Read the node file next to the network. The user did not name it, so an error in it is only a warning."""
    try:
        return read_tntp_nodes(open_content(str(path)), file_options)
    except InputError as error:
        events.warn(f"The network has no coordinates, as its node file cannot be read. {error}")
        return None


def _metadata_counts(name: str, preamble: str) -> dict[str, int]:
    maximums = {
        "NUMBER OF ZONES": limits.MAX_ZONES,
        "NUMBER OF NODES": limits.MAX_NODES,
        "NUMBER OF LINKS": limits.MAX_LINKS,
        "FIRST THRU NODE": limits.MAX_NODES,
    }
    counts = {}
    for found in _TAG.finditer(preamble):
        tag, value = " ".join(found[1].upper().split()), found[2].strip(" \t\r;")
        if tag not in maximums or value in ("", "-1"):
            continue
        line = preamble.count("\n", 0, found.start()) + 1
        number = re.fullmatch(r"([0-9]{1,30})(\.0{1,2})?", re.sub(r",(?=\d{3}\b)", "", value))
        if number is None and tag in ("NUMBER OF NODES", "NUMBER OF LINKS"):
            continue  # These counts can be derived from the rows.
        if number is None:
            raise InputError(f"{name}, line {line}: <{tag}> is {quote(value)}, not a whole number. Correct the tag.")
        counts[tag] = int(number[1])
        if counts[tag] > maximums[tag]:
            raise InputError(f"{name}, line {line}: <{tag}> is {counts[tag]:,}, and the limit is {maximums[tag]:,}.")
    return counts
