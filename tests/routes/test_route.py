import json

import pandas as pd
import pytest

LINKS = (
    "link_id,from,to,cost,km,geometry\n"
    'a,1,2,1,10,"LINESTRING (25 60, 25.004 60.001, 25.01 60)"\n'
    'b,2,3,2,20,"LINESTRING Z (25.02 60 5, 25.016 59.999 5, 25.01 60 5)"\n'
    "c,3,4,4,40,\n"
    "d,8,9,1,1,\n"
)
NODES = "node_id,lon,lat\n1,25,60\n2,25.01,60\n3,25.02,60\n4,25.03,60\n"


@pytest.fixture
def line(write):
    return ["route", write("n.csv", LINKS), "--undirected"]


def features(done):
    assert done.status == 0, done.err
    return json.loads(done.out)["features"]


def test_a_row_holds_its_link_its_skims_and_the_turn_onto_it(odsp, write, line):
    turns = write("t.csv", "from_node,via_node,to_node,penalty\n3,2,1,0.5\n")
    assert odsp(*line, "--from", 3, "--to", 1, "--turns", turns, "--skim", "km").out.splitlines() == [
        "origin,destination,step,from_node,to_node,cost,link_id,km",
        "3,1,1,3,2,2,b,20",
        "3,1,2,2,1,1.5,a,10",
    ]


def test_pairs_keep_their_order_and_a_pair_with_no_route_gets_its_cause(odsp, write, line):
    done = odsp(*line, "--pairs", write("p.csv", "origin,destination\n4,3\n1,9\n2,2\n1,2\n"), "-o", "r.parquet")
    assert pd.read_parquet("r.parquet")[["origin", "destination"]].values.tolist() == [[4, 3], [1, 2]]
    assert "1 pair has no route: zone 9 is on an island" in done.err
    assert "1 pair on one node" in done.err


def test_geojson_follows_each_links_own_geometry_in_the_direction_of_travel(odsp, write, line):
    drawn = features(odsp(*line, "--nodes", write("xy.csv", NODES), "--from", 4, "--to", 1, "--format", "geojson"))
    assert [feature["geometry"]["coordinates"] for feature in drawn] == [
        [[25.03, 60], [25.02, 60]],
        [[25.02, 60], [25.016, 59.999], [25.01, 60]],
        [[25.01, 60], [25.004, 60.001], [25, 60]],
    ]
    assert [feature["properties"]["cost"] for feature in drawn] == [4, 2, 1]


def test_geometry_alone_is_enough_for_geojson(odsp, line):
    (drawn,) = features(odsp(*line, "--from", 2, "--to", 1, "--format", "geojson"))
    assert drawn["geometry"]["coordinates"] == [[25.01, 60], [25.004, 60.001], [25, 60]]
    assert "1 link of the routes cannot be drawn" in odsp(*line, "--from", 3, "--to", 4, "-o", "r.geojson").err


@pytest.mark.parametrize(
    "nodes, words",
    [("node_id,x,y\n1,385000,6672000\n2,385100,6672000\n", "GeoJSON is longitude and latitude"), (None, "has none")],
)
def test_geojson_needs_longitude_and_latitude(odsp, write, tmp_path, nodes, words):
    extra = ["--nodes", write("xy.csv", nodes)] if nodes else []
    done = odsp("route", write("n.csv", "from,to,cost\n1,2,1\n"), *extra, "--from", 1, "--to", 2, "-o", "r.geojson")
    assert (done.status, words in done.err, (tmp_path / "r.geojson").exists()) == (1, True, False)


@pytest.mark.parametrize(
    "options", [[], ["--intrazonal", 0.5], ["--nearest", 2], ["--max-cost", 2.9, "--intrazonal", 1]]
)
def test_rows_add_up_to_the_matrix_with_access_and_intrazonal_costs(odsp, write, line, options):
    points = write("z.csv", "zone,lon,lat\np,25,60.001\nq,25.0001,60\nr,25.03,60.002\n")
    arguments = [*line[1:], "--nodes", write("xy.csv", NODES), "--origins", points, "--access-cost", 0.01, *options]
    cells = {pair: cost for pair, cost in odsp("solve", *arguments).costs().items() if cost}
    sums = dict.fromkeys(cells, 0)
    for row in odsp("route", *arguments).rows:
        sums[row["origin"], row["destination"]] += float(row["cost"])
    assert sums == pytest.approx(cells)
    first = next(
        f for f in features(odsp("route", *arguments, "--format", "geojson")) if f["properties"]["from_node"] is None
    )
    assert first["geometry"]["coordinates"] == [[25, 60.001], [25, 60]]


def test_from_and_to_are_zones_where_a_list_is_given(odsp, write, line):
    zones = write("z.csv", "zone,node\nhome,1\nwork,2\n")
    assert odsp(*line, "--origins", zones, "--from", "work", "--to", "home").costs() == {("work", "home"): 1}
    assert "--to 'hom' is not in the zone list" in odsp(*line, "--origins", zones, "--from", "work", "--to", "hom").err


def test_a_route_past_the_cut_off_is_explained(odsp, line):
    done = odsp(*line, "--from", 1, "--to", 3, "--max-cost", 1)
    assert (done.rows, "No route is within --max-cost" in done.err, "1 pair past" in done.err) == ([], True, True)


@pytest.mark.parametrize("options", ["--from 1", "--from 1 --to 2 --pairs n.csv", "--from 1 --to 2 -o r.omx"])
def test_usage_errors(odsp, line, options):
    assert odsp(*line, *options.split()).status == 2
