"""Routes as lines."""

import json

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely

STREETS = 'wkt\n"LINESTRING (500000 0, 500300 0, 500300 400)"\n"LINESTRING (500900 400, 500600 400, 500300 400)"\n'
POINTS = "zone,x,y\na,500100,-10\nb,500700,420\nc,500310,100\n"
A_TO_B = [
    [(500100, -10), (500100, 0)],
    [(500100, 0), (500300, 0), (500300, 400)],
    [(500300, 400), (500600, 400), (500700, 400)],
    [(500700, 400), (500700, 420)],
]


@pytest.fixture
def route(write):
    zones = ["--origins", write("z.csv", POINTS), "--snap", "link", "--access-cost", 1]
    return ["route", write("n.csv", STREETS), "--crs", "EPSG:32631", *zones]


@pytest.mark.parametrize(
    "start, end, expected",
    [
        ("a", "b", A_TO_B),
        ("b", "a", [line[::-1] for line in A_TO_B[::-1]]),
        ("c", "a", [[(500310, 100), (500300, 100)], [(500300, 100), (500300, 0), (500100, 0)], A_TO_B[0][::-1]]),
    ],
)
def test_links_are_cut_at_the_points(odsp, route, tmp_path, start, end, expected):
    assert odsp(*route, "--from", start, "--to", end, "-o", "r.gpkg").status == 0
    meta, table = pyogrio.read_arrow(tmp_path / "r.gpkg")
    lines = shapely.from_wkb(table["geom"].to_pylist())
    assert meta["crs"] == "EPSG:32631"
    assert [list(map(tuple, shapely.get_coordinates(line).round(2).tolist())) for line in lines] == expected
    assert table["cost"].to_pylist() == pytest.approx(shapely.length(lines) / 0.9996, 1e-5)  # UTM's scale.


def test_geojson_is_converted_to_degrees(odsp, route):
    features = json.loads(odsp(*route, "--from", "a", "--to", "b", "--format", "geojson").out)["features"]
    to_metres = pyproj.Transformer.from_crs(4326, 32631, always_xy=True)
    for feature, line in zip(features, A_TO_B, strict=True):
        assert np.allclose(list(to_metres.itransform(feature["geometry"]["coordinates"])), line, 0, 0.01)


def test_no_route_gives_an_empty_layer(odsp, route, tmp_path):
    assert odsp(*route, "--from", "a", "--to", "b", "--max-cost", 1, "-o", "r.gpkg").status == 0
    assert pyogrio.read_info(tmp_path / "r.gpkg", layer="routes")["features"] == 0
