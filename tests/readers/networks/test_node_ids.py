"""Node ids: `--node-id` for graphs, and ids that differ only in how a number is written."""

import networkx as nx
import pytest

import odsp_cli
from tests.support.reading import CLEAN, TNTP, arcs, lacking, refusal, warned


def igraph(names=("5", "0", "1")):
    graph = nx.DiGraph()
    graph.add_nodes_from((f"n{at}", {"name": name, "x": at, "y": 0}) for at, name in enumerate(names))
    graph.add_weighted_edges_from([("n0", "n1", 1), ("n1", "n2", 2)])
    return graph


def test_an_attribute_gives_the_ids(write):
    for source in (igraph(), write("g.graphml", "\n".join(nx.generate_graphml(igraph())))):
        assert "--node-id name" in odsp_cli.read_network(source).summary["Node ids"]
        assert warned(arcs, source, node_id="name") == ([(0, 1, 2), (5, 0, 1)], "")
        assert odsp_cli.read_network(source, node_id="name")._data.nodes.xy[:, 0].tolist() == [1, 2, 0]


def test_the_attribute_may_be_named_node_id():
    graph = igraph()
    nx.set_node_attributes(graph, {"n0": "a", "n1": "b", "n2": "c"}, "node_id")
    assert arcs(graph, node_id="node_id") == [("a", "b", 1), ("b", "c", 2)]


@pytest.mark.parametrize("asked", [{"origins": [1, 5]}, {"pairs": [(1, 5)]}])
def test_an_unknown_node_names_the_option_and_no_vertex(asked):
    message = refusal(odsp_cli.solve, igraph(), **asked)
    assert "--node-id name" in message
    assert "'n1'" not in message


@pytest.mark.parametrize(("names", "word"), [(("a", "", "c"), "empty"), (("a", "a", "c"), "earlier")])
def test_each_node_needs_an_id_of_its_own(names, word):
    assert not lacking(refusal(arcs, igraph(names), node_id="name"), "node n1", word, "--node-id")


def test_other_formats_refuse_the_option(write):
    for source in (write("n.csv", CLEAN), write("n.tntp", TNTP)):
        assert not lacking(refusal(arcs, source, node_id="name"), "--node-id", "GraphML")
    assert "--node-id" in refusal(arcs, igraph(), node_id="label")


@pytest.mark.parametrize("rows", ["1,2\n1.000,3\n", "1,2\n2,1.000\n", "1,1.000\n2,1.000\n", "1.000,1\n2.000,1.000\n"])
def test_a_thousand_with_a_point_is_not_the_node_1(write, rows):
    found, warnings = warned(arcs, write("n.csv", f"from,to\n{rows}"), weight=1)
    assert found == sorted((*row.split(","), 1) for row in rows.split())
    assert "'1.000' and '1'" in warnings


@pytest.mark.parametrize("rows", ["1.000,2.000\n2.000,1.000\n", "1.000,2\n2.000,1\n", "1.0,2\n2,1\n"])
def test_ids_that_are_written_with_decimals_are_still_integers(write, rows):
    assert warned(arcs, write("n.csv", f"from,to\n{rows}"), weight=1) == ([(1, 2, 1), (2, 1, 1)], "")
