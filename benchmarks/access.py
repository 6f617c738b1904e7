"""The time and memory of `odsp access`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import odsp_cli as odsp
from benchmarks.cases import THREADS, Case, Floats, Workspace, run_odsp
from benchmarks.results import Metric, megabytes, slowdown_target, speedup_target
from benchmarks.timing import TRIES, best_of_tries, require
from odsp_cli.bench.chart import format_seconds


def _zones(case: Case) -> pd.DataFrame:
    return pd.DataFrame({"node": case.origins, "jobs": np.random.default_rng(0).integers(1, 1000, len(case.origins))})


def _access(case: Case, **measures: Any) -> Floats:
    result = odsp.access(case.read(), _zones(case), opportunities="jobs", threads=THREADS, **measures)
    return result.to_arrow().column(1).to_numpy()


def access(workspace: Workspace) -> Iterator[Metric]:
    """`access` against the matrix in memory, both from a link table in memory"""
    case = workspace.million
    jobs = _zones(case).jobs.to_numpy(float)
    whole, costs = best_of_tries(lambda: case.solve().to_numpy())
    near, middle = (round(float(cost)) + 0.0005 for cost in np.quantile(costs[::50], [0.02, 0.5]))
    for title, measures, weights in (
        ("exponential decay", {"decay": f"exponential:{1 / middle}"}, np.exp(-costs[:100] / middle)),
        ("`--within`, half of the pairs", {"within": middle}, costs[:100] <= middle),
        ("`--within`, 2% of the pairs", {"within": near}, costs[:100] <= near),
    ):
        seconds, sums = best_of_tries(lambda measures=measures: _access(case, **measures))
        require(np.allclose(sums[:100], weights @ jobs, rtol=1e-10), f"{title}: the sums differ")
        yield slowdown_target(f"{case.title}, {title}", 1.3, seconds, whole)

    _zones(case).to_csv(zones := workspace.scratch / "jobs.csv", index=False)
    arguments = ["--weight", case.weight, "--origins", zones, "--opportunities", "jobs", "--threads", THREADS, "-q"]
    run = run_odsp("access", case.path, *arguments, "--decay", f"exponential:{1 / middle}", runs=TRIES)
    memory = megabytes(run.peak_memory)
    yield Metric(
        "The whole process's peak memory", "under 1,000 MB", memory, run.peak_memory < 1e9, format_seconds(run.seconds)
    )


def against_pandana(workspace: Workspace) -> Iterator[Metric]:
    """`access --within` from every node, against Pandana's `aggregate`, preparation included, on two threads each"""
    import pandana

    case = workspace.bremen
    links, zones = case.links.to_pandas(), _zones(case)
    nodes = pd.Series(0.0, np.union1d(links["from"], links["to"]))
    # Pandana cuts costs to thousandths and cannot take zero, so both get whole thousandths of a minute.
    table = links.assign(time=(links.time / 60).round().clip(lower=1))
    minutes = (table[["time"]] + 0.5) / 1000

    def theirs(limit: float) -> Floats:
        network = pandana.Network(nodes, nodes, links["from"], links["to"], minutes, twoway=False)
        network.set(zones.node, variable=zones.jobs, name="jobs")
        return network.aggregate(limit, type="sum", decay="flat", name="jobs").to_numpy()

    def ours(limit: float) -> Floats:
        network = odsp.read_network(table, weight="time")
        result = odsp.access(network, nodes.index, zones, opportunities="jobs", within=1000 * limit, threads=THREADS)
        return result.to_arrow().column(1).to_numpy()

    for limit in (5, 15):
        (seconds, sums), (other, expected) = (best_of_tries(partial(tool, limit)) for tool in (ours, theirs))
        require(np.isclose(sums, expected).mean() > 0.95, f"{limit} minutes: Pandana's sums differ")
        yield speedup_target(f"Bremen, {len(nodes):,} × {len(zones):,}, within {limit} minutes", 1, seconds, other)
