"""Build a network's arrays from a reader's tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from odsp_cli.core import limits
from odsp_cli.core.arrays import distinct
from odsp_cli.core.arrow import to_arrow
from odsp_cli.core.labels import factorize
from odsp_cli.core.wording import plural, quote
from odsp_cli.errors import InputError, UsageError, require_choice, require_flag, require_non_negative
from odsp_cli.network.columns import ArcColumns
from odsp_cli.network.layout import LinkLayout, link_layout
from odsp_cli.network.links import EXCLUSION_WORDS, Arcs, TableAttributes, default_weight, evaluate_costs
from odsp_cli.network.model import Centroids, NetworkData, Zones, input_paths
from odsp_cli.network.node_tables import (
    below_first_thru,
    check_node_ids,
    flagged_centroids,
    nodes_with_coordinates,
    read_node_tables,
)
from odsp_cli.network.turns import Turns, UnfilteredArcs, match_turns
from odsp_cli.readers.lists.turns import read_turns
from odsp_cli.readers.networks.source import NetworkTables
from odsp_cli.readers.options import FileOptions


@dataclass(frozen=True)
class NetworkOptions:
    """The options that define a network. None or False means that the option was not given."""

    weight: str | None
    from_col: str | None
    to_col: str | None
    undirected: bool
    where: str | None
    missing: str | None
    nodes: Any
    turns: Any
    turn_scale: float | None
    unlisted_turns: str | None
    ban_u_turns: bool

    def __post_init__(self) -> None:
        require_choice("--missing", self.missing or "error", ("error", "drop"))
        require_choice("--unlisted-turns", self.unlisted_turns or "allow", ("allow", "ban"))
        require_flag("--undirected", self.undirected)
        require_flag("--ban-u-turns", self.ban_u_turns)
        require_non_negative("--turn-scale", self.turn_scale)
        for option, text in (("--weight", self.weight), ("--where", self.where)):
            if text is not None and not (isinstance(text, str) and text.strip()):
                kind = "an empty string" if isinstance(text, str) else type(text).__name__
                raise UsageError(f"{option} takes a column's name or an expression, not {kind}.")


def build_network(source: NetworkTables, options: NetworkOptions, file_options: FileOptions) -> NetworkData:
    """Number the nodes, turn the links into arcs with costs, and attach coordinates, centroids and turns."""
    if options.turns is None and (options.unlisted_turns == "ban" or options.turn_scale is not None):
        option = "--unlisted-turns ban" if options.unlisted_turns == "ban" else "--turn-scale"
        raise UsageError(f"{option} applies to a turn table, so it needs --turns.")
    layout = link_layout(source, options.from_col, options.to_col)
    columns = ArcColumns.from_table(source.links, layout, source.use_groups, options.undirected)
    node_tables = read_node_tables(source, options.nodes, file_options)
    numbered_zones = to_arrow(np.arange(1, source.zone_count + 1, dtype=np.int64))
    labels, (tail, head, zone_nodes, *positions) = factorize(
        [layout.tail, layout.head, numbered_zones, *(table.nodes.ids for table in node_tables)]
    )
    if len(labels) > limits.MAX_NODES:
        raise InputError(f"{source.links.name} has {len(labels):,} nodes, and the limit is {limits.MAX_NODES:,}.")
    numbered = list(zip(node_tables, positions, strict=True))
    check_node_ids(numbered, labels, tail, head, source.links.name)
    tail, head = columns.by_arc(tail), columns.by_arc(head)
    if columns.reversed.any():
        tail, head = np.where(columns.reversed, head, tail), np.where(columns.reversed, tail, head)

    weight = options.weight or source.weight or default_weight(columns)
    kept, costs, left_out = evaluate_costs(columns, tail == head, weight, options.where, options.missing == "drop")
    arcs = Arcs(tail, head, costs) if kept.all() else Arcs(tail[kept], head[kept], costs)
    nodes, flagged = nodes_with_coordinates(labels, numbered, arcs), flagged_centroids(numbered)
    zones = flagged if len(flagged) else zone_nodes.astype(np.int64)
    blocked = distinct(below_first_thru(labels, source.first_thru), flagged)

    turns = Turns.empty(ban_u_turns=True) if options.ban_u_turns else None
    if options.turns is not None:
        rules, all_arcs = read_turns(options.turns, file_options), UnfilteredArcs(columns, labels, tail, head, kept)
        turns = match_turns(rules, all_arcs, options.turn_scale, options.unlisted_turns == "ban", options.ban_u_turns)

    summary_lines = {
        "Network": f"{source.links.name}: {plural(len(labels), 'node')}, {plural(len(source.links), 'link')}",
        "Read as": _describe_format(source, layout),
        "Direction": "every link runs both ways (--undirected)" if options.undirected else layout.direction_summary,
        "Weight": weight + ("" if options.weight else " (the default; change it with --weight)"),
        "Left out": ", ".join(
            f"{plural(count, 'link')} {EXCLUSION_WORDS[reason]}" for reason, count in left_out.items()
        ),
        "Turns": _describe_turns(turns, options, source),
    }
    return NetworkData(
        name=source.links.name,
        nodes=nodes,
        link_count=len(source.links),
        arcs=arcs,
        attributes=TableAttributes(columns.select(kept)),
        turns=turns,
        centroids=Centroids(blocked, distinct(blocked, zones)),
        zones=(Zones.at(nodes, zones),) * 2 if len(zones) else None,
        options={**vars(options), "weight": weight, "from_col": layout.end_columns[0], "to_col": layout.end_columns[1]},
        summary_lines={title: text for title, text in summary_lines.items() if text},
        left_out=left_out,
        files=(*source.files, *input_paths(options.nodes, options.turns)),
    )


def _describe_format(source: NetworkTables, layout: LinkLayout) -> str:
    layout_note = "" if layout.name.lower() in (source.format, "generic") else f", {layout.name} layout"
    return (
        f"{source.format}{layout_note}; links run from {quote(layout.end_columns[0])} to {quote(layout.end_columns[1])}"
    )


def _describe_turns(turns: Turns | None, options: NetworkOptions, source: NetworkTables) -> str:
    phrases = []
    if turns and options.turns is not None:
        bans = int(np.isinf(turns.penalty).sum())
        phrases.append(
            f"{len(turns.penalty):,} listed, {bans:,} banned, {(turns.penalty > 0).sum() - bans:,} with a penalty"
        )
        if options.turn_scale is not None:
            phrases.append(f"penalties times {options.turn_scale:g}")
        phrases.append(f"unlisted turns {'banned' if options.unlisted_turns == 'ban' else 'allowed'}")
    elif source.movements:
        phrases.append(f"{source.movements.name} is not used; apply it with --turns {source.movements}")
    if options.ban_u_turns:
        phrases.append("U-turns banned")
    return "; ".join(phrases)
