"""Reduce the matrix to sums by origin, a block at a time, so that it is never held."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from odsp_cli.accessibility.measures import Measure
from odsp_cli.core import events
from odsp_cli.core.arrays import INF, Floats, Mask
from odsp_cli.core.workers import Workers
from odsp_cli.skims.plan import Plan, make_plan
from odsp_cli.skims.solver import Solver, new_solver
from odsp_cli.skims.stream import PassCounters, stream
from odsp_cli.writers.blocks import Block, PairBlock

T = TypeVar("T")


class AccessSums(NamedTuple):
    sums: Floats  # Measures × origins × kinds of opportunity.
    nearest: Floats  # By origin. Infinite if it reaches no opportunity.
    empty_pairs: int


def sum_opportunities(
    plan: Plan, measures: Sequence[Measure], opportunities: Floats, people: Floats | None, max_cost: float | None
) -> AccessSums:
    """`opportunities` is destinations × kinds. `max_cost` is the user's: the plan's own cut-off may be lower."""
    wanted, counters = np.asarray(opportunities.any(axis=1)), PassCounters()
    with Workers(plan.options.thread_count) as workers:
        solver = new_solver(plan, workers)
        amounts = [opportunities] * len(measures)
        if people is not None:
            competing = np.zeros((len(measures), len(wanted)))
            for part in _reduced(solver, workers, partial(_competing, measures, people, len(wanted))):
                competing += part
            amounts = [_divided(opportunities, competitors[:, None]) for competitors in competing]

        def reduce(span: slice, block: Block) -> tuple[Floats, Floats]:
            return _reached(span, block, measures, amounts), _nearest(span, block, wanted)

        sums, nearest = zip(*_reduced(solver, workers, reduce, counters), strict=True)
        result = AccessSums(np.concatenate(sums, axis=1), np.concatenate(nearest), counters.counts["empty"])
        if plan.options.max_cost != max_cost and wanted.any():
            _search_further(plan, max_cost, wanted, result.nearest, workers)
    return result


def _reduced(
    solver: Solver, workers: Workers, reduce: Callable[[slice, Block], T], counters: PassCounters | None = None
) -> Iterator[T]:
    return stream(solver, workers, counters or PassCounters(), reduce, sparse=True)


def _reached(span: slice, block: Block, measures: Sequence[Measure], amounts: Sequence[Floats]) -> Floats:
    sums = np.zeros((len(measures), span.stop - span.start, amounts[0].shape[1] if amounts else 0))
    for measure, amount, out in zip(measures, amounts, sums, strict=True):
        weights = measure.weights(block.values[0])
        if isinstance(block, PairBlock):
            for kind, column in enumerate(amount.T):
                out[:, kind] = np.bincount(block.origin - span.start, weights * column[block.destination], len(out))
        else:
            out[:] = weights @ amount
    return sums


def _competing(measures: Sequence[Measure], people: Floats, width: int, span: slice, block: Block) -> Floats:
    """Measures × destinations: the people of these origins who reach each, weighted by the measure."""
    weights = (measure.weights(block.values[0]) for measure in measures)
    if isinstance(block, PairBlock):
        return np.array(
            [np.bincount(block.destination, weight * people[block.origin], width) for weight in weights], float
        )
    return np.array([people[span] @ weight for weight in weights])


def _divided(opportunities: Floats, competitors: Floats) -> Floats:
    """A destination that nobody reaches adds nothing."""
    return np.divide(opportunities, competitors, out=np.zeros_like(opportunities), where=competitors > 1e-290)


def _nearest(span: slice, block: Block, wanted: Mask) -> Floats:
    costs = block.values[0]
    if not isinstance(block, PairBlock):
        return (costs if wanted.all() else costs.compress(wanted, axis=1)).min(axis=1, initial=INF)
    nearest, kept = np.full(span.stop - span.start, INF), wanted[block.destination]
    np.minimum.at(nearest, block.origin[kept] - span.start, costs[kept])
    return nearest


def _search_further(plan: Plan, max_cost: float | None, wanted: Mask, nearest: Floats, workers: Workers) -> None:
    """Fill in `nearest` for the origins whose closest opportunity lies beyond the measures' reach."""
    od, options = plan.od, replace(plan.options, max_cost=max_cost, verify=0)
    if not len(far := np.flatnonzero((nearest == INF) & od.origins.snapped)):
        return
    od = od._replace(origins=od.origins.subset(far))
    if not options.intrazonal:  # An intrazonal cost depends on the destinations with no opportunity too.
        od, options = (
            od._replace(destinations=od.destinations.subset(np.flatnonzero(wanted))),
            replace(options, nearest=1),
        )
        wanted = wanted[wanted]
    with events.listening(events.Listener()), events.recording([]):  # The whole plan has given the warnings.
        further = make_plan(plan.network, od, options, with_skims=False)
    blocks = _reduced(new_solver(further, workers), workers, lambda span, block: _nearest(span, block, wanted))
    nearest[far] = np.concatenate(list(blocks))
