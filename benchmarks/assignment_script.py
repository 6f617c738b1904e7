"""An assignment by AequilibraE's bi-conjugate Frank-Wolfe, from a TNTP network and a long table of trips.

python assignment_script.py NETWORK.tntp TRIPS.parquet OUTPUT.csv PER_TOLL PER_LENGTH GAP MAX_ITERATIONS THREADS
"""

import os
import re
import sys
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_COLUMNS = ["from", "to", "capacity", "length", "time", "b", "power", "speed", "toll"]
_LEAST_TIME = 1e-9  # AequilibraE refuses a time of zero.


class Model(NamedTuple):
    links: pd.DataFrame  # With each link's `fixed` cost.
    zones: int
    blocked: bool


def read_model(path: str, per_toll: float, per_length: float) -> Model:
    with open(path, encoding="utf-8") as file:
        header = file.read().partition("<END OF METADATA>")[0]
    numbers = dict(re.findall(r"<([A-Z ]+)>\s*(\d+)", header))
    skipped = header.count("\n") + 1
    links = pd.read_csv(path, sep=r"\s+", comment="~", skiprows=skipped, usecols=range(9), names=_COLUMNS, header=None)
    links["fixed"] = per_toll * links.toll + per_length * links.length
    return Model(links, int(numbers["NUMBER OF ZONES"]), int(numbers["FIRST THRU NODE"]) > 1)


def square(trips: pd.DataFrame, zones: int) -> np.ndarray:
    cells = np.zeros((zones, zones))
    cells[trips.origin - 1, trips.destination - 1] = trips.trips
    return cells


def set_up(model: Model, trips: np.ndarray, algorithm: str, gap: float, max_iterations: int, threads: int) -> Any:
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    links, zones = model.links.rename(columns={"from": "a_node", "to": "b_node"}), np.arange(1, model.zones + 1)
    graph = Graph()
    graph.network = links.assign(link_id=np.arange(1, len(links) + 1), direction=1, time=links.time.clip(_LEAST_TIME))
    graph.prepare_graph(zones)
    graph.set_graph("time")
    graph.set_skimming([])
    graph.set_blocked_centroid_flows(model.blocked)
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=model.zones, matrix_names=["trips"], memory_only=True)
    matrix.index[:], matrix.matrices[:, :, 0] = zones, trips
    matrix.computational_view(["trips"])
    cars = TrafficClass("cars", graph, matrix)
    cars.set_fixed_cost("fixed")
    assignment = TrafficAssignment()
    assignment.set_classes([cars])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_algorithm(algorithm)
    assignment.set_cores(threads)
    assignment.max_iter, assignment.rgap_target = max_iterations, gap
    return assignment


def flows_of(assignment: Any, model: Model) -> np.ndarray:
    """By link, in the file's order."""
    return assignment.results()["PCE_tot"].reindex(np.arange(1, len(model.links) + 1)).fillna(0).to_numpy()


def main(network: str, trips: str, output: str, *numbers: str) -> None:
    per_toll, per_length, gap, max_iterations, threads = map(float, numbers)
    model = read_model(network, per_toll, per_length)
    cells = square(pd.read_parquet(trips), model.zones)
    assignment = set_up(model, cells, "bfw", gap, int(max_iterations), int(threads))
    assignment.execute()
    pd.DataFrame({"flow": flows_of(assignment, model)}).to_csv(output, index=False)
    print(len(assignment.report()))


if __name__ == "__main__":
    main(*sys.argv[1:])
