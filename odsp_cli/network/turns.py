"""Match the rows of a turn table to pairs of arcs."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.core import events
from odsp_cli.core.arrays import Groups, Ids, Mask, Positions, distinct, pair_keys
from odsp_cli.core.labels import factorize, locate
from odsp_cli.core.wording import comma_list, plural, quote
from odsp_cli.errors import InputError, UsageError
from odsp_cli.expressions.syntax import same_expression
from odsp_cli.network.columns import ArcColumns
from odsp_cli.network.modes import mode_column, no_modes_error
from odsp_cli.network.options import NetworkOptions
from odsp_cli.network.restrictions import with_restrictions
from odsp_cli.readers.lists.turns import TurnList, read_turns
from odsp_cli.readers.modes import ModeSets
from odsp_cli.readers.names import key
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
    barriers: Positions = np.empty(0, np.int64)  # The nodes that no path may pass through.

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
    """The file's own turn rules with those of --turns, and their line of the summary."""
    own_list = None if options.no_turn_restrictions else source.turns
    if options.turns is None and options.unlisted_turns == "ban":
        raise UsageError("--unlisted-turns ban applies to a turn table, so it needs --turns.")
    if options.turns is None and source.turns is None and options.turn_scale is not None:
        raise UsageError("--turn-scale applies to a turn table, so it needs --turns.")
    turns, phrases = Turns.empty(options.ban_u_turns), []
    if own_list is not None:
        turns, phrase = _own_turns(own_list, source, arcs, options)
        phrases.append(phrase)
    elif source.turns is not None or (options.no_turn_restrictions and source.banned_paths is not None):
        phrases.append("the file's own are ignored (--no-turn-restrictions)")
    if options.turns is not None:
        given = _given_turns(source, arcs, options, file_options)
        turns = _overlay(turns, given, arcs.head[arcs.kept])
        phrases.append(f"{len(given.penalty):,} listed, {_count_rules(given)}")
    elif source.movements:
        phrases.append(
            f"{source.movements.name} is not used; apply it with --turns {source.movements} --unlisted-turns ban"
        )
    if options.turn_scale is not None:
        phrases.append(f"penalties times {options.turn_scale:g}")
    if options.turns is not None:
        phrases.append(f"unlisted turns {'banned' if options.unlisted_turns == 'ban' else 'allowed'}")
    if options.ban_u_turns:
        phrases.append("U-turns banned")
    if source.banned_paths is not None or source.barriers is not None:
        turns = with_restrictions(turns, source, arcs, options)
    has_rules = options.turns is not None or options.ban_u_turns
    has_rules = has_rules or bool(len(turns.penalty) or len(turns.barriers) or turns.banned_paths)
    return turns if has_rules else None, "; ".join(phrases)


def _own_turns(
    turn_list: TurnList, source: NetworkTables, arcs: UnfilteredArcs, options: NetworkOptions
) -> tuple[Turns, str]:
    """The model's own turns. Their times are in the unit of its default weight, so may not suit another weight."""
    turns = match_turns(turn_list, arcs, options.turn_scale, False, options.ban_u_turns)
    timed = np.isfinite(turns.penalty) & (turns.penalty > 0)
    weight = str(options.weight)
    in_own_unit = source.weight is not None and (
        arcs.columns.find(weight) == source.weight or same_expression(weight, source.weight)
    )
    if options.turn_scale is not None or in_own_unit or not timed.any():
        return turns, f"{_count_rules(turns)}, from the file" if len(turns.penalty) else "the file bans and delays none"
    events.warn(
        f"{source.links.name} gives a time for {plural(int(timed.sum()), 'turn')}, which is not counted, as the weight "
        "is not travel_time. To count it, give the cost of a second with --turn-scale (1/60 for minutes). "
        "To confirm that it has no cost, add --turn-scale 0."
    )
    turns = turns._replace(penalty=np.where(timed, 0.0, turns.penalty))
    return turns, f"{int(np.isinf(turns.penalty).sum()):,} banned, from the file, whose turn times are not counted"


def _given_turns(
    source: NetworkTables, arcs: UnfilteredArcs, options: NetworkOptions, file_options: FileOptions
) -> Turns:
    turn_list = _for_mode(read_turns(options.turns, file_options), source, arcs, options.mode)
    if turn_list.links and options.unlisted_turns is None and len(turn_list.table) and not turn_list.penalty.any():
        events.warn(
            f"{turn_list.table.name} has no penalty and no ban, so it changes nothing. "
            "To allow only the movements that it lists, add --unlisted-turns ban."
        )
    return match_turns(turn_list, arcs, options.turn_scale, options.unlisted_turns == "ban", options.ban_u_turns)


def _for_mode(turn_list: TurnList, source: NetworkTables, arcs: UnfilteredArcs, mode: str | None) -> TurnList:
    """Ban the turns whose own column of modes leaves out this one."""
    table, column = turn_list.table, turn_list.uses_column
    links_have_modes = mode is None or source.mode is not None or mode_column(arcs.columns) is not None
    if column is None:
        if not links_have_modes:
            raise no_modes_error(source.links.name, str(mode))
        return turn_list
    text, is_uses = table.text(column), key(column).startswith("allowed")
    sets = ModeSets.detect(text, mode or "", source.use_groups) if is_uses else ModeSets(text)
    if mode is None:
        if not all(sets.open_to(name).all() for name in sets.names):
            events.warn(
                f"{table.name} keeps some turns for certain modes, in the column {quote(column)}. Without --mode, "
                "paths may make them all."
            )
        return turn_list
    if not links_have_modes and mode.lower() not in sets.names:
        events.warn(f"No turn of {table.name} names the mode {quote(mode)}. It names: {comma_list(sets.names)}.")
    return turn_list._replace(penalty=np.where(sets.open_to(mode), turn_list.penalty, np.inf))


def _overlay(own: Turns, given: Turns, head: Ids) -> Turns:
    """Both sets of rules. A given penalty replaces the file's, but does not lift its ban."""
    own_keys, given_keys = pair_keys(own.from_arc, own.to_arc), pair_keys(given.from_arc, given.to_arc)
    banned = np.isinf(own.penalty)
    kept = banned | ~(np.isin(own_keys, given_keys) | np.isin(head[own.from_arc], given.listed_only))
    added = ~np.isin(given_keys, own_keys[banned])
    return given._replace(
        from_arc=np.concatenate([own.from_arc[kept], given.from_arc[added]]),
        to_arc=np.concatenate([own.to_arc[kept], given.to_arc[added]]),
        penalty=np.concatenate([own.penalty[kept], given.penalty[added]]),
    )


def _count_rules(turns: Turns) -> str:
    bans = int(np.isinf(turns.penalty).sum())
    return f"{bans:,} banned, {(turns.penalty > 0).sum() - bans:,} with a penalty"
