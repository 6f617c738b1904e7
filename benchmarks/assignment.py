"""Assignment, against AequilibraE. SciPy computes each tool's gap again, from its flows alone."""

import json
import math
from collections.abc import Callable, Iterator
from functools import partial
from operator import methodcaller
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

import odsp_cli as odsp
from benchmarks import assignment_script
from benchmarks.assignment_script import Model, flows_of, read_model, set_up, square
from benchmarks.cases import THREADS, Floats, Workspace, run_odsp
from benchmarks.results import Metric, megabytes, slowdown_target, speedup_target
from benchmarks.scipy_script import scipy_graph
from benchmarks.timing import TRIES, require, run_python
from odsp_cli.bench.chart import format_seconds
from odsp_cli.readers.matrices.trips import read_trips

T = TypeVar("T")

_DECAY = 0.0638  # By unit of cost. It gives Chicago Regional's trips their published total cost.
_BALANCING_ROUNDS = 60
_MAX_MEMORY = 4e9
_PEER_SLACK = 1.5  # AequilibraE tests the flows before its last step, so the gap of those that it writes can differ.


class Study(NamedTuple):
    path: Path
    rates: tuple[float, float]  # The fixed cost of a unit of toll, and of a unit of length.
    model: Model
    demand: Path
    trips: Floats

    @property
    def fixed_cost(self) -> str:
        return "{}*toll + {}*length".format(*self.rates)

    def gap(self, flow: Floats, congested: bool = True) -> float:
        links, trips = self.model.links, self.trips
        balance = np.bincount(links["to"], flow) - np.bincount(links["from"], flow)
        balance[1 : len(trips) + 1] -= trips.sum(axis=0) - trips.sum(axis=1)
        require(np.abs(balance).max() < 1e-3, "flow is not conserved")
        cost = links.time * (1 + congested * links.b * (flow / links.capacity) ** links.power) + links.fixed
        return 1 - math.fsum((trips * _least_costs(self.model, cost)).sum(axis=1)) / math.fsum(flow * cost)


def _least_costs(model: Model, cost: Any) -> Floats:
    zones = np.arange(1, model.zones + 1)
    graph, ends = scipy_graph(model.links.assign(cost=cost), "cost", zones, model.zones * model.blocked)
    costs = np.vstack([csgraph.dijkstra(graph, indices=block)[:, ends] for block in np.array_split(zones, 16)])
    np.fill_diagonal(costs, 0)
    return costs


def _gravity_trips(model: Model, published: Path) -> Floats:
    """Chicago Regional's own trips are too large to keep, so make some with the same trip ends and total cost.

    A gravity model on the published costs is balanced to the connectors' published flows, and rounded at random to
    hundredths, which leaves trips in about 2.4 million pairs.
    """
    rows = [
        cells[:4]
        for line in published.read_text(encoding="utf-8").splitlines()
        if (cells := line.split()) and cells[0].isdigit()
    ]
    links = pd.DataFrame(rows, columns=["from", "to", "flow", "cost"]).apply(pd.to_numeric)
    productions, attractions = (links.groupby(end).flow.sum().to_numpy()[: model.zones] for end in ("from", "to"))
    trips = np.exp(-_DECAY * _least_costs(model._replace(links=links), links.cost)) * (1 - np.eye(model.zones))
    for _ in range(_BALANCING_ROUNDS):
        for axis, wanted in ((1, productions[:, None]), (0, attractions)):
            trips *= wanted / np.maximum(trips.sum(axis=axis, keepdims=True), 1e-300)
    return np.floor(100 * trips + np.random.default_rng(0).random(trips.shape)) / 100


def _regional(workspace: Workspace) -> Study:
    path, rates = workspace.data / "tntp" / "ChicagoRegional_net.tntp", (0.1, 0.25)
    model, demand = read_model(str(path), *rates), workspace.scratch / "regional_trips.parquet"
    if not demand.exists():
        trips = _gravity_trips(model, path.with_name("ChicagoRegional_flow.tntp"))
        origin, destination = trips.nonzero()
        pd.DataFrame({"origin": origin + 1, "destination": destination + 1, "trips": trips[trips > 0]}).to_parquet(
            demand
        )
    return Study(path, rates, model, demand, square(pd.read_parquet(demand), model.zones))


def _sketch(workspace: Workspace) -> Study:
    path, rates = workspace.data / "tntp" / "ChicagoSketch_net.tntp", (0.02, 0.04)
    model, demand = read_model(str(path), *rates), path.with_name("ChicagoSketch_trips.tntp")
    table = read_trips(demand)
    zones = table.zones.to_numpy()
    pairs = pd.DataFrame({"origin": zones[table.origin], "destination": zones[table.destination], "trips": table.trips})
    return Study(path, rates, model, demand, square(pairs, model.zones))


