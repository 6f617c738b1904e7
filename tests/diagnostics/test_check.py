"""odsp check, and the warning that explains a matrix's empty cells.

11 -> 1 - 2 -> 12      1-2-3-4 is a two-way ring, and 13 - 14 an island.
      |   |            15 has only a loop. 17 hangs on centroid 16.
 10 - 4 - 3 - 16 - 17
"""

import json

import pytest

BOTH_WAYS = [(1, 2), (2, 3), (3, 4), (4, 1), (10, 4), (3, 16), (16, 17), (13, 14)]
ONE_WAY = "11,1,0\n2,12,99999\n15,15,1\n1,2,7\n"
LINKS = "from,to,cost\n" + "".join(f"{a},{b},2\n{b},{a},2\n" for a, b in BOTH_WAYS) + ONE_WAY


@pytest.fixture
def town(write):
    return [write("n.csv", LINKS), "--origins", write("z.csv", "10\n11\n12\n13\n15\n16\n17\n"), "--block-centroids"]


def findings(odsp, *arguments):
    done = odsp("check", *arguments, "--json")
    assert done.status == 0, done.err
    return json.loads(done.out)


def test_each_stranded_zone_gets_its_cause_and_its_count(odsp, town):
    found, empty = findings(odsp, *town), [pair for pair, cost in odsp("solve", *town).costs().items() if cost is None]
    causes = {zone["zone"]: zone["cause"] for zone in found["stranded_zones"]}
    assert causes == {11: "no_way_in", 12: "no_way_out", 13: "island", 15: "no_link", 17: "through_centroid"}
    assert (found["pairs"], found["unreachable"]) == (49, len(empty))
    assert all(zone["pairs"] == sum(str(zone["zone"]) in pair for pair in empty) for zone in found["stranded_zones"])


def test_odd_links_are_counted(odsp, town):
    found = findings(odsp, *town)
    assert (found["nodes"], found["links"], found["arcs"], found["loops"]) == (12, 20, 19, 1)
    assert (found["components"], found["main_component_nodes"]) == (5, 7)
    assert found["cost"] == {"min": 0, "median": 2, "max": 99999}
    assert found["zero_costs"] == {"count": 1, "examples": [{"from": 11, "to": 1, "cost": 0}]}
    assert found["outlying_costs"] == {"count": 1, "examples": [{"from": 2, "to": 12, "cost": 99999}]}
    assert found["parallel_links"] == {"count": 1, "examples": [{"from": 1, "to": 2, "cost": 7}]}


def test_the_text_says_the_same(odsp, town):
    text = odsp("check", *town).out
    for words in (
        "from 'from' to 'to'",
        "0 to 99999",
        "zone 15 has no link that it can use",
        "2 -> 12 (99999)",
        "1, ignored",
    ):
        assert words in text


def test_banned_turns_are_named_as_a_cause(odsp, write):
    turns = write("t.csv", "from_node,via_node,to_node,penalty\n10,4,1,ban\n10,4,3,ban\n")
    found = findings(odsp, write("n.csv", LINKS), "--origins", write("z.csv", "10\n2\n"), "--turns", turns)
    assert found["stranded_zones"] == [{"zone": 10, "node": 10, "cause": "turns", "pairs": 1}]


def test_a_dead_end_is_not_blamed_on_blocking(odsp, write):
    links = write("n.csv", "from,to,cost\n1,2,1\n2,1,1\n2,3,1\n")
    found = findings(odsp, links, "--origins", write("z.csv", "1\n3\n"), "--block-centroids")
    assert found["stranded_zones"] == [{"zone": 3, "node": 3, "cause": "no_way_out", "pairs": 1}]


def test_only_listed_pairs_count(odsp, write):
    pairs = write("p.csv", "origin,destination\n11,12\n12,11\n12,11\n13,14\n15,15\n1,13\n")
    found = findings(odsp, write("n.csv", LINKS), "--pairs", pairs)
    assert (found["pairs"], found["unreachable"]) == (6, 3)


def test_undirected_is_suggested_only_for_links_listed_one_way(odsp, write, town):
    assert "--undirected" not in odsp("solve", *town).err
    arguments = [write("w.csv", "from,to,cost\n1,2,1\n2,3,1\n"), "--origins", write("y.csv", "1\n3\n")]
    assert "add --undirected" in odsp("solve", *arguments, "-q").err
    assert "add --undirected" in odsp("check", *arguments).out


def test_a_network_needs_no_zones_and_no_open_link_to_be_checked(odsp, write):
    found = findings(odsp, write("n.csv", "from,to,cost\n1,2,inf\n"))
    assert (found["arcs"], found["pairs"], found["components"]) == (0, 0, 2)
    assert odsp("check", "n.csv").status == 0


def test_each_points_node_is_listed(odsp, examples):
    arguments = [examples / "network.graphml", "--origins", examples / "places.csv"]
    points = findings(odsp, *arguments)["points"]
    assert [point["zone"] for point in points][:2] == ["Station", "Cathedral"]
    assert all(str(point["node"]) in odsp("check", *arguments).out for point in points[:1])


def test_the_plot_marks_the_faults(odsp, write, town, tmp_path):
    assert "--nodes" in odsp("check", *town, "--plot", "p.svg").err
    nodes = write("xy.csv", "node_id,x,y\n" + "".join(f"{node},{node},{node % 4}\n" for node in range(1, 18)))
    assert odsp("check", *town, "--nodes", nodes, "--plot", "p.svg").status == 0
    drawn = (tmp_path / "p.svg").read_text(encoding="utf-8")
    assert "stranded zones (5)" in drawn and "outlying cost (1)" in drawn
