import gzip
import json
import shutil
import sqlite3
import struct
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow as pa
import pyogrio
import pytest
from pyproj import Geod

import odsp_cli
from odsp_cli.core import limits
from odsp_cli.readers.tables.read import read_table
from tests.support.layers import FORMATS, SCALE, costs, frame, save, summary
from tests.support.reading import arcs, lacking, refusal, warned, zipped

LINES = [(0, 0), (300, 0), (900, 0)], [(300, 0), (300, 400)], [(300, 400), (900, 400), (900, 0)]
POINTS = (100, 5), (295, 300), (800, 410)


@pytest.fixture
def roads(write):
    return frame(*LINES, name=["Töölö", "nan", "Łódź"], oneway=["no", "yes", None])


@pytest.mark.parametrize("crs", [32633, 4326, 3857])
@pytest.mark.parametrize("suffix", FORMATS)
def test_every_format_and_system_gives_one_matrix(roads, suffix, crs):
    found, warnings = warned(costs, save(roads.to_crs(crs), suffix), *POINTS)
    expected = np.array([[0, 500, 1100], [1900, 0, 600], [1300, 1400, 0]]) / SCALE
    assert (found, warnings) == (pytest.approx(expected, abs=0.01), "")


def test_tables_in_memory_give_that_matrix_too(roads):
    expected = costs(save(roads, "gpkg"), *POINTS)
    assert (costs(roads.rename_geometry("course"), *POINTS) == expected).all()
    assert (costs(pa.table(roads.to_arrow()), *POINTS) == expected).all()


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "fgb", "gdb"])
def test_text_is_kept_and_nan_is_empty(roads, suffix):
    assert set(read_table(save(roads, suffix)).text("name").to_pylist()) == {"Töölö", None, "Łódź"}


@pytest.mark.parametrize(
    ("saved", "given", "warns"), [("utf-8", None, False), ("cp1252", None, True), ("cp850", "cp850", False)]
)
def test_a_shapefile_that_states_no_encoding(roads, saved, given, warns):
    roads[:1].to_file("roads.shp", encoding=saved)
    Path("roads.cpg").unlink()
    found, warnings = warned(arcs, "roads.shp", where="name == 'Töölö'", encoding=given)
    assert (len(found), "--encoding" in warnings) == (2, warns)


@pytest.mark.parametrize("name", ["a!b;c.gpkg", "roads.vrt", "roads", "roads.gpkg.gz", "roads.zip", "a#b.gpkg"])
def test_a_file_is_known_by_its_content_and_copies_are_deleted(roads, write, name, monkeypatch, tmp_path):
    data = Path(save(roads, "gpkg")).read_bytes()
    packed = {".gz": gzip.compress(data), ".zip": zipped({"x.gpkg": data, "readme.txt": "?"})}
    monkeypatch.setattr(tempfile, "tempdir", str(Path(write("temporary/keep", "")).parent))
    assert arcs(write(name, packed.get(Path(name).suffix, data))) == arcs("roads.gpkg")
    assert [path.name for path in (tmp_path / "temporary").iterdir()] == ["keep"]


def test_a_layer_may_be_piped(roads, odsp):
    assert "4 nodes" in odsp("check", "-", stdin=Path(save(roads, "fgb")).read_bytes()).out


@pytest.mark.parametrize("name", ["all.gpkg", "all.gdb", "all.zip"])
def test_layers_are_chosen_by_their_kind_or_their_name(roads, write, name):
    def add(layer, title):
        if name == "all.zip":
            layer.to_file(f"{title}.shp")
            write(name, zipped({part.name: part.read_bytes() for part in Path().glob("*.???") if part.name != name}))
        else:
            layer.to_file(name, layer=title, driver="GPKG" if "gpkg" in name else "OpenFileGDB")

    add(frame("POINT (0 0)", "POINT (900 0)", zone=["a", "b"]), "zones")
    assert not lacking(refusal(arcs, name), "has points", "lines")
    add(roads, "roads")
    assert odsp_cli.solve(name, name).to_numpy()[0, 1] == pytest.approx(900 / SCALE)
    add(roads[:1], "rail")
    assert not lacking(refusal(arcs, name), "several layers of lines", f"{name}#r", "rail (lines)", "zones (points)")
    assert len(arcs(f"{name}#Rail")) == len(arcs(name, sheet="rail")) == 2
    assert "Did you mean 'roads'" in refusal(arcs, f"{name}#road")
    assert "is a line" in refusal(odsp_cli.solve, f"{name}#roads", f"{name}#rail")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("name", "driver"), [("roads.gpkg", "GPKG"), ("roads.gdb", "OpenFileGDB")])
