"""An output appears complete or not at all, for every kind of target and however the run ends."""

import errno
import io
import os
import stat
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from odsp_cli.core.temporaries import discard_temporaries
from odsp_cli.errors import OutputError
from odsp_cli.writers import files
from odsp_cli.writers.blocks import MatrixHeader, RowBlock
from odsp_cli.writers.files import atomic_output, check_output
from odsp_cli.writers.matrix import open_matrix
from odsp_cli.writers.options import OutputOptions

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and devices")
NAMES = ["m.csv", "m.csv.gz", "m.csv.zst", "m.parquet", "m.omx"]


def save(target, format=None, fail=False):
    zones, values = pa.array(range(200)), np.random.default_rng(0).random((1, 200, 200))
    with open_matrix(target, MatrixHeader(zones, zones, ("cost",)), OutputOptions(format)) as writer:
        writer.write(writer.encode(RowBlock(0, values[:, :100])))
        if fail:
            raise KeyboardInterrupt
        writer.write(writer.encode(RowBlock(100, values[:, 100:])))


def put(target, data=b"new"):
    check_output(target, [])
    with atomic_output(target) as file:
        file.write(data)


@pytest.mark.parametrize("name", NAMES)
def test_interrupted_run_keeps_the_older_file(write, name):
    write(name, "old")
    with pytest.raises(KeyboardInterrupt):
        save(name, fail=True)
    assert (os.listdir(), Path(name).read_bytes()) == ([name], b"old")


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("share", [0, 0.5, 0.99999])
def test_full_disk_keeps_the_older_file(write, monkeypatch, name, share):
    save(name)
    room = share * os.path.getsize(name)
    write(name, "old")

    class SmallDisk(io.FileIO):
        def write(self, data):
            if self.tell() + len(data) > room:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return super().write(data)

    monkeypatch.setattr(files, "open", lambda path, mode: io.BufferedRandom(SmallDisk(path, mode)), raising=False)
    with pytest.raises(OutputError, match=f"{name}: the disk is full"):
        save(name)
    assert (os.listdir(), Path(name).read_bytes()) == ([name], b"old")


def test_interrupted_parquet_stream_has_no_footer():
    with pytest.raises(KeyboardInterrupt):
        save(stream := io.BytesIO(), "parquet", fail=True)
    assert b"cost" not in stream.getvalue()


@pytest.mark.parametrize("format", ["csv", "parquet", "omx"])
def test_pipes(format):
    class PartialWrites(io.RawIOBase):
        taken = b""

        def write(self, data):
            self.taken += bytes(data[:50_000])
            return min(len(data), 50_000)

    class ClosedPipe(io.RawIOBase):
        def write(self, data):
            raise BrokenPipeError

    save(pipe := PartialWrites(), format)
    save(file := io.BytesIO(), format)
    assert pipe.taken == file.getvalue()
    with pytest.raises(BrokenPipeError):
        save(ClosedPipe(), format)


@pytest.mark.parametrize(
    "target, words",
    [("./in.csv", "also an input"), ("no/m.csv", "does not exist"), ("in.csv/parts/", "not a folder"), ("", "name")],
)
def test_unwritable_targets_are_rejected(write, target, words):
    with pytest.raises(OutputError, match=words):
        check_output(target, [Path(write("in.csv", "x")), Path("gone.csv")])
    assert os.listdir() == ["in.csv"]


def test_check_output_creates_no_files(write):
    for target in "m.csv", "new/parts/", "x" * 200:
        check_output(target, [])
    assert os.listdir() == []


def test_signal_handler_can_discard_the_temporary(write):
    with pytest.raises(KeyboardInterrupt), atomic_output("m.csv"):
        discard_temporaries()
        left = os.listdir()
        raise KeyboardInterrupt
    assert left == [] or os.name == "nt"  # Windows cannot remove an open file.


@posix
def test_links_and_permissions_survive(write):
    os.chmod(write("real/m.csv", "old"), 0o640)
    os.symlink("real/m.csv", "link.csv")
    put("link.csv")
    assert (os.path.islink("link.csv"), Path("real/m.csv").read_bytes()) == (True, b"new")
    assert stat.S_IMODE(os.stat("real/m.csv").st_mode) == 0o640
    with pytest.raises(OutputError, match="also an input"):
        check_output("link.csv", [Path("real/m.csv")])
    put("fresh.csv")
    assert os.stat("fresh.csv").st_mode == os.stat(write("plain.csv", "")).st_mode


def test_read_only_file_is_refused(write):
    os.chmod(write("m.csv", "old"), 0o444)
    if os.access("m.csv", os.W_OK):
        pytest.skip("this user may write to any file")
    with pytest.raises(OutputError, match="read-only"):
        check_output("m.csv", [])


@posix
def test_named_pipe_is_written_in_place(write):
    os.mkfifo("pipe")
    received = []
    reader = threading.Thread(target=lambda: received.append(Path("pipe").read_bytes()), daemon=True)
    reader.start()
    put("pipe")
    reader.join(10)
    assert received == [b"new"] and stat.S_ISFIFO(os.stat("pipe").st_mode)


@posix
def test_stdout_by_name_appends_to_a_redirected_file(write):
    script = "from odsp_cli.writers.files import *\nwith atomic_output('/dev/stdout') as file: file.write(b'new')"
    with open(write("log", "old "), "ab") as log:
        subprocess.run([sys.executable, "-c", script], stdout=log, check=True)
    assert Path("log").read_bytes() == b"old new"
