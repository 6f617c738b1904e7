"""Tests specific to the contraction hierarchy: its core, its queries, and the validation of stored ones."""

import pickle

import numpy as np
import pytest
from hypothesis import given

from odsp_cli.core.arrays import NONE, ids
from odsp_cli.core.workers import Workers
from odsp_cli.engine.graph import Graph
from odsp_cli.engine.hierarchy.cache import hierarchy_of, keep_hierarchy, skim_digests
from odsp_cli.engine.hierarchy.index import Hierarchy, HierarchyArcs, is_valid_hierarchy
from odsp_cli.engine.hierarchy.queries import HierarchyMethod
from odsp_cli.engine.method import Cutoff
from tests.support.engine_cases import (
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


def contracted(graph, threads=1):
    with Workers(threads) as workers:
        return hierarchy_of(graph, workers)


def arrays_of(hierarchy):
    return [hierarchy.rank, *hierarchy.up, *hierarchy.down]


def rebuilt(arrays, core):
    return Hierarchy(arrays[0], core, HierarchyArcs(*arrays[1:6]), HierarchyArcs(*arrays[6:]))


def star(points):
    rim, hub = np.arange(1, points + 1), np.zeros(points, int)
    return Graph(points + 1, np.append(hub, rim), np.append(rim, hub), np.arange(2 * points) % 7)


@given(cases())
def test_every_hierarchy_is_valid(case):
    assert is_valid_hierarchy(contracted(case[0]), case[0])


def test_threads_do_not_change_the_hierarchy():
    one, three = (contracted(grid(120, "ties"), threads) for threads in (1, 3))
    assert one.core_size == three.core_size == 0
    assert all(map(np.array_equal, arrays_of(one), arrays_of(three)))


@pytest.mark.parametrize(
    ("graph", "has_core"),
    [
        (lambda: random_graph(1500, 9000), True),
        (lambda: random_graph(250, 12_000), True),
        (lambda: star(3000), False),
    ],
)
def test_a_core_or_a_hub_still_gives_costs_skims_and_paths(graph, has_core):
    graph = graph()
    assert is_valid_hierarchy(contracted(graph), graph)
    assert bool(contracted(graph).core_size) == has_core
    query = make_query(graph, 2 * graph.weight[:, None])
    sources, targets = ids([0, 7, 7, 100, 249]), ids([3, 0, 200])
    expected = true_costs(graph, sources, targets)
    for found in (
        solve("hierarchy", query, sources, targets)[0],
        solve_pairs("hierarchy", query, sources, targets),
    ):
        assert_close(found, [expected, 2 * expected])
    for target, cost, path in zip(targets, expected[0], find_paths("hierarchy", query, 0, targets), strict=True):
        assert_is_path(graph, path, 0, target)
        assert_close(graph.weight[path].sum(), cost)


def test_a_network_with_a_penalty_on_every_turn_leaves_no_core():
    roads = grid(32)
    into, onto = np.nonzero((roads.head[:, None] == roads.tail) & (roads.tail[:, None] != roads.head))
    turns = Graph(roads.arc_count, into, onto, roads.weight[onto] + np.random.default_rng(1).random(len(into)))
    assert contracted(turns).core_size == 0
    nodes = ids([0, 999, 2000, 3500])
    assert_close(solve("hierarchy", make_query(turns), nodes, nodes)[0][0], true_costs(turns, nodes, nodes))


@pytest.mark.parametrize("weights", ["real", "ties"])
@pytest.mark.parametrize(
    ("shape", "cutoff", "remark"),
    [
        ((40, 70), Cutoff(), ""),
        ((110, 21), Cutoff(), "sweeping backward from the destinations"),
        ((40, 300), Cutoff(4.0), "bucket searches stop at the cut-off"),
        ((5, 900), Cutoff(0.5), "each search stops at the cut-off"),
        ((40, 300), Cutoff(1e6), ""),
    ],
)
def test_each_kind_of_query_gives_costs_and_skims(shape, cutoff, remark, weights):
    graph, rng = grid(30, weights), np.random.default_rng(1)
    sources, targets = (ids(rng.integers(0, graph.node_count, count)) for count in shape)
    expected = true_costs(graph, sources, targets)
    for factors in [], [2.0, 0.5]:
        with Workers(2) as workers:
            rows = HierarchyMethod(make_query(graph, graph.weight[:, None] * factors, cutoff), workers).rows(
                sources, targets, workers
            )
            rows = pickle.loads(pickle.dumps(rows))
            found = fill(rows, sources, (1 + len(factors), len(targets)), workers, bands=2)[0]
        assert rows.remark == remark
        checked = (expected <= cutoff.limit) | np.isfinite(found[0])
        assert_close(found[:, checked], np.outer([1, *factors], expected[checked]))


@pytest.mark.parametrize("distinct", [(3, 900), (900, 40), (900, 900)])
def test_listed_pairs_with_repeated_or_distinct_endpoints(distinct):
    graph, rng = random_graph(900, 1700), np.random.default_rng(2)
    sources, targets = (ids(rng.integers(0, count, 150)) for count in distinct)
    expected = true_costs(graph, sources, targets).diagonal()
    found = np.full((2, 150), np.nan)
    with Workers(1) as workers:
        for task in HierarchyMethod(make_query(graph, 2 * graph.weight[:, None]), workers).pairs(
            sources, targets, found
        ):
            task()
    assert contracted(graph).core_size == 0
    assert_close(found[0], expected)
    assert_close(found[1, expected < np.inf], 2 * expected[expected < np.inf])


@pytest.mark.parametrize("field", range(11))
def test_an_array_of_the_wrong_length_or_range_is_refused(field):
    graph = grid(5)
    hierarchy = contracted(graph)
    array = arrays_of(hierarchy)[field]
    out_of_range = [np.nan, -1.0, np.inf] if array.dtype == np.float64 else [NONE - 1]
    for changed in array[:-1], np.append(array, array[-1:]), *(np.append(array[:-1], v) for v in out_of_range):
        arrays = arrays_of(hierarchy)
        arrays[field] = changed.astype(array.dtype)
        assert not is_valid_hierarchy(rebuilt(arrays, hierarchy.core), graph)


def test_a_damaged_hierarchy_is_refused_or_harmless():
    rng = np.random.default_rng(0)
    graph = grid(5, "ties")
    original, nodes, accepted = contracted(graph), ids(range(graph.node_count)), 0
    for _ in range(600):
        arrays = [array.copy() for array in arrays_of(original)]
        array = arrays[rng.integers(len(arrays))]
        at = rng.integers(len(array))
        array[at] = rng.choice([0, 1, int(array[at]) % NONE + 1, rng.choice(array), len(array), NONE])
        damaged = rebuilt(arrays, int(rng.choice([original.core] * 6 + [-1, 0, 20, 26])))
        if is_valid_hierarchy(damaged, graph):
            accepted += 1
            graph.cache.clear()
            keep_hierarchy(graph, skim_digests(graph, np.ones((graph.arc_count, 1))), damaged)
            query = make_query(
                graph, np.ones((graph.arc_count, 1)), [Cutoff(), Cutoff(nearest=1), Cutoff(1.0)][accepted % 3]
            )
            assert (solve("hierarchy", query, nodes, nodes)[0][0] >= 0).all()
            assert (solve_pairs("hierarchy", query, nodes[:5], nodes[-5:])[0] >= 0).all()
            assert len(find_paths("hierarchy", query, 0, nodes)) == len(nodes)
    assert 100 < accepted < 500
