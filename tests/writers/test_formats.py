"""Every format and layout, read back by other libraries."""

import bz2
import csv
import gzip
import io
import itertools
import json
import subprocess
import sys

import duckdb
import h5py
import numpy as np
import openmatrix
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from odsp_cli.core import events
from odsp_cli.errors import UsageError
from odsp_cli.writers.blocks import MatrixHeader, PairBlock, RowBlock
from odsp_cli.writers.geojson import write_geojson
from odsp_cli.writers.matrix import estimate_size, open_matrix
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.tables import write_tables

INF = np.inf
SMALL = np.array([[[0, 0.1 + 0.2, INF], [5, INF, 2.675]]])


def header(origins=(1, 2), destinations=(1, 2, 30), layers=("cost",)):
    return MatrixHeader(pa.array(origins), pa.array(destinations), layers)


def row_blocks(values, *edges):
    edges = [0, *edges, values.shape[1]]
    return [RowBlock(start, values[:, start:stop]) for start, stop in itertools.pairwise(edges)]


def save(target, head, blocks, **options):
    with open_matrix(target, head, OutputOptions(**options)) as writer:
        for payload in reversed([writer.encode(block) for block in reversed(blocks)]):
            writer.write(payload)
    return target


def text(head, blocks, **options):
    return save(io.BytesIO(), head, blocks, **options).getvalue().decode()


def random_matrix(layers, rows, columns):
    rng = np.random.default_rng(rows)
    values = rng.random((layers, rows, columns)) * 100
    values[:, rng.random((rows, columns)) < 0.1] = INF
    return values


@pytest.mark.parametrize(
    "options, lines",
    [
        ({}, "origin,destination,cost 1,1,0 1,2,0.3 1,30, 2,1,5 2,2, 2,30,2.675"),
        ({"unreachable": "drop"}, "origin,destination,cost 1,1,0 1,2,0.3 2,1,5 2,30,2.675"),
        ({"layout": "wide"}, "origin,1,2,30 1,0,0.3, 2,5,,2.675"),
        ({"layout": "wide", "unreachable": -1.0, "decimals": 2}, "origin,1,2,30 1,0.00,0.30,-1 2,5.00,-1,2.67"),
        ({"layout": "wide", "unreachable": "no,way"}, 'origin,1,2,30 1,0,0.3,"no,way" 2,5,"no,way",2.675'),
    ],
)
def test_csv(options, lines):
    assert text(header(), row_blocks(SMALL, 0, 1, 1), **options) == lines.replace(" ", "\n") + "\n"


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_large_csv_does_not_depend_on_block_sizes(layout):
    values, head = random_matrix(1, 700, 600), header(range(700), range(600))
    whole = text(head, row_blocks(values), layout=layout)
    assert whole == text(head, row_blocks(values, 1, 50, 699), layout=layout)
    read = pd.read_csv(io.StringIO(whole)).to_numpy(na_value=INF)[:, 2 if layout == "long" else 1 :]
    np.testing.assert_allclose(read.ravel(), values.ravel(), rtol=6e-12)
    assert estimate_size(head, OutputOptions("csv", layout), values.size) == pytest.approx(len(whole), rel=0.2)


@given(st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1), min_size=1, unique=True))
def test_any_label_survives_csv(labels):
    blocks = row_blocks(np.zeros((1, len(labels), len(labels))))
    rows = list(csv.reader(io.StringIO(text(header(labels, labels), blocks, layout="wide", raw_labels=True), "")))
    assert rows[0][1:] == [row[0] for row in rows[1:]] == labels


def test_formulas_are_escaped_with_one_warning():
    labels = ["=1+1", "+x", "-2+3", "@a", "\tb", " =c", '=a,"b"', "-5", "+1.5e3", "a=b"]
    escaped = [f"'{label}" for label in labels[:7]] + labels[7:]
    warnings, values = [], np.zeros((2, 10, 10))
    with events.recording(warnings):
        long = list(csv.reader(io.StringIO(text(header(labels, labels, ("cost", "=s")), row_blocks(values)))))
    assert long[0] == ["origin", "destination", "cost", "'=s"]
    assert [row[:2] for row in long[1:]] == [[a, b] for a in escaped for b in escaped]
    assert len(warnings) == 1 and "--raw-labels" in warnings[0]
    wide = text(header(labels, labels), row_blocks(values[:1]), layout="wide")
    assert next(csv.reader(io.StringIO(wide)))[1:] == escaped


@pytest.mark.parametrize("ending", ["gz", "bz2", "zst"])
def test_compressed_csv(tmp_path, ending):
    packed = save(tmp_path / f"m.csv.{ending}", header(), row_blocks(SMALL)).read_bytes()
    unpack = {"gz": gzip.decompress, "bz2": bz2.decompress}.get(
        ending, lambda data: pa.input_stream(pa.py_buffer(data), "zstd").read()
    )
    assert unpack(packed).decode() == text(header(), row_blocks(SMALL))
    assert save(tmp_path / f"other.csv.{ending}", header(), row_blocks(SMALL, 1)).read_bytes() == packed


