"""`odsp access`, against sums over NetworkX's costs."""

import json
import math
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import odsp_cli
from odsp_cli.skims import solver

NODES = 7
LINK = st.tuples(st.integers(0, NODES - 1), st.integers(0, NODES - 1), st.integers(0, 9))
ZONE = st.tuples(st.integers(0, NODES - 1), st.integers(0, 5))
WEIGHTS = {
    "within_0": lambda tenths: tenths <= 0,
    "within_0.6": lambda tenths: tenths <= 6,
    "linear": lambda tenths: max(0, 1 - tenths / 8.5),
    "exponential": lambda tenths: math.exp(-0.2 * tenths),
}


@pytest.fixture
def town(write):
    """Homes at 1 and 3, and work at 2 and 3, along a street: 1 -10- 2 -20- 3. Node 9 is out of reach."""
    links = write("n.csv", "from,to,time\n1,2,10\n2,3,20\n8,9,1\n")
    homes = write("o.csv", "zone,node,people\nwest,1,100\neast,3,300\n")
    work = write("d.csv", "zone,node,jobs,shops\nmill,2,40,0\nport,3,60,2\n")
    return ["access", links, "--undirected", "--origins", homes, "--dest", work]


def zone_table(zones, amount):
    return pd.DataFrame([(f"{amount}{at}", *zone) for at, zone in enumerate(zones)], columns=["zone", "node", amount])


@given(
    st.lists(LINK, max_size=14),
    st.lists(ZONE, min_size=1, max_size=6),
    st.lists(ZONE, min_size=1, max_size=6),
    st.booleans(),
    st.booleans(),
    st.sampled_from(["dijkstra", "hierarchy", "bidirectional"]),
)
def test_against_networkx(links, origins, destinations, exponential, competition, method):
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(links := [*links, *((node, node, 1) for node in range(NODES))])
    reached = dict(nx.all_pairs_dijkstra_path_length(graph))
    tenths = np.array([[reached[start].get(end, math.inf) for end, _ in destinations] for start, _ in origins], float)
    people, jobs = (np.array([amount for _, amount in zones], float) for zones in (origins, destinations))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solver, "BLOCK_CELLS", 8)
        result = odsp_cli.access(
            pd.DataFrame([(a, b, cost / 10) for a, b, cost in links], columns=["from", "to", "time"]),
            zone_table(origins, "people"),
            zone_table(destinations, "jobs"),
            opportunities="jobs",
            within=[0, 0.6],
            decay=["linear:0.85", *["exponential:2"] * exponential],
            competition="people" if competition else None,
            method=method,
        ).to_pandas()
    for name, weight in list(WEIGHTS.items())[: 3 + exponential]:
        weights = np.vectorize(weight, otypes=[float])(tenths)
        shares = np.array([job / rivals if rivals else 0 for job, rivals in zip(jobs, people @ weights, strict=True)])
        assert result[f"jobs_{name}"].tolist() == pytest.approx(weights @ (shares if competition else jobs))
    nearest = tenths[:, jobs > 0].min(axis=1, initial=math.inf) / 10
    assert result["nearest"].fillna(math.inf).tolist() == pytest.approx(nearest)


def test_the_columns(odsp, town):
    done = odsp(
        *town, "--opportunities", "JOBS", "--opportunities", "shops", "--within", 5, "--decay", "linear:40", "-q"
    )
    assert (done.out.splitlines(), done.err) == (
        [
            "origin,jobs_within_5,jobs_linear,shops_within_5,shops_linear,nearest",
            "west,0,45,0,0.5,10",
            "east,60,80,2,2,0",
        ],
        "",
    )
    assert odsp(*town, "--within", 10).out == "origin,count_within_10,nearest\nwest,1,10\neast,1,0\n"
    assert odsp(*town, "--opportunities", "shops").out == "origin,nearest\nwest,30\neast,0\n"


def test_the_cost_options_apply(odsp, town):
    assert odsp(*town, "--within", 99, "--max-cost", 5).out.splitlines()[1:] == ["west,0,", "east,1,0"]
    assert odsp(*town, "--within", 99, "--nearest", 1, "--opportunities", "jobs").out.splitlines()[1] == "west,40,10"
    own = ["access", "n.csv", "--undirected", "--origins", "d.csv", "--opportunities", "shops", "--within", 5]
    assert odsp(*own, "--intrazonal", 0.5).out.splitlines()[1:] == ["mill,0,20", "port,0,10"]


