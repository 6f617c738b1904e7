"""User equilibrium, by shifting flow between pairs of alternative segments.

Each iteration grows every origin's shortest-path tree at the current costs, finds the pairs of segments in which its
flow strays from the tree, and shifts the flow of all origins at once. Threads only read the costs, and their results
are combined in a fixed order, so the flows do not depend on how many there are.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats, Mask
from odsp_cli.core.workers import Scratch, Workers
from odsp_cli.engine.assignment.batches import BatchScratch, OriginBatch, make_batches
from odsp_cli.engine.assignment.origin_flows import add_up
from odsp_cli.engine.assignment.problem import AssignmentProblem, Loading
from odsp_cli.engine.assignment.shifts import shift_flows
from odsp_cli.engine.assignment.tracing import add_selected
from odsp_cli.engine.assignment.trees import TreeGrower

T = TypeVar("T")

_LOADING_STAGES = 4
_BY_SAVING_EVERY = 3  # Iterations. See `find_pairs`.
_PATIENCE = 10  # Progress has stalled if this many iterations do not halve the gap.
_NEARLY = 6  # Within this factor of the target, it pays to measure the gap before looking for pairs.


def equilibrium(
    problem: AssignmentProblem, target: float, max_iterations: int, selected: Mask | None, workers: Workers
) -> tuple[Loading, list[float]]:
    """Return the flows, and the relative gap after each iteration. The first iteration only loads the trips.

    `selected` is by link.
    """
    run, gaps, done = _Iterations(problem, workers), list[float](), 0.0
    with events.task("Assigning", 1.0) as advance:
        with events.task("Loading"):
            run.load()
        while True:
            with events.task(f"Iteration {len(gaps)}: gap {gaps[-1]:.2e}" if gaps else "Measuring the gap"):
                gap, is_final = _iterate(run, gaps, target, len(gaps) + 1 == max_iterations)
            gaps.append(gap)
            if is_final:
                return run.loading(selected), gaps
            progress = max(done, math.log(max(gap, target)) / math.log(target))
            advance(progress - done)
            done = progress


def _iterate(run: "_Iterations", gaps: list[float], target: float, is_last: bool) -> tuple[float, bool]:
    """Measure the gap, and shift flow unless it is small enough. Return the gap, and whether the flows are final.

    The links' flows are updated by each shift. They are added up afresh from the origins' own at the end, and also
    if progress stalls, in case the two have drifted apart.
    """
    stalled = len(gaps) % _PATIENCE == 0 and len(gaps) > 0 and gaps[-1] > gaps[-_PATIENCE] / 2
    if is_last or stalled or (gaps and gaps[-1] <= _NEARLY * target and run.gap() <= target):
        gap = run.finish()
        if is_last or gap <= target:
            return gap, True
    gap = run.find_pairs(by_saving=(len(gaps) + 1) % _BY_SAVING_EVERY == 0)
    if gap <= target:
        if (gap := run.finish()) <= target:
            return gap, True
        run.find_pairs(by_saving=True)
    run.shift()
    return gap, False


def relative_gap(problem: AssignmentProblem, loading: Loading, workers: Workers) -> float:
    run = _Iterations(problem, workers)
    run.flow, run.penalties = loading.flow, loading.penalties
    return run.gap(exact=True)


class _Iterations:
    def __init__(self, problem: AssignmentProblem, workers: Workers) -> None:
        self._graph, self._delay, self._workers = problem.graph, problem.delay, workers
        self._has_path = np.ones(len(problem.trips.amount), np.bool_)
        self._batches = make_batches(problem.trips, self._has_path)
        self._scratches = Scratch(BatchScratch, problem.graph)
        self.flow, self.penalties = np.zeros(problem.link_count), 0.0
        self._search: TreeGrower | None = None  # At the present flows.
        self._contracts = problem.is_worth_contracting
        self._excess, self._trip_count = 0.0, float(problem.trips.amount.sum())

    def load(self) -> None:
        """Load the origins in a few stages, each at the costs that those before it have made."""
        arc_flows, stages = np.zeros(len(self._graph.tail)), min(_LOADING_STAGES, len(self._batches))
        for stage in range(stages):
            batches, search = self._batches[stage::stages], self._current_search()
            self._each(lambda batch, scratch: batch.load(search, scratch), batches)  # noqa: B023
            self._set_flows(arc_flows, batches)

    def gap(self, exact: bool = False) -> float:
        search = self._new_search(exact=True) if exact else self._current_search()
        return self._gap_from(self._each(lambda batch, scratch: batch.least_cost(search, scratch), self._batches))

    def find_pairs(self, by_saving: bool) -> float:
        """Also return the gap."""
        search = self._current_search()
        return self._gap_from(
            self._each(lambda batch, scratch: batch.find_pairs(search, by_saving, scratch), self._batches)
        )

    def shift(self) -> None:
        pairs = [batch.pairs for batch in self._batches]
        self.flow, penalties, fractions = shift_flows(
            self._graph, self._delay, self.flow, pairs, self._excess, self._trip_count
        )
        self.penalties, self._search = self.penalties + penalties, None
        for batch, fraction in zip(self._batches, fractions, strict=True):
            batch.fraction = fraction

    def finish(self) -> float:
        """Add up the origins' own flows, without cycles, and return their exact gap."""
        self._each(OriginBatch.remove_cycles, self._batches)
        self._set_flows(np.zeros(len(self._graph.tail)), self._batches)
        return self.gap(exact=True)

    def loading(self, selected: Mask | None) -> Loading:
        graph, selected_flow = self._graph, None
        if selected is not None:
            arcs, total, by_node = graph.arcs_of(selected), np.zeros(len(graph.tail)), np.zeros((graph.node_count, 3))
            for batch in self._batches:
                add_selected(graph, batch.flows, arcs, by_node, total)
            selected_flow = graph.link_flows(total, len(self.flow))
        return Loading(self.flow, self.penalties, self._has_path, selected_flow)

    def _set_flows(self, arc_flows: Floats, batches: Sequence[OriginBatch]) -> None:
        """Add these batches' flows to `arc_flows`, and make the sum the present flows."""
        for batch in batches:
            add_up(batch.flows, arc_flows)
        self.flow, self.penalties = self._graph.link_flows(arc_flows, len(self.flow)), self._graph.penalties(arc_flows)
        self._search = None

    def _gap_from(self, least_costs: list[float]) -> float:
        total = float(np.sum(self.flow * self._delay.costs(self.flow))) + self.penalties
        self._excess = max(total - math.fsum(least_costs), 0.0)
        return self._excess / total if total else 0.0

    def _current_search(self) -> TreeGrower:
        self._search = self._search or self._new_search(exact=False)
        return self._search

    def _new_search(self, exact: bool) -> TreeGrower:
        costs = self._graph.arc_costs(self._delay.costs(self.flow))
        search = TreeGrower(self._graph, costs, self._contracts, self._workers, exact)
        self._contracts = search.hierarchy is not None
        return search

    def _each(self, work: Callable[[OriginBatch, BatchScratch], T], batches: Sequence[OriginBatch]) -> list[T]:
        def task(batch: OriginBatch) -> T:
            with self._scratches.borrow() as scratch:
                return work(batch, scratch)

        return self._workers.each(task, batches)
