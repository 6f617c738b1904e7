import math
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from odsp_cli.generate.networks import complete_links, random_links, road_network

KINDS = ("random", "complete", "road")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("format", ["csv", "parquet", "graphml"])
def test_a_seed_gives_the_same_bytes(odsp, kind, format):
    def generated(seed):
        assert (
            odsp(
                "generate", kind, "--nodes", 40, "--seed", seed, "-o", f"n.{format}", "--origins", "o.csv", "--zones", 9
            ).status
            == 0
        )
        return Path(f"n.{format}").read_bytes(), Path("o.csv").read_bytes()

    first, again, other = generated(1), generated(1), generated(2)
    assert first == again
    assert first[0] != other[0] and first[1] != other[1]


@pytest.mark.parametrize("kind", [["random", "--degree", 1.2], ["complete", "--costs", "uniform"], ["road"]])
def test_every_format_gives_the_same_matrix(odsp, kind):
    lists, matrices = ["--origins", "o.csv", "--dest", "d.parquet"], []
    for name in ("n.csv", "n.csv.gz", "n.parquet", "n.graphml"):
        assert odsp("generate", *kind, "--nodes", 60, "-o", name, *lists, "--zones", 30).status == 0
        matrices.append(odsp("solve", name, *lists, "--method", "dijkstra").costs())
    assert all(matrix == matrices[0] for matrix in matrices)
    assert len(matrices[0]) == 900
    assert {pair[0] for pair in matrices[0]} != {pair[1] for pair in matrices[0]}

    graph = nx.read_graphml("n.graphml")
    lengths = dict(nx.all_pairs_dijkstra_path_length(graph, weight="length" if kind == ["road"] else "cost"))
    assert len(graph) == 60
    assert matrices[0] == pytest.approx({(o, d): lengths[o].get(d) for o, d in matrices[0]})


def test_stdout_holds_only_the_network(odsp):
    done = odsp("generate", "complete", "--nodes", 3)
    assert [(row["from"], row["to"]) for row in done.rows] == [(a, b) for a in "012" for b in "012" if a != b]
    assert "3 nodes, 6 links" in done.err
    assert nx.parse_graphml(odsp("generate", "complete", "--nodes", 3, "--format", "graphml").out).size() == 6


def test_points_snap_to_generated_coordinates(odsp, write):
    assert odsp("generate", "road", "--nodes", 50, "-o", "n.csv", "--coordinates", "xy.csv").status == 0
    x, y = pd.read_csv("xy.csv").set_index("node").loc[17]
    points = write("points.csv", f"zone,x,y\nnear,{x + 5},{y}\n")
    costs = odsp("solve", "n.csv", "--nodes", "xy.csv", "--origins", points, "--dest", write("d.csv", "node\n17\n"))
    assert costs.costs() == {("near", "17"): 0}


def test_random_degrees_are_binomial_around_35_ln_n():
    nodes = 1000
    links = random_links(nodes, seed=3).to_pandas()
    assert not links.duplicated(["from", "to"]).any() and (links["from"] != links["to"]).all()
    mean = 35 * math.log(nodes)
    for end in ("from", "to"):
        degrees = np.bincount(links[end], minlength=nodes)
        assert degrees.mean() == pytest.approx(mean, rel=0.01)
        assert degrees.var() == pytest.approx(mean * (1 - mean / (nodes - 1)), rel=0.15)
    assert len(random_links(nodes, degree=5)) == pytest.approx(5 * nodes, rel=0.05)


@pytest.mark.parametrize("links", [random_links, complete_links])
@pytest.mark.parametrize(
    ("costs", "distribution", "other"), [("exponential", "expon", "uniform"), ("uniform", "uniform", "expon")]
)
def test_costs_follow_their_distribution(links, costs, distribution, other):
    drawn = links(150, costs=costs)["cost"].to_numpy()
    assert stats.kstest(drawn, distribution).pvalue > 0.01
    assert stats.kstest(drawn, other).pvalue < 1e-9


@pytest.mark.parametrize("nodes", [2, 3, 10, 101, 3000])
def test_road_networks_are_strongly_connected(nodes):
    links = road_network(nodes, seed=nodes).links.to_pandas()
    graph = nx.from_pandas_edgelist(links, "from", "to", create_using=nx.DiGraph)
    assert len(graph) == nodes and nx.is_strongly_connected(graph)


def test_roads_are_sparse_with_a_hierarchy_of_speeds():
    links, nodes = (table.to_pandas() for table in road_network(10_000))
    assert 2 < len(links) / len(nodes) < 3.5
    assert list(links["speed"].value_counts().index[:2]) == [30, 50] and links["speed"].nunique() == 4
    np.testing.assert_allclose(links["time"], 3.6 * links["length"] / links["speed"], atol=1e-3)
    xy = nodes[["x", "y"]].to_numpy()
    assert (links["length"] >= np.hypot(*(xy[links["from"]] - xy[links["to"]]).T)).all()


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("road --nodes 1", 2, "--nodes"),
        ("complete --nodes 2000000000", 2, "memory"),
        ("random --nodes 10 --degree 10", 2, "at most 9"),
        ("random --nodes 10 --degree nan", 2, "--degree"),
        ("random --nodes 10 --degree 1e-9", 2, "no link"),
        ("road --nodes 10 --degree 3", 2, "--degree is for random"),
        ("road --nodes 10 --costs uniform", 2, "--costs is for"),
        ("random --nodes 10 --coordinates xy.csv", 2, "--coordinates is for road"),
        ("road --nodes 10 --zones 3", 2, "--origins"),
        ("road --nodes 10 -o n.csv --origins o.csv --zones 11", 2, "only 10 nodes"),
        ("road --nodes 10 -o n.csv --origins n.csv", 2, "two outputs"),
        ("road --nodes 10 --origins -", 2, "stdout"),
        ("road --nodes 10 -o n.tntp", 2, ".graphml"),
        ("road --nodes 10 -o n.graphml.gz", 2, ".graphml"),
        ("road --nodes 10 -o n.csv --origins nowhere/o.csv", 1, "does not exist"),
    ],
)
def test_invalid_arguments_are_explained_and_write_nothing(odsp, arguments, status, words):
    done = odsp("generate", *arguments.split())
    assert (done.status, done.out) == (status, "")
    assert words in done.err
    assert not list(Path().iterdir())