def test_the_threads_do_not_change_a_bit(examples, monkeypatch):
    monkeypatch.setattr(solver, "BLOCK_CELLS", 1000)
    network = odsp_cli.read_network(examples / "network.graphml")
    zones = pd.DataFrame({"node": network.nodes, "people": np.sqrt(np.arange(len(network.nodes)))})
    options = {"decay": "exponential:0.002", "opportunities": "people", "competition": "people"}
    one, three = (odsp_cli.access(network, zones, threads=n, **options).to_pandas() for n in (1, 3))
    assert one.equals(three)
    assert one.people_exponential @ zones.people == pytest.approx(zones.people.sum())  # All are shared out.


def test_a_stranded_zone_is_named(odsp, town, write):
    write("o.csv", "zone,node\nwest,1\nisle,9\n")
    done = odsp(*town, "--within", 10, "-q", "--report", "r.json")
    assert done.out.splitlines()[2] == "isle,0," and "'isle'" in done.err
    with open("r.json", encoding="utf-8") as file:
        assert json.load(file)["origins_with_none"] == 1


def test_amounts_are_never_taken_for_labels_or_nodes(odsp, write, examples):
    work = write("w.csv", "lon,lat,jobs\n24.9414,60.1709,5\n24.9522,60.1699,5\n")
    arguments = ["access", examples / "network.graphml", "--opportunities", "jobs", "--within", 1e9, "--origins"]
    assert [(row["origin"], row["jobs_within_1000000000"]) for row in odsp(*arguments, work).rows] == [
        ("1", "10"),
        ("2", "10"),
    ]
    links = write("n.csv", "from,to,time\n1,2,10\n2,1,10\n")
    done = odsp(
        "access", links, "--origins", write("z.csv", "id,jobs\n1,2\n2,1\n"), "--opportunities", "jobs", "--within", 1
    )
    assert done.out.splitlines()[1:] == ["1,2,0", "2,1,0"]


def test_an_unsnapped_origin_has_empty_cells(odsp, write, examples):
    points = write("z.csv", "zone,lon,lat\nin,24.9414,60.1709\nout,25.5,60.5\n")
    done = odsp("access", examples / "network.graphml", "--origins", points, "--within", 9, "--unsnapped", "empty")
    assert done.out.splitlines()[1:] == ["in,1,0", "out,,"]
    assert "2 origins, 1 unsnapped, 0 with no opportunity" in done.err


def test_an_empty_amount_counts_as_none_with_a_warning(odsp, town, write):
    write("d.csv", "zone,node,jobs\nmill,2,\nport,3,60\n")
    done = odsp(*town, "--opportunities", "jobs", "--within", 10)
    assert done.out.splitlines()[1] == "west,0,30" and "1 empty cell, such as on line 2" in done.err


@pytest.mark.parametrize(
    ("work", "options", "status", "words"),
    [
        ("node,jobs\n2,-999\n", [], 1, "line 2, column 'jobs': '-999' is not an amount"),
        ("node,jobs\n2,many\n", [], 1, "line 2, column 'jobs': 'many'"),
        ("node,job\n2,1\n", [], 1, "Did you mean 'job'?"),
        ("node,jobs\n2,1\n2,7\n", [], 1, "line 3, column 'jobs': '7' would be lost"),
        ("", ["--decay", "gaussian:1"], 2, "exponential:B or linear:C"),
        ("", ["--decay", "exponential:-0.1"], 2, "above zero"),
        ("", ["--decay", "linear:1", "--decay", "linear:2"], 2, "two columns"),
        ("", ["--within", "-1"], 2, "--within"),
        ("", ["--competition", "people"], 2, "needs one of them"),
    ],
)
def test_bad_input(odsp, town, write, work, options, status, words):
    write("d.csv", work)
    done = odsp(*town, "--opportunities", "jobs", *options)
    assert (done.status, done.out) == (status, "") and words in done.err


def test_results_keep_the_zones_own_polygons(odsp, write, examples):
    import geopandas
    import shapely

    squares = [shapely.box(x, 6_672_300, x + 200, 6_672_500) for x in (385_500, 386_000)]
    zones = geopandas.GeoDataFrame({"zone": ["west", "east"], "jobs": [3, 4]}, geometry=squares, crs=3067)
    zones.to_file("zones.gpkg")
    arguments = [
        "access",
        examples / "helsinki.osm.pbf",
        "--zones",
        "zones.gpkg",
        "--opportunities",
        "jobs",
        "--within",
        1,
    ]
    for name in ("a.gpkg", "a.geojson"):
        assert odsp(*arguments, "-o", name, "--plot", "a.png").status == 0
        written = geopandas.read_file(name)
        assert written[["origin", "jobs_within_1"]].values.tolist() == [["west", 3], ["east", 4]]
        assert written.to_crs(3067).hausdorff_distance(zones.geometry).max() < 0.01
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_a_map_needs_places(odsp, town):
    done = odsp(*town, "-o", "a.gpkg")
    assert done.status == 1 and "--nodes" in done.err and not Path("a.gpkg").exists()
