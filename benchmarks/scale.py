"""Memory as the matrix grows, and prepared networks."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

import odsp_cli as odsp
from benchmarks.cases import THREADS, Case, Floats, Site, command, require_same, solve_command
from benchmarks.commands import costs_in
from benchmarks.figures import Figure, against, faster, megabytes
from benchmarks.timing import Run, best_of, require
from odsp_cli.bench.chart import duration, ratio
from odsp_cli.generate.networks import random_links


def memory(site: Site) -> Iterator[Figure]:
    """Peak memory of the whole process, to Parquet"""
    run = _to_parquet(site, site.tiled, "auto")
    yield Figure(
        site.tiled.title, "under 2,000 MB", megabytes(run.peak_memory), run.peak_memory < 2e9, duration(run.seconds)
    )

    links, path = random_links(20_000, degree=16), site.scratch / "random.parquet"
    pq.write_table(links, path)
    random = site.bremen._replace(name="Random, n = 20,000, degree 16", links=links, weight="cost", path=path)
    squares = (4000, 4000), (12_650, 12_650)
    for whole, method, shapes in (
        (site.bremen, "auto", squares),
        (site.bremen, "dijkstra", ((16_000, 1000), (16_000, 10_000))),
        (random, "bidirectional", squares),  # On Bremen it would grow no trees.
    ):
        small, large = (_to_parquet(site, whole.shaped(*shape), method) for shape in shapes)
        growth = large.peak_memory / small.peak_memory
        yield Figure(
            f"{whole.shaped(*shapes[1]).title}, `{method}`",
            "under 800 MB, and 1.5× that of 16 million pairs",
            f"{megabytes(large.peak_memory)}, {ratio(growth)}",
            large.peak_memory < 800e6 and growth < 1.5,
            against(large.seconds, small.seconds),
        )


def _to_parquet(site: Site, case: Case, method: str) -> Run:
    path = site.scratch / "large.parquet"
    run = solve_command(case.path, *site.lists(case), "--method", method, "-o", path)
    _check_first_row(path, case)
    path.unlink()
    return run


def _check_first_row(path: Path, case: Case) -> None:
    with pq.ParquetFile(path) as file:
        require(file.metadata.num_rows == len(case.origins) * len(case.destinations), f"{case.title}: rows are lost")
        first = next(file.iter_batches(len(case.destinations)))["cost"].fill_null(np.inf).to_numpy()
    expected = case._replace(origins=case.origins[:1]).solve(method="dijkstra").to_numpy()
    require_same(first[None], expected, case.title)


def prepared(site: Site) -> Iterator[Figure]:
    """From a prepared file, against from the link table's file"""
    case = site.tiled._replace(origins=site.tiled.origins[:100], destinations=site.tiled.destinations[100:200])
    file, ours, theirs = (site.scratch / name for name in ("tiled.odsp", "prepared.csv", "plain.csv"))
    command("prepare", case.path, "--weight", case.weight, "--threads", THREADS, "-o", file, "-q")
    seconds = solve_command(file, *site.lists(case), "-o", ours, runs=3).seconds
    plain = solve_command(case.path, *site.lists(case), "-o", theirs, runs=2).seconds
    require_same(costs_in(ours, case), costs_in(theirs, case), case.title)
    yield faster(f"{case.title}, the whole process", 5, seconds, plain)

    def from_file(path: Path | None) -> Floats:
        return case.solve(odsp.read_network(path, weight=case.weight)).to_numpy()

    (seconds, costs), (plain, expected) = (best_of(partial(from_file, path), 3) for path in (file, case.path))
    require_same(costs, expected, case.title)
    yield faster("The same in Python, without starting and importing", 5, seconds, plain)
