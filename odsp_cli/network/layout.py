"""Which columns of a link table are its ends, and which ways each link runs."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.arrays import Mask
from odsp_cli.core.arrow import to_numpy
from odsp_cli.core.wording import counted, quote, some
from odsp_cli.errors import InputError, UsageError
from odsp_cli.network.suspect_rows import check_header, warn_of_total, warn_of_twins
from odsp_cli.readers.names import DIRECTIONS, LINK_IDS, RARER_ENDS, USUAL_ENDS, key
from odsp_cli.readers.networks.source import Source
from odsp_cli.readers.tables.cells import among, codes, looks_numeric, one_type
from odsp_cli.readers.tables.table import Table, present_pairs

Sides = dict[str, tuple[str, str]]
_NOT_COSTS = ("key", "index", "osmid", "dir_flag", "reversed", "geometry_id", "parent_link_id", "ogc_fid")


@dataclass(frozen=True)
class Layout:
    name: str
    tail: pa.Array
    head: pa.Array
    ends: tuple[str, str]
    forward: Mask  # Whether each row has an arc from tail to head,
    backward: Mask  # and one from head to tail.
    sides: Sides  # The forward and backward columns that make one.
    link_id: str | None
    structural: frozenset[str]  # Columns that are never the default weight.
    direction: str


class _Ways(NamedTuple):
    layout: str
    forward: Mask
    backward: Mask
    phrase: str


def link_layout(source: Source, from_col: str | None = None, to_col: str | None = None) -> Layout:
    links = source.links
    ends = _ends(source, from_col, to_col)
    if len(links) == 0 and not (source.nodes is not None and len(source.nodes) and source.ends):
        raise InputError(f"{links.name} has no links.")
    check_header(links, ends, named=from_col is not None or to_col is not None)
    links.load(ends)
    tail, head = one_type(links.labels(ends[0]), links.labels(ends[1]))
    warn_of_total(links, tail, head)
    warn_of_twins(links, tail, head)
    sides = {} if source.ends else _sides(links)
    ways = _fixed_ways(source) if source.ends else _table_ways(links, ends, tail, head, sides)
    spare = [column for column in links.columns if column not in ends]
    link_id = next((column for name in LINK_IDS for column in spare if key(column) == key(name)), None)
    keys = set(map(key, (*LINK_IDS, *_NOT_COSTS, *DIRECTIONS)))
    structural = frozenset([*ends, *(column for column in spare if key(column) in keys or _is_id(column))])
    return Layout(ways.layout, tail, head, ends, ways.forward, ways.backward, sides, link_id, structural, ways.phrase)


def _is_id(column: str) -> bool:
    return re.search(r"(?i:[_ ]id)$|[a-z]I[dD]$", column) is not None


def _ends(source: Source, from_col: str | None, to_col: str | None) -> tuple[str, str]:
    links = source.links
    tail = None if from_col is None else links.require(from_col, "--from-col")
    head = None if to_col is None else links.require(to_col, "--to-col")
    if tail is None or head is None:
        tail, head = _usual_ends(links, [source.ends] if source.ends else None, tail, head)
    if tail == head:
        raise UsageError(f"--from-col and --to-col are both the column {quote(tail)}. Name one column for each end.")
    return tail, head


def _usual_ends(
    links: Table, fixed: list[tuple[str, str]] | None, tail: str | None, head: str | None
) -> tuple[str, str]:
    pairs = fixed or present_pairs(links, USUAL_ENDS) or present_pairs(links, RARER_ENDS)
    if tail is not None or head is not None:
        return _other_end(links, pairs, tail, head)
    if not pairs:
        headless = " Its first row must name the columns." if all(map(looks_numeric, links.columns[:2])) else ""
        raise InputError(
            f"{links.name} has no usual pair of columns for the ends of a link, such as from and to.{headless} "
            f"Name them with --from-col and --to-col. Its columns are: {some(links.columns)}."
        )
    for pair in pairs[1:]:
        if not all(links.text(one).equals(links.text(other)) for one, other in zip(pairs[0], pair, strict=True)):
            raise InputError(
                f"{links.name} has more than one pair of columns that could be the ends of a link: "
                f"{some('/'.join(pair) for pair in pairs)}. Choose with --from-col and --to-col."
            )
    return pairs[0]


def _other_end(links: Table, pairs: list[tuple[str, str]], tail: str | None, head: str | None) -> tuple[str, str]:
    """The end that the user did not name: the partner of the one named, or the only usual name for it."""
    given, side = (tail, 1) if head is None else (head, 0)
    partners = [pair[side] for pair in pairs if pair[1 - side] == given]
    alone = [links.require(pair[side], "") for pair in USUAL_ENDS if links.has(pair[side])]
    found = set(partners or alone) - {given}
    if len(found) != 1:
        raise InputError(
            f"{links.name}: name the other end of a link too, with {'--to-col' if side else '--from-col'}. "
            f"Its columns are: {some(links.columns)}."
        )
    other = found.pop()
    return tail or other, head or other


def _sides(links: Table) -> Sides:
    sides = {}
    if links.has("cost") and links.has("reverse_cost"):
        for column in links.columns:
            if links.has(f"reverse_{column}"):
                sides[column] = column, links.require(f"reverse_{column}", "")
    elif (lone := next((column for column in links.columns if links.has(f"reverse_{column}")), None)) is not None:
        events.warn(
            f"{links.name}: {quote(links.require(f'reverse_{lone}', ''))} is only an attribute. "
            "To give each direction its own cost, name the two columns cost and reverse_cost."
        )
    for column in links.columns:
        for pattern, partner in ((r"(?i)(.*[^_ ])[_ ]?ab", "{}_ba"), (r"(?i)ab[_ ]?(.+)", "ba_{}")):
            found = re.fullmatch(pattern, column[:200])
            if found is None or not links.has(partner.format(found[1])):
                continue
            pair = column, links.require(partner.format(found[1]), "")
            if links.has(found[1]):
                events.warn(
                    f"{links.name} has a column {quote(found[1])}, so {' and '.join(pair)} are not merged into one."
                )
            else:
                sides[found[1]] = pair
    return sides


def _one_way(layout: str, count: int, phrase: str = "each row is one-way") -> _Ways:
    return _Ways(layout, np.ones(count, np.bool_), np.zeros(count, np.bool_), phrase)


def _fixed_ways(source: Source) -> _Ways:
    name = {"graphml": "GraphML", "tntp": "TNTP", "networkx": "NetworkX"}[source.format]
    both, count = source.both_ways, len(source.links)
    if both is None or not both.any():
        return _one_way(name, count, "each link is one-way")
    phrase = "each edge is undirected" if both.all() else f"{int(both.sum()):,} undirected, the rest one-way"
    return _Ways(name, np.ones(count, np.bool_), both, phrase)


def _table_ways(links: Table, ends: tuple[str, str], tail: pa.Array, head: pa.Array, sides: Sides) -> _Ways:
    name = {"fromnodeid": "GMNS", "anode": "AequilibraE"}.get(key(ends[0]), "generic")
    every = np.ones(len(links), np.bool_)
    if links.has("cost") and links.has("reverse_cost"):
        forward, backward = (~(links.numbers(links.require(column, "")) < 0) for column in ("cost", "reverse_cost"))
        return _Ways("pgRouting", forward, backward, "each way whose cost or reverse_cost is not negative")
    if (both := _false_flags(links, "directed")) is not None:
        return _Ways(name, every, both, f"{int(both.sum()):,} two-way by 'directed', the rest one-way")
    if (signed := _signed_ways(links)) is not None:
        return signed
    if (both := _false_flags(links, "oneway")) is not None:
        added = _unlisted_reverses(links, both, tail, head) if both.any() else both
        return _Ways(name, every, added, f"one-way rows, and {int(added.sum()):,} reversed where 'oneway' is false")
    if sides:
        forward, backward = (_any_filled(links, [pair[side] for pair in sides.values()]) for side in (0, 1))
        return _Ways(name, forward | ~backward, backward, "each way whose AB or BA columns have a value")
    if (systems := links.find("tsysset")) and (used := _any_filled(links, [systems])).any():
        return _Ways("Visum", used, ~every, f"one-way rows, less {int((~used).sum()):,} with no transport system")
    return _one_way(name, len(links))


def _any_filled(links: Table, columns: list[str]) -> Mask:
    links.load(columns)
    return np.any([to_numpy(links.text(column).is_valid()) for column in columns], axis=0)


def _warn_unused(links: Table, column: str, expected: str) -> None:
    values = some(map(quote, links.text(column).drop_null().unique()[:7].to_pylist()), 6)
    events.warn(
        f"{links.name}: the column {quote(column)} holds {values}, not just {expected}, so it sets no direction."
    )


def _false_flags(links: Table, name: str) -> Mask | None:
    column = links.find(name)
    if column is None:
        return None
    flags = links.flags(column)
    if flags is None:
        _warn_unused(links, column, "true and false")
        return None
    return None if (flags < 0).all() else flags == 0


def _signed_ways(links: Table) -> _Ways | None:
    for name, layout in (("direction", "AequilibraE"), ("dir", "TransCAD")):
        column = links.find(name)
        if column is None:
            continue
        if not links.is_numeric(column):
            if among(links.text(column), ("-1", "0", "1")).any():
                _warn_unused(links, column, "1, 0 and -1")
            continue
        sign = links.numbers(column)
        if not (np.isin(sign, (-1, 0, 1)) | np.isnan(sign)).all():
            _warn_unused(links, column, "1, 0 and -1")
            continue
        if np.isnan(sign).any():
            remedy = "Write 1 for A to B, -1 for B to A, or 0 for both ways."
            links.refuse(column, np.flatnonzero(np.isnan(sign)), "is not a direction", remedy)
        return _Ways(
            layout, sign >= 0, sign <= 0, f"{int((sign == 0).sum()):,} two-way by {quote(column)}, the rest one-way"
        )
    return None


def _unlisted_reverses(links: Table, two_way: Mask, tail: pa.Array, head: pa.Array) -> Mask:
    """The two-way rows whose other direction has no row. A one-way row is another link, not that direction."""
    (start, end), count = codes(tail, head)
    may_be_reverse = links.flags(links.require("oneway", "")) != 1
    listed = _is_among(end * count + start, (start * count + end)[may_be_reverse])
    added, paired = two_way & ~listed, two_way & listed & (start != end)
    if paired.any() and added.sum() > paired.sum() / 4:
        events.warn(
            f"{links.name}: {counted(int(paired.sum()), 'two-way row')}, such as {links.place(int(paired.argmax()))}, "
            "got no reverse arc, as another row runs the other way; the rest got one. "
            "If every row is a street of its own, rename the column 'oneway' to 'directed'."
        )
    return added


def _is_among(reverse: np.ndarray, rows: np.ndarray) -> Mask:
    listed = np.sort(rows)
    order = np.argsort(reverse)  # Searching in order is several times as fast.
    found = np.empty(len(reverse), np.bool_)
    found[order] = listed[np.searchsorted(listed, reverse[order]) % len(listed)] == reverse[order]
    return found
