"""Points, turns and cut-offs, on networks small enough to work out by hand."""

import math
from collections import Counter

import numpy as np
import pytest

import odsp_cli as odsp

LINE = "from,to,cost,km\n1,2,1,10\n2,3,2,20\n8,9,1,1\n"
LONLAT = "node_id,lon,lat\n1,24.94,60.17\n2,24.95,60.17\n3,24.95,60.18\n8,24.9401,60.1701\n9,24.9402,60.1702\n"
METRES = "node_id,x,y\n1,500000,0\n2,500100,0\n3,500200,0\n8,500003,4\n9,500003,5\n"
POINTS = "zone,x,y\na,500003,4\nb,500000,-2\nc,500200,1\n"


@pytest.fixture
def point_arguments(write):
    def arguments(nodes, points):
        return [
            write("n.csv", LINE),
            "--undirected",
            "--nodes",
            write("xy.csv", nodes),
            "--origins",
            write("z.csv", points),
        ]

    return arguments


def test_access_is_paid_at_both_ends_between_different_zones(odsp, point_arguments):
    done = odsp("solve", *point_arguments(METRES, POINTS), "--access-cost", 10, "--skim", "km")
    cost, km = done.costs(), done.costs("km")
    assert [cost["a", zone] for zone in "abc"] == [0, 50 + 20, 50 + 3 + 10]
    assert [km["a", zone] for zone in "abc"] == [0, 0, 30]
    assert "median 2.0, worst 5.0" in done.err


@pytest.mark.parametrize("method", ["dijkstra", "hierarchy", "bidirectional"])
def test_nearest_counts_the_access_cost(odsp, point_arguments, write, method):
    places = write("d.csv", "zone,x,y\nnear node,500000,90\nnear point,500200,0\n")
    done = odsp(
        "solve",
        *point_arguments(METRES, POINTS),
        "--dest",
        places,
        "--access-cost",
        1,
        "--nearest",
        1,
        "--method",
        method,
    )
    assert done.costs() == {("a", "near point"): 8, ("b", "near point"): 5, ("c", "near point"): 1}


def test_listed_pairs_pay_access_too(odsp, point_arguments, write):
    pairs = write("p.csv", "origin,destination\nc,a\na,a\nb,a\n")
    done = odsp("solve", *point_arguments(METRES, POINTS), "--access-cost", 10, "--pairs", pairs)
    assert list(done.costs().values()) == [63, 0, 70]


@pytest.mark.parametrize("command", ["solve", "route"])
def test_each_end_of_a_pair_pays_the_access_cost_of_its_own_list(odsp, point_arguments, write, command):
    """The origins are 5, 2 and 1 from their nodes, and the destinations 30, 40 and 70."""
    destinations = write("d.csv", "zone,x,y\nx,500100,30\ny,500200,40\nz,500000,-70\n")
    pairs = write("p.csv", "origin,destination\na,y\nc,x\nb,z\n")
    done = odsp(command, *point_arguments(METRES, POINTS), "--dest", destinations, "--pairs", pairs, "--access-cost", 1)
    totals = Counter()
    for row in done.rows:  # A route has one row per leg.
        totals[row["origin"], row["destination"]] += float(row["cost"])
    assert totals == {("a", "y"): 5 + 3 + 40, ("c", "x"): 1 + 2 + 30, ("b", "z"): 2 + 70}


@pytest.mark.parametrize("point, cost", [("500003,4", 0), ("500003,-4", 5 + 5), ("500000,4", 5 + 4)])
def test_zones_with_the_same_label_and_node_are_one_only_at_the_same_point(odsp, point_arguments, write, point, cost):
    destinations = write("d.csv", f"zone,x,y\na,{point}\n")
    done = odsp("solve", *point_arguments(METRES, POINTS), "--dest", destinations, "--access-cost", 1)
    assert done.costs()["a", "a"] == cost


@pytest.mark.parametrize("spacing, distance", [(0.01, 6_371_008.8 * math.radians(0.001)), (1, 0.001)])
def test_x_and_y_are_taken_as_degrees_if_the_links_are_then_short(odsp, point_arguments, spacing, distance):
    nodes = "node_id,x,y\n" + "".join(f"{node},{25 + node * spacing},60\n" for node in (1, 2, 3))
    points = f"zone,x,y\np,{25 + spacing},60.001\nq,{25 + 2 * spacing},60\n"
    done = odsp("solve", *point_arguments(nodes, points), "--access-cost", 1)
    assert done.costs()["p", "q"] == pytest.approx(1 + distance, rel=1e-6)


def test_points_snap_on_the_sphere(odsp, point_arguments):
    """At 60 degrees north a degree east is half a degree north, so a plane would choose node 3."""
    nodes = "node_id,lon,lat\n1,25.003,60\n2,25.1,60\n3,25,60.002\n"
    done = odsp("solve", *point_arguments(nodes, "zone,lon,lat\np,25,60\nq,25.1,60\n"), "--access-cost", 1)
    assert done.costs()["p", "q"] == pytest.approx(1 + 6_371_008.8 * math.radians(0.003) / 2, rel=1e-6)


