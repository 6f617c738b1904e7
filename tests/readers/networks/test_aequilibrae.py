import re
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

import odsp_cli
from tests.support.models import aequilibrae, capacities, costs, shapes
from tests.support.reading import arcs, lacking, refusal, warned, zipped

DATABASE = "my #1 100%/project_database.sqlite"
METRES = {(1, 3): 1200.5, (3, 1): 1400}


@pytest.mark.parametrize("source", [DATABASE, "my #1 100%", "project.zip"])
def test_a_project_is_read_and_left_as_it_was(write, monkeypatch, tmp_path, source):
    stored = Path(aequilibrae(DATABASE, "PRAGMA journal_mode = WAL")).read_bytes()
    write("project.zip", zipped({"p/parameters.yml": "", "p/project_database.sqlite": stored}))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    before = sorted(tmp_path.rglob("*"))
    assert warned(costs, source, mode="c") == (METRES, "")
    assert costs(source, mode="walk") == {(3, 1): 1400}
    assert sorted(tmp_path.rglob("*")) == before and Path(DATABASE).read_bytes() == stored


def test_changes_that_are_still_in_the_log_count(write):
    with closing(sqlite3.connect(aequilibrae(DATABASE, "PRAGMA journal_mode = WAL"))) as database:
        database.execute("UPDATE links SET distance = 1")
        database.commit()
        assert costs(DATABASE, mode="c") == {(1, 3): 2, (3, 1): 2}


def test_geometry_capacity_and_mixed_cells(write):
    aequilibrae(DATABASE, "UPDATE links SET name = CAST(x'e9' AS TEXT) WHERE link_id = 10")
    nodes = odsp_cli.read_network(DATABASE, mode="c")._data.nodes
    assert nodes.xy.tolist() == [[0, 0], [500, 0], [1200, 0]] and nodes.crs.definition == "EPSG:32632"
    assert shapes(DATABASE, mode="c") == [[[0, 0], [100, 20], [500, 0]], [[1200, 0], [500, 0]], []]
    assert list(costs(DATABASE, mode="c")) == [(1, 3), (3, 1)]
    assert capacities(DATABASE, mode="c") == [900, 900, 800, 800]
    assert arcs(DATABASE, mode="c", where="name == '66'") == [(2, 3, 700.5)]


@pytest.mark.parametrize(
    ("change", "seconds"),
    [("", {(1, 3): 114.06, (3, 1): 96}), ("UPDATE links SET travel_time_ab = 7", {(1, 3): 91.06, (3, 1): 67})],
)
def test_the_advice_for_an_empty_travel_time_gives_seconds(write, change, seconds):
    message = refusal(arcs, aequilibrae(DATABASE, change), mode="c", weight="travel_time")
    assert "distance" in message and costs(DATABASE, mode="c", weight=re.search('"(.*)"', message)[1]) == seconds


FAULTS = {
    "UPDATE links SET direction = 2 WHERE link_id = 20": ["table links, row 2 (link_id 20)", "'2'", "direction"],
    "UPDATE links SET distance = 'far' WHERE link_id = 20": ["link_id 20", "'distance'", "'far'"],
    "UPDATE links SET a_node = NULL WHERE link_id = 10": ["link_id 10", "'a_node'"],
    "ALTER TABLE links RENAME TO roads; CREATE VIEW links AS SELECT * FROM roads": ["no table links", "roads"],
    "ALTER TABLE links RENAME COLUMN modes TO uses": ["'modes'", "table links"],
}


@pytest.mark.parametrize("change", FAULTS, ids=range(len(FAULTS)))
def test_an_error_names_the_table_the_link_and_the_value(write, change):
    assert not lacking(refusal(arcs, aequilibrae(DATABASE, change), mode="c"), *FAULTS[change])


def test_the_error_lists_the_modes(write):
    assert "--mode: c (car), w (walk)" in refusal(arcs, aequilibrae(DATABASE))