def test_a_curve_is_read_as_a_line(write, name, driver):
    half_circle = struct.pack("<BIIBIIBII6d", 1, 11, 1, 1, 9, 1, 1, 8, 3, 400, 0, 500, 100, 600, 0)
    options = {"geometry_name": "geom", "geometry_type": "MultiLineString", "crs": "EPSG:3857", "driver": driver}
    pyogrio.write_arrow(pa.table({"geom": [half_circle]}), name, **options)
    assert arcs(name, crs="plane")[0][2] == pytest.approx(100 * np.pi, rel=1e-3)


def test_a_bare_dbf_is_a_table(write):
    frame("POINT (0 0)", "POINT (0 0)", N=[1, 2], X=[400.0, 700], Y=[0.0, 400]).to_file("nodes.shp")
    shutil.copy("nodes.dbf", "cube.dbf")
    network = odsp_cli.read_network(write("n.csv", "a,b,cost\n1,2,3\n"), nodes="cube.dbf")
    assert network._data.nodes.xy.tolist() == [[400, 0], [700, 400]]


def test_attributes_come_from_a_layer(roads):
    speeds = save(frame("POINT (0 0)", name=["Töölö"], kph=[30]), "gpkg", "speeds")
    found = arcs(save(roads, "gpkg"), attributes=speeds, weight="kph", missing="drop")
    assert sorted(cost for *_, cost in found) == pytest.approx([10, 10, 20, 20])


@pytest.mark.parametrize("part", ["dbf", "shx"])
def test_a_missing_part_of_a_shapefile_is_named(roads, part):
    save(roads, "shp")
    Path(f"roads.{part}").unlink()
    assert not lacking(refusal(arcs, "roads.shp"), "roads.shp", f"whose .{part} file", "missing")


def test_a_shapefile_with_no_prj_is_a_plane(roads):
    save(roads, "shp")
    for part in list(Path().glob("roads.*")):
        part.unlink() if part.suffix == ".prj" else part.rename(part.name.upper())
    assert sorted({cost for *_, cost in arcs("ROADS.SHP")}) == [300, 400, 600, 1000]
    assert "--crs" in summary("ROADS.SHP")["Coordinates"]


def test_a_prj_with_accents_is_read_and_a_damaged_one_is_replaced_by_crs(roads, write):
    expected = [cost for *_, cost in arcs(save(roads, "shp"))]
    definition = Path("roads.prj").read_bytes()
    write("roads.prj", definition.replace(b"WGS_1984_UTM", "Réseau".encode("cp1252")))
    assert [cost for *_, cost in arcs("roads.shp")] == pytest.approx(expected)
    write("roads.prj", definition[:90])
    assert "--crs" in summary("roads.shp")["Coordinates"]
    assert [cost for *_, cost in arcs("roads.shp", crs="EPSG:32633")] == pytest.approx(expected)


def test_a_dbf_of_another_layer_is_refused(roads):
    shutil.copy(Path(save(roads[:2], "shp", "other")).with_suffix(".dbf"), Path(save(roads, "shp")).with_suffix(".dbf"))
    assert not lacking(refusal(arcs, "roads.shp"), "3 shapes", "2 rows")


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "shx", "dbf", "zip", "geojson", "fgb", "parquet"])
@pytest.mark.parametrize("kept", [0.2, 0.6, 0.95])
def test_a_file_that_is_cut_off_is_refused(roads, write, suffix, kept):
    path = Path(save(roads, "shp" if suffix in ("shx", "dbf") else suffix))
    data = path.with_suffix(f".{suffix}").read_bytes()
    write(f"roads.{suffix}", data[: int(kept * len(data))])
    assert not lacking(refusal(arcs, path), "roads", "cut off")


