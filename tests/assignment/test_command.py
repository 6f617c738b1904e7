"""`odsp assign` on networks small enough to solve by hand."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import odsp_cli
from odsp_cli.core import events

# Two ways from 1 to 2. Direct: 10 + flow / 10. By node 3: 15 + flow / 20. With 200 trips both cost 20.
TWO_WAYS = "link_id,from,to,time,capacity,km\na,1,2,10,100,4\nb,1,3,15,300,3\nc,3,2,0,inf,3\n"
NODES = "node,x,y\n1,24.94,60.17\n2,24.95,60.17\n3,24.945,60.175\n"
LINEAR = ["--alpha", 1, "--beta", 1, "--gap", 1e-10]


@pytest.fixture
def assign(odsp, write):
    def run(*options, links=TWO_WAYS, trips="1,2,200\n"):
        demand = write("trips.csv", "origin,destination,trips\n" + trips)
        return odsp("assign", write("n.csv", links), "--demand", demand, "--weight", "time", *options)

    return run


def column(done, name="flow"):
    return pytest.approx([float(row[name]) for row in done.rows], rel=1e-8, abs=1e-8)


def report():
    return json.loads(Path("r.json").read_text(encoding="utf-8"))


def test_the_columns_and_the_report(assign):
    done = assign(*LINEAR, "--select-link", "link_id == 'c'", "--report", "r.json", "-q", trips="1,2,200\n1,1,50\n")
    assert (done.out, done.err) == (
        "from_node,to_node,flow,cost,link_id,voc,selected_flow\n"
        "1,2,100,20,a,1,0\n1,3,100,20,b,0.333333333333,100\n3,2,100,0,c,0,100\n",
        "",
    )
    expected = {"trips": 250, "assigned_trips": 200, "intrazonal_trips": 50, "unassigned_trips": 0, "gap": 0}
    expected |= {"objective": 1500 + 1750, "total_cost": 4000}
    assert {key: report()[key] for key in expected} == pytest.approx(expected)


def test_a_preload_adds_to_voc_and_a_fixed_cost_to_the_objective(assign):
    done = assign(*LINEAR, "--preload", "75 if link_id == 'a' else 0", "--report", "r.json")
    assert (column(done), column(done, "voc")) == ([50, 150, 150], [1.25, 0.5, 0])
    assert report()["objective"] == pytest.approx(50 * 20 + 150 * 18.75)
    assert column(assign(*LINEAR, "--fixed-cost", "1.5*km", "--report", "r.json")) == [120, 80, 80]
    assert report()["objective"] == pytest.approx(120 * (16 + 6) + 80 * (17 + 9))


def test_parallel_links_share_the_flow_and_rows_keep_the_files_order(assign):
    done = assign(*LINEAR, "--undirected", links="from,to,time,capacity\n2,1,15,300\n1,2,10,100\n")
    assert [row["from_node"] for row in done.rows] == ["2", "1", "1", "2"]
    assert column(done) == [0, 100, 100, 0]


def test_a_turn_penalty_counts_in_the_gap_and_the_skims(assign, write):
    turns = write("t.csv", "from_node,via_node,to_node,penalty\n1,3,2,3\n")
    assert column(assign(*LINEAR, "--turns", turns, "--report", "r.json", "--skims-out", "m.csv")) == [120, 80, 80]
    assert (report()["turn_cost"], report()["total_cost"]) == pytest.approx((240, 200 * 22))
    assert "1,2,22\n" in Path("m.csv").read_text(encoding="utf-8")


def test_a_trip_along_part_of_a_link_loads_that_part(assign, write):
    """From a quarter of the way along the first link, to half way along the second."""
    options = ["--nodes", write("p.csv", "node,x,y\n1,0,0\n2,1000,0\n3,2000,0\n"), "--snap", "link", "--crs", "plane"]
    options += ["--zones", write("z.csv", "zone,x,y\nhome,250,5\nshop,500,5\nwork,1500,5\n"), "--skims-out", "m.csv"]
    links, trips = "from,to,time,capacity\n1,2,10,100\n2,3,10,100\n", "home,work,100\nhome,shop,100\n"
    done = assign(*LINEAR, *options, "--report", "r.json", links=links, trips=trips)
    assert (column(done), column(done, "cost")) == ([100, 50], [20, 15])
    assert report()["total_cost"] == pytest.approx(100 * 22.5 + 100 * 5)
    assert "home,work,22.5\n" in Path("m.csv").read_text(encoding="utf-8")


def test_the_skims_are_those_of_solve_on_the_final_costs(examples):
    network = odsp_cli.read_network(examples / "network.graphml", weight="travel_time")
    assignment = odsp_cli.assign(network, examples / "trips.csv", examples / "o.csv", capacity=500, intrazonal=0.5)
    loaded = odsp_cli.read_network(assignment.to_pandas(), weight="cost", directed=True)
    expected = odsp_cli.solve(loaded, examples / "o.csv", intrazonal=0.5).to_numpy()
    assert assignment.skims.to_numpy() == pytest.approx(expected, rel=1e-12)
    assert (expected > 1.01 * odsp_cli.solve(network, examples / "o.csv").to_numpy()).mean() > 0.5


def test_all_or_nothing_uses_a_capacity_only_if_there_is_one(assign):
    done = assign("--all-or-nothing", *LINEAR[:4], "--report", "r.json")
    assert (column(done), column(done, "cost"), report()["gap"]) == ([200, 0, 0], [30, 15, 0], pytest.approx(0.5))
    for links in (TWO_WAYS.replace("capacity", "other"), TWO_WAYS.replace("inf", "0")):
        done = assign("--all-or-nothing", links=links)
        assert (column(done), column(done, "cost"), done.rows[0]["voc"]) == ([200, 0, 0], [10, 15, 0], "")
        assert "costs stay at free flow" in done.err


def test_a_gap_that_is_not_reached_still_gives_flows(assign):
    done = assign("--max-iterations", 1, "--report", "r.json", "-q")
    assert (done.status, len(done.out.splitlines()), report()["converged"]) == (3, 4, False)
    assert "--max-iterations" in done.err


def test_trips_with_no_path_are_counted_by_zone(assign):
    done = assign("-q", "--report", "r.json", trips="1,2,200\n2,1,30\n2,3,0.5\n3,1,4\n")
    assert (done.status, report()["unassigned_trips"]) == (0, 34.5)
    assert "34.5 trips" in done.err
    assert "from zones '2', '3'." in done.err
    assert "to zone '1'." in assign(trips="2,1,30\n3,1,4\n").err


def test_no_trips_give_no_flow(assign):
    done = assign(trips="1,1,5\n1,2,0\n")
    assert column(done) == [0, 0, 0]
    assert "every flow is 0" in done.err


def test_labels_are_zones_where_a_list_is_given(assign, write):
    zones = write("z.csv", "zone,node\n2,1\n1,2\nidle,3\ntwin,1\n")
    done = assign(*LINEAR, "--zones", zones, "--report", "r.json", trips="2,1,200\n2,twin,7\n9,1,0\n")
    assert (column(done), report()["intrazonal_trips"]) == ([100, 100, 100], 7)


@pytest.mark.parametrize("cell", ["0", "-5", ""])
def test_the_advice_for_a_bad_capacity_works(assign, cell):
    links = TWO_WAYS.replace("inf", cell)
    error = assign(*LINEAR, links=links)
    assert (error.status, "line 4, column 'capacity'" in error.err) == (1, True)
    never_congests, shut = (shlex.split(advice) for advice in re.findall(r'--\w+ ".*?"', error.err))
    assert column(assign(*LINEAR, *never_congests, links=links)) == [100, 100, 100]
    assert column(assign(*LINEAR, *shut, links=links)) == [200, 0]


def test_the_advice_to_give_empty_capacities_a_default_works(assign):
    links = TWO_WAYS.replace("300", "")
    default = re.search(r"coalesce\(capacity, 900\)", assign(*LINEAR, links=links).err)[0]
    filled_in = assign(*LINEAR, links=TWO_WAYS.replace("300", "900"))
    assert assign(*LINEAR, "--capacity", default, links=links).out == filled_in.out != ""


@pytest.mark.parametrize(
    ("options", "trips", "status", "words"),
    [
        ([], "1,2,200\n1,9,4\n8,2,1\n", 1, ["1 trip from '8' to '2'", "'8' is no node", "'9'", "--zones"]),
        (["--zones", "z.csv"], "1,2,200\n3,2,4\n", 1, ["from '3' to '2'", "'3' is no zone"]),
        (["--origins", "z.csv", "--dest", "d.csv"], "2,1,4\n", 1, ["'1' is no destination", "--dest"]),
        ([], "1,2,-3\n", 1, ["line 2", "from '1' to '2'", "-3"]),
        ([], "1,2,\n", 1, ["line 2", "empty"]),
        (["--beta", "-1"], "1,2,1\n", 1, ["line 2", "--beta"]),
        (["--preload", "capacity"], "1,2,1\n", 1, ["line 4", "--preload"]),
        (["--all-or-nothing", "--capacity", "0"], "1,2,1\n", 1, ["above zero"]),
        (["--gap", "0"], "", 2, ["--gap"]),
        (["--gap", "nan"], "", 2, ["--gap"]),
        (["--all-or-nothing", "--gap", "0.1"], "", 2, ["--all-or-nothing"]),
        (["--skim", "km"], "", 2, ["--skims-out"]),
        (["--skims-out", "m.csv", "--layout", "wide", "--skim", "km"], "", 2, ["wide"]),
        (["--skims-out", "m.csv", "--skim", "miles"], "1,2,1\n", 1, ["miles"]),
        (["--report", "-"], "", 2, ["stdout"]),
        (["-o", "trips.csv"], "1,2,1\n", 1, ["also an input"]),
        (["-o", "f.gpkg", "--skims-out", "m.csv"], "1,2,1\n", 1, ["--nodes"]),
        (["--plot", "f.png", "--skims-out", "m.csv"], "1,2,1\n", 1, ["--nodes"]),
    ],
)
def test_errors_name_their_cause_before_anything_is_written(assign, write, options, trips, status, words):
    write("z.csv", "node\n1\n2\n"), write("d.csv", "node\n2\n")
    done = assign(*options, trips=trips)
    assert (done.status, done.out, Path("m.csv").exists()) == (status, "", False)
    assert [word for word in words if word not in done.err] == []


def test_units_that_cannot_belong_together_are_warned_of(assign):
    assert "different units" in assign("-q", trips="1,2,4000\n").err
    assert assign("-q", "--capacity", "10 * capacity", trips="1,2,4000\n").err == ""


def test_a_column_named_alpha_is_not_passed_over_in_silence(assign):
    links = TWO_WAYS.replace("km", "alpha")
    assert "--alpha alpha" in assign("-q", links=links).err
    assert assign("-q", "--alpha", "alpha", links=links).err == ""


@pytest.mark.parametrize("name", ["f.parquet", "f.gpkg", "f.geojson"])
def test_other_formats_hold_the_same_flows(assign, write, name):
    import pyogrio
    import shapely

    assert assign(*LINEAR, "--undirected", "--nodes", write("p.csv", NODES), "-o", name).status == 0
    flows = pd.read_parquet(name) if name == "f.parquet" else pyogrio.read_arrow(name)[1].to_pandas()
    assert flows.flow.tolist() == pytest.approx([100, 0] * 3)
    if name != "f.parquet":
        assert shapely.from_wkb(flows.iloc[1, -1]).wkt == "LINESTRING (24.95 60.17, 24.94 60.17)"


@pytest.mark.parametrize("options", [[], ["--all-or-nothing"]])
def test_the_plot_is_drawn(assign, write, options):
    pytest.importorskip("matplotlib")
    assert assign("--nodes", write("p.csv", NODES), "--plot", "f.svg", *options).status == 0
    picture = Path("f.svg").read_text(encoding="utf-8")
    assert "Flow over capacity" in picture
    assert ("Relative gap" in picture) == (not options)


def test_progress_shows_the_gap_and_an_interruption_keeps_older_outputs(examples, write):
    class Impatient(events.Listener):
        def task(self, title, total):
            if re.search(r"gap of \d\.\d+e-\d+", title):
                raise KeyboardInterrupt
            return super().task(title, total)

    files = (examples / name for name in ("network.graphml", "trips.csv", "o.csv"))
    with events.listening(Impatient()), pytest.raises(KeyboardInterrupt):
        odsp_cli.assign(*files, capacity=500).write(write("f.csv", "older"))
    assert [path.read_text(encoding="utf-8") for path in Path().iterdir()] == ["older"]


def test_a_prepared_network_gives_the_same_flows_and_skims(assign, odsp, write):
    turns = ["--turns", write("t.csv", "from_node,via_node,to_node,penalty\n1,3,2,3\n")]
    expected = assign(*LINEAR, *turns, "--skims-out", "m.csv")
    assert odsp("prepare", "n.csv", "--weight", "time", *turns, "-o", "n.odsp").status == 0
    assert odsp("assign", "n.odsp", "--demand", "trips.csv", *LINEAR, "--skims-out", "p.csv").rows == expected.rows
    assert Path("p.csv").read_bytes() == Path("m.csv").read_bytes()


def test_the_pieces_of_a_line_share_its_fixed_cost_but_not_its_capacity(odsp, write):
    lines = 'wkt,time,toll,capacity\n"LINESTRING (0 0, 250 0, 1000 0)",8,4,100\n"LINESTRING (250 0, 250 500)",1,0,100\n'
    options = ["--zones", write("z.csv", "zone,x,y\nwest,0,0\neast,1000,0\n"), "--crs", "plane", "--fixed-cost", "toll"]
    demand = write("trips.csv", "origin,destination,trips\nwest,east,100\n")
    done = odsp("assign", write("n.csv", lines), "--demand", demand, "--weight", "time", *LINEAR, *options)
    assert (column(done, "voc"), column(done, "cost")) == ([1, 0, 1, 0, 0, 0], [5, 3, 15, 9, 1, 1])


def test_congested_skims_can_be_added_to_an_omx_file(assign):
    import h5py

    assert assign("--all-or-nothing", "--capacity", "inf", "--skims-out", "m.omx", "--name", "free").status == 0
    assert assign(*LINEAR, "--skims-out", "m.omx", "--name", "peak", "--append").status == 0
    with h5py.File("m.omx") as file:
        assert (file["data/free"][0, 1], file["data/peak"][0, 1]) == pytest.approx((10, 20))
