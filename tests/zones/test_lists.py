"""What the ids, coordinates and geometry of zone lists and pairs stand for."""

import json

import pytest

LINKS = "from,to,length\n1,2,400\n2,3,400\n"
NODES = "node_id,x,y\n1,1000,0\n2,1400,0\n3,1800,0\n"
VISUM = """$VISION
$VERSION:VERSNR;FILETYPE;LANGUAGE;UNIT
10;Net;ENG;KM

$TSYS:CODE;NAME;TYPE
C;Car;PrT

$NODE:NO;XCOORD;YCOORD
1;0;0
2;1000;0
3;3000;0

$ZONE:NO;NAME;XCOORD;YCOORD
1;East;3000;10
3;West;0;10

$LINK:NO;FROMNODENO;TONODENO;TSYSSET;LENGTH;V0PRT
1;1;2;C;1km;36km/h
2;2;3;C;2km;36km/h

$CONNECTOR:ZONENO;NODENO;DIRECTION;TSYSSET;LENGTH;T0_TSYS(C)
3;1;O;C;0km;5s
1;3;D;C;0km;5s
"""


@pytest.fixture
def solve(odsp, write):
    network = [write("n.csv", LINKS), "--nodes", write("xy.csv", NODES), "--undirected", "--snap", "link"]
    return lambda *arguments: odsp("solve", *network, *arguments)


