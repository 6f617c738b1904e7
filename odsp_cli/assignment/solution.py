"""Run an assignment, and describe how it went."""

from functools import cached_property
from typing import Any

import numpy as np

from odsp_cli import __version__
from odsp_cli.assignment.demand import describe_unassigned, trip_count
from odsp_cli.assignment.plan import AssignmentPlan
from odsp_cli.core import clock, events
from odsp_cli.core.wording import plural
from odsp_cli.core.workers import Workers
from odsp_cli.engine.assignment.all_or_nothing import all_or_nothing
from odsp_cli.engine.assignment.equilibrium import equilibrium, relative_gap

_FAR_OVER_CAPACITY = 3.0


class Solution:
    """The flows and costs, by arc of the network."""

    def __init__(self, plan: AssignmentPlan) -> None:
        self.plan, options, problem = plan, plan.options, plan.problem
        started, self._gaps = clock.now(), list[float]()
        with Workers(plan.skim_options.thread_count) as workers:
            if options.all_or_nothing:
                self.loading = all_or_nothing(problem, plan.selected, workers)
            else:
                limits = options.target_gap, options.iteration_limit
                self.loading, self._gaps = equilibrium(problem, *limits, plan.selected, workers)
        self.flow = self.loading.flow
        self.cost = problem.delay.costs(self.flow)
        self.voc = (self.flow + problem.delay.preload) / problem.delay.capacity
        self.converged = options.all_or_nothing or self._gaps[-1] <= options.target_gap
        self._seconds = clock.now() - started
        with events.recording(plan.warnings):
            self._warn()

    @cached_property
    def gaps(self) -> list[float]:
        """The gap after each iteration. That of an all-or-nothing loading is measured only when it is asked for."""
        if self._gaps or not self.plan.has_capacity:
            return self._gaps or [0.0]
        with Workers(self.plan.skim_options.thread_count) as workers:
            return [relative_gap(self.plan.problem, self.loading, workers)]

    def report(self) -> dict[str, Any]:
        plan, demand, gaps = self.plan, self.plan.demand, self.gaps
        unassigned = float(demand.trips.amount[~self.loading.has_path].sum())
        assigned = float(demand.trips.amount[self.loading.has_path].sum())
        total_cost = float(np.sum(self.flow * self.cost)) + self.loading.penalties
        seconds = clock.with_total({"read": plan.read_seconds, "assign": self._seconds}, plan.compiled_before)
        threads = plan.skim_options.thread_count
        loaded = [f"{trip_count(assigned)}" + (f" at a mean cost of {total_cost / assigned:,.6g}" if assigned else "")]
        loaded += [f"not {trip_count(demand.intrazonal)} within a zone"] if demand.intrazonal else []
        loaded += [f"not {trip_count(unassigned)} with no path"] if unassigned else []
        over = f"{int((self.voc > 1).sum()):,} of {plural(len(self.voc), 'link direction')} over capacity"
        lines = {
            "Loaded": "; ".join(loaded),
            "Congestion": f"{over}; the highest voc is {self.voc.max():,.3g}" if plan.has_capacity else "",
            "Result": f"gap {gaps[-1]:.3g} after {plural(len(gaps), 'iteration')}",
            "Seconds": clock.describe_seconds(seconds, threads),
        }
        return {
            "odsp": __version__,
            "method": "all-or-nothing" if plan.options.all_or_nothing else "equilibrium",
            "gap": gaps[-1],
            "converged": self.converged,
            "iterations": len(gaps),
            "gaps": list(gaps),
            "objective": plan.problem.delay.objective(self.flow) + self.loading.penalties,
            "total_cost": total_cost,
            "turn_cost": self.loading.penalties,
            "trips": demand.total,
            "assigned_trips": assigned,
            "intrazonal_trips": demand.intrazonal,
            "unassigned_trips": unassigned,
            "threads": threads,
            "seconds": seconds,
            "summary": {**plan.summary_lines, **{title: text for title, text in lines.items() if text}},
            "warnings": list(plan.warnings),
        }

    def _warn(self) -> None:
        plan = self.plan
        if not self.loading.has_path.all():
            events.warn(describe_unassigned(plan.demand, plan.od, self.loading.has_path))
        self._warn_of_units()
        if not self.converged:
            events.warn(
                f"The gap is still {self._gaps[-1]:.3g} after {plural(len(self._gaps), 'iteration')}, above the "
                f"{plan.options.target_gap:g} that was asked for, so the flows are not at equilibrium. "
                "Raise --max-iterations."
            )

    def _warn_of_units(self) -> None:
        """Many quiet streets or roomy connectors can outnumber the jammed links, so the traffic is counted too."""
        delay = self.plan.problem.delay
        used = np.flatnonzero((self.flow > 0) & (delay.scale() > 0))
        far_over, traffic = self.voc[used] > _FAR_OVER_CAPACITY, self.flow[used] * delay.free_flow[used]
        most_traffic = not self.plan.options.all_or_nothing and traffic[far_over].sum() > traffic.sum() / 2
        if far_over.sum() > len(used) / 2 or most_traffic:
            typical = np.median(self.voc[used][far_over])
            events.warn(
                f"{int(far_over.sum()):,} of the {plural(len(used), 'link direction')} in use carry more than "
                f"{_FAR_OVER_CAPACITY:g} times their capacity, typically {typical:,.1f} times, "
                "so the trips and the capacities may be in different units. If the trips are for a day and "
                "the capacities for an hour or a lane, scale them, as in --capacity '10 * capacity'."
            )
