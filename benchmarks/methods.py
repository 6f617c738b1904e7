"""odsp against SciPy, and its methods against each other."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.sparse import csgraph

import odsp_cli as odsp
from benchmarks.cases import Case, Floats, Site, require_same, without_cached_graphs
from benchmarks.figures import Figure, against, faster, no_slower
from benchmarks.scipy_script import scipy_graph
from benchmarks.timing import best_of, unless_slower
from odsp_cli.bench.chart import ratio
from odsp_cli.engine.choice import METHODS

_SCIPY_SECONDS = 1.5
_SHAPES = ((1, 1), (10, 10_000), (10_000, 10), (100, 100))
_AUTO_MARGIN = 1.5
_RACE_SECONDS = 1.5


def against_scipy(site: Site) -> Iterator[Figure]:
    """Against `scipy.sparse.csgraph.dijkstra`, from a link table in memory to the matrix"""
    for case, least in zip([*site.cities, site.tiled], (15, 80, 60, 300), strict=True):
        seconds, costs = best_of(partial(_from_table, case), budget=6)
        case.check(costs)
        yield faster(case.title, least, seconds, _scipy_seconds(case, costs), sampled=True)

    case = site.random
    seconds, costs = best_of(partial(_from_table, case, method="bidirectional"))
    theirs = _scipy_seconds(case, costs)
    yield faster(f"{case.title}, `bidirectional`", 15, seconds, theirs, sampled=True)
    network = case.read()
    case.solve(network, method="bidirectional").to_numpy()
    seconds, again = best_of(lambda: case.solve(network, method="bidirectional").to_numpy())
    require_same(again, costs, case.title)
    yield faster("The same, a second solve", 100, seconds, theirs, sampled=True)


def bidirectional_on_roads(site: Site) -> Iterator[Figure]:
    """`bidirectional` against `dijkstra` on roads"""
    for case in [*site.cities, site.tiled.shaped(20, 1000)]:
        network = case.read()
        plain, expected = best_of(partial(_by_method, case, network, "dijkstra"), budget=1)
        seconds, costs = best_of(partial(_by_method, case, network, "bidirectional"), budget=1)
        require_same(costs, expected, case.title)
        yield no_slower(case.title, 2, seconds, plain)


def auto_against_the_best(site: Site) -> Iterator[Figure]:
    """`auto` against the best method, from a network that has been read"""
    for whole in [*site.cities, site.tiled, site.random]:
        network = whole.read()
        for case in [*(whole.shaped(*shape) for shape in _SHAPES), whole]:
            yield _auto_figure(case, network)


def _auto_figure(case: Case, network: odsp.Network) -> Figure:
    matrix = case.solve(without_cached_graphs(network))
    first, expected = best_of(matrix.to_numpy, most=1)
    chosen = matrix.report["method"]
    times: dict[str, list[float]] = {"auto": []}
    for method in METHODS:  # One that takes much longer than auto is not the best.
        _, costs = unless_slower(partial(_by_method, case, network, method), 1.3 * first + 0.02)
        if costs is not None:
            require_same(costs, expected, f"{case.title}, {method}")
        if costs is not None or method == chosen:
            times[method] = []
    for _ in range(int(np.clip(_RACE_SECONDS / first, 2, 15))):  # In turns, so that noise falls on all alike.
        for method, runs in times.items():
            runs.append(best_of(partial(_by_method, case, network, method), most=1)[0])
    auto = min(times.pop("auto"))
    seconds, best = min((min(runs), method) for method, runs in times.items())
    measured = f"{ratio(auto / seconds)}: `{chosen}`" + (f", against `{best}`" if best != chosen else "")
    target = f"at most {_AUTO_MARGIN}× the time"
    return Figure(case.title, target, measured, auto / seconds <= _AUTO_MARGIN, against(auto, seconds))


def _from_table(case: Case, method: str = "auto") -> Floats:
    return case.solve(method=method).to_numpy()


def _by_method(case: Case, network: odsp.Network, method: str) -> Floats:
    return case.solve(without_cached_graphs(network), method=method).to_numpy()


def _scipy_seconds(case: Case, ours: Floats) -> float:
    """Scaled up from a sample of origins, whose rows must be ours."""
    links = case.links.to_pandas()
    building, (graph, ends) = best_of(lambda: scipy_graph(links, case.weight, case.destinations, case.centroids), 3, 1)
    shuffled = np.random.default_rng(0).permutation(len(case.origins))

    def search(rows: np.ndarray) -> Floats:
        return csgraph.dijkstra(graph, indices=case.origins[rows])[:, ends]

    each = best_of(partial(search, shuffled[:2]), most=1)[0] / 2
    rows = shuffled[: max(8, math.ceil(_SCIPY_SECONDS / each))]
    seconds, theirs = best_of(partial(search, rows), most=2, budget=2 * _SCIPY_SECONDS)
    theirs[case.origins[rows, None] == case.destinations] = 0
    require_same(ours[rows], theirs, f"{case.title}, SciPy")
    return building + seconds * len(case.origins) / len(rows)
