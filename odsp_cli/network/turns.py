"""Match the rows of a turn table to pairs of arcs."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.core import events
from odsp_cli.core.arrays import Groups, Mask, Positions, distinct, pair_keys
from odsp_cli.core.labels import factorize, locate
from odsp_cli.core.wording import plural
from odsp_cli.errors import InputError, UsageError
from odsp_cli.network.columns import ArcColumns
from odsp_cli.network.options import NetworkOptions
from odsp_cli.readers.lists.turns import TurnList, read_turns
from odsp_cli.readers.networks.source import NetworkTables
from odsp_cli.readers.options import FileOptions


class Turns(NamedTuple):
    """Turn rules: arriving by arc `from_arc` and leaving by arc `to_arc` costs `penalty`. Infinity is a ban."""

    from_arc: Positions
    to_arc: Positions
    penalty: NDArray[np.float64]
    listed_only: Positions  # The nodes at which every unlisted turn is banned.
    ban_u_turns: bool
    # Sequences of three or more arcs that no path may follow in full: where each starts in the arcs, and the arcs.
    banned_paths: tuple[Positions, Positions] | None = None

    @classmethod
    def empty(cls, ban_u_turns: bool) -> "Turns":
        return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64), ban_u_turns)


class UnfilteredArcs(NamedTuple):
    """All the arcs of the link table, including those that are closed or filtered out."""

    columns: ArcColumns
    nodes: pa.Array
    tail: NDArray[np.uint32]
    head: NDArray[np.uint32]
    kept: Mask


def match_turns(
    turn_list: TurnList, arcs: UnfilteredArcs, scale: float | None, ban_unlisted: bool, ban_u_turns: bool
) -> Turns:
    """Match against all arcs, so that a turn onto a closed or filtered link is dropped without a warning."""
    via, (rule_in, into), (rule_out, onto) = (
        _match_by_nodes(turn_list, arcs) if turn_list.nodes else _match_by_links(turn_list, arcs)
    )
    inbound, outbound = Groups(rule_out).join(rule_in)
    rule, into, onto = rule_in[inbound], into[inbound], onto[outbound]
    _warn_of_unmatched(turn_list, arcs, np.setdiff1d(np.arange(len(via)), rule))
    if turn_list.links and scale is None and (np.isfinite(turn_list.penalty) & (turn_list.penalty > 0)).any():
        events.warn(
            f"The penalties of {turn_list.table.name} are seconds, and are added to the cost unconverted. "
            "Convert them with --turn-scale (1/60 for minutes), or confirm them with --turn-scale 1."
        )

    keys = pair_keys(into, onto)
    order = np.lexsort((turn_list.penalty[rule], keys))
    first = np.diff(keys[order], prepend=-1) != 0
    penalty = turn_list.penalty[rule[order]]
    differs = ~first & (penalty != np.roll(penalty, 1))
    if turn_list.nodes and differs.any():  # GMNS lists a turn once for each range of lanes, and the cheapest counts.
        rows = distinct(rule[order][differs])
        turn_list.table.refuse(
            None, rows, "this turn is also listed with another penalty", "Keep one row for each turn."
        )
    into, onto, penalty = into[order][first], onto[order][first], penalty[first]
    if scale is not None:
        penalty[np.isfinite(penalty)] *= scale

    usable, position = arcs.kept[into] & arcs.kept[onto], np.cumsum(arcs.kept) - 1
    listed_only = distinct(via[(via >= 0) & ban_unlisted])
    return Turns(position[into[usable]], position[onto[usable]], penalty[usable], listed_only, ban_u_turns)


# Each rule's via node, then the (rule, inbound arc) matches and the (rule, outbound arc) matches.
_Matches = tuple[Positions, tuple[Positions, Positions], tuple[Positions, Positions]]


def _match_by_nodes(turn_list: TurnList, arcs: UnfilteredArcs) -> _Matches:
    assert turn_list.nodes
    before, via, after = (locate(labels, arcs.nodes) for labels in turn_list.nodes)
    by_ends = Groups(pair_keys(arcs.tail, arcs.head))
    return via, by_ends.join(pair_keys(before, via)), by_ends.join(pair_keys(via, after))


def _match_by_links(turn_list: TurnList, arcs: UnfilteredArcs) -> _Matches:
    assert turn_list.links
    table, column = arcs.columns.table, arcs.columns.layout.link_id
    if column is None:
        raise InputError(f"{turn_list.table.name} names links by their ids, but {table.name} has no link_id column.")
    inbound, node, outbound = turn_list.links
    _, (link, inbound_link, outbound_link) = factorize([table.labels(column), inbound, outbound])
    link, via = arcs.columns.by_arc(link), locate(node, arcs.nodes)
    arriving, leaving = Groups(pair_keys(link, arcs.head)), Groups(pair_keys(link, arcs.tail))
    return via, arriving.join(pair_keys(inbound_link, via)), leaving.join(pair_keys(outbound_link, via))


def _warn_of_unmatched(turn_list: TurnList, arcs: UnfilteredArcs, rows: Positions) -> None:
    if len(rows):
        ids = turn_list.nodes or turn_list.links or ()
        shown = [
            f"{turn_list.table.place(row)} ({' -> '.join(str(part[row].as_py()) for part in ids)})"
            for row in rows[:5].tolist()
        ]
        events.warn(
            f"{turn_list.table.name}: ignored {plural(len(rows), 'turn')} between links that "
            f"{arcs.columns.table.name} does not have, or that do not meet in that direction: "
            f"{', '.join(shown)}{', ...' if len(rows) > len(shown) else ''}."
        )


def build_turns(
    source: NetworkTables, arcs: UnfilteredArcs, options: NetworkOptions, file_options: FileOptions
) -> tuple[Turns | None, str]:
    """The turn rules, and their line of the summary."""
    if options.turns is None and (options.unlisted_turns == "ban" or options.turn_scale is not None):
        option = "--unlisted-turns ban" if options.unlisted_turns == "ban" else "--turn-scale"
        raise UsageError(f"{option} applies to a turn table, so it needs --turns.")
    turns = Turns.empty(ban_u_turns=True) if options.ban_u_turns else None
    if options.turns is not None:
        rules = read_turns(options.turns, file_options)
        turns = match_turns(rules, arcs, options.turn_scale, options.unlisted_turns == "ban", options.ban_u_turns)
    return turns, _describe_turns(turns, options, source)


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
