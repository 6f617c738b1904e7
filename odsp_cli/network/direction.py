"""Work out in which directions each link runs, by the conventions of the common modelling tools."""

from collections.abc import Iterator
from typing import NamedTuple, NoReturn

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrays import Mask
from odsp_cli.core.arrow import to_numpy
from odsp_cli.core.wording import comma_list, plural, quote
from odsp_cli.errors import InputError
from odsp_cli.network.direction_codes import FROM_TO, OSM, SIGNED, CodedColumn, Travel, osm_tag
from odsp_cli.network.direction_pairs import DirectionalColumns
from odsp_cli.network.direction_rows import LinkRows, swapped_rows
from odsp_cli.network.options import NetworkOptions
from odsp_cli.readers.names import CODED_DIRECTIONS, TRANSPORT_SYSTEMS, key
from odsp_cli.readers.tables.table import Table, present_pairs

_OSM2PO_CLOSED = 1_000_000
_FALSE = tuple(code for code, way in OSM.codes.items() if way is Travel.BOTH and code != "alternating")
_SAY_WHICH = "Say which links are open along and against their row with --forward and --backward"
_LISTED = "as most have their reverse listed"


class LinkDirections(NamedTuple):
    layout: str  # The name of the convention that the table follows, such as GMNS.
    forward: Mask
    backward: Mask
    summary: str
    doubted_column: str | None = None  # See LinkLayout.


