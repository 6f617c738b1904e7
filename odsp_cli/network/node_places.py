"""Place a network's nodes, by its node table or by the ends of its lines, and turn each line to run with its link."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core.arrays import Floats, Mask
from odsp_cli.geometry.crs import PLANE, WGS84, CoordinateSystem
from odsp_cli.geometry.lines import Lines
from odsp_cli.network.coordinates import Nodes, Places
from odsp_cli.network.crs_choice import ChosenCrs, CrsClues, LinkSample, choose_crs
from odsp_cli.network.link_geometry import LinkGeometry
from odsp_cli.readers.lists.nodes import NodeList
from odsp_cli.readers.tables.table import Table


class EndGaps(NamedTuple):
    """By line: how far its ends are from where its link's nodes are, and how far they would be if it were reversed."""

    as_drawn: Floats
    reversed: Floats
    known: Mask  # Whether anything tells where either node is.

    def mostly_over(self, limit: float, share: float) -> bool:
        return bool(self.known.any() and (np.minimum(self.as_drawn, self.reversed)[self.known] > limit).mean() > share)


def gaps_to_neighbours(lines: Lines, tail: Any, head: Any) -> EndGaps:
    """Where no node table says where a node is, it is at one end or the other of any other line that reaches it."""
    first, last = lines.ends()
    rows = np.flatnonzero(lines.sizes)
    node, other = np.append(tail[rows], head[rows]), np.append(head[rows], tail[rows]).astype(np.int64)
    keys, count = other << 32 | np.tile(rows, 2), int(max(tail.max(initial=0), head.max(initial=0))) + 1
    low, high = np.full(count, np.iinfo(np.int64).max), np.full(count, -1)
    np.minimum.at(low, node, keys)
    np.maximum.at(high, node, keys)
    chosen = np.where(low[node] >> 32 != other, low[node], high[node])  # A line that leads to some third node.
    neighbour, found = chosen & 0xFFFFFFFF, chosen >> 32 != other

    def total(points: Floats) -> Floats:
        gap = np.minimum(*(np.hypot(*(points - ends[neighbour]).T) for ends in (first, last)))
        return np.bincount(np.tile(rows, 2), gap * found, len(tail)).astype(np.float64)

    own, swapped = np.concatenate([first[rows], last[rows]]), np.concatenate([last[rows], first[rows]])
    return EndGaps(total(own), total(swapped), np.bincount(np.tile(rows, 2), found, len(tail)) > 0)


def typical_span(lines: Lines) -> float:
    """The median distance between a line's ends."""
    spans = np.hypot(*np.subtract(*lines.take(LinkSample.rows_among(len(lines.sizes))).ends()).T)
    return float(np.median(spans[spans > 0])) if (spans > 0).any() else np.inf


def _gaps_to_nodes(lines: Lines, start: Floats, end: Floats) -> EndGaps:
    first, last = lines.ends()
    gaps = [np.hypot(*(line - node).T) for line, node in ((first, start), (last, end), (last, start), (first, end))]
    return EndGaps(np.nansum(gaps[:2], axis=0), np.nansum(gaps[2:], axis=0), ~(np.isnan(gaps[0]) & np.isnan(gaps[1])))


