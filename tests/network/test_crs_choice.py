import subprocess
import sys

import numpy as np
import pytest

import odsp_cli
from tests.support.layers import CORNER, SCALE, costs, frame, save, summary
from tests.support.reading import arcs, lacking, refusal, warned

NODES = "node,x,y\n1,10,20\n2,10.1,20\n3,10.2,20\n"  # As degrees, each link is 10.46 km long.
ZONES = "zone,x,y\nA,10,20.005\nB,10.2,20.005\n"


def access_run(write, column, value, **options):
    links = write("n.csv", f"from,to,{column}\n1,2,{value}\n2,3,{value}\n")
    network = odsp_cli.read_network(links, nodes=write("xy.csv", NODES), weight="0.1", **options)
    matrix, warnings = warned(odsp_cli.solve, network, write("z.csv", ZONES), access_cost=1)
    return round(float(matrix.to_numpy()[0, 1]), 2), "--crs" in warnings, network.summary["Coordinates"]


@pytest.mark.parametrize(
    ("column", "value", "options", "cost", "warns", "shown"),
    [
        ("km", 0.1, {}, 0.21, False, "plain x and y, a guess that the lengths in 'km' confirm"),
        ("length_m", 100, {}, 0.21, False, "'length_m' confirm"),
        ("km", 10.9, {}, 1112.15, False, "longitude and latitude, a guess that the lengths in 'km' confirm"),
        ("distance", 6.6, {}, 1112.15, False, "'distance' confirm"),
        ("length", 0.1, {}, 1112.15, True, "a guess; change it with --crs plane"),  # pgRouting's lengths are degrees.
        ("time", 3, {"crs": "plane"}, 0.21, False, "(--crs)"),
        ("km", 0.1, {"crs": "EPSG:4326"}, 1107.24, False, "EPSG:4326 (--crs)"),
    ],
)
def test_the_guess_of_degrees_is_checked_shown_and_overridden(write, column, value, options, cost, warns, shown):
    found = access_run(write, column, value, **options)
    assert found[:2] == (cost, warns) and shown in found[2]


def test_a_guess_that_decides_no_number_gets_no_warning(write):
    links = write("n.csv", 'cost,wkt\n3,"LINESTRING (10 20, 10.001 20)"\n')
    assert warned(arcs, links)[1] == ""
    found, warning = warned(arcs, links, weight="geom_length")
    assert found[0][2] == pytest.approx(104.647, abs=1e-3) and not lacking(warning, "--crs EPSG:4326", "--crs plane")
    assert warned(arcs, links, weight="geom_length", crs="EPSG:4326") == (found, "")


def test_long_lines_in_degrees_are_not_measured_in_degrees_silently(write):
    links = write("n.csv", 'wkt\n"LINESTRING (10.5 20, 12.5 20)"\n')
    assert "--crs EPSG:4326" in warned(arcs, links)[1]


def test_a_table_keeps_its_own_units_unless_crs_is_given(write):
    write("net/link.csv", "from_node_id,to_node_id,length\n1,2,0\n")
    write("net/node.csv", "node_id,x_coord,y_coord\n1,1000000,200000\n2,1005000,200000\n")
    write("net/config.csv", "crs\n2263\n")
    zones = write("z.csv", "zone,x,y\nA,1000000,200100\nB,1005000,200000\n")
    found = [odsp_cli.solve(odsp_cli.read_network("net", crs=crs), zones, access_cost=1) for crs in (None, "EPSG:2263")]
    assert [matrix.to_numpy()[0, 1] for matrix in found] == [100, pytest.approx(30.48, rel=1e-4)]


@pytest.mark.parametrize(
    ("true", "stated", "words"),
    [
        (32633, 4326, ["says that it is in EPSG:4326", "500000, 5500000", "--crs"]),
        (4326, 27700, ["EPSG:27700", "look like longitude and latitude", "--crs EPSG:4326"]),
    ],
)
def test_coordinates_outside_their_system_are_refused(write, true, stated, words):
    layer = frame([(0, 0), (300, 400)]).to_crs(true).set_crs(stated, allow_override=True)
    path = save(layer, "gpkg")
    assert not lacking(refusal(arcs, path), "roads.gpkg", *words)
    assert "--crs says" in refusal(arcs, path, crs=stated)
    assert arcs(path, crs=f"EPSG:{true}")[0][2] == pytest.approx(500 / SCALE)


def test_swapped_axes_are_named(write):
    assert "swapped" in refusal(arcs, save(frame([(-33.9, 151.2), (-33.8, 151.2)], crs=4326), "geojson"))


def test_one_stray_point_does_not_make_degrees_a_plane(write):
    rows = "".join(f'"LINESTRING (10.{at:03} 20, 10.{at + 1:03} 20)"\n' for at in range(30))
    assert "10.03, 2000" in refusal(arcs, write("n.csv", f'wkt\n{rows}"LINESTRING (10.03 20, 10.03 2000)"\n'))


def test_a_layer_far_outside_its_systems_area_gets_a_warning():
    layer = frame([(0, 0), (300, 400)]).translate(3e6, 0).to_frame("geometry")
    assert "far outside" in warned(arcs, layer)[1]


def test_a_node_layer_is_converted_to_the_lines_system(write):
    roads = save(frame([(0, 0), (300, 400)], a=[1], b=[2]), "gpkg")
    nodes = save(
        frame("POINT (0 0)", "POINT (300 400)", node_id=[1, 2], x=[0, 0], y=[0, 0]).to_crs(4326), "shp", "nodes"
    )
    places = odsp_cli.read_network(roads, nodes=nodes)._data.nodes
    assert places.xy - CORNER == pytest.approx(np.array([[0, 0], [300, 400]]), abs=1e-3)


def test_a_node_layer_gives_a_table_its_system(write):
    nodes = save(frame("POINT (0 0)", "POINT (300 400)", node_id=[1, 2]), "gpkg", "nodes")
    links = write("n.csv", "from,to,cost\n1,2,7\n")
    assert costs(links, (15, 49.6525), (15.004, 49.656), crs=4326, nodes=nodes)[0, 1] == 7
    assert "EPSG:32633" in summary(links, nodes=nodes)["Coordinates"]


def test_an_unknown_crs_is_refused_before_the_network_is_read():
    assert not lacking(refusal(arcs, "absent.csv", crs="EPSG:99"), "--crs", "EPSG:99", "plane")


def test_a_csv_run_imports_no_gis_library(write):
    write("n.csv", 'from,to,cost,geometry\n1,2,1,"LINESTRING (10 20, 10.1 20)"\n2,1,1,\n2,3,1,\n3,2,1,\n')
    run = f"odsp_cli.solve(odsp_cli.read_network('n.csv', nodes={write('xy.csv', NODES)!r}), {write('z.csv', ZONES)!r})"
    script = f"import sys, odsp_cli; {run}.write('m.csv'); print({{'shapely', 'pyproj', 'pyogrio'}} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "set()\n"
    )
