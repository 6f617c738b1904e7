"""Matrices on a hierarchy with no core, by RPHAST (Delling, Goldberg and Werneck, 2011).

PHAST (Delling, Goldberg, Nowatzyk and Werneck, 2011) follows an upward search with one linear sweep over the
downward graph, in decreasing rank. RPHAST first restricts that graph to the nodes that lead to the targets.
Each sweep serves LANES roots. The roots are the sources and the ends are the targets, or the reverse.

Skims take a sweep each, over the tight arcs: those that give a node's label, or tie with it, in every layer so far.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import INF, NONE, Floats, Ids, ids, new_ids, spans
from odsp_cli.core.jit import int64, kernel, step, uint32
from odsp_cli.core.workers import Scratch
from odsp_cli.engine.hierarchy.upward import SearchArcs, SearchGraph, UpwardSearch, reset, search_upward
from odsp_cli.engine.lanes import LANES, add, at_most, filled, infinite_except, load, minimum, new_labels, store, where
from odsp_cli.engine.method import PreparedMethod, Task
from odsp_cli.engine.ties import highest_cost_tie, highest_tie

LaneMasks = NDArray[np.uint16]

_ARCS_PER_TASK = 1 << 20
_SWEEPS_PER_TASK = 16
_BAND_CELLS = 1 << 21  # A backward sweep gives columns, but output is written by rows, so memory holds a band of rows.
_BAND_ROWS = 1 << 16
_ENDS_PER_BLOCK = 64  # Their labels stay in the L1 cache while each lane is copied out.


class Selection(NamedTuple):
    """The restricted graph from RPHAST's target selection. A node's slot is its position in `nodes`."""

    nodes: Ids  # In decreasing rank.
    arcs: SearchArcs  # Between slots.
    ends: Ids  # Slots.


class Tight(NamedTuple):
    """The lanes in which each way to a node of the selection is tight."""

    arc: LaneMasks
    upward: LaneMasks  # By slot: the node's label from the upward search.


class StridedOutput(NamedTuple):
    """The values for root i and end k go to `out[:, first + i * root_stride + k * end_stride]`."""

    out: Floats
    first: int
    root_stride: int
    end_stride: int


def rphast_rows(up: SearchGraph, down: SearchGraph, sources: Ids, targets: Ids) -> PreparedMethod:
    """Sweep backward if the targets are far fewer: every sweep pays for an upward search and the hierarchy's top."""
    band = min(len(sources), _BAND_ROWS, _BAND_CELLS // max(1, len(targets) * up.layers))
    if band >= 4 * max(len(targets), LANES):
        return _BackwardSweeps(up, down, targets, band)
    return _Sweeps(up, up.scratch(sources), _select(down, targets))


def _select(graph: SearchGraph, ends: Ids) -> Selection:
    nodes, slot = ids(graph.reachable_ranks(ends)[::-1]), new_ids(len(graph.rank))
    slot[nodes] = np.arange(len(nodes))
    first_out, at = graph.side.adjacency().positions(nodes)
    skims = graph.skims[at] if graph.layers > 1 else None
    arcs = SearchArcs(first_out, slot[graph.side.head[at]], graph.side.weight[at], skims, graph.margins)
    return Selection(nodes, arcs, slot[graph.rank[ends]])


class _Sweeps(PreparedMethod):
    band = LANES

    def __init__(self, graph: SearchGraph, scratch: Scratch[UpwardSearch], selection: Selection) -> None:
        self._rank, self._arcs, self._scratch, self._selection = graph.rank, graph.arcs(), scratch, selection
        self._labels = Scratch(new_labels, len(selection.nodes), 1)

    def tasks(self, sources: Ids, out: Floats) -> list[Task]:
        return self.tasks_from(sources, StridedOutput(out.reshape(len(out), -1), 0, out.shape[2], 1))

    def tasks_from(self, roots: Ids, cells: StridedOutput) -> list[Task]:
        arcs = len(cells.out) * len(self._selection.arcs.head) + 1
        sweeps = max(1, min(_SWEEPS_PER_TASK, _ARCS_PER_TASK // arcs, len(roots) // (4 * LANES)))
        return [
            partial(self._fill, self._rank[roots[span]], cells._replace(first=span.start * cells.root_stride))
            for span in spans(len(roots), sweeps * LANES)
        ]

    def _fill(self, ranks: Ids, cells: StridedOutput) -> int:
        sizes = len(self._selection.arcs.head), len(self._selection.nodes)
        tight = Tight(*(np.empty(size, np.uint16) for size in sizes)) if len(cells.out) > 1 else None
        with self._scratch.borrow() as search, self._labels.borrow() as labels:
            _rphast(self._arcs, ranks, self._selection, search, labels, tight, cells)
        return 0


class _BackwardSweeps(PreparedMethod):
    remark = "sweeping backward from the destinations"

    def __init__(self, up: SearchGraph, down: SearchGraph, targets: Ids, band: int) -> None:
        self._up, self._down, self._scratch, self._targets, self.band = up, down, down.scratch(targets), targets, band

    def tasks(self, sources: Ids, out: Floats) -> list[Task]:
        backward = _Sweeps(self._down, self._scratch, _select(self._up, sources))
        return backward.tasks_from(self._targets, StridedOutput(out.reshape(len(out), -1), 0, 1, out.shape[2]))


@step
def _upward_label(search: UpwardSearch, node: int, cursor: int) -> tuple[Any, int]:
    """Return a node's cost from the upward search, or infinity, and the new `cursor` into `search.nodes`.

    Nodes are asked for in decreasing rank, so the cursor rules most of them out without a lookup.
    """
    if node <= search.nodes[cursor]:
        while cursor > 0 and search.nodes[cursor] >= node:
            cursor = uint32(cursor - 1)
        if search.slot[node] != NONE:
            return load(search.labels, search.slot[node], 0), cursor
    return filled(INF), cursor


@step
def _sweep(selection: Selection, search: UpwardSearch, count: int, labels: Floats, tight: Tight | None) -> None:
    """Compute the selection's costs from the top down, and record what is tight."""
    arcs, cursor = selection.arcs, uint32(count - 1)
    for slot in range(len(selection.nodes)):
        may_be_reached = selection.nodes[slot] <= search.nodes[cursor]
        best, cursor = _upward_label(search, selection.nodes[slot], cursor)
        for at in range(arcs.first_out[slot], arcs.first_out[slot + 1]):
            best = minimum(add(load(labels, arcs.head[at], 0), filled(arcs.weight[at])), best)
        store(labels, slot, 0, best)
        if tight is not None:
            bound, tight.upward[slot] = highest_cost_tie(arcs.margins, best), 0
            if may_be_reached and search.slot[selection.nodes[slot]] != NONE:
                tight.upward[slot] = at_most(load(search.labels, search.slot[selection.nodes[slot]], 0), bound)
            for at in range(arcs.first_out[slot], arcs.first_out[slot + 1]):
                tight.arc[at] = at_most(add(load(labels, arcs.head[at], 0), filled(arcs.weight[at])), bound)


@step
def _sweep_skim(
    selection: Selection, skims: Any, skim: int, search: UpwardSearch, labels: Floats, tight: Tight
) -> None:
    """Find the least sum of one skim over the tight arcs. It overwrites the costs, so skims use no extra cache."""
    arcs, is_last = selection.arcs, skim + 1 == skims.shape[1]
    for slot in range(len(selection.nodes)):
        upward, seen, tied = filled(INF), uint32(tight.upward[slot]), uint32(0)
        if seen:
            upward = where(seen, load(search.labels, search.slot[selection.nodes[slot]], 1 + skim), upward)
        best = upward
        for at in range(arcs.first_out[slot], arcs.first_out[slot + 1]):
            total = add(load(labels, arcs.head[at], 0), filled(skims[at, skim]))
            best = minimum(add(total, infinite_except(tight.arc[at])), best)
            seen, tied = uint32(seen | tight.arc[at]), uint32(tied | (seen & tight.arc[at]))
        store(labels, slot, 0, best)
        if tied and not is_last:
            bound = highest_tie(arcs.margins, 1 + skim, best)
            tight.upward[slot] &= at_most(upward, bound)
            for at in range(arcs.first_out[slot], arcs.first_out[slot + 1]):
                tight.arc[at] &= at_most(add(load(labels, arcs.head[at], 0), filled(skims[at, skim])), bound)


@step
def _copy_out(labels: Floats, ends: Ids, first: int, lanes: int, cells: StridedOutput, layer: int) -> None:
    for start in range(0, len(ends), _ENDS_PER_BLOCK):
        stop = min(start + _ENDS_PER_BLOCK, len(ends))
        for lane in range(lanes):
            row = cells.first + (first + lane) * cells.root_stride
            for end in range(uint32(start), uint32(stop)):
                cells.out[layer, np.uint64(row + end * cells.end_stride)] = labels[ends[end], 0, lane]


@kernel
def _rphast(
    arcs: SearchArcs,
    roots: Ids,
    selection: Selection,
    search: UpwardSearch,
    labels: Floats,
    tight: Tight | None,
    cells: StridedOutput,
) -> None:
    for first in range(0, len(roots), LANES):
        count, lanes = search_upward(arcs, roots, first, INF, search), min(LANES, len(roots) - first)
        _sweep(selection, search, count, labels, tight)
        _copy_out(labels, selection.ends, first, lanes, cells, int64(0))
        if tight is not None:
            for skim in range(len(cells.out) - 1):
                _sweep_skim(selection, selection.arcs.skims, skim, search, labels, tight)
                _copy_out(labels, selection.ends, first, lanes, cells, 1 + skim)
        reset(search, count)
