"""Benchmarks of networks that are GIS layers."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import shapely

from benchmarks.cases import THREADS, Workspace, run_solve
from benchmarks.results import Metric, megabytes, slowdown_target, speedup_target, versus
from benchmarks.timing import TRIES, require, run_python
from odsp_cli.bench.chart import format_ratio

_LINES, _POINTS = 1_000_000, 10_000
_BLOCK_METRES, _CORNER = 100, (450_000, 5_500_000)
_KPH = (100, 60, 30)
_MAX_MEMORY = 3e9

# Each script runs first on a small file, so that the time holds no imports. `solve` snaps, but solves nothing yet.
_TIMED = """
import json, sys, time
{imports}
def run(roads, points):
    {work}
run(*sys.argv[1:3])
start = time.perf_counter()
result = run(*sys.argv[3:5])
print(json.dumps(time.perf_counter() - start))
"""
_ODSP = _TIMED.format(
    imports="import odsp_cli as odsp", work=f"return odsp.solve(odsp.read_network(roads), points, threads={THREADS})"
)
_LIBRARIES = _TIMED.format(
    imports="import pyogrio, shapely", work="return shapely.from_wkb(pyogrio.read_arrow(roads)[1]['geom'].to_numpy())"
)


class _City(NamedTuple):
    roads: Path
    points: Path


def large_layer(workspace: Workspace) -> Iterator[Metric]:
    """A GeoPackage of a million lines with no node ids, and 10,000 points"""
    small, tenth, whole = (_save_city(workspace.scratch, _LINES // part, _POINTS // part) for part in (1000, 10, 1))

    def seconds(script: str, city: _City) -> float:
        return min(json.loads(run_python("-c", script, *small, *city).stdout) for _ in range(TRIES))

    ours = seconds(_ODSP, whole)
    work = "Reading, joining and snapping, against reading with pyogrio and parsing with shapely"
    yield slowdown_target(work, 4, ours, seconds(_LIBRARIES, whole))
    growth = ours / (smaller := seconds(_ODSP, tenth))
    yield Metric(
        "The same, against a tenth", "linear: at most 15×", format_ratio(growth), growth <= 15, versus(ours, smaller)
    )

    output = workspace.scratch / "city.parquet"
    run = run_solve(whole.roads, "--origins", whole.points, "--weight", "geom_length / kph", "-o", output)
    _check_costs(output, whole.points)
    output.unlink()
    work = "The whole process, to a 10,000 × 10,000 Parquet file"
    yield Metric(work, "under 3 GB", megabytes(run.peak_memory), run.peak_memory < _MAX_MEMORY, f"{run.seconds:.1f}")


def against_geopandas(workspace: Workspace) -> Iterator[Metric]:
    """Sydney's zipped shapefiles to a CSV matrix, against a script with GeoPandas, momepy and NetworkX"""
    roads, zones = (workspace.data / "gis" / "sydney" / name for name in ("sydroads.zip", "smallsa1.zip"))
    paths, label = [workspace.scratch / f"{name}.csv" for name in ("odsp", "script")], "SA1_7DIG11"
    options = ["--id-col", label, "--unsnapped", "empty", "--layout", "wide", "-o", paths[0]]
    ours = run_solve(roads, "--origins", zones, *options, runs=TRIES)
    theirs = run_python(Path(__file__).with_name("gis_script.py"), roads, zones, label, paths[1], runs=TRIES)
    first, second = (pd.read_csv(path, index_col=0).to_numpy() for path in paths)
    same = np.isclose(first, second, rtol=1e-3, atol=1, equal_nan=True).mean()  # The script measures on a UTM map.
    require(same > 0.97, f"only {same:.1%} of the cells agree")
    yield speedup_target("The whole process", 10, ours.seconds, theirs.seconds)


def _save_city(folder: Path, line_count: int, point_count: int) -> _City:
    """A bent grid in UTM. Each line has five vertices; every third runs past a junction, as OpenStreetMap's do."""
    random, side = np.random.default_rng(1), int((line_count * 2 / 3) ** 0.5) // 4 * 4 + 5
    grid = np.stack(np.meshgrid(np.arange(side), np.arange(side)), axis=-1) * _BLOCK_METRES
    junctions = _CORNER + grid + random.uniform(-20, 20, grid.shape)
    lines, speeds = [], []
    for streets in (junctions, junctions.transpose(1, 0, 2)):
        speed = np.select([np.arange(side) % 64 == 0, np.arange(side) % 8 == 0], _KPH[:2], _KPH[2])
        for first, blocks in ((0, 1), (1, 1), (2, 2)):
            start, end = streets[:, first:-1:4], streets[:, first + blocks :: 4]
            vertices = np.linspace(start, end, 5, axis=2)
            vertices[:, :, 1:4] += random.uniform(-3, 3, vertices[:, :, 1:4].shape)
            if blocks == 2:
                vertices[:, :, 2] = streets[:, first + 1 :: 4]
            lines.append(vertices.reshape(-1, 5, 2))
            speeds.append(np.repeat(speed, start.shape[1]))
    shapes = shapely.to_wkb(shapely.linestrings(np.concatenate(lines)))
    city = _City(folder / f"roads_{line_count}.gpkg", folder / f"points_{line_count}.csv")
    table = pa.table({"kph": np.concatenate(speeds), "geom": pa.array(shapes, pa.binary())})
    options = {"geometry_name": "geom", "geometry_type": "LineString", "crs": "EPSG:32633", "SPATIAL_INDEX": "NO"}
    pyogrio.write_arrow(table, city.roads, **options)
    x, y = (_CORNER + random.uniform(0, (side - 1) * _BLOCK_METRES, (point_count, 2))).T
    pd.DataFrame({"zone": np.arange(point_count), "x": x, "y": y}).to_csv(city.points, index=False)
    return city


def _check_costs(matrix: Path, points: Path) -> None:
    """A trip costs between the straight line at the top speed, and the way along the axes at the lowest."""
    xy, file = pd.read_csv(points)[["x", "y"]].to_numpy(), pq.ParquetFile(matrix)
    require(file.metadata.num_rows == len(xy) ** 2, f"{file.metadata.num_rows} pairs")
    origin, destination, cost = (column.to_numpy() for column in file.read_row_group(0).columns)
    east, north = np.abs(xy[origin] - xy[destination]).T
    slack = 3 * _BLOCK_METRES
    require((cost >= (np.hypot(east, north) - slack) / max(_KPH)).all(), "a trip beats the straight line")
    require((cost <= (1.1 * (east + north) + slack) / min(_KPH)).all(), "a trip is slower than by the side streets")
