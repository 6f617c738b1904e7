"""A prepared file answers as its source does: matrix, routes, warnings, check and assignment."""

import json
import shutil
from pathlib import Path

import pytest

FIXTURES = Path(__file__).parents[1] / "fixtures"
V1, V2 = FIXTURES / "prepared-v1", FIXTURES / "prepared-v2"
STREETS = ["streets.geojson", "--weight", "minutes", "--close", "name == 'Bridge'", "--where", "kind != 'path'"]
OSM = ["junction.osm"]
HOMES = ["--origins", "homes.csv", "--unsnapped", "empty", "--snap-where", "kind != 'motorway'"]
SHOPS = "shop,lon,lat\nbaker,24.9031,60.1002\ngrocer,24.9079,60.1017\nkiosk,24.9002,60.1035\n"


def warnings_of(done):
    return [line for line in done.err.splitlines() if line.startswith("Warning")]


def assert_same(odsp, command, source, prepared):
    theirs, ours = odsp(*command, *source, "-q"), odsp(*command, *prepared, "-q")
    assert (theirs.status, ours.status) == (0, 0), theirs.err + ours.err
    assert ours.out == theirs.out != ""
    assert warnings_of(ours) == warnings_of(theirs)
    return ours


def check_of(odsp, *arguments):
    return {**json.loads(odsp("check", *arguments, "--json").out), "summary": None}


@pytest.fixture(autouse=True)
def sources(write):
    shutil.copytree(V2, ".", dirs_exist_ok=True)


@pytest.fixture
def streets(odsp):
    assert odsp("prepare", *STREETS, *HOMES, "--skim", "metres=geom_length", "-o", "n.odsp").status == 0
    return "n.odsp"


@pytest.fixture
def junction(odsp):
    assert odsp("prepare", *OSM, "--skim", "length", "-o", "n.odsp").status == 0
    return "n.odsp"


@pytest.mark.parametrize("command", ["solve", "route"])
@pytest.mark.parametrize("fixture", ["streets", "junction"])
def test_version_2_opens_and_answers_as_a_new_file_does(odsp, write, request, fixture, command):
    """The two files were made by the commands above, and must never be made again."""
    fresh, new_points = request.getfixturevalue(fixture), ["--origins", write("shops.csv", SHOPS)]
    for zones in [new_points, []] if fixture == "streets" else [new_points]:
        ours, theirs = (odsp(command, file, *zones, "--decimals", 6) for file in (f"{fixture}.odsp", fresh))
        assert ours.rows == theirs.rows != []
        assert len(warnings_of(ours)) == len(warnings_of(theirs))


def test_version_2_keeps_its_zones_closure_and_capacities(odsp, write):
    """Aino is a quarter along a block of High Street, and Ilse 55% along one of North Road. Otto is on the bridge."""
    costs = odsp("solve", "streets.odsp", "--decimals", 3).costs()
    assert costs["Aino", "Ilse"] == pytest.approx(0.25 * 2 + 2 + 0.55 * 1.5, abs=0.002)
    assert costs["Aino", "Otto"] is costs["Aino", "Unto"] is None
    demand = write("trips.csv", "origin,destination,trips\nAino,Ilse,200\n")
    assert max(float(row["voc"]) for row in odsp("assign", "streets.odsp", "--demand", demand).rows) == 200 / 400


@pytest.mark.parametrize("command", [["solve", "--access-cost", 0.01], ["route"], ["solve", "--intrazonal", 0.5]])
def test_zones_on_links_and_unsnapped_zones_are_kept_with_their_warning(odsp, streets, command):
    done = assert_same(odsp, command, [*STREETS, *HOMES, "--skim", "metres=geom_length"], [streets])
    assert "--unsnapped empty" in done.err


def test_check_finds_the_same(odsp, streets):
    ours, theirs = check_of(odsp, streets), check_of(odsp, *STREETS, *HOMES)
    assert ours == theirs


@pytest.mark.parametrize("command", [["solve"], ["route"], ["solve", "--snap", "node"]])
def test_new_points_snap_as_prepared_and_need_no_contraction(odsp, write, streets, command, monkeypatch):
    command = [*command, "--origins", write("shops.csv", SHOPS)]
    expected = odsp(*command, *STREETS, *HOMES[4:], "--skim", "metres=geom_length").out
    assert "node" in command or expected != odsp(*command, *STREETS, "--skim", "metres=geom_length").out
    monkeypatch.setattr("odsp_cli.engine.hierarchy.cache.contract", None)
    done = odsp(*command, streets)
    assert (done.out, warnings_of(done)) == (expected, [])
    assert "already contracted" in done.err


def test_snap_where_may_be_repeated_but_not_changed(odsp, write, streets):
    for zones in [], ["--origins", write("shops.csv", SHOPS)]:
        plain, repeated = odsp("solve", streets, *zones), odsp("solve", streets, *zones, *HOMES[4:], *STREETS[1:])
        assert (repeated.out, warnings_of(repeated)) == (plain.out, warnings_of(plain))
        changed = odsp("solve", streets, *zones, "--snap-where", "kind == 'street'")
        assert changed.status == 1 and "prepare the network again" in changed.err


def test_snapping_options_are_kept_for_later_points_without_a_warning(odsp, write):
    options, zones = ["--snap", "node", *HOMES[4:]], ["--origins", write("shops.csv", SHOPS)]
    assert odsp("prepare", *STREETS, *options, "-o", "n.odsp", "-q").err == ""
    assert_same(odsp, ["solve", *zones], [*STREETS, *options], ["n.odsp"])


