"""`odsp diff`, against a comparison of dictionaries."""

import itertools
import math
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from odsp_cli.comparison.changes import compare
from odsp_cli.comparison.summary import ChangeKind, ChangeSummary
from odsp_cli.writers.blocks import MatrixHeader, RowBlock
from odsp_cli.writers.matrix import open_matrix
from odsp_cli.writers.options import OutputOptions

INF = math.inf
FORMS = [
    ("m.csv", "long"),
    ("m.csv", "wide"),
    ("m.csv.gz", "long"),
    ("m.parquet", "long"),
    ("m.parquet", "wide"),
    ("m.omx", "long"),
]
BEFORE = "origin,destination,cost\na,a,0\na,b,5\na,c,\nb,a,7\nb,b,0\nb,c,1234.5\n"
AFTER = "origin,c,b,a\nb,1234.5678,0,\na,2,3.5,0\n"
CHANGES = "origin,destination,before,after,change\na,b,5,3.5,-1.5\na,c,,2,\nb,a,7,,\nb,c,1234.5,1234.5678,0.0678\n"


def save(name, origins, destinations, values, **style):
    with open_matrix(
        name, MatrixHeader(pa.array(origins), pa.array(destinations), ("cost",)), OutputOptions(**style)
    ) as writer:
        writer.write(writer.encode(RowBlock(0, np.array(values, float).reshape(1, len(origins), -1))))
    return str(name)


def save_omx(name, matrices, lookups):
    with h5py.File(name, "w") as omx:
        for group, members in ("data", matrices), ("lookup", lookups):
            omx.create_group(group).update(members)
    return name


@st.composite
def matrices(draw, labels):
    origins, destinations = ([labels[0], *draw(st.lists(st.sampled_from(labels[1:]), unique=True))] for _ in "od")
    origins, destinations = draw(st.permutations(origins)), draw(st.permutations(destinations))
    costs = {pair: draw(st.sampled_from([0, 1 / 3, 2, INF])) for pair in itertools.product(origins, destinations)}
    return origins, destinations, costs, *draw(st.sampled_from(FORMS))


@given(st.data(), st.sampled_from([[1, 2, 10, -3, 2**53 + 1], ["NA", "007", "7", "=a", 'x,"y"', "Töölö", "a\nb"]]))
def test_any_two_formats_match_by_label(tmp_path, data, labels):
    paths, costs = [], []
    for side in "ab":
        origins, destinations, pairs, name, layout = data.draw(matrices(labels))
        paths.append(save(tmp_path / (side + name), origins, destinations, list(pairs.values()), layout=layout))
        costs.append({(str(origin), str(destination)): cost for (origin, destination), cost in pairs.items()})
    shared = costs[0].keys() & costs[1].keys()
    expected = {pair: (costs[0][pair], costs[1][pair]) for pair in shared if costs[0][pair] != costs[1][pair]}
    comparison = compare(*paths)
    rows = [list(row.values()) for table in comparison.tables()[1] for row in table.to_pylist()]
    got = {(str(o), str(d)): pytest.approx(tuple(INF if c is None else c for c in two)) for o, d, *two, _ in rows}
    assert (expected, comparison.compared) == (got, len(shared))
    assert comparison.differs == bool(expected or costs[0].keys() != costs[1].keys())
    summary = ChangeSummary(comparison)
    assert summary.counts[ChangeKind.WORSE] == sum(before < after < INF for before, after in expected.values())
    assert summary.counts[ChangeKind.JOINED] == sum(before == INF for before, _ in expected.values())
    for zone in summary.most_affected(9):
        own = [after - before for pair, (before, after) in expected.items() if zone.zone in pair]
        assert (zone.pairs, zone.net) == (len(own), pytest.approx(sum(filter(math.isfinite, own)), abs=1e-9))


def test_changes_summary_and_plot(odsp, write):
    done = odsp("diff", write("before.csv", BEFORE), write("after.csv", AFTER), "--plot", "p.png")
    assert (done.status, done.out) == (0, CHANGES)
    words = " ".join(done.err.split())
    assert (
        "4 of 6 pairs Better 1, by 1.5 on average Worse 1, by 0.0678 on average Newly cut off 1 Newly joined 1" in words
    )
    assert words.endswith("Plot saved as p.png")
    assert words.index("a b 5 3.5 -1.5") < words.index("b c 1,234.5 1,234.6 +0.0678") < words.index("a 3 2 -1.5")
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert odsp("diff", "before.csv", "-", "-q", "--exit-code", stdin=AFTER) == (1, CHANGES, "")
    assert odsp("diff", "before.csv", "before.csv", "--exit-code", "--plot", "none.svg").rows == []
    assert odsp("diff", "before.csv", "after.csv", "-o", "c.parquet").out == ""
    assert pd.read_parquet("c.parquet")["change"].dropna().tolist() == [-1.5, 0.0678]


