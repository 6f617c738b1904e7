"""`.odsp` files: what they keep, what they refuse, and the version 1 file that every release must open."""

import json
import random
import re
import struct
from pathlib import Path

import numpy as np
import pytest

import odsp_cli as odsp
from odsp_cli.engine.hierarchy.index import HierarchyArcs
from odsp_cli.network.links import Arcs
from odsp_cli.network.turns import Turns
from odsp_cli.network.zones import Centroids, Zones
from odsp_cli.prepared.container import pack, unpack
from odsp_cli.prepared.contents import ARRAY_NAMES, serialise_network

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
    assert odsp.route(stored).summary["Method"].endswith("already contracted") == (stored == "n.odsp")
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


def test_a_newer_version_is_refused_with_its_number(write):
    whole = (FIXTURE / "network.odsp").read_bytes()
    with pytest.raises(odsp.InputError, match="format version 2"):
        odsp.read_network(write("n.odsp", whole[:8] + struct.pack("<I", 2) + whole[12:]))


def test_any_changed_missing_or_added_byte_is_noticed(write):
    whole = (FIXTURE / "network.odsp").read_bytes()
    flipped = [whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in range(0, len(whole), 13)]
    for damaged in [*flipped, *(whole[:at] for at in range(0, len(whole), 101)), whole + b"\0"]:
        with pytest.raises(odsp.InputError, match=r"n\.odsp"):
            odsp.read_network(write("n.odsp", damaged))


def test_invalid_arrays_with_correct_checksums_never_reach_a_kernel(write):
    about, arrays = unpack("n.odsp", (FIXTURE / "network.odsp").read_bytes())
    rng, refused = random.Random(1), set()
    for name, array in [(name, array) for name, array in arrays.items() if len(array)] * 4:
        changed = array.copy()
        wild = [np.nan, -1, np.inf] if array.dtype.kind == "f" else [np.iinfo(array.dtype).max - 1, 200, 0, 3]
        changed[rng.randrange(len(array))] = rng.choice(wild)
        changed = rng.choice(
            [
                changed,
                changed,
                changed,
                array[:-1],
                array.astype(np.float64 if array.dtype.kind != "f" else "i8", casting="unsafe")
                if np.isfinite(array).all()
                else changed,
            ]
        )
        try:
            network = odsp.read_network(write("n.odsp", b"".join(pack(about, {**arrays, name: changed}))))
            odsp.solve(network).to_numpy()
            odsp.route(network).to_pandas()
        except odsp.OdspError:
            refused.add(name)
    assert refused >= {"graph.head", "graph.end", "graph.weight", "up.head", "down.first_out", "hierarchy.rank"}


@pytest.mark.parametrize(
    "name", ["graph.head", "graph.tail", "graph.end", "graph.link", "up.head", "down.left", "origins.node"]
)
def test_an_index_past_its_array_is_refused(write, name):
    about, arrays = unpack("n.odsp", (FIXTURE / "network.odsp").read_bytes())
    changed = arrays[name].copy()
    changed[-1] = 10**6
    with pytest.raises(odsp.InputError, match="is invalid"):
        odsp.read_network(write("n.odsp", b"".join(pack(about, {**arrays, name: changed}))))


def test_the_table_of_array_names_matches_version_1():
    _, arrays = unpack("n.odsp", (FIXTURE / "network.odsp").read_bytes())
    stored = {re.sub(r"\.(offsets|text|valid)$", "", name) for name in arrays if not name.startswith("skims.")}
    listed = {f"{group}.{name}" for group, names in ARRAY_NAMES.items() for name in names}
    assert stored == listed - {"destinations.snap", "destinations.xy"}  # The fixture's destinations are not points.


def test_a_new_file_has_the_arrays_of_version_1_whatever_the_fields_are_called(odsp, monkeypatch):
    def pack_with_renamed_fields(*given):
        with monkeypatch.context() as patch:
            for record in (Arcs, Centroids, Turns, Zones, HierarchyArcs):
                patch.setattr(record, "_fields", tuple(f"renamed_{field}" for field in record._fields))
            return list(serialise_network(*given))

    monkeypatch.setattr("odsp_cli.prepared.store.serialise_network", pack_with_renamed_fields)
    assert odsp("prepare", *SOURCE, *ZONES, *SKIMS, "-o", "n.odsp").status == 0
    new_metadata, new = unpack("n.odsp", Path("n.odsp").read_bytes())
    old_metadata, old = unpack("n.odsp", (FIXTURE / "network.odsp").read_bytes())
    assert new_metadata.keys() >= old_metadata.keys()
    assert {name: array.dtype for name, array in new.items()} == {name: array.dtype for name, array in old.items()}
    for name in old:
        if not name.startswith(("hierarchy.", "up.", "down.")):  # Any order of contraction is valid.
            np.testing.assert_allclose(new[name], old[name], rtol=1e-6, err_msg=name)