def _best_run(prepare: Callable[[], T], run: Callable[[T], Any]) -> tuple[float, Any]:
    """Time `run` on a newly prepared assignment, after one untimed call that loads its code."""
    times = []
    for _ in range(1 + TRIES):
        assignment, started = prepare(), perf_counter()
        flows = run(assignment)
        times.append(perf_counter() - started)
    return min(times[1:]), flows


def warm_assignment(workspace: Workspace) -> Iterator[Metric]:
    """Assignment against AequilibraE in a warm process, from a network and trips in memory to the flows"""

    def timed(study: Study, algorithm: str, **options: Any) -> tuple[float, Floats, float, Floats]:
        options |= {"fixed_cost": study.fixed_cost, "threads": THREADS}
        ours, flows = _best_run(partial(odsp.assign, study.path, study.demand, **options), lambda run: run.to_arrow())
        execute = methodcaller("execute", max_iterations=1000, rgap=1e-4, cores=THREADS)
        theirs, results = _best_run(partial(set_up, study.model, study.trips, algorithm), execute)
        return ours, flows["flow"].to_numpy(), theirs, flows_of(results, study.model)

    ours, flow, theirs, peer_flow = timed(sketch := _sketch(workspace), "bfw", gap=1e-10)
    gap, peer_gap = sketch.gap(flow), sketch.gap(peer_flow)
    require(gap <= 1e-10 and peer_gap <= _PEER_SLACK * 1e-4, f"Chicago Sketch: the gaps are {gap} and {peer_gap}")
    work = f"Chicago Sketch to 1e-10 ({gap:.1e}), against AequilibraE to 1e-4 ({peer_gap:.1e})"
    yield slowdown_target(work, 1, ours, theirs)

    ours, flow, theirs, peer_flow = timed(regional := _regional(workspace), "all-or-nothing", all_or_nothing=True)
    gaps = [regional.gap(flows, congested=False) for flows in (flow, peer_flow)]
    require(max(map(abs, gaps)) < 1e-8, f"all-or-nothing: the gaps at free flow are {gaps}")
    yield speedup_target("All-or-nothing on Chicago Regional, contraction included", 12, ours, theirs)


def regional_assignment(workspace: Workspace, peer_iterations: int = 1000) -> Iterator[Metric]:
    """Chicago Regional from files to flows, against AequilibraE to a gap of 1e-4. Each tool runs once"""
    study, output, report = _regional(workspace), workspace.scratch / "flows.csv", workspace.scratch / "report.json"
    command = ["assign", study.path, "--demand", study.demand, "--fixed-cost", study.fixed_cost, "-o", output, "-q"]
    command += ["--threads", THREADS, "--report", report]
    _sketch_to_compile(workspace)
    runs = {}
    for target in (1e-4, 1e-6, 1e-10):
        run = run_odsp(*command, "--gap", target)
        gap, reported = study.gap(pd.read_csv(output).flow.to_numpy()), json.loads(report.read_text(encoding="utf-8"))
        require(gap <= target and abs(gap - reported["gap"]) < 1e-12, f"the gap is {gap}, not {reported['gap']}")
        runs[target] = run, f"To {target:g} ({gap:.1e} after {reported['iterations']} iterations)"

    arguments = study.path, study.demand, output, *study.rates, 1e-4, peer_iterations, THREADS
    peer = run_python(assignment_script.__file__, *arguments)
    gap, iterations = study.gap(pd.read_csv(output).flow.to_numpy()), int(peer.stdout.split()[-1])
    reached = f"{gap:.1e} after {iterations} iterations, in {megabytes(peer.peak_memory)}"
    yield Metric("AequilibraE", "a gap of 1e-4", reached, gap <= _PEER_SLACK * 1e-4, format_seconds(peer.seconds))
    for target, speedup in ((1e-4, 20), (1e-6, 3)):
        yield speedup_target(runs[target][1], speedup, runs[target][0].seconds, peer.seconds)
    peak = runs[1e-6][0].peak_memory
    yield Metric("Peak memory to 1e-6", f"under {megabytes(_MAX_MEMORY)}", megabytes(peak), peak < _MAX_MEMORY, "")
    run, work = runs[1e-10]
    yield Metric(work, "", f"{format_seconds(run.seconds)} s", True, format_seconds(run.seconds))


def _sketch_to_compile(workspace: Workspace) -> None:
    folder = workspace.data / "tntp"
    network, trips = folder / "ChicagoSketch_net.tntp", folder / "ChicagoSketch_trips.tntp"
    run_odsp("assign", network, "--demand", trips, "--gap", 1e-10, "-o", workspace.scratch / "flows.csv", "-q")
