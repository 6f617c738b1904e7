"""Tied paths through the whole program: one route and one set of skims, whatever the method and the order of rows."""

import numpy as np
import pandas as pd
import pytest

import odsp_cli as odsp

METHODS = ["dijkstra", "hierarchy", "bidirectional", "rounds"]


def streets(seed, label):
    """A grid of equal blocks, with some of no cost, in shuffled rows."""
    rng, node = np.random.default_rng(0), np.arange(36).reshape(6, 6)
    first, second = np.append(node[:-1], node[:, :-1]), np.append(node[1:], node[:, 1:])
    links = pd.DataFrame({"from": map(label, first), "to": map(label, second)})
    links["time"], links["toll"] = rng.choice([0, 0.1, 0.1, 0.1], len(links)), rng.choice([-1, 0, 0, 2], len(links))
    return odsp.read_network(links.sample(frac=1, random_state=seed), weight="time", undirected=True)


@pytest.mark.parametrize(("label", "skim"), [(int, []), ("n{}".format, []), (int, ["toll"])])
def test_a_route_depends_on_neither_the_method_nor_the_rows_and_adds_up_to_the_matrix(label, skim):
    zones = [label(node) for node in (0, 5, 14, 30, 35)]
    routes = [
        odsp.route(streets(seed, label), zones, skim=skim, method=method).to_pandas()
        for seed, method in enumerate(METHODS)
    ]
    assert all(routes[0].equals(other) for other in routes[1:])
    assert not routes[0].duplicated(["origin", "destination", "to_node"]).any()
    sums = routes[0].groupby(["origin", "destination"])[["cost", *skim]].sum()
    matrix = odsp.solve(streets(9, label), zones, skim=skim)
    for layer in sums:
        expected = [matrix.to_numpy(layer)[zones.index(origin), zones.index(end)] for origin, end in sums.index]
        assert sums[layer].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("zones", [[1, 2, 3], [3, 2, 1]])
def test_an_intrazonal_skim_is_that_of_the_least_of_the_equally_near_zones(zones):
    links = pd.DataFrame({"from": [2, 2], "to": [1, 3], "time": [4, 4], "km": [6, 2]})
    network = odsp.read_network(links, weight="time", undirected=True)
    assert odsp.solve(network, zones, skim="km", intrazonal=0.5).to_numpy("km")[1, 1] == 1
