"""Turns, blocking, filters, parallel links, skims and cut-offs all at once, by every method, against the oracle."""

import io
import math
import random
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import odsp_cli as odsp
from odsp_cli.skims import solver
from tests.support.oracle import Link, search, turn_rules

METHODS = ["auto", "dijkstra", "bidirectional", "rounds", "hierarchy"]
seeds = st.integers(0, 2**32)


class Case(NamedTuple):
    network: odsp.Network
    zones: list  # (label, node)
    blocking: bool
    links: list
    penalty: object
    cost: np.ndarray
    skims: list  # For each pair, those of its cheapest paths.


def draw(seed):
    rng = random.Random(seed)
    nodes, costs = rng.randint(2, 9), rng.choice([[1, 2, 3], [0, 1, 2, 5, math.inf], range(1, 60)])
    rows = [(node, node, 1, 1, "road") for node in range(nodes)]  # Loops, so that every node is known.
    for _ in range(rng.randint(1, 2 * nodes + 2)):
        ends = rng.randrange(nodes), rng.randrange(nodes)
        rows.append((*ends, rng.choice(costs), rng.randint(0, 9), rng.choice(["road"] * 5 + ["path"])))
    undirected, filtered, blocking, ban_unlisted, ban_u_turns = (rng.random() < p for p in (0.6, 0.4, 0.4, 0.2, 0.4))
    every = [(u, v, c, k, kind, i) for i, (u, v, c, k, kind) in enumerate(rows)]
    every += [(v, u, *rest) for u, v, *rest in every] if undirected else []
    links = [Link(u, v, c, k, i) for u, v, c, k, kind, i in every if kind == "road" or not filtered]
    possible = sorted({(a[0], a[1], b[1]) for a in every for b in every if a[0] != a[1] == b[0] != b[1]})
    share = rng.choice([0, 0.2, 0.7])
    turns = {turn: rng.choice([0, 1, 4, math.inf]) for turn in possible if rng.random() < share}

    def table(names, records):
        return pa.table(dict(zip(names, map(list, zip(*records, strict=True)), strict=True)))

    listed = [(*turn, float(penalty)) for turn, penalty in turns.items()]
    network = odsp.read_network(
        table(["from", "to", "time", "km", "kind", "link_id"], [(*row, i) for i, row in enumerate(rows)]),
        undirected=undirected,
        where="kind != 'path'" if filtered else None,
        turns=table(["from_node", "via_node", "to_node", "penalty"], listed) if turns else None,
        unlisted_turns="ban" if turns and ban_unlisted else None,
        ban_u_turns=ban_u_turns,
    )
    zones = [(f"z{index}", rng.randrange(nodes)) for index in range(rng.randint(1, 6))]
    blocked, penalty = {node for _, node in zones if blocking}, turn_rules(turns, ban_unlisted, ban_u_turns)
    found = [search(links, node, blocked, penalty) for _, node in zones]
    cost = np.array([[least.get(node, math.inf) for _, node in zones] for least, _ in found], float)
    skims = [[by_node[node] for _, node in zones] for by_node in (skims() for _, skims in found)]
    return Case(network, zones, blocking, links, penalty, cost, skims)


def options(case, method, seed):
    small_trees = method in ("bidirectional", "rounds") and seed % 3
    sizes = {"tree_size": 1 + seed % 5, "active_arcs": 1 + seed % 4} if small_trees else {}
    return {"origins": case.zones, "block_centroids": case.blocking, "method": method, **sizes}


@pytest.mark.parametrize("method", METHODS)
@given(seeds)
def test_costs_skims_and_the_count_of_empty_pairs(method, seed):
    case = draw(seed)
    matrix = odsp.solve(case.network, skim=["km", "again=time"], verify=3, **options(case, method, seed))
    np.testing.assert_array_equal(matrix.to_numpy(), case.cost)
    for (row, column), km in np.ndenumerate(matrix.to_numpy("km")):
        assert km in (case.skims[row][column] or {math.inf})
    assert (matrix.to_numpy("again") <= case.cost).all()
    assert matrix.report["unreachable"] == np.isinf(case.cost).sum()
    explained = [warning for warning in matrix.report["warnings"] if "no path" in warning]
    assert [int(warning.split()[0]) for warning in explained] == [n for n in [np.isinf(case.cost).sum()] if n]