@pytest.mark.parametrize(
    "nodes, points, words",
    [
        (LONLAT, "zone,lon,lat\nhome,60.17,24.94\n", "axes swapped"),
        (LONLAT, "zone,x,y\nhome,385000,6672000\n", "another coordinate system"),
        (METRES, "zone,lon,lat\nhome,24.94,60.17\n", "look like longitude and latitude"),
        (METRES, "zone,x,y\nhome,500000,1006\n", "raise --max-snap"),
        ("node_id,is_centroid\n1,0\n", POINTS.replace("a,", "home,"), "has no coordinates"),
    ],
)
def test_a_point_off_the_network_is_refused_with_the_cause(odsp, point_arguments, nodes, points, words):
    done = odsp("solve", *point_arguments(nodes, points))
    assert (done.status, done.out) == (1, "")
    assert words in done.err


def test_links_that_were_listed_one_way_only_are_reported(odsp, point_arguments):
    arguments = [word for word in point_arguments(METRES, POINTS) if word != "--undirected"]
    done = odsp("solve", *arguments)
    assert (done.costs()["b", "c"], done.costs()["c", "b"], "add --undirected" in done.err) == (3, None, True)


def test_the_networks_node_table_supplies_what_the_given_one_lacks(odsp, write):
    write("g/link.csv", "link_id,from_node_id,to_node_id,length\n1,1,2,1\n2,2,3,1\n3,1,3,10\n4,3,1,1\n")
    write("g/node.csv", "node_id,x_coord,y_coord,is_centroid\n1,0,0,1\n2,500,0,1\n3,900,0,1\n")
    assert odsp("solve", "g", "--nodes", write("xy.csv", LONLAT)).costs()["1", "3"] == 10
    flags, points = write("c.csv", "node_id,is_centroid\n1,1\n3,1\n"), write("z.csv", "zone,x,y\na,0,1\nb,900,1\n")
    assert odsp("solve", "g", "--nodes", flags, "--origins", points).costs()["a", "b"] == 2


@pytest.mark.parametrize(
    "table, status, words",
    [
        ("node_id,is_centroid\n001,1\n002,1\n", 1, "one has '001', the other '1'"),
        ("node_id,is_centroid\n002,1\n3,1\n", 0, "has the node '002' and n.csv has '2'"),
        ("node_id,is_centroid\n", 1, "lists no nodes"),
        ("node_id,name\n1,a\n", 1, "nothing to add"),
    ],
)
def test_a_node_table_that_is_empty_or_does_not_match_the_links_is_reported(odsp, write, table, status, words):
    done = odsp("solve", write("n.csv", LINE), "--nodes", write("c.csv", table), "--origins", write("z.csv", "1\n3\n"))
    assert (done.status, words in done.err) == (status, True)


@pytest.mark.parametrize("destinations, words", [("a,2\nb,3", "not apply to 1 origin"), ("x,1", "changes nothing")])
def test_intrazonal_says_where_it_does_not_apply(odsp, write, destinations, words):
    lists = ["--origins", write("o.csv", "zone,node\na,1\n"), "--dest", write("d.csv", f"zone,node\n{destinations}\n")]
    assert words in odsp("solve", write("n.csv", LINE), *lists, "--intrazonal", 0.5).err


@pytest.mark.parametrize("header, pair, warned", [("DTAZ,OTAZ", ("1", "3"), False), ("origin,trips", ("3", "1"), True)])
def test_pair_columns_with_other_names(odsp, write, header, pair, warned):
    done = odsp("solve", write("n.csv", LINE), "--undirected", "--pairs", write("p.csv", f"{header}\n3,1\n"))
    assert (list(done.costs()), "are taken from" in done.err) == ([pair], warned)


def test_max_snap_sets_the_snapping_limit(odsp, point_arguments):
    assert odsp("solve", *point_arguments(METRES, POINTS), "--max-snap", 5).status == 0
    assert "line 3: zone 'b'" in odsp("solve", *point_arguments(METRES, POINTS), "--max-snap", 1.9).err


def test_intrazonal_scales_the_skims_of_the_nearest_other_zone(odsp, write):
    zones = write("z.csv", "1\n2\n3\n8\n")
    done = odsp("solve", write("n.csv", LINE), "--undirected", "--origins", zones, "--intrazonal", 0.5, "--skim", "km")
    assert [(done.costs()[z, z], done.costs("km")[z, z]) for z in "1238"] == [(0.5, 5), (0.5, 5), (1, 10), (None, None)]
    assert "cost within 1 zone empty" in done.err


def test_costs_that_differ_only_by_rounding_are_tied(write):
    network = odsp.read_network(write("n.csv", "from,to,cost\n1,2,0.1\n2,3,0.2\n1,4,0.3\n"))
    assert np.isfinite(odsp.solve(network, [1], [3, 4], max_cost=0.3).to_numpy()).all()
    assert odsp.solve(network, [1], [3, 4], nearest=1).to_pandas().destination.tolist() == [3]
    assert odsp.solve(network, [1], [4, 3], nearest=1).to_pandas().destination.tolist() == [4]


