"""Direction codes, the options that replace them, and the advice in their messages."""

import csv
import io
import re
import shlex
from dataclasses import replace
from itertools import pairwise

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import odsp_cli
from odsp_cli.geometry.lines import Lines
from odsp_cli.network.layout import link_layout
from odsp_cli.network.options import NetworkOptions
from odsp_cli.readers.networks.source import NetworkTables
from odsp_cli.readers.tables.table import Table
from tests.support.reading import GRAPHML, TNTP, arcs, lacking, refusal, warned

# In these tests, > is along, < against, = both and x closed.
CODINGS = {
    "OSM": ("oneway", ["yes", "TRUE", "y", "t", "1.0", "-1", "Reverse", "-1.0"], ">>>>><<<"),
    "OSM, both or neither": (
        "oneway",
        ["no", "false", "N", "f", "0", "alternating", "", "nan", "reversible"],
        "========x",
    ),
    "numbers": ("One Way", ["1", "-1", "0", ""], "><=="),
    "all blank": ("oneway", ["", ""], "=="),
    "only N": ("oneway", ["N", "N"], "=="),
    "capital T among words": ("oneway", ["T", "F", "no"], ">=="),
    "ArcGIS": ("ONEWAY", ["FT", "tf", "", "B", "N"], "><==x"),
    "Geofabrik": ("oneway", ["F", "T", "B", ""], "><=="),
    "HERE": ("DIR_TRAVEL", ["F", "T", "B", ""], "><=x"),
    "HERE, one-way only": ("DIR_TRAVEL", ["F", "T"], "><"),
    "Ordnance Survey": ("directionality", ["in direction", "In Opposite Direction", "both directions"], "><="),
    "Ordnance Survey, cut": ("DIRECTIONA", ["inDirection", "inOppositeDirection", "bothDirections"], "><="),
    "words": ("direction", ["forward", "Backward", "both"], "><="),
    "signs": ("Dir", ["1", "-1", "0"], "><="),
    "GMNS": ("directed", ["T", "F", ""], ">=>"),
    "compass": ("direction", ["N", "SB", "north-east", "Westbound", ""], ">>>>>"),
}


def chain(columns, rows):
    """A table whose row i links node i to node i + 1."""
    return f"from,to,length,{columns}\n" + "".join(f"{at},{at + 1},1,{row}\n" for at, row in enumerate(rows))


def ways(source, count, **options):
    found = {(tail, head) for tail, head, _ in arcs(source, **options)}
    return "".join("x><="[((at, at + 1) in found) + 2 * ((at + 1, at) in found)] for at in range(count))


def as_graph(text, kind=nx.MultiDiGraph):
    graph = kind()
    for row in csv.DictReader(io.StringIO(text)):
        graph.add_edge(int(row.pop("from")), int(row.pop("to")), **row)
    return graph


def advice(message):
    """The options that each "add ..." of a message gives."""
    found = []
    for text in re.findall(r'add ((?:--[\w-]+(?: "[^"]*"| \w+(?= --))? ?)+)', message):
        words = [*shlex.split(text), "--"]
        pairs = [(word, after) for word, after in pairwise(words) if word.startswith("--")]
        found.append({word[2:].replace("-", "_"): after.startswith("--") or after for word, after in pairs})
    return found


@pytest.mark.parametrize("coding", CODINGS)
@pytest.mark.parametrize("form", ["table", "networkx", "graphml"])
def test_each_coding_reads_alike_in_tables_and_graphs(write, coding, form):
    column, cells, expected = CODINGS[coding]
    source = write("n.csv", chain(column, cells)) if form == "table" else as_graph(chain(column, cells))
    if form == "graphml":
        text = "\n".join(nx.generate_graphml(source))
        source = write("n.graphml", text)
    assert warned(ways, source, len(cells)) == (expected, "")
    assert warned(ways, source, len(cells), directed=True) == (">" * len(cells), "")
    assert warned(ways, source, len(cells), undirected=True) == ("=" * len(cells), "")


