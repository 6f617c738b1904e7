"""Ctrl-C exits without unwinding, so the signal handler itself must remove the temporary files."""

import signal
import subprocess
import sys

SCRIPT = """
import signal
from pathlib import Path

import odsp_cli.cli.app
from odsp_cli.cli import main
from odsp_cli.core import temporaries

def interrupted_command(**options):
    file = open("output.tmp", "wb")
    Path("folder").mkdir()
    Path("folder/part").touch()
    Path("finished.csv").touch()
    temporaries.in_use.update({Path("already gone"): None, Path("output.tmp"): file.fileno(), Path("folder"): None})
    signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job inherits SIG_IGN, which odsp respects.
odsp_cli.cli.app.app = interrupted_command
main()
"""


def test_ctrl_c_removes_temporary_files_and_folders_and_nothing_else(tmp_path):
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode == 128 + signal.SIGINT, done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["finished.csv"]
