"""The ends of a link, and the direction rules of each tool's tables."""

import csv
import gzip

import networkx as nx
import numpy as np
import pytest

import odsp_cli
from tests.support.reading import CLEAN, TRIANGLE, arcs, lacking, refusal, warned

ENDS = "source,target u,v tail,head from_node,to_node init_node,term_node FROMNODENO,TONODENO A,B a_node,b_node"
GMNS = "link_id,from_node_id,to_node_id,directed,dir_flag,length\n1,1,2,1,-1,1.5\n2,2,3,0,1,2\n3,3,1, ,0,4\n"
LAYOUTS = {
    **{ends: CLEAN.replace("from,to", ends) for ends in ENDS.split()},
    "ends in another order": "cost,to,from\n1.5,2,1\n2,3,2\n2,2,3\n4,1,3\n",
    "the only number": "id,from,to,way_id,name,minutes\n1,1,2,5,a,1.5\n2,2,3,5,b,2\n3,3,2,5,b,2\n4,3,1,6,c,4\n",
    **{
        f"oneway {no}": f"u,v,length,One Way\n1,2,1.5,{yes}\n2,3,2,{no}\n3,1,4,{yes}\n"
        for yes, no in [("yes", "no"), ("TRUE", "False"), ("1", "0"), ("1.0", "0.0"), ("t", "f"), ("Y", "N")]
    },
    "OSMnx": "u,v,key,oneway,length\n1,2,0,True,1.5\n2,3,0,False,2\n3,2,0,False,2\n3,1,0,True,4\n",
    "GMNS": GMNS,
    "GMNS cut to ten letters": GMNS.replace("from_node_id", "FROM_NODE_"),
    "AequilibraE": "link_id,a_node,b_node,direction,time_ab,time_ba\n1,1,2,1,1.5,\n2,2,3,0,2,2\n3,1,3,-1,,4\n",
    "AequilibraE, unused cells": "a_node,b_node,direction,time_ab,time_ba\n1,2,1,1.5,-1\n2,3,0,2,2\n1,3,-1,x,4\n",
    "AequilibraE, one cost": "a_node,b_node,direction,distance\n1,2,1,1.5\n2,3,0,2\n1,3,-1,4\n",
    "TransCAD": "ID,Dir,From ID,To ID,AB_Time,BA_Time\n1,1,1,2,1.5,\n2,0,2,3,2,2\n3,-1,1,3,,4\n",
    "AB and BA columns alone": "a,b,ABTime,BATime\n1,2,1.5,\n2,3,2,2\n1,3,,4\n",
    "pgRouting": "id,source,target,cost,reverse_cost\n1,1,2,1.5,-1\n2,2,3,2,2\n3,1,3,-4,4\n4,1,3,-1,-1\n",
    "Visum": "$LINK:NO;FROMNODENO;TONODENO;TSYSSET;LENGTH\n1;1;2;B,C;1.5\n1;2;1;;1\n2;2;3;C;2\n2;3;2;C;2\n3;3;1;C;4\n",
    "a blank direction column": "u,v,length,directed,oneway\n1,2,1.5,,1\n2,3,2,,0\n3,1,4,,1\n",
    "compass directions": "from,to,direction,cost\n1,2,NB,1.5\n2,3,SB,2\n3,2,NB,2\n3,1,,4\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_triangle(write, layout):
    assert warned(arcs, write("n.csv", LAYOUTS[layout])) == (TRIANGLE, "")


def test_a_listed_reverse_keeps_its_own_cost(write):
    assert arcs(write("n.csv", "u,v,time,oneway\n1,2,1,no\n2,1,5,no\n")) == [(1, 2, 1), (2, 1, 5)]


def test_a_one_way_link_is_not_the_reverse_of_a_two_way_one(write):
    assert arcs(write("n.csv", "u,v,time,oneway\n1,2,1,no\n2,1,5,yes\n")) == [(1, 2, 1), (2, 1, 1), (2, 1, 5)]


def test_a_file_that_lists_only_some_reverses_gets_a_warning(write):
    result, warnings = warned(arcs, write("n.csv", "u,v,time,oneway\n2,3,1,no\n1,2,1,no\n2,1,5,no\n"))
    assert result == [(1, 2, 1), (2, 1, 5), (2, 3, 1), (3, 2, 1)]
    assert not lacking(warnings, "line 3", "--undirected")


def test_each_direction_reads_its_own_column(write):
    links = write("n.csv", "source,target,cost,reverse_cost,cost_s,reverse_cost_s\n1,2,1,2,10,20\n2,3,3,-3,30,-30\n")
    assert arcs(links) == [(1, 2, 1), (2, 1, 2), (2, 3, 3)]
    assert arcs(links, weight="cost_s") == [(1, 2, 10), (2, 1, 20), (2, 3, 30)]
    links = write("n.csv", "a_node,b_node,direction,distance,speed_ab,speed_ba\n1,2,0,60,30,20\n")
    assert arcs(links, weight="distance/speed") == [(1, 2, 2), (2, 1, 3)]


@pytest.mark.parametrize(("column", "value"), [("directed", "maybe"), ("dir", "2")])
def test_a_direction_column_with_other_values_is_an_attribute_and_says_so(write, column, value):
    result, warnings = warned(arcs, write("n.csv", f"from,to,cost,{column}\n1,2,1,0\n2,3,1,{value}\n"))
    assert result == [(1, 2, 1), (2, 3, 1)]
    assert not lacking(warnings, f"'{column}'", f"'{value}'", "no direction")


def test_a_stray_word_among_signed_directions_is_reported(write):
    links = write("n.csv", "a_node,b_node,distance,direction\n1,2,1,0\n2,3,1,-1\n3,1,1,both\n")
    assert not lacking(warned(arcs, links)[1], "'direction'", "'both'", "no direction")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,u,v,cost\n1,2,3,4,1\n", ["from/to", "u/v", "--from-col"]),
        ("start,end,cost\n1,2,1\n", ["--from-col", "--to-col", "start, end, cost"]),
        ("from,to,minutes,metres\n1,2,1,2\n", ["--weight", "minutes, metres"]),
        ("a_node,b_node,direction,distance\n1,2,1,1\n2,3,,1\n", ["line 3", "'direction'", "-1"]),
        ("a_node,b_node,direction,time_ab,time_ba\n1,2,0,1,\n", ["line 2", "'time_ba'", "empty"]),
        ("from,to,minutes,lanes\n1,2,1,5\n2,3,l,1\n", ["--weight", "minutes, lanes"]),
        ("from,to,minutes,lanes\n1,2,1min,5\n", ["--weight", "minutes, lanes"]),
        ("from,to,minutes\n1,2,1\n2,3,l\n", ["line 3", "'l'"]),
        ("from\tto\tcost\n1\t2\t1.250\n2\t3\t900\n", ["line 2", "--decimal-mark"]),
        ("source,target,cost\n1,2,-1\n", ["negative"]),
    ],
)
def test_an_ambiguous_or_invalid_table_is_refused(write, text, words):
    assert not lacking(refusal(arcs, write("n.csv", text)), "n.csv", *words)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN + "9,8,9.5\n", ["line 6", "totals"]),
        ("u,v,time,reverse_time\n1,2,1,2\n", ["'reverse_time'", "reverse_cost"]),
        (CLEAN + "003,1,1\n", ["'003' and '3'"]),
        (CLEAN + '"1,001",1,1\n1,1001,1\n', ["'1,001' and '1001'"]),
    ],
)
def test_an_unlikely_row_or_id_gets_a_warning(write, text, words):
    assert not lacking(warned(arcs, write("n.csv", text))[1], "n.csv", *words)


