"""Skims that are negative on a cycle of no cost.

Each lap of such a cycle could lower the skim, so no path would have the least. In choosing a path, a negative value on
an arc of such a cycle therefore counts as zero. Paths that then tie are told apart by how many of those arcs they use,
and last by the true skim. The first two are layers of their own, which the caller never sees.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from odsp_cli.core.arrays import Floats, Ids, Positions, spans
from odsp_cli.core.workers import Workers
from odsp_cli.engine.graph import Graph
from odsp_cli.engine.method import Method, PreparedMethod, Query, Task
from odsp_cli.engine.tarjan import strong_components
from odsp_cli.engine.terminals import base_of
from odsp_cli.engine.ties import MARGIN, layer_margin

_PAIRS_PER_TASK = 1 << 10


def without_negative_cycles(graph: Graph, skims: Floats) -> tuple[Floats, list[int]]:
    """Return skims under which no cycle comes before the empty path, and the column in them of each given skim."""
    base, unchanged = base_of(graph), (skims, list(range(skims.shape[1])))
    if skims[: base.arc_count].min(initial=0) >= 0:
        return unchanged
    columns: list[Floats] = []
    shown = []
    free = _negligible(base, base.weight, np.arange(base.arc_count))
    for skim in skims.T:
        if (skim[free] < 0).any():
            component = strong_components(base.node_count, base.tail[free], base.head[free])
            free = free[component[base.tail[free]] == component[base.head[free]]]
        if len(negative := free[skim[free] < 0]):
            count = np.zeros(len(skim))
            count[negative] = 1
            columns += [np.where(count, 0.0, skim), count]
            free = free[skim[free] >= 0]
        shown.append(len(columns))
        columns.append(skim)
        free = _negligible(base, skim[: base.arc_count], free)
    return unchanged if len(columns) == len(shown) else (np.column_stack(columns), shown)


def _negligible(graph: Graph, values: Floats, arcs: Positions) -> Positions:
    """Those of the arcs whose value is within the margin of some path's sum."""
    offset, cap = layer_margin(graph, values)
    return arcs[np.abs(values[arcs]) <= min(float(np.abs(MARGIN * values).sum()) + MARGIN * offset, cap)]


def build_method(kind: Callable[[Query, Workers], Method], query: Query, workers: Workers) -> Method:
    """A method of this kind, for any skims."""
    skims, shown = without_negative_cycles(query.graph, query.skims)
    if skims is query.skims:
        return kind(query, workers)
    return _HiddenLayers(query, kind(replace(query, skims=skims), workers), [0, *(1 + column for column in shown)])


class _HiddenLayers(Method):
    """Solves a query that has more skims than the caller's, and passes on only the `shown` layers."""

    def __init__(self, query: Query, method: Method, shown: list[int]) -> None:
        self.query, self._method, self._shown = query, method, shown

    def rows(self, sources: Ids, targets: Ids, workers: Workers) -> PreparedMethod:
        return _HiddenRows(self._method.rows(sources, targets, workers), self._shown)

    def pairs(self, sources: Ids, targets: Ids, out: Floats) -> list[Task]:
        def task(listed: Positions) -> int:
            values = np.empty((self._method.query.layers, len(listed)))
            fallbacks = sum(task() for task in self._method.pairs(sources[listed], targets[listed], values))
            out[:, listed] = values[self._shown]
            return fallbacks

        order = np.argsort(sources, kind="stable")
        return [partial(task, order[span]) for span in spans(len(order), _PAIRS_PER_TASK)]

    def paths(self, source: int, targets: Ids) -> list[Ids | None]:
        return self._method.paths(source, targets)


class _HiddenRows(PreparedMethod):
    def __init__(self, rows: PreparedMethod, shown: list[int]) -> None:
        self._rows, self._shown, self.band, self.remark = rows, shown, rows.band, rows.remark

    def tasks(self, sources: Ids, out: Floats) -> list[Task]:
        def task(span: slice) -> int:
            values = np.empty((self._shown[-1] + 1, span.stop - span.start, out.shape[2]))
            fallbacks = sum(task() for task in self._rows.tasks(sources[span], values))
            out[:, span] = values[self._shown]
            return fallbacks

        return [partial(task, span) for span in spans(len(sources), self.band)]