def layer(*features):
    shapes = [{"type": "Point", "coordinates": [1100, 5]}, {"type": "Point", "coordinates": [1500, 5]}]
    listed = [
        {"type": "Feature", "geometry": shape, **feature} for shape, feature in zip(shapes, features, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": listed})


@pytest.mark.parametrize(
    "text, cost",
    [
        ("zone,WKT\na,POINT (1100 5)\nb,POINT (1500 5)\n", 400),
        ('zone,outline\na,POINT (1100 5)\nb,"POLYGON ((1400 1, 1600 1, 1600 9, 1400 9, 1400 1))"\n', 400),
        ("zone,x,y,WKT\na,1000,0,POINT (1100 5)\nb,1700,0,POINT (1500 5)\n", 700),
        ("zone,node,x,y,WKT\na,1,1000,0,POINT (1100 5)\nb,3,1700,0,POINT (1500 5)\n", 800),
        ("zone,osmid,WKT\na,77,POINT (1100 5)\nb,78,POINT (1500 5)\n", 400),
    ],
)
def test_nodes_come_before_coordinates_and_those_before_wkt(solve, write, text, cost):
    assert solve("--origins", write("z.csv", text)).costs()["a", "b"] == cost


def test_a_list_of_nothing_but_geometry_is_numbered(solve, write):
    assert solve("--origins", write("z.csv", "geometry\nPOINT (1100 5)\nPOINT (1500 5)\n")).costs()["1", "2"] == 400


@pytest.mark.parametrize(
    "properties, labels",
    [
        ({"land_area": (7, 9), "GEOID": ("061", "062")}, ("061", "062")),
        ({"jobs": (7, 9), "name": ("Same", "Same"), "school_id": (4, 5)}, ("4", "5")),
        ({"id": (8, 9), "name": ("a", "b"), "x": (0, 0), "y": (0, 0)}, ("8", "9")),
        ({"county": ("Kent", "Kent"), "tract": (110001, 110002)}, ("110001", "110002")),
        ({"pupils": (310, 280)}, ("101", "102")),
        ({}, ("101", "102")),
    ],
)
def test_a_layer_is_labelled_by_its_likeliest_column_or_its_feature_ids(solve, write, properties, labels):
    features = [{"id": 101 + at, "properties": {k: v[at] for k, v in properties.items()}} for at in (0, 1)]
    assert solve("--origins", write("z.geojson", layer(*features))).costs()[labels] == 400


@pytest.mark.parametrize(
    "header, first, labels, warned",
    [
        ("land_area,GEOID", (7, 9), ("61", "62"), False),
        ("slope,tract_id", (0.5, 0.7), ("61", "62"), False),
        ("tract,grid_id", (7, 9), ("7", "9"), False),
        ("jobs,shops", (7, 7), ("1", "2"), False),
        ("jobs,shops", (7, 9), ("7", "9"), True),
    ],
)
def test_a_quantity_is_not_taken_for_the_label_without_a_word(solve, write, header, first, labels, warned):
    done = solve("--origins", write("z.csv", f"{header},x,y\n{first[0]},61,1100,5\n{first[1]},62,1500,5\n"))
    assert (done.costs()[labels], "--id-col" in done.err) == (400, warned)


def test_a_geodataframe_is_a_zone_list(write):
    geopandas = pytest.importorskip("geopandas")
    import odsp_cli as odsp

    network = odsp.read_network(write("n.csv", LINKS), nodes=write("xy.csv", NODES), crs="EPSG:3857")
    points = geopandas.GeoSeries.from_xy([1100, 1500], [5, 5], crs="EPSG:3857").to_crs("EPSG:4326")
    zones = geopandas.GeoDataFrame({"taz": [7, 8]}, geometry=points)
    assert odsp.solve(network, zones, snap="link").to_numpy()[0, 1] == pytest.approx(400)


@pytest.mark.parametrize(
    "header, starts, labels",
    [
        ("origin_x,origin_y,dest_x,dest_y", ("", ""), [("1", "1"), ("2", "2")]),
        ("trip_id,From X,From Y,To X,To Y", ("t,", "u,"), [("t", "t"), ("u", "u")]),
        ("origin,destination,x_o,y_o,x_d,y_d", ("home,shop,", "home,work,"), [("home", "shop"), ("home", "work")]),
    ],
)
def test_pairs_of_coordinates(solve, write, header, starts, labels):
    pairs = write("p.csv", f"{header}\n{starts[0]}1100,5,1150,5\n{starts[1]}1100,5,1700,0\n")
    done = solve("--pairs", pairs)
    assert (done.costs(), "Warning" in done.err) == (dict(zip(labels, (50, 600), strict=True)), False)


def test_the_node_ids_of_pairs_come_before_their_coordinates(solve, write):
    assert solve("--pairs", write("p.csv", "from,to,from_x,from_y,to_x,to_y\n1,3,,,,\n")).costs() == {("1", "3"): 800}
    pairs = write("p.csv", "origin_x,origin_y,dest_x,dest_y\n1100,0,1200,0\n")
    assert "leave out --origins" in solve("--pairs", pairs, "--origins", write("z.csv", "1\n")).err


@pytest.mark.parametrize(
    "option, text, pair, cost",
    [
        *(("--origins", f"{header}3\n1\n", ("3", "1"), 310) for header in ("", "zone\n", "NO\n", "centroid\n")),
        ("--origins", "NO,NAME,jobs\n3,West,1\n1,East,3\n", ("3", "1"), 310),
        ("--origins", "w,3\ne,1\n", ("w", "e"), 310),
        ("--origins", "node\n3\n1\n", ("1", "3"), 300),
        ("--origins", "zone,node\nw,1\ne,3\n", ("w", "e"), 300),
        ("--pairs", "3,1\n", ("3", "1"), 310),
        ("--pairs", "from_node,to_node\n1,3\n", ("1", "3"), 300),
    ],
)
def test_in_a_whole_visum_model_a_bare_id_is_a_zone(odsp, write, option, text, pair, cost):
    assert odsp("solve", write("m.net", VISUM), "--mode", "C", option, write("z.csv", text)).costs()[pair] == cost


def test_no_hint_leads_from_visums_zone_numbers_to_its_nodes(odsp, write):
    model = [write("m.net", VISUM), "--mode", "C"]
    assert sum(float(row["cost"]) for row in odsp("route", *model, "--from", 3, "--to", 1).rows) == 310
    for done in (
        odsp("solve", *model, "--origins", write("z.csv", "3\n2\n")),
        odsp("route", *model, "--from", 3, "--to", 2),
        odsp("solve", "m.net#LINK", "--origins", write("y.csv", "zone_no,node\n1,77\n")),
    ):
        assert (done.status, "try --node-col" in done.err) == (1, False)
    assert "whole .net file" in odsp("solve", "m.net#LINK", "--origins", "m.net#ZONE").err


def test_zones_that_gmns_only_marks_leave_bare_ids_as_nodes(odsp, write):
    write("g/node.csv", "node_id,x_coord,y_coord,zone_id\n1,0,0,2\n2,1,0,\n3,2,0,30\n")
    write("g/link.csv", "link_id,from_node_id,to_node_id,directed,length\n1,1,2,1,1\n2,2,3,1,5\n")
    assert odsp("solve", "g").costs()["2", "30"] == 6
    for option, text, warned in (
        ("--origins", "2\n3\n", True),
        ("--origins", "node\n2\n3\n", False),
        ("--pairs", "origin,destination\n2,3\n", True),
        ("--pairs", "from_node,to_node\n2,3\n", False),
    ):
        done = odsp("solve", "g", option, write("z.csv", text))
        assert (done.costs()["2", "3"], "also the zone at node '1'" in done.err) == (5, warned)
