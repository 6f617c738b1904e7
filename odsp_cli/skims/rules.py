"""From costs between places to costs between zones, a block at a time: access, intrazonal costs and cut-offs."""

import numpy as np

from odsp_cli.core.arrays import INF, Floats, Groups, Positions
from odsp_cli.engine.method import TIE_TOLERANCE, Cutoff
from odsp_cli.network.zones import Zones
from odsp_cli.skims.options import SolveOptions
from odsp_cli.writers.blocks import PairBlock
from odsp_cli.zones.od_set import ODSet

TIE_FACTOR = 1 + 1e-12  # Costs this close print alike, so they tie: 0.1 + 0.2 is within --max-cost 0.3.


class ZoneRules:
    def __init__(self, od: ODSet, options: SolveOptions) -> None:
        self._origin_place, self._destination_place = od.places()
        self._by_place = Groups(self._destination_place)
        self._departure = access_costs(od.origins, options.access_cost)
        self._arrival = access_costs(od.destinations, options.access_cost)
        self._has_access, self._intrazonal = bool(options.access_cost), float(options.intrazonal or 0)
        self._limit = INF if options.max_cost is None else float(options.max_cost) * TIE_FACTOR
        self._nearest = min(int(options.nearest or 0), len(self._destination_place))
        self.own_destination = (
            od.own_destinations() if self._has_access or self._intrazonal else np.full(len(self._origin_place), -1)
        )

    def cutoff(self) -> Cutoff:
        """What the engine may skip. An intrazonal cost needs the nearest other zone, even past the cut-off."""
        limit = self._limit * (1 + TIE_TOLERANCE) / min(self._intrazonal or 1, 1)
        nearest = self._nearest + bool(self._nearest and self._intrazonal)
        return Cutoff(limit, nearest, float(np.ptp(self._arrival)))

    def apply_to_rows(self, origins: Positions, values: Floats) -> None:
        """`values` are layers × those origins × all destinations."""
        row, column = self._by_place.join(self._origin_place[origins])
        values[:, row, column] = 0  # The engine would leave a blocked centroid or a point, and come back.
        if self._has_access:
            values[0] += self._departure[origins, None] + self._arrival
        row = np.flatnonzero(self.own_destination[origins] >= 0)
        if len(row):
            column = self.own_destination[origins[row]]
            values[:, row, column] = self._intrazonal_values(values, row, column) if self._intrazonal else 0

    def _intrazonal_values(self, values: Floats, row: Positions, column: Positions) -> Floats:
        """A share of the values to the nearest other zone. Of zones that tie, that is the first by its skims."""
        values[0, row, column] = INF
        tied = values[0] <= values[0].min(axis=1, keepdims=True) * TIE_FACTOR
        several = np.flatnonzero(np.count_nonzero(tied, axis=1) > 1)
        for skim in values[1:]:
            sums = np.where(tied[several] & (values[0, several] < INF), skim[several], INF)
            least = sums.min(axis=1, keepdims=True)
            tied[several] &= sums <= least + np.abs(least) * (TIE_FACTOR - 1)
        closest = tied.argmax(axis=1)
        return values[:, row, closest[row]] * self._intrazonal

    def apply_to_pairs(self, origin: Positions, destination: Positions, values: Floats, own: Floats | None) -> None:
        """`values` are layers × pairs. With --intrazonal, `own` holds each origin's intrazonal values."""
        values[:, self._origin_place[origin] == self._destination_place[destination]] = 0
        if self._has_access:
            values[0] += self._departure[origin] + self._arrival[destination]
        within = np.flatnonzero(self.own_destination[origin] == destination)
        values[:, within] = 0 if own is None else own[:, origin[within]]

    def mark_empty(self, values: Floats) -> int:
        """Make every layer infinite where there is no path or the cost is past --max-cost. Returns the count."""
        costs = values[0]
        if self._limit == INF and costs.max(initial=0) < INF:
            return 0
        empty = ~self.within_limit(costs)
        if self._limit < INF or len(values) > 1:
            np.copyto(values, INF, where=empty)
        return int(np.count_nonzero(empty))

    def within_limit(self, costs: Floats) -> np.ndarray:
        return costs < INF if self._limit == INF else costs <= self._limit

    def select(self, first: int, values: Floats) -> PairBlock:
        """The pairs of these rows that --max-cost and --nearest keep, in the order of the output."""
        costs, count = values[0], self._nearest
        wanted = self.within_limit(costs)
        if count:
            wanted &= costs <= np.partition(costs, count - 1, axis=1)[:, count - 1 : count] * (1 + TIE_TOLERANCE)
        row, column = np.divmod(np.flatnonzero(wanted), costs.shape[1])
        if count and len(row):
            order = _cheapest_first(row, column, costs[row, column])
            order = order[np.arange(len(row)) - np.searchsorted(row, row) < count]
            row, column = row[order], column[order]
        return PairBlock(first + row, column, np.ascontiguousarray(values[:, row, column]))


def access_costs(zones: Zones, rate: float) -> Floats:
    return (
        np.zeros(len(zones.node)) if zones.snap is None else np.where(zones.snapped, zones.snap, 0) * float(rate or 0)
    )


def _cheapest_first(row: Positions, column: Positions, cost: Floats) -> Positions:
    """The order by row and then cost, with ties in the order of the list."""
    order = np.lexsort((cost, row))
    cost = cost[order]
    tier = np.cumsum(np.append(True, (cost[1:] > cost[:-1] * TIE_FACTOR) | (row[1:] != row[:-1])))
    return order[np.lexsort((column[order], tier))]
