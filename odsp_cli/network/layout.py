"""Recognise a link table's layout: which columns hold the end nodes, the link id and the direction."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from odsp_cli.core.arrays import Mask
from odsp_cli.core.wording import comma_list, quote
from odsp_cli.errors import InputError, UsageError
from odsp_cli.expressions.evaluate import Expression
from odsp_cli.network.columns import ArcColumns
from odsp_cli.network.direction import detect_directions
from odsp_cli.network.direction_codes import tally
from odsp_cli.network.direction_pairs import DirectionalColumns, paired_columns, warn_of_free_directions
from odsp_cli.network.direction_rows import LinkRows, swapped_rows
from odsp_cli.network.options import NetworkOptions
from odsp_cli.network.suspect_rows import check_header, end_labels, warn_of_spelling_variants, warn_of_totals_row
from odsp_cli.readers.names import DIRECTIONS, LINK_IDS, RARER_ENDS, USUAL_ENDS, key
from odsp_cli.readers.networks.source import NetworkTables
from odsp_cli.readers.tables.cells import looks_numeric
from odsp_cli.readers.tables.table import Table, present_pairs

_NOT_COSTS = ("key", "index", "osmid", "dir_flag", "reversed", "geometry_id", "parent_link_id", "ogc_fid")


@dataclass(frozen=True)
class LinkLayout:
    name: str
    tail: pa.Array
    head: pa.Array
    end_columns: tuple[str, str]
    forward: Mask  # By row: whether it has an arc from tail to head.
    backward: Mask  # By row: whether it has an arc from head to tail.
    directional: DirectionalColumns
    link_id: str | None
    structural: frozenset[str]  # Ids, ends and direction flags, which are never the default weight.
    direction_summary: str
    doubted_column: str | None = None  # It calls every row two-way, though most rows have their reverse listed.
    by_travel: frozenset[str] = frozenset()  # The pairs that go by the direction of travel, even under --undirected.


def link_layout(source: NetworkTables, options: NetworkOptions) -> LinkLayout:
    links, from_col, to_col = source.links, options.from_col, options.to_col
    ends = _end_columns(source, from_col, to_col)
    if len(links) == 0 and not (source.nodes is not None and len(source.nodes) and source.ends):
        raise InputError(f"{links.name} has no links.")
    check_header(links, ends, named=from_col is not None or to_col is not None)
    links.load(ends)
    tail, head = end_labels(links, ends)
    warn_of_totals_row(links, tail, head)
    warn_of_spelling_variants(links, tail, head)
    rows = LinkRows(source, ends, tail, head)
    directional = paired_columns(rows) if rows.columns_apply or source.directions else {}
    found = detect_directions(rows, directional, options)
    others = [column for column in links.columns if column not in ends]
    id_names = (*LINK_IDS, "nr") if key(ends[0]) == "vonknotnr" else LINK_IDS
    link_id = next((column for name in id_names for column in others if key(column) == key(name)), None)
    keys = set(map(key, (*id_names, *_NOT_COSTS, *DIRECTIONS)))
    structural = frozenset([*ends, *(column for column in others if key(column) in keys or _is_id(column))])
    layout = LinkLayout(
        name=found.layout,
        tail=tail,
        head=head,
        end_columns=ends,
        forward=found.forward,
        backward=found.backward,
        directional=directional,
        link_id=link_id,
        structural=structural,
        direction_summary=found.summary,
        doubted_column=found.doubted_column,
    )
    if options.forward is not None or options.backward is not None:
        return _with_chosen_directions(source, layout, options)
    warn_of_free_directions(links, directional, found.forward & found.backward, options)
    return layout


def _with_chosen_directions(source: NetworkTables, layout: LinkLayout, options: NetworkOptions) -> LinkLayout:
    """Apply --forward and --backward. In each, a pair such as `time_ab` and `time_ba` reads as its own direction."""
    every_row = np.ones(len(source.links), np.bool_)
    opened, given = [], []
    for option, text, against in (("--forward", options.forward, False), ("--backward", options.backward, True)):
        if text is None:
            opened.append(every_row)
            continue
        side = every_row == against
        test = Expression(text, option, ArcColumns(source.links, layout, source.use_groups, None, side, side), True)
        opened.append(test.booleans(every_row))
        test.refuse_empty_cells(default=0)
        given.append(f'{option} "{text}"')
    forward, backward = opened
    summary = f"{tally(forward, backward)}, by {' '.join(given)}"
    return replace(layout, forward=forward, backward=backward, direction_summary=summary)


def _is_id(column: str) -> bool:
    return re.search(r"(?i:[_ ]id)$|[a-z]I[dD]$", column) is not None


def _end_columns(source: NetworkTables, from_col: str | None, to_col: str | None) -> tuple[str, str]:
    links = source.links
    tail = None if from_col is None else links.require(from_col, "--from-col")
    head = None if to_col is None else links.require(to_col, "--to-col")
    if tail is None or head is None:
        tail, head = _detect_end_columns(links, [source.ends] if source.ends else None, tail, head)
    if tail == head:
        raise UsageError(f"--from-col and --to-col are both the column {quote(tail)}. Name one column for each end.")
    return tail, head


def _detect_end_columns(
    links: Table, fixed: list[tuple[str, str]] | None, tail: str | None, head: str | None
) -> tuple[str, str]:
    pairs = fixed or present_pairs(links, USUAL_ENDS) or present_pairs(links, RARER_ENDS)
    if tail is not None or head is not None:
        return _other_end(links, pairs, tail, head)
    if not pairs:
        header_hint = " Its first row must name the columns." if all(map(looks_numeric, links.columns[:2])) else ""
        raise InputError(
            f"{links.name} has no recognised columns for the ends of a link, such as from and to.{header_hint} "
            f"Name them with --from-col and --to-col. Its columns are: {comma_list(links.columns)}."
        )
    like_osmnx = [key(pair[0]) for pair in pairs] == ["from", "u"] and links.has("oneway")
    if like_osmnx and swapped_rows(links, pairs[0], pairs[1]) is not None:
        return pairs[0]  # In its undirected graphs, u and v are in either order.
    for pair in pairs[1:]:
        if not all(links.text(one).equals(links.text(other)) for one, other in zip(pairs[0], pair, strict=True)):
            raise InputError(
                f"{links.name} has more than one pair of columns that could be the ends of a link: "
                f"{comma_list('/'.join(pair) for pair in pairs)}. Choose with --from-col and --to-col."
            )
    return pairs[0]


def _other_end(links: Table, pairs: list[tuple[str, str]], tail: str | None, head: str | None) -> tuple[str, str]:
    """Given one end column, find the other: its usual partner, or else the only column with a usual name."""
    given, side = (tail, 1) if head is None else (head, 0)
    partners = [pair[side] for pair in pairs if pair[1 - side] == given]
    usual = [links.require(pair[side], "") for pair in USUAL_ENDS if links.has(pair[side])]
    found = set(partners or usual) - {given}
    if len(found) != 1:
        raise InputError(
            f"{links.name}: name the other end of a link too, with {'--to-col' if side else '--from-col'}. "
            f"Its columns are: {comma_list(links.columns)}."
        )
    other = found.pop()
    return tail or other, head or other
