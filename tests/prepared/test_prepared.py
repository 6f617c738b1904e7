"""`.odsp` files: what they keep, what they refuse, and the version 1 file that every release must open."""

import json
from pathlib import Path

import pytest

import odsp_cli as odsp

FIXTURE = Path(__file__).parents[1] / "fixtures" / "prepared-v1"
SOURCE = [
    *(FIXTURE / "links.csv", "--undirected", "--weight", "time + toll", "--where", "time < 90"),
    *("--nodes", FIXTURE / "nodes.csv", "--turns", FIXTURE / "turns.csv", "--ban-u-turns"),
]
ZONES = ["--origins", FIXTURE / "origins.csv", "--dest", FIXTURE / "destinations.csv", "--block-centroids"]
SKIMS = ["--skim", "km", "--skim", "paid=2*toll"]


@pytest.fixture(params=["version 1", "fresh"])
def stored(request, odsp):
    if request.param == "fresh":
        assert odsp("prepare", *SOURCE, *ZONES, *SKIMS, "-o", "n.odsp").status == 0
    return "n.odsp" if request.param == "fresh" else FIXTURE / "network.odsp"


@pytest.mark.parametrize("method", ["auto", "dijkstra", "bidirectional", "rounds"])
def test_a_prepared_network_keeps_zones_blocking_turns_and_skims(odsp, stored, method):
    assert odsp("solve", stored, "--method", method).out.splitlines() == [
        "origin,destination,cost,km,paid",
        "Töölö,101,7.5,31,4",
        "Töölö,102,2,5,0",
        "harbour,101,4,7,0",
        "harbour,102,6,12,0",
    ]


@pytest.mark.parametrize("command", [["route", "--access-cost", 1, "--format", "geojson"], ["solve", "--nearest", 1]])
def test_a_prepared_network_keeps_link_ids_geometry_and_points(odsp, stored, command):
    assert odsp(*command, stored).out == odsp(*command, *SOURCE, *ZONES, *SKIMS).out != ""


def test_the_wide_layout_omits_the_stored_skims(odsp, stored):
    assert odsp("solve", stored, "--layout", "wide").out.splitlines() == [
        "origin,101,102",
        "Töölö,7.5,2",
        "harbour,4,6",
    ]


def test_check_gives_the_same_findings_as_on_the_source(odsp, stored):
    ours, theirs = (json.loads(odsp("check", *source, "--json").out) for source in ([stored], [*SOURCE, *ZONES]))
    assert {**ours, "summary": None} == {**theirs, "summary": None}


def test_the_stored_hierarchy_is_used_if_it_breaks_ties_by_the_skims(stored, monkeypatch):
    """That of version 1 is for the cost alone."""
    monkeypatch.setattr("odsp_cli.engine.hierarchy.cache.contract", None)
    assert odsp.solve(stored, skim="km").summary["Method"].endswith("already contracted") == (stored == "n.odsp")
    assert odsp.route(stored).summary["Method"].endswith("already contracted")
    assert len(odsp.route(stored).to_pandas())
    assert odsp.solve(stored).to_numpy().tolist() == [[7.5, 2], [4, 6]]


def test_the_options_used_to_prepare_may_be_repeated(odsp, stored):
    assert (
        odsp("solve", stored, *SOURCE[1:], *ZONES, *SKIMS, "--weight", "(Time+toll)").out == odsp("solve", stored).out
    )
    assert list(odsp("solve", stored, "--skim", "fee=2 * toll").rows[0]) == ["origin", "destination", "cost", "fee"]


@pytest.mark.parametrize(
    "options",
    [
        *(["--weight", "time"], ["--where", "time < 5"], ["--no-block-centroids"], ["--missing", "drop"]),
        *(["--skim", "time"], ["--skim", "km=toll"], ["--turn-scale", 2], ["--unlisted-turns", "ban"]),
        *(["--turns", FIXTURE / "links.csv"], ["--from-col", "to"], ["--max-snap", 1]),
        ["--origins", FIXTURE / "destinations.csv", "--block-centroids"],
    ],
)
def test_an_option_that_contradicts_the_file_is_an_error(odsp, options):
    done = odsp("solve", FIXTURE / "network.odsp", *options)
    assert (done.status, done.out, "prepare" in done.err) == (1, "", True)


def test_a_flag_not_used_to_prepare_is_an_error(odsp):
    odsp("prepare", FIXTURE / "links.csv", "-o", "n.odsp")
    for flag in ("--undirected", "--ban-u-turns"):
        assert f"prepared without {flag}" in odsp("solve", "n.odsp", "--origins", ZONES[3], flag).err


def test_a_prepared_network_can_be_piped_and_prepared_again(odsp):
    expected = odsp("solve", FIXTURE / "network.odsp").out
    assert odsp("prepare", "-", "-o", "again.odsp", stdin=(FIXTURE / "network.odsp").read_bytes()).status == 0
    assert odsp("solve", "again.odsp", "--turns", FIXTURE / "turns.csv").out == expected
