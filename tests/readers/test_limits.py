"""Each limit rejects input that exceeds it and accepts input just within it."""

import gzip

import pyarrow as pa
import pytest

from odsp_cli.core import limits
from odsp_cli.readers.lists.zone_columns import NetworkIds
from odsp_cli.readers.lists.zones import read_zones
from odsp_cli.readers.options import FileOptions
from tests.support.reading import (
    CLEAN,
    COLUMNS,
    GRAPHML,
    ROWS,
    TNTP,
    TRIANGLE,
    arcs,
    parquet,
    refusal,
    workbook,
    zipped,
)

FILES = {"csv": CLEAN, "tntp": TNTP, "graphml": GRAPHML, "parquet": parquet(COLUMNS), "xlsx": workbook(Links=ROWS)}


@pytest.mark.parametrize(
    ("limit", "size", "kind"),
    [
        *((limit, size, kind) for limit, size in [("MAX_LINKS", 4), ("MAX_NODES", 3)] for kind in FILES),
        *(("MAX_COLUMNS", 3, kind) for kind in ("csv", "parquet", "xlsx")),
        ("MAX_ZONES", 2, "tntp"),
        ("MAX_XML_DEPTH", 3, "graphml"),
        ("MAX_SHEET_CELLS", 15, "xlsx"),
        ("MAX_FILE_BYTES", len(CLEAN), "csv"),
    ],
)
def test_a_limit_is_exact(write, monkeypatch, limit, size, kind):
    monkeypatch.setattr(limits, limit, size)
    assert arcs(write("n", FILES[kind])) == TRIANGLE
    monkeypatch.setattr(limits, limit, size - 1)
    assert "limit" in refusal(arcs, "n")


def test_too_many_zones(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ZONES", 2)
    assert "limit is 2" in refusal(
        read_zones, [[1, 0, 0], [2, 0, 0], [3, 0, 0]], FileOptions(), None, None, NetworkIds(None)
    )


@pytest.mark.parametrize("tag", ["ZONES> 2", "NODES> 3", "LINKS> 4", "NODE> 1"])
def test_a_huge_count_in_a_tntp_header(write, tag):
    assert "limit" in refusal(arcs, write("n", TNTP.replace(tag, tag + "000000000000")))


def with_cell(kind, size):
    if kind == "graphml":
        return GRAPHML.replace("<node ", f'<data key="k">{"x" * size}</data><node ', 1)
    if kind == "tag":
        return GRAPHML.replace("<node ", f'<node note="{"x" * size}" ', 1)
    rows = ["from,to,cost,note", *(f"{row}," for row in CLEAN.split()[1:]), *["1,1,0,"] * 300]
    rows[1 if kind == "first row" else -1] += "x" * size
    return "\n".join(rows)


@pytest.mark.parametrize("kind", ["first row", "last row", "graphml", "tag"])
def test_the_size_of_a_cell(write, monkeypatch, kind):
    monkeypatch.setattr(limits, "MAX_CELL_BYTES", 3_000_000)
    assert arcs(write("n", with_cell(kind, 2_999_000))) == TRIANGLE
    assert "limit of 3 MB" in refusal(arcs, write("n", with_cell(kind, 4_300_000)))


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda data: zipped({"a.csv": data}),
        lambda data: zipped({"xl/workbook.xml": data}),
        lambda data: gzip.compress(gzip.compress(data)),
        lambda data: gzip.compress(b"<graphml>" + data.replace(b"1,2,1\n", b"<desc/>")),
    ],
)
def test_a_decompression_bomb_is_refused(write, monkeypatch, pack):
    monkeypatch.setattr(limits, "ALWAYS_ALLOWED_BYTES", 100_000)
    assert "200 times" in refusal(arcs, write("n", pack(CLEAN.encode() + b"1,2,1\n" * 400_000)))


def test_one_long_value_in_every_row_of_a_parquet_file(write):
    ids = pa.DictionaryArray.from_arrays([0] * 30_000, ["x" * 100_000])
    assert "limit of 2 GB" in refusal(arcs, write("n", parquet({"from": ids, "to": ids, "cost": [1] * 30_000})))


def test_entities_in_a_workbook(write):
    book = zipped({"xl/workbook.xml": '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'})
    assert "entities" in refusal(arcs, write("n", book))
