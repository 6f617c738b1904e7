"""Work out in which directions each link runs, by the conventions of the common modelling tools."""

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
from odsp_cli.readers.tables.cells import encode_labels, is_in
from odsp_cli.readers.tables.table import Table

DirectionalColumns = dict[str, tuple[str, str]]  # A merged name, such as time, and its AB and BA columns.


class LinkDirections(NamedTuple):
    layout: str  # The name of the convention that the table follows, such as GMNS.
    forward: Mask
    backward: Mask
    summary: str


def directional_columns(links: Table) -> DirectionalColumns:
    """Find the column pairs that hold one value per direction: `x_ab`/`x_ba`, `ab_x`/`ba_x` or `x`/`reverse_x`."""
    directional = {}
    if links.has("cost") and links.has("reverse_cost"):
        for column in links.columns:
            if links.has(f"reverse_{column}"):
                directional[column] = column, links.require(f"reverse_{column}", "")
    elif (ignored := next((column for column in links.columns if links.has(f"reverse_{column}")), None)) is not None:
        events.warn(
            f"{links.name}: {quote(links.require(f'reverse_{ignored}', ''))} is only an attribute. "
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
                directional[found[1]] = pair
    return directional


def _all_one_way(layout: str, count: int, summary: str = "each row is one-way") -> LinkDirections:
    return LinkDirections(layout, np.ones(count, np.bool_), np.zeros(count, np.bool_), summary)


def directions_from_format(source: NetworkTables) -> LinkDirections:
    """Directions for a format that defines them itself, such as GraphML or TNTP."""
    if source.directions:
        return LinkDirections(source.format, *source.directions)
    name, both, count = source.format, source.both_ways, len(source.links)
    if both is None or not both.any():
        return _all_one_way(name, count, "each link is one-way")
    summary = "each edge is undirected" if both.all() else f"{int(both.sum()):,} undirected, the rest one-way"
    return LinkDirections(name, np.ones(count, np.bool_), both, summary)


def directions_from_columns(
    links: Table, ends: tuple[str, str], tail: pa.Array, head: pa.Array, directional: DirectionalColumns
) -> LinkDirections:
    """Directions for a plain link table. The first convention that its columns match applies."""
    name = {"fromnodeid": "GMNS", "anode": "AequilibraE"}.get(key(ends[0]), "generic")
    all_rows = np.ones(len(links), np.bool_)
    if links.has("cost") and links.has("reverse_cost"):
        forward, backward = (~(links.numbers(links.require(column, "")) < 0) for column in ("cost", "reverse_cost"))
        return LinkDirections("pgRouting", forward, backward, "a negative cost or reverse_cost closes that direction")
    if (both := _rows_flagged_false(links, "directed")) is not None:
        return LinkDirections(name, all_rows, both, f"{int(both.sum()):,} two-way by 'directed', the rest one-way")
    if (signed := _signed_directions(links)) is not None:
        return signed
    if (both := _rows_flagged_false(links, "oneway")) is not None:
        added = _rows_missing_reverse(links, both, tail, head) if both.any() else both
        return LinkDirections(
            name, all_rows, added, f"one-way rows, plus {int(added.sum()):,} reverse arcs where 'oneway' is false"
        )
    if directional:
        forward, backward = (_any_filled(links, [pair[side] for pair in directional.values()]) for side in (0, 1))
        return LinkDirections(
            name, forward | ~backward, backward, "a direction is open if its AB or BA columns have a value"
        )
    if (systems := links.find("tsysset")) and (used := _any_filled(links, [systems])).any():
        return LinkDirections(
            "Visum", used, ~all_rows, f"one-way rows, except {int((~used).sum()):,} with no transport system"
        )
    return _all_one_way(name, len(links))


def _any_filled(links: Table, columns: list[str]) -> Mask:
    links.load(columns)
    return np.any([to_numpy(links.text(column).is_valid()) for column in columns], axis=0)


def _warn_unused(links: Table, column: str, expected: str) -> None:
    values = comma_list(map(quote, links.text(column).drop_null().unique()[:7].to_pylist()), 6)
    events.warn(
        f"{links.name}: the column {quote(column)} holds {values}, not only {expected}, so it sets no direction."
    )


def _rows_flagged_false(links: Table, name: str) -> Mask | None:
    """The rows in which a true/false column is false. None if the column is absent, empty or holds other values."""
    column = links.find(name)
    if column is None:
        return None
    flags = links.flags(column)
    if flags is None:
        _warn_unused(links, column, "true and false")
        return None
    return None if (flags < 0).all() else flags == 0


def _signed_directions(links: Table) -> LinkDirections | None:
    """Directions from a column of 1 (A to B), -1 (B to A) and 0 (both ways), if there is one."""
    for name, layout in (("direction", "AequilibraE"), ("dir", "TransCAD")):
        column = links.find(name)
        if column is None:
            continue
        if not links.is_numeric(column):
            if is_in(links.text(column), ("-1", "0", "1")).any():
                _warn_unused(links, column, "1, 0 and -1")
            continue
        sign = links.numbers(column)
        if not (np.isin(sign, (-1, 0, 1)) | np.isnan(sign)).all():
            _warn_unused(links, column, "1, 0 and -1")
            continue
        if np.isnan(sign).any():
            remedy = "Write 1 for A to B, -1 for B to A, or 0 for both ways."
            links.refuse(column, np.flatnonzero(np.isnan(sign)), "is not a direction", remedy)
        return LinkDirections(
            layout, sign >= 0, sign <= 0, f"{int((sign == 0).sum()):,} two-way by {quote(column)}, the rest one-way"
        )
    return None


def _rows_missing_reverse(links: Table, two_way: Mask, tail: pa.Array, head: pa.Array) -> Mask:
    """The two-way rows whose reverse has no row of its own. An opposite one-way row is a different link."""
    (start, end), count = encode_labels(tail, head)
    may_be_reverse = links.flags(links.require("oneway", "")) != 1
    listed = _isin(end * count + start, (start * count + end)[may_be_reverse])
    added, paired = two_way & ~listed, two_way & listed & (start != end)
    if paired.any() and added.sum() > paired.sum() / 4:
        events.warn(
            f"{links.name}: {plural(int(paired.sum()), 'two-way row')}, such as {links.place(int(paired.argmax()))}, "
            "got no reverse arc, because another row runs the other way. Other two-way rows got one. "
            "If every row is a separate street, rename the column 'oneway' to 'directed'."
        )
    return added


def _isin(keys: np.ndarray, known: np.ndarray) -> Mask:
    listed = np.sort(known)
    order = np.argsort(keys)  # Searching in order is several times as fast.
    found = np.empty(len(keys), np.bool_)
    found[order] = listed[np.searchsorted(listed, keys[order]) % len(listed)] == keys[order]
    return found