@pytest.mark.parametrize("label, kind", [(int, pa.int64()), ("z{}".format, pa.string())])
@pytest.mark.parametrize("edges", [(), (0, 1, 7, 7, 890)])
def test_long_parquet(tmp_path, label, kind, edges):
    origins, destinations = [label(i) for i in range(900)], [label(2**60 - i) for i in range(600)]
    values = random_matrix(2, 900, 600)
    path = save(tmp_path / "m.parquet", header(origins, destinations, ("cost", "a.b")), row_blocks(values, *edges))
    table = pq.read_table(path)
    assert table.schema.types == [kind, kind, pa.float64(), pa.float64()]
    assert table["origin"].equals(pa.chunked_array([np.repeat(origins, 600)], kind))
    assert table["destination"].equals(pa.chunked_array([np.tile(destinations, 900)], kind))
    assert np.array_equal(table["a.b"].fill_null(INF), values[1].ravel())
    counts = duckdb.sql(f"select count(cost), count(distinct origin), max(origin) from '{path}'").fetchall()[0]
    assert counts == (np.isfinite(values[0]).sum(), 900, max(origins))


def test_wide_parquet_has_few_row_groups(tmp_path):
    values, head = random_matrix(1, 1100, 1200), header(range(5, 1105), range(1200))
    path = save(tmp_path / "m.parquet", head, row_blocks(values, *range(0, 1100, 7)), layout="wide")
    frame = pd.read_parquet(path).set_index("origin")
    assert (list(frame.index), list(frame)) == (list(range(5, 1105)), [str(i) for i in range(1200)])
    assert np.array_equal(frame.to_numpy(na_value=INF), values[0])
    assert pq.read_metadata(path).num_row_groups == 3


@pytest.mark.parametrize(
    "options, costs",
    [
        ({"decimals": 2}, [0, 0.3, None, 5, None, 2.67]),
        ({"decimals": 0, "unreachable": "drop"}, [0, 0, 5, 3]),
        ({"decimals": 1, "unreachable": "0.25"}, [0, 0.3, 0.25, 5, 0.25, 2.7]),
        ({"decimals": 1, "unreachable": "inf"}, [0, 0.3, INF, 5, INF, 2.7]),
    ],
)
def test_parquet_options(options, costs):
    file = save(io.BytesIO(), header(), row_blocks(SMALL), format="parquet", **options)
    assert pq.read_table(file)["cost"].to_pylist() == costs


@pytest.mark.parametrize("format, read", [("csv", pd.read_csv), ("parquet", pd.read_parquet)])
def test_listed_pairs_and_empty_output(tmp_path, format, read):
    head, path, none = header(["a", "b"], ["x", "y", "z"]), tmp_path / f"m.{format}", np.empty(0, int)
    empty = PairBlock(none, none, np.empty((1, 0)))
    pairs = PairBlock(np.array([1, 0, 1], np.uint32), np.array([2, 1, 2]), np.array([[1.5, 2.5, 1.5]]))
    rows = read(save(path, head, [empty, pairs, empty])).to_numpy().tolist()
    assert rows == [["b", "z", 1.5], ["a", "y", 2.5], ["b", "z", 1.5]]
    assert read(save(path, head, [])).shape == (0, 3)
    assert read(save(path, head, [], layout="wide")).shape == (0, 4)
    with pytest.raises(UsageError, match="long layout"):
        save(path, head, [pairs], layout="wide")


@pytest.mark.parametrize("edges", [(), (0, 1, 2, 60, 108, 109, 299)])
def test_square_omx(tmp_path, edges):
    values, zones = random_matrix(2, 300, 300), range(300, 0, -1)
    path = save(tmp_path / "m.omx", header(zones, zones, ("cost", "length")), row_blocks(values, *edges))
    with openmatrix.open_file(str(path)) as omx:
        assert (omx.version(), tuple(omx.shape())) == (b"0.2", (300, 300))
        assert (omx.list_matrices(), omx.list_mappings()) == (["cost", "length"], ["zone_number"])
        assert omx.map_entries("zone_number") == list(zones)
        assert np.array_equal([omx["cost"][:], omx["length"][:]], values)
    with h5py.File(path) as omx:
        assert omx["lookup/zone_number"].dtype == omx.attrs["SHAPE"].dtype == np.int32
        assert (omx["data/cost"].compression, omx["data/cost"].shuffle) == ("gzip", True)


