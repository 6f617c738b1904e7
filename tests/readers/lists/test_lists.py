"""Lists of zones, pairs, nodes and turns."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from odsp_cli.readers.lists.nodes import read_nodes
from odsp_cli.readers.lists.pairs import read_pairs
from odsp_cli.readers.lists.turns import read_turns
from odsp_cli.readers.lists.zone_columns import NetworkIds
from odsp_cli.readers.lists.zones import read_zones
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.read import read_table
from tests.support.reading import GRAPHML, lacking, parquet, refusal, warned, workbook

NODES = {"1", "2", "3", "007", "High St", "Low St", "zone", "(0, 1)", "4,500"}


def is_node(ids):
    return np.array([str(node) in NODES for node in ids.to_pylist()], bool)


def zones(source, id_col=None, node_col=None):
    listed = read_zones(source, FileOptions(), id_col, node_col, NetworkIds(is_node))
    places = listed.nodes.to_pylist() if listed.nodes else map(tuple, listed.xy.tolist())
    return list(zip(listed.labels.to_pylist(), places, strict=True))


BARE, LABELLED, POINTS = [(3, 3), (1, 1)], [("b", 3), ("a", 1)], [("b", (24.5, 60)), ("a", (25, 61))]
ZONE_FILES = [
    *((text, BARE) for text in ["3\n1", "node\n3\n1\n", "\ufeffNode ID\r\n3.0\r\n\r\n1.0\r\n", "Haltestelle\n3\n1\n"]),
    *(
        (text, BARE)
        for text in ["3,\n1,\n", ",0\n0,3\n1,1\n", "Zones of 2024\n\ntaz\n3\n1\n", "node,x,y\n3,0,0\n1,0,0\n"]
    ),
    *((text, LABELLED) for text in ["zone,node\nb,3\na,1\n", "b,3\na,1\n", "b 3\na 1\n", "node;name\n3;b\n1;a\n"]),
    *((text, LABELLED) for text in ["Stop\tJunction\nb\t3\na\t1\n", ",taz,jobs,centroid\n0,b,2,3\n1,a,2,1\n"]),
    *((text, POINTS) for text in ["zone,x,y\nb,24.5,60\na,25,61\n", "b,24.5,60\na,25,61\n"]),
    ("Lat;Lon;Place\n60;24,5;b\n61;25;a\n", POINTS),
    ("x,y\n24.5,60\n", [(1, (24.5, 60))]),
    ("1,3\n2,1\n", [(1, 3), (2, 1)]),
    ("3\n", [(3, 3)]),
    ("007\n1\n", [("007", "007"), ("1", "1")]),
    ("High St\nLow St\n", [("High St",) * 2, ("Low St",) * 2]),
    ("North end,3\nSouth end,1\n", [("North end", 3), ("South end", 1)]),
    (parquet({"zone": ["b", "a"], "node": [3, 1]}), LABELLED),
    (workbook(Zones=[[3], [1]]), BARE),
    (workbook(Zones=[["Title"], [], ["zone", "node"], ["b", 3], ["a", 1]]), LABELLED),
]


@pytest.mark.parametrize(("content", "expected"), ZONE_FILES, ids=range(len(ZONE_FILES)))
def test_zone_files(write, content, expected):
    assert warned(zones, write("z", content)) == (expected, "")


ZONE_OBJECTS = [
    *((kind([3, 1]), BARE) for kind in (list, tuple, iter, np.array, np.float32, pd.Series, pd.Index, pa.array)),
    *((source, BARE) for source in (range(3, 0, -2), ["3", 1.0], np.array(["3", "1"]), nx.path_graph([3, 1]).nodes)),
    *((source, LABELLED) for source in (LABELLED, dict(LABELLED), pd.Series(dict(LABELLED)).rename_axis("zone"))),
    *((kind({"zone": ["b", "a"], "node": [3, 1]}), LABELLED) for kind in (pd.DataFrame, pa.table)),
    (dict(POINTS), POINTS),
    ([(0, 1)], [("(0, 1)",) * 2]),
]


@pytest.mark.parametrize(("source", "expected"), ZONE_OBJECTS, ids=range(len(ZONE_OBJECTS)))
def test_zones_in_memory(source, expected):
    assert zones(source) == expected


@pytest.mark.parametrize("source", [[], 3, [1, None], [1, (2, 3)], np.zeros((2, 2, 2)), np.array(3), [9]])
def test_other_objects_are_refused(source):
    assert "the zone list" in refusal(zones, source)


def test_labels_in_a_pandas_range_index_survive_arrow_and_parquet(tmp_path):
    frame = pd.DataFrame({"node": [3, 1]}, pd.RangeIndex(10, 30, 10, name="zone"))
    frame.to_parquet(path := tmp_path / "z.parquet")
    assert zones(frame) == zones(pa.table(frame)) == zones(path) == [(10, 3), (20, 1)]


def test_a_repeated_row_counts_once(write):
    result, warnings = warned(zones, write("z.csv", "3\n1\n3.0\n"))
    assert result == BARE
    assert not lacking(warnings, "1 repeated row", "line 3")


@pytest.mark.parametrize(
    ("text", "words", "options", "expected"),
    [
        ("zone\n3\n1\n", ["both a node and a usual header", "--node-col"], {"node_col": "zone"}, BARE),
        ("node,centroid\n3,2\n1,2\n", ["'node' or 'centroid'", "--node-col"], {"node_col": "node"}, BARE),
        ("taz,lanes\n3,2\n1,2\n", ["'taz' or 'lanes'", "--node-col"], {"node_col": "taz"}, BARE),
        ("id,name,node\n8,b,3\n9,a,1\n", ["'id' or 'name'", "--id-col"], {"id_col": "name"}, LABELLED),
        ("node,name,x,y\n3,a,0,0\n1,a,0,0\n", ["line 3", "--id-col"], {"id_col": "node"}, BARE),
        ("node,name\n3,\n1,a\n", ["line 2", "--id-col"], {"id_col": "node"}, BARE),
        ("stop,place\n3,b\n1,a\n", ["try --node-col 'stop'"], {"node_col": "stop", "id_col": "place"}, LABELLED),
        ("p,q,r\nb,3,0\na,1,0\n", ["--node-col", "p, q, r"], {"node_col": "q"}, LABELLED),
    ],
)
def test_an_ambiguous_list_names_the_option_that_resolves_it(write, text, words, options, expected):
    assert not lacking(refusal(zones, write("z.csv", text)), "z.csv", *words)
    assert zones("z.csv", **options) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("node\n1\n7\n", ["line 3", "'7' is not a node", "but '007' is"]),
        ("1\n002\n", ["line 2", "but '2' is"]),
        ("1\nhigh st\n", ["but 'High St' is"]),
        ("1\n4500\n", ["but '4,500' is"]),
        ("99\n1\n", ["line 1", "'99'"]),
        ("N99\n1\n", ["line 1", "'N99'"]),
        ("".join(f"{node}\n" for node in range(1, 20)), ["16 problems", "line 13", "6 more"]),
        (",3\na,1\n", ["line 1", "not a label"]),
        ("node\n", ["no zones"]),
        ("zone,node\na,\n", ["line 2", "'node'", "empty"]),
        ("zone,x,y\na,1,\n", ["line 2", "'y'", "coordinate"]),
        ("zone,x,y,lon,lat\na,1,2,3,4\n", ["x/y, lon/lat"]),
        (GRAPHML, ["is a network"]),
    ],
    ids=range(13),
)
def test_an_invalid_zone_list(write, text, words):
    assert not lacking(refusal(zones, write("z.csv", text)), "z.csv", *words)


def test_a_first_row_that_may_be_a_mistyped_node_gets_a_warning(write):
    result, warnings = warned(zones, write("z.csv", "Hihg St\nLow St\n"))
    assert result == [("Low St",) * 2]
    assert "'Hihg St'" in warnings


@pytest.mark.parametrize(
    "content", ["c,\nb,3\na,1\n", workbook(Zones=[["c"], ["b", 3], ["a", 1]])], ids=["csv", "xlsx"]
)
def test_a_title_that_may_be_a_zone_without_its_node_gets_a_warning(write, content):
    result, warnings = warned(zones, write("z", content))
    assert result == LABELLED
    assert "'c' is taken as a title" in warnings


def pairs(source):
    listed = read_pairs(source, FileOptions())
    return list(zip(listed.origins.to_pylist(), listed.destinations.to_pylist(), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "origin,destination\n1,1\n3,2\n",
        "1,1\n3,2\n",
        "1 1\n3 2\n",
        "trips;Destination;Origin\n5;1;1\n6;2;3\n",
        "dest_taz,orig_taz\n1,1\n2,3\n",
        "home,work\n1,1\n3,2\n",
        ",0,1\n0,1,1\n1,3,2\n",
    ],
)
def test_pair_files(write, text):
    assert pairs(write("p.csv", text)) == [(1, 1), (3, 2)]


def test_pairs_of_labels_and_pairs_in_memory(write):
    assert pairs(write("p.csv", "A,B\nB,C\n")) == [("A", "B"), ("B", "C")]
    assert pairs(write("p.csv", "Zone A,Zone B\nZone B,Zone A\n")) == [("Zone A", "Zone B"), ("Zone B", "Zone A")]
    for source in ([(1, 2), (1, 2)], np.array([[1, 2]] * 2), pd.DataFrame({"to": [2, 2], "from": [1, 1]})):
        assert pairs(source) == [(1, 2), (1, 2)]


@pytest.mark.parametrize("text", ["1\n2\n", "p,q,r\n1,2,3\n", "origin,destination\n", "origin,destination\n1,\n"])
def test_an_invalid_pair_list(write, text):
    assert "p.csv" in refusal(pairs, write("p.csv", text))


@pytest.mark.parametrize("header", ["from_node,via_node,to_node,penalty\n", "From;Via;To;Penalty\n", ""])
def test_turn_files(write, header):
    rows = "1,2,3,0.5\n3,2,1,BAN\n1,2,1,inf\n3,2,3,\n"
    listed = read_turns(write("t.csv", header + (rows.replace(",", ";") if ";" in header else rows)), FileOptions())
    assert [ids.to_pylist() for ids in listed.nodes] == [[1, 3, 1, 3], [2] * 4, [3, 1, 1, 3]]
    assert listed.penalty.tolist() == [0.5, math.inf, math.inf, 0]


def test_gmns_movements(write):
    listed = read_turns(write("m.csv", "mvmt_id,node_id,ib_link_id,ob_link_id,penalty\n1,6,1 6,6 2, \n"), FileOptions())
    assert ([ids.to_pylist() for ids in listed.links], listed.penalty.tolist()) == ([["1 6"], [6], ["6 2"]], [0])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,via,to,penalty\n1,2,3,-1\n", ["line 2", "negative", "ban"]),
        ("from,via,to,penalty\n1,2,3,ban\n3,2,1,never\n", ["line 3", "'never'"]),
        ("from,via,to,penalty\n1,2,3,no\n3,2,1,yes\n", ["line 2", "'no'"]),
        ("from,via,to,delay\n1,2,3,1\n", ["penalty", "delay"]),
    ],
)
def test_an_invalid_turn_list(write, text, words):
    assert not lacking(refusal(read_turns, write("t.csv", text), FileOptions()), "t.csv", *words)


def nodes(path):
    return read_nodes(read_table(path))


def test_node_tables(write):
    listed = nodes(write("n.csv", "ID;Lat;Lon;is_centroi\n7;60,5;25;WAHR\n8;;;\n7;60,5;25;1\n"))
    assert (listed.ids.to_pylist(), listed.lonlat, listed.is_centroid.tolist()) == ([7, 8, 7], True, [1, 0, 1])
    np.testing.assert_array_equal([listed.x, listed.y], [[25, np.nan, 25], [60.5, np.nan, 60.5]])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y\n1,2\n", ["node_id"]),
        ("node,x,y\n1,2,north\n", ["line 2", "'north'"]),
        ("node,x,y\n1,2,3\n1,2,4\n", ["line 3", "listed above"]),
        ("node,is_centroid\n1,1\n2,perhaps\n", ["line 3", "'perhaps'"]),
    ],
)
def test_an_invalid_node_table(write, text, words):
    assert not lacking(refusal(nodes, write("n.csv", text)), "n.csv", *words)


@pytest.mark.parametrize(
    ("text", "labels"), [("x,y,Shops\n0,0,7\n1,1,9\n", [1, 2]), ("stop,shops\n3,1\n1,2\n", [3, 1])]
)
def test_a_column_of_amounts_is_neither_label_nor_node(write, text, labels):
    listed = read_zones(write("z.csv", text), FileOptions(), None, None, NetworkIds(is_node), ["shops", "beds"])
    assert listed.labels.to_pylist() == labels
