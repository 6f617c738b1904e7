"""Lines to links."""

import re
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import odsp_cli
from odsp_cli.geometry import joining
from odsp_cli.network.shapes import link_lines
from tests.support.layers import SCALE, costs, frame, save, summary
from tests.support.reading import arcs, lacking, refusal, warned

POINTS = st.tuples(st.integers(0, 4), st.integers(0, 4))
LINES = st.lists(
    st.lists(POINTS, min_size=2, max_size=5).filter(lambda line: len(set(line)) > 1), min_size=1, max_size=7
)


def plane(*shapes, **columns):
    return frame(*shapes, crs=None, **columns)


def node_costs(layer, **options):
    """By pair of places."""
    network = odsp_cli.read_network(layer, crs="plane", **options)
    matrix, places = odsp_cli.solve(network, network.nodes).to_numpy(), network._data.nodes.xy.tolist()
    return {(tuple(a), tuple(b)): matrix[i, j] for i, a in enumerate(places) for j, b in enumerate(places)}


@given(LINES)
def test_costs_are_those_of_a_graph_of_every_vertex(lines):
    graph, minutes = nx.MultiGraph(), np.arange(len(lines)) + 1
    for line, total in zip(lines, minutes, strict=True):
        for segment in pairwise(line):
            graph.add_edge(
                *segment, weight=total * shapely.LineString(segment).length / shapely.LineString(line).length
            )
    expected = dict(nx.all_pairs_dijkstra_path_length(graph))
    found = node_costs(plane(*lines, minutes=minutes), weight="minutes", undirected=True)
    assert found == pytest.approx({(a, b): expected[a].get(b, np.inf) for a, b in found})
    assert {a for a, _ in found} >= {line[end] for line in lines for end in (0, -1)}


@given(LINES, st.sampled_from([{}, {"join": "ends"}, {"join_tolerance": 0.6}]))
def test_the_order_of_the_features_changes_no_node_and_no_cost(lines, options):
    first, second = (node_costs(plane(*order), undirected=True, **options) for order in (lines, lines[::-1]))
    assert list(first) == list(second) and list(first.values()) == pytest.approx(list(second.values()))


@given(LINES, st.floats(0.1, 1.5))
def test_a_tolerance_joins_only_near_lines_and_keeps_every_length(lines, tolerance):
    layer = plane(*lines)
    loose, joined = (odsp_cli.read_network(layer, crs="plane", join_tolerance=gap)._data for gap in (0, tolerance))
    pieces = link_lines(joined)
    assert joined.nodes.crs.lengths(pieces).sum() == pytest.approx(layer.length.sum())
    near = shapely.get_num_geometries(shapely.union_all(layer.buffer(tolerance / 2 * 1.01)))
    before, after = (
        nx.number_connected_components(nx.Graph(zip(*data.attributes.file_arcs()[:2], strict=True)))
        for data in (loose, joined)
    )
    assert near <= after <= before


def test_points_with_one_hash_stay_apart(monkeypatch):
    layer = plane([(0, 0), (1, 0), (2, 0)], [(1, 1), (1, 0), (0, 1)], [(2, 0), (3, 3), (1, 1)])
    expected = arcs(layer, crs="plane")
    monkeypatch.setattr(joining, "_hashes", lambda xy: (xy[:, 0].astype(np.uint64) % np.uint64(2)) << np.uint64(60))
    assert arcs(layer, crs="plane") == expected


def test_joining_at_ends_leaves_a_shared_vertex_alone():
    layer, points = frame([(0, 0), (3000, 0), (6000, 0)], [(3000, 0), (3000, 4000)]), [(0, 0), (3000, 4000)]
    assert costs(layer, *points)[0, 1] == pytest.approx(7000 / SCALE)
    assert costs(layer, *points, join="ends")[0, 1] == np.inf


def test_a_point_snaps_to_a_ring():
    layer = frame([(0, 0), (100, 0)], [(100, 0), (200, 0), (200, 100), (100, 100), (100, 0)], oneway=["no", "yes"])
    assert costs(layer, (0, 0), (205, 50)) * SCALE == pytest.approx(np.array([[0, 250], [350, 0]]))


def test_parts_share_their_cost_and_no_gap_is_bridged():
    layer = plane(
        "MULTILINESTRING ((0 0, 1 0), (5 0, 8 0))",
        "POLYGON ((0 0, 1 0, 1 1, 0 0))",
        None,
        [(2, 2), (2, 2)],
        cost=[8, 1, 1, 1],
    )
    assert arcs(layer) == [(1, 2, 2), (2, 1, 2), (3, 4, 6), (4, 3, 6)]
    assert not lacking(summary(layer)["Lines"], "1 line joined", "1 polygon", "1 empty", "1 zero-length")