@pytest.mark.parametrize(
    ("columns", "rows", "expected"),
    [
        (
            "oneway,junction,highway",
            [",roundabout,", ",Circular,", ",,motorway", "no,,motorway", ",,motorway_link"],
            ">>>==",
        ),
        (
            "other_tags",
            ['"""a""=>""b"",""oneway""=>""-1"""', '"""junction""=>""roundabout"""', '"""x:oneway""=>""yes"""', ""],
            "<>==",
        ),
        ("oneway,direction", ["yes,backward", ",up", "no,"], ">=="),
        ("oneway,osmid,reversed", ["-1,5,False", "no,6,False"], ">="),
        ("oneway,t_ab,t_ba", [",1,", ",1,2"], ">="),
        ("cost,rcost", ["1,1", "1,-1", "-1,1"], "=><"),
        ("cost,REVERSE_CO", ["1,1", "1,-1"], "=>"),
        ("cost,reverse_cost,oneway", ["0.1,1000000,?", "0.1,0.1,yes", "900000,1000000,"], ">=="),
        ("TSYSSET,R_TSYSSET", ["C,C", "C,", ",C", ","], "=><x"),
        ("VSYSSET,R_VSYSSET", ["P,P", "P,", ",P"], "=><"),
        ("directed,oneway", ["0,?", "1,no"], "=>"),
    ],
)
def test_columns_that_work_together(write, columns, rows, expected):
    assert warned(ways, write("n.csv", chain(columns, rows)), len(rows), weight="length") == (expected, "")


def test_visum_gives_each_direction_its_own_columns(write):
    header = "FROMNODENO,TONODENO,TSYSSET,LENGTH,FREE_SPEED,R_TSYSSET,R_LENGTH,R_FREE_SPE\n"
    links = write("n.csv", header + "1,2,C,6km,2,C,8km,4\n2,3,B,1km,1,C,5km,1\n")
    assert arcs(links, weight="length/free_speed", where="'C' in TSYSSET") == [(1, 2, 3), (2, 1, 2), (3, 2, 5)]


def test_a_german_visum_list_keeps_its_closed_directions(write):
    links = write("n.att", "$VISION\n$STRECKE:NR;VONKNOTNR;NACHKNOTNR;VSYSSET;LAENGE\n7;1;2;P;0,5km\n7;2;1;;0,5km\n")
    assert warned(arcs, links) == ([(1, 2, 0.5)], "")


@pytest.mark.parametrize(
    ("columns", "rows", "words", "readings"),
    [
        ("oneway", ["0", "1", "2", ""], ["line 4", "'2'"], ["=><="]),
        ("oneway", ["FT", "-", "TF", "N", "FT"], ["line 3", "'-'", "ArcGIS"], [">=<x>"]),
        ("oneway,junction", ["yes,", "yes;no,", ",roundabout", ","], ["'yes;no'"], [">=>="]),
        ("One Way", ["T", "F", ""], ["two readings"], [">==", "<>="]),
        ("oneway", ["F", "F"], ["two readings"], ["==", ">>"]),
        ("Dir", ["1", "", "-1"], ["line 3"], [">=<"]),
    ],
)
def test_an_unclear_code_stops_and_the_advice_works(write, columns, rows, words, readings):
    links = write("n.csv", chain(columns, rows))
    message = refusal(arcs, links)
    assert not lacking(message, "n.csv", *words)
    assert [warned(ways, links, len(rows), **options) for options in advice(message)] == [(way, "") for way in readings]
    assert warned(ways, links, len(rows), undirected=True) == ("=" * len(rows), "")


@pytest.mark.parametrize(
    ("columns", "rows", "guess", "other"),
    [
        ("ONEWAY", ["N", ""], "==", "x="),
        ("direction", ["0", "1", "2"], ">>>", "=><"),
        ("direction", ["forward", "backward", ""], "><>", "><="),
        ("AB_TIME,BA_TIME", ["3,0", "0,2", "0,0", "1,1", "0,"], "====>", "><==>"),
    ],
)
def test_a_guess_gets_a_warning_and_the_advice_works(write, columns, rows, guess, other):
    links, weight = write("n.csv", chain(columns, rows)), "TIME" if "TIME" in columns else "length"
    found, message = warned(ways, links, len(rows), weight=weight)
    assert found == guess
    assert warned(ways, links, len(rows), weight=weight, **advice(message)[0]) == (other, "")


