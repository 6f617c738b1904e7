"""A Newton step on many pairs of segments together, by conjugate gradients.

Steps on one pair at a time crawl where pairs share a steep link: each can move only a little until another makes room.
"""

from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import INF, Floats, Ids, ids
from odsp_cli.core.jit import kernel, step
from odsp_cli.engine.assignment.delay import SLOPE
from odsp_cli.engine.assignment.pool import PairPool, cost_difference, move

_MAX_STEPS = 1 << 21  # In one call, which must not take long.
_SOLVED = 1e-14  # Of the squared residual at the start.
_MAX_HALVINGS = 12


class _Vectors(NamedTuple):
    """By free pair."""

    gradient: Floats  # Of the objective's quadratic model, at `step`.
    scale: Floats  # The preconditioner: 1 / slope, or 0 once the pair has met a bound.
    direction: Floats
    product: Floats  # The model's Hessian × `direction`.
    step: Floats


def step_together(pool: PairPool, table: Floats, steps: int) -> None:
    """Move the pairs that are between their bounds, for about the work of `steps` steps on single pairs."""
    free = ids(np.flatnonzero((pool.shift > pool.low) & (pool.shift < pool.high)))
    if len(free) > 1:
        vectors = _Vectors(*np.zeros((len(_Vectors._fields), len(free))))
        _solve_model(pool, free, table, min(steps, _MAX_STEPS) // len(free), np.zeros(len(table)), vectors)
        _take_step(pool, free, table, vectors.step)


@step
def _multiply(pool: PairPool, free: Ids, table: Floats, by_link: Floats, v: _Vectors) -> float:
    """Fill `product`, and return the model's curvature along `direction`. `by_link` must be zero, and is left so."""
    for index in range(len(free)):
        for at in range(np.uint64(pool.first[free[index]]), np.uint64(pool.first[free[index] + 1])):
            by_link[pool.link[at]] += pool.change[at] * v.direction[index]
    curvature = 0.0
    for index in range(len(free)):
        total = 0.0
        for at in range(np.uint64(pool.first[free[index]]), np.uint64(pool.first[free[index] + 1])):
            total += pool.change[at] * by_link[pool.link[at]] * table[pool.link[at], SLOPE]
        v.product[index] = total
        curvature += total * v.direction[index]
    for index in range(len(free)):
        for at in range(np.uint64(pool.first[free[index]]), np.uint64(pool.first[free[index] + 1])):
            by_link[pool.link[at]] = 0.0
    return curvature


@kernel
def _solve_model(pool: PairPool, free: Ids, table: Floats, iterations: int, by_link: Floats, v: _Vectors) -> None:
    """Minimise the quadratic model. A pair that meets a bound stays there, and the search starts afresh."""
    residual = 0.0
    for index in range(len(free)):
        v.gradient[index], slope, _ = cost_difference(pool, free[index], table)
        v.scale[index] = 1 / slope if slope > 1e-200 else 0.0
        residual += v.scale[index] * v.gradient[index] ** 2
    solved, carried = _SOLVED * residual, 0.0
    for _ in range(iterations):
        if not residual > solved:
            return
        longest, blocking = INF, -1
        for index in range(len(free)):
            direction = v.direction[index] = carried * v.direction[index] - v.scale[index] * v.gradient[index]
            bound = pool.high[free[index]] if direction > 0 else pool.low[free[index]]
            room = bound - pool.shift[free[index]] - v.step[index]
            if direction != 0 and room / direction < longest:
                longest, blocking = max(room / direction, 0.0), index
        curvature = _multiply(pool, free, table, by_link, v)
        is_blocked = not residual < longest * curvature
        length, before, residual = longest if is_blocked else residual / curvature, residual, 0.0
        if not length < INF:
            return
        if is_blocked:
            v.scale[blocking] = 0.0
        for index in range(len(free)):
            v.step[index] += length * v.direction[index]
            v.gradient[index] += length * v.product[index]
            residual += v.scale[index] * v.gradient[index] ** 2
        carried = 0.0 if is_blocked else residual / before


@kernel
def _take_step(pool: PairPool, free: Ids, table: Floats, step: Floats) -> None:
    """Take the step, and then halve it for as long as the true costs show that it went too far."""
    before = 0.0
    for index in range(len(free)):
        before += step[index] * cost_difference(pool, free[index], table)[0]
    if not before < 0:
        return
    part = 1.0
    for halving in range(_MAX_HALVINGS + 1):
        for index in range(len(free)):
            pair, old = free[index], pool.shift[free[index]]
            pool.shift[pair] = min(max(old + part * step[index], pool.low[pair]), pool.high[pair])
            move(pool, pair, pool.shift[pair] - old, table)
        after = 0.0
        for index in range(len(free)):
            after += step[index] * cost_difference(pool, free[index], table)[0]
        if after <= -0.5 * before:
            return
        part = -(0.5 ** min(halving + 1, _MAX_HALVINGS - 1))  # The last halving takes back all that is left.
