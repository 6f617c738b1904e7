"""Benchmarks of peak memory as the matrix grows, and of prepared networks."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

import odsp_cli as odsp
from benchmarks.cases import THREADS, Case, Floats, Workspace, require_same, run_odsp, run_solve
from benchmarks.commands import read_costs
from benchmarks.results import Metric, megabytes, speedup_target, versus
from benchmarks.timing import ProcessRun, best_of, require
from odsp_cli.bench.chart import format_ratio, format_seconds
from odsp_cli.generate.networks import random_links


def memory(workspace: Workspace) -> Iterator[Metric]:
    """Peak memory of the whole process, to Parquet"""
    run = _to_parquet(workspace, workspace.million, "auto")
    yield Metric(
        workspace.million.title,
        "under 2,000 MB",
        megabytes(run.peak_memory),
        run.peak_memory < 2e9,
        format_seconds(run.seconds),
    )

    links, path = random_links(20_000, degree=16), workspace.scratch / "random.parquet"
    pq.write_table(links, path)
    random = workspace.bremen._replace(name="Random, n = 20,000, degree 16", links=links, weight="cost", path=path)
    squares = (4000, 4000), (12_650, 12_650)
    for whole, method, shapes in (
        (workspace.bremen, "auto", squares),
        (workspace.bremen, "dijkstra", ((16_000, 1000), (16_000, 10_000))),
        (random, "bidirectional", squares),  # On Bremen it would fall back to Dijkstra.
    ):
        small, large = (_to_parquet(workspace, whole.with_random_zones(*shape), method) for shape in shapes)
        growth = large.peak_memory / small.peak_memory
        yield Metric(
            f"{whole.with_random_zones(*shapes[1]).title}, `{method}`",
            "under 800 MB, and 1.5× that of 16 million pairs",
            f"{megabytes(large.peak_memory)}, {format_ratio(growth)}",
            large.peak_memory < 800e6 and growth < 1.5,
            versus(large.seconds, small.seconds),
        )


def _to_parquet(workspace: Workspace, case: Case, method: str) -> ProcessRun:
    path = workspace.scratch / "large.parquet"
    run = run_solve(case.path, *workspace.zone_arguments(case), "--method", method, "-o", path)
    _check_first_row(path, case)
    path.unlink()
    return run


def _check_first_row(path: Path, case: Case) -> None:
    with pq.ParquetFile(path) as file:
        require(file.metadata.num_rows == len(case.origins) * len(case.destinations), f"{case.title}: rows are missing")
        first = next(file.iter_batches(len(case.destinations)))["cost"].fill_null(np.inf).to_numpy()
    expected = case._replace(origins=case.origins[:1]).solve(method="dijkstra").to_numpy()
    require_same(first[None], expected, case.title)


def prepared(workspace: Workspace) -> Iterator[Metric]:
    """From a prepared file, against from the link table's file"""
    case = workspace.million._replace(
        origins=workspace.million.origins[:100], destinations=workspace.million.destinations[100:200]
    )
    file, ours, theirs = (workspace.scratch / name for name in ("million.odsp", "prepared.csv", "plain.csv"))
    run_odsp("prepare", case.path, "--weight", case.weight, "--threads", THREADS, "-o", file, "-q")
    seconds = run_solve(file, *workspace.zone_arguments(case), "-o", ours, runs=3).seconds
    plain = run_solve(case.path, *workspace.zone_arguments(case), "-o", theirs, runs=3).seconds
    require_same(read_costs(ours, case), read_costs(theirs, case), case.title)
    yield speedup_target(f"{case.title}, the whole process", 5, seconds, plain)

    def from_file(path: Path | None) -> Floats:
        return case.solve(odsp.read_network(path, weight=case.weight)).to_numpy()

    (seconds, costs), (plain, expected) = (best_of(partial(from_file, path), 3) for path in (file, case.path))
    require_same(costs, expected, case.title)
    yield speedup_target("The same in Python, without starting and importing", 5, seconds, plain)
