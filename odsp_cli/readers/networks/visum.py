"""Read a whole Visum model from its `.net` file: links, zones with their connectors, turns, shapes and projection."""

import re
from functools import partial

import numpy as np
import pyarrow as pa

from odsp_cli.core import events, limits
from odsp_cli.core.arrays import Floats, Mask
from odsp_cli.core.arrow import to_arrow
from odsp_cli.core.labels import locate
from odsp_cli.core.wording import comma_list, plural
from odsp_cli.errors import InputError
from odsp_cli.geometry.lines import Lines
from odsp_cli.readers.formats import read_utf8
from odsp_cli.readers.lists.turns import TurnList
from odsp_cli.readers.modes import ModeSets, describe_mode
from odsp_cli.readers.networks.model_parts import TRAVEL_TIME, end_labels, head_text, lines_through
from odsp_cli.readers.networks.source import FileDirections, FileZones, NetworkFile, NetworkTables, ZoneKind
from odsp_cli.readers.networks.visum_links import (
    ENDS,
    IS_CONNECTOR,
    SECONDS,
    VisumLinks,
    connector_times,
    link_times,
    zone_nodes,
)
from odsp_cli.readers.tables.cells import first_occurrences
from odsp_cli.readers.tables.table import Table
from odsp_cli.readers.tables.visum import SIGNATURE, VisumFile, VisumTable

_PRIVATE = ("prt", "iv")
_HEEDS_NO_TURNS = ("putwalk", "putaux", "ovfuss", "ovzusatz")  # The types of system that no turn lists.


def recognises(file: NetworkFile) -> bool:
    return file.options.sheet is None and re.match(SIGNATURE, head_text(file)) is not None


def read(file: NetworkFile) -> NetworkTables:
    content = file.content
    data, guessed_encoding = read_utf8(content, file.options.encoding)
    model = VisumFile(content.name, data, file.options, guessed_encoding)
    if len(model.titles) < 2 or file.options.sheet is not None:  # A list, which is a plain table.
        return NetworkTables("csv", model.chosen_table(), files=file.paths)
    link_rows, connectors = model.table("LINK"), model.table("CONNECTOR")
    if link_rows is None:
        raise InputError(
            f"{content.name} has no table LINK. Save the network with its links, and check that the file is not cut "
            f"off. It has: {comma_list(model.titles)}."
        )
    links = VisumLinks(link_rows, connectors)
    systems = model.table("TSYS")
    titles = _by_code(systems, "NAME")
    system, allowed = _transport_system(links, connectors, file.options.mode, titles)
    kind = _by_code(systems, "TYPE").get(system or "", "prt").lower()
    timed_by = ["LENGTH", "V0PRT"] if kind in _PRIVATE else [f"T_PUTSYS({system})"]
    missing = [name for name in timed_by if link_rows.find(name) is None]
    if not missing:
        links.add_times(partial(_times, model, link_rows, connectors, system, allowed))
    zone_rows = model.table("ZONE")
    zones = _zones(zone_rows, connectors)
    nodes = _nodes(model.table("NODE"), zone_rows)
    capacity = link_rows.find("CAPPRT")
    summary = describe_mode(system, titles)
    if connectors:
        summary["Connectors"] = f"{len(connectors):,} of the links"
    summary["Times"] = f"{TRAVEL_TIME} is in seconds, with no congestion"
    if missing:
        summary["Times"] = f"no {TRAVEL_TIME}, as the links have no {' or '.join(missing)}"
    return NetworkTables(
        "visum",
        links,
        nodes,
        files=file.paths,
        summary_lines=summary,
        ends=ENDS,
        directions=FileDirections(np.ones(len(links), np.bool_), links.both_ways, "each direction has its own row"),
        mode=system,
        allowed=allowed,
        weight=None if missing else TRAVEL_TIME,
        fallback_weight=link_rows.find("LENGTH"),
        delay_defaults={"capacity": f"inf if {IS_CONNECTOR} else {capacity}"} if capacity else {},
        crs=_first_value(model.table("NETWORK"), "PROJECTIONDEFINITION"),
        lines=partial(_lines, model, links, nodes) if nodes is not None and model.has("LINKPOLY") else None,
        takes_points=~links.is_connector,
        zones=zones,
        turns=_no_turns(model.name) if kind in _HEEDS_NO_TURNS else _turns(model, system),
    )


def _first_value(table: VisumTable | None, name: str) -> str | None:
    return table.text(column)[0].as_py() if table and (column := table.find(name)) else None


def _by_code(systems: VisumTable | None, name: str) -> dict[str, str]:
    if systems is None or not (code := systems.find("CODE")) or not (column := systems.find(name)):
        return {}
    pairs = zip(systems.text(code).to_pylist(), systems.text(column).to_pylist(), strict=True)
    return {system: value for system, value in pairs if value}


def _transport_system(
    links: VisumLinks, connectors: VisumTable | None, mode: str | None, titles: dict[str, str]
) -> tuple[str | None, Mask]:
    """The system that --mode names, and the links and connectors that are open to it."""
    if (column := links.find("TSYSSET")) is None:
        return None, np.ones(len(links), np.bool_)
    sets = ModeSets(links.text(column))
    system = sets.choose(mode, links.name, titles)
    allowed = sets.open_to(system or "")
    return system, allowed | links.is_connector if connectors and not connectors.find("TSYSSET") else allowed


