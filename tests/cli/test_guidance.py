"""What a first run on an unfamiliar file says, and that its advice works."""

import re

import pytest

LINES = 'WKT\n"LINESTRING (530000 180000, 530300 180000)"\n"LINESTRING (530300 180000, 530300 180400)"\n'
SITES = "zone,x,y\na,530100,180010\nb,530290,180300\n"
VISUM = """$VISION
$NODE:NO;XCOORD;YCOORD
1;0;0
2;500;0
$ZONE:NO;XCOORD;YCOORD
1;0;100
2;500;100
102;900;900
$LINK:NO;FROMNODENO;TONODENO;TSYSSET;LENGTH;V0PRT
1;1;2;C;0.500km;60km/h
1;2;1;C;0.500km;60km/h
$CONNECTOR:ZONENO;NODENO;DIRECTION;TSYSSET;LENGTH;T0_TSYS(C)
1;1;O;C;0km;0s
1;1;D;C;0km;0s
2;2;O;C;0km;0s
2;2;D;C;0km;0s
"""
MATSIM = """<network><nodes><node id="1" x="0" y="0"/><node id="2" x="500" y="0"/></nodes>
<links><link id="1" from="1" to="2" length="500" freespeed="10" modes="car"/></links></network>"""


@pytest.fixture
def zones(write):
    return "--origins", write("z.csv", "node\n1\n2\n")


@pytest.mark.parametrize(
    ("column", "cells", "modes"),
    [
        ("allowed_uses", ["cpb", "pb"], "b, c, p"),
        ("allowed_uses", ["auto;walk", "WALK"], "auto, walk"),
        ("modes", ["car", "bus"], "bus, car"),
        ("TSYSSET", ["C;W", "W"], "C, W"),
    ],
)
def test_a_run_with_no_mode_says_that_it_mixes_them(odsp, write, zones, column, cells, modes):
    run = "solve", write("n.csv", f'from,to,cost,{column}\n1,2,5,"{cells[0]}"\n1,2,3,"{cells[1]}"\n'), *zones
    done = odsp(*run)
    assert f"add --mode: {modes}\n" in done.err and done.costs()["1", "2"] == 3
    assert {odsp(*run, "--mode", mode).costs()["1", "2"] for mode in modes.split(", ")} == {3, 5}


@pytest.mark.parametrize(("header", "cells"), [("modes", ["car", "car"]), ("Mode,MODE", ["a,b", "c,d"])])
def test_modes_that_offer_no_choice_are_not_mentioned(odsp, write, zones, header, cells):
    done = odsp("solve", write("n.csv", f"from,to,cost,{header}\n1,2,5,{cells[0]}\n2,1,3,{cells[1]}\n"), *zones)
    assert done.status == 0 and "--mode" not in done.err


def test_computed_times_state_their_unit(odsp, write, zones):
    for arguments, seconds in ([write("m.net", VISUM)], 30), ([write("m.xml", MATSIM), *zones], 50):
        done = odsp("solve", *arguments)
        assert "travel_time is in seconds" in done.err and done.costs()["1", "2"] == pytest.approx(seconds)


@pytest.mark.parametrize(("crs", "unit"), [("EPSG:27700", "metres"), ("plane", "the coordinates' own units")])
def test_computed_lengths_state_their_unit(odsp, write, crs, unit):
    run = "solve", write("n.csv", LINES), "--origins", write("z.csv", SITES), "--crs", crs
    assert f"geom_length is in {unit}" in odsp(*run).err


def test_a_missing_time_names_the_column_that_has_one(odsp, write):
    assert "Did you mean 'travel_time'?" in odsp("solve", write("m.net", VISUM), "--weight", "time").err


def test_a_missing_time_is_offered_from_length_and_speed(odsp, write, zones):
    run = "solve", write("n.csv", "from,to,length,free_speed\n1,2,30,60\n"), *zones
    weight = re.search(r'--weight "(.*?)"', odsp(*run, "--weight", "time").err)[1]
    assert odsp(*run, "--weight", weight).costs()["1", "2"] == 0.5


def test_far_points_are_given_a_limit_that_takes_them_all(odsp, write):
    far = write("z.csv", SITES + "c,530000,178500\nd,530000,176999.5\n")
    run = "solve", write("n.csv", LINES), "--origins", far, "--crs", "plane"
    assert "raise --max-snap to 3001," in odsp(*run).err
    assert odsp(*run, "--max-snap", 3001).status == 0


def test_a_folder_lists_the_files_that_may_be_the_network(odsp, write):
    for name in ("roads.shp", "roads.shx", ".hidden", "zones.csv"):
        write(f"model/{name}", "x")
    assert "The folder holds: roads.shp, zones.csv." in odsp("solve", "model").err


@pytest.mark.parametrize("command", ["solve", "route", "access"])
def test_no_zones_says_what_a_list_holds(odsp, write, command):
    error = odsp(command, write("n.csv", "from,to,cost\n1,2,1\n")).err
    assert "node ids, zone,x,y" in error and "--pairs" not in error  # odsp access has no --pairs.
    assert "node ids" not in odsp(command, write("lines.csv", LINES)).err


def test_a_visum_zone_is_named_once(odsp, write):
    assert "zone 102 has no link that it can use" in odsp("solve", write("m.net", VISUM)).err


@pytest.mark.parametrize("more", [[], ["--close", "geom_length > 350"], ["--max-snap", 12, "--unsnapped", "empty"]])
def test_check_says_where_every_kind_of_point_joins(odsp, write, more):
    points = write("z.csv", SITES + "end,529980,180000\n")
    done = odsp("check", write("n.csv", LINES), "--origins", points, "--crs", "plane", *more)
    assert re.search(r"\na +link ", done.out) and "None" not in done.out


def test_the_default_length_names_a_second_length_and_a_speed(odsp, write):
    links = write("n.csv", "from,to,LENGTH,DISTANCE,free_speed\n1,2,6,8,2\n")
    arguments = ["solve", links, "--undirected", "--origins", write("z.csv", "node\n1\n2\n")]
    default = odsp(*arguments)
    assert "add --weight DISTANCE" in default.err and "divide by free_speed" in default.err
    costs = [odsp(*arguments, "--weight", weight).costs()["1", "2"] for weight in ("DISTANCE", "LENGTH / free_speed")]
    assert (default.costs()["1", "2"], *costs) == (6, 8, 3)
    write("n.csv", "from,to,LENGTH\n1,2,6\n")
    assert "second length" not in odsp(*arguments).err
