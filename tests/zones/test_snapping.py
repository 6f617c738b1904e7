"""Where points join the network, on maps small enough to work out by hand."""

import json
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest

import odsp_cli as odsp
from odsp_cli.engine.hierarchy import cache
from odsp_cli.geometry.lines import Lines
from odsp_cli.zones.segment_index import SegmentIndex

X, Y = 500_000, 5_500_000  # In UTM zone 33, where longitude 15 is X.
CHAIN = "from,to,length,works\n1,2,400,0\n2,3,400,0\n3,4,400,1\n4,5,100,0\n"


@pytest.fixture
def street(write):
    """The arguments for links between nodes 1, 2, ... at these x, or (x, y), and for named points."""

    def arguments(links, places, **points):
        places = [place if isinstance(place, tuple) else (place, 0) for place in places]
        nodes = "".join(f"{node},{X + x},{Y + y}\n" for node, (x, y) in enumerate(places, 1))
        zones = "".join(f"{zone},{X + x},{Y + y}\n" for zone, (x, y) in points.items())
        files = write("n.csv", links), write("xy.csv", "node_id,x,y\n" + nodes), write("z.csv", "zone,x,y\n" + zones)
        return [files[0], "--nodes", files[1], "--origins", files[2]]

    return arguments


def test_the_index_finds_what_a_scan_of_every_segment_does():
    rng = np.random.default_rng(0)
    offsets = np.append(0, rng.integers(2, 30, 200).cumsum())
    lines, points = Lines(rng.normal(size=(offsets[-1], 2)).cumsum(axis=0), offsets), rng.normal(0, 40, (100, 2))
    stretch, skew = rng.uniform(0.3, 2, 100), rng.uniform(-0.5, 0.5, 100)
    (hits,) = SegmentIndex(lines, np.arange(200)).nearest(points, stretch, skew)
    first = np.setdiff1d(np.arange(offsets[-1]), offsets[1:] - 1)
    for point, foot in zip(hits.point, hits.xy, strict=True):
        flat = [stretch[point], skew[point] + 1j]
        a, b = ((lines.xy[vertex] - points[point]) @ flat for vertex in (first, first + 1))
        least = abs(a + (b - a) * (-a / (b - a)).real.clip(0, 1)).min()
        assert abs((foot - points[point]) @ flat) == pytest.approx(least)
    assert set(hits.point) == set(range(100))


def test_a_house_beside_a_long_road_gets_advice_that_gives_the_right_cost(odsp, street):
    arguments = ["solve", *street("from,to,length\n1,2,1600\n", [0, 1600], a=(0, 0), house=(790, 5)), "--undirected"]
    released = odsp(*arguments)
    assert (released.costs()["a", "house"], "--snap link" in released.err) == (0, True)
    assert "--snap link" in odsp(*arguments, "--max-snap", 100).err
    assert "Warning" not in odsp(*arguments, "--snap", "node").err
    on_link = odsp(*arguments, "--snap", "link", "--max-snap", 100)
    assert (on_link.costs()["a", "house"], "Warning" in on_link.err) == (790, False)
    assert "pay nothing" in on_link.err
    assert odsp(*arguments, "--snap", "link", "--access-cost", 2).costs()["house", "a"] == 800


def test_houses_that_face_each_other_across_a_one_way_street_are_not_a_block_apart(odsp, street):
    links, corners = "from,to,length\n1,2,700\n2,3,500\n3,1,500\n", [(0.1, 0.3), (700.7, 310.1), (0, 500)]
    along = np.subtract(corners[1], corners[0])
    houses = {f"h{k}": corners[0] + 0.37 * along + k * along[::-1] * [0.001, -0.001] for k in range(-4, 5)}
    assert max(odsp("solve", *street(links, corners, **houses), "--snap", "link").costs().values()) < 1e-6


@pytest.mark.parametrize("snap", ["node", "link"])
def test_a_closure_leaves_points_where_they_are_and_a_filter_warns(odsp, street, snap):
    places = {"clinic": (0, 0), "depot": (1000, 0), "school": (1200, 0), "farm": (1300, 0)}
    arguments = ["solve", *street(CHAIN, [0, 400, 800, 1200, 1300], **places), "--undirected", "--snap", snap]
    closed = odsp(*arguments, "--close", "works == 1")
    assert (closed.costs()["clinic", "school"], closed.costs()["school", "farm"]) == (None, 100)
    assert ("'depot' is on a closed link" in closed.err) == (snap == "link")
    assert "--close" in odsp(*arguments, "--where", "works == 0").err
    assert "--close" not in odsp(*arguments, "--where", "works == 0", "--snap-where", "length > 0").err
    assert "--close" not in odsp(*arguments, "--where", "works < 2").err


