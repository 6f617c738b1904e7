"""Parts computed on real clusters of processes, on this machine alone."""

import logging
import os
import socket
import sys
import uuid
from contextlib import contextmanager
from pathlib import Path

import distributed
import pytest

from odsp_cli.core import events
from odsp_cli.errors import InputError, OdspError, UsageError
from odsp_cli.skims import cluster
from odsp_cli.skims.cluster import check_cluster, computed_parts


@contextmanager
def local_cluster(workers):
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None, "silence_logs": 100}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=workers, threads_per_worker=1, scheduler_kwargs=scheduler, **options) as it:
        yield it


@pytest.fixture(scope="module")
def address():
    with local_cluster(2) as running:
        yield running.scheduler_address


@pytest.fixture
def make_work(tmp_path):
    """Work that leaves a file for each copy that arrives and each part begun. Being local, it travels by value."""

    class Work:
        def __init__(self, trouble=None):
            self.trouble = trouble

        def __setstate__(self, state):
            self.__dict__.update(state)
            Path(tmp_path, f"copy-{os.getpid()}-{uuid.uuid4()}").touch()

        def __call__(self, index):
            first_time = not Path(tmp_path, f"begun-{index}").exists()
            Path(tmp_path, f"begun-{index}").touch()
            if index == 3 and self.trouble == "die" and first_time:
                os._exit(1)
            if index == 3 and isinstance(self.trouble, Exception):
                raise self.trouble
            return b"part %d" % index, {"pairs": index}

    return Work


def expected(indices):
    return [(index, b"part %d" % index, {"pairs": index}) for index in indices]


def test_each_worker_gets_one_copy_and_few_parts_run_ahead(address, make_work, tmp_path):
    check_cluster(address)
    parts = []
    for part in computed_parts(address, make_work(), range(1, 40, 2)):
        parts.append(part)
        assert len(list(tmp_path.glob("begun-*"))) <= len(parts) + 4
    assert sorted(parts) == expected(range(1, 40, 2))
    receivers = [path.name.split("-")[1] for path in tmp_path.glob("copy-*")]
    assert len(receivers) == len(set(receivers)) == 2


@pytest.mark.parametrize("method", ["dijkstra", "hierarchy"])
def test_the_command_writes_and_resumes_the_same_parts(address, odsp, write, method):
    links = "".join(f"{node},{(node * 7 + 1) % 40},{node % 5},1\n{node},{node + 1},2.5,3\n" for node in range(40))
    zones = write("zones.csv", "\n".join(map(str, range(41))))
    solve = ["solve", write("links.csv", f"from,to,cost,km\n{links}"), "--origins", zones, "--skim", "km"]
    solve += ["--method", method]
    assert odsp(*solve, "-o", "here/").status == odsp(*solve, "-o", "there/", "--scheduler", address).status == 0
    os.remove("there/part-00003.parquet")
    assert odsp(*solve, "-o", "there/", "--scheduler", address, "--resume").status == 0
    here, there = ([path.read_bytes() for path in sorted(Path(name).glob("part-*"))] for name in ("here", "there"))
    assert len(here) > 10 and here == there


@pytest.mark.parametrize(
    "trouble, words", [(InputError("Bad zone."), "^Bad zone.$"), (MemoryError(), "Part 3 failed.*MemoryError")]
)
def test_a_failed_part_is_reported(address, make_work, trouble, words):
    with pytest.raises(OdspError, match=words):
        list(computed_parts(address, make_work(trouble), range(6)))


def test_other_version_is_refused(address, make_work, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "99.0")
    with pytest.raises(OdspError, match=r"this machine has odsp 99\.0"):
        check_cluster(address)
    with pytest.raises(OdspError, match=r"this machine has odsp 99\.0"):
        next(computed_parts(address, make_work(), [0]))


def test_a_lost_worker_loses_no_part(address, make_work):
    warnings = []
    with events.recording(warnings):
        assert sorted(computed_parts(address, make_work("die"), range(12))) == expected(range(12))
    assert "was lost" in warnings[0]


def test_cluster_without_workers(make_work, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    monkeypatch.setattr(cluster, "DESERTED_SECONDS", 0)
    with local_cluster(0) as empty:
        with pytest.raises(OdspError, match="has no workers"):
            check_cluster(empty.scheduler_address)
        with pytest.raises(OdspError, match=r"no worker.*--resume"):
            next(computed_parts(empty.scheduler_address, make_work(), [0]))


def test_lost_scheduler(make_work, monkeypatch, caplog):
    with local_cluster(1) as doomed:
        monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
        parts = computed_parts(doomed.scheduler_address, make_work(), range(50))
        next(parts)
        monkeypatch.setattr(logging.getLogger("distributed.client"), "handlers", [caplog.handler])
    with pytest.raises(OdspError, match=r"scheduler .* was lost.*--resume"):
        list(parts)
    assert [record.message for record in caplog.records if record.name == "distributed.client"] == []


def test_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(OdspError, match="No Dask scheduler answers"):
            check_cluster(f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


@pytest.mark.parametrize("text", ["", "nonsense://"])
def test_senseless_address(text):
    with pytest.raises(UsageError, match="--scheduler needs an address"):
        check_cluster(text)


def test_missing_dask(address, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(OdspError, match="pip install distributed"):
        check_cluster(address)
