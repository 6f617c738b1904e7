"""What a planner would write without odsp: `python gis_script.py ROADS ZONES ID_COLUMN OUTPUT.csv`.

It cuts the roads at shared vertices and at the zones' nearest places, which makes the same matrix as odsp.
"""

import sys
from collections import Counter
from itertools import pairwise

import geopandas as gpd
import momepy
import networkx as nx
import pandas as pd
import shapely
from shapely.ops import substring

MAX_SNAP = 1000


def split_at_shared_vertices(roads: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    lines = [list(line.coords) for line in roads.geometry]
    uses, rows = Counter(point for line in lines for point in line), []
    for line, oneway in zip(lines, roads["oneway"], strict=True):
        cuts = [at for at, point in enumerate(line) if uses[point] > 1 or at in (0, len(line) - 1)]
        rows += [(oneway == 1, shapely.LineString(line[start : end + 1])) for start, end in pairwise(cuts)]
    return gpd.GeoDataFrame(rows, columns=["oneway", "geometry"], crs=roads.crs)


def graph_of(links: gpd.GeoDataFrame) -> nx.DiGraph:
    back = links[~links["oneway"]]
    arcs = pd.concat([links, back.set_geometry(back.reverse())], ignore_index=True)
    arcs = arcs.loc[arcs.length.sort_values(ascending=False).index]  # Of parallel arcs, the last is kept.
    return momepy.gdf_to_nx(arcs, length="length", multigraph=False, directed=True)


def main(roads_path: str, zones_path: str, id_column: str, output: str) -> None:
    roads, zones = gpd.read_file(roads_path), gpd.read_file(zones_path)
    crs = roads.estimate_utm_crs()
    links, zones = split_at_shared_vertices(roads.to_crs(crs)), zones.to_crs(crs).set_index(id_column)
    points = zones.centroid.where(zones.contains(zones.centroid), zones.representative_point())
    main_part = max(nx.strongly_connected_components(graph_of(links)), key=len)
    links = links[[line.coords[0] in main_part and line.coords[-1] in main_part for line in links.geometry]]
    near = gpd.sjoin_nearest(points.to_frame("geometry"), links, max_distance=MAX_SNAP)
    near = near[~near.index.duplicated()]

    rows, nodes = [], {}
    for link, group in near.groupby("index_right"):
        line, oneway = links.geometry[link], links["oneway"][link]
        along = line.project(group.geometry.to_numpy())
        cuts = sorted({0, *along, line.length})
        pieces = [substring(line, start, end) for start, end in pairwise(cuts)]
        ends = [piece.coords[0] for piece in pieces] + [pieces[-1].coords[-1]]
        nodes.update({zone: ends[cuts.index(at)] for zone, at in zip(group.index, along, strict=True)})
        rows += [(oneway, piece) for piece in pieces]
    cut = gpd.GeoDataFrame(rows, columns=["oneway", "geometry"], crs=crs)
    graph = graph_of(pd.concat([links, cut], ignore_index=True))

    costs = {}
    for zone, node in nodes.items():
        reached = nx.single_source_dijkstra_path_length(graph, node, weight="length")
        costs[zone] = [reached.get(target) for target in nodes.values()]
    matrix = pd.DataFrame.from_dict(costs, orient="index", columns=list(nodes))
    matrix.reindex(index=zones.index, columns=zones.index).to_csv(output)


if __name__ == "__main__":
    main(*sys.argv[1:])
