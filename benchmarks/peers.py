"""The engine against other libraries, from numbered arrays in memory to the matrix."""

import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.cases import THREADS, Case, Workspace
from benchmarks.results import Metric, speedup_target
from benchmarks.timing import TRIES, require
from odsp_cli.bench.benchmark import SolverResult, run_benchmark
from odsp_cli.bench.chart import Timing, format_ratio, format_seconds
from odsp_cli.bench.peers import PEERS
from odsp_cli.bench.runner import RunSettings
from odsp_cli.bench.validation import ReferenceAnswers
from odsp_cli.bench.workloads import problem_from_matrix

_SETTINGS = RunSettings(THREADS, repeats=TRIES, budget=0.7, time_limit=200, all_repeats=True)
_MARGIN = 3
_ROUTINGKIT_SOURCES = ("contraction_hierarchy", "bit_vector", "graph_util", "timer")


def against_peers(workspace: Workspace) -> Iterator[Metric]:
    """The engine against other Python packages, preparation included"""
    for case in workspace.cities:
        # routingkit-cch orders the nodes by their coordinates, so it is not timed on a network that has none.
        yield from _compare(workspace, case, [name for name in PEERS if case.nodes or name != "routingkit-cch"])


def at_scale(workspace: Workspace) -> Iterator[Metric]:
    """The same on a million nodes, against the packages that can solve a sample of origins"""
    yield from _compare(workspace, workspace.million, ["SciPy", "igraph", "Pandana", "routingkit-cch"])


def against_routingkit(workspace: Workspace) -> Iterator[Metric]:
    """The engine against the C++ hierarchy in the source tree that --routingkit names, on one thread each"""
    if (tree := workspace.routingkit) is None:
        return
    case, program = workspace.bremen, workspace.scratch / "routingkit_matrix"  # Its costs are whole numbers.
    sources = [Path(__file__).with_name("routingkit_matrix.cpp")]
    sources += [tree / "src" / f"{name}.cpp" for name in _ROUTINGKIT_SOURCES]
    flags = ["-O3", "-DNDEBUG", "-march=native", "-I", tree / "include"]
    subprocess.run(["c++", *flags, *sources, "-o", program], check=True)

    links = np.column_stack([case.links[name] for name in ("from", "to", case.weight)])
    numbers = [links[:, :2].max() + 1, len(links), len(case.origins), *links.ravel(), *case.origins]
    times = []
    for _ in range(TRIES):
        done = subprocess.run([program], input=" ".join(map(str, numbers)), stdout=subprocess.PIPE, encoding="utf-8")
        seconds, total = done.stdout.split()
        require(int(total) == case.known_sum, f"RoutingKit's costs sum to {total}")
        times.append(float(seconds))
    problem = problem_from_matrix(case.solve())
    ours = run_benchmark(case.name, problem, [problem.best_method()], _SETTINGS._replace(threads=1, budget=60))
    yield speedup_target(case.title, _MARGIN, min(ours.results[0].totals), min(times))


def _compare(workspace: Workspace, case: Case, peers: list[str], **options: Any) -> Iterator[Metric]:
    network = case.read(nodes=case.nodes) if case.nodes else case.read()
    problem = problem_from_matrix(case.solve(network, block_centroids=bool(case.centroids), **options))
    reference, method = ReferenceAnswers(problem), problem.best_method()

    def run(names: list[str], threads: int) -> tuple[list[SolverResult], dict[str, str]]:
        settings = _SETTINGS._replace(threads=threads, budget=60 if names == [method] else _SETTINGS.budget)
        benchmark = run_benchmark(case.name, problem, names, settings, reference)
        require(not benchmark.mismatches(), " ".join(benchmark.mismatches()))
        return benchmark.results, benchmark.skipped

    ours = {threads: min(run([method], threads)[0][0].totals) for threads in (THREADS, 1)}
    results, skipped = run(peers, THREADS)
    workspace.chart[case.title] = [
        *(Timing(f"odsp ({threads})", seconds, ours=True) for threads, seconds in ours.items()),
        *(Timing(f"{peer.name} ({peer.threads})", min(peer.totals), False, peer.sampled) for peer in results),
    ]
    for peer in results:  # Each is compared with odsp on as many threads as it can use.
        work = f"{case.title}, against {peer.name}, {peer.threads} thread(s) each"
        yield speedup_target(work, _MARGIN, ours[peer.threads], min(peer.totals), peer.sampled)
    for name, reason in skipped.items():
        yield Metric(f"{case.title}, against {name}", "", f"it {reason}", True, "")
    yield Metric(
        f"{case.title}, two threads against one",
        "",
        format_ratio(ours[1] / ours[THREADS]),
        True,
        format_seconds(ours[THREADS]),
    )
