"""Published equilibria, and models that run from their own files."""

import pandas as pd
import pytest

import odsp_cli as odsp
from odsp_cli.readers.matrices.trips import read_trips
from tests.assignment.oracle import check_flows


@pytest.mark.parametrize(
    ("name", "fixed_cost", "total_cost"),
    [
        ("SiouxFalls", None, 7_480_225.344921),
        ("Anaheim", None, 1_419_913.851059),
        ("ChicagoSketch", "0.02*toll + 0.04*length", 18_935_450.261583),
    ],
)
def test_published_flows(data, name, fixed_cost, total_cost):
    network, trips, published = (data / "tntp" / f"{name}_{part}.tntp" for part in ("net", "trips", "flow"))
    assignment = odsp.assign(network, trips, fixed_cost=fixed_cost, gap=1e-10)
    rows = [line.split() for line in published.read_text(encoding="utf-8").splitlines()]
    expected = [float(cells[2]) for cells in rows if cells and cells[0].isdigit()]
    assert assignment.to_pandas().flow.tolist() == pytest.approx(expected, abs=0.5)
    assert assignment.report["total_cost"] == pytest.approx(total_cost, rel=1e-7)
    assert assignment.report["warnings"] == []
    if name == "ChicagoSketch":
        assert assignment.report["objective"] == pytest.approx(17_313_018.7387477, rel=1e-12)


def test_lima_takes_its_labels_as_nodes_and_its_capacity_by_lane(data):
    folder = data / "gmns" / "lima"
    assignment = odsp.assign(odsp.read_network(folder, weight="length / free_speed"), folder / "demand.csv", gap=1e-8)
    flows, links, report = assignment.to_pandas(), pd.read_csv(folder / "link.csv"), assignment.report
    assert (flows.voc * links.capacity * links.lanes).tolist() == pytest.approx(flows.flow.tolist())
    trips = pd.read_csv(folder / "demand.csv").set_axis(["origin", "destination", "trips"], axis=1)
    skims = trips.merge(assignment.skims.to_pandas(layout="long"))
    assert (skims.trips * skims.cost).sum() == pytest.approx((flows.flow * flows.cost).sum(), rel=1e-8)
    assert (report["trips"], report["unassigned_trips"]) == (trips.trips.sum(), 0)


def test_an_emme_model_with_its_omx_demand(data):
    folder = data / "models" / "emme"
    network = odsp.read_network(folder / "base_network_test.txt", mode="c", weight="60 * length / max(ul2, 20)")
    demand = f"{folder / 'demand_aht.omx'}#car_work"
    assignment = odsp.assign(network, demand, capacity="lanes * ul1 if ul1 > 0 else inf", gap=1e-10)
    table, report = read_trips(demand), assignment.report
    zones = table.zones.to_pylist()
    trips = {(zones[a], zones[b]): n for a, b, n in zip(table.origin, table.destination, table.trips, strict=True)}
    gap, unassigned = check_flows(assignment.to_pandas(), trips, blocked=assignment.skims.origins)
    assert (gap, unassigned) == pytest.approx((report["gap"], report["unassigned_trips"]), abs=1e-11)
    assert report["converged"] and report["assigned_trips"] > 0
