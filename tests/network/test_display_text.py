"""Text that is shown to the user can be reworded without changing any result."""

import json
from pathlib import Path

import pytest

from odsp_cli.network import build, turns
from odsp_cli.network.links import EXCLUSION_WORDS, Exclusion
from odsp_cli.prepared.container import unpack
from odsp_cli.zones import od_set

LINKS = "from,to,cost,open\n1,2,1,1\n2,1,3,1\n1,1,1,1\n2,2,1,1\n1,2,1,0\n1,2,,1\n1,2,inf,1\n"
OPTIONS = ["--where", "open", "--missing", "drop"]


def test_rewording_the_reasons_for_leaving_links_out_changes_only_the_summary(odsp, write, monkeypatch):
    for reason in Exclusion:
        monkeypatch.setitem(EXCLUSION_WORDS, reason, f"reworded {reason.name}")
    assert odsp("prepare", write("n.csv", LINKS), *OPTIONS, "-o", "n.odsp").status == 0
    _, metadata, _ = unpack("n.odsp", Path("n.odsp").read_bytes())
    assert metadata["left_out"] == {"looping": 2, "by --where": 1, "with an empty cell": 1, "closed": 1}
    for source in (["n.csv", *OPTIONS], ["n.odsp"]):
        report = json.loads(odsp("check", *source, "--json").out)
        assert (report["loops"], report["arcs"]) == (2, 2)
        assert "2 links reworded LOOP" in report["summary"]["Left out"]
    assert "Left out 1 link" in odsp("check", "n.csv", *OPTIONS).err


@pytest.mark.parametrize("zone_lines", [{}, {"Reworded": "text"}])
def test_whether_a_run_has_zones_does_not_depend_on_the_summary(odsp, write, monkeypatch, zone_lines):
    read_zones, make_od_set = od_set._read_zones, od_set.ODSet
    monkeypatch.setattr(od_set, "_read_zones", lambda network, options, _: read_zones(network, options, {}))
    monkeypatch.setattr(od_set, "ODSet", lambda *a, **k: make_od_set(*a, **k)._replace(summary_lines=zone_lines))
    for module, name in ((od_set, "describe_blocking"), (build, "_describe_format"), (turns, "_count_rules")):
        monkeypatch.setattr(module, name, lambda *_: "reworded")
    network, zones = [write("n.csv", LINKS), *OPTIONS], ["--origins", write("z.csv", "1\n2\n")]
    intrazonal = ["--pairs", write("p.csv", "origin,destination\n2,2\n"), "--intrazonal", 0.5]
    assert odsp("solve", *network, *zones, *intrazonal).costs() == {("2", "2"): 1.5}
    assert odsp("solve", *network, *intrazonal).status == 2

    assert odsp("prepare", *network, *zones, "-o", "zones.odsp").status == 0
    assert odsp("solve", "zones.odsp").costs()["2", "1"] == 3
    assert odsp("prepare", *network, "-o", "bare.odsp").status == 0
    assert "declares no zones" in odsp("solve", "bare.odsp").err