@dataclass(eq=False)
class NodePlacer:
    """`tail` and `head` are by link. `listed` is the node table that has coordinates, and `xy` is those, by node."""

    links: Table
    labels: pa.Array
    tail: Any
    head: Any
    clues: CrsClues
    geometry: LinkGeometry | None
    listed: NodeList | None
    xy: Floats | None
    lines_lead: bool  # The network is in its lines' system, and the node table is converted to that.

    def nodes(self) -> tuple[Nodes, str]:
        """The nodes, and a summary of their system. That is empty if only unread shapes could place them."""
        if self.xy is not None or self.lines_lead:
            return Nodes(self.labels, *self._places()), self._system[1].summary
        if self.geometry is not None:
            return Nodes.deferred(self.labels, self._places), ""
        return Nodes(self.labels, None, self.clues.given or PLANE), ""

    def lines(self) -> Lines:
        """By link: its shape in the nodes' system, from its first node to its second."""
        return self._lines

    def straight_lengths(self, rows: Any) -> Floats | float:
        xy, crs = self._places()
        return np.nan if xy is None else crs.lengths(Lines.straight(xy[self.tail[rows]], xy[self.head[rows]]))

    @cached_property
    def _system(self) -> tuple[Floats | None, ChosenCrs]:
        """The node table's coordinates, and the network's system, which they are in."""
        xy, listed, clues = self.xy, self.listed, self.clues
        if xy is None or listed is None:
            assert self.geometry is not None
            return None, self.geometry.chosen_crs
        own = WGS84 if listed.lonlat and WGS84.contains(np.nan_to_num(xy)).all() else None
        if self.lines_lead and self.geometry is not None:
            chosen, own = self.geometry.chosen_crs, CoordinateSystem.stated(listed.crs) or own
            if own is None or chosen.crs.on_earth or clues.given is not None:
                return _converted(xy, own or chosen.crs, chosen.crs), chosen
        if own is not None and clues.given is not None and not clues.given.lonlat:
            xy = _converted(xy, own, clues.given)
        clues = clues._replace(name=listed.table.name, stated=listed.crs or clues.stated, named_lonlat=listed.lonlat)
        rows = LinkSample.rows_among(len(self.tail))
        return xy, choose_crs(xy, clues, LinkSample(self.links, rows, xy[self.tail[rows]], xy[self.head[rows]]))

    def _places(self) -> Places:
        xy, (crs, _) = self._system
        if xy is None or (self.lines_lead and np.isnan(xy).any()):
            ends = np.full((len(self.labels), 2), np.nan)
            rows = np.flatnonzero(self._lines.sizes)
            node, points = np.append(self.tail[rows], self.head[rows]), np.concatenate(self._lines.take(rows).ends())
            ends[node] = points
            if len(apart := np.flatnonzero(np.isin(node, node[(ends[node] != points).any(axis=1)]))):
                apart = apart[np.lexsort([*points[apart].T, node[apart]])]  # Take the middle one, in any order of rows.
                _, first, count = np.unique(node[apart], return_index=True, return_counts=True)
                ends[node[apart[first]]] = points[apart[first + count // 2]]
            xy = ends if xy is None else np.where(np.isnan(xy), ends, xy)
        return None if np.isnan(xy).all() else xy, crs

    @cached_property
    def _lines(self) -> Lines:
        assert self.geometry is not None
        lines, (xy, (crs, _)) = self.geometry.lines(), self._system
        if not len(lines.xy):
            return lines
        reverse = np.zeros(len(self.tail), np.bool_)
        if self.geometry.column is not None and (flag := self.geometry.links.find("dir_flag")):  # GMNS.
            reverse = self.geometry.links.numbers(flag, reverse) == -1
        gaps = None
        if xy is not None:
            lines = Lines(_converted(lines.xy, self.geometry.chosen_crs.crs, crs), lines.offsets)
            gaps = _gaps_to_nodes(lines, xy[self.tail], xy[self.head])
            if gaps.mostly_over(4 * typical_span(lines), 0.5):  # They are in different systems.
                return Lines(np.empty((0, 2)), np.zeros_like(lines.offsets))
        if self.geometry.column is None:
            return lines
        if gaps is None or not gaps.known[lines.sizes > 0].all():
            others = gaps_to_neighbours(lines, self.tail, self.head)
            gaps = others if gaps is None else EndGaps(*np.where(gaps.known, gaps, others))
        reverse = np.where(reverse, 2 * gaps.as_drawn >= gaps.reversed, 2 * gaps.reversed < gaps.as_drawn)
        return lines.take(np.arange(len(reverse)), reverse) if reverse.any() else lines


def _converted(xy: Floats, source: CoordinateSystem, target: CoordinateSystem) -> Floats:
    converted = source.transform(xy, target)
    return converted if converted is xy else np.where(np.isfinite(converted), converted, np.nan)