def test_a_toll_in_one_direction_is_ordinary(write):
    assert warned(ways, write("n.csv", chain("AB_TOLL,BA_TOLL", ["2,0"])), 1, weight="length + toll") == ("=", "")


CELLS = ["", "yes", "-1", "reversible", "TF", "FT", "T", "B", "backward", "both", "2", "inbound", "alternating"]


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(["oneway", "direction", "DIR_TRAVEL"]), st.lists(st.sampled_from(CELLS), min_size=7, max_size=7))
def test_no_code_changes_a_table_that_lists_both_ways(column, cells):
    ends = [(1, 2), (2, 1), (2, 3), (3, 2), (3, 4), (4, 3), (4, 5)]
    if column == "direction":
        cells[0] = "forward"  # Signs alone apply to any table.
    table = pa.table({"u": [u for u, _ in ends], "v": [v for _, v in ends], "time": range(7), column: cells})
    assert warned(arcs, table) == (sorted((u, v, time) for time, (u, v) in enumerate(ends)), "")


def test_listed_two_way_streets_are_recognised_among_many_one_way_ones(write):
    links = write("n.csv", "u,v,time,oneway\n1,2,1,\n2,1,5,\n2,3,1,yes\n3,4,1,yes\n4,5,1,-1\n")
    assert arcs(links) == [(1, 2, 1), (2, 1, 5), (2, 3, 1), (3, 4, 1), (4, 5, 1)]
    links = write("n.csv", "u,v,time,dir\n1,2,1,forward\n2,1,5,backward\n2,3,1,forward\n3,4,1,forward\n4,5,1,forward\n")
    assert arcs(links) == [(1, 2, 1), (2, 1, 5), (2, 3, 1), (3, 4, 1), (4, 5, 1)]


def test_a_directed_graph_that_lists_both_ways_gains_no_edge():
    graph = as_graph("from,to,length,oneway\n1,2,1,False\n2,1,1,False\n2,3,1,False\n")
    assert arcs(graph) == [(1, 2, 1), (2, 1, 1), (2, 3, 1)]


def test_pyrosms_export_gives_its_graph():
    edges = pa.table(
        {
            "highway": ["residential", "primary", "primary", "service", "tertiary"],
            "junction": [None, None, "roundabout", None, None],
            "oneway": [None, "yes", None, "-1", "no"],
            "id": [70, 71, 72, 73, 74],
            "u": [0, 1, 2, 3, 4],
            "v": [1, 2, 3, 4, 5],
            "length": [9.5, 1.0, 2.0, 3.0, 4.0],
        }
    )
    assert warned(ways, edges, 5) == ("=>><=", "")
    assert odsp_cli.read_network(edges).summary["Direction"] == (
        "2 two-way, 2 one-way, 1 one-way in reverse, by 'oneway' (OpenStreetMap codes); "
        "blank is two-way, except on roundabouts and motorways"
    )


OSMNX_UNDIRECTED = "u,v,from,to,length,oneway\n1,0,0,1,1,True\n1,2,1,2,1,False\n2,3,3,2,1,True\n"


def test_osmnxs_undirected_table_runs_from_from_to_to(write):
    links = write("n.csv", OSMNX_UNDIRECTED)
    assert warned(ways, links, 3) == (">=<", "")
    assert "--from-col from --to-col to" in warned(arcs, links, from_col="u", to_col="v")[1]


def test_an_undirected_graph_stays_two_way_and_the_advice_works():
    graph = nx.MultiGraph()
    for row in csv.DictReader(io.StringIO(OSMNX_UNDIRECTED)):
        graph.add_edge(int(row.pop("u")), int(row.pop("v")), **row)
    found, message = warned(ways, graph, 3)
    assert found == "==="
    assert [warned(ways, graph, 3, **options) for options in advice(message)] == [(">=<", ""), ("===", "")]


