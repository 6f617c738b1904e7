"""The measurement of the paper's claims."""

import json
import math

import networkx as nx
import numpy as np
import pytest

from odsp_cli.bench.paper import claims_json, evaluate_claims, measure_claims, plot_claims
from odsp_cli.bench.paper_counts import ROOTS, GraphFamily, OperationCounts, count_operations
from odsp_cli.core.workers import Workers
from odsp_cli.errors import OdspError
from odsp_cli.generate.networks import complete_links, sample_zones

SMALL = {"complete": (200, 500), "sparse": (400, 1200)}


def counts_within_bounds(nodes):
    log = math.log(nodes)
    return OperationCounts(
        GraphFamily("sparse", "exponential"),
        nodes,
        seed=0,
        disjoint_pairs=0,
        revealed=4 * math.sqrt(nodes * log),
        depth=round(2 * log),
        shared=16 * log,
        patches=320 * log**2,
        unverified=0,
        matrix_test_failed=False,
        wrong_costs=0,
        rounds=2 * log,
        pair_steps=80 * math.sqrt(nodes * log**3),
        matrix_steps=1000 * math.isqrt(nodes),
        dijkstra_steps=500 * nodes,
    )


def test_every_claim_is_measured_saved_and_drawn(tmp_path):
    claims = measure_claims(2, sizes=SMALL)
    assert len(claims) == 7
    assert claims[0].measured == "6,144 of 6,144 pairs met, on 24 graphs"
    assert all(claims[index].holds for index in (0, 1, 2, 4))
    assert json.loads(json.dumps(claims_json(claims)))[1]["growth"][0]["nodes"]["sparse, uniform"] == [400, 1200]
    plot_claims(claims, tmp_path / "claims.png")
    assert (tmp_path / "claims.png").read_bytes().startswith(b"\x89PNG")


def test_the_counters_agree_with_trees_from_networkx():
    nodes = 220
    with Workers(1) as workers:
        counts = count_operations(GraphFamily("complete", "exponential"), nodes, 5, workers)
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(zip(*complete_links(nodes, seed=5).to_pydict().values(), strict=True))
    size = math.ceil(4 * math.sqrt(nodes * math.log(nodes)))

    def tree(graph, root):
        costs, paths = nx.single_source_dijkstra(graph, root)
        return {node: len(paths[node]) - 1 for node in sorted(costs, key=costs.get)[:size]}

    roots, reverse = sample_zones(np.arange(nodes), 2 * ROOTS, 5).tolist(), graph.reverse()
    sources, sinks = [tree(graph, root) for root in roots[:ROOTS]], [tree(reverse, root) for root in roots[ROOTS:]]
    assert counts.shared == np.mean([len(source.keys() & sink.keys()) for source in sources for sink in sinks])
    assert counts.depth == max(max(depths.values()) for depths in sources + sinks)
    assert (counts.disjoint_pairs, counts.wrong_costs) == (0, 0)


@pytest.mark.parametrize(
    ("row", "violation"),
    [
        (0, lambda n: {"disjoint_pairs": 1}),
        (1, lambda n: {"revealed": n}),
        (2, lambda n: {"depth": 7 * math.log(n)}),
        (3, lambda n: {"shared": math.sqrt(n)}),
        (3, lambda n: {"patches": math.sqrt(n)}),
        (4, lambda n: {"matrix_test_failed": True}),
        (5, lambda n: {"rounds": math.sqrt(n)}),
        (6, lambda n: {"pair_steps": n * math.log(n)}),
        (6, lambda n: {"matrix_steps": 600 * n}),
    ],
)
def test_counts_that_contradict_a_claim_fail_that_claim_alone(row, violation):
    runs = [counts_within_bounds(n)._replace(**violation(n)) for n in (1000, 4000, 16_000)]
    assert [index for index, claim in enumerate(evaluate_claims(runs)) if not claim.holds] == [row]


def test_a_wrong_cost_fails_the_run():
    with pytest.raises(OdspError, match="differ from Dijkstra"):
        evaluate_claims([counts_within_bounds(1000)._replace(wrong_costs=1)])
