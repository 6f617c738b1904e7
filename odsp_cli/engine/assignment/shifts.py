"""How much flow to move in each pair of segments, for all origins at once.

The origins' reservations are pooled by pair, which leaves a problem in the links' flows alone: minimise Beckmann's
objective, with each pair's shift between two bounds. It is solved by Newton steps on one pair at a time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import NONE, Floats, Ids, Positions, new_ids, spans
from odsp_cli.core.jit import kernel, step
from odsp_cli.engine.assignment.delay import COST, SLOPE, VOLUME, Delay, add_flow
from odsp_cli.engine.assignment.problem import LinkGraph
from odsp_cli.engine.assignment.segments import Keys, SegmentPairs, find_slot

_MAX_ROUNDS = 20
_ENOUGH = 0.02  # Of the excess cost at the start. New trees then gain more than further steps would.
_ENOUGH_IN_ROUND = 0.1
_STEPS_PER_PAIR = 2  # In a round, on average.
_STEPS_PER_CALL = 100  # What a call from Python costs.
_MIN_STEPS = 4000
_PAIRS_PER_CALL = 1 << 16
_MAX_CORRECTIONS = 60
_ROUNDING = 2e-15  # Of the costs of a pair's segments: a difference this small is no difference.


class PairPool(NamedTuple):
    """The distinct pairs of all origins. Shifting pair p by 1 adds `change[i]` to the flow of `link[i]`, for each i
    in `first[p]:first[p + 1]`."""

    first: Positions
    link: Ids
    change: Floats
    penalty: Floats  # What the shift adds in turn penalties.
    key: Keys
    low: Floats
    high: Floats
    shift: Floats


def shift_flows(
    graph: LinkGraph, delay: Delay, flow: Floats, batches: Sequence[SegmentPairs], excess: float
) -> tuple[Floats, float, list[Floats]]:
    """Return the links' new flows, the change in turn penalties, and by batch the fraction of each pair that moved.

    `excess` is the total cost above that of the cheapest paths.
    """
    pool, numbers = _pool(graph, len(flow), batches)
    table = delay.table(flow)
    _set_costs(table)
    _minimise(pool, table, excess)
    with np.errstate(invalid="ignore", divide="ignore"):
        fraction = np.where(pool.shift > 0, pool.shift / pool.high, np.where(pool.shift < 0, -pool.shift / pool.low, 0))
    flow = np.maximum(table[:, VOLUME] - delay.preload, 0.0)
    return flow, float(np.sum(pool.shift * pool.penalty)), [fraction[number] for number in numbers]


def _minimise(pool: PairPool, table: Floats, excess: float) -> None:
    """Each round steps through all the pairs, and then a few more times through those that are not at a bound."""
    every = np.arange(len(pool.key), dtype=np.uint32)
    for _ in range(_MAX_ROUNDS):
        free, left = _sweep(pool, every, table)
        if left <= _ENOUGH * excess:
            return
        steps = _STEPS_PER_PAIR * len(every) + _MIN_STEPS
        while steps > 0 and len(free):
            steps -= len(free) + _STEPS_PER_CALL
            free, left_in_free = _sweep(pool, free, table)
            if left_in_free < _ENOUGH_IN_ROUND * left:
                break


def _pool(graph: LinkGraph, link_count: int, batches: Sequence[SegmentPairs]) -> tuple[PairPool, list[Ids]]:
    """Also return, for each batch, its pairs' numbers in the pool."""
    room, entries = sum(len(pairs.key) for pairs in batches), sum(len(pairs.arc) for pairs in batches)
    penalty, low, high, shift = np.zeros((4, room))
    first, key = np.zeros(room + 1, np.int64), np.empty(room, np.uint64)
    pool = PairPool(first, new_ids(entries + 1), np.empty(entries + 1), penalty, key, low, high, shift)
    slots, net = np.full(2 << room.bit_length(), NONE, np.uint32), np.zeros(link_count)
    numbers, count = [new_ids(len(pairs.key)) for pairs in batches], 0
    for pairs, number in zip(batches, numbers, strict=True):
        count = _add_pairs(graph, pairs, slots, net, pool, count, number)
    return PairPool._make([first[: count + 1], pool.link, pool.change, *(array[:count] for array in pool[3:])]), numbers


