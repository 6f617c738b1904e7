"""Which ways each link runs."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.arrays import Mask
from odsp_cli.core.arrow import to_numpy
from odsp_cli.core.wording import comma_list, plural, quote
from odsp_cli.readers.names import key
from odsp_cli.readers.networks.source import NetworkTables
from odsp_cli.readers.tables.cells import among, codes
from odsp_cli.readers.tables.table import Table

Sides = dict[str, tuple[str, str]]


class Ways(NamedTuple):
    layout: str
    forward: Mask
    backward: Mask
    phrase: str


def side_columns(links: Table) -> Sides:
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


def _one_way(layout: str, count: int, phrase: str = "each row is one-way") -> Ways:
    return Ways(layout, np.ones(count, np.bool_), np.zeros(count, np.bool_), phrase)


def fixed_ways(source: NetworkTables) -> Ways:
    name, both, count = source.format, source.both_ways, len(source.links)
    if both is None or not both.any():
        return _one_way(name, count, "each link is one-way")
    phrase = "each edge is undirected" if both.all() else f"{int(both.sum()):,} undirected, the rest one-way"
    return Ways(name, np.ones(count, np.bool_), both, phrase)


def table_ways(links: Table, ends: tuple[str, str], tail: pa.Array, head: pa.Array, sides: Sides) -> Ways:
    name = {"fromnodeid": "GMNS", "anode": "AequilibraE"}.get(key(ends[0]), "generic")
    every = np.ones(len(links), np.bool_)
    if links.has("cost") and links.has("reverse_cost"):
        forward, backward = (~(links.numbers(links.require(column, "")) < 0) for column in ("cost", "reverse_cost"))
        return Ways("pgRouting", forward, backward, "each way whose cost or reverse_cost is not negative")
    if (both := _false_flags(links, "directed")) is not None:
        return Ways(name, every, both, f"{int(both.sum()):,} two-way by 'directed', the rest one-way")
    if (signed := _signed_ways(links)) is not None:
        return signed
    if (both := _false_flags(links, "oneway")) is not None:
        added = _unlisted_reverses(links, both, tail, head) if both.any() else both
        return Ways(name, every, added, f"one-way rows, and {int(added.sum()):,} reversed where 'oneway' is false")
    if sides:
        forward, backward = (_any_filled(links, [pair[side] for pair in sides.values()]) for side in (0, 1))
        return Ways(name, forward | ~backward, backward, "each way whose AB or BA columns have a value")
    if (systems := links.find("tsysset")) and (used := _any_filled(links, [systems])).any():
        return Ways("Visum", used, ~every, f"one-way rows, less {int((~used).sum()):,} with no transport system")
    return _one_way(name, len(links))


def _any_filled(links: Table, columns: list[str]) -> Mask:
    links.load(columns)
    return np.any([to_numpy(links.text(column).is_valid()) for column in columns], axis=0)


def _warn_unused(links: Table, column: str, expected: str) -> None:
    values = comma_list(map(quote, links.text(column).drop_null().unique()[:7].to_pylist()), 6)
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


def _signed_ways(links: Table) -> Ways | None:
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
        return Ways(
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
            f"{links.name}: {plural(int(paired.sum()), 'two-way row')}, such as {links.place(int(paired.argmax()))}, "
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
