"""Read GMNS (General Modeling Network Specification): `link.csv` and the other files in its folder."""

import os
import re
from dataclasses import replace
from pathlib import Path

import pyarrow.compute as pc

from odsp_cli.core import limits
from odsp_cli.core.arrow import to_arrow, to_numpy
from odsp_cli.core.wording import plural
from odsp_cli.errors import InputError
from odsp_cli.readers.names import GMNS_ENDS
from odsp_cli.readers.networks.source import FileZones, NetworkFile, NetworkTables, ZoneKind
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.cells import BadCells, as_labels, matches, to_common_type
from odsp_cli.readers.tables.read import read_table
from odsp_cli.readers.tables.table import Table

_MIN_SHARE_OF_ZONES = 0.8  # With fewer, a node may have its zone's number by chance.
_LONG_NAMES = (
    "from_node_id",
    "geometry_id",
    "parent_link_id",
    "facility_type",
    "bike_facility",
    "ped_facility",
    "allowed_uses",
    "jurisdiction",
    "parent_node_id",
    "is_centroid",
)


def recognises(file: NetworkFile) -> bool:
    if file.is_folder:
        return _find_file(file.path, "link") is not None
    return any(_is_named(path.name, "link") for path in file.paths) and has_gmns_ends(file.table)


def read(file: NetworkFile) -> NetworkTables:
    if not file.is_folder:
        return _read_with_sibling_files(file.table, file.content.path, file.options)
    if (path := _find_file(file.path, "link")) is None:
        raise InputError(f"{file.path} is a folder with no GMNS link.csv. Name the network's file.")
    return _read_with_sibling_files(read_table(path, file.options), path, file.options)


def _find_file(folder: str | Path, stem: str) -> Path | None:
    """Find `<stem>.csv` in the folder, in any letter case and with any compression suffix."""
    try:
        names = sorted(os.listdir(folder))
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None
    return next((Path(folder, name) for name in names if _is_named(name, stem)), None)


def _is_named(name: str, stem: str) -> bool:
    return re.fullmatch(rf"(?i){stem}\.csv(\.(gz|bz2|zst|xz|zip))?", name) is not None


def has_gmns_ends(links: Table) -> bool:
    return any(links.has(tail) and links.has(head) for tail, head in GMNS_ENDS)


def restore_names(table: Table) -> Table:
    """Restore GMNS column names that a shapefile truncated to ten characters."""
    truncated = {name[:10]: name for name in _LONG_NAMES if not table.has(name)}
    table.rename({column: truncated[column.lower()] for column in table.columns if column.lower() in truncated})
    return table


def _read_with_sibling_files(links: Table, path: Path | None, file_options: FileOptions) -> NetworkTables:
    """Combine the links with the node, config, use group and movement files in the same folder as `path`."""
    restore_names(links)
    if path is None:
        return NetworkTables("gmns", links, delay_defaults=_delay_defaults(links))
    file_options = replace(file_options, input_format=None, sheet=None)
    node, config, groups, movements = (
        _find_file(path.parent, stem) for stem in ("node", "config", "use_group", "movement")
    )
    nodes = restore_names(read_table(node, file_options)) if node else None
    zones, zone_summary = _marked_zones(nodes) if nodes is not None else (None, "")
    return NetworkTables(
        "gmns",
        links,
        nodes=nodes,
        zones=zones,
        summary_lines={"Zone ids": zone_summary},
        delay_defaults=_delay_defaults(links),
        crs=_crs(read_table(config, file_options)) if _has_rows(config) else None,
        use_groups=_use_groups(read_table(groups, file_options)) if _has_rows(groups) else {},
        movements=movements,
        files=tuple(file for file in (path, node, config, groups) if file),
    )


def _delay_defaults(links: Table) -> dict[str, str]:
    """GMNS gives the capacity of one lane."""
    return {"capacity": "capacity * lanes"} if links.has("capacity") and links.has("lanes") else {}


def _marked_zones(nodes: Table) -> tuple[FileZones | None, str]:
    """The nodes that `zone_id` marks as zones, if it does more than say which zone each node lies in."""
    if not nodes.has("zone_id") or not nodes.has("node_id"):
        return None, ""
    if (flag := nodes.find("is_centroid")) and ((flags := nodes.flags(flag)) is None or (flags == 1).any()):
        return None, ""
    text = nodes.text(nodes.require("zone_id", ""))
    marked = to_numpy(text.is_valid()) & ~matches(text, r"(?i)^(na|nan|null|-1([.,]0+)?)$")
    if (zero := matches(text, r"^0([.,]0+)?$")).sum() > 1:
        marked = marked & ~zero
    if not marked.any():
        return None, ""
    marked_rows = to_arrow(marked)
    try:
        labels = as_labels(text.filter(marked_rows), nodes.comma_likely)
    except BadCells:
        return None, ""
    ids, count = nodes.labels(nodes.require("node_id", "")).filter(marked_rows), len(labels.unique())
    if count == len(labels):
        return FileZones(labels, ids, ZoneKind.INFERRED), f"zone_id marks {plural(count, 'node')} as zones"
    own = pc.equal(*to_common_type(labels, ids))
    labels, ids = labels.filter(own).unique(), ids.filter(own).unique()
    if len(labels) < max(2, _MIN_SHARE_OF_ZONES * count):
        return None, "zone_id only says which zone a node lies in, so it gives no default origins"
    others = f"; there is no such node for {plural(count - len(labels), 'other zone')}" if count > len(labels) else ""
    summary = f"the {len(labels):,} nodes whose zone_id is their node_id are zones{others}"
    return FileZones(labels, ids, ZoneKind.INFERRED), summary


def _has_rows(path: Path | None) -> bool:
    return path is not None and path.is_file() and path.stat().st_size > len("\ufeff\r\n".encode())


def _crs(config: Table) -> str | None:
    column = config.find("crs")
    crs = config.text(column)[0].as_py() if column and len(config) else None
    return f"epsg:{crs}" if crs and crs.isdigit() else crs


def _use_groups(table: Table) -> dict[str, set[str]]:
    """Map each use group to all its members, expanding nested groups."""
    names, lists = (table.text(table.require(column, "")).to_pylist() for column in ("use_group", "uses"))
    direct: dict[str, set[str]] = {}
    for name, uses in zip(names, lists, strict=True):
        if name:
            direct.setdefault(name.lower(), set()).update(use.strip() for use in re.split("[,;]", (uses or "").lower()))
    if len(direct) > limits.MAX_USE_GROUPS:
        raise InputError(f"{table.name} has {len(direct):,} groups, and the limit is {limits.MAX_USE_GROUPS:,}.")
    groups = {}
    for name in direct:
        found: set[str] = set()
        pending = [name]
        while pending:
            new = direct.get(pending.pop(), set()) - found
            found |= new
            pending += new
        groups[name] = found - {""}
    return groups