def test_conditions_see_the_whole_feature_and_errors_name_it_once(write):
    layer = plane([(0, 0), (1, 0), (9, 0)], [(1, 0), (1, 2)], kph=["fast", "30"])
    assert [cost for *_, cost in arcs(layer, crs="plane", where="geom_length > 5")] == [1, 1, 8, 8]
    message = refusal(arcs, save(layer.set_crs(3857), "gpkg"), weight="geom_length / kph")
    assert message.count("feature 1, column 'kph'") == 1


def test_a_layers_own_geom_length_is_kept_under_another_name():
    layer = plane([(0, 0), (3, 4)], geom_length=[99])
    assert (arcs(layer)[0][2], arcs(layer, weight="file_geom_length")[0][2]) == (5, 99)


@pytest.mark.parametrize("crs", [4326, 3857, 32633])
@pytest.mark.parametrize("gap", [0.7, -0.7])
def test_the_advised_tolerance_joins_loose_ends_in_metres(crs, gap):
    layer = frame([(0, 0), (3000, 0)], [(1000, gap), (1000, 3000)], [(3000.3, 0), (6000, 0)]).to_crs(crs)
    points = [(0, 0), (1000, 3000), (6000, 0)]
    advised = float(re.search(r"--join-tolerance ([\d.]+),", warned(summary, layer)[1])[1])
    found, warnings = warned(costs, layer, *points, join_tolerance=advised)
    assert (advised, warnings) == (1, "") and found[0] * SCALE == pytest.approx([0, 4000, 6000], abs=1)
    assert costs(layer, *points, join_tolerance=0.4)[0] * SCALE == pytest.approx([0, np.inf, 6000], abs=1)


def test_loose_ends_that_meet_each_other_still_reach_the_road():
    lines = [(0, 0), (900, 0)], [(500, 0.6), (300, 400)], [(500.1, 0.6), (500.1, 0.9), (700, 400)]
    assert np.isfinite(costs(frame(*lines), (0, 0), (300, 400), (700, 400), join_tolerance=1)).all()


def test_a_street_drawn_once_for_each_way_has_loose_ends_too():
    lines = [[(0, 0), (3000, 0)], [(1000, 0.5), (1000, 3000)]]
    layer = frame(*lines, *(line[::-1] for line in lines))
    found = costs(layer, (0, 0), (1000, 3000), join_tolerance=1, directed=True)
    assert found * SCALE == pytest.approx(np.array([[0, 4000], [4000, 0]]), abs=1)


CROSSING = [(-3000, 0), (0, 0)], [(0, 0), (3000, 0)], [(0, -3000), (0, 0)], [(0, 0), (0, 3000)]


@pytest.mark.parametrize("options", [{}, {"join_tolerance": 5}, {"undirected": True}])
def test_ends_meet_only_on_one_level(options):
    layer = frame(*CROSSING, F_ELEV=[None, 0, 0, 1], T_ELEV=[0, 0, 1, 0])
    if "undirected" in options:
        layer = layer.rename(columns={"F_ELEV": "startGradeSeparation", "T_ELEV": "endGradeSeparation"})
        layer = layer.assign(startNode=["w", "c", "s", "c"], endNode=["c", "e", "c", "n"])
    found = costs(layer, (0, -3000), (0, 3000), (3000, 0), **options)
    assert found[0] * SCALE == pytest.approx([0, 6000, np.inf])


def test_heights_do_not_part_links_that_share_a_node_id(write):
    links = write("n.csv", "from,to,cost,f_elev,t_elev\n1,2,1,120,131\n2,3,1,132,140\n")
    assert arcs(links) == [(1, 2, 1), (2, 3, 1)]


def test_levels_that_were_copied_to_the_reverse_rows_are_not_used(write):
    links = write("n.csv", "from,to,cost,f_zlev,t_zlev\n1,2,1,0,1\n2,1,1,0,1\n2,3,1,1,0\n3,2,1,1,0\n")
    assert arcs(links) == [(1, 2, 1), (2, 1, 1), (2, 3, 1), (3, 2, 1)]
    assert "not used" in summary(links)["Levels"]


STREET = [(0, 0), (100, 0)], [(100, 0), (100, 50), (200, 50)], [(200, 50), (300, 50)]


def test_end_columns_are_used_and_make_lines_one_way(write):
    path = save(frame(*STREET, A=[7.0, 8.0, 9.0], B=[8.0, 9.0, 10.0]), "shp")
    assert [(a, b, round(cost * SCALE, 3)) for a, b, cost in arcs(path)] == [(7, 8, 100), (8, 9, 150), (9, 10, 100)]
    assert not lacking(refusal(arcs, path, join_tolerance=1), "--join-tolerance", "'A', 'B'")