def test_preparing_a_prepared_file_loses_nothing(odsp, streets):
    assert odsp("prepare", streets, "-o", "again.odsp").status == 0
    assert_same(odsp, ["route"], [streets], ["again.odsp"])


@pytest.mark.parametrize(
    "options", [[], ["--capacity", "capacity / 2", "--alpha", 1, "--fixed-cost", "geom_length / 1000"]]
)
def test_assign_has_the_capacity_and_each_pieces_share(odsp, write, streets, options):
    demand = write("trips.csv", "origin,destination,trips\nAino,Eero,900\nEero,Ilse,700\n")
    assert_same(odsp, ["assign", "--demand", demand, "--decimals", 4, *options], [*STREETS, *HOMES], [streets])


def test_assign_says_how_to_prepare_a_column_that_is_missing(odsp, write):
    links = write("links.csv", "link_id,from,to,time,lanes\n7,1,2,1,1\n8,1,2,2,\n9,2,3,1,2\n")
    command = ["assign", "--demand", write("trips.csv", "origin,destination,trips\n1,3,3000\n")]
    command += ["--capacity", "900 * coalesce(lanes, 1)", "--select-link", "link_id == 8 and `to` == 2"]
    odsp("prepare", links, "-o", "n.odsp")
    assert "prepare it again with --skim 'coalesce(lanes, 0)'" in " ".join(odsp(*command, "n.odsp").err.split())
    odsp("prepare", links, "--skim", "coalesce(lanes, 0)", "-o", "n.odsp")
    assert float(assert_same(odsp, command, [links], ["n.odsp"]).rows[1]["selected_flow"]) > 0


@pytest.mark.parametrize("command", ["solve", "route"])
def test_banned_paths_barriers_names_and_the_mode_are_kept(odsp, write, junction, command):
    zones = ["--origins", write("shops.csv", SHOPS)]
    done = assert_same(odsp, [command, *zones], [*OSM, "--skim", "length"], [junction, "--mode", "car"])
    assert done.out != odsp(command, *zones, *OSM, "--skim", "length", "--no-turn-restrictions").out
    assert "prepared with --mode 'car'" in odsp(command, *zones, junction, "--mode", "foot").err
    assert {**check_of(odsp, junction, *zones), "warnings": 0} == {**check_of(odsp, *OSM, *zones), "warnings": 0}


def test_the_warnings_of_reading_are_repeated(odsp, write):
    source = [write("links.csv", "from,to,time\n1,2,1\n2,1,\n2,1,3\n"), "--missing", "drop"]
    odsp("prepare", *source, "-o", "n.odsp")
    assert (
        "--missing drop" in assert_same(odsp, ["solve", "--origins", write("z.csv", "1\n2\n")], source, ["n.odsp"]).err
    )


def test_ids_name_a_models_own_zones_after_others_were_prepared(odsp, write):
    model = write(
        "model.net",
        "$VISION\n$NODE:NO;XCOORD;YCOORD\n1;0;0\n2;900;0\n\n$ZONE:NO;XCOORD;YCOORD\n1;900;9\n2;0;9\n3;0;-9\n\n"
        "$LINK:NO;FROMNODENO;TONODENO;TSYSSET;LENGTH;V0PRT\n1;1;2;C;1km;60km/h\n1;2;1;C;1km;30km/h\n\n"
        "$CONNECTOR:ZONENO;NODENO;DIRECTION;TSYSSET;LENGTH;T0_TSYS(C)\n"
        + "".join(f"{zone};{node};{way};C;0km;{zone}s\n" for zone, node in ((1, 2), (2, 1), (3, 1)) for way in "OD"),
    )
    assert odsp("prepare", model, "--origins", write("some.csv", "1\n2\n"), "-o", "n.odsp").status == 0
    done = assert_same(odsp, ["solve", "--origins", write("others.csv", "1\n3\n")], [model], ["n.odsp"])
    assert done.costs()["1", "3"] == 124


@pytest.mark.parametrize("command", ["solve", "route"])
def test_version_1_snaps_new_points_to_its_wkt(odsp, write, command):
    source = [V1 / "links.csv", "--undirected", "--weight", "time + toll", "--where", "time < 90"]
    source += ["--nodes", V1 / "nodes.csv", "--turns", V1 / "turns.csv", "--ban-u-turns"]
    odsp("prepare", *source, "--origins", V1 / "origins.csv", "--dest", V1 / "destinations.csv", "--block-centroids",
         "--skim", "km", "--skim", "paid=2*toll", "-o", "n.odsp")  # fmt: skip
    points = write("points.csv", "lon,lat\n25.004,60.0012\n25.008,60.0002\n25.021,59.992\n25.015,60.004\n")
    ours, theirs = (
        odsp(command, file, "--origins", points, "--snap", "link") for file in (V1 / "network.odsp", "n.odsp")
    )
    assert ours.rows == theirs.rows != []


@pytest.mark.parametrize("method", ["auto", "dijkstra", "hierarchy"])
def test_a_hierarchy_for_other_skims_is_not_used(odsp, write, method):
    links = write(
        "links.csv", "from,to,time,km,toll\n1,2,1,1,5\n2,4,1,1,5\n1,3,1,4,0\n3,4,1,4,0\n0,1,1,0,0\n4,5,1,0,0\n"
    )
    odsp("prepare", links, "--weight", "time", "--skim", "km", "--skim", "toll", "-o", "n.odsp")
    command = ["solve", "n.odsp", "--origins", write("z.csv", "0\n5\n"), "--method", method]
    assert [odsp(*command, *skim).costs("toll")["0", "5"] for skim in ([], ["--skim", "toll"])] == [10, 0]
