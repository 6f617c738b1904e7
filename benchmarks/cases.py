"""The benchmark networks as in-memory link tables, and helpers to solve them and check the answers."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
from numpy.typing import NDArray

import odsp_cli as odsp
from benchmarks.scipy_script import read_tntp
from benchmarks.timing import ProcessRun, require, run_python
from odsp_cli.bench.chart import Timing
from odsp_cli.generate.networks import random_links, road_network, sample_zones

THREADS = 2

Nodes = NDArray[np.int64]
Floats = NDArray[np.float64]


class Case(NamedTuple):
    name: str
    links: pa.Table
    weight: str
    origins: Nodes
    destinations: Nodes
    path: Path | None = None
    centroids: int = 0  # Nodes 1 to this number are centroids, which paths may not pass through.
    known_sum: float | None = None  # The expected sum of all finite costs.
    nodes: Path | None = None  # A table of the nodes' coordinates.

    @property
    def title(self) -> str:
        return f"{self.name}, {len(self.origins):,} × {len(self.destinations):,}"

    def read(self, **options: Any) -> odsp.Network:
        if self.centroids:
            flags = {"node": np.arange(1, self.centroids + 1), "is_centroid": np.ones(self.centroids, np.bool_)}
            options.setdefault("nodes", pa.table(flags))
        return odsp.read_network(self.links, weight=self.weight, **options)

    def solve(self, network: odsp.Network | None = None, **options: Any) -> odsp.Matrix:
        """Solve on `network`, or else read the link table first."""
        return odsp.solve(network or self.read(), self.origins, self.destinations, threads=THREADS, **options)

    def check(self, costs: Floats) -> None:
        if self.known_sum is not None:
            total = float(costs[np.isfinite(costs)].sum())
            require(math.isclose(total, self.known_sum, rel_tol=1e-10), f"{self.title} sums to {total}")

    def with_random_zones(self, origins: int, destinations: int) -> "Case":
        """A copy with this many random nodes as origins and as destinations."""
        nodes = pc.unique(self.links["from"]).to_numpy()
        sides = sample_zones(nodes, origins, 1), sample_zones(nodes, destinations, 2)
        return self._replace(origins=sides[0], destinations=sides[1], known_sum=None)


def require_same(ours: Floats, theirs: Floats, what: str) -> None:
    same = all(np.allclose(row, other, rtol=1e-11, atol=0) for row, other in zip(ours, theirs, strict=True))
    require(same, f"{what}: the answers differ")


def all_layers(matrix: odsp.Matrix) -> Floats:
    """The cost and each skim, from one pass."""
    layer_count = len(matrix._plan.header.layers)
    if layer_count == 1:
        return matrix.to_numpy()[None]
    values = np.empty((layer_count, *matrix.shape))
    for rows, layers in matrix.blocks():
        for whole, part in zip(values, layers.values(), strict=True):
            whole[rows] = part
    return values


def without_cached_graphs(network: odsp.Network) -> odsp.Network:
    """A copy of the network without the methods' cached preprocessing."""
    return odsp.Network(network._data.without_cached_graphs())


def run_odsp(*arguments: Any, runs: int = 1, **environment: str) -> ProcessRun:
    return run_python("-m", "odsp_cli", *arguments, runs=runs, environment=environment)


def run_solve(*arguments: Any, runs: int = 1) -> ProcessRun:
    return run_odsp("solve", *arguments, "--threads", THREADS, "-q", runs=runs)


@dataclass
class Workspace:
    """The input folder, the cases loaded from them, and a scratch folder."""

    data: Path
    scratch: Path
    release: Path | None = None  # The source tree of an earlier version.
    routingkit: Path | None = None  # RoutingKit's source tree.
    chart: dict[str, list[Timing]] = field(default_factory=dict)  # Timings to plot, by network.

    @cached_property
    def chicago(self) -> Case:
        return self._tntp("Chicago Regional", 1790, 129_771_361.821)

    @cached_property
    def sydney(self) -> Case:
        return self._tntp("Sydney", 3264, 321_769_893.08)

    @cached_property
    def bremen(self) -> Case:
        path, zones = self.data / "bremen" / "links.csv", _zones(self.data / "bremen")
        return Case("Bremen", pyarrow.csv.read_csv(path), "time", zones, zones, path, known_sum=5_221_851_629_525)

    @cached_property
    def million(self) -> Case:
        """As from `odsp generate road --nodes 1000000`, with a list of 10,000 zones."""
        roads, zones = road_network(1_000_000), np.sort(sample_zones(np.arange(1_000_000), 10_000))
        links, path = roads.links.select(["from", "to", "time", "length"]), self.scratch / "million.parquet"
        pq.write_table(links, path)
        pq.write_table(roads.nodes, nodes := self.scratch / "million_nodes.parquet")
        return Case("A million nodes (synthetic)", links, "time", zones, zones, path, nodes=nodes)

    @cached_property
    def random(self) -> Case:
        no_zones = np.empty(0, np.int64)
        return Case("Random, n = 20,000", random_links(20_000), "cost", no_zones, no_zones).with_random_zones(500, 500)

    @property
    def cities(self) -> list[Case]:
        return [self.chicago, self.sydney, self.bremen]

    def zone_list(self, name: str, nodes: Nodes) -> Path:
        pd.DataFrame({"node": nodes}).to_csv(self.scratch / name, index=False)
        return self.scratch / name

    def zone_arguments(self, case: Case) -> list[Any]:
        """The command's options for the case's weight and zones."""
        origins, destinations = self.zone_list("o.csv", case.origins), self.zone_list("d.csv", case.destinations)
        return ["--weight", case.weight, "--origins", origins, "--dest", destinations]

    def _tntp(self, name: str, zones: int, known_sum: float) -> Case:
        path = self.data / "tntp" / f"{name.replace(' ', '')}_net.tntp"
        links, nodes = pa.Table.from_pandas(read_tntp(str(path))), np.arange(1, zones + 1)
        return Case(
            name,
            links,
            "time",
            nodes,
            nodes,
            path,
            zones,
            known_sum,
            path.with_name(path.name.replace("_net", "_node")),
        )


def _zones(folder: Path) -> Nodes:
    return pd.read_csv(folder / "zones.csv")["node"].to_numpy()