def test_labels_stay_text(odsp, write):
    label = "=$\\bad{$[red]\x1b[2J"
    files = [save(f"{cost}.parquet", [label], [label], [cost]) for cost in (1, 2)]
    done = odsp("diff", *files, "--plot", "p.svg")
    assert done.rows[0]["origin"] == f"'{label}"
    assert "\x1b[2J" not in done.err and "[red]" in done.err
    assert odsp("diff", *files, "--raw-labels").rows[0]["origin"] == label


@pytest.mark.parametrize(
    "tolerance, changed",
    [([], "yz"), (["--tolerance", 0], "xyz"), (["--tolerance", 0.1], "z"), (["--tolerance", 9], "z")],
)
def test_tolerance(odsp, write, tolerance, changed):
    before = save("a.parquet", ["o"], list("xyz"), [0.3, 1, 5])
    after = save("b.parquet", ["o"], list("xyz"), [0.1 + 0.2, 1.1, INF])
    assert "".join(row["destination"] for row in odsp("diff", before, after, *tolerance).rows) == changed


def test_zones_on_one_side(odsp, write):
    done = odsp("diff", save("a.csv", [1, 2], [1, 2], [0] * 4), save("b.omx", [1, 3], [1, 3], [0] * 4), "--exit-code")
    assert (done.status, done.out.count("\n")) == (1, 1)
    assert "Only before 1 zone: 2 Only after 1 zone: 3" in " ".join(done.err.split())


def test_a_dropped_pair_has_no_path(odsp, write):
    dropped = save("dropped.csv", [1, 2], [1, 2], [0, INF, 3, 0], unreachable="drop")
    assert odsp("diff", dropped, save("same.omx", [1, 2], [1, 2], [0, INF, 3, 0]), "--exit-code").rows == []
    done = odsp("diff", save("joined.csv", [1, 2], [1, 2], [0, 4, 3, 0]), dropped, "-q")
    assert done.out.endswith("change\n1,2,4,,\n") and "dropped.csv has no row for 1 pair" in done.err


def test_few_pairs_among_many_zones(odsp, write):
    lines = [f"{zone},{zone + 10**6},{zone}\n" for zone in range(100_000)]
    before = write("a.csv", "".join(["origin,destination,cost\n", *lines, lines[0]]))
    after = write("b.csv", "".join(["origin,destination,cost\n", *lines[:0:-1], "0,1000000,9\n"]))
    assert odsp("diff", before, after).out.endswith("change\n0,1000000,0,9,9\n")


def test_more_columns_than_a_link_table_may_have(odsp, write):
    zones = list(range(17_000))
    before, after = save("a.csv", [1], zones, zones, layout="wide"), save("b.omx", [1], zones, [1, *zones[1:]])
    assert odsp("diff", before, after).out.endswith("change\n1,0,0,1,1\n")


@pytest.mark.parametrize("name, marker", [("m.csv", "-"), ("m.csv", "99999"), ("m.parquet", "-1")])
def test_markers_for_no_path(odsp, write, name, marker):
    matrix = [1, 2], [1, 2], [0, INF, INF, 0]
    files = save("plain.csv", *matrix), save(name, *matrix, unreachable=marker)
    assert "--unreachable" in odsp("diff", *files, "-q").err
    assert odsp("diff", *files, f"--unreachable={marker}").rows == []
    assert odsp("diff", "plain.csv", save("declared.omx", *matrix, unreachable=777)).rows == []


@pytest.mark.parametrize(
    "content",
    [
        "\ufeffOrigin;c;b;a\r\nb;1234,5678;0;\r\na;2;3,5;0\r\n\r\n".encode(),
        AFTER.replace(",", "\t").encode("utf-16"),
        AFTER.replace("origin", "").encode(),
        AFTER.replace("origin", "").replace(",", ";").encode(),
        AFTER.replace(",", " , ").encode(),
    ],
)
def test_files_saved_by_other_tools(odsp, write, content):
    assert odsp("diff", write("before.csv", BEFORE), write("after.csv", content)).out == CHANGES


def test_frames_saved_by_pandas(odsp, write):
    frame = pd.read_csv(write("after.csv", AFTER), index_col=0)
    frame.to_parquet("after.parquet")
    frame.to_excel("after.xlsx")
    for name in "after.parquet", "after.xlsx":
        assert odsp("diff", write("before.csv", BEFORE), name).out == CHANGES


def test_other_tools_omx(odsp, write):
    time = np.array([[0, 1 / 3], [2, 0]])
    lookups = {"district": [1, 1], "area": [8, 9], "TAZ": np.array([20, 10], ">u4")}
    theirs = save_omx("t.omx", {"time": time.astype("f4"), "fare": np.ones((2, 2), "i2")}, lookups)
    ours = save("ours.csv", [20, 10], [20, 10], time)
    assert "--matrix: fare, time" in odsp("diff", theirs, ours).err
    assert "Did you mean 'time'" in odsp("diff", theirs, ours, "--matrix", "tim").err
    assert odsp("diff", theirs, ours, "--matrix", "time", "--matrix", "cost", "--exit-code").rows == []
    done = odsp("diff", save_omx("bare.omx", {"x": time}, {}), save("n.csv", [1, 2], [1, 2], time), "--exit-code")
    assert done.rows == [] and "no lookup" in done.err
    linked = save_omx("linked.omx", {"time": h5py.ExternalLink(theirs, "data/time")}, {})
    assert "holds no matrix" in odsp("diff", linked, ours).err


