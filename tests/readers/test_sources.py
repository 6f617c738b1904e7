"""Where a table comes from: archives, pipes, workbooks, Parquet, and objects in memory."""

import bz2
import datetime
import gzip
import io
import lzma
import os
import subprocess
import sys
import threading
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import odsp_cli
from tests.support.reading import (
    CLEAN,
    COLUMNS,
    GRAPHML,
    ROWS,
    TNTP,
    TRIANGLE,
    arcs,
    lacking,
    parquet,
    refusal,
    workbook,
    zipped,
)

FORMATS = {
    "csv": CLEAN.encode(),
    "tntp": TNTP.encode(),
    "graphml": GRAPHML.encode(),
    "parquet": parquet(COLUMNS),
    "xlsx": workbook(Links=ROWS),
}
PACKERS = {
    "plain": bytes,
    "gzip": gzip.compress,
    "gzip members": lambda data: gzip.compress(data[:20]) + gzip.compress(data[20:]),
    "bzip2": bz2.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "xz": lzma.compress,
    "zip": lambda data: zipped({"folder/": "", "folder/links": data, "__MACOSX/._links": "x", ".DS_Store": "x"}),
}


@pytest.mark.parametrize("packer", PACKERS)
@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_is_detected_by_content_in_a_file_or_on_stdin(write, monkeypatch, kind, packer):
    data = PACKERS[packer](FORMATS[kind])
    assert arcs(write("network.dat", data)) == TRIANGLE
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data), "utf-8"))
    assert arcs("-") == TRIANGLE


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_comes_through_a_pipe(tmp_path, kind):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[FORMATS[kind]], daemon=True).start()
    assert arcs(pipe) == TRIANGLE


CUT_OFF = {name: pack(CLEAN.encode()) for name, pack in PACKERS.items() if name != "plain"}
CUT_OFF.update({kind: FORMATS[kind] for kind in ("parquet", "xlsx")})


@pytest.mark.parametrize("kind", CUT_OFF)
def test_a_cut_off_file_is_refused(write, kind):
    assert not lacking(refusal(arcs, write("n.dat", CUT_OFF[kind][:-9])), "n.dat", "cut off")


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"\x00\x00\x27\x0a" + bytes(96), ["shapefile", ".shx", "missing"]),
        (b"SQLite format 3\x00" + bytes(96), ["database"]),
        (zipped({"a.shp": "x", "a.dbf": "x"}), ["shapefile", ".shx", "missing"]),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), ["2 files", "a.csv", "Unzip"]),
        (b'{"type": "FeatureCollection"}', ["GeoJSON"]),
        (b"<!DOCTYPE html><html>", ["web page"]),
        (b'<?xml version="1.0"?>\n<osm version="0.6">', ["cut off"]),
        (b'<?xml version="1.0"?>\n<network/>', ["<network>", "not GraphML"]),
        (b"\xd0\xcf\x11\xe0" + bytes(96), [".xlsx"]),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), ["not text"]),
    ],
    ids=range(10),
)
def test_an_unsupported_format_is_identified(write, data, words):
    assert not lacking(refusal(arcs, write("roads", data)), "roads", *words)


def test_a_wrong_path_gets_a_hint(write):
    write("folder/links.csv", CLEAN)
    assert "Did you mean 'links.csv'?" in refusal(arcs, "folder/linsk.csv")
    assert not lacking(refusal(arcs, "folder"), "folder", "link.csv")


def test_input_format_overrides_detection(write):
    assert arcs(write("links.tntp", CLEAN), input_format="csv") == TRIANGLE
    assert "not Parquet" in refusal(arcs, "links.tntp", input_format="parquet")
    assert "--input-format" in refusal(arcs, "links.tntp", input_format="shp")


def test_a_sheet_is_chosen_and_never_guessed(write):
    book = write("a#b.xlsx", workbook(Notes=[["Read me"]], Links=ROWS, Empty=[]))
    assert not lacking(refusal(arcs, book), "'Notes', 'Links'", "--sheet")
    assert arcs(book, sheet="links") == arcs(f"{book}#Links") == TRIANGLE
    assert "Did you mean 'Links'?" in refusal(arcs, book, sheet="Linsk")
    assert arcs(write("one.xlsx", workbook(Empty=[], Links=ROWS))) == TRIANGLE
    assert "not a workbook" in refusal(arcs, write("n.csv", CLEAN), sheet="Links")


def test_a_sheet_may_have_a_title_a_margin_gaps_and_numbers_as_text(write):
    rows = [["Base year"], [], *([None, *row] for row in ROWS[:4]), [], [None, "3", 1.0, " 4 "]]
    assert arcs(write("n.xlsx", workbook(Links=rows))) == TRIANGLE


@pytest.mark.parametrize("cell", ["#DIV/0!", datetime.datetime(2024, 5, 1), datetime.time(0, 5), None, "=1+1"])
def test_a_bad_cell_in_a_sheet_reports_its_row(write, cell):
    book = write("n.xlsx", workbook(Links=[["Title"], [], *ROWS, [1, 3, cell]]))
    assert not lacking(refusal(arcs, book), "n.xlsx#Links", "row 8", "'cost'")


def test_a_numeric_cell_keeps_its_value_among_text_cells(write):
    book = write("n.xlsx", workbook(Links=[ROWS[0], [1, 2, 1.125], [2, 3, "2,5"]]))
    assert arcs(book, decimal_mark="comma") == [(1, 2, 1.125), (2, 3, 2.5)]
    assert arcs(book) == [(1, 2, 1.125), (2, 3, 2.5)]
    assert "--decimal-mark" in refusal(arcs, write("n.xlsx", workbook(Links=[ROWS[0], [1, 2, 1.5], [2, 3, "1,250"]])))


