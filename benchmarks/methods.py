"""odsp against SciPy, and its methods against each other."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.sparse import csgraph

import odsp_cli as odsp
from benchmarks.cases import Case, Floats, Workspace, require_same, without_cached_graphs
from benchmarks.results import Metric, slowdown_target, speedup_target, versus
from benchmarks.scipy_script import scipy_graph
from benchmarks.timing import best_of, best_of_tries, time_with_limit
from odsp_cli.bench.chart import format_ratio
from odsp_cli.engine.choice import METHODS

_SCIPY_SECONDS = 1.5
_SHAPES = ((1, 1), (10, 10_000), (10_000, 10), (100, 100))
_AUTO_MARGIN = 1.5
_COMPARISON_SECONDS = 1.5


def bidirectional_on_a_dense_graph(workspace: Workspace) -> Iterator[Metric]:
    """`bidirectional` against SciPy's Dijkstra, one thread each, from a link table in memory to the matrix"""
    case = workspace.random

    def solve(network: odsp.Network) -> Floats:
        return odsp.solve(network, case.origins, case.destinations, method="bidirectional", threads=1).to_numpy()

    seconds, costs = best_of_tries(lambda: solve(case.read()))
    theirs = _scipy_seconds(case, costs)
    yield speedup_target(f"{case.title}, `bidirectional`", 15, seconds, theirs, sampled=True)
    network = case.read()
    solve(network)
    seconds, again = best_of_tries(partial(solve, network))
    require_same(again, costs, case.title)
    yield speedup_target("The same, a second solve", 100, seconds, theirs, sampled=True)


def bidirectional_on_roads(workspace: Workspace) -> Iterator[Metric]:
    """`bidirectional` against `dijkstra` on roads"""
    for case in [*workspace.cities, workspace.million.with_random_zones(20, 1000)]:
        network = case.read()
        plain, expected = best_of(partial(_by_method, case, network, "dijkstra"), budget=1)
        seconds, costs = best_of(partial(_by_method, case, network, "bidirectional"), budget=1)
        require_same(costs, expected, case.title)
        yield slowdown_target(case.title, 2, seconds, plain)


def auto_against_the_best(workspace: Workspace) -> Iterator[Metric]:
    """`auto` against the best method, from a network that has been read"""
    for whole in [*workspace.cities, workspace.million, workspace.random]:
        network = whole.read()
        for case in [*(whole.with_random_zones(*shape) for shape in _SHAPES), whole]:
            yield _auto_result(case, network)


def _auto_result(case: Case, network: odsp.Network) -> Metric:
    matrix = case.solve(without_cached_graphs(network))
    first, expected = best_of(matrix.to_numpy, max_runs=1)
    chosen = matrix.report["method"]
    times: dict[str, list[float]] = {"auto": []}
    for method in METHODS:  # Skip a method that takes much longer than auto: it cannot be the best.
        _, costs = time_with_limit(partial(_by_method, case, network, method), 1.3 * first + 0.02)
        if costs is not None:
            require_same(costs, expected, f"{case.title}, {method}")
        if costs is not None or method == chosen:
            times[method] = []
    for _ in range(int(np.clip(_COMPARISON_SECONDS / first, 2, 15))):  # Interleave, to spread the noise.
        for method, runs in times.items():
            runs.append(best_of(partial(_by_method, case, network, method), max_runs=1)[0])
    auto = min(times.pop("auto"))
    seconds, best = min((min(runs), method) for method, runs in times.items())
    measured = f"{format_ratio(auto / seconds)}: `{chosen}`" + (f", against `{best}`" if best != chosen else "")
    target = f"at most {_AUTO_MARGIN}× the time"
    return Metric(case.title, target, measured, auto / seconds <= _AUTO_MARGIN, versus(auto, seconds))


def _by_method(case: Case, network: odsp.Network, method: str) -> Floats:
    return case.solve(without_cached_graphs(network), method=method).to_numpy()


def _scipy_seconds(case: Case, ours: Floats) -> float:
    """SciPy's time, extrapolated from a sample of origins. Its costs for those must match `ours`."""
    links = case.links.to_pandas()
    setup, (graph, ends) = best_of_tries(lambda: scipy_graph(links, case.weight, case.destinations, case.centroids))
    shuffled = np.random.default_rng(0).permutation(len(case.origins))

    def search(rows: np.ndarray) -> Floats:
        return csgraph.dijkstra(graph, indices=case.origins[rows])[:, ends]

    seconds_per_origin = best_of(partial(search, shuffled[:2]), max_runs=1)[0] / 2
    rows = shuffled[: max(8, math.ceil(_SCIPY_SECONDS / seconds_per_origin))]
    seconds, theirs = best_of_tries(partial(search, rows))
    theirs[case.origins[rows, None] == case.destinations] = 0
    require_same(ours[rows], theirs, f"{case.title}, SciPy")
    return setup + seconds * len(case.origins) / len(rows)
