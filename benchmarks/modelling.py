"""The running time of skims, turns, listed pairs and a cost limit."""

from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

import odsp_cli as odsp
from benchmarks.cases import THREADS, Case, Floats, Workspace, all_layers, require_same
from benchmarks.results import Metric, slowdown_target, speedup_target
from benchmarks.timing import best_of, require

SKIMS = ("length", "links=1")
_PAIRS = 100_000
_SAMPLE = 32


def modelling(workspace: Workspace) -> Iterator[Metric]:
    """Skims, turns, listed pairs and a cut-off, against the plain matrix"""
    yield _skims(workspace.sydney)
    yield _turns(workspace.chicago)
    yield from _partial_matrices(workspace)


def _skims(case: Case) -> Metric:
    """Both runs use `blocks`, the only call that returns every skim in one pass."""

    def consume_blocks(**options: Any) -> None:
        deque(case.solve(**options).blocks(), maxlen=0)

    plain, seconds = best_of(consume_blocks)[0], best_of(partial(consume_blocks, skim=SKIMS))[0]
    case.check(all_layers(case.solve(skim=SKIMS))[0])
    return slowdown_target(f"{case.title}, two skims", 2.5, seconds, plain)


def _turns(case: Case) -> Metric:
    """Every turn at a tenth of the junctions has a rule: U-turns and a tenth of the others are banned."""
    links, random = case.links.to_pandas(), np.random.default_rng(0)
    junctions = np.unique(links["to"][links["to"] > case.centroids])
    into = links[links["to"].isin(random.choice(junctions, len(junctions) // 10, replace=False))]
    turns = pd.merge(
        into[["from", "to"]].set_axis(["from_node", "via_node"], axis=1),
        links[["from", "to"]].set_axis(["via_node", "to_node"], axis=1),
    ).drop_duplicates()
    banned = (turns["from_node"] == turns["to_node"]) | (random.random(len(turns)) < 0.1)
    turns["penalty"] = np.where(banned, np.inf, random.uniform(0.05, 0.5, len(turns)))

    plain, base = best_of(lambda: case.solve().to_numpy())
    seconds, costs = best_of(lambda: case.solve(case.read(turns=turns)).to_numpy())
    sample = case._replace(origins=case.origins[:_SAMPLE])
    require_same(costs[:_SAMPLE], sample.solve(case.read(turns=turns), method="dijkstra").to_numpy(), case.title)
    require(
        (costs >= base * (1 - 1e-11)).all() and (costs > base + 0.01).mean() > 0.5, "the turns have too little effect"
    )
    return slowdown_target(f"{case.title}, {len(turns):,} turn rules on a tenth of the junctions", 3, seconds, plain)


def _partial_matrices(workspace: Workspace) -> Iterator[Metric]:
    case, path = workspace.million, workspace.scratch / "large.parquet"
    network = case.read()
    case.with_random_zones(1, 1).solve(network, method="hierarchy").to_numpy()
    whole, costs = best_of(lambda: case.solve(network).to_numpy(), budget=3)
    origin, destination = np.random.default_rng(0).integers(len(case.origins), size=(2, _PAIRS))
    pairs = pd.DataFrame({"origin": case.origins[origin], "destination": case.destinations[destination]})
    seconds, listed = best_of(lambda: case.solve(network, pairs=pairs).to_numpy(), budget=3)
    require_same(listed[None], costs[origin, destination][None], "listed pairs")
    yield slowdown_target(f"{case.title}, prepared: {_PAIRS:,} listed pairs of zones", 1, seconds, whole)
    node_pairs = np.random.default_rng(1).choice(np.array(network.nodes), (_PAIRS, 2))
    seconds, listed = best_of(lambda: odsp.solve(network, pairs=node_pairs, threads=THREADS).to_numpy(), budget=3)
    expected = odsp.solve(network, pairs=node_pairs[:_SAMPLE], method="dijkstra").to_numpy()
    require_same(listed[None, :_SAMPLE], expected[None], "pairs of nodes")
    yield slowdown_target("The same, between random nodes, so that few pairs share a search", 1, seconds, whole)

    def write(**options: Any) -> None:
        path.unlink(missing_ok=True)
        case.solve(network, **options).write(path)

    limit = _first_percentile(costs)
    whole, seconds = best_of(write)[0], best_of(partial(write, max_cost=limit))[0]
    require_same(pq.read_table(path)["cost"].to_numpy()[None], costs[costs <= limit][None], "the cut-off")
    yield speedup_target("The same: a `--max-cost` that keeps 1%, to Parquet", 3, seconds, whole)


def _first_percentile(costs: Floats) -> float:
    return float(np.quantile(costs[::10], 0.01))
