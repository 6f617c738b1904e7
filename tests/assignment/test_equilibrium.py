"""Flows on random networks, checked by an independent search."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import odsp_cli as odsp
from odsp_cli.engine.assignment import equilibrium, problem
from tests.assignment.oracle import check_flows

DELAY = {"alpha": "steep", "beta": "power", "fixed_cost": "toll", "preload": "buses"}


def random_case(seed, max_nodes=25, load=None):
    """Parallel and free links, every kind of beta, turn penalties and bans, and zones that may be blocked."""
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(3, max_nodes))
    tail = np.append(np.arange(nodes), rng.integers(0, nodes, int(rng.integers(0, 2 * nodes))))
    head = (tail + np.append(np.ones(nodes, int), rng.integers(1, min(nodes, 6), len(tail) - nodes))) % nodes
    back = rng.random(len(tail)) < 0.7
    tail, head = np.append(tail, head[back]), np.append(head, tail[back])

    def column(*values):
        return rng.choice(values, len(tail))

    links = pd.DataFrame(
        {
            "link_id": np.arange(len(tail)),
            "from": tail,
            "to": head,
            "time": column(0, 1, 1, 2, 3.5, 7) * (column(1, 1.01, 1.3) if rng.random() < 0.5 else 1),
            "capacity": column(20, 50, 200, math.inf),
            "steep": column(0, 0.15, 0.15, 1),
            "power": column(0, 0.3, 1, 2.5, 4, 4, 6),
            "toll": column(0, 0, 0, 0.5),
            "buses": column(0, 0, 0, 10),
        }
    )
    turns = {}
    if rng.random() < 0.6:
        for into in rng.integers(0, len(tail), nodes):
            onto = rng.choice(np.flatnonzero(tail == head[into]))
            turns[int(tail[into]), int(head[into]), int(head[onto])] = float(rng.choice([0.5, 2, math.inf]))
    zones = rng.permutation(nodes)[: rng.integers(2, nodes + 1)].tolist()
    blocked = zones if rng.random() < 0.4 and len(zones) < nodes / 2 else []
    scale = (load or rng.choice([10, 100, 300, 3000])) / len(zones) ** 1.5
    trips = {(a, b): scale * rng.random() for a in zones for b in zones if rng.random() < 0.8 or a == zones[0]}
    return links, zones, trips, {"turns": turns, "blocked": blocked, "ban_u_turns": bool(rng.random() < 0.3)}


def assign_case(links, zones, trips, rules, **options):
    rows = [(*turn, penalty) for turn, penalty in rules["turns"].items()]
    turns = pd.DataFrame(rows, columns=["from_node", "via_node", "to_node", "penalty"]) if rows else None
    network = odsp.read_network(links, weight="time", directed=True, turns=turns, ban_u_turns=rules["ban_u_turns"])
    demand = pd.DataFrame([(*pair, n) for pair, n in trips.items()], columns=["origin", "destination", "trips"])
    return odsp.assign(network, demand, zones, block_centroids=bool(rules["blocked"]), **DELAY, **options)


@pytest.fixture(params=["dijkstra", "hierarchy"], scope="module")
def trees(request):
    """Small networks would never be contracted otherwise."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(problem.AssignmentProblem, "is_worth_contracting", request.param == "hierarchy")
        yield


@given(seed=st.integers(0, 10**6))
def test_flow_is_conserved_and_the_gap_is_true(trees, seed):
    links, _, trips, rules = case = random_case(seed)
    assignment = assign_case(*case, gap=1e-10, threads=1)
    flows, report = assignment.to_pandas(), assignment.report
    ratio = (flows.flow + links.buses) / links.capacity
    delay = np.where(np.isinf(links.capacity), 0, links.steep * ratio**links.power)
    assert flows.cost.tolist() == pytest.approx((links.time * (1 + delay) + links.toll).tolist(), rel=1e-12)
    gap, unassigned = check_flows(flows, trips, report["turn_cost"], **rules)
    assert report["converged"]
    assert gap == pytest.approx(report["gap"], abs=1e-13)
    assert unassigned == pytest.approx(report["unassigned_trips"], abs=1e-9)


@given(seed=st.integers(0, 10**6))
def test_all_or_nothing_takes_free_flow_paths_with_or_without_a_selected_link(trees, seed):
    links, _, trips, rules = case = random_case(seed)
    assignment = assign_case(*case, all_or_nothing=True, threads=1)
    flows, report = assignment.to_pandas(), assignment.report
    assert check_flows(flows, trips, report["turn_cost"], **rules)[0] == pytest.approx(report["gap"], abs=1e-12)
    free_flow = flows.assign(cost=links.time + links.toll)
    assert check_flows(free_flow, trips, report["turn_cost"], **rules)[0] == pytest.approx(0, abs=1e-11)
    selected = assign_case(*case, all_or_nothing=True, select_link="link_id == 1", threads=1).to_pandas()
    assert selected.flow.tolist() == pytest.approx(flows.flow.tolist(), abs=1e-9)
    assert selected.selected_flow[1] == selected.flow[1]


@pytest.mark.parametrize("seed", range(12))
def test_selected_flow_is_a_flow_of_whole_trips(seed):
    links, zones, trips, rules = random_case(seed, load=300)
    case = links, zones, trips, {**rules, "turns": {}}
    flows = assign_case(*case).to_pandas()
    busiest = flows.flow.idxmax()
    one = assign_case(*case, select_link=f"link_id == {busiest}").to_pandas()
    assert one.flow.equals(flows.flow)
    assert one.selected_flow[busiest] == one.flow[busiest]
    assert ((one.selected_flow >= 0) & (one.selected_flow <= one.flow)).all()
    leaving, arriving = (one.groupby(end).selected_flow.sum() for end in ("from_node", "to_node"))
    assert (abs(leaving - arriving).drop(zones) < 1e-9).all()
    every = assign_case(*case, select_link="link_id >= 0").to_pandas()
    assert every.selected_flow.equals(every.flow)


@pytest.mark.parametrize("options", [{"gap": 1e-6}, {"all_or_nothing": True}])
def test_flows_do_not_depend_on_the_threads(options):
    case = next(case for seed in range(99) if len((case := random_case(seed, 250, 300))[1]) > 140)
    one, three = (assign_case(*case, threads=threads, **options).to_pandas() for threads in (1, 3))
    assert one.equals(three)


def test_flows_that_cannot_fit_in_memory_are_refused(monkeypatch):
    monkeypatch.setattr(equilibrium, "_SMALL_SIZE", 0)
    monkeypatch.setattr(equilibrium, "usable_memory", lambda: 10)
    with pytest.raises(odsp.OdspError, match="--all-or-nothing"):
        assign_case(*random_case(1)).to_pandas()
    assert assign_case(*random_case(1), all_or_nothing=True).to_pandas().flow.any()


@pytest.mark.parametrize(("seed", "max_nodes"), [(18, 25), (205, 25), (292, 25), (911, 25), (1251, 25), (13, 120)])
def test_hard_cases_converge_soon(seed, max_nodes):
    """Steep links that many pairs share, flows too small to keep where beta is below 1, and traces with dead ends."""
    assert assign_case(*random_case(seed, max_nodes), gap=1e-10, max_iterations=40).report["converged"]
