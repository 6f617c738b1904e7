"""The links of a version 1 file, which holds only the open arcs, each with its link's id and WKT."""

from functools import cached_property

import numpy as np
import pyarrow as pa

from odsp_cli.core.arrays import Floats, Mask, Positions
from odsp_cli.core.arrow import take, to_numpy
from odsp_cli.errors import InputError
from odsp_cli.geometry.crs import CoordinateSystem
from odsp_cli.geometry.lines import Lines
from odsp_cli.network.attributes import FileArcs
from odsp_cli.network.coordinates import Nodes
from odsp_cli.network.crs_choice import CrsClues
from odsp_cli.network.link_geometry import LinkGeometry
from odsp_cli.network.links import Arcs
from odsp_cli.network.node_places import NodePlacer, typical_span
from odsp_cli.prepared.arrays import CheckedArrays
from odsp_cli.readers.tables.table import Table


class InferredLinks:
    """Two arcs are one link if they run opposite ways between two nodes, and have the same id and shape."""

    def __init__(
        self, name: str, stored: CheckedArrays, nodes: Nodes, arcs: Arcs, ids: pa.Array | None, link_count: int
    ) -> None:
        self._name, self._nodes, self._arcs, self._ids, self._link_count = name, nodes, arcs, ids, link_count
        self._wkt, self._against = None, np.zeros(len(arcs.tail), np.bool_)
        if "arcs.shape" in stored:
            self._wkt = stored.labels("arcs.shape", len(arcs.tail), may_be_empty=True).cast(pa.string())
            self._against = stored.mask("arcs.against", len(arcs.tail))

    @property
    def nodes(self) -> Nodes:
        """With no node table, the shapes place the nodes."""
        if self._nodes.xy is not None or self._wkt is None:
            return self._nodes

        def find_places() -> tuple[Floats | None, CoordinateSystem]:
            placed = self._placer.nodes()[0]
            return placed.xy, placed.crs

        return Nodes.deferred(self._nodes.labels, find_places)

    @cached_property
    def arcs(self) -> FileArcs:
        tail, head, _ = self._arcs
        first_arc = _first_arcs([np.minimum(tail, head), np.maximum(tail, head), *self._codes()], tail < head)
        is_first = first_arc == np.arange(len(tail))
        if np.count_nonzero(is_first) > self._link_count:
            raise InputError(f"{self._name} is damaged: it has too many arcs. Run odsp prepare again.")
        return FileArcs(tail, head, (np.cumsum(is_first) - 1)[first_arc], ~is_first, np.zeros(len(tail), np.uint8))

    def _codes(self) -> list[np.ndarray]:
        return [to_numpy(text.dictionary_encode().indices, -1) for text in (self._ids, self._wkt) if text is not None]

    @cached_property
    def lines(self) -> Lines | None:
        if self._wkt is None:
            return None
        lines = self._placer.lines() if self._nodes.xy is None else self._turned_to_nodes(self._nodes.xy)
        return Lines(lines.xy, np.pad(lines.offsets, (0, self._link_count - len(lines.sizes)), mode="edge"))

    @cached_property
    def _placer(self) -> NodePlacer:
        assert self._wkt is not None
        arc, clues = np.flatnonzero(~self.arcs.reversed), CrsClues(self._name, None, None, False, True)
        links = Table.of(self._name, {"geometry": take(self._wkt, arc)})
        geometry, (tail, head, _) = LinkGeometry(links, clues, None, required=False), self._arcs
        return NodePlacer(links, self._nodes.labels, tail[arc], head[arc], clues, geometry, None, None, False)

    def _turned_to_nodes(self, xy: Floats) -> Lines:
        """Each line from its link's first node. Lines that are far from their nodes are in another system."""
        placer = self._placer
        assert placer.geometry is not None
        lines = placer.geometry.lines()
        ends, nodes = np.stack(lines.ends()), np.stack([xy[placer.tail], xy[placer.head]])
        as_drawn, turned = (np.linalg.norm(order - nodes, axis=2).sum(axis=0) for order in (ends, ends[::-1]))
        known = ~np.isnan(as_drawn)
        if known.any() and np.median(np.minimum(as_drawn, turned)[known]) > 4 * typical_span(lines):
            return Lines(np.empty((0, 2)), np.zeros_like(lines.offsets))
        reverse = np.where(known & (as_drawn != turned), turned < as_drawn, self._against[~self.arcs.reversed])
        return lines.take(np.arange(len(reverse)), reverse)


def _first_arcs(keys: list[np.ndarray], direction: Mask) -> Positions:
    """Pair the n-th arc each way of those with the same keys. For each arc, return the earlier one of its pair."""

    def group_starts(columns: list[np.ndarray]) -> tuple[Positions, Positions]:
        order = np.lexsort(columns)
        is_new = np.any([np.diff(column[order], prepend=-2) != 0 for column in columns], axis=0)
        return order, np.maximum.accumulate(np.where(is_new, np.arange(len(order)), 0))

    turn, first = np.empty((2, len(direction)), np.int64)
    order, start = group_starts([*keys, direction])
    turn[order] = np.arange(len(order)) - start
    order, start = group_starts([*keys, turn])
    first[order] = order[start]
    return first