def test_visum_omx(odsp, data):
    path = data / "omx/example.omx"
    with h5py.File(path) as omx:
        expected = np.count_nonzero(abs(omx["data/IVT"][:] - omx["data/OWT"][:]) > 60)
    assert len(odsp("diff", path, path, "--matrix=IVT", "--matrix=OWT", "--tolerance=60").rows) == expected > 0


def test_methods_skims_and_datasets(odsp, write):
    links = write("n.csv", "from,to,cost,km\n1,2,0.1,5\n2,3,0.2,6\n3,4,0.3,7\n4,1,0.7,8\n")
    solve = ["solve", links, "--origins", write("z.csv", "1\n2\n3\n4\n"), "--method", "dijkstra", "--skim"]
    assert odsp(*solve, "km", "-o", "parts/").status == odsp(*solve, "km=2*km", "-o", "m.omx").status == 0
    assert odsp("diff", "parts", "m.omx", "--exit-code").rows == []
    assert len(odsp("diff", "parts", "m.omx", "--matrix", "km").rows) == 12
    assert "elsewhere" in odsp("diff", "parts", "m.omx", "-o", "parts/c.parquet").err
    os.remove("parts/part-00001.parquet")
    assert "unfinished" in odsp("diff", "parts", "m.omx").err


@pytest.mark.parametrize(
    "content, words",
    [
        ("", "is empty"),
        ("u,v,length\na,b,1\n", "not a matrix"),
        ("origin,destination\na,b\n", "not a matrix"),
        ("origin,destination,cost\na,a,0\na,b,far\n", "line 3"),
        ("origin,destination,cost\na,a,0\n,b,1\n", "line 3"),
        ("origin,destination,cost\na,a,0\na,b", "line 3"),
        ("origin,destination,cost\na,b,1\na,b,2\n", "two different values for 'a' to 'b'"),
        ("origin,destination,cost\n1,2,3\n", "no pair of zones in common"),
        ("<?xml version='1.0'?><graphml/>", "is a network"),
        (b"PAR1\x15\0\0", "damaged"),
        (b"\x89HDF\r\n\x1a\n", "damaged"),
    ],
)
def test_bad_input(odsp, write, content, words):
    done = odsp("diff", write("before.csv", BEFORE), write("bad", content), "-o", write("c.csv", "old"))
    assert (done.status, Path("c.csv").read_bytes()) == (1, b"old")
    assert words in done.err and "bad" in done.err


@pytest.mark.parametrize(
    "arguments, status",
    [("--tolerance=-1", 2), ("--tolerance=nan", 2), ("-oc.omx", 2), ("-oa.csv", 1), ("--plot=x", 2)],
)
def test_bad_usage(odsp, write, arguments, status):
    assert odsp("diff", write("a.csv", BEFORE), "a.csv", arguments)[:2] == (status, "")


def test_closed_pipe_keeps_the_exit_code(write):
    zones = list(range(300))
    files = [save(f"{cost}.parquet", zones, zones, [cost] * 300**2) for cost in (1, 2)]
    command = [sys.executable, "-m", "odsp_cli", "diff", *files, "--exit-code"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        run.stdout.close()
        assert (run.stderr.read(), run.wait()) == (b"", 1)


def test_a_map_of_the_change_by_zone(odsp, write, monkeypatch):
    figures = []
    monkeypatch.setattr("odsp_cli.comparison.result.save_plot", lambda figure, path: figures.append(figure))
    files = write("before.csv", BEFORE), write("after.csv", AFTER), "--plot", "p.png", "--zones"
    zones = 'id,name,wkt\n1,b,"POLYGON ((0 0, 4 0, 4 4, 0 0))"\n2,a,POINT (9 1)\n3,z,POINT (0 9)\n'
    done = odsp("diff", *files, write("z.csv", zones))
    assert "from 'name'" in done.err and "lacks 1 zone not in z.csv: c" in done.err
    areas, dots = figures[0].axes[0].collections
    assert (areas.get_paths()[0].get_extents().bounds, dots.get_offsets().tolist()) == ((0, 0, 4, 4), [[9, 1]])
    assert all(blue > red for drawn in (areas, dots) for red, _, blue, _ in drawn.get_facecolor())  # Both fell.
    assert "none of the matrices' zones" in odsp("diff", *files, "z.csv", "--id-col", "id").err
    assert odsp("diff", *files, write("xy.csv", "zone,x,y\na,1,2\nb,3,4\nc,5,6\n")).status == 0
    assert "no geometry" in odsp("diff", *files, write("ids.csv", "zone\na\n")).err
    assert odsp("diff", *files[:2], "--zones", "z.csv").status == 2
