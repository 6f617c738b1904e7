"""Points on links, on random small maps full of one-way streets, turn rules, ties and closures."""

import math
import random
from collections import Counter
from itertools import product
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import odsp_cli as odsp
from tests.support.oracle import turn_rules
from tests.support.point_oracle import Street, place_of, trip

METHODS = ["dijkstra", "hierarchy", "bidirectional", "rounds"]
PLACES = {3 * row + column: (100 * column, 100 * row) for row in range(3) for column in range(3)}
NEIGHBOURS = [(a, b) for a, b in product(PLACES, PLACES) if a < b and math.dist(PLACES[a], PLACES[b]) == 100]


class Town(NamedTuple):
    streets: list
    turns: dict
    ban_u_turns: bool
    blocked: list
    points: list

    def network(self, close=True):
        links = {name: [getattr(street, name) for street in self.streets] for name in ("tail", "head", "cost", "skim")}
        links["closed"] = [int(street.closed) for street in self.streets]
        links["wkt"] = [f"LINESTRING ({', '.join(f'{x} {y}' for x, y in street.shape)})" for street in self.streets]
        nodes = [{"node_id": n, "x": x, "y": y, "is_centroid": n in self.blocked} for n, (x, y) in PLACES.items()]
        turns = [dict(zip(("from", "via", "to", "penalty"), (*at, float(cost)))) for at, cost in self.turns.items()]  # noqa: B905
        return odsp.read_network(
            pa.table(links),
            nodes=pa.Table.from_pylist(nodes),
            turns=pa.Table.from_pylist(turns) if turns else None,
            close="closed == 1" if close else None,
            ban_u_turns=self.ban_u_turns,
            crs="plane",
        )

    def zones(self):
        return pa.Table.from_pylist([{"zone": at, "x": x, "y": y} for at, (x, y) in enumerate(self.points)])

    def solve(self, close=True, **options):
        matrix = odsp.solve(self.network(close), self.zones(), snap="link", skim="skim", **options)
        return np.stack([matrix.to_numpy(), matrix.to_numpy("skim")], axis=-1)


@st.composite
def towns(draw):
    rng, streets = random.Random(draw(st.integers(0, 2**32))), []
    for a, b in rng.sample(NEIGHBOURS, rng.randint(4, len(NEIGHBOURS))):
        start, end = (complex(*PLACES[node]) for node in (a, b))
        for bends in rng.choices([[], [], [40 + 30j, 60 + 30j]], k=rng.choice([1, 1, 2])):
            shape = tuple(
                (round(z.real), round(z.imag)) for z in (start + (end - start) * k / 100 for k in (0, *bends, 100))
            )
            for way in rng.choice(
                [[(a, b, shape)], [(b, a, shape[::-1])], *[[(a, b, shape), (b, a, shape[::-1])]] * 3]
            ):
                streets.append(Street(*way, rng.choice([0, 1, 1, 2, 3, 20]), rng.randint(0, 9), rng.random() < 0.08))
    junctions = [(s.tail, s.head, t.head) for s, t in product(streets, streets) if s.head == t.tail]
    turns = {
        turn: rng.choice([1, 2, math.inf]) for turn in rng.sample(junctions, min(rng.choice([0, 8]), len(junctions)))
    }
    points = [(rng.randint(-20, 220), rng.randint(-20, 220)) for _ in range(5)] + [rng.choice(list(PLACES.values()))]
    points += [(x, rng.choice([-3, 3])) for x in rng.choices([25, 50, 75], k=4)]
    return Town(streets, turns, rng.random() < 0.4, rng.sample(list(PLACES), rng.choice([0, 0, 2])), points)


@given(towns(), st.sampled_from(METHODS))
@settings(max_examples=80)
def test_costs_and_skims_are_those_of_an_independent_search(town, method):
    found, penalty = town.solve(method=method, verify=2), turn_rules(town.turns, ban_u_turns=town.ban_u_turns)
    places = [
        (at, place) for at, point in enumerate(town.points) if (place := place_of(town.streets, point)) is not None
    ]
    for (origin, start), (destination, end) in product(places, places):
        expected = trip(town.streets, start, end, town.blocked, penalty) or (math.inf, math.inf)
        assert found[origin, destination].tolist() == pytest.approx(list(map(float, expected)), abs=1e-9)


@given(towns())
@settings(max_examples=30)
def test_no_closure_makes_a_pair_cheaper(town):
    assert (town.solve()[..., 0] >= town.solve(close=False)[..., 0] - 1e-12).all()


@given(towns(), st.sampled_from(METHODS), st.integers(0, 99))
@settings(max_examples=30)
def test_neither_other_points_nor_the_order_of_rows_change_a_pair(town, method, seed):
    rng = random.Random(seed)
    extra = [(rng.uniform(0, 100), rng.uniform(-5, 5)) for _ in range(20)]
    crowded = town._replace(points=town.points + extra, streets=rng.sample(town.streets, len(town.streets)))
    count = len(town.points)
    np.testing.assert_allclose(crowded.solve(method=method)[:count, :count], town.solve(), rtol=1e-13, atol=1e-14)


@given(towns(), st.sampled_from(METHODS))
@settings(max_examples=30)
def test_pairs_cut_offs_routes_and_check_agree_with_the_matrix(town, method):
    full, network, zones = town.solve(), town.network(), town.zones()
    options, everyone = {"snap": "link", "skim": "skim", "method": method}, range(len(town.points))
    listed = odsp.solve(network, zones, pairs=list(product(everyone, everyone)), **options).to_pandas()
    np.testing.assert_allclose(listed.cost.fillna(math.inf), full[..., 0].ravel(), atol=1e-9)
    within = odsp.solve(network, zones, max_cost=1.2345, **options).to_numpy()
    np.testing.assert_allclose(within, np.where(full[..., 0] <= 1.2345, full[..., 0], math.inf), atol=1e-9)
    nearest = np.sort(odsp.solve(network, zones, nearest=3, **options).to_numpy())[:, :3]
    np.testing.assert_allclose(nearest, np.sort(full[..., 0])[:, :3], atol=1e-9)

    totals = Counter()
    for row in pa.concat_tables(odsp.route(network, zones, **options).tables()).to_pylist():
        totals[row["origin"], row["destination"]] += np.array([row["cost"], row["skim"]])
    for pair in product(everyone, everyone):
        np.testing.assert_allclose(totals[pair], full[pair] if full[pair][0] < math.inf else 0, atol=1e-9)
    assert odsp.check(network, zones, snap="link").report["unreachable"] == np.isinf(full[..., 0]).sum()