def tally(forward: Mask, backward: Mask) -> str:
    groups = {
        "two-way": forward & backward,
        "one-way": forward & ~backward,
        "one-way in reverse": backward & ~forward,
        "closed": ~(forward | backward),
    }
    return ", ".join(f"{rows.sum():,} {words}" for words, rows in groups.items() if rows.any()) or "no links"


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
        self.default = Travel.BOTH if self.source.ends_from_lines else Travel.ALONG

    def all_one_way(self, summary: str) -> LinkDirections:
        return LinkDirections(self.layout, self.every_row, ~self.every_row, summary)

    def _found(self, forward: Mask, backward: Mask, rule: str, layout: str | None = None) -> LinkDirections:
        return LinkDirections(layout or self.layout, forward, backward, f"{tally(forward, backward)}, {rule}")

    def _warn(self, message: str) -> None:
        if not self.undirected:
            events.warn(message)

    def _column(self, *names: str) -> CodedColumn | None:
        column = self.links.find(*names)
        return None if column is None else CodedColumn(self.links, column, self.links.text(column))

    def from_format(self) -> LinkDirections:
        """Directions for a format that defines them itself, such as GraphML or TNTP."""
        if self.source.directions:
            return LinkDirections(self.layout, *self.source.directions)
        both = self.source.both_ways
        if both is None or not both.any():
            return self.all_one_way("each link is one-way")
        self._warn_of_one_way_edges(both)
        summary = "each edge is undirected" if both.all() else f"{int(both.sum()):,} undirected, the rest one-way"
        return LinkDirections(self.layout, self.every_row, both, summary)

    def from_columns(self) -> LinkDirections:
        """The first convention that the columns match applies."""
        found = self._reverse_costs() or self._directed_flags() or self._signs() or self._visum_both_ways()
        if found:
            return found
        fallback = self._filled_pairs() or self._visum_rows()
        columns = list(self._coded_columns())
        for column in columns:
            if found := self._codes(column, fallback is not None):
                return found
        unread = [column for column in columns if column.unknown and not column.is_compass]
        for column in unread[:1] if not (unread and self.rows.lists_both_ways()) else ():
            self._warn_unused(column, "which fit no known coding")
        if fallback:
            return fallback
        if blank := next((column for column in columns if _is_oneway(column) and not column.codes), None):
            return self._by_coding(blank)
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
        column = self._column("directed")
        if column is None or not column.codes:
            return None
        if any(OSM.codes.get(code) is not Travel.ALONG and code not in _FALSE for code in column.codes):
            self._warn_unused(column, "not only true and false")
            return None
        return self._doubting(
            column, self._found(self.every_row, column.rows_with(*_FALSE), f"by {quote(column.name)}")
        )

    def _signs(self) -> LinkDirections | None:
        """A column of 1 (A to B), -1 (B to A) and 0 (both ways)."""
        for name, layout in (("direction", "AequilibraE"), ("dir", "TransCAD")):
            column = self._column(name)
            if column is None or not column.codes or not column.codes <= SIGNED.codes.keys():
                continue
            if (blank := column.rows_with("")).any() and not self.undirected:
                remedy = f"Write 1 for A to B, -1 for B to A, or 0 for both ways. {_if_blank_is_two_way(column)}"
                self.links.refuse(column.name, np.flatnonzero(blank), "is not a direction", remedy)
            found = self._found(~column.rows_with("-1"), ~column.rows_with("1"), f"by {quote(column.name)}", layout)
            return self._doubting(column, found) if name == "dir" else found
        return None

    def _doubting(self, column: CodedColumn, found: LinkDirections) -> LinkDirections:
        """Mark a table that calls every row two-way, yet lists each direction. See `direction_doubt`."""
        if self.undirected or not (found.forward & found.backward).all() or not self.rows.lists_both_ways():
            return found
        summary = f"each row is one-way, {_LISTED}; two-way, as {quote(column.name)} has it, gives the same costs"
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
        return self._found(forward | ~backward, backward, "as a direction is open if its AB or BA columns have a value")

    def _coded_columns(self) -> Iterator[CodedColumn]:
        if not self.links.has("oneway") and (tags := osm_tag(self.links, "oneway")) is not None:
            yield CodedColumn(self.links, "oneway", tags)
        yield from filter(None, map(self._column, CODED_DIRECTIONS))

    def _codes(self, column: CodedColumn, has_fallback: bool) -> LinkDirections | None:
        oneway = _is_oneway(column)
        if not column.codes or (not oneway and (column.unknown or column.is_compass)):
            return None
        is_flags = oneway and self.links.has(column.name) and self.links.flags(column.name) is not None
        if self._lists_both_ways(column):
            return self._listed_rows(column) if is_flags or not has_fallback else None
        if column.unknown or column.is_only_t_and_f:
            return None if self.undirected else self._refuse(column)
        return self._by_coding(column)

    def _lists_both_ways(self, column: CodedColumn) -> bool:
        return self.rows.lists_both_ways(column.travel(column.coding.codes, Travel.BOTH) == Travel.BOTH)

    def _listed_rows(self, column: CodedColumn) -> LinkDirections:
        """Each row is one direction already. Only a table's plain false adds a reverse that is missing."""
        added = ~self.every_row
        if column.coding is OSM and not column.is_only_t_and_f and self.source.both_ways is None:
            one_way = column.travel(OSM.codes, Travel.BOTH) == Travel.ALONG
            added = self._lacking_reverse(column, column.rows_with(*_FALSE), self.rows.paired(~one_way))
        summary = f"each row is one-way, {_LISTED}"
        if added.any():
            summary += f"; {plural(int(added.sum()), 'reverse arc')} added where {quote(column.name)} is false"
        return LinkDirections(self.layout, self.every_row, added, summary)

    def _lacking_reverse(self, column: CodedColumn, two_way: Mask, listed: Mask) -> Mask:
        """The two-way rows whose reverse has no row of its own."""
        added, paired = self.rows.without_loops(two_way & ~listed), two_way & listed
        if paired.any() and added.sum() > paired.sum() / 4:
            self._warn(
                f"{self.links.name}: {plural(int(paired.sum()), 'two-way row')}, such as "
                f"{self.links.place(int(paired.argmax()))}, got no reverse arc, because another row runs the other "
                "way. Other two-way rows got one. "
                f"If every row is a separate street, add {column.as_options(column.coding.codes)}."
            )
        return added

    def _by_coding(self, column: CodedColumn) -> LinkDirections:
        """Directions for a table with a row for each street."""
        if not column.codes and self._lists_both_ways(column):
            return self._listed_rows(column)
        codes, blank, links = dict(column.coding.codes), column.rows_with(""), self.links
        rule = f"by {quote(column.name)} ({column.coding.name} codes)"
        if column.coding is OSM and links.has("osmid") and links.has("reversed"):
            codes |= {"-1": Travel.ALONG, "reverse": Travel.ALONG}  # OSMnx has already turned these edges round.
        otherwise = Travel.BOTH if _is_oneway(column) else column.coding.blank
        self._warn_of_guesses(column, blank, otherwise is None)
        otherwise = self.default if otherwise is None else otherwise
        travel = column.travel(codes, otherwise)
        for implied in column.implied_one_way().values():
            travel[implied] = Travel.ALONG
        if blank.any():
            rule += f"; blank is {_WORDS[otherwise]}"
            rule += ", except on roundabouts and motorways" if (travel[blank] != otherwise).any() else ""
        if self.undirected:
            travel[travel == Travel.CLOSED] = Travel.ALONG
        forward, backward = (travel & Travel.ALONG) > 0, (travel & Travel.AGAINST) > 0
        if filled := self._filled_pairs():
            backward &= filled.backward | ~blank
        if column.coding is OSM and (false := column.rows_with(*_FALSE)).any() and not self._is_osmnx_undirected():
            listed = self.rows.paired(false, by_shape=True)
            self._lacking_reverse(column, false, listed)
            backward &= ~listed
        self._warn_of_unordered_ends(forward != backward)
        return self._found(forward, backward, rule)

    def _warn_of_guesses(self, column: CodedColumn, blank: Mask, blank_is_unknown: bool) -> None:
        where = f"{self.links.name}: the column {quote(column.name)}"
        if column.codes == {"n"} and blank.any():
            self._warn(
                f"{where} holds only 'N' and blanks, so every link is two-way. If 'N' closes a link, as in ArcGIS, "
                f"add {column.as_options({'n': Travel.CLOSED})}."
            )
        elif blank_is_unknown and blank.any():
            other = Travel.ALONG if self.default is Travel.BOTH else Travel.BOTH
            self._warn(
                f"{where} is blank on {plural(int(blank.sum()), 'link')}, which odsp takes as {_WORDS[self.default]}. "
                f"If blank is {_WORDS[other]}, add {column.as_options({**column.coding.codes, '': other})}."
            )

    def _refuse(self, column: CodedColumn) -> NoReturn:
        if column.is_only_t_and_f:
            raise InputError(
                f"{self.links.name}: the column {quote(column.name)} holds only T or F, which have two readings. "
                f"If they are true and false, add {column.as_options(OSM.codes)}. If F runs from the link's first "
                f"node, and T towards it, add {column.as_options(FROM_TO.codes)}."
            )
        unknown = [column.code_of[cell] for cell in column.unknown]
        rows = np.flatnonzero(column.rows_with(*unknown))
        if not self.links.has(column.name):
            remedy = "Correct the tag, or give oneway a column of its own and use --forward and --backward."
            self.links.refuse(None, rows, f"the tag oneway has an unknown value, such as {quote(unknown[0])}", remedy)
        guess = Travel.AGAINST if unknown == ["2"] else Travel.BOTH
        options = column.as_options({**column.coding.codes, **dict.fromkeys(unknown, guess)})
        remedy = f"{_SAY_WHICH}. If {'it means' if len(unknown) == 1 else 'these mean'} {_WORDS[guess]}, add {options}."
        fits = any(code in column.coding.codes for code in column.codes)
        complaint = f"is not one of the {column.coding.name} direction codes" if fits else "is not a direction code"
        self.links.refuse(column.name, rows, complaint, remedy)

    def _warn_unused(self, column: CodedColumn, fault: str) -> None:
        values = comma_list(map(quote, column.cells[:-1][:7]), 6)
        example = ""
        if column.codes <= {"0", "1", "2"}:
            options = column.as_options({"1": Travel.ALONG, "2": Travel.AGAINST})
            example = f". If 0 is two-way and 2 is one-way in reverse, add {options}"
        self._warn(
            f"{self.links.name}: the column {quote(column.name)} holds {values}, {fault}, so it sets no direction. "
            f"{_SAY_WHICH}{example}."
        )

    def _true_ends(self) -> tuple[tuple[str, str], Mask] | None:
        """The columns in which an undirected graph keeps each edge's true order, and the edges that differ from it."""
        for pair in present_pairs(self.links, [("from", "to"), ("u", "v")]):
            if pair != self.rows.ends and (swapped := swapped_rows(self.links, self.rows.ends, pair)) is not None:
                return pair, swapped
        return None

    def _is_osmnx_undirected(self) -> bool:
        return key(self.rows.ends[0]) == "from" and self._true_ends() is not None

    def _warn_of_unordered_ends(self, one_way: Mask) -> None:
        if (
            key(self.rows.ends[0]) == "u"
            and (found := self._true_ends())
            and (count := int((one_way & found[1]).sum()))
        ):
            self._warn(
                f"{self.links.name}: on {plural(count, 'one-way link')}, u and v are in the opposite order to from and "
                f"to. OSMnx keeps the true direction in those: use --from-col {found[0][0]} --to-col {found[0][1]}."
            )

    def _warn_of_one_way_edges(self, undirected: Mask) -> None:
        column = self._column(*CODED_DIRECTIONS)
        if column is None or (not _is_oneway(column) and (column.unknown or column.is_compass)):
            return
        count = int((undirected & (column.travel(column.coding.codes, Travel.BOTH) != Travel.BOTH)).sum())
        if not count or self.undirected:
            return
        options = column.as_options(column.coding.codes)
        remedy = f"save the graph as a directed one; or, if each edge runs from its source to its target, add {options}"
        if key(self.rows.ends[0]) in ("from", "u"):
            remedy = f"add {options}"
        elif found := self._true_ends():
            remedy = f"add --from-col {found[0][0]} --to-col {found[0][1]} {options}"
        events.warn(
            f"{self.links.name} is undirected, so {plural(count, 'edge')} that {quote(column.name)} calls one-way can "
            f"be used both ways. To keep to one way, {remedy}. To confirm two-way travel, add --undirected."
        )


_WORDS = {
    Travel.BOTH: "two-way",
    Travel.ALONG: "one-way",
    Travel.AGAINST: "one-way in reverse",
    Travel.CLOSED: "closed",
}


def _is_oneway(column: CodedColumn) -> bool:
    return key(column.name) == "oneway"


def _if_blank_is_two_way(column: CodedColumn) -> str:
    return f"If blank is two-way, add {column.as_options(SIGNED.codes)}."


def _any_filled(links: Table, columns: list[str]) -> Mask:
    links.load(columns)
    return np.any([to_numpy(links.text(column).is_valid()) for column in columns], axis=0)