def test_max_cost_leaves_wide_cells_empty(odsp, write):
    arguments = [write("n.csv", LINE), "--undirected", "--origins", write("z.csv", "1\n2\n3\n"), "--max-cost", 2]
    done = odsp("solve", *arguments, "--layout", "wide")
    assert done.out.splitlines() == ["origin,1,2,3", "1,0,1,", "2,1,0,2", "3,,2,0"]
    assert "0 unreachable, 2 past the cut-off" in done.err


def test_flagged_centroids_are_the_zones_and_are_blocked(odsp, write):
    arguments = ["solve", write("n.csv", LINE), "--nodes", write("c.csv", "node_id,is_centroid\n1,1\n2,1\n3,1\n8,0\n")]
    assert odsp(*arguments).costs()["1", "3"] is None
    assert odsp(*arguments, "--no-block-centroids").costs()["1", "3"] == 3
    assert odsp(*arguments, "--pairs", write("p.csv", "2,2\n"), "--intrazonal", 0.25).costs() == {("2", "2"): 0.5}


@pytest.fixture
def gmns(write):
    write("g/node.csv", "node_id,x_coord,y_coord\n1,0,0\n2,1,0\n3,2,0\n")
    write("g/link.csv", "link_id,from_node_id,to_node_id,directed,length\n10,1,2,1,1\n20,2,3,1,1\n21,2,3,1,5\n")
    write("g/movement.csv", "mvmt_id,node_id,ib_link_id,ob_link_id,penalty\n1,2,10,20,180\n2,2,10,20,120\n3,2,10,99,\n")
    return ["solve", "g", "--origins", write("z.csv", "1\n3\n")]


def test_movements_apply_only_when_asked_for(odsp, gmns):
    unasked = odsp(*gmns)
    assert unasked.costs()["1", "3"] == 2
    assert "movement.csv is not used" in unasked.err
    seconds, minutes = (odsp(*gmns, "--turns", "g/movement.csv", *scale) for scale in ([], ["--turn-scale", "1/60"]))
    assert (seconds.costs()["1", "3"], minutes.costs()["1", "3"]) == (6, 4)
    assert "--turn-scale" in seconds.err
    assert "ignored 1 turn" in minutes.err and "line 4" in minutes.err
    assert odsp(*gmns, "--turns", "g/movement.csv", "--unlisted-turns", "ban").costs()["1", "3"] == 122


def test_turn_rules_at_a_huge_junction_are_refused_before_they_fill_the_memory(odsp, write):
    star = write("n.csv", "from,to,cost\n" + "".join(f"0,{node},1\n" for node in range(1, 12_000)))
    turns = write("t.csv", "from_node,via_node,to_node,penalty\n1,0,2,ban\n")
    done = odsp("solve", star, "--undirected", "--origins", write("z.csv", "1\n"), "--turns", turns, "--ban-u-turns")
    assert (done.status, "the limit is 100,000,000" in done.err) == (1, True)


def test_a_turn_listed_with_two_penalties_is_refused(odsp, write):
    turns = write("t.csv", "from_node,via_node,to_node,penalty\n1,2,3,4\n1,2,3,ban\n")
    done = odsp("solve", write("n.csv", LINE), "--origins", write("z.csv", "1\n"), "--turns", turns)
    assert done.status == 1
    assert "another penalty" in done.err


@pytest.mark.parametrize(
    "options, words",
    [
        ("--origins z.csv --nearest 1 --layout wide", "whole rows"),
        ("--pairs p.csv -o m.omx", "whole rows"),
        ("--pairs p.csv --nearest 1", "one or the other"),
        ("--pairs p.csv --intrazonal 0.5", "give --origins"),
        ("--origins z.csv --max-cost 1 --unreachable 99", "no cell to fill"),
        ("--origins z.csv --skim km --layout wide", "one matrix"),
        ("--origins z.csv --skim cost", "Rename the skim"),
        ("--origins z.csv --access-cost 1", "no zone list has coordinates"),
        ("--origins z.csv --max-snap 1", "no zone list has coordinates"),
        ("--origins z.csv --method dijkstra --tree-size 5", "grows no such trees"),
        ("--origins z.csv --resume -o m.csv", "needs a folder"),
        ("--origins z.csv --unlisted-turns ban", "needs --turns"),
        ("--origins z.csv --max-cost nan", "zero or more"),
        ("--origins z.csv --intrazonal -1", "zero or more"),
        ("--origins z.csv -o m.csv --report m.csv", "two outputs"),
        ("--origins z.csv --report -", "both go to stdout"),
        ("--origins - --dest -", "Only one input"),
        ("", "declares no zones"),
    ],
)
def test_a_combination_with_no_meaning_is_a_usage_error(odsp, write, options, words):
    write("z.csv", "1\n3\n")
    write("p.csv", "origin,destination\n1,3\n")
    done = odsp("solve", write("n.csv", LINE), *options.split())
    assert (done.status, done.out) == (2, "")
    assert words in done.err
