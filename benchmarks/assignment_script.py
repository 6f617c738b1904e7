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


def set_up(model: Model, trips: np.ndarray, algorithm: str) -> Any:
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.routing import Network
    from aequilibrae.traffic import TrafficAssignment, TrafficClass, vdf

    links, zones = model.links.rename(columns={"from": "a_node", "to": "b_node"}), np.arange(1, model.zones + 1)
    links = links.assign(link_id=np.arange(1, len(links) + 1), direction=1, time=links.time.clip(_LEAST_TIME))
    matrix = AequilibraeMatrix(zones)
    matrix["trips"] = trips
    blocking = {"block_centroid_flows": model.blocked}
    cars = TrafficClass(mode="c", cost="time", demand=matrix, fixed_cost_field="fixed", graph_options=blocking)
    return TrafficAssignment(
        network=Network(links, centroids=zones),
        classes=[cars],
        time_field="time",
        capacity_field="capacity",
        vdf=vdf.bpr,
        name_mapping={"alpha": "b", "beta": "power"},
        algorithm=algorithm,
    )


def flows_of(results: pd.DataFrame, model: Model) -> np.ndarray:
    """By link, in the file's order."""
    return results["PCE_tot"].reindex(np.arange(1, len(model.links) + 1)).fillna(0).to_numpy()


def main(network: str, trips: str, output: str, *numbers: str) -> None:
    per_toll, per_length, gap, max_iterations, threads = map(float, numbers)
    model = read_model(network, per_toll, per_length)
    assignment = set_up(model, square(pd.read_parquet(trips), model.zones), "bfw")
    results = assignment.execute(max_iterations=int(max_iterations), rgap=gap, cores=int(threads))
    pd.DataFrame({"flow": flows_of(results, model)}).to_csv(output, index=False)
    print(len(assignment.report()))


if __name__ == "__main__":
    main(*sys.argv[1:])
