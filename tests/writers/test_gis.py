import io
import json

import numpy as np
import pyarrow as pa
import pyogrio
import pytest
import shapely

from odsp_cli.errors import InputError, UsageError
from odsp_cli.geometry.crs import PLANE, WGS84, CoordinateSystem
from odsp_cli.geometry.lines import Lines
from odsp_cli.writers.gis import Features, feature_format, write_features

UTM = CoordinateSystem.stated("EPSG:32631")
LINES = Lines(np.array([[5e5, 0], [5e5, 10], [500010, 10], [1, 2], [3, 4]]), np.array([0, 3, 3, 5]))
POINTS = np.array([[5e5, 0], [np.nan, np.nan], [1, 2]])
AREAS = np.array([shapely.box(5e5, 0, 500010, 10), None, shapely.MultiPolygon([shapely.box(0, 0, 1, 1)])])
TABLE = pa.table({"fid": ["007", None, "=é"], "geom": [1.26, None, 3.0], "GEOM": [2**60, 2, 3]})


def read(path, layer=None):
    meta, table = pyogrio.read_arrow(path, layer=layer)
    shapes = shapely.from_wkb(table[meta["geometry_name"]].to_pylist())
    return meta, table.drop([meta["geometry_name"]]).to_pydict(), shapely.to_wkt(shapes).tolist()


def test_a_geopackage_holds_layers_of_each_kind(tmp_path):
    layers = {name: [Features(TABLE, shapes)] * 2 for name, shapes in (("a", LINES), ("b", POINTS), ("c", AREAS))}
    layers["empty"] = [Features(TABLE.slice(0, 0), POINTS[:0])]
    write_features(path := tmp_path / "x.gpkg", "gpkg", UTM, layers, decimals=1)
    kinds = {"a": "LineString", "b": "Point", "c": "MultiPolygon", "empty": "Point"}
    assert dict(pyogrio.list_layers(path).tolist()) == kinds
    meta, columns, shapes = read(path, "a")
    assert meta["crs"] == "EPSG:32631"
    assert columns == {"fid": ["007", None, "=é"] * 2, "geom": [1.3, None, 3] * 2, "GEOM_": [2**60, 2, 3] * 2}
    assert shapes == ["LINESTRING (500000 0, 500000 10, 500010 10)", None, "LINESTRING (1 2, 3 4)"] * 2
    assert read(path, "b")[2] == ["POINT (500000 0)", None, "POINT (1 2)"] * 2
    assert shapely.from_wkt(read(path, "c")[2][0]).equals(AREAS[0])


@pytest.mark.parametrize(("shapes", "kind"), [(LINES, "LineString"), (POINTS, "Point"), (AREAS, "Polygon")])
def test_geojson_is_in_degrees(shapes, kind):
    write_features(stream := io.BytesIO(), "geojson", UTM, {"a": [Features(TABLE, shapes)]})
    first, second, _ = json.loads(stream.getvalue())["features"]
    assert (first["geometry"]["type"], second["geometry"], first["properties"]["fid"]) == (kind, None, "007")
    assert shapely.geometry.shape(first["geometry"]).bounds[:2] == (3, 0)  # The zone's meridian, on the equator.


def test_a_plane_goes_only_to_a_geopackage(tmp_path):
    layers = {"a": [Features(TABLE, POINTS)]}
    with pytest.raises(InputError, match=r"--crs.*\.gpkg"):
        write_features(tmp_path / "x.geojson", "geojson", PLANE, layers)
    write_features(tmp_path / "x.gpkg", "gpkg", PLANE, layers)
    assert CoordinateSystem.stated(read(tmp_path / "x.gpkg")[0]["crs"]) is None


@pytest.mark.parametrize("format", ["gpkg", "geojson"])
@pytest.mark.parametrize("error", [InputError, KeyboardInterrupt])
def test_a_failure_leaves_the_old_file(tmp_path, format, error):
    def batches():
        yield Features(TABLE, POINTS)
        raise error("stop")

    (path := tmp_path / "x").write_text("old")
    with pytest.raises(error):
        write_features(path, format, WGS84, {"a": batches()})
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_the_format_comes_from_the_option_or_the_name():
    names = {"a.GPKG": "gpkg", "a.geojson.gz": "geojson", "a.json": "geojson", "a.xlsx": "xlsx", "a": "csv"}
    assert {name: feature_format(name, None) for name in names} == names
    assert feature_format(io.BytesIO(), "gpkg") == feature_format("a.csv", "gpkg") == "gpkg"
    for name in ("a.gpkg.gz", "a.shp", "a.omx"):
        with pytest.raises(UsageError):
            feature_format(name, None)
