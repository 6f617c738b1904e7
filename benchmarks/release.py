"""Compare this version with an earlier one, on runs that both can do."""

import os
import subprocess
import sys
from collections.abc import Iterator
from time import perf_counter
from typing import Any

import numpy as np

import odsp_cli
from benchmarks.cases import THREADS, Workspace
from benchmarks.reading import EXAMPLES
from benchmarks.results import Metric, slowdown_target
from benchmarks.timing import require

_RUNS = 10
_MARGIN, _SKIM_MARGIN = 1.1, 1.3


def against_release(workspace: Workspace) -> Iterator[Metric]:
    """Against the source tree that --release names: the whole process, with the same Python and libraries"""
    if workspace.release is None:
        return
    trees = os.path.dirname(os.path.dirname(odsp_cli.__file__)), str(workspace.release)
    order = np.random.default_rng(0)
    for title, arguments in _jobs(workspace):
        times: list[list[float]] = [[], []]
        for _ in range(_RUNS + 1):  # The first run compiles.
            for side in order.permutation(2):  # In strict turns, noise that has a period would fall on one side.
                words = [str(word).format(side=side) for word in arguments]
                times[side].append(_seconds(workspace, trees[side], words))
        yield slowdown_target(title, _SKIM_MARGIN if "--skim" in arguments else _MARGIN, *map(min, times))


def _jobs(workspace: Workspace) -> Iterator[tuple[str, list[Any]]]:
    sydney, bremen, million = workspace.sydney, workspace.bremen, workspace.million
    example, quiet = EXAMPLES / "network.graphml", ["--threads", THREADS, "-q"]
    yield "`--help`", ["--help"]
    yield "The example", ["solve", example, "--origins", EXAMPLES / "o.csv", "--dest", EXAMPLES / "d.csv"]
    yield "The example, from points", ["solve", example, "--origins", EXAMPLES / "places.csv"]
    yield "The example's routes", ["route", example, "--origins", EXAMPLES / "o.csv", "-o", "routes.geojson"]
    yield "Chicago Regional to CSV", ["solve", workspace.chicago.path, "-o", "chicago.csv", *quiet]
    yield "Sydney to Parquet", ["solve", sydney.path, "-o", "sydney.parquet", *quiet]
    yield "Sydney with a skim, to Parquet", ["solve", sydney.path, "--skim", "length", "-o", "skims.parquet", *quiet]
    yield "`diff` of Sydney", ["diff", "sydney.parquet", "skims.parquet", "-q"]
    yield "`check` of Sydney", ["check", sydney.path, "--json"]
    yield "Bremen to OMX", ["solve", bremen.path, *workspace.zone_arguments(bremen), "-o", "bremen.omx", *quiet]
    few = workspace.zone_arguments(bremen.with_random_zones(300, 300))
    for skim in ([], ["--skim", "length"]):
        title = "Bremen, 300 × 300, `dijkstra`" + ", with a skim" * bool(skim)
        yield title, ["solve", bremen.path, *few, *skim, "--method", "dijkstra", "-o", "few.csv", *quiet]
    zones = workspace.zone_arguments(million.with_random_zones(1000, 1000))
    yield "A million nodes, 1,000 × 1,000", ["solve", million.path, *zones, "-o", "many.parquet", *quiet]
    yield "`prepare` of a million nodes", ["prepare", million.path, "--weight", "time", "-o", "{side}.odsp", *quiet]
    yield "From that file, 1,000 × 1,000", ["solve", "{side}.odsp", *zones, "-o", "many.parquet", *quiet]


def _seconds(workspace: Workspace, tree: str, arguments: list[str]) -> float:
    command, environment = [sys.executable, "-m", "odsp_cli", *arguments], {**os.environ, "PYTHONPATH": tree}
    started = perf_counter()
    done = subprocess.run(command, cwd=workspace.scratch, env=environment, capture_output=True, encoding="utf-8")
    require(done.returncode == 0, f"odsp {' '.join(arguments)} failed in {tree}: {done.stderr}")
    return perf_counter() - started