@pytest.mark.parametrize(
    ("limit", "suffix", "word"),
    [("MAX_FEATURES", "gpkg", "features"), ("MAX_FEATURES", "geojson", "features"), ("MAX_VERTICES", "shp", "vertices"),
     ("MAX_VERTICES", "geojson", "vertices")],
)  # fmt: skip
def test_limits(roads, monkeypatch, limit, suffix, word):
    monkeypatch.setattr(limits, limit, 2)
    assert not lacking(refusal(arcs, save(roads, suffix)), "limit of 2", word)


def test_a_zip_that_expands_too_far_is_not_unpacked(write):
    archive = write("roads.zip", zipped({"a.shp": bytes(30_000_000), "a.shx": "", "a.dbf": ""}))
    assert "expands" in refusal(arcs, archive)


@pytest.mark.parametrize("name", ["virtual.vrt", "virtual.gpkg", "virtual.shp", "virtual.geojson"])
def test_a_file_that_names_another_does_not_open_it(roads, write, name):
    source = f"<SrcDataSource>{Path(save(roads, 'gpkg')).absolute()}</SrcDataSource>"
    virtual = f'<OGRVRTDataSource><OGRVRTLayer name="roads">{source}</OGRVRTLayer></OGRVRTDataSource>'
    assert name in refusal(arcs, write(name, virtual))
    assert "damaged" in refusal(arcs, write("z.zip", zipped({f"a.{end}": virtual for end in ("shp", "shx", "dbf")})))


def test_a_geopackage_edited_with_sql_is_read_as_it_is(roads):
    with sqlite3.connect(save(roads, "gpkg")) as database:
        database.execute("update gpkg_ogr_contents set feature_count = 99")
    database.close()
    assert arcs("roads.gpkg") == arcs(roads)


def collection(coordinates, **members):
    geometry = {"type": "LineString", "coordinates": coordinates}
    features = [{"type": "Feature", "id": "w1", "properties": {"type": "link"}, "geometry": geometry}]
    return json.dumps({"type": "FeatureCollection", **members, "features": features})


def test_geojson_is_longitude_and_latitude_unless_it_cannot_be(write):
    long_line = write("a.json", collection([[10, 50, 300], [12, 50]]))
    assert arcs(long_line, where="id == 'w1'")[0][2] == pytest.approx(Geod(ellps="WGS84").inv(10, 50, 12, 50)[2])
    assert arcs(write("b.json", collection([[0, 0], ["3000", 4000]])))[0][2] == 5000


def test_a_crs_that_is_a_link_is_read_from_its_address_alone(write):
    crs = {"type": "link", "properties": {"href": "http://example.invalid/ref/epsg/32633/proj4/", "type": "proj4"}}
    path = write("a.geojson", collection([[500_000, 5e6], [500_000, 5e6 + 100]], crs=crs))
    assert summary(path)["Coordinates"] == "EPSG:32633"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (collection([[0, 0], [1, "x"]]), ["feature 1", "cannot be read"]),
        (collection([[0, 0], [1]]), ["feature 1", "cannot be read"]),
        (collection([]), ["only empty geometry"]),
        ('{"type": "FeatureCollection", "features": []}', ["no links"]),
        ('{"type": "Topology", "arcs": []}', ["not GeoJSON"]),
        ('{"features": [{"attributes": {}, "geometry": {"paths": []}}]}', ["not GeoJSON"]),
        ('{"a":' + "[" * 200_000, ["not GeoJSON"]),
    ],
    ids=range(7),
)
def test_bad_geojson(write, text, words):
    assert not lacking(refusal(arcs, write("a.geojson", text)), "a.geojson", *words)


def test_real_layers(data):
    sydney = odsp_cli.read_network(data / "gis/sydney/sydroads.zip", undirected=True)
    by_ends = odsp_cli.read_network(data / "gis/sydney/sydroads.zip", undirected=True, join="ends")
    cambridge = odsp_cli.read_network(data / "gis/cambridge/sidewalks.geojson", join_tolerance=1)
    graphs = (nx.Graph(zip(*network._data.arcs[:2], strict=True)) for network in (sydney, by_ends, cambridge))
    assert list(map(nx.number_connected_components, graphs)) == [22, 1541, 1]