def test_options_name_the_ends(write):
    links = write("n.csv", "from,to,u,v,Start,cost\n1,2,3,4,5,1\n")
    assert arcs(links, from_col="u") == [(3, 4, 1)]
    assert arcs(links, from_col="start", to_col="FROM") == [(5, 1, 1)]
    assert "--to-col" in refusal(arcs, links, from_col="start")
    assert "both" in refusal(arcs, links, from_col="u", to_col="U")
    assert arcs(write("n.csv", "from,to,u,v,cost\n1,2,1,2,1\n")) == [(1, 2, 1)]


def test_numbers_named_as_the_ends_get_a_warning(write):
    result, warnings = warned(arcs, write("n.csv", "0,1,2\n5,6,7\n"), from_col="0", to_col="1")
    assert result == [(5, 6, 7)]
    assert "taken as the header" in warnings


def test_the_options_can_reverse_the_links(write):
    assert arcs(write("n.csv", "from,to,cost\n1,2,1\n"), from_col="to", to_col="from") == [(2, 1, 1)]


def test_gmns_is_read_from_its_folder_or_its_link_file(write):
    write("net/Link.csv", "\ufeff" + GMNS)
    write("net/node.csv.gz", gzip.compress(b"node_id,x_coord,y_coord,zone_id\n1,0,0,1\n2,5,0,1\n3,0,5,2\n9,1,1, \n"))
    write("net/config.csv", "")
    for source in ("net", "net/Link.csv"):
        network = odsp_cli.read_network(source)
        assert (arcs(source), network.nodes, network._data.zones) == (TRIANGLE, [1, 2, 3, 9], None)
        assert network._data.nodes.xy.tolist() == [[0, 0], [5, 0], [0, 5], [1, 1]]


def test_gmns_uses_may_be_groups_of_groups(write):
    rows = ['1,2,1,"WALK, BIKE"', "2,3,1,Auto;bike", "3,4,1,ALL"]
    write("net/link.csv", "\n".join(["from_node_,to_node_id,length,allowed_us", *rows]))
    write("net/use_group.csv", 'use_group,uses\nauto,"car, bus"\nall,auto;walk;all\n')
    assert arcs("net", where="'car' in allowed_uses") == [(2, 3, 1), (3, 4, 1)]
    assert arcs("net", where="'walk' in allowed_uses") == [(1, 2, 1), (3, 4, 1)]


@pytest.mark.parametrize("town", ["lima", "arlington"])
def test_gmns_examples_agree_with_networkx(data, town):
    graph = nx.MultiDiGraph()
    with open(data / "gmns" / town / "link.csv", encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            ends = row["from_node_id"], row["to_node_id"]
            for tail, head in [ends, ends[::-1]] if row["directed"] == "0" else [ends]:
                graph.add_edge(tail, head, weight=float(row["length"]))
    nodes = list(graph)
    origins = nodes[:: len(nodes) // 40 + 1]
    lengths = [nx.single_source_dijkstra_path_length(graph, origin) for origin in origins]
    matrix = odsp_cli.solve(odsp_cli.read_network(data / "gmns" / town), origins, nodes).to_numpy()
    np.testing.assert_allclose(matrix, [[row.get(node, np.inf) for node in nodes] for row in lengths], rtol=1e-12)