TYPED = {
    "dictionary": {"from": pa.array(["1", "2", "3", "3"]).dictionary_encode()},
    "decimal": {
        "to": pa.array(map(Decimal, COLUMNS["to"]), pa.decimal128(12, 3)),
        "cost": pa.array(map(Decimal, COLUMNS["cost"]), pa.decimal128(12, 3)),
    },
    "null": {"toll": pa.nulls(4), "name": pa.nulls(4)},
    "narrow": {"from": pa.array(COLUMNS["from"], pa.uint8()), "cost": pa.array(COLUMNS["cost"], pa.float32())},
    "float ids": {"from": pa.array(COLUMNS["from"], pa.float64())},
    "large strings": {"cost": pa.array(["1.5", "2", "2", "4"], pa.large_string())},
    "nested and binary": {"geometry": [b"\x01\xff"] * 4, "tags": [{"a": [1]}] * 4},
}


@pytest.mark.parametrize("kind", TYPED)
def test_arrow_types_in_memory_and_in_parquet(write, kind):
    columns = COLUMNS | TYPED[kind]
    assert arcs(pa.table(columns)) == arcs(write("n.parquet", parquet(columns, row_group_size=3))) == TRIANGLE


def test_a_column_of_nulls_or_durations_is_not_a_cost(write):
    assert "empty" in refusal(arcs, write("n.parquet", parquet(COLUMNS | {"cost": pa.nulls(4)})))
    assert "not a number" in refusal(arcs, pa.table(COLUMNS | {"cost": pa.array([1, 2, 3, 4], pa.duration("s"))}))


@pytest.mark.parametrize(
    "index", [lambda frame: frame.iloc[[3, 0, 2, 1]], lambda frame: frame.set_index(["from", "to"])]
)
def test_a_pandas_index_is_not_a_cost_and_a_named_one_becomes_columns(tmp_path, index):
    frame = index(pd.DataFrame(COLUMNS).rename(columns={"cost": "minutes"}))
    frame.to_parquet(tmp_path / "n.parquet")
    assert arcs(frame) == arcs(tmp_path / "n.parquet") == TRIANGLE


def test_a_folder_of_parts(write):
    table = pa.table(COLUMNS)
    write("links/_SUCCESS", "")
    write("links/part-0.parquet", parquet(table[:1]))
    write("links/part-1.parquet", parquet(table[:0]))
    write("links/part-2.parquet", parquet(table[1:].set_column(2, "cost", pa.array([2, 2, 4]))))
    assert arcs("links") == TRIANGLE
    write("links/part-10.parquet", parquet({"from": [1, 1], "to": [2, 2], "cost": [1, -1]}))
    assert "row 2 of part-10.parquet" in refusal(arcs, "links")
    write("links/part-10.parquet", parquet({"node": [1]}))
    assert "not parts of one table" in refusal(arcs, "links")


def test_a_folder_split_by_a_column(tmp_path):
    pd.DataFrame(COLUMNS).to_parquet(tmp_path / "links", partition_cols=["from"])
    assert arcs(tmp_path / "links") == TRIANGLE


@pytest.mark.parametrize("kind", ["Int64", "category", "string", "object", "float64", "int32[pyarrow]", ">i4"])
def test_dataframe_types(kind):
    frame = pd.DataFrame(COLUMNS).astype({"from": kind, "to": kind}).assign(shape=[object()] * 4)
    assert arcs(frame) == TRIANGLE


def test_numbered_dataframe_columns():
    assert arcs(pd.DataFrame(TRIANGLE), from_col=0, to_col=1, weight=2) == TRIANGLE


def test_a_later_change_to_the_source_does_not_reach_the_network():
    toll = np.array([1.0, 2, 3, 4])
    for source in (pd.DataFrame(COLUMNS | {"toll": toll}, copy=False), pa.table(COLUMNS | {"toll": toll})):
        network, before = odsp_cli.read_network(source), toll.tolist()
        toll += 1
        assert network._data.attributes.skims(["toll"])[0].values.tolist() == before


def test_networkx_graphs():
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from([*TRIANGLE, (1, 2, 9)])
    graph.add_node(8)
    assert arcs(graph) == sorted([*TRIANGLE, (1, 2, 9)])
    assert odsp_cli.read_network(graph).nodes == [1, 2, 3, 8]
    assert arcs(nx.Graph([("a", 2, {"time": 3})])) == [("2", "a", 3), ("a", "2", 3)]
    assert "edge 1 -> 3" in refusal(arcs, nx.DiGraph([(1, 2, {"time": 3}), (1, 3, {})]))
    assert "Rename" in refusal(arcs, nx.DiGraph([(1, "1", {"time": 3})]))


@pytest.mark.parametrize("source", [None, 7, [(1, 2, 3)], b"links.csv"])
def test_other_objects_are_refused(source):
    assert type(source).__name__ in refusal(arcs, source)


def test_plain_files_do_not_import_pandas(write):
    files = [write(f"n.{kind}", FORMATS[kind]) for kind in ("csv", "parquet", "tntp", "graphml")]
    files.append(write("untidy.csv", "Title\nu;v;cost;oneway\na;b;1,5;no\n\nb;1.0;2;yes;\n"))
    script = "import sys, odsp_cli; [*map(odsp_cli.read_network, sys.argv[1:])]; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script, *files], check=False).returncode == 0