@pytest.mark.parametrize("snap", ["node", "link"])
@pytest.mark.parametrize(
    "gap, joined, max_snap, passes",
    [(900, False, 1000, True), (900, False, 500, False), (1500, False, 5000, False), (1500, True, 5000, True)],
)
def test_a_point_passes_over_a_scrap_within_the_limits(odsp, street, snap, gap, joined, max_snap, passes):
    links = "from,to,length\n1,2,4\n2,1,4\n2,3,4\n3,2,4\n4,5,1\n5,4,1\n" + "3,4,9\n" * joined
    arguments = street(links, [-800, -400, 0, gap, gap + 50], town=(-800, 0), aisle=(gap, 0))
    done = odsp("solve", *arguments, "--snap", snap, "--max-snap", max_snap)
    assert done.costs()["aisle", "town"] == (8 if passes else None)
    assert ("1 point passed over a scrap" in done.err) == passes


def test_a_warning_comes_when_most_points_leave_a_large_one_way_part(odsp, street):
    town = "".join(f"{node},{node + 1},100\n{node + 1},{node},100\n" for node in (1, 2, 3))
    links, places = f"from,to,length\n{town}4,5,200\n5,6,300\n", [0, 100, 200, 300, 500, 800]
    arguments = ["solve", *street(links, places, a=(450, 2), b=(700, 2)), "--snap", "link"]
    moved, kept = odsp(*arguments), odsp(*arguments, "--max-snap", 10)
    assert (moved.costs()["a", "b"], "a lower --max-snap" in moved.err) == (0, True)
    assert (kept.costs()["a", "b"], "a lower --max-snap" in kept.err) == (250, False)
    few = odsp("solve", *street(links, places, a=(50, 2), b=(700, 2)), "--snap", "link")
    assert "Warning" not in few.err


@pytest.mark.parametrize("snap", ["node", "link"])
def test_the_summary_counts_different_points_that_snap_to_one_place(odsp, street, snap):
    def run(**points):
        return odsp("solve", *street("from,to,length\n1,2,100\n", [0, 100], **points), "--undirected", "--snap", snap)

    beyond = run(a=(0, 0), b=(150, 0), c=(190, 20))
    assert (beyond.costs()["b", "c"], "2 points snap to the same place" in beyond.err) == (0, True)
    assert "same place" not in run(a=(0, 0), b=(150, 0), c=(150, 0)).err
    assert ("see --block-centroids" in beyond.err) == (snap == "node")


def test_a_point_on_a_scrap_goes_to_its_own_town_rather_than_a_nearer_one_across_water(odsp, street):
    ring = [f"{first + n},{first + (n + 1) % 50},1\n" for first in (1, 51) for n in range(50)]
    places = [(-3000, n) for n in range(50)] + [(2000, n) for n in range(50)] + [0]
    arguments = street("from,to,cost\n" + "".join(ring) + "1,101,1\n", places, west=(-3000, 1), spur=(0, 0))
    assert odsp("solve", *arguments, "--max-snap", 4000).costs()["spur", "west"] == 1
    assert odsp("solve", *arguments, "--max-snap", 2500).costs()["spur", "west"] is None


def test_only_the_chosen_links_or_their_nodes_take_points(odsp, street):
    arguments = ["solve", *street(CHAIN, [0, 400, 800, 1200, 1300], a=(0, 0), b=(900, 0)), "--undirected"]
    for snap, cost in (("link", 100), ("node", 0)):
        assert odsp(*arguments, "--snap", snap, "--snap-where", "works == 1").costs()["a", "b"] == cost
    assert "is true of no open link" in odsp(*arguments, "--snap-where", "works == 2").err


@pytest.mark.parametrize("snap", ["node", "link"])
def test_an_unsnapped_point_has_empty_cells_and_changes_no_other(odsp, street, snap):
    arguments = street(CHAIN, [0, 400, 800, 1200, 1300], a=(0, 3), b=(400, 0), stray=(0, 9000))
    arguments += ["--undirected", "--snap", snap]
    assert "--unsnapped empty" in odsp("solve", *arguments).err
    arguments += ["--unsnapped", "empty"]
    done = odsp("solve", *arguments, "--access-cost", 1, "--intrazonal", 0.5)
    assert list(done.costs().values()) == [201.5, 403, None, 403, 201.5, None, None, None, None]
    assert ("line 4: zone 'stray'" in done.err, done.err.count("Warning")) == (True, 1)
    closed = odsp("solve", *arguments, "--close", "`from` == 1")
    assert "2 pairs have no path, all to or from one zone" in closed.err
    assert {row["destination"] for row in odsp("route", *arguments).rows} == {"a", "b"}


