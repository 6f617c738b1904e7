"""The delay function of the Bureau of Public Roads, with a preload and a fixed cost."""

from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import Floats
from odsp_cli.core.jit import step

_MIN_RATIO = 1e-12  # With a beta below 1 the slope is infinite at no flow, so it is taken at this ratio instead.
_MAX_POWER = 1e150  # A steep function at a flow that is only tried must not overflow.

# The columns of a table with a row for each link. A row fills one cache line.
COST, SLOPE, VOLUME, BASE, SCALE, PER_CAPACITY, BETA, PRELOAD = range(8)


class Delay(NamedTuple):
    """By link: cost = free_flow × (1 + alpha × ((flow + preload) / capacity) ^ beta) + fixed."""

    free_flow: Floats
    capacity: Floats  # Positive. A link of infinite capacity has no delay, whatever its beta.
    alpha: Floats
    beta: Floats
    preload: Floats
    fixed: Floats

    def scale(self) -> Floats:
        """The delay when a link is exactly full."""
        return np.where(np.isinf(self.capacity), 0.0, self.free_flow * self.alpha)

    def costs(self, flow: Floats) -> Floats:
        return self.free_flow + self._delay(flow + self.preload) + self.fixed

    def objective(self, flow: Floats) -> float:
        """Beckmann's objective: the sum over the links of the integral of cost from no flow to `flow`."""
        volume = flow + self.preload
        delay = (self._delay(volume) * volume - self._delay(self.preload) * self.preload) / (self.beta + 1)
        return float(np.sum((self.free_flow + self.fixed) * flow + delay))

    def _delay(self, volume: Floats) -> Floats:
        scale = self.scale()
        with np.errstate(over="ignore"):
            return scale * np.minimum(np.where(scale > 0, volume / self.capacity, 0.0) ** self.beta, _MAX_POWER)

    def table(self, flow: Floats) -> Floats:
        """The table that kernels work on. `add_flow` fills in a row's cost and slope."""
        memory = np.zeros(8 * len(flow) + 8)
        start = -memory.ctypes.data % 64 // 8
        table = memory[start : start + 8 * len(flow)].reshape(-1, 8)
        table[:, VOLUME], table[:, BASE] = flow + self.preload, self.free_flow + self.fixed
        table[:, SCALE], table[:, BETA] = self.scale(), self.beta
        table[:, PER_CAPACITY] = np.where(table[:, SCALE] > 0, 1 / self.capacity, 0.0)
        return table


@step
def add_flow(table: Floats, link: int, amount: float) -> float:
    """Change a link's flow, and return its new cost."""
    volume = table[link, VOLUME] + amount
    ratio, beta = max(volume * table[link, PER_CAPACITY], 0.0), table[link, BETA]
    if beta == 4.0:
        lower = ratio * ratio * ratio
        power = lower * ratio
    elif ratio >= _MIN_RATIO:
        power = ratio**beta
        lower = power / ratio
    else:
        power, lower = ratio**beta, _MIN_RATIO ** (beta - 1.0)
    cost = table[link, BASE] + table[link, SCALE] * min(power, _MAX_POWER)
    table[link, VOLUME] = volume
    table[link, COST] = cost
    table[link, SLOPE] = table[link, SCALE] * beta * table[link, PER_CAPACITY] * min(lower, _MAX_POWER)
    return cost