@pytest.mark.parametrize("method", METHODS)
@given(seeds)
def test_cut_offs_pairs_and_intrazonal_costs(method, seed):
    case, rng = draw(seed), random.Random(seed + 1)
    count, cost = len(case.zones), case.cost.copy()
    intrazonal, max_cost = rng.choice([0, 0, 0.5, 2]), rng.choice([None, 0, 2, 5, 40])
    if intrazonal:
        np.fill_diagonal(cost, math.inf)
        np.fill_diagonal(cost, intrazonal * cost.min(axis=1))
    pairs, nearest = [(row, column) for row in range(count) for column in range(count)], None
    asked = {"intrazonal": intrazonal, "max_cost": max_cost, "skim": rng.choice([(), "km"]), "verify": 9}
    if rng.random() < 0.4:
        pairs = rng.choices(pairs, k=rng.randint(1, 12))
        asked["pairs"] = [(f"z{row}", f"z{column}") for row, column in pairs]
    elif rng.random() < 0.6:
        asked["nearest"] = nearest = rng.randint(1, count + 1)
    unreachable = sum(math.isinf(case.cost[pair]) for pair in pairs)
    if nearest:
        pairs = [
            (row, int(column)) for row in range(count) for column in np.argsort(cost[row], kind="stable")[:nearest]
        ]
    cuts_off = nearest or max_cost is not None
    if cuts_off:
        pairs = [pair for pair in pairs if cost[pair] <= (1e9 if max_cost is None else max_cost)]

    matrix = odsp.solve(case.network, **asked, **options(case, method, seed))
    got = matrix.to_pandas(layout="long")
    expected = [(f"z{row}", f"z{column}", cost[row, column]) for row, column in pairs]
    assert list(zip(got.origin, got.destination, got.cost, strict=True)) == expected
    assert matrix.report["unreachable"] == (unreachable if cuts_off else np.isinf(got.cost).sum())
    dense = matrix.to_numpy()
    assert sorted(dense[np.isfinite(dense)]) == sorted(got.cost[np.isfinite(got.cost)])


@pytest.mark.parametrize("method", METHODS)
@given(seeds)
def test_routes_are_lawful_paths_that_add_up_to_their_cells(method, seed):
    case = draw(seed)
    rows = odsp.route(case.network, skim="km", **options(case, method, seed)).to_pandas()
    by_id = {(link.id, link.tail, link.head): link for link in case.links}
    routes = dict(list(rows.groupby(["origin", "destination"], sort=False)))
    for (row, column), cost in np.ndenumerate(case.cost):
        (origin, start), (destination, end) = case.zones[row], case.zones[column]
        if start == end or math.isinf(cost):
            assert (origin, destination) not in routes
            continue
        steps = routes[origin, destination]
        path = [by_id[key] for key in zip(steps.link_id, steps.from_node, steps.to_node, strict=True)]
        assert list(steps.step) == list(range(1, len(path) + 1))
        assert [start, *steps.to_node] == [*steps.from_node, end]
        assert not case.blocking or not {link.head for link in path[:-1]} & {node for _, node in case.zones}
        turns = [0, *map(case.penalty, path, path[1:])]
        assert list(steps.cost) == [link.cost + turn for link, turn in zip(path, turns, strict=True)]
        assert (steps.cost.sum(), list(steps.km)) == (cost, [link.skim for link in path])


@given(seeds)
def test_a_prepared_network_answers_as_its_source_does(tmp_path_factory, seed):
    case, path = draw(seed), tmp_path_factory.getbasetemp() / "drawn.odsp"
    odsp.prepare(case.network, path, case.zones, block_centroids=case.blocking, skim="km")
    matrix = odsp.solve(path)
    np.testing.assert_array_equal(matrix.to_numpy(), case.cost)
    for (row, column), km in np.ndenumerate(matrix.to_numpy("km")):
        assert km in (case.skims[row][column] or {math.inf})
    totals = odsp.route(path).to_pandas().groupby(["origin", "destination"]).cost.sum()
    assert all(case.cost[int(origin[1:]), int(end[1:])] == cost for (origin, end), cost in totals.items())


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=15)
@given(seeds)
def test_bytes_do_not_depend_on_threads_or_blocks(method, seed):
    case, outputs = draw(seed), []
    for threads, cells in ((1, solver.BLOCK_CELLS), (3, 2)):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(solver, "BLOCK_CELLS", cells)
            matrix = odsp.solve(case.network, intrazonal=0.5, threads=threads, **options(case, method, seed))
            matrix.write(written := io.BytesIO())
        outputs.append(written.getvalue())
    assert outputs[0] == outputs[1]


@pytest.mark.parametrize("method", METHODS)
def test_a_free_loop_is_in_no_skim_and_no_route(method):
    """On a tree, the only path that takes no loop is the direct one."""
    for seed in range(15):
        rng = random.Random(seed)
        rows = [{"from": rng.randrange(node), "to": node, "cost": rng.choice([0, 0, 1])} for node in range(1, 30)]
        network, nodes = odsp.read_network(pa.Table.from_pylist(rows), undirected=True), range(30)
        direct = odsp.solve(
            odsp.read_network(pa.Table.from_pylist(rows), undirected=True, weight="1"), nodes
        ).to_numpy()
        matrix = odsp.solve(network, nodes, skim="links=1", method=method)
        np.testing.assert_array_equal(matrix.to_numpy("links"), direct)
        np.testing.assert_array_equal(matrix.to_numpy(), odsp.solve(network, nodes).to_numpy())
        assert len(odsp.route(network, nodes[:4], nodes, method=method).to_pandas()) == direct[:4].sum()
