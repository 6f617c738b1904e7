"""What a planner would write without odsp: `python scipy_script.py NETWORK.tntp ZONES OUTPUT.parquet`."""

import sys

import numpy as np
import pandas as pd
from scipy.sparse import csgraph, csr_matrix


def read_tntp(path: str) -> pd.DataFrame:
    with open(path, encoding="utf-8") as file:
        skipped = next(number for number, line in enumerate(file, 1) if "END OF METADATA" in line)
    names = ["from", "to", "length", "time"]
    return pd.read_csv(path, sep=r"\s+", comment="~", skiprows=skipped, usecols=[0, 1, 3, 4], names=names, header=None)


def scipy_graph(
    links: pd.DataFrame, weight: str, destinations: np.ndarray, centroids: int
) -> tuple[csr_matrix, np.ndarray]:
    """Return the graph, and the node at which paths to each destination end.

    Node ids must be small integers. Each centroid (ids 1 to `centroids`) gets a copy that takes its incoming links and
    has no outgoing ones, so that no path passes through it.
    """
    repeated = links.duplicated(["from", "to"], keep=False)  # SciPy would add parallel links up.
    links = pd.concat([links[~repeated], links[repeated].sort_values(weight).drop_duplicates(["from", "to"])])
    tail, head = links["from"].to_numpy(), links["to"].to_numpy()
    size = int(max(tail.max(), head.max())) + 1
    head, ends = (np.where((nodes > 0) & (nodes <= centroids), nodes + size, nodes) for nodes in (head, destinations))
    return csr_matrix((links[weight].to_numpy(float), (tail, head)), shape=(size + centroids + 1,) * 2), ends


def main(network: str, zone_count: int, output: str) -> None:
    zones = np.arange(1, zone_count + 1)
    graph, ends = scipy_graph(read_tntp(network), "time", zones, zone_count)
    costs = np.vstack([csgraph.dijkstra(graph, indices=block)[:, ends] for block in np.array_split(zones, 16)])
    write_matrix(costs, output)


def write_matrix(costs: np.ndarray, output: str) -> None:
    zone_count, zones = len(costs), np.arange(1, len(costs) + 1)
    np.fill_diagonal(costs, 0)
    costs[np.isinf(costs)] = np.nan
    pairs = {"origin": np.repeat(zones, zone_count), "destination": np.tile(zones, zone_count), "cost": costs.ravel()}
    pd.DataFrame(pairs).to_parquet(output, index=False)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3])