def _times(
    model: VisumFile, links: VisumTable, connectors: VisumTable | None, system: str | None, allowed: Mask
) -> Floats:
    in_miles = (_first_value(model.table("VERSION"), "UNIT") or "").upper() == "MI"
    on_links, on_connectors = np.split(allowed, [len(links)])
    seconds = link_times(links, model.table("LINKTYPE"), system, in_miles, on_links)
    return np.append(seconds, connector_times(connectors, system, on_connectors)) if connectors else seconds


def _zones(zones: VisumTable | None, connectors: VisumTable | None) -> FileZones | None:
    connected = connectors.labels(connectors.need("ZONENO")) if connectors else None
    if not zones:
        labels = None if connected is None else connected.unique()
    else:
        labels = zones.labels(number := zones.need("NO"))
        if len(repeated := np.flatnonzero(first_occurrences(labels) != np.arange(len(labels)))):
            zones.refuse(number, repeated, "is listed above too", "Keep one row for each zone.")
        if not connectors:
            raise InputError(
                f"{zones.name} has zones but no connectors. Save the network with its table CONNECTOR, and check that "
                f"the file is not cut off. To read its links alone, write {zones.name}#LINK."
            )
        if len(unknown := np.flatnonzero(locate(connected, labels) < 0)):
            connectors.refuse(connectors.need("ZONENO"), unknown, f"is not in the table {zones.title}", "Add the zone.")
    if labels is None or connectors is None:
        return None
    if len(labels) > limits.MAX_ZONES:
        raise InputError(f"{connectors.name} has {len(labels):,} zones, and the limit is {limits.MAX_ZONES:,}.")
    return FileZones(labels, zone_nodes(labels), ZoneKind.SEPARATE)


def _nodes(nodes: VisumTable | None, zones: VisumTable | None) -> Table | None:
    """The coordinates of the nodes and of the zones' centroids."""
    if not nodes:
        return None
    parts, ids = [nodes], nodes.labels(nodes.need("NO"))
    if zones:
        parts, ids = (
            [nodes, zones],
            pa.concat_arrays([ids.cast(pa.string()), zone_nodes(zones.labels(zones.need("NO")))]),
        )
    columns = {"node_id": ids}
    try:
        for part in parts:
            part.load(filter(None, map(part.find, ("XCOORD", "YCOORD"))))
        for axis, name in (("x", "XCOORD"), ("y", "YCOORD")):
            values = [part.numbers(name) if part.find(name) else np.full(len(part), np.nan) for part in parts]
            columns[axis] = to_arrow(np.concatenate(values))
    except InputError as error:
        events.warn(f"The network has no coordinates, as they cannot be read. {error}")
        return None
    return Table.of(
        nodes.name, columns, lambda row: parts[row >= len(nodes)].place(row - len(nodes) * (row >= len(nodes)))
    )


def _lines(model: VisumFile, links: VisumLinks, nodes: Table) -> Lines:
    vertices = model.table("LINKPOLY")
    assert vertices is not None
    owners = end_labels(vertices, vertices.need("FROMNODENO"), vertices.need("TONODENO"))
    vertices.load(columns := [vertices.need(name) for name in ("INDEX", "XCOORD", "YCOORD")])
    index, x, y = map(vertices.numbers, columns)
    return lines_through(links.ends, nodes, owners, index, np.column_stack([x, y]), both_ways=True)


def _penalties(turns: VisumTable, system: str | None) -> Floats:
    """Each turn's time in seconds, or infinity if it is not open to the system."""
    listed, time = turns.find("TSYSSET"), turns.find("T0PRT")
    turns.load(filter(None, (listed, time)))
    is_open = ModeSets(turns.text(listed)).open_to(system) if listed and system else np.ones(len(turns), np.bool_)
    seconds = np.nan_to_num(turns.quantities(time, SECONDS, is_open)) if time else 0.0
    return np.where(is_open, seconds, np.inf)


def _no_turns(name: str) -> TurnList:
    return TurnList(Table.of(name, {}), (pa.nulls(0, pa.int64()),) * 3, None, np.zeros(0))


def _turns(model: VisumFile, system: str | None) -> TurnList:
    """The turns that are banned or take time. A model lists every turn, and most are free."""
    if (main := model.table("MAINTURN")) and (count := int((_penalties(main, system) > 0).sum())):
        events.warn(
            f"{model.name} bans or delays {plural(count, 'main turn')}, which odsp does not apply. "
            "Inside a main node, paths follow its links and their own turns."
        )
    if not (turns := model.table("TURN")):
        return _no_turns(model.name)
    penalty = _penalties(turns, system)
    rows = np.flatnonzero(penalty)
    columns = [turns.need(name) for name in ("FROMNODENO", "VIANODENO", "TONODENO")]
    table = turns.subset(columns, rows)
    before, via, after = map(table.labels, columns)
    return TurnList(table, (before, via, after), None, penalty[rows])
