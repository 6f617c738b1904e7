"""Pieces, loose ends and points on links, in the report, the layers and the map."""

import json

import networkx as nx
import pandas as pd
import pyogrio
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import odsp_cli

STREETS = """link_id,name,oneway,wkt
1,High,no,"LINESTRING (500000 0, 500400 0)"
2,Bend,no,"LINESTRING (500400 0, 500400 300, 500000 300)"
3,Back,no,"LINESTRING (500000 300, 500000 0)"
4,Exit,yes,"LINESTRING (500400 0, 500600 0)"
5,Short,no,"LINESTRING (500200 302, 500200 500)"
"""
POINTS = "zone,x,y\nhome,500100,-10\nshop,500410,100\nfar,509000,0\n"


@pytest.fixture
def town(write):
    zones = ["--origins", write("z.csv", POINTS), "--snap", "link", "--unsnapped", "empty"]
    return ["check", write("n.csv", STREETS), "--crs", "EPSG:32631", *zones]


def layer(path, name):
    table = pyogrio.read_arrow(path, layer=name)[1]
    return table.drop(["geom"]).to_pydict(), shapely.to_wkt(shapely.from_wkb(table["geom"].to_pylist()), 2).tolist()


def test_the_report_names_pieces_ends_and_each_points_link(odsp, town):
    found = json.loads(odsp(*town, "--json").out)
    assert [found[key] for key in ("pieces", "piece_nodes", "loose_ends", "closed_links")] == [2, [4, 2], 3, 0]
    assert [point["link"] and point["link"]["link_id"] for point in found["points"]] == [1, 2, None]
    shown = odsp(*town).out
    assert "link 2" in shown and "1 point beyond --max-snap: far" in shown and "None" not in shown


def test_the_layers_hold_the_findings(odsp, town, tmp_path):
    done, path = odsp(*town, "--close", "name == 'High'", "-o", "f.gpkg"), tmp_path / "f.gpkg"
    assert "saved as f.gpkg" in done.err and "1 link, by --close" in done.out
    links, shapes = layer(path, "links")
    assert links["status"] == ["closed", "main", "main", "one_way_trap", "separate"]
    assert (links["piece"], links["directions"]) == ([None, 1, 1, 1, 2], [0, 2, 2, 1, 2])
    assert shapes[1] == "LINESTRING (500400 0, 500400 300, 500000 300)"
    ends, places = layer(path, "loose_ends")
    gaps = {"POINT (500600 0)": None, "POINT (500200 302)": pytest.approx(2, 1e-3), "POINT (500200 500)": None}
    assert dict(zip(places, ends["gap"], strict=True)) == gaps
    assert layer(path, "zones")[0]["cause"] == ["closed_link", None, "unsnapped"]
    assert layer(path, "snap_lines")[1] == ["LINESTRING (500100 -10, 500100 0)", "LINESTRING (500410 100, 500400 100)"]


def test_a_tolerance_closes_the_gap_that_the_map_shows(odsp, town, tmp_path):
    def drawn(*options):
        assert "saved as p.svg" in odsp(*town, *options, "--plot", "p.svg").err
        return (tmp_path / "p.svg").read_text(encoding="utf-8")

    before, after = drawn(), drawn("--join-tolerance", 5)
    for words in ("1 separate piece", "gaps of up to 5 m (1)"):
        assert words in before and words not in after
    assert all(words in after for words in ("line to the network", "unsnapped, off the map (1)", "100 m"))


def test_outputs_that_cannot_be_had(odsp, write, town, tmp_path):
    assert odsp(*town, "-o", "f.csv").status == 2
    assert "--nodes" in odsp("check", write("plain.csv", "from,to,cost\n1,2,1\n"), "-o", "f.gpkg").err
    assert odsp("check", "plain.csv", "-o", "f.json").status == 0
    assert json.loads((tmp_path / "f.json").read_text())["loose_ends"] == 2


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(1, 12), st.integers(1, 12)), max_size=14))
def test_pieces_and_loose_ends_agree_with_networkx(links):
    links = [(1, 2), *links]
    graph = nx.Graph((a, b) for a, b in links if a != b)
    report = odsp_cli.check(pd.DataFrame(links, columns=["from", "to"]).assign(cost=1.0)).report
    assert sorted(report["piece_nodes"]) == sorted(map(len, nx.connected_components(graph)))
    assert report["loose_ends"] == sum(degree == 1 for _, degree in graph.degree)
