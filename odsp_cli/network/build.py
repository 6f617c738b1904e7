"""Build a network's arrays from a reader's tables."""

from dataclasses import replace

import numpy as np

from odsp_cli.core import limits
from odsp_cli.core.arrays import Positions, distinct
from odsp_cli.core.arrow import to_arrow
from odsp_cli.core.labels import factorize
from odsp_cli.core.wording import plural, quote
from odsp_cli.errors import InputError
from odsp_cli.network.added_columns import AddedColumns
from odsp_cli.network.attributes import TableAttributes
from odsp_cli.network.columns import ArcColumns
from odsp_cli.network.coordinates import Nodes
from odsp_cli.network.direction_doubt import settle_doubted_rows
from odsp_cli.network.layout import LinkLayout, link_layout
from odsp_cli.network.levels import separate_levels
from odsp_cli.network.linework import Linework
from odsp_cli.network.links import EXCLUSION_WORDS, Arcs, ArcState, evaluate_costs
from odsp_cli.network.model import NetworkData, input_paths
from odsp_cli.network.modes import open_to_mode
from odsp_cli.network.node_tables import below_first_thru, check_node_ids, flagged_centroids, read_node_tables
from odsp_cli.network.options import NetworkOptions
from odsp_cli.network.turns import UnfilteredArcs, build_turns
from odsp_cli.network.weight import (
    default_weight,
    describe_default_weight,
    refuse_missing_time,
    warn_of_disguised_closures,
)
from odsp_cli.network.zones import Centroids, Zones
from odsp_cli.readers.networks.source import OSM_CREDIT, NetworkTables, ZoneKind
from odsp_cli.readers.options import FileOptions


def build_network(source: NetworkTables, options: NetworkOptions, file_options: FileOptions) -> NetworkData:
    """Number the nodes, turn the links into arcs with costs, and attach coordinates, centroids and turns."""
    node_tables = read_node_tables(source, options.nodes, file_options)
    linework = Linework(source, options, node_tables)
    source, layout = _with_layout(linework.tables, options, file_options)
    layout, level_summary = separate_levels(source, layout)
    columns = ArcColumns.from_table(source.links, layout, source.use_groups, options.undirected)
    zone_ids = source.zones.nodes if source.zones else to_arrow(np.arange(1, source.zone_count + 1, dtype=np.int64))
    labels, (tail, head, zone_nodes, *positions) = factorize(
        [layout.tail, layout.head, zone_ids, *(table.nodes.ids for table in node_tables)]
    )
    if len(labels) > limits.MAX_NODES:
        raise InputError(f"{source.links.name} has {len(labels):,} nodes, and the limit is {limits.MAX_NODES:,}.")
    numbered = list(zip(node_tables, positions, strict=True))
    check_node_ids(numbered, labels, tail, head, source.links.name)
    nodes, lines, crs_summary = linework.place(labels, numbered, tail, head)
    source = replace(source, lines=lines)
    tail, head = columns.by_arc(tail), columns.by_arc(head)
    if columns.reversed.any():
        tail, head = np.where(columns.reversed, head, tail), np.where(columns.reversed, tail, head)

    weight = options.weight or default_weight(source, columns)
    if source.format != "aequilibrae":  # Its reader knows the units, and gives better advice.
        refuse_missing_time(weight, columns)
    allowed, mode_summary = open_to_mode(source, columns, options)
    evaluated = evaluate_costs(columns, weight, options, tail == head, allowed, source.share)
    state, costs, left_out = settle_doubted_rows(columns, tail, head, evaluated)
    kept = state == ArcState.OPEN
    arcs = Arcs(tail, head, costs) if kept.all() else Arcs(tail[kept], head[kept], costs)
    warn_of_disguised_closures(costs, weight, columns, kept)
    zones, zone_kind, centroids = _own_zones(source, nodes, zone_nodes.astype(np.int64), flagged_centroids(numbered))
    options = replace(options, mode=source.mode or options.mode)
    turns, turn_summary = build_turns(
        source, UnfilteredArcs(columns, labels, tail, head, kept), replace(options, weight=weight), file_options
    )

    summary_lines = {
        "Network": f"{source.links.name}: {plural(len(labels), 'node')}, {plural(len(source.links), 'link')}",
        "Read as": _describe_format(source, layout),
        "Mode": mode_summary,
        **source.summary_lines,
        **({"Restrictions": ""} if options.no_turn_restrictions else {}),
        "Levels": level_summary,
        "Coordinates": crs_summary,
        "Direction": "every link runs both ways (--undirected)" if options.undirected else layout.direction_summary,
        "Weight": weight if options.weight else describe_default_weight(weight, columns),
        "Lengths": linework.length_summary,
        "Units": columns.describe_units(weight, options.where, options.close, options.forward, options.backward),
        "Left out": ", ".join(
            f"{plural(count, 'link')} {EXCLUSION_WORDS[reason]}" for reason, count in left_out.items()
        ),
        "Turns": turn_summary,
    }
    return NetworkData(
        name=source.links.name,
        nodes=nodes,
        link_count=len(source.links),
        arcs=arcs,
        attributes=TableAttributes(source, columns, tail, head, state),
        turns=turns,
        centroids=centroids,
        zones=(zones, zones) if len(zones.node) else None,
        options={**vars(options), "weight": weight, "from_col": layout.end_columns[0], "to_col": layout.end_columns[1]},
        summary_lines={title: text for title, text in summary_lines.items() if text},
        left_out=left_out,
        files=(*source.files, *input_paths(options.nodes, options.turns, options.attributes)),
        credit=source.credit or (OSM_CREDIT if source.links.has("osmid") else ""),
        zone_kind=zone_kind,
        snap=source.snap,
        delay_defaults=source.delay_defaults,
    )


def _with_layout(
    source: NetworkTables, options: NetworkOptions, file_options: FileOptions
) -> tuple[NetworkTables, LinkLayout]:
    """The links with the columns of --attributes, and their layout. Each depends on the other."""
    if options.attributes is None:
        return source, link_layout(source, options)
    added = AddedColumns(source, options.attributes, file_options)
    return added.finish(link_layout(added.tables, options), options.undirected)


def _own_zones(
    source: NetworkTables, nodes: Nodes, listed: Positions, flagged: Positions
) -> tuple[Zones, ZoneKind, Centroids]:
    """The network's zones: the centroids that a node table flags, or else those that its format lists."""
    blocked = distinct(below_first_thru(nodes.labels, source.first_thru), flagged)
    if source.zones and source.zones.kind is ZoneKind.SEPARATE:
        blocked = distinct(blocked, listed)
    elif len(flagged) or not source.zones:
        zones = flagged if len(flagged) else listed
        return Zones.at(nodes, zones), ZoneKind.NODES, Centroids(blocked, distinct(blocked, zones))
    return Zones(source.zones.labels, listed), source.zones.kind, Centroids(blocked, blocked)


def _describe_format(source: NetworkTables, layout: LinkLayout) -> str:
    layout_note = "" if layout.name.lower() in (source.format, "generic") else f", {layout.name} layout"
    if source.ends_from_lines:
        return f"{source.format}{layout_note}"
    return (
        f"{source.format}{layout_note}; links run from {quote(layout.end_columns[0])} to {quote(layout.end_columns[1])}"
    )
