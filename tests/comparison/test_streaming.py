"""`diff` reads its files a few origins at a time, and must find what it would if it held them whole."""

import math
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import odsp_cli
from odsp_cli.comparison import matching, spool
from odsp_cli.readers.matrices import parquet

SCHEMA = pa.schema({"origin": pa.int64(), "destination": pa.int64(), "cost": pa.float64()})
PAIRS = st.dictionaries(st.tuples(st.integers(1, 7), st.integers(1, 4)), st.sampled_from([1.0, 2.0, math.inf]))


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(parquet, "_WIDE_BATCH_ROWS", 1)
    monkeypatch.setattr(parquet, "BATCH_CELLS", 3)
    monkeypatch.setattr(matching, "_CELLS", 2)
    monkeypatch.setattr(spool, "MEMORY_BYTES", 50)


@settings(max_examples=100)
@given(st.data(), PAIRS, PAIRS)
def test_any_order_and_any_missing_pairs(tmp_path, small_batches, data, before, after):
    sides = []
    for name, costs in (("a", {(9, 9): 0.0, **before}), ("b", {(9, 9): 0.0, **after})):
        order = data.draw(st.sampled_from([range(10), range(10), [0, 1, 2, 3, 4, 5, 7, 6, 8, 9], [0] * 10]))
        sides.append(dict(sorted(costs.items(), key=lambda item: order[item[0][0]])))
        rows = [dict(zip(SCHEMA.names, (*pair, cost), strict=True)) for pair, cost in sides[-1].items()]
        pq.write_table(pa.Table.from_pylist(rows, SCHEMA), tmp_path / name)
    origins, destinations = (
        [zone for zone in dict.fromkeys(pair[end] for pair in sides[0]) if zone in {pair[end] for pair in sides[1]}]
        for end in (0, 1)
    )
    shared = [(o, d) for o in origins for d in destinations if (o, d) in sides[0] or (o, d) in sides[1]]
    rows = [(*pair, *(side.get(pair, math.inf) for side in sides)) for pair in shared]
    expected = [row for row in rows if row[2] != row[3]]
    difference = odsp_cli.diff(tmp_path / "a", tmp_path / "b")
    found = [list(row.values())[:4] for table in difference.tables() for row in table.to_pylist()]
    assert [tuple(math.inf if cell is None else cell for cell in row) for row in found] == expected
    assert (difference.report["pairs"], difference.report["changed"]) == (len(shared), len(expected))


def test_memory_does_not_grow_with_the_origins(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "BATCH_CELLS", 5000)
    monkeypatch.setattr(spool, "MEMORY_BYTES", 0)
    peaks = []
    for origins in (50, 50, 500):
        origin, destination = np.divmod(np.arange(origins * 1000), 1000)
        for cost in (1, 2):
            pq.write_table(pa.table([origin, destination, origin + cost * 1.0], SCHEMA), tmp_path / str(cost))
        tracemalloc.start()
        assert odsp_cli.diff(tmp_path / "1", tmp_path / "2").report["worse"] == len(origin)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def test_a_damaged_part_is_no_change(odsp, write):
    solve = ["solve", write("n.csv", "from,to,cost\n1,2,5\n2,1,7\n"), "--origins", write("z.csv", "1\n2\n")]
    assert odsp(*solve, "-o", "a/").status == odsp(*solve, "-o", "b/").status == 0
    part = Path("b/part-00001.parquet")
    part.write_bytes(part.read_bytes().replace(np.float64(7).tobytes(), np.float64(8).tobytes()))
    done = odsp("diff", "a", "b")
    assert done.status == 1 and "part-00001.parquet is damaged" in done.err and "--resume" in done.err
    assert odsp(*solve, "-o", "b/", "--resume").status == 0
    assert odsp("diff", "a", "b", "--exit-code").rows == []


def test_columns_in_any_order_and_frames(odsp, write):
    before = write("a.csv", "cost,origin,destination\n5,1,2\n7,2,1\n")
    assert odsp("diff", before, write("b.csv", "origin,destination,cost\n1,2,5\n2,1,9\n")).out.endswith("\n2,1,7,9,2\n")
    frame = pd.DataFrame([[np.nan, 6], [7, np.nan]], [1, 2], [1, 2])
    assert odsp_cli.diff(before, frame).to_pandas().to_numpy().tolist() == [[1, 2, 5, 6, 1]]


def test_visum_leaves_out_zeros_and_states_its_decimals(odsp, write):
    ours = write("a.csv", "origin,1,2\n1,0,1.004\n2,3,0\n")
    done = odsp("diff", ours, write("b.mtx", "$O;D2\n0 24\n1\n1 2 1.00\n"))
    assert done.out.endswith("change\n2,1,3,0,-3\n") and "0.005" in done.err and "Warning" not in done.err


def test_the_advice_on_a_decimal_mark_can_be_followed(odsp, write):
    files = write("a.csv", "origin;destination;cost\n1;2;1,250\n"), write("b.csv", "origin,destination,cost\n1,2,2\n")
    assert "--decimal-mark" in odsp("diff", *files).err
    assert odsp("diff", *files, "--decimal-mark", "comma").rows[0]["before"] == "1.25"
