"""What holds for every command: streams, exit statuses, signals, help, and the terminal."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from unittest.mock import Mock

import pytest

from odsp_cli import __version__
from odsp_cli.cli.app import app

ODSP = [sys.executable, "-m", "odsp_cli"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals or a pseudo-terminal")


@pytest.fixture
def small(write):
    return ["solve", write("n.csv", "from,to,cost\n1,2,0.1\n2,3,0.2\n3,1,5\n"), "--origins", write("z.csv", "1\n3\n")]


@pytest.fixture
def endless(write):
    """A matrix of 1.6 billion pairs."""
    links = write("n.csv", "from,to,cost\n" + "".join(f"{node},{node + 1},1\n" for node in range(40_000)))
    zones = write("z.csv", "\n".join(map(str, range(40_000))))
    return [*ODSP, "solve", links, "--undirected", "--origins", zones, "--method", "dijkstra", "-q"]


def imported(*arguments):
    done = subprocess.run([sys.executable, "-X", "importtime", *ODSP[1:], *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE))


def on_terminal(*arguments, **environment):
    import pty

    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "80", **environment}
    with subprocess.Popen([*ODSP, *map(str, arguments)], stdout=theirs, stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        try:
            while chunk := os.read(ours, 4096):
                shown += chunk
        except OSError:  # How Linux says that the other end has closed.
            pass
    os.close(ours)
    assert process.returncode == 0, shown
    return shown


def test_data_goes_to_stdout_and_every_guess_to_stderr(odsp, small):
    done = odsp(*small)
    assert done.out == "origin,destination,cost\n1,1,0\n1,3,0.3\n3,1,5\n3,3,0\n"
    titles = [line.split()[0] for line in done.err.splitlines() if not line.startswith("Compiling")]
    assert " ".join(titles) == "Network Read Direction Weight Origins Destinations Centroids Method Result Seconds"
    assert odsp(*small, "-q").err == ""


def test_a_very_large_output_is_announced_with_its_size(odsp, small, monkeypatch):
    assert "The output will take" not in odsp(*small).err
    monkeypatch.setattr("odsp_cli.skims.result._LARGE_OUTPUT", 10)
    assert "The output will take about 64 bytes" in odsp(*small).err
    assert "The output will take up to" in odsp(*small, "--max-cost", 1).err


def test_a_disk_that_cannot_lock_is_refused_for_a_dataset(odsp, small, monkeypatch):
    monkeypatch.setattr("filelock.FileLock.acquire", Mock(side_effect=NotImplementedError))
    done = odsp(*small, "-o", "parts/")
    assert (done.status, "cannot lock files" in done.err) == (1, True)


def test_the_report(odsp, small, tmp_path):
    done = odsp(
        *small, "--method", "bidirectional", "--tree-size", 1, "--verify", 5, "-o", "m.csv", "--report", "r.json"
    )
    report = json.loads((tmp_path / "r.json").read_text(encoding="utf-8"))
    assert (done.out, report["method"], report["pairs"], report["unreachable"]) == ("", "bidirectional", 4, 0)
    assert (report["verified_origins"], 0 < report["fallback_pairs"] <= 4) == (2, True)
    seconds = report["seconds"]
    assert seconds["read"] + seconds["solve"] + seconds["write"] == pytest.approx(seconds["total"])
    assert min(seconds.values()) >= 0


@pytest.mark.parametrize("option", ["-o", "--report"])
@pytest.mark.parametrize("name, words", [("z.csv", "also an input"), ("no/m.csv", "folder does not exist")])
def test_a_bad_output_is_refused_before_the_network_is_read(odsp, small, write, option, name, words):
    write("n.csv", "")
    done = odsp(*small, option, name)
    assert (done.status, words in done.err) == (1, True)


def test_users_text_is_neither_markup_nor_an_escape(odsp, write):
    label = "[bold red]x\x1b[2J:smile:"
    links, zones = (
        write("[i]n.csv", "from,to,cost\n1,2,1\n2,1,1\n2,3,1\n"),
        write("z.csv", f"zone,node\n{label},3\ny,1\n"),
    )
    done = odsp("solve", links, "--origins", zones)
    assert "[i]n.csv" in done.err and "[bold red]x\\x1b[2J:smile:" in done.err
    assert "\x1b" not in done.err and label in done.out


@pytest.mark.parametrize("name", app.commands)
def test_help_fits_80_columns_and_ends_with_an_example(odsp, name):
    lines = odsp(name, "--help").out.splitlines()
    assert max(map(len, lines)) <= 80
    assert "Examples:" in lines and lines[-1].startswith("  odsp ")


def test_help_imports_no_heavy_library():
    assert not imported("solve", "--help") & {"numba", "numpy", "pandas", "pyarrow", "networkx", "scipy"}


def test_the_example_imports_only_what_it_needs(examples):
    modules = imported("solve", examples / "network.graphml", "--origins", examples / "o.csv")
    assert "numba" in modules and not modules & {"pandas", "networkx", "h5py", "matplotlib"}


def test_version(odsp):
    assert odsp("--version").out == f"odsp {__version__}\n"


@pytest.mark.parametrize(
    "typed, offered",
    [
        ("odsp so", "plain,solve"),
        ("odsp solve n --method h", "plain,hierarchy"),
        ("odsp solve n --origins z", "file,z"),
    ],
)
def test_shell_completion(typed, offered):
    asked = {"_ODSP_COMPLETE": "bash_complete", "COMP_WORDS": typed, "COMP_CWORD": str(typed.count(" "))}
    assert subprocess.run(ODSP, env={**os.environ, **asked}, capture_output=True, text=True).stdout.strip() == offered


def test_a_closed_pipe_ends_the_run_silently(endless):
    with subprocess.Popen(endless, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"origin,destination,cost\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@posix_only
@pytest.mark.parametrize("name, status", [("SIGINT", 130), ("SIGTERM", 143)])
def test_an_interrupted_run_keeps_the_older_file_and_leaves_no_other(endless, write, tmp_path, name, status):
    write("m.csv", "older")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job would pass on "ignore".
    with subprocess.Popen([*endless, "-o", "m.csv"], stderr=subprocess.PIPE) as process:
        signal.signal(signal.SIGINT, before)
        while process.poll() is None and not any(map(size, tmp_path.glob(".*.tmp"))):
            time.sleep(0.01)
        process.send_signal(getattr(signal, name))
        assert (process.stderr.read(), process.wait()) == (b"Interrupted.\n", status)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m.csv", "n.csv", "z.csv"]
    assert (tmp_path / "m.csv").read_bytes() == b"older"


def size(path):
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


@posix_only
def test_a_terminal_gets_bars_and_the_corner_even_in_a_legacy_encoding(write):
    links = write("n.csv", "from,to,cost\n" + "".join(f"{node},{node + 1},1000.5\n" for node in range(40)))
    zones = write("z.csv", "zone,node\n東京,0\n" + "".join(f"zone {node},{node}\n" for node in range(1, 40)))
    shown = on_terminal("solve", links, "--undirected", "--origins", zones, PYTHONIOENCODING="cp1252", NO_COLOR="1")
    text = re.sub(r"\x1b\[[?\d;]*\w", "", shown.decode("cp1252"))
    assert re.search(r"\?\? .* 0 .* 1000.5 .* 2001 ", text) and "Solving" in text
    assert "15 of 40 origins" in text and "-o matrix.csv" in text
    assert not re.search(rb"\x1b\[(\d+;)*3\d", shown)


@posix_only
def test_a_terminal_gets_the_first_pairs_of_a_list(small):
    assert b"The first pairs" in on_terminal(*small, "--nearest", 1)
    assert b"add up to 0.3" in on_terminal("route", "n.csv", "--from", 1, "--to", 3)


@posix_only
@pytest.mark.parametrize("more", [[], ["--nearest", 1]])
def test_a_terminal_gets_the_name_of_the_cost(small, more):
    shown = on_terminal(*small, "--name", "minutes", "--skim", "links=1", *more)
    assert b"minutes" in shown and b"links" in shown and b"2 of 2" not in shown


def test_the_brief_help_shows_the_common_options(odsp):
    brief, whole = (
        [line for line in odsp("solve", flag).out.splitlines() if line.startswith("  -")] for flag in ("-h", "--help")
    )
    assert len(brief) == 12 and set(brief) < set(whole) and len(whole) > 40
    assert odsp("diff", "-h").out == odsp("diff", "--help").out


def test_compiling_has_its_own_seconds(tmp_path, examples):
    command = [sys.executable, "-m", "odsp_cli", "solve", examples / "network.graphml", "--origins", examples / "o.csv"]
    command += ["-o", tmp_path / "m.parquet", "--report", "-"]
    environment = {**os.environ, "ODSP_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run(command, env=environment, capture_output=True, encoding="utf-8", check=True) for _ in range(2)
    )
    seconds = json.loads(first.stdout)["seconds"]
    assert seconds["compile"] > 0 and ", compile " in first.stderr
    assert seconds["total"] == pytest.approx(sum(seconds[step] for step in ("read", "solve", "write", "compile")))
    assert json.loads(second.stdout)["seconds"]["compile"] == 0 and not re.search("Compiling|, compile ", second.stderr)