@kernel
def _add_pairs(
    graph: LinkGraph, pairs: SegmentPairs, slots: Ids, net: Floats, pool: PairPool, count: int, number: Ids
) -> int:
    for pair in range(len(number)):
        slot = find_slot(slots, pool.key, pairs.key[pair])
        start, middle, end = pairs.bounds[2 * pair], pairs.bounds[2 * pair + 1], pairs.bounds[2 * pair + 2]
        if slots[slot] == NONE:
            slots[slot], pool.key[count] = count, pairs.key[pair]
            penalty, size = 0.0, pool.first[count]
            for index in range(start, end):  # Both segments may use a link, by different turns.
                arc, sign = pairs.arc[index], -1.0 if index < middle else 1.0
                net[graph.link[arc]] += sign * graph.share[arc]
                penalty += sign * graph.penalty[arc]
            for index in range(start, end):
                link = graph.link[pairs.arc[index]]
                pool.link[np.uint64(size)], pool.change[np.uint64(size)] = link, net[link]
                size += net[link] != 0
                net[link] = 0.0
            pool.first[count + 1], pool.penalty[count] = size, penalty
            count += 1
        number[pair] = slots[slot]
        pool.high[number[pair]] += pairs.forward[pair]
        pool.low[number[pair]] -= pairs.backward[pair]
    return count


@kernel
def _set_costs(table: Floats) -> None:
    for link in range(len(table)):
        add_flow(table, link, 0.0)


def _sweep(pool: PairPool, pairs: Ids, table: Floats) -> tuple[Ids, float]:
    """Take a step on each of these pairs. Return those that stopped short of a bound, and the excess cost of all."""
    moved, count, excess = new_ids(len(pairs)), 0, 0.0
    for span in spans(len(pairs), _PAIRS_PER_CALL):
        count, more = _take_steps(pool, pairs[span], table, moved, count)
        excess += more
    return moved[:count], excess


@step
def _move(pool: PairPool, pair: int, amount: float, table: Floats) -> float:
    """Add to a pair's shift. Return the cost of its cheap segment minus that of its costly one."""
    difference = pool.penalty[pair]
    for at in range(np.uint64(pool.first[pair]), np.uint64(pool.first[pair + 1])):
        difference += pool.change[at] * add_flow(table, pool.link[at], pool.change[at] * amount)
    return difference


@kernel
def _take_steps(pool: PairPool, pairs: Ids, table: Floats, moved: Ids, count: int) -> tuple[int, float]:
    excess = 0.0
    for pair in pairs:
        difference, slope, size = pool.penalty[pair], 0.0, 0.0
        for at in range(np.uint64(pool.first[pair]), np.uint64(pool.first[pair + 1])):
            link, change = pool.link[at], pool.change[at]
            difference += change * table[link, COST]
            slope += change * change * table[link, SLOPE]
            size += table[link, COST]
        old = pool.shift[pair]
        bound = pool.high[pair] if difference < 0 else pool.low[pair]
        if bound == old or abs(difference) <= _ROUNDING * size:
            continue
        excess += difference * (old - bound)
        new = old - difference / slope
        if not abs(new - old) < abs(bound - old):
            new = bound
        after = _move(pool, pair, new - old, table)
        for _ in range(_MAX_CORRECTIONS):  # Where costs bend sharply, Newton's step can go much too far.
            if after / difference > -0.5:
                break
            back = (new - old) * min(0.9, after / (after - difference))
            after = _move(pool, pair, -back, table)
            new -= back
        pool.shift[pair] = new
        moved[count] = pair
        count += new != bound
    return count, excess
