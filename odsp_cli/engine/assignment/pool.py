"""The pairs of segments of all origins, pooled, and seen as changes to the links' flows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import NONE, Floats, Ids, Positions, new_ids
from odsp_cli.core.jit import kernel, step
from odsp_cli.engine.assignment.delay import COST, SLOPE, add_flow
from odsp_cli.engine.assignment.problem import LinkGraph
from odsp_cli.engine.assignment.segments import Keys, SegmentPairs, find_slot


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


def pool_pairs(graph: LinkGraph, link_count: int, batches: Sequence[SegmentPairs]) -> tuple[PairPool, list[Ids]]:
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


@step
def cost_difference(pool: PairPool, pair: int, table: Floats) -> tuple[float, float, float]:
    """The cost of a pair's cheap segment minus that of its costly one; its slope; and the sum of the links' costs."""
    difference, slope, size = pool.penalty[pair], 0.0, 0.0
    for at in range(np.uint64(pool.first[pair]), np.uint64(pool.first[pair + 1])):
        link, change = pool.link[at], pool.change[at]
        difference += change * table[link, COST]
        slope += change * change * table[link, SLOPE]
        size += table[link, COST]
    return difference, slope, size


@step
def move(pool: PairPool, pair: int, amount: float, table: Floats) -> float:
    """Shift a pair's links by this amount, and return its new difference in cost."""
    difference = pool.penalty[pair]
    for at in range(np.uint64(pool.first[pair]), np.uint64(pool.first[pair + 1])):
        difference += pool.change[at] * add_flow(table, pool.link[at], pool.change[at] * amount)
    return difference
