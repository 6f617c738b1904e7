"""The running time of snapping points onto links."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import odsp_cli as odsp
from benchmarks.cases import Workspace, require_same, run_solve
from benchmarks.results import Metric, slowdown_target, time_target
from benchmarks.timing import TRIES, best_of, require
from odsp_cli.generate.networks import road_network
from odsp_cli.zones.od_set import ZoneOptions, read_od_set

_POINTS = 10_000
_CITY_NODES = 100_000
_SAMPLE = 8


def snapping(workspace: Workspace) -> Iterator[Metric]:
    """Points on links, against points at nodes"""
    yield _whole_run(workspace)
    yield _snapping_alone(workspace)


def _points_near(nodes: pa.Table) -> pa.Table:
    """Points about a link's length from random nodes."""
    xy, random = np.column_stack([nodes[axis].to_numpy() for axis in ("x", "y")]), np.random.default_rng(0)
    spacing = np.sqrt(np.ptp(xy, axis=0).prod() / len(xy))
    x, y = (random.choice(xy, _POINTS) + random.uniform(-spacing, spacing, (_POINTS, 2)) / 2).T
    return pa.table({"zone": np.arange(_POINTS), "x": x, "y": y})


def _whole_run(workspace: Workspace) -> Metric:
    roads = road_network(_CITY_NODES)
    links, nodes, points, output = (workspace.scratch / f"{name}.parquet" for name in ("city", "xy", "points", "out"))
    for table, path in ((roads.links, links), (roads.nodes, nodes), (_points_near(roads.nodes), points)):
        pq.write_table(table, path)
    arguments = [links, "--weight", "time", "--nodes", nodes, "--origins", points, "-o", output, "--snap"]
    to_nodes, to_links = (run_solve(*arguments, snap, runs=TRIES).seconds for snap in ("node", "link"))

    network, sample = odsp.read_network(links, weight="time", nodes=nodes), pq.read_table(points)[:_SAMPLE]
    expected = odsp.solve(network, sample, points, snap="link", method="dijkstra").to_numpy()
    written = next(pq.ParquetFile(output).iter_batches(expected.size, columns=["cost"]))["cost"]
    require_same(written.to_numpy(zero_copy_only=False)[None], expected.reshape(1, -1), "points on links")
    output.unlink()
    work = f"{_CITY_NODES:,} nodes, {_POINTS:,}² points to Parquet, whole process: `--snap link` against `--snap node`"
    return slowdown_target(work, 1.5, to_links, to_nodes)


def _snapping_alone(workspace: Workspace) -> Metric:
    case = workspace.million
    assert case.nodes
    network, points = case.read(nodes=case.nodes)._data, _points_near(pq.read_table(case.nodes))
    to_nodes = read_od_set(network, ZoneOptions(points, snap="node")).origins
    seconds, od = best_of(partial(read_od_set, network, ZoneOptions(points, snap="link")), TRIES, budget=6)
    assert od.origins.snap is not None and to_nodes.snap is not None
    require((od.origins.snap <= to_nodes.snap + 1e-6).all(), "a point is nearer to a node than to any link")
    return time_target(f"{network.link_count:,} links: snapping {_POINTS:,} points onto them", 1, seconds)
