"""Work out in which directions each link runs, by the conventions of the common modelling tools."""

from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import Mask
from odsp_cli.core.arrow import to_numpy
from odsp_cli.core.wording import quote
from odsp_cli.network.direction_code_rules import CodeRules
from odsp_cli.network.direction_codes import FALSE_CODES, OSM, SIGNED, CodedColumn, Travel, coded_column, tally
from odsp_cli.network.direction_pairs import DirectionalColumns
from odsp_cli.network.direction_rows import LinkRows
from odsp_cli.network.options import NetworkOptions
from odsp_cli.readers.names import TRANSPORT_SYSTEMS, key
from odsp_cli.readers.tables.table import Table

_OSM2PO_CLOSED = 1_000_000


class LinkDirections(NamedTuple):
    layout: str  # The name of the convention that the table follows, such as GMNS.
    forward: Mask
    backward: Mask
    summary: str
    doubted_column: str | None = None  # See LinkLayout.


def detect_directions(rows: LinkRows, pairs: DirectionalColumns, options: NetworkOptions) -> LinkDirections:
    """The directions by --directed, or else by the format or the columns. The caller applies the other options."""
    rules = _DirectionRules(rows, pairs, options.undirected)
    if options.directed or options.forward is not None or options.backward is not None:
        return rules.all_one_way("each link is one-way (--directed)")
    return rules.from_columns() if rows.columns_apply else rules.from_format()


class _DirectionRules:
    """Each rule gives None if the table does not follow its convention.

    Under --undirected, the rules only choose between AB and BA columns and find closed rows, so none of them objects.
    """

    def __init__(self, rows: LinkRows, pairs: DirectionalColumns, undirected: bool) -> None:
        self.rows, self.links, self.source, self.pairs, self.undirected = (
            rows,
            rows.links,
            rows.source,
            pairs,
            undirected,
        )
        self.layout = {"fromnodeid": "GMNS", "anode": "AequilibraE"}.get(key(rows.ends[0]), "generic")
        if self.source.ends or self.source.directions:
            self.layout = "generic"
        self.every_row = np.ones(len(self.links), np.bool_)
        self.codes = CodeRules(rows, undirected)

    def all_one_way(self, summary: str) -> LinkDirections:
        return LinkDirections(self.layout, self.every_row, ~self.every_row, summary)

    def _found(self, forward: Mask, backward: Mask, rule: str, layout: str | None = None) -> LinkDirections:
        return LinkDirections(layout or self.layout, forward, backward, f"{tally(forward, backward)}, {rule}")

    def from_format(self) -> LinkDirections:
        """Directions for a format that defines them itself, such as GraphML or TNTP."""
        if self.source.directions:
            return LinkDirections(self.layout, *self.source.directions)
        both = self.source.both_ways
        if both is None or not both.any():
            return self.all_one_way("each link is one-way")
        self.codes.warn_of_one_way_edges(both)
        summary = "each edge is undirected" if both.all() else f"{int(both.sum()):,} undirected, the rest one-way"
        return LinkDirections(self.layout, self.every_row, both, summary)

    def from_columns(self) -> LinkDirections:
        """The first convention that the columns match applies."""
        found = self._reverse_costs() or self._directed_flags() or self._signs() or self._visum_both_ways()
        if found:
            return found
        filled = self._filled_pairs()
        fallback = filled or self._visum_rows()
        if coded := self.codes.read(fallback is not None, filled.backward if filled else self.every_row):
            return LinkDirections(self.layout, *coded)
        if fallback:
            return fallback
        if self.source.ends_from_lines:
            return LinkDirections(self.layout, self.every_row, self.every_row, "each line is two-way")
        return self.all_one_way("each row is one-way" if self.source.both_ways is None else "each link is one-way")

    def _reverse_costs(self) -> LinkDirections | None:
        pair = next((pair for name, pair in self.pairs.items() if key(name) == "cost" and name in pair), None)
        if pair is None or key(pair[1]) not in ("reversecost", "reverseco", "rcost"):
            return None
        cost, reverse = map(self.links.numbers, pair)
        marked = (reverse == _OSM2PO_CLOSED) & (cost < _OSM2PO_CLOSED / 10)
        rule = f"as a negative {pair[0]} or {pair[1]} closes that direction"
        rule += f", and so does a {pair[1]} of {_OSM2PO_CLOSED:,}" if marked.any() else ""
        return self._found(~(cost < 0), ~((reverse < 0) | marked), rule, "pgRouting")

    def _directed_flags(self) -> LinkDirections | None:
        column = coded_column(self.links, "directed")
        if column is None or not column.codes:
            return None
        if any(OSM.codes.get(code) is not Travel.ALONG and code not in FALSE_CODES for code in column.codes):
            self.codes.warn_unused(column, "not only true and false")
            return None
        return self._doubting(
            column, self._found(self.every_row, column.rows_with(*FALSE_CODES), f"by {quote(column.name)}")
        )

    def _signs(self) -> LinkDirections | None:
        """A column of 1 (A to B), -1 (B to A) and 0 (both ways)."""
        for name, layout in (("direction", "AequilibraE"), ("dir", "TransCAD")):
            column = coded_column(self.links, name)
            if column is None or not column.codes or not column.codes <= SIGNED.codes.keys():
                continue
            if (blank := column.rows_with("")).any() and not self.undirected:
                remedy = "Write 1 for A to B, -1 for B to A, or 0 for both ways. "
                remedy += f"If blank is two-way, add {column.as_options(SIGNED.codes)}."
                self.links.refuse(column.name, np.flatnonzero(blank), "is not a direction", remedy)
            found = self._found(~column.rows_with("-1"), ~column.rows_with("1"), f"by {quote(column.name)}", layout)
            return self._doubting(column, found) if name == "dir" else found
        return None

    def _doubting(self, column: CodedColumn, found: LinkDirections) -> LinkDirections:
        """Mark a table that calls every row two-way, yet lists each direction. See `direction_doubt`."""
        if self.undirected or not (found.forward & found.backward).all() or not self.rows.lists_both_ways():
            return found
        summary = f"each row is one-way, as most have their reverse listed. {quote(column.name)} says two-way, "
        summary += "which gives the same costs"
        return found._replace(summary=summary, doubted_column=column.name)

    def _visum_both_ways(self) -> LinkDirections | None:
        pair = self.pairs.get(self.links.find(*TRANSPORT_SYSTEMS) or "")
        if pair is None:
            return None
        forward, backward = (_any_filled(self.links, [column]) for column in pair)
        return self._found(forward, backward, f"as an empty {pair[0]} or {pair[1]} closes that direction", "Visum")

    def _visum_rows(self) -> LinkDirections | None:
        systems = self.links.find(*TRANSPORT_SYSTEMS)
        if not systems or not (used := _any_filled(self.links, [systems])).any():
            return None
        return self._found(used, ~self.every_row, f"as an empty {systems} closes a row", "Visum")

    def _filled_pairs(self) -> LinkDirections | None:
        if not self.pairs:
            return None
        forward, backward = (_any_filled(self.links, [pair[side] for pair in self.pairs.values()]) for side in (0, 1))
        neither = ~(forward | backward)
        backward = backward | (neither & self.source.ends_from_lines)
        return self._found(forward | neither, backward, "as a direction is open if its AB or BA columns have a value")


def _any_filled(links: Table, columns: list[str]) -> Mask:
    links.load(columns)
    return np.any([to_numpy(links.text(column).is_valid()) for column in columns], axis=0)
