"""The plan of `access`: the matrix to reduce, and the amounts to add up."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from odsp_cli.accessibility.amounts import read_amounts
from odsp_cli.accessibility.measures import AccessOptions, Measure
from odsp_cli.core import clock, events
from odsp_cli.core.arrays import INF, Floats
from odsp_cli.core.wording import quote
from odsp_cli.geometry.crs import CoordinateSystem
from odsp_cli.network.model import Network
from odsp_cli.skims.options import SolveOptions
from odsp_cli.skims.plan import Plan, make_plan
from odsp_cli.zones.od_set import read_od_set
from odsp_cli.zones.options import ZoneOptions


class AccessPlan(NamedTuple):
    matrix: Plan
    measures: list[Measure]
    kinds: list[str]  # Of opportunity.
    opportunities: Floats  # Destinations × kinds.
    competition: str | None
    people: Floats | None  # By origin.
    max_cost: float | None  # The user's. The matrix is cut off sooner if no measure reaches so far.
    zones_crs: CoordinateSystem | None
    warnings: list[str]
    seconds: float
    compiled_before: float

    @property
    def columns(self) -> list[str]:
        return [f"{kind}_{measure.suffix}" for kind in self.kinds for measure in self.measures]

    @property
    def summary_lines(self) -> dict[str, str]:
        lines, totals = self.matrix.summary_lines, self.opportunities.sum(axis=0)
        method = lines.pop("Method")
        if self.max_cost != self.matrix.options.max_cost:
            del lines["Cut-off"]
        lines["Counting"] = ", ".join(f"{kind}: {total:,.12g}" for kind, total in zip(self.kinds, totals, strict=True))
        if self.people is not None:
            lines["Competition"] = f"{self.competition}: {self.people.sum():,.12g}"
        lines["Measures"] = "; ".join([*(measure.description for measure in self.measures), "the cost to the nearest"])
        return {**lines, "Method": method}


def plan_access(network: Network, zone_options: ZoneOptions, options: AccessOptions, costs: SolveOptions) -> AccessPlan:
    started, compiled, warnings = clock.now(), clock.compile_seconds(), network.warnings
    with events.recording(warnings):
        od = read_od_set(network._data, replace(zone_options, value_columns=options.value_columns))
        amounts = dict(read_amounts(od.lists[1], name, "--opportunities") for name in options.opportunities)
        amounts = amounts or {"count": np.ones(len(od.destinations.node))}
        competition, people = None, None
        if options.competition is not None:
            competition, people = read_amounts(od.lists[0], options.competition, "--competition")
        for name, values in [*amounts.items(), (competition, people)]:
            if values is not None and not values.any():
                events.warn(f"{quote(name)} is 0 for every zone, so its sums are 0.")
        reach = max((measure.reach for measure in options.measures), default=INF)
        cut = (
            replace(costs, max_cost=reach)
            if reach < (INF if costs.max_cost is None else costs.max_cost) and not costs.nearest
            else costs
        )
        matrix = make_plan(network._data, od, cut, with_skims=False)
    seconds = network._seconds + clock.now() - started
    opportunities = np.column_stack(list(amounts.values()))
    return AccessPlan(
        matrix,
        options.measures,
        list(amounts),
        opportunities,
        competition,
        people,
        costs.max_cost,
        zone_options.points_crs,
        warnings,
        seconds,
        compiled,
    )
