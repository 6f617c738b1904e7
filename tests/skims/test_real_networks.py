"""Published answers on real networks. These run where ODSP_TEST_DATA names their folder."""

import json
import math
import re

import numpy as np
import pandas as pd
import pytest

import odsp_cli as odsp
from tests.support.oracle import Link, search

METHODS = ["dijkstra", "bidirectional", "rounds", "hierarchy"]
EQUILIBRIA = {"SiouxFalls": 7_480_225.344921, "Anaheim": 1_419_913.851059, "ChicagoSketch": 18_935_450.261583}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", EQUILIBRIA)
def test_at_equilibrium_every_trip_takes_a_cheapest_path(data, name, method):
    flows = pd.read_csv(data / f"tntp/{name}_flow.tntp", sep=r"\s+")
    trips = {}
    for block in (data / f"tntp/{name}_trips.tntp").read_text(encoding="utf-8").split("Origin")[1:]:
        origin = int(block.split(maxsplit=1)[0])
        trips |= {(origin, int(to)): float(count) for to, count in re.findall(r"(\d+)\s*:\s*([^;\s]+)", block)}
    zones = list(range(1, max(map(max, trips)) + 1))
    cost = odsp.solve(flows, zones, block_centroids=name == "Anaheim", method=method).to_numpy()
    total = sum(count * cost[origin - 1, to - 1] for (origin, to), count in trips.items() if count)
    assert total == pytest.approx(EQUILIBRIA[name], rel=1e-11)


@pytest.mark.parametrize(
    "network, zones, weight, total, unreachable",
    [
        ("tntp/ChicagoRegional_net.tntp", None, None, 129_771_361.821, 0),
        ("tntp/Sydney_net.tntp", None, None, 321_769_893.08, 6526),
        ("bremen/links.csv", "bremen/zones.csv", "time", 5_221_851_629_525, 0),
    ],
)
def test_whole_matrices(data, network, zones, weight, total, unreachable):
    matrix = odsp.solve(odsp.read_network(data / network, weight=weight), zones and data / zones, verify=3)
    cost = matrix.to_numpy()
    assert cost[np.isfinite(cost)].sum() == pytest.approx(total, rel=1e-11)
    assert (matrix.report["method"], matrix.report["unreachable"]) == ("hierarchy", unreachable)
    if unreachable:
        assert (
            "6,526 pairs have no path, all to or from one zone: zone 2 is on an island" in matrix.report["warnings"][0]
        )


def test_check_counts_sydneys_empty_pairs_without_a_matrix(data, odsp):
    found = json.loads(odsp("check", data / "tntp/Sydney_net.tntp", "--json").out)
    assert (found["nodes"], found["links"], found["unreachable"]) == (33_113, 75_379, 6526)
    assert found["stranded_zones"] == [{"zone": 2, "node": 2, "cause": "island", "pairs": 6526}]


@pytest.mark.parametrize("unlisted", ["allow", "ban"])
def test_lima_with_its_movements_agrees_with_a_search_over_links(data, unlisted):
    folder = data / "gmns/lima"
    rows = pd.read_csv(folder / "link.csv", dtype={"link_id": str})
    links = [Link(r.from_node_id, r.to_node_id, r.length, 0, r.link_id) for r in rows.itertuples()]
    moves = pd.read_csv(folder / "movement.csv", dtype={"ib_link_id": str, "ob_link_id": str}, na_values=" ")
    listed = moves.fillna({"penalty": 0}).groupby(["ib_link_id", "node_id", "ob_link_id"]).penalty.min().to_dict()
    named = set(moves.node_id) if unlisted == "ban" else ()

    def penalty(into, onto):
        return 40 * listed.get((into.id, into.head, onto.id), math.inf if into.head in named else 0)

    nodes = sorted(set(rows.from_node_id))
    trees = [search(links, origin, (), penalty)[0] for origin in nodes[::200]]
    expected = [[tree.get(node, math.inf) for node in nodes[::9]] for tree in trees]
    network = odsp.read_network(folder, turns=folder / "movement.csv", turn_scale=40, unlisted_turns=unlisted)
    for method in METHODS:
        np.testing.assert_allclose(
            odsp.solve(network, nodes[::200], nodes[::9], method=method).to_numpy(), expected, 1e-12
        )
    if unlisted == "ban":  # Lima lists no penalties, so only then do its movements change a cost.
        assert not np.allclose(odsp.solve(folder, nodes[::200], nodes[::9]).to_numpy(), expected)
