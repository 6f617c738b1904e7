"""From a reader's tables to a network's arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from odsp_cli.core import limits
from odsp_cli.core.arrays import distinct
from odsp_cli.core.arrow import to_arrow
from odsp_cli.core.labels import number
from odsp_cli.core.wording import plural, quote
from odsp_cli.errors import InputError, UsageError, require_amount, require_choice, require_flag
from odsp_cli.network.columns import ArcColumns
from odsp_cli.network.layout import LinkLayout, link_layout
from odsp_cli.network.links import EXCLUSION_WORDS, Arcs, TableAttributes, cost_links, default_weight
from odsp_cli.network.model import Centroids, NetworkData, Zones, paths_among
from odsp_cli.network.node_tables import below_first_thru, check_ids, flagged_centroids, placed_nodes, read_listings
from odsp_cli.network.turns import FileArcs, Turns, match_turns
from odsp_cli.readers.lists.turns import read_turns
from odsp_cli.readers.networks.source import NetworkTables
from odsp_cli.readers.options import FileOptions


@dataclass(frozen=True)
class NetworkOptions:
    """The options that shape a network. None or False means that the user did not say."""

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
        require_amount("--turn-scale", self.turn_scale)
        for option, text in (("--weight", self.weight), ("--where", self.where)):
            if text is not None and not (isinstance(text, str) and text.strip()):
                kind = "an empty text" if isinstance(text, str) else type(text).__name__
                raise UsageError(f"{option} takes a column's name or an expression, not {kind}.")


def build_network(source: NetworkTables, options: NetworkOptions, file_options: FileOptions) -> NetworkData:
    if options.turns is None and (options.unlisted_turns == "ban" or options.turn_scale is not None):
        option = "--unlisted-turns ban" if options.unlisted_turns == "ban" else "--turn-scale"
        raise UsageError(f"{option} concerns a turn table, so it needs --turns.")
    layout = link_layout(source, options.from_col, options.to_col)
    columns = ArcColumns.of(source.links, layout, source.use_groups, options.undirected)
    listings = read_listings(source, options.nodes, file_options)
    numbered_zones = to_arrow(np.arange(1, source.zone_count + 1, dtype=np.int64))
    labels, (tail, head, zone_nodes, *positions) = number(
        [layout.tail, layout.head, numbered_zones, *(listing.nodes.ids for listing in listings)]
    )
    if len(labels) > limits.MAX_NODES:
        raise InputError(f"{source.links.name} has {len(labels):,} nodes, and the limit is {limits.MAX_NODES:,}.")
    placed = list(zip(listings, positions, strict=True))
    check_ids(placed, labels, tail, head, source.links.name)
    tail, head = columns.by_arc(tail), columns.by_arc(head)
    if columns.reversed.any():
        tail, head = np.where(columns.reversed, head, tail), np.where(columns.reversed, tail, head)

    weight = options.weight or source.weight or default_weight(columns)
    kept, costs, left_out = cost_links(columns, tail == head, weight, options.where, options.missing == "drop")
    arcs = Arcs(tail, head, costs) if kept.all() else Arcs(tail[kept], head[kept], costs)
    nodes, flagged = placed_nodes(labels, placed, arcs), flagged_centroids(placed)
    zones = flagged if len(flagged) else zone_nodes.astype(np.int64)
    blocked = distinct(below_first_thru(labels, source.first_thru), flagged)

    turns = Turns.none(True) if options.ban_u_turns else None
    if options.turns is not None:
        rules, all_arcs = read_turns(options.turns, file_options), FileArcs(columns, labels, tail, head, kept)
        turns = match_turns(rules, all_arcs, options.turn_scale, options.unlisted_turns == "ban", options.ban_u_turns)

    summary_lines = {
        "Network": f"{source.links.name}: {plural(len(labels), 'node')}, {plural(len(source.links), 'link')}",
        "Read as": _describe_reading(source, layout),
        "Direction": "every link runs both ways (--undirected)" if options.undirected else layout.direction,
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
        options={**vars(options), "weight": weight, "from_col": layout.ends[0], "to_col": layout.ends[1]},
        summary_lines={title: text for title, text in summary_lines.items() if text},
        left_out=left_out,
        files=(*source.files, *paths_among(options.nodes, options.turns)),
    )


def _describe_reading(source: NetworkTables, layout: LinkLayout) -> str:
    named = "" if layout.name.lower() in (source.format, "generic") else f", {layout.name} layout"
    return f"{source.format}{named}; links run from {quote(layout.ends[0])} to {quote(layout.ends[1])}"


def _describe_turns(turns: Turns | None, options: NetworkOptions, source: NetworkTables) -> str:
    phrases = []
    if turns and options.turns is not None:
        bans = int(np.isinf(turns.penalty).sum())
        phrases.append(
            f"{len(turns.penalty):,} listed, {bans:,} banned, {(turns.penalty > 0).sum() - bans:,} at a cost"
        )
        if options.turn_scale is not None:
            phrases.append(f"penalties times {options.turn_scale:g}")
        phrases.append(f"unlisted turns {'banned' if options.unlisted_turns == 'ban' else 'allowed'}")
    elif source.movements:
        phrases.append(f"{source.movements.name} is not used; apply it with --turns {source.movements}")
    if options.ban_u_turns:
        phrases.append("U-turns banned")
    return "; ".join(phrases)
