"""--name, --precision and --append, workbooks, and outputs that cannot fit or cannot be replaced."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import openmatrix
import openmatrix.validator
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from odsp_cli.errors import OutputError
from odsp_cli.writers import matrix, omx_append, xlsx
from odsp_cli.writers.blocks import MatrixHeader, RowBlock
from odsp_cli.writers.dataset import open_dataset
from odsp_cli.writers.options import OutputOptions

HEADER = MatrixHeader(pa.array([1, 2]), pa.array([1, 2]), ("cost",))


@pytest.fixture
def solve(odsp, write):
    write("n.csv", "from,to,am,pm,km\n1,2,0.1,7,3\n2,3,6,8,4\n")
    write("z.csv", "1\n2\n3\n")

    def run(arguments, zones="z.csv", weight="am"):
        return odsp("solve", "n.csv", "--origins", zones, "--weight", weight, *arguments.split())

    return run


def matrices_of(omx):
    return [(name, omx[name]) for name in omx.list_matrices()]


def save(path, header=HEADER, during=lambda: None, **options):
    with matrix.open_matrix(path, header, OutputOptions(**options)) as writer:
        writer.write(writer.encode(RowBlock(0, np.ones((1, len(header.origins), len(header.destinations))))))
        during()


def test_appended_single_precision_omx_is_valid(solve, capsys):
    assert solve("-o s.omx --name AM --precision single --append --unreachable 1e20").status == 0
    assert solve("-o s.omx --name PM --precision single --append --skim km", weight="pm").status == 0
    openmatrix.validator.run_checks("s.omx")
    assert "Overall :  Pass" in capsys.readouterr().out
    with openmatrix.open_file("s.omx") as omx:
        assert omx.mapping("zone_number") == {1: 0, 2: 1, 3: 2}
        assert {name: (m.attrs["CUBE_MAT_NUMBER"], m.dtype, m[0, 2]) for name, m in matrices_of(omx)} == {
            "AM": (1, np.float32, np.float32(6.1)),
            "PM": (2, np.float32, 15),
            "km": (3, np.float32, 7),
        }
        assert omx["AM"][2, 0] == omx["AM"].attrs["NA"] and omx["PM"][2, 0] == np.inf


def test_append_to_another_tool_s_file(solve):
    with openmatrix.open_file("s.omx", "w") as omx:
        omx["theirs"] = np.eye(3)
        omx.create_mapping("TAZ", [1, 2, 3])
    assert solve("-o s.omx --append").status == 0
    with openmatrix.open_file("s.omx") as omx:
        found = {name: (m.attrs["CUBE_MAT_NUMBER"], m[0, 0]) for name, m in matrices_of(omx)}
    assert found == {"theirs": (1, 1), "cost": (2, 0)}


@pytest.mark.parametrize(
    "arguments, zones, words",
    [
        ("", "1 2 3", "already has a matrix 'cost'. Give another --name"),
        ("--name x --skim km", "1 2 3", "already has a matrix 'km'. Rename the skim"),
        ("--name x", "1 3 2", "same zones in another order: its origin number 2 is '2'"),
        ("--name x", "1 2", "has 3 origins, and this matrix has 2"),
        ("--name x --precision single --skim big=km*1e39", "1 2 3", "too large for --precision single"),
    ],
)
def test_a_refused_append_changes_nothing(solve, write, arguments, zones, words):
    assert solve("-o s.omx --skim km").status == 0
    zones, before = write("y.csv", zones.replace(" ", "\n")), (Path("s.omx").read_bytes(), set(os.listdir()))
    done = solve(f"-o s.omx --append {arguments}", zones)
    assert done.status == 1 and words in " ".join(done.err.split())
    assert (Path("s.omx").read_bytes(), set(os.listdir())) == before


def test_an_append_is_whole_or_not_at_all(write, monkeypatch):
    def full_disk(*arguments):
        raise OSError(errno.ENOSPC, "full")

    save("s.omx")
    with pytest.raises(OutputError, match="changed by another program"):
        save("s.omx", name="slow", append=True, during=lambda: save("s.omx", name="quick", append=True))
    monkeypatch.delattr(os, "copy_file_range", raising=False)
    save("s.omx", name="copied", append=True)
    monkeypatch.setattr(omx_append, "_copy", full_disk)
    with pytest.raises(OutputError, match="disk is full"):
        save("s.omx", name="lost", append=True)
    with h5py.File("s.omx") as omx:
        assert (list(omx["data"]), os.listdir()) == (["copied", "cost", "quick"], ["s.omx"])
    with pytest.raises(OutputError, match="not OMX"):
        save(write("t.omx", "text"), append=True)


@pytest.mark.parametrize(
    "arguments, words",
    [
        ("-o m.csv --append", "--append"),
        ("--format omx --append", "--append"),
        ("-o parts/ --append", "--append"),
        ("-o m.csv --precision single", "--decimals"),
        ("-o m.csv --layout wide --name x", "no place for --name"),
        ("-o m.csv --name origin", "another --name"),
        ("-o m.omx --name a/b", "another --name"),
        ("-o m.omx --precision single --unreachable 1e300", "too large"),
    ],
)
def test_options_that_cannot_go_together_are_refused_before_reading(odsp, arguments, words):
    done = odsp("solve", "absent.csv", *arguments.split())
    assert done.status == 2 and words in done.err


def test_name_and_precision_in_tables_and_datasets(solve, odsp):
    assert solve("--name time --skim km").out.startswith("origin,destination,time,km\n")
    for output in ("m.parquet", "parts/"):
        assert solve(f"-o {output} --name time --precision single").status == 0
        assert pd.read_parquet(output)["time"].dtype == np.float32
    assert solve("-o w.parquet --layout wide --precision single --unreachable 999999999").status == 0
    assert set(pd.read_parquet("w.parquet").dtypes[1:]) == {np.dtype("f4")}
    assert odsp("diff", "w.parquet", "parts", "--unreachable", "999999999", "--exit-code").rows == []
    assert "other inputs" in solve("-o parts/ --resume --name time").err
    assert "other inputs" in solve("-o parts/ --resume --precision single").err


def test_one_set_of_zones_in_two_orders_is_a_trap_in_omx(solve, write):
    write("d.csv", "2\n1\n3\n")
    assert "two orders" in solve("-o m.omx --dest d.csv").err
    assert "two orders" not in solve("-o m.omx --dest z.csv").err


def test_workbooks_hold_labels_as_text(solve, odsp, write):
    zones = write("y.csv", "zone,node\n007,1\n=1+1,3\n")
    assert solve("-o w.xlsx --layout wide --skim km --name time", zones).status == 0
    book = openpyxl.load_workbook("w.xlsx")
    assert book.sheetnames == ["time", "km"]
    assert list(book["km"].values) == [("origin", "007", "=1+1"), ("007", 0, 7), ("=1+1", None, 0)]
    assert book["km"]["A3"].data_type == book["km"]["C1"].data_type == "s"
    assert solve("-o l.xlsx --unreachable -").status == solve("-o l.csv", weight="pm").status == 0
    assert list(openpyxl.load_workbook("l.xlsx").active.values)[3:5] == [("1", "3", 6.1), ("2", "1", "-")]
    assert odsp("diff", "l.xlsx", "l.csv", "--unreachable", "-", "-o", "c.xlsx").status == 0
    assert list(openpyxl.load_workbook("c.xlsx").active.values)[1] == ("1", "2", 0.1, 7, 6.9)


def test_what_a_workbook_cannot_hold(solve, monkeypatch):
    with pytest.raises(OutputError, match="cannot hold the text"):
        save("m.xlsx", MatrixHeader(pa.array(["a\x1b"]), pa.array(["b"]), ("cost",)))
    monkeypatch.setattr(xlsx, "_MAX_ROWS", 5)
    assert "5 rows" in solve("-o m.xlsx").err and "5 rows" in solve("-o m.xlsx --max-cost 99").err
    assert sorted(os.listdir()) == ["n.csv", "z.csv"]
    assert solve("-o m.xlsx --max-cost 1").status == 0


def test_wide_parquet_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(matrix, "usable_memory", lambda: 4e9)
    header = HEADER._replace(destinations=pa.array(np.arange(1_000_000)))
    with pytest.raises(OutputError, match=r"1,000,000 columns.*--layout long"):
        matrix.check_fit(header, OutputOptions("parquet", "wide"), None)
    matrix.check_fit(header, OutputOptions("parquet"), None)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_under_an_address_limit_an_abort_leaves_no_file(write):
    script = """