@pytest.mark.parametrize("column", ["directed", "Dir"])
@pytest.mark.parametrize("rows", ["1,2,1,0\n2,1,1,0\n2,3,1,0\n", "1,2,1,0\n2,1,5,0\n"])
def test_two_way_on_every_row_of_a_table_that_lists_both_ways_stops(write, column, rows):
    links = write("n.csv", f"a,b,time,{column}\n{rows}")
    one_way = sorted(tuple(map(int, row.split(",")[:3])) for row in rows.split())
    directed, undirected = advice(refusal(arcs, links))
    assert arcs(links, **directed) == one_way
    assert len(arcs(links, **undirected)) == 2 * len(one_way)


def test_it_does_not_stop_where_the_readings_agree(write):
    links = write("n.csv", "a,b,length,time,directed\n1,2,1,1,0\n2,1,1,5,0\n2,3,1,1,0\n")
    assert warned(arcs, links, where="b != 3") == ([(1, 2, 1), (2, 1, 1)], "")


def test_roanoke_matches_its_owners_skim(data):
    options = {"weight": "60*length/free_speed", "where": "allowed_uses != 'pb'"}
    assert "--directed" in refusal(arcs, data / "gmns/roanoke", **options)
    with open(data / "gmns/roanoke/owner_minutes.csv", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    network = odsp_cli.read_network(data / "gmns/roanoke", directed=True, **options)
    matrix = odsp_cli.solve(network, [row[0] for row in rows], header[1:], block_centroids=False).to_numpy()
    np.testing.assert_allclose(matrix, [list(map(float, row[1:])) for row in rows], atol=0.0051, rtol=0)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"forward": "code != 2", "backward": "code != 1"}, "=><="),
        ({"forward": "code != 2"}, "==<="),
        ({"backward": "code in (0, 2)"}, "=>=>"),
        ({"forward": "code == 1", "backward": "code == 2"}, "x><x"),
        ({"forward": "lanes > 0", "backward": "lanes > 0"}, "><=x"),
    ],
)
def test_forward_and_backward_replace_the_detected_rule(write, options, expected):
    links = write("n.csv", chain("code,oneway,lanes_ab,lanes_ba", ["0,?,1,0", "1,yes,0,1", "2,yes,1,1", ",yes,0,0"]))
    assert warned(ways, links, 4, **options) == (expected, "")
    assert not lacking(odsp_cli.read_network(links, **options).summary["Direction"], *options, *options.values())


def test_an_empty_cell_cannot_be_ordered(write):
    assert not lacking(
        refusal(arcs, write("n.csv", chain("code", ["1", ""])), forward="code >= 0"), "line 3", "coalesce"
    )


def test_the_options_apply_to_formats_with_directions_of_their_own(write):
    assert (1, 3, 4) in arcs(write("n.tntp", TNTP), backward="toll == 40")
    undirected = write("n.graphml", GRAPHML.replace('"directed"', '"undirected"'))
    assert arcs(undirected, directed=True) == arcs(write("d.graphml", GRAPHML))
    assert "--directed" in odsp_cli.read_network(undirected, directed=True).summary["Direction"]


def test_a_crescent_is_not_the_reverse_of_the_street_beside_it():
    def backward(bend, **columns):
        lines = Lines(np.array([[0, 0], [1, 1], [2, 0], [2, 0], [1, bend], [0, 0]], float), np.array([0, 3, 6]))
        table = Table.of(
            "lines", {name: pa.array(cells) for name, cells in {"a": [1, 2], "b": [2, 1], **columns}.items()}
        )
        source = replace(NetworkTables("gis", table), ends=("a", "b"), ends_from_lines=True, lines=lambda: lines)
        return link_layout(source, NetworkOptions()).backward.tolist()

    assert backward(-1) == backward(-1, oneway=["no", "no"]) == [True, True]
    assert backward(-1, oneway=["yes", None]) == [False, True]
    assert backward(1, oneway=["no", None]) == [False, False]


def test_a_few_lines_that_are_drawn_twice_stay_two_way():
    tail, head = [1, *range(20)], [0, *range(1, 21)]
    table = Table.of("lines", {"a": pa.array(tail), "b": pa.array(head), "oneway": pa.array([0] * 21)})
    source = NetworkTables("gis", table, ends=("a", "b"), ends_from_lines=True)
    layout, warnings = warned(link_layout, source, NetworkOptions())
    assert (layout.backward.all(), warnings) == (True, "")
