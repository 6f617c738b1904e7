"""Every method takes the least cost, then the least first skim, and so on. The oracle works in exact integers."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings

from odsp_cli.core.arrays import ids
from odsp_cli.core.workers import Workers
from odsp_cli.engine.choice import METHODS, choose
from odsp_cli.engine.graph import Graph
from odsp_cli.engine.hierarchy.cache import hierarchy_of, kept_hierarchy
from odsp_cli.engine.method import Cutoff
from tests.support.engine_cases import (
    SETTINGS,
    assert_is_path,
    fill,
    find_paths,
    grid,
    make_query,
    random_graph,
    solve,
    solve_pairs,
)
from tests.support.exact_ties import exact_matrix, on_cycles, tied_cases


def scaled(shape, values, units, seed=0):
    """The graph and skims that odsp sees, with the arcs shuffled."""
    order = np.random.default_rng(seed).permutation(shape.arc_count)
    scaled = (values * units)[order]
    return Graph(shape.node_count, shape.tail[order], shape.head[order], scaled[:, 0]), scaled[:, 1:].copy()


def assert_exact(found, units, expected, *context):
    connected = np.isfinite(expected[0])
    assert np.array_equal(np.isfinite(found[0]), connected), context
    whole = found[:, connected] / np.reshape(units, (-1, 1))
    np.testing.assert_allclose(whole, expected[:, connected], rtol=0, atol=1e-9, err_msg=repr(context))


def check_every_method(shape, values, units, sources, targets, expected):
    for seed, (name, sizes) in enumerate(SETTINGS):
        graph, skims = scaled(shape, values, units, seed)
        paths = find_paths(name, make_query(graph, skims, **sizes), sources[0], targets)
        query = make_query(graph, skims, **sizes)
        assert_exact(solve(name, query, sources, targets)[0], units, expected, name, sizes)
        assert_exact(solve_pairs(name, query, sources, targets), units, expected, name, sizes)
        sums = np.full((len(units), len(targets)), np.inf)
        for column, path in enumerate(paths):
            if path is not None:
                assert_is_path(graph, path, sources[0], targets[column])
                sums[:, column] = graph.weight[path].sum(), *skims[path].sum(axis=0)
        assert_exact(sums, units, expected[:, 0], name, sizes)


@given(tied_cases())
def test_rows_pairs_and_paths_follow_the_rule(case):
    shape, values, _, sources, targets = case
    check_every_method(*case, exact_matrix(shape, values, sources, targets))


@settings(max_examples=40)
@given(tied_cases(signed=True))
def test_a_negative_skim_counts_as_zero_in_choosing_only_on_a_cycle_of_no_cost(case):
    shape, values, _, sources, targets = case
    order, shown, free = [values[:, 0]], [0], values[:, 0] == 0
    for skim in values[:, 1:].T:
        negative = on_cycles(shape, free) & (skim < 0)
        order += [np.where(negative, 0, skim), negative, skim]
        shown.append(len(order) - 1)
        free &= skim == 0
    check_every_method(*case, exact_matrix(shape, np.column_stack(order), sources, targets)[shown])


def whole_values(shape, costs):
    rng = np.random.default_rng(4)
    return np.column_stack([rng.choice(pool, shape.arc_count) for pool in (costs, [0, 1, 2], range(9))])


@pytest.mark.parametrize(
    ("name", "shape", "ends", "cutoff", "remark"),
    [
        ("hierarchy", grid(16), (70, 3), Cutoff(), "sweeping backward"),
        ("hierarchy", grid(16), (20, 150), Cutoff(0.35), "bucket searches"),
        ("hierarchy", grid(30), (2, 900), Cutoff(0.05), "each search stops"),
        ("hierarchy", random_graph(210, 7000), (3, 50), Cutoff(), "uncontracted core"),
        ("dijkstra", grid(16), (20, 3), Cutoff(0.75), "searching backward"),
        ("dijkstra", grid(16), (5, 100), Cutoff(nearest=9), ""),
        ("bidirectional", random_graph(400, 2400), (8, 30), Cutoff(), "trees of"),
        ("rounds", random_graph(400, 2400), (8, 30), Cutoff(0.45, 5), "trees of"),
    ],
)
def test_each_kind_of_query_follows_the_rule(name, shape, ends, cutoff, remark):
    values, units = whole_values(shape, [0, 1, 1, 2, 2, 3, 3]), [0.1, 1 / 3, 0.7]
    sources, targets = (ids(np.random.default_rng(count).integers(0, shape.node_count, count)) for count in ends)
    sizes = {"tree_size": 90} if name in ("bidirectional", "rounds") else {}
    with Workers(2) as workers:
        method = METHODS[name](make_query(*scaled(shape, values, units), cutoff, **sizes), workers)
        rows = pickle.loads(pickle.dumps(method.rows(sources, targets, workers)))
        found, fallbacks = fill(rows, sources, (3, len(targets)), workers)
    assert remark in rows.remark
    assert fallbacks < found[0].size / 2
    found, expected = found[:, :8], exact_matrix(shape, values, sources[:8], targets)
    required = expected[0] * units[0] <= cutoff.limit
    if cutoff.nearest:
        required &= expected[0] <= np.sort(expected[0])[:, cutoff.nearest - 1, None]
    assert required.any()
    assert_exact(found[:, required], units, expected[:, required])


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize(
    ("direct", "halves", "skim"),
    [
        (0.3, (0.1, 0.2), 2),
        (1 / 7 + 1e-16, (3 / 70, 1 / 10), 2),
        (2.0**51, (2.0**50, 2.0**50 + 1), 9),
        (5_000_000, (4_000_000, 1_000_000.000001), 9),
        (np.pi, (np.pi / 2, np.pi / 2 + 1e-10), 9),
    ],
)
def test_only_costs_that_are_equal_on_paper_tie(name, direct, halves, skim):
    query = make_query(Graph(3, [0, 0, 1], [2, 1, 2], [direct, *halves]), np.array([[9.0], [1.0], [1.0]]))
    assert solve(name, query, ids([0]), ids([2]))[0][:, 0, 0].tolist() == [min(direct, sum(halves)), skim]


@pytest.mark.parametrize("name", METHODS)
def test_a_long_chain_of_tenths_ties_with_one_link(name):
    links = 10_000
    graph = Graph(links + 1, [*range(links), 0], [*range(1, links + 1), links], [0.1] * links + [1000])
    for chain, direct in (0, 1), (1, 0):
        skims = np.array([[chain]] * links + [[direct]], float)
        assert solve(name, make_query(graph, skims), ids([0]), ids([links]))[0][1, 0, 0] == 0


def test_a_hierarchy_serves_its_skims_and_any_start_of_them():
    graph = grid(8, "ties")
    skims = np.random.default_rng(0).random((graph.arc_count, 2))
    with Workers(1) as workers:
        both = hierarchy_of(graph, workers, skims)
        assert hierarchy_of(graph, workers) is hierarchy_of(graph, workers, skims[:, :1].copy()) is both
        assert choose(make_query(graph, skims), 1, 1).method == "hierarchy"
        assert choose(make_query(graph, skims[:, 1:]), 1, 1).method == "dijkstra"
        for factor in range(2, 7):
            assert hierarchy_of(graph, workers, factor * skims) is not both
    assert kept_hierarchy(graph, skims) is both
    assert kept_hierarchy(graph, 6 * skims) and not kept_hierarchy(graph, 2 * skims)
