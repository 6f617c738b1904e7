"""Pairs of columns that hold a value for each direction of a row, such as `AB_TIME` and `BA_TIME`."""

import re

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrays import Mask
from odsp_cli.core.wording import plural, quote
from odsp_cli.expressions.syntax import as_operand
from odsp_cli.network.direction_rows import LinkRows
from odsp_cli.network.options import NetworkOptions
from odsp_cli.readers.names import COSTS, TRANSPORT_SYSTEMS, key
from odsp_cli.readers.tables.table import Table

DirectionalColumns = dict[str, tuple[str, str]]  # A merged name, such as time, and its AB and BA columns.

_SHAPEFILE_NAME = 10  # The most letters in a shapefile's column name.
_NEVER_FREE = re.compile(r"(?i)time|length|dist|^(cost|weight|min(ute)?s?|imp(edance)?)$")  # Unlike a toll.


def paired_columns(rows: LinkRows) -> DirectionalColumns:
    """Find the pairs: `x_ab`/`x_ba`, `ab_x`/`ba_x`, pgRouting's `x`/`reverse_x` and Visum's `x`/`r_x`."""
    links = rows.links
    pairs = _pgrouting_pairs(rows) | _visum_pairs(rows)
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
                pairs[found[1]] = pair
    return pairs


def _prefixed(links: Table, prefix: str) -> DirectionalColumns:
    return {
        column: (column, links.require(prefix + column, "")) for column in links.columns if links.has(prefix + column)
    }


def _pgrouting_pairs(rows: LinkRows) -> DirectionalColumns:
    links = rows.links
    pairs = _prefixed(links, "reverse_")
    if links.has("cost") and links.has("reverse_cost"):
        return pairs
    if links.has("cost") and (short := links.find("rcost", "reverse_co")) and not rows.lists_both_ways():
        cost = links.require("cost", "")
        return pairs | {cost: (cost, short)}
    for _, ignored in list(pairs.values())[:1]:
        events.warn(
            f"{links.name}: {quote(ignored)} is only an attribute. "
            "To give each direction its own cost, name the two columns cost and reverse_cost."
        )
    return {}


def _visum_pairs(rows: LinkRows) -> DirectionalColumns:
    links = rows.links
    if not any(links.has(name) and links.has(f"r_{name}") for name in TRANSPORT_SYSTEMS) or rows.lists_both_ways():
        return {}
    shortened = {column: f"r_{column}"[:_SHAPEFILE_NAME] for column in links.columns}
    sharing = [key(name) for name in shortened.values()]
    pairs = {
        column: (column, links.require(name, ""))
        for column, name in shortened.items()
        if links.has(name) and sharing.count(key(name)) == 1
    }
    return {name: pair for name, pair in (pairs | _prefixed(links, "r_")).items() if name not in rows.ends}


def warn_of_free_directions(links: Table, pairs: DirectionalColumns, two_way: Mask, options: NetworkOptions) -> None:
    """Some agencies close a direction with a cost of 0, beside a real cost for the other."""
    filters, unchecked = key(f"{options.where or ''} {options.close or ''}"), np.zeros(len(links), np.bool_)
    for name, pair in pairs.items():
        if name in pair or key(name) in filters or not _is_cost(name, options.weight, len(pairs) == 1):
            continue
        if not all(map(links.is_numeric, pair)):
            continue
        along, against = (links.numbers(column, unchecked) for column in pair)
        free = two_way & (np.minimum(along, against) == 0) & (np.maximum(along, against) > 0)
        if free.any():
            row = int(free.argmax())
            zero, other = pair if along[row] == 0 else pair[::-1]
            test = f"{as_operand(name)} == 0 and {as_operand(pair[0])} != {as_operand(pair[1])}"
            events.warn(
                f"{links.name}, {links.place(row)}: {quote(zero)} is 0 and {quote(other)} is not, so one direction "
                f'is free, on {plural(int(free.sum()), "link")} in all. If 0 closes it, add --close "{test}".'
            )


def _is_cost(name: str, weight: str | None, only_pair: bool) -> bool:
    """Whether a pair is the weight, or a part of it for which 0 is an unlikely value."""
    if weight is None:
        return key(name) in map(key, COSTS) or (only_pair and _NEVER_FREE.search(name) is not None)
    return key(name) == key(weight) or (_NEVER_FREE.search(name) is not None and key(name) in key(weight))
