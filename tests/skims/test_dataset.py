"""A folder of parts: whole parts, safe resuming, and the format's first version."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest

from odsp_cli.core import events
from odsp_cli.errors import OdspError, OutputError
from odsp_cli.readers.matrices.manifest import Manifest
from odsp_cli.skims.parts import cut
from odsp_cli.writers.dataset import open_dataset

FILE_CALLS = {"open", "write", "flush", "close", "replace", "unlink", "__exit__"}
TALLIES = {index: {"pairs": index} for index in range(3)}


def run(folder="out", order=(2, 0, 1), resume=False, fingerprint="same"):
    """Gives the parts that it had to write."""
    with open_dataset(folder, fingerprint, 3, resume) as dataset:
        needed = [index for index in order if index in dataset.missing]
        for index in needed:
            dataset.put(index, b"part %d" % index, TALLIES[index])
    assert dataset.missing or dataset.tallies == TALLIES
    return needed


def contents(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*") if path.name != ".odsp.lock"}


def parts_of(files):
    return {name: data for name, data in files.items() if name.endswith(".parquet")}


def states_during(action, folder):
    """All that a kill could leave: the folder after each call that touches a file."""
    states = []

    def look(frame, event, function):
        if event == "c_return" and function.__name__ in FILE_CALLS and (state := contents(folder)) not in states:
            states.append(state)

    sys.setprofile(look)
    try:
        action()
    finally:
        sys.setprofile(None)
    return states


def restore(write, folder, state):
    for name, data in state.items():
        write(f"{folder}/{name}", data)
    return folder


def test_a_kill_at_any_point_can_be_resumed(write):
    states = states_during(run, "out")
    whole = contents()
    assert len(states) > 15
    torn = restore(write, "torn", {**states[10], "_parts.jsonl": states[10]["_parts.jsonl"] + b'{"part": 1, "si'})
    states += states_during(lambda: run(torn, resume=True), torn)
    for number, state in enumerate(states):
        done = parts_of(state)
        assert done.items() <= whole.items()
        assert len(done) == 3 or not json.loads(state.get("_manifest.json", "{}")).get("complete")
        folder = restore(write, f"killed-{number}", state)
        assert len(run(folder, resume=True)) == 3 - len(done)
        assert {**contents(folder), "_parts.jsonl": b""} == {**whole, "_parts.jsonl": b""}
        assert run(folder, resume=True) == []


def test_only_a_whole_run_is_marked_complete(write):
    def complete():
        return json.loads(contents()["_manifest.json"])["complete"]

    run(order=[1])
    assert not complete()
    run(resume=True)
    assert complete()
    os.remove("out/part-00000.parquet")
    run(order=[], resume=True)
    assert not complete()


def test_the_advice_for_a_deleted_part_restores_it(write):
    run()
    whole = parts_of(contents())
    os.remove("out/part-00001.parquet")
    with pytest.raises(OutputError, match="Add --resume"):
        run()
    assert run(resume=True) == [1]
    assert parts_of(contents()) == whole


def test_damaged_parts_are_solved_again(write):
    run()
    whole, warnings = parts_of(contents()), []
    write("out/part-00000.parquet", "pert 0")
    write("out/part-00001.parquet", "")
    with events.recording(warnings):
        assert run(resume=True) == [0, 1]
    assert parts_of(contents()) == whole and "2 parts" in warnings[0]


@pytest.mark.parametrize(
    "earlier, files, options, words",
    [
        ([0], {}, {}, "Add --resume"),
        ([0, 1, 2], {}, {}, "already holds a matrix"),
        ([0], {}, {"resume": True, "fingerprint": "other"}, "other inputs"),
        ([0], {"part-00001.parquet": "mine"}, {"resume": True}, "part-00001.parquet"),
        (None, {"mine.parquet": "mine"}, {}, "mine.parquet"),
        (None, {"_parts.jsonl": "mine"}, {}, "_parts.jsonl"),
        (None, {"_manifest.json": "[]"}, {}, "not odsp's"),
        ([0], {"_manifest.json": '{"format": "odsp-da'}, {"resume": True}, "damaged"),
        ([0], {"_manifest.json": '{"format": "odsp-dataset", "version": 2}'}, {"resume": True}, "version 2"),
    ],
)
def test_refusals_change_nothing(write, earlier, files, options, words):
    if earlier:
        run(order=earlier)
    before = contents(restore(write, "out", files))
    with pytest.raises(OdspError, match=words):
        run(**options)
    assert contents() == before


def test_other_files_are_left_alone(write):
    mine, warnings = {"notes.txt": b"1", ".part-00000.parquet.tmp": b"2", ".m.csv.odsp-0123abcd.tmp": b"3"}, []
    with events.recording(warnings):
        run(restore(write, "out", mine))
    assert mine.items() <= contents().items() and "notes.txt" in warnings[0]


def test_a_run_that_wrote_no_part_does_not_block_the_folder(write):
    run(order=[], fingerprint="first try")
    assert run() == [2, 0, 1]


def test_two_runs_cannot_share_a_folder(write):
    with open_dataset("out", "same", 3, False), pytest.raises(OutputError, match="Another run"):
        run(resume=True)
    assert run(resume=True) == [2, 0, 1]


def test_names_sort_in_order():
    names = [Manifest("", 100_001, False).part_name(index) for index in (0, 9, 10, 99_999, 100_000)]
    assert names == sorted(names)


@pytest.fixture
def ring(write):
    """The command for 300 zones on a one-way ring with a dead end."""
    links = "".join(f"{node},{(node + 1) % 299},{node % 7 + 0.1}\n" for node in range(299))
    zones = write("zones.csv", "\n".join(map(str, range(300))))
    return ["solve", write("links.csv", f"from,to,cost\n0,299,1\n{links}"), "--origins", zones, "--method", "dijkstra"]


@pytest.mark.parametrize("options", [[], ["--layout", "wide"], ["--nearest", 3], ["--max-cost", 0, "--skim", "x=cost"]])
def test_parts_read_as_the_one_file(odsp, ring, options):
    assert odsp(*ring, *options, "-o", "out/").status == odsp(*ring, *options, "-o", "one.parquet").status == 0
    one = pq.read_table("one.parquet")
    assert len(parts_of(contents())) > 10
    assert pq.read_table("out").equals(one)
    assert pd.read_parquet("out").equals(one.to_pandas())
    assert duckdb.sql("from 'out/*.parquet'").fetchall() == duckdb.sql("from 'one.parquet'").fetchall()


def test_killed_command_resumes(odsp, ring):
    assert odsp(*ring, "-o", "unbroken/").status == 0
    for parts in (1, 9):
        command = [sys.executable, "-m", "odsp_cli", *ring, "-q", "-o", "out/", "--resume"]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None and len(list(Path("out").glob("part-*"))) < parts:
                time.sleep(0.001)
            process.kill()
    assert "other inputs" in odsp(*ring, "-o", "out/", "--resume", "--weight", "2*cost").err
    assert odsp(*ring, "-o", "out/", "--resume", "--threads", 1, "--report", "r.json").status == 0
    assert parts_of(contents()) == parts_of(contents("unbroken"))
    assert json.loads(Path("r.json").read_bytes())["unreachable"] == 299


def test_version_1_resumes(odsp, write):
    """The fixture was left by this command, killed before its third part. It must never be made again."""
    shutil.copytree(Path(__file__).parents[1] / "fixtures/dataset-v1", ".", dirs_exist_ok=True)
    stored = parts_of(contents("parts"))
    inputs = ["links.csv", "--origins", "zones.csv", "--turns", "turns.csv", "--no-block-centroids"]
    done = odsp("solve", *inputs, "--weight", "time", "--skim", "length", "-o", "parts/", "--resume")
    assert done.status == 0 and "2 of 4 parts" in done.err
    assert "odsp 1.0 wrote 2 parts" in done.err
    assert stored.items() < contents("parts").items()
    table = pq.read_table("parts").to_pydict()
    assert table["origin"][::4] == table["destination"][:4] == ["north", "east", "south", "west"]
    assert table["cost"] == [0, 4, 4.25, None, 3.5, 0, 0.25, None, 4, 8, 0, None, 3, 7, 7.25, 0]
    assert table["length"] == [0, 350, 380, None, 350, 0, 30, None, 500, 850, 0, None, 300, 650, 680, 0]


@pytest.mark.parametrize(
    "job, parts, size",
    [
        ((12, 12, 1), 12, 1),
        ((100, 5, 1), 25, 4),
        ((3264, 3264, 1), 17, 192),
        ((10_000, 10_000, 3), 157, 64),
        ((100_000, 400_000, 1), 6250, 16),
        ((5000, None, 1), 2, 4096),
        ((10**8, None, 2), 191, 524_288),
    ],
)
def test_version_1_cuts_a_job_into_these_parts(job, parts, size):
    cuts = cut(*job)
    assert (len(cuts), cuts[0], cuts[-1].stop) == (parts, slice(0, size), job[0])