@pytest.mark.parametrize(
    "origins, destinations, warning",
    [([1, 2], [1, 2, 3], ""), ([1, 2], [1, 2, 2**40], "32 bits"), (["a", "Töölö"], ["x", "y", "z"], "text")],
)
def test_rectangular_omx(tmp_path, origins, destinations, warning):
    warnings = []
    with events.recording(warnings), open(tmp_path / "m", "wb") as stream:
        save(stream, header(origins, destinations), row_blocks(SMALL), format="omx", unreachable=9999)
    assert [warning in message for message in warnings] == [True] * bool(warning)
    with h5py.File(tmp_path / "m") as omx:
        lookups = {name: item.asstr() if warning == "text" else item for name, item in omx["lookup"].items()}
        assert {name: list(item[:]) for name, item in lookups.items()} == {
            "origin": origins,
            "destination": destinations,
        }
        assert np.array_equal(omx["data/cost"], np.minimum(SMALL[0], 9999))
    with openmatrix.open_file(str(tmp_path / "m")) as omx:
        assert len(omx.mapping("origin")) == 2


@pytest.mark.parametrize(
    "name, options, layers, words",
    [
        ("m.csv", {"layout": "tall"}, (), "--layout"),
        ("m.csv", {"decimals": -1}, (), "--decimals"),
        ("m.csv", {"layout": "wide", "unreachable": "drop"}, (), "long layout"),
        ("m.omx", {"unreachable": "drop"}, (), "long layout"),
        ("m.parquet", {"unreachable": "NA"}, (), "must be a number"),
        ("m.parquet.gz", {}, (), "only CSV"),
        ("m.csv.zip", {}, (), ".csv.gz"),
        ("m.XLS", {}, (), ".xls"),
        ("parts/", {"format": "csv"}, (), "folder"),
        ("m.csv", {"layout": "wide"}, ("length",), "--skim"),
        ("m.csv", {}, ("origin",), "twice"),
        ("m.omx", {}, ("km/h",), "NAME=EXPR"),
    ],
)
def test_invalid_options_write_nothing(tmp_path, name, options, layers, words):
    with pytest.raises(UsageError, match=words):
        save(f"{tmp_path}/{name}", header(layers=("cost", *layers)), [], **options)
    assert not list(tmp_path.iterdir())


def test_tables(tmp_path):
    table = pa.table({"=id": ["@a", None, 'b"'], "n": [1, None, -3], "x": [0.1 + 0.2, None, 2.675], "b": [True] * 3})
    tables = [table.slice(0, 0), table.slice(0, 1), table.slice(1)]
    write_tables(tmp_path / "t.csv", table.schema, tables, OutputOptions())
    assert (tmp_path / "t.csv").read_bytes() == b'\'=id,n,x,b\n\'@a,1,0.3,true\n,,,true\n"b""",-3,2.675,true\n'
    odd = pa.table({"a": pa.nulls(1, pa.float64()), "b": pa.nulls(1, pa.string()), "c": pa.array([0.5], pa.float32())})
    write_tables(tmp_path / "t.csv", odd.schema, [odd], OutputOptions())
    assert (tmp_path / "t.csv").read_bytes() == b"a,b,c\n,,0.5\n"
    write_tables(tmp_path / "t.parquet", table.schema, tables, OutputOptions(decimals=2))
    assert pq.read_table(tmp_path / "t.parquet").equals(table.set_column(2, "x", pa.array([0.3, None, 2.67])))
    with pytest.raises(UsageError, match="only matrices"):
        write_tables(tmp_path / "t.omx", table.schema, tables, OutputOptions())


def test_geojson(tmp_path):
    path, line = tmp_path / "r.geojson", np.array([[24.9, 60.1], [np.nan, np.nan], [25.0, 60.2]])
    properties = {"origin": "Töölö", "destination": np.int64(2**53 + 1), "cost": 0.1 + 0.2, "toll": INF}
    write_geojson(path, [(line, properties), (line[:1], {}), (line[:0], {})])
    features = json.loads(path.read_bytes())["features"]
    assert features[0]["properties"] == {"origin": "Töölö", "destination": str(2**53 + 1), "cost": 0.3, "toll": None}
    shapes = [feature["geometry"] and feature["geometry"]["coordinates"] for feature in features]
    assert shapes == [[[24.9, 60.1], [25.0, 60.2]], [[24.9, 60.1]] * 2, None]
    write_geojson(path, [])
    assert json.loads(path.read_bytes()) == {"type": "FeatureCollection", "features": []}


def test_no_writer_imports_pandas_and_only_csv_needs_the_compiler():
    script = """
import io, sys, numpy as np
from odsp_cli.core.arrow import text_array, to_arrow
from odsp_cli.writers.blocks import MatrixHeader, RowBlock
from odsp_cli.writers.matrix import estimate_size, open_matrix
from odsp_cli.writers.options import OutputOptions
for form in "parquet", "omx", "csv":
    assert "numba" not in sys.modules
    for labels in to_arrow(np.arange(2)), text_array(["=a", "b,"]):
        for layout in "long", "wide":
            header, options = MatrixHeader(labels, labels, ("cost",)), OutputOptions(form, layout)
            estimate_size(header, options, 4)
            with open_matrix(io.BytesIO(), header, options) as writer:
                writer.write(writer.encode(RowBlock(0, np.array([[[0, np.inf], [1, 2]]]))))
            assert "pandas" not in sys.modules, options
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
