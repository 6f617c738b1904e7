"""A matrix by routingkit-cch: `python routingkit_script.py NETWORK.tntp ZONES OUTPUT.parquet`."""

import sys

import numpy as np
import pandas as pd
import routingkit_cch as kit
from scipy_script import read_tntp, write_matrix

_STEPS_PER_MINUTE = 100_000  # It takes whole numbers.


def main(network: str, zone_count: int, output: str) -> None:
    links = read_tntp(network)
    nodes = pd.read_csv(network.replace("_net.", "_node."), sep=r"\s+", usecols=[0, 1, 2], index_col=0)
    size, zones = int(nodes.index.max()) + 1, np.arange(1, zone_count + 1)
    # Each centroid gets a copy that takes its incoming links, so that no path passes through it.
    tail, head = links["from"].tolist(), np.where(links["to"] <= zone_count, links["to"] + size, links["to"]).tolist()
    x, y = nodes.reindex([*range(size), *range(zone_count + 1)]).bfill().to_numpy(float).T.tolist()
    order = kit.compute_order_inertial(len(x), tail, head, y, x)
    weights = (links["time"] * _STEPS_PER_MINUTE).round().astype(int).tolist()
    metric = kit.CCHMetric(kit.CCH(order, tail, head, False), weights)
    query, costs = kit.CCHOneToMany(metric, (zones + size).tolist()), np.empty((zone_count, zone_count))
    for row, zone in enumerate(zones.tolist()):
        costs[row] = query.distances_from(zone)
    write_matrix(costs / _STEPS_PER_MINUTE, output)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3])
