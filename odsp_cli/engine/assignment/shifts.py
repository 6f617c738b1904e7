"""How much flow to move in each pair of segments, for all origins at once.

The origins' reservations are pooled by pair, which leaves a problem in the links' flows alone: minimise Beckmann's
objective, with each pair's shift between two bounds. It is solved by Newton steps on one pair at a time.
"""

from collections.abc import Sequence

import numpy as np

from odsp_cli.core.arrays import Floats, Ids, new_ids, spans
from odsp_cli.core.jit import kernel
from odsp_cli.engine.assignment.conjugate import step_together
from odsp_cli.engine.assignment.delay import VOLUME, Delay, add_flow
from odsp_cli.engine.assignment.pool import PairPool, cost_difference, move, pool_pairs
from odsp_cli.engine.assignment.problem import LinkGraph
from odsp_cli.engine.assignment.segments import SegmentPairs

_MAX_ROUNDS = 20
_ENOUGH = 0.02  # Of the excess cost at the start. New trees then gain more than further steps would.
_ENOUGH_IN_ROUND = 0.1
_STEPS_PER_PAIR = 2  # In a round, on average.
_STEPS_PER_CALL = 100  # What a call from Python costs.
_MIN_STEPS = 1000
_PLAIN_ROUNDS = 2
_STEPS_TOGETHER = 8
_MIN_STEPS_TOGETHER = 100_000
_PAIRS_PER_CALL = 1 << 16
_MAX_CORRECTIONS = 60
_TRACE = 1e-13  # Of all the trips.
_ROUNDING = 2e-15  # Of the costs of a pair's segments: a difference this small is no difference.


def shift_flows(
    graph: LinkGraph, delay: Delay, flow: Floats, batches: Sequence[SegmentPairs], excess: float, trips: float
) -> tuple[Floats, float, list[Floats]]:
    """Return the links' new flows, the change in turn penalties, and by batch the fraction of each pair that moved.

    `excess` is the total cost above that of the cheapest paths, and `trips` is the number of trips.
    """
    pool, numbers = pool_pairs(graph, len(flow), batches)
    # With a beta below 1, the flow that levels two costs can be too small to keep. Such a link is let carry a trace
    # without delay. That little flow then pays too much, which is better for the gap than all the rest doing so.
    trace = _TRACE * trips
    unseen = np.where((delay.beta > 0) & (delay.beta < 1), trace, 0.0)
    table = delay.table(flow - unseen)
    _set_costs(table)
    _minimise(pool, table, excess, trace)
    with np.errstate(invalid="ignore", divide="ignore"):
        fraction = np.where(pool.shift > 0, pool.shift / pool.high, np.where(pool.shift < 0, -pool.shift / pool.low, 0))
    flow = np.maximum(table[:, VOLUME] - delay.preload + unseen, 0.0)
    return flow, float(np.sum(pool.shift * pool.penalty)), [fraction[number] for number in numbers]


def _minimise(pool: PairPool, table: Floats, excess: float, trace: float) -> None:
    """Each round steps through all the pairs, and then a few more times through those that are not at a bound."""
    every = np.arange(len(pool.key), dtype=np.uint32)
    for round_ in range(_MAX_ROUNDS):
        free, left = _sweep(pool, every, table, trace)
        if left <= _ENOUGH * excess:
            return
        steps = _STEPS_PER_PAIR * len(every) + _MIN_STEPS
        while steps > 0 and len(free):
            steps -= len(free) + _STEPS_PER_CALL
            free, left_in_free = _sweep(pool, free, table, trace)
            if left_in_free < _ENOUGH_IN_ROUND * left:
                break
        if round_ >= _PLAIN_ROUNDS:
            step_together(pool, table, _STEPS_TOGETHER * len(every) + _MIN_STEPS_TOGETHER)


@kernel
def _set_costs(table: Floats) -> None:
    for link in range(len(table)):
        add_flow(table, link, 0.0)


def _sweep(pool: PairPool, pairs: Ids, table: Floats, trace: float) -> tuple[Ids, float]:
    """Take a step on each of these pairs. Return those that stopped short of a bound, and the excess cost of all."""
    moved, count, excess = new_ids(len(pairs)), 0, 0.0
    for span in spans(len(pairs), _PAIRS_PER_CALL):
        count, more = _take_steps(pool, pairs[span], table, trace, moved, count)
        excess += more
    return moved[:count], excess


@kernel
def _take_steps(pool: PairPool, pairs: Ids, table: Floats, trace: float, moved: Ids, count: int) -> tuple[int, float]:
    excess = 0.0
    for pair in pairs:
        difference, slope, size = cost_difference(pool, pair, table)
        old = pool.shift[pair]
        bound = pool.high[pair] if difference < 0 else pool.low[pair]
        if bound == old or abs(difference) <= _ROUNDING * size:
            continue
        excess += difference * (old - bound)
        new = old - difference / slope
        if old == 0 == pool.low[pair]:
            new = max(new, trace)
        if not abs(new - old) < abs(bound - old):
            new = bound
        after = move(pool, pair, new - old, table)
        for _ in range(_MAX_CORRECTIONS):  # Where costs bend sharply, Newton's step can go much too far.
            if after / difference > -0.5:
                break
            back = (new - old) * min(0.9, after / (after - difference))
            after = move(pool, pair, -back, table)
            new -= back
        pool.shift[pair] = new
        moved[count] = pair
        count += new != bound
    return count, excess
