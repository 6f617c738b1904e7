"""Every method against NetworkX."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from odsp_cli.core.arrays import ids
from odsp_cli.core.workers import Workers
from odsp_cli.engine.bidirectional.active import active_arcs
from odsp_cli.engine.choice import METHODS, choose
from odsp_cli.engine.graph import Graph
from odsp_cli.engine.method import Cutoff
from tests.support.engine_cases import (
    SETTINGS,
    assert_close,
    assert_is_path,
    cases,
    fill,
    find_paths,
    grid,
    make_query,
    random_graph,
    solve,
    solve_pairs,
    true_costs,
)

EXACT_SUMS = ("ties", "mostly zero", "zero")
LARGER = {
    "grid": lambda: grid(24, "tenths"),
    "sparse": lambda: random_graph(500, 1200, "tenths"),
    "dense": lambda: random_graph(300, 12_000),
}


def some_nodes(graph, count, seed):
    return ids(np.random.default_rng(seed).integers(0, graph.node_count, count))


@given(cases())
def test_rows_and_pairs_have_the_true_costs(case):
    graph, sources, targets = case
    expected = true_costs(*case)
    for name, sizes in SETTINGS:
        assert_close(solve(name, make_query(graph, **sizes), sources, targets)[0][0], expected, name, sizes)
        assert_close(solve_pairs(name, make_query(graph, **sizes), sources, targets)[0], expected, name, sizes)


@given(cases())
def test_paths_are_cheapest_and_never_revisit_a_node(case):
    graph, sources, targets = case
    expected = true_costs(*case)[0]
    for name, sizes in SETTINGS:
        paths = find_paths(name, make_query(graph, **sizes), sources[0], targets)
        assert_close([np.inf if path is None else graph.weight[path].sum() for path in paths], expected, name, sizes)
        query = make_query(graph, np.ones((graph.arc_count, 1)), **sizes)
        for target, path in zip(targets, find_paths(name, query, sources[0], targets), strict=True):
            if path is not None:
                nodes = assert_is_path(graph, path, sources[0], target)
                assert len(set(nodes)) == len(nodes), (name, sizes)


@given(cases(EXACT_SUMS))
def test_one_path_supplies_all_skims(case):
    """Each arc gets a skim that is 1 on that arc alone, so the skims reveal the path that was taken."""
    graph, sources, targets = case[0], case[1][:4], case[2][:4]
    expected = true_costs(graph, sources, targets)
    for name, sizes in SETTINGS:
        query = make_query(graph, np.eye(graph.arc_count), **sizes)
        for found in solve(name, query, sources, targets)[0], solve_pairs(name, query, sources, targets):
            assert np.array_equal(np.isinf(found[0]), np.isinf(expected))
            for row, column in np.argwhere(np.isfinite(expected)):
                used = found[1:, row, column]
                assert used @ graph.weight == expected[row, column]
                onward = dict(zip(graph.tail[used > 0].tolist(), graph.head[used > 0].tolist(), strict=True))
                node = sources[row]
                for _ in range(int(used.sum())):
                    node = onward.pop(node)
                assert (node, onward) == (targets[column], {})


@given(cases(("real", *EXACT_SUMS)), st.sampled_from([0, 1, 2.5, np.inf]), st.integers(0, 4), st.sampled_from([0, 1.0]))
def test_a_cutoff_keeps_the_required_pairs_and_gives_no_wrong_cost(case, limit, nearest, slack):
    graph, sources, targets = case
    for name, sizes in SETTINGS:
        check_cutoff(
            name, make_query(graph, cutoff=Cutoff(float(limit), nearest, float(slack)), **sizes), sources, targets
        )


@pytest.mark.parametrize("cutoff", [Cutoff(0.45), Cutoff(nearest=3), Cutoff(1.05, 2, 0.25)])
@pytest.mark.parametrize("kind", LARGER)
def test_cutoffs_on_larger_graphs(kind, cutoff):
    graph = LARGER[kind]()
    for name in METHODS:
        check_cutoff(name, make_query(graph, cutoff=cutoff), some_nodes(graph, 8, 1), some_nodes(graph, 300, 2))


def check_cutoff(name, query, sources, targets):
    limit, nearest, slack = query.cutoff
    expected = true_costs(query.graph, sources, targets)
    bound = limit
    if 0 < nearest <= len(targets):
        bound = np.minimum(limit, np.sort(expected, axis=1)[:, nearest - 1 : nearest] + slack)
    for found, kept in [
        (solve(name, query, sources, targets)[0][0], expected <= bound),
        (solve_pairs(name, query, sources[:8], targets[:40])[0], expected[:8, :40] <= limit),
    ]:
        checked = kept | np.isfinite(found)
        assert_close(found[checked], expected[: len(found), : found.shape[1]][checked], name, query)


@pytest.mark.parametrize("shape", [(70, 45), (90, 5)])
@pytest.mark.parametrize("kind", LARGER)
def test_results_are_bit_identical_across_threads_blocks_and_pickling(kind, shape):
    graph = LARGER[kind]()
    sources, targets = some_nodes(graph, shape[0], 1), some_nodes(graph, shape[1], 2)
    skims = np.random.default_rng(3).random((graph.arc_count, 2))
    expected = true_costs(graph, sources, targets)
    for name, sizes in [*SETTINGS, ("bidirectional", {"tree_size": 40})]:
        first, fallbacks = solve(name, make_query(graph, skims, **sizes), sources, targets)
        assert_close(first[0], expected, name, sizes)
        with Workers(3) as workers:
            rows = METHODS[name](make_query(LARGER[kind](), skims, **sizes), workers).rows(sources, targets, workers)
            second = fill(pickle.loads(pickle.dumps(rows)), sources, (3, len(targets)), workers, bands=1)
        connected = np.isfinite(expected)
        assert np.array_equal(first[:, connected], second[0][:, connected]), (name, sizes)
        assert fallbacks == second[1]


@pytest.mark.parametrize("name", ["bidirectional", "rounds"])
def test_fallbacks_are_counted(name):
    graph = random_graph(2000, 100_000)
    sources, targets = ids(range(40)), ids(range(40, 90))
    assert solve(name, make_query(graph), sources, targets)[1] == 0
    assert solve(name, make_query(graph, tree_size=1), sources, targets)[1] > 0.9 * 40 * 50
    roads = grid(150)
    assert solve(name, make_query(roads), some_nodes(roads, 40, 1), some_nodes(roads, 50, 2))[1] == 40 * 50


@pytest.mark.parametrize("weights", ["real", "ties", "zero"])
@pytest.mark.parametrize("count", [1, 5, 70])
def test_active_arcs_are_the_shortest_in_order(weights, count):
    graph = random_graph(50, 3000, weights)
    with Workers(2) as workers:
        sides = active_arcs(graph, count, workers)
    for arcs, tail, head in zip(sides, (graph.tail, graph.head), (graph.head, graph.tail), strict=True):
        for node in range(graph.node_count):
            own = sorted(np.flatnonzero(tail == node), key=graph.weight.__getitem__)
            listed = slice(arcs.first[node], arcs.end[node])
            assert arcs.arc[listed].tolist() == own[:count]
            assert np.array_equal(arcs.head[listed], head[own[:count]])
            assert arcs.gamma[node] == graph.weight[own[count:]].min(initial=np.inf)


@pytest.mark.parametrize("name", METHODS)
def test_empty_sources_or_targets_give_empty_results(name):
    with Workers(1) as workers:
        method = METHODS[name](make_query(grid(3)), workers)
        assert sum(task() for task in method.pairs(ids([]), ids([]), np.empty((1, 0)))) == 0
        assert method.paths(0, ids([])) == []
        for sources, targets in (ids([0]), ids([])), (ids([]), ids([0])):
            out = np.empty((1, len(sources), len(targets)))
            assert sum(task() for task in method.rows(sources, targets, workers).tasks(sources, out)) == 0


def test_dijkstra_searches_from_the_smaller_set_in_bands_of_bounded_size():
    with Workers(1) as workers:
        method = METHODS["dijkstra"](make_query(grid(3)), workers)
        rows = method.rows(ids(np.zeros(2_000_000)), ids(np.zeros(100)), workers)
    assert "backward" in rows.remark
    assert 100 < rows.band < 100_000


def grid_with_hub(side, spokes):
    roads = grid(side)
    rim, hub = np.random.default_rng(0).integers(0, side**2, spokes), np.full(spokes, side**2)
    ends = np.concatenate([roads.tail, hub, rim]), np.concatenate([roads.head, rim, hub])
    return Graph(side**2 + 1, *ends, np.append(roads.weight, np.full(2 * spokes, 20.0)))


@pytest.mark.parametrize(
    ("graph", "zones", "method"),
    [
        (lambda: grid(5), 25, "dijkstra"),
        (lambda: grid(150), 2, "dijkstra"),
        (lambda: grid(150), 12, "dijkstra"),
        (lambda: grid(150), 500, "hierarchy"),
        (lambda: grid_with_hub(150, 20_000), 500, "hierarchy"),
        (lambda: grid_with_hub(150, 500), 500, "hierarchy"),
        (lambda: random_graph(3000, 300_000), 300, "bidirectional"),
        (lambda: random_graph(20_000, 100_000), 500, "bidirectional"),
    ],
)
def test_auto_chooses_by_size_and_shape(graph, zones, method):
    assert choose(make_query(graph()), zones, zones).method == method


def test_kernels_stay_inside_their_arrays():
    """The engine's tests again, with Numba's bounds checks compiled in."""
    here = Path(__file__).parent
    chosen = "not (stay_inside or auto or bit_identical or fallbacks or required or not_change or is_valid or long_)"
    files = [str(here / name) for name in ("test_methods.py", "test_hierarchy.py", "test_ties.py")]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", "-k", chosen, *files],
        env={**os.environ, "NUMBA_BOUNDSCHECK": "1"},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    assert done.returncode == 0, done.stdout
    assert "skipped" not in done.stdout


@pytest.mark.skipif(os.environ.get("NUMBA_BOUNDSCHECK") != "1", reason="the test above runs it")
def test_bounds_are_checked():
    with pytest.raises(IndexError):
        Graph(1, [5], [0], [1.0]).forward()
