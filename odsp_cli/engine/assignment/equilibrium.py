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
from odsp_cli.core.memory import usable_memory
from odsp_cli.core.wording import byte_size
from odsp_cli.core.workers import Scratch, Workers
from odsp_cli.engine.assignment.batches import BatchScratch, OriginBatch, make_batches
from odsp_cli.engine.assignment.origin_flows import add_up
from odsp_cli.engine.assignment.problem import AssignmentProblem, Loading
from odsp_cli.engine.assignment.shifts import shift_flows
from odsp_cli.engine.assignment.tracing import add_selected
from odsp_cli.engine.assignment.trees import TreeGrower
from odsp_cli.errors import OdspError

T = TypeVar("T")

_LOADING_STAGES = 4
_SAMPLE = 16  # Batches, from which to estimate the memory.
_SMALL_SIZE = 1 << 28  # Bytes.
_SLOW = 0.6  # An iteration is slow if it leaves more than this of the gap.
_ROUGH_GAP = 3e-4  # Above it, the many arcs that would save little are not worth tracing.
_PATIENCE = 10  # Progress has stalled if this many iterations do not halve the gap.


def equilibrium(
    problem: AssignmentProblem, target: float, max_iterations: int, selected: Mask | None, workers: Workers
) -> tuple[Loading, list[float]]:
    """Return the flows, and the relative gap after each iteration. The first iteration only loads the trips.

    `selected` is by link.
    """
    run, done = _Iterations(problem, workers), 0.0
    with events.task("Assigning", 1.0) as advance:
        with events.task("Iteration 1: loading"):
            run.load()
            gaps = [run.measure(target, max_iterations == 1)]
        while gaps[-1] > target and len(gaps) < max_iterations:
            progress = max(done, math.log(gaps[-1]) / math.log(target))
            advance(progress - done)
            done = progress
            with events.task(f"Iteration {len(gaps) + 1}: from a gap of {gaps[-1]:.2e}"):
                run.shift(gaps[-1], was_slow=len(gaps) > 1 and gaps[-1] > _SLOW * gaps[-2])
                stalled = len(gaps) % _PATIENCE == 0 and gaps[-1] > gaps[-_PATIENCE] / 2
                gaps.append(run.measure(target, stalled or len(gaps) + 1 == max_iterations))
    return run.loading(selected), gaps


def relative_gap(problem: AssignmentProblem, loading: Loading, workers: Workers) -> float:
    run = _Iterations(problem, workers)
    run.flow, run.penalties = loading.flow, loading.penalties
    return run.gap(exact=True)


def _require_memory(size: int) -> None:
    """The system may grant more memory than it has, and then kill the process."""
    if size > _SMALL_SIZE and size > (available := usable_memory()):
        raise OdspError(
            f"The origins' flows need about {byte_size(size)} of memory, and {byte_size(available)} is free. "
            "Group the trips into fewer zones, or use --all-or-nothing, which keeps no flows by origin."
        )


class _Iterations:
    def __init__(self, problem: AssignmentProblem, workers: Workers) -> None:
        self._graph, self._delay, self._workers = problem.graph, problem.delay, workers
        self._ends = problem.trips.ends
        self._has_path = np.ones(len(problem.trips.amount), np.bool_)
        self._batches = make_batches(problem.trips, self._has_path)
        self._scratches = Scratch(BatchScratch, problem.graph)
        self.flow, self.penalties = np.zeros(problem.link_count), 0.0
        self._search: TreeGrower | None = None  # At the present flows.
        self._contracts = problem.is_worth_contracting
        self._by_saving = False
        self._excess, self._trip_count = 0.0, float(problem.trips.amount.sum())

    def load(self) -> None:
        """Load the origins in a few stages, each at the costs that those before it have made."""
        arc_flows, stages = np.zeros(len(self._graph.tail)), min(_LOADING_STAGES, len(self._batches))
        for stage in range(stages):
            batches, search = self._batches[stage::stages], self._current_search()
            self._each(lambda batch, scratch: batch.load(search, scratch), batches[:_SAMPLE])  # noqa: B023
            if stage == 0:
                sizes = [batch.flows.arc.nbytes + batch.flows.flow.nbytes for batch in batches[:_SAMPLE]]
                _require_memory(sum(sizes) * len(self._batches) // len(sizes))
            self._each(lambda batch, scratch: batch.load(search, scratch), batches[_SAMPLE:])  # noqa: B023
            self._set_flows(arc_flows, batches)

    def measure(self, target: float, afresh: bool) -> float:
        """Return the gap. If it meets the target, or with `afresh`, the flows are then fit to be written.

        Shifts update the links' flows directly. Those that are written are added up from the origins' own, without
        any cycles. Doing that when progress stalls also ends any drift between the two.
        """
        if not afresh and (gap := self.gap()) > target:
            return gap
        self._each(OriginBatch.remove_cycles, self._batches)
        self._set_flows(np.zeros(len(self._graph.tail)), self._batches)
        return self.gap(exact=True)

    def gap(self, exact: bool = False) -> float:
        search = self._new_search(exact=True) if exact else self._current_search()
        ranks = search.ranks_above(self._ends)
        least = math.fsum(self._each(lambda batch, scratch: batch.least_cost(search, ranks, scratch), self._batches))
        total = float(np.sum(self.flow * self._delay.costs(self.flow))) + self.penalties
        self._excess = abs(total - least) if exact else max(total - least, 0.0)  # Lost flow must not pass for no gap.
        return self._excess / total if total else 0.0

    def shift(self, gap: float, was_slow: bool) -> None:
        """Move flow to cheaper segments. After a slow iteration, the pairs are sought in the other order."""
        search, batches, least_saving = self._current_search(), self._batches, 0.0
        by_saving = self._by_saving = was_slow and not self._by_saving
        if gap > _ROUGH_GAP and not was_slow:
            least_saving = self._excess / sum(len(batch.flows.arc) for batch in batches)
        self._each(lambda batch, scratch: batch.find_pairs(search, by_saving, least_saving, scratch), batches)
        pairs = [batch.pairs for batch in batches]
        self.flow, penalties, fractions = shift_flows(
            self._graph, self._delay, self.flow, pairs, self._excess, self._trip_count
        )
        self.penalties, self._search = self.penalties + penalties, None
        for batch, fraction in zip(batches, fractions, strict=True):
            batch.fraction = fraction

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
