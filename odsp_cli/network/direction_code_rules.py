"""Apply a column of direction codes, such as `oneway`, and report what is unclear in it."""

from collections.abc import Iterator
from functools import partial
from typing import NoReturn

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrays import Mask
from odsp_cli.core.wording import comma_list, plural, quote
from odsp_cli.errors import InputError
from odsp_cli.network.direction_codes import (
    FALSE_CODES,
    FROM_TO,
    OSM,
    TRAVEL_WORDS,
    CodedColumn,
    Travel,
    coded_column,
    osm_tag,
    tally,
)
from odsp_cli.network.direction_rows import LinkRows, swapped_rows
from odsp_cli.readers.names import CODED_DIRECTIONS, key
from odsp_cli.readers.networks.source import FileDirections
from odsp_cli.readers.tables.table import present_pairs

_SAY_WHICH = "Say which links are open along and against their row with --forward and --backward"


class CodeRules:
    """Under --undirected, no code closes a link, and none is worth a warning or an error."""

    def __init__(self, rows: LinkRows, undirected: bool) -> None:
        self.rows, self.links, self.source, self.undirected = rows, rows.links, rows.source, undirected
        self.every_row = np.ones(len(self.links), np.bool_)
        self.default = Travel.BOTH if self.source.ends_from_lines else Travel.ALONG

    def read(self, has_fallback: bool, has_way_back: Mask) -> FileDirections | None:
        """Directions from the first column that gives any.

        `has_fallback` says that a later rule fits the table. A blank is two-way only in the rows of `has_way_back`.
        """
        columns = list(self._coded_columns())
        for column in columns:
            if found := self._codes(column, has_fallback, has_way_back):
                return found
        unread = [column for column in columns if column.unknown and not column.is_compass]
        if unread and not self.rows.lists_many_both_ways():
            self.warn_unused(unread[0], "which fit no known coding")
        blank = next((column for column in columns if column.is_oneway and not column.codes), None)
        return None if blank is None or has_fallback else self._by_coding(blank, has_way_back)

    def _warn(self, message: str) -> None:
        if not self.undirected:
            events.warn(message)

    def _coded_columns(self) -> Iterator[CodedColumn]:
        if not self.links.has("oneway") and (tags := osm_tag(self.links, "oneway")) is not None:
            yield CodedColumn(self.links, "oneway", tags)
        yield from filter(None, map(partial(coded_column, self.links), CODED_DIRECTIONS))

    def _codes(self, column: CodedColumn, has_fallback: bool, has_way_back: Mask) -> FileDirections | None:
        oneway = column.is_oneway
        if not column.codes or (not oneway and (column.unknown or column.is_compass)):
            return None
        is_flags = oneway and self.links.has(column.name) and self.links.flags(column.name) is not None
        if self._lists_both_ways(column):
            return self._listed_rows(column) if is_flags or not has_fallback else None
        if column.unknown or column.is_only_t_and_f:
            return None if self.undirected else self._refuse(column)
        return self._by_coding(column, has_way_back)

    def _lists_both_ways(self, column: CodedColumn) -> bool:
        """Whether the rows are directions already: most are listed both ways, or most of the two-way streets are.

        With no code for two-way, such a street is a forward row and a backward one.
        """
        if self.rows.lists_both_ways():
            return True
        travel = column.travel(column.coding.codes, Travel.BOTH)
        if (two_way := travel == Travel.BOTH).any():
            return self.rows.mostly_paired(two_way, two_way)
        return self.rows.mostly_paired(travel == Travel.AGAINST, self.every_row)

    def _listed_rows(self, column: CodedColumn) -> FileDirections:
        """Each row is one direction already. Only a table's plain false adds a reverse that is missing."""
        added = ~self.every_row
        if column.coding is OSM and not column.is_only_t_and_f and self.source.both_ways is None:
            one_way = column.travel(OSM.codes, Travel.BOTH) == Travel.ALONG
            added = self._lacking_reverse(column, column.rows_with(*FALSE_CODES), self.rows.paired(~one_way))
        summary = "each row is one-way, as most have their reverse listed"
        if added.any():
            summary += f"; {plural(int(added.sum()), 'reverse arc')} added where {quote(column.name)} is false"
        return FileDirections(self.every_row, added, summary)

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

    def _by_coding(self, column: CodedColumn, has_way_back: Mask) -> FileDirections:
        """Directions for a table with a row for each street."""
        if not column.codes and self._lists_both_ways(column):
            return self._listed_rows(column)
        codes, blank, links = dict(column.coding.codes), column.rows_with(""), self.links
        rule = f"by {quote(column.name)} ({column.coding.name} codes)"
        if column.coding is OSM and links.has("osmid") and links.has("reversed"):
            codes |= {"-1": Travel.ALONG, "reverse": Travel.ALONG}  # OSMnx has already turned these edges round.
        otherwise = Travel.BOTH if column.is_oneway else column.coding.blank
        self._warn_of_guesses(column, blank, otherwise is None)
        otherwise = self.default if otherwise is None else otherwise
        travel = column.travel(codes, otherwise)
        for implied in column.implied_one_way().values():
            travel[implied] = Travel.ALONG
        if blank.any():
            rule += f"; blank is {TRAVEL_WORDS[otherwise]}"
            rule += ", except on roundabouts and motorways" if (travel[blank] != otherwise).any() else ""
        if self.undirected:
            travel[travel == Travel.CLOSED] = Travel.ALONG
        forward, backward = (travel & Travel.ALONG) > 0, (travel & Travel.AGAINST) > 0
        backward &= has_way_back | ~blank
        if column.coding is OSM and (false := column.rows_with(*FALSE_CODES)).any() and not self._rows_are_streets():
            listed = self.rows.paired(false, by_shape=True)
            self._lacking_reverse(column, false, listed)
            backward &= ~listed
        self._warn_of_unordered_ends(forward != backward)
        return FileDirections(forward, backward, f"{tally(forward, backward)}, {rule}")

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
                f"{where} is blank on {plural(int(blank.sum()), 'link')}, taken as {TRAVEL_WORDS[self.default]}. "
                f"If blank is {TRAVEL_WORDS[other]}, add {column.as_options({**column.coding.codes, '': other})}."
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
        subject = "it means" if len(unknown) == 1 else "these mean"
        remedy = f"{_SAY_WHICH}. If {subject} {TRAVEL_WORDS[guess]}, add {options}."
        fits = any(code in column.coding.codes for code in column.codes)
        complaint = f"is not one of the {column.coding.name} direction codes" if fits else "is not a direction code"
        self.links.refuse(column.name, rows, complaint, remedy)

    def warn_unused(self, column: CodedColumn, fault: str) -> None:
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

    def _rows_are_streets(self) -> bool:
        """Whether an opposite row is surely another street: among plain lines, or in OSMnx's undirected table."""
        return self.source.ends_from_lines or (key(self.rows.ends[0]) == "from" and self._true_ends() is not None)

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

    def warn_of_one_way_edges(self, undirected: Mask) -> None:
        column = coded_column(self.links, *CODED_DIRECTIONS)
        if column is None or (not column.is_oneway and (column.unknown or column.is_compass)):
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