def test_a_node_with_no_coordinates_is_named(odsp, street, write):
    arguments = ["solve", *street(CHAIN, [0, 400, 800, 1200], a=(0, 0), b=(1300, 0)), "--undirected"]
    for snap in ("node", "link"):
        assert "no coordinates for 1 node ('5')" in odsp(*arguments, "--snap", snap).err


@pytest.mark.parametrize("header, limit", [("x,y", []), ("lon,lat", ["--max-snap", "inf"])])
def test_swapped_axes_are_caught_between_cities(odsp, write, header, limit):
    cities = {1: (13.4, 52.5), 2: (11.6, 48.1), 3: (7.0, 50.9)}

    def listed(name, order):
        return f"{name},{header}\n" + "".join("{},{},{}\n".format(city, *xy[::order]) for city, xy in cities.items())

    network = [write("n.csv", "from,to,km\n1,2,580\n2,3,570\n"), "--nodes", write("xy.csv", listed("node_id", 1))]
    arguments = ["solve", *network, "--undirected", *limit, "--origins"]
    done = odsp(*arguments, write("z.csv", listed("zone", -1)))
    assert (done.status, "axes swapped" in done.err) == (1, True)
    done = odsp(*arguments, write("z.csv", listed("zone", 1)))
    assert (done.costs()["1", "3"], "Warning" in done.err) == (1150, False)


def test_zones_are_projected_and_the_advice_says_how(odsp, street, write):
    arguments = ["solve", *street("from,to,length\n1,2,1000\n", [-300, 700]), "--undirected", "--snap", "link"]
    arguments += ["--dest", write("d.csv", "node\n2\n")]
    write("z.csv", "zone,lon,lat\nhome,15,49.6525\n")
    assert "name the system of n.csv with --crs" in odsp(*arguments).err
    assert odsp(*arguments, "--max-snap", "inf").status == 1
    arguments += ["--crs", "EPSG:32633"]
    assert odsp(*arguments).costs()["home", "2"] == pytest.approx(700)
    write("z.csv", "zone,x,y\nhome,15,49.6525\n")
    assert "--zones-crs EPSG:4326" in odsp(*arguments).err
    assert odsp(*arguments, "--zones-crs", "EPSG:4326").costs()["home", "2"] == pytest.approx(700)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:3035", "EPSG:32635"])
def test_the_nearest_place_is_the_nearest_on_the_ground_in_any_system(crs):
    from pyproj import Geod, Transformer

    def walk(start, bearing, metres):
        return Geod(ellps="WGS84").fwd(*start, bearing, metres)[:2]

    west = (25, 60)
    ends = Transformer.from_crs("EPSG:4326", crs, always_xy=True).itransform([west, walk(west, 45, 1000)])
    nodes = pa.Table.from_pylist([{"node_id": node, "x": x, "y": y} for node, (x, y) in enumerate(ends)])
    network = odsp.read_network(pa.table({"from": [0], "to": [1], "cost": [1000]}), nodes=nodes, crs=crs)
    house = pa.Table.from_pylist([dict(zip(("lon", "lat"), walk(walk(west, 45, 300), 135, 200), strict=True))])
    assert odsp.solve(network, [0], house, snap="link").to_numpy()[0, 0] == pytest.approx(300, abs=0.1)
    assert odsp.solve(network, [0], house, snap="link", access_cost=1).to_numpy()[0, 0] == pytest.approx(500, abs=0.2)


def test_a_link_across_the_180th_meridian(odsp, write):
    nodes = write("xy.csv", "node_id,lon,lat\n1,179.999,-17\n2,-179.997,-17\n")
    zones = write("z.csv", "zone,lon,lat\na,179.9995,-17.0001\nb,-179.998,-17\n")
    done = odsp(
        "solve", write("n.csv", "from,to,cost\n1,2,8\n"), "--nodes", nodes, "--origins", zones, "--snap", "link"
    )
    assert done.costs()["a", "b"] == pytest.approx(5)


