"""--close and --attributes."""

import pandas as pd
import pytest

import odsp_cli

LINKS = "link_id,from,to,km,kind,works\n1,1,2,10,road,\n2,2,3,10,road,1\n3,1,3,30,lane,0\n"


@pytest.fixture
def network(write):
    return [write("n.csv", LINKS), "--origins", write("z.csv", "node\n1\n2\n3\n"), "--undirected"]


@pytest.mark.parametrize("test", ["works == 1", "works", "link_id == 2", "works > 0 and kind == 'road'"])
def test_a_closure_needs_only_its_own_links_marked(odsp, network, test):
    done = odsp("solve", *network, "--weight", "km", "--close", test)
    assert (done.costs()["1", "3"], done.costs()["3", "2"]) == (30, 40)
    assert "1 link by --close" in done.err and "Warning" not in done.err


def test_closures_add_up(odsp, network):
    costs = odsp("solve", *network, "--weight", "km", "--close", "link_id == 2", "--close", "kind == 'lane'").costs()
    assert (costs["1", "2"], costs["1", "3"]) == (10, None)
    closed = odsp_cli.read_network("n.csv", weight="km", close=["link_id == 2", "kind == 'lane'"])
    assert odsp_cli.solve(closed, [1], [2, 3]).to_numpy().tolist() == [[10, float("inf")]]


def test_a_closure_of_nothing_gets_a_warning(odsp, network):
    assert "closes nothing" in odsp("solve", *network, "--weight", "km", "--close", "link_id == 9", "-q").err


@pytest.mark.parametrize(
    "speeds", ["kind,kph\nroad,20\nlane,120.0\n", "Kind;kph\r\nlane;120,0\r\n road ;20\r\nx;1\r\n"]
)
def test_speeds_by_class(odsp, network, write, speeds):
    done = odsp("solve", *network, "--attributes", write("s.csv", speeds), "--weight", "60*km/kph", "--skim", "km")
    assert (done.costs()["1", "3"], done.costs("km")["1", "3"]) == (15, 30)
    assert "3 of 3 links" in done.err


def test_a_link_with_no_match_has_empty_cells(odsp, network, write):
    arguments = ["solve", *network, "--attributes", write("s.csv", "link_id,delay\n2.0,100\n"), "--weight"]
    error = odsp(*arguments, "km + delay").err
    assert "n.csv, line 2 has no row in s.csv" in error and "coalesce(delay" in error
    assert odsp(*arguments, "km + coalesce(delay, 0)").costs()["2", "3"] == 40


def test_attributes_from_a_data_frame(network):
    tolls = pd.DataFrame({"link_id": [1.0, 2.0, 3.0], "toll": [1, 2, 9]})
    assert odsp_cli.solve(odsp_cli.read_network("n.csv", attributes=tolls, weight="toll"), [1], [3]).to_numpy() == 3


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("kind,KM\nroad,1\n", "already has 'KM'"),
        ("class,kph\nroad,1\n", "no column 'class'"),
        ("kind,kph\nroad,1\nroad,2\n", "line 3, column 'kind': 'road' is listed above"),
        ("kind,kph\nRoad,1\n", "No link has"),
        ("kind\nroad\n", "adds nothing"),
        ("kind,kph\nroad,fast\nlane,1\n", "s.csv, line 2, column 'kph': 'fast'"),
    ],
)
def test_bad_attributes(odsp, network, write, table, words):
    done = odsp("solve", *network, "--attributes", write("s.csv", table), "--weight", "kph")
    assert done.status == 1 and words in done.err


@pytest.mark.parametrize("direction", [["--undirected"], ["--backward", "1"]])
def test_flows_that_come_back_as_attributes_keep_their_directions(odsp, network, write, direction):
    network, trips = [*network[:-1], *direction], write("t.csv", "origin,destination,trips\n1,3,150\n3,1,10\n")
    options = ["--weight", "km", "--demand", trips, "--capacity", 100, "--skims-out", "skims.csv", "-o", "flows.csv"]
    assert odsp("assign", *network, *options).status == 0
    pd.read_csv("flows.csv").drop(columns="link_id").to_csv("flows.csv", index=False)
    done = odsp("solve", *network, "--attributes", "flows.csv", "--weight", "cost")
    assert list(done.costs().values()) == pytest.approx(pd.read_csv("skims.csv").cost.tolist())
    assert done.costs()["3", "1"] == pytest.approx(20.0003) and "each direction by its own row" in done.err


@pytest.mark.parametrize(
    "rows, expected",
    [
        ("2,1,5,yes\n", [15, 15, 10, 10]),
        ("1,2,5,yes\n3,2,1,yes\n", [15, 15, 11, 11]),
        ("1,2,5,yes\n2,1,7,no\n3,2,1,yes\n", [15, 10, 10, 11]),
    ],
)
def test_a_two_way_link_is_matched_by_its_nodes_in_either_order(odsp, network, write, rows, expected):
    table = write("s.csv", "from,to,delay,applies\n" + rows)
    weight = "km + (delay if coalesce(applies, 0) else 0)"
    costs = odsp("solve", *network, "--attributes", table, "--weight", weight).costs()
    assert [costs[tuple(pair)] for pair in ("12", "21", "23", "32")] == expected


def test_a_one_way_link_is_not_matched_backwards(odsp, network, write):
    done = odsp("solve", *network[:-1], "--attributes", write("s.csv", "from,to,delay\n2,1,5\n"), "--weight", "km")
    assert done.status == 1 and "No link has" in done.err
