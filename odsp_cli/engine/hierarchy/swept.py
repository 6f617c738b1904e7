"""Matrices on a hierarchy with no core, cut into tasks for `sweep`."""

from functools import partial
from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import Floats, Ids, ids, new_ids, spans
from odsp_cli.core.workers import Scratch
from odsp_cli.engine.graph import reachable
from odsp_cli.engine.hierarchy import sweep
from odsp_cli.engine.hierarchy.index import HierarchyArcs
from odsp_cli.engine.lanes import LANES, new_labels
from odsp_cli.engine.method import Rows, Task

_ARCS_PER_TASK = 1 << 20
_SWEEPS_PER_TASK = 16
_BAND_CELLS = 1 << 21  # A backward sweep gives columns, so memory holds a band of rows.
_BAND_ROWS = 1 << 16


class Half(NamedTuple):
    """One side of a hierarchy, with the skims of its arcs."""

    rank: Ids
    side: HierarchyArcs
    skims: Floats

    @property
    def layers(self) -> int:
        return 1 + self.skims.shape[1]

    def above(self, nodes: Ids) -> Ids:
        """The ranks that these nodes of the Graph lead up to, in rising order."""
        return np.sort(reachable(self.side.adjacency(), self.rank[nodes]))

    def slope(self) -> sweep.Slope:
        return sweep.Slope(*self.side[:3], self.skims if self.layers > 1 else None)

    def climbs(self, roots: Ids) -> Scratch[sweep.Climb]:
        most_above = len(reachable(self.side.adjacency(), self.rank[roots]))
        return Scratch(sweep.new_climb, len(self.rank), most_above, self.layers)

    def select(self, ends: Ids) -> sweep.Selection:
        nodes, slot = ids(self.above(ends)[::-1]), new_ids(len(self.rank))
        slot[nodes] = np.arange(len(nodes))
        first_out, at = self.side.adjacency().positions(nodes)
        skims = self.skims[at] if self.layers > 1 else None
        arcs = sweep.Slope(first_out, slot[self.side.head[at]], self.side.weight[at], skims)
        return sweep.Selection(nodes, arcs, slot[self.rank[ends]])


def swept_rows(up: Half, down: Half, sources: Ids, targets: Ids) -> Rows:
    """Each sweep pays for a climb and for the top of the hierarchy, so the much smaller set supplies the roots."""
    band = min(len(sources), _BAND_ROWS, _BAND_CELLS // max(1, len(targets) * up.layers))
    if band >= 4 * max(len(targets), LANES):
        return _Columns(up, down, targets, band)
    return _Sweeps(up, up.climbs(sources), down.select(targets))


class _Sweeps(Rows):
    band = LANES

    def __init__(self, rising: Half, climbs: Scratch[sweep.Climb], selection: sweep.Selection) -> None:
        self._rank, self._rising, self._climbs, self._selection = rising.rank, rising.slope(), climbs, selection
        self._labels = Scratch(new_labels, len(selection.nodes), 1)

    def tasks(self, sources: Ids, out: Floats) -> list[Task]:
        return self.tasks_from(sources, sweep.Cells(out.reshape(len(out), -1), 0, out.shape[2], 1))

    def tasks_from(self, roots: Ids, cells: sweep.Cells) -> list[Task]:
        arcs = len(cells.out) * len(self._selection.arcs.head) + 1
        sweeps = max(1, min(_SWEEPS_PER_TASK, _ARCS_PER_TASK // arcs, len(roots) // (4 * LANES)))
        return [
            partial(self._fill, self._rank[roots[span]], cells._replace(first=span.start * cells.root_stride))
            for span in spans(len(roots), sweeps * LANES)
        ]

    def _fill(self, ranks: Ids, cells: sweep.Cells) -> int:
        won = np.empty(len(self._selection.arcs.head), np.uint16) if len(cells.out) > 1 else None
        with self._climbs.borrow() as climb, self._labels.borrow() as labels:
            sweep.sweep(self._rising, ranks, self._selection, climb, labels, won, cells)
        return 0


class _Columns(Rows):
    remark = "sweeping backward from the destinations"

    def __init__(self, up: Half, down: Half, targets: Ids, band: int) -> None:
        self._up, self._down, self._climbs, self._targets, self.band = up, down, down.climbs(targets), targets, band

    def tasks(self, sources: Ids, out: Floats) -> list[Task]:
        backward = _Sweeps(self._down, self._climbs, self._up.select(sources))
        return backward.tasks_from(self._targets, sweep.Cells(out.reshape(len(out), -1), 0, 1, out.shape[2]))