def test_a_route_runs_from_point_to_point_with_one_row_for_each_part(odsp, street):
    places = {"a": (100, 3), "b": (200, 0), "c": (300, 4), "d": (500, 0)}
    arguments = [*street(CHAIN, [0, 400, 800, 1200, 1300], **places), "--snap", "link", "--skim", "n=1"]

    def route(start, end, *more):
        rows = odsp("route", *arguments, "--from", start, "--to", end, *more).rows
        return [(row["from_node"], row["to_node"], float(row["cost"]), float(row["n"])) for row in rows]

    assert route("a", "d") == [("", "2", 300, 0.75), ("2", "", 100, 0.25)]
    assert route("a", "c", "--access-cost", 1) == [("", "", 3, 0), ("", "", 200, 0.5), ("", "", 4, 0)]


def test_points_on_links_are_not_blocked_and_share_no_intrazonal_cost(odsp, street):
    arguments = ["solve", *street(CHAIN, [0, 400, 800, 1200, 1300], a=(0, 0), b=(400, 0), c=(800, 0), d=(780, 0))]
    arguments += ["--undirected", "--intrazonal", 0.5]
    assert "cost of 0 within 2 zones ('c', 'd')" in odsp(*arguments).err
    done = odsp(*arguments, "--snap", "link", "--block-centroids")
    assert (done.costs()["a", "c"], done.costs()["c", "c"], "Warning" in done.err) == (800, 10, False)


def test_a_dataset_resumes_only_for_points_at_the_same_places(odsp, street):
    def run(x, *more):
        arguments = street(CHAIN, [0, 400, 800, 1200, 1300], a=(x, 0), b=(500, 0))
        return odsp("solve", *arguments, "--undirected", "--snap", "link", "-o", "parts/", *more).status

    assert (run(100), run(100, "--resume"), run(101, "--resume")) == (0, 0, 1)


def line_of(count):
    nodes = pa.table({"node_id": range(count), "x": 1000.0 * np.arange(count), "y": [0] * count})
    links = pa.table({"from": range(count - 1), "to": range(1, count), "cost": [1000] * (count - 1)})
    return odsp.read_network(links, nodes=nodes, undirected=True)


def test_new_points_reuse_the_hierarchy(monkeypatch):
    network = line_of(30)
    odsp.solve(network, [0, 1], method="hierarchy").to_numpy()
    monkeypatch.setattr(cache, "contract", None)
    matrix = odsp.solve(network, {"a": (150, 5), "b": (20_400, 5)}, snap="link")
    assert (matrix.to_numpy()[0, 1], matrix.report["method"]) == (pytest.approx(20_250), "hierarchy")


def test_thousands_of_points_on_one_link_take_linear_space():
    x = np.random.default_rng(0).uniform(1, 999, 2000)
    matrix = odsp.solve(line_of(2), pa.table({"x": x, "y": 0 * x}), snap="link", method="hierarchy")
    assert matrix._plan.query.graph.arc_count < 12 * len(x)
    np.testing.assert_allclose(matrix.to_numpy(), abs(x[:, None] - x), atol=1e-9)


def test_many_zones_on_two_nodes_are_checked_in_linear_space():
    import tracemalloc

    network = odsp.read_network(pa.table({"from": [1], "to": [2], "cost": [1]}))
    odsp.check(network, [1, 2])
    tracemalloc.start()
    report = odsp.check(network, pa.table({"zone": range(4000), "node": [1, 2] * 2000})).report
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (report["unreachable"], peak < 10e6) == (2000**2, True)


def test_snapping_a_csv_to_nodes_imports_no_gis_library(street):
    arguments = ["solve", *street(CHAIN, [0, 400, 800, 1200, 1300], a=(0, 0), b=(400, 9)), "-o", "m.csv"]
    script = f"import sys, odsp_cli.cli.app as a; a.app({arguments}, standalone_mode=False); print(list(sys.modules))"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"shapely", "pyproj", "pyogrio"} & set(json.loads(modules.replace("'", '"')))


def test_a_street_that_is_sealed_between_barriers_is_a_scrap(odsp, write):
    bollard = '<tag k="barrier" v="bollard"/>'
    nodes = [f'<node id="{n}" lat="0" lon="0.00{n}">{bollard * (n in (4, 5))}</node>' for n in range(1, 7)]
    ways = [
        f'<way id="{n}"><nd ref="{n}"/><nd ref="{n + 1}"/><tag k="highway" v="service"/></way>' for n in range(1, 6)
    ]
    network = write("n.osm", f'<osm version="0.6">{"".join(nodes + ways)}</osm>')
    zones = write("z.csv", "zone,lon,lat\nhome,0.001,0\nlane,0.0035,0\nsealed,0.0045,0\n")
    done = odsp("solve", network, "--origins", zones, "--weight", 2)
    assert (done.costs()["lane", "home"], done.costs()["sealed", "home"]) == (pytest.approx(5), 6)
    assert "1 point passed over a scrap" in done.err
