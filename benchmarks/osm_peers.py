"""From an extract and points to a Parquet matrix, with other tools: `python osm_peers.py TOOL EXTRACT POINTS OUTPUT`.

Each runs as a whole process, and imports nothing of odsp's.
"""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

THREADS = 2
PANDANA_ORIGINS = 50  # It answers pair by pair, and all the origins would take minutes.
_OSRM_STEPS = {"CH": ["contract"], "MLD": ["partition", "customize"]}


def build_osrm(extract: Path, folder: Path, algorithm: str, weight: str = "routability") -> Path:
    """Run OSRM's preparation with its car profile, which minimises `weight`. Return the base name of its files."""
    import osrm

    home, base = Path(osrm.__file__).parent, folder / "map.osrm"
    folder.mkdir(exist_ok=True)
    for name, target in (("lib", home / "share" / "profiles" / "lib"), ("map.osm.pbf", extract.resolve())):
        (folder / name).unlink(missing_ok=True)
        (folder / name).symlink_to(target)
    profile = (home / "share" / "profiles" / "car.lua").read_text(encoding="utf-8")
    (folder / "car.lua").write_text(profile.replace("= 'routability'", f"= '{weight}'"), encoding="utf-8")
    steps = [["extract", "-p", folder / "car.lua", folder / "map.osm.pbf"]]
    for program, *arguments in steps + [[step, base] for step in _OSRM_STEPS[algorithm]]:
        command = [home / "bin" / f"osrm-{program}", "-t", str(THREADS), *arguments]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return base


def osrm_table(base: Path, algorithm: str, points: np.ndarray, annotation: str) -> np.ndarray:
    """Seconds ("duration") or metres ("distance") between all the points, and NaN where there is no route."""
    import osrm

    engine = osrm.OSRM(storage_config=str(base), algorithm=algorithm, use_shared_memory=False)
    table = engine.Table(osrm.TableParameters(coordinates=list(map(tuple, points.tolist())), annotations=[annotation]))
    return np.array([list(row) for row in table[f"{annotation}s"]], np.float64)


def _osrm(extract: Path, points: np.ndarray, scratch: Path, algorithm: str) -> np.ndarray:
    return osrm_table(build_osrm(extract, scratch / "osrm", algorithm), algorithm, points, "duration")


def _pandana(extract: Path, points: np.ndarray) -> np.ndarray:
    """Metres between the nearest nodes, as pyrosm gives no times. It applies no turn restriction.

    Only the first origins are solved. The last line printed is the seconds that the others would add.
    """
    import pyrosm

    reader = pyrosm.OSM(str(extract))
    network = reader.to_graph(*reader.get_network("driving", nodes=True), graph_type="pandana")
    nodes = network.get_node_ids(points[:, 0], points[:, 1]).to_numpy()
    origins, start = nodes[:PANDANA_ORIGINS], time.perf_counter()
    lengths = network.shortest_path_lengths(np.repeat(origins, len(nodes)), np.tile(nodes, len(origins)))
    print(f"\n{(time.perf_counter() - start) * (len(nodes) / len(origins) - 1)}", flush=True)
    return np.reshape(lengths, (len(origins), len(nodes)))


def main(tool: str, extract: str, points_file: str, output: str) -> None:
    table = pyarrow.csv.read_csv(points_file)
    points = np.column_stack([table["lon"], table["lat"]])
    if tool == "pandana":
        costs = _pandana(Path(extract), points)
    else:
        costs = _osrm(Path(extract), points, Path(output).parent, tool)
    origin, destination = np.indices(costs.shape, np.int32).reshape(2, -1)
    pq.write_table(pa.table({"origin": origin, "destination": destination, "cost": costs.ravel()}), output)


if __name__ == "__main__":
    main(*sys.argv[1:])
