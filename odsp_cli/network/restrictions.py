"""Add a file's turn restrictions and barriers to the turn rules."""

from typing import TYPE_CHECKING

import numpy as np

from odsp_cli.core.arrays import Positions, pair_keys
from odsp_cli.core.labels import locate
from odsp_cli.network.options import NetworkOptions
from odsp_cli.readers.networks.source import BannedPaths, NetworkTables

if TYPE_CHECKING:
    from odsp_cli.network.turns import Turns, UnfilteredArcs


def with_restrictions(
    turns: "Turns", source: NetworkTables, arcs: "UnfilteredArcs", options: NetworkOptions
) -> "Turns":
    """A restriction's ban overrides a penalty that `turns` lists for the same turn."""
    if source.barriers is not None:
        turns = turns._replace(barriers=locate(source.barriers, arcs.nodes))
    if source.banned_paths is None:
        return turns
    open_arc = _open_arcs(arcs)
    if not options.no_turn_restrictions:
        turns = _with_banned_paths(turns, source.banned_paths, open_arc)
    return _with_u_turns_by_link(turns, open_arc) if turns.ban_u_turns and source.format == "osm" else turns


def _open_arcs(arcs: "UnfilteredArcs") -> Positions:
    """Links × 2: the network's arc along and against each link, or -1."""
    open_arc = np.full((len(arcs.columns.table), 2), -1)
    open_arc[arcs.columns.rows(arcs.kept), arcs.columns.reversed[arcs.kept].astype(int)] = np.arange(arcs.kept.sum())
    return open_arc


def _with_banned_paths(turns: "Turns", paths: BannedPaths, open_arc: Positions) -> "Turns":
    arc, sizes = open_arc[paths.row, paths.reversed.astype(int)], np.diff(paths.offsets)
    drivable = np.diff(np.append(0, np.cumsum(arc < 0))[paths.offsets]) == 0
    first = paths.offsets[:-1][drivable & (sizes == 2)]
    turns = _with_bans(turns, arc[first], arc[first + 1])
    if not (long := drivable & (sizes > 2)).any():
        return turns
    return turns._replace(banned_paths=(np.append(0, np.cumsum(sizes[long])), arc[np.repeat(long, sizes)]))


def _with_u_turns_by_link(turns: "Turns", open_arc: Positions) -> "Turns":
    """Ban going back along the same link. In OpenStreetMap, another link to the last junction is another street."""
    turns = turns._replace(ban_u_turns=False)
    if not (turns.penalty.any() or len(turns.listed_only) or turns.banned_paths):
        return turns  # A U-turn only ever helps to avoid another rule.
    two_way = open_arc[(open_arc >= 0).all(axis=1)]
    return _with_bans(turns, two_way.ravel(), two_way[:, ::-1].ravel())


def _with_bans(turns: "Turns", into: Positions, onto: Positions) -> "Turns":
    penalty = np.append(np.full(len(into), np.inf), turns.penalty)
    into, onto = np.append(into, turns.from_arc), np.append(onto, turns.to_arc)
    first = np.unique(pair_keys(into, onto), return_index=True)[1]
    return turns._replace(from_arc=into[first], to_arc=onto[first], penalty=penalty[first])