import os, resource
resource.setrlimit(resource.RLIMIT_AS, (1 << 32, 1 << 32))
from odsp_cli.core.memory import memory_shortage, usable_memory
from odsp_cli.writers.files import atomic_output
assert usable_memory() < 1 << 32 and memory_shortage(ValueError("A fault.")) is None
assert "ulimit -v" in memory_shortage(RuntimeError("can't start new thread"))
with atomic_output("whole.csv") as file:
    file.write(b"new")
with atomic_output("aborted.csv"):
    os._exit(9)
"""
    os.chmod(write("whole.csv", "old"), 0o640)
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 9
    assert (os.listdir(), Path("whole.csv").read_bytes()) == (["whole.csv"], b"new")
    assert os.stat("whole.csv").st_mode & 0o777 == 0o640


def test_a_file_that_is_open_elsewhere_loses_no_result(solve, write, monkeypatch):
    def replace(source, target, replace=os.replace):
        if Path(target).name == "m.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    write("m.csv", "old"), write("m-2.csv", "mine")
    monkeypatch.setattr(os, "replace", replace)
    done = solve("-o m.csv")
    assert done.status == 1 and "saved as m-3.csv" in " ".join(done.err.split())
    assert [Path(name).read_text("utf-8") for name in ("m.csv", "m-2.csv", "m-3.csv")] == ["old", "mine", solve("").out]


def test_a_torn_record_is_solved_again(solve):
    assert solve("-o parts/").status == 0
    whole, log = pd.read_parquet("parts"), Path("parts/_parts.jsonl")
    manifest = Path("parts/_manifest.json")
    manifest.write_bytes(manifest.read_bytes().replace(b"true", b"false"))
    log.write_bytes(log.read_bytes()[:-9])
    assert "Add --resume" in solve("-o parts/").err
    assert "2 of 3 parts are done" in solve("-o parts/ --resume").err
    assert pd.read_parquet("parts").equals(whole)


def test_a_soft_lock_says_how_to_clear_it(write, monkeypatch):
    def no_flock(*arguments):
        raise OSError(errno.ENOSYS, "not implemented")

    with open_dataset("held", "x", 1, True), pytest.raises(OutputError, match=r"another folder\.$"):
        open_dataset("held", "x", 1, True).__enter__()
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_flock)
    write("out/.odsp.lock", "12345\nanother-host\n")
    with pytest.raises(OutputError, match=r"delete out.\.odsp\.lock|cannot lock") as refusal:
        open_dataset("out", "x", 1, True).__enter__()
    if "delete" in str(refusal.value):  # An older filelock has no soft locks.
        os.remove("out/.odsp.lock")
        with open_dataset("out", "x", 1, True) as dataset:
            assert dataset.missing == [0]