def test_blank_end_columns_are_ignored():
    assert len(arcs(frame(*STREET, source=[None] * 3, target=[None] * 3))) == 6


@pytest.mark.parametrize("suffix", ["gpkg", "parquet", "csv"])
@pytest.mark.parametrize("last", ["Oak", None])
def test_cross_streets_are_not_taken_for_nodes(write, suffix, last):
    lines = [[(x, y), (x + 100, y)] for x, y in ((0, 0), (100, 900), (200, 300))]
    path = save(frame(*lines, FROM=["Ash", "Elm", "Fir"], TO=["Elm", "Fir", last]), suffix)
    assert not lacking(refusal(arcs, path), "'FROM' and 'TO'", "--join vertices")
    assert len(odsp_cli.read_network(path, join="vertices").nodes) == 6


def test_made_nodes_match_no_node_table(write):
    assert "--nodes" in refusal(arcs, frame(*STREET), nodes=write("xy.csv", "node,x,y\n1,0,0\n"))


@pytest.mark.parametrize("nodes", [None, "node,x,y\n1,0,0\n2,100,0\n3,200,50\n4,300,50\n"])
@pytest.mark.parametrize("drawn_back", [(0,), (1,), (0, 1, 2)])
def test_a_line_drawn_against_its_row_is_turned(write, nodes, drawn_back):
    shapes = [shapely.LineString(line[::-1] if at in drawn_back else line) for at, line in enumerate(STREET)]
    links = write(
        "n.csv", "from,to,cost,wkt\n" + "".join(f'{at},{at + 1},1,"{shape}"\n' for at, shape in enumerate(shapes, 1))
    )
    data = odsp_cli.read_network(links, nodes=nodes and write("xy.csv", nodes))._data
    assert link_lines(data).xy.tolist() == [list(point) for line in STREET for point in line]
    assert data.nodes.xy.tolist() == [[0, 0], [100, 0], [200, 50], [300, 50]]


def test_dir_flag_turns_a_line_that_nothing_else_places(write):
    links = write("link.csv", 'from_node_id,to_node_id,dir_flag,geometry\n1,2,-1,"LINESTRING (400 0, 700 400)"\n')
    assert odsp_cli.read_network(links)._data.nodes.xy.tolist() == [[700, 400], [400, 0]]
    assert arcs(links) == [(1, 2, 500)]


def test_the_parts_of_a_link_with_node_ids_are_put_in_order():
    layer = plane("MULTILINESTRING ((5 0, 9 0), (5 0, 0 0))", [(9, 0), (9, 9)], u=[1, 2], v=[2, 3])
    assert link_lines(odsp_cli.read_network(layer)._data).xy.tolist() == [[0, 0], [5, 0], [9, 0], [9, 0], [9, 9]]
    assert arcs(layer) == [(1, 2, 9), (2, 3, 9)]


@pytest.mark.parametrize(
    "header", ["from_lon,from_lat,to_lon,to_lat", "lon1,lat1,lon2,lat2", "StartLng,StartLat,EndLng,EndLat"]
)
@pytest.mark.parametrize("ids", [("from,to,", "1,2,", "2,3,"), ("", "", "")])
def test_a_link_tables_own_coordinates_place_its_nodes(write, header, ids):
    links = write("n.csv", f"{ids[0]}cost,{header}\n{ids[1]}5,10,50,10.5,50\n{ids[2]}7,10.5,50,10.5,51\n")
    assert costs(links, (10, 50), (10.5, 51), crs=4326).tolist() == [[0, 12], [np.inf, 0]]
    assert arcs(links, weight="geom_length")[1][2] == pytest.approx(111_238.68)


def test_a_column_of_wkt_may_have_any_name_and_a_bad_cell_is_named(write):
    rows = 'name,course\nhigh,"LINESTRING (0 0, 3 4)"\n'
    assert arcs(write("n.csv", rows)) == [(1, 2, 5), (2, 1, 5)]
    message = refusal(arcs, write("n.csv", rows + 'low,"LINESTRING (3 4, 5"\n'))
    assert not lacking(message, "line 3", "'course'", "WKT")
    assert not lacking(refusal(arcs, write("n.csv", rows + 'low,"LINESTRING (3 4, 5 inf)"\n')), "line 3", "infinite")


def test_geom_length_of_a_graph_is_its_length(examples):
    """OSMnx measures on a sphere, and saves no geometry for a straight edge."""
    own, measured = (
        np.array(arcs(examples / "network.graphml", weight=name))[:, 2] for name in ("length", "geom_length")
    )
    assert measured == pytest.approx(own, rel=0.004)
