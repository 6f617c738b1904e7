"""Tell whether a link table has a row for each street, or for each direction of each street."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsp_cli.core.arrays import Mask, Positions
from odsp_cli.core.arrow import to_numpy
from odsp_cli.errors import InputError
from odsp_cli.readers.networks.source import NetworkTables
from odsp_cli.readers.tables.cells import encode_labels, to_common_type
from odsp_cli.readers.tables.table import Table

_ENOUGH_ROWS = 20  # So many rows that list each other's reverse are no accident, however large the table.


@dataclass(frozen=True, eq=False)
class LinkRows:
    source: NetworkTables
    ends: tuple[str, str]
    tail: pa.Array
    head: pa.Array

    @property
    def links(self) -> Table:
        return self.source.links

    @cached_property
    def columns_apply(self) -> bool:
        """Whether columns may set the direction: in tables and layers, and in a directed graph of whole streets."""
        source = self.source
        if source.directions:
            return False
        if source.both_ways is None:
            return not source.ends or source.ends_from_lines
        if source.both_ways.any():
            return False
        return bool(2 * np.count_nonzero(self.reverse_is_listed) < np.count_nonzero(self._not_loop))

    @cached_property
    def _keys(self) -> tuple[Positions, Positions]:
        """A number for each row's pair of ends, and the number that its reverse would have."""
        (start, end), count = encode_labels(self.tail, self.head)
        return start * count + end, end * count + start

    @cached_property
    def _not_loop(self) -> Mask:
        return self._keys[0] != self._keys[1]

    @cached_property
    def reverse_is_listed(self) -> Mask:
        return self._matched(self._not_loop, self.source.ends_from_lines)

    def paired(self, among: Mask, by_shape: bool = False) -> Mask:
        """Those of these rows that another of them runs opposite to. Lines must also have the same shape."""
        candidates = among & self.reverse_is_listed
        if not by_shape and np.array_equal(candidates, self.reverse_is_listed):
            return candidates
        return self._matched(candidates, by_shape or self.source.ends_from_lines)

    def _matched(self, among: Mask, by_shape: bool) -> Mask:
        own, reverse = self._keys
        rows = np.flatnonzero(among)
        rows = rows[_isin(reverse, own) if len(rows) == len(own) else _isin(reverse[rows], own[rows])]
        if len(rows) and by_shape and self.source.lines:
            shape = self._shapes[rows]
            rows = rows[_isin(reverse[rows] + shape, own[rows] + shape)]
        found = np.zeros(len(among), np.bool_)
        found[rows] = True
        return found

    @cached_property
    def _shapes(self) -> Positions:
        """A hash of each line's vertices that does not depend on their order."""
        assert self.source.lines
        lines = self.source.lines()
        bits = (lines.xy + 0.0).view(np.uint64)
        mixed = bits[:, 0] * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ (mixed >> np.uint64(29)) ^ bits[:, 1]) * np.uint64(0xBF58476D1CE4E5B9)
        totals = np.concatenate([np.zeros(1, np.uint64), np.cumsum(mixed ^ (mixed >> np.uint64(32)))])
        return np.diff(totals[lines.offsets]).view(np.int64)

    def lists_both_ways(self) -> bool:
        """Whether most rows have their reverse listed."""
        return bool(2 * np.count_nonzero(self.reverse_is_listed) > np.count_nonzero(self._not_loop))

    def mostly_paired(self, rows: Mask, among: Mask) -> bool:
        """Whether most of these rows have their reverse `among` others, and too many for that to be chance.

        This shows a table to list both ways, even where most of its streets are one-way.
        """
        paired = self.paired(among)
        enough = np.count_nonzero(paired) >= min(np.count_nonzero(self._not_loop) / 5, _ENOUGH_ROWS)
        return bool(enough and 2 * np.count_nonzero(paired & rows) > np.count_nonzero(rows & self._not_loop))

    def lists_many_both_ways(self) -> bool:
        return bool(5 * np.count_nonzero(self.reverse_is_listed) > np.count_nonzero(self._not_loop))

    def without_loops(self, rows: Mask) -> Mask:
        return rows & self._not_loop


def _isin(keys: Positions, known: Positions) -> Mask:
    listed = np.sort(known)
    order = np.argsort(keys)  # Searching in order is several times as fast.
    found = np.empty(len(keys), np.bool_)
    found[order] = listed[np.searchsorted(listed, keys[order]) % max(len(listed), 1)] == keys[order]
    return found


def swapped_rows(links: Table, ends: tuple[str, str], others: tuple[str, str]) -> Mask | None:
    """The rows in which two pairs of columns hold the same nodes in opposite order. None if any has other nodes."""
    try:
        tail, head, first, second = to_common_type(*map(links.labels, (*ends, *others)))
    except InputError:
        return None
    same = to_numpy(pc.and_(pc.equal(tail, first), pc.equal(head, second)))
    opposite = to_numpy(pc.and_(pc.equal(tail, second), pc.equal(head, first)))
    return ~same if (same | opposite).all() else None
