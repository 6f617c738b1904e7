"""One matrix in every format that is read, as demand; and what is said of a bad one."""

import gzip
import random
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from odsp_cli.core import events
from odsp_cli.errors import OdspError
from odsp_cli.readers.matrices import plain_csv
from odsp_cli.readers.matrices.trips import read_trips
from odsp_cli.readers.options import FileOptions

TRIPS = {(1, 2): 12.5, (1, 3): 1.125, (2, 2): 4.0, (3, 1): 1000.0}
WIDE = pd.DataFrame([[0, 12.5, 1.125], [0, 4, 0], [1000, 0, 0]], [1, 2, 3], [1, 2, 3])
LONG = pd.DataFrame([(*pair, trips) for pair, trips in TRIPS.items()], columns=["origin", "destination", "trips"])
TEXTS = {
    "long": "orig_taz,dest_taz,total\n3,1,1000\n1,2,12.5\n1,3,1.125\n2,2,4\n",
    "value first": "trips,km,origin,destination\n12.5,1,1,2\n1.125,1,1,3\n4,1,2,2\n1000,1,3,1\n",
    "wide": "O/D,1,2,3\n1,0,12.5,1.125\n2,0,4,0\n3,1000,0,0\n",
    "wide, decimal commas": ";1;2;3\n1;0;12,5;1,125\n2;0;4;0\n3;1.000;0;0\n",
    "tntp": "<NUMBER OF ZONES> 3\n<TOTAL OD FLOW> 1017.625\n<END OF METADATA>\n~ Origin 9\nOrigin \t1\n"
    " 2 : 12.5; 3:1.125;\n\nOrigin 2\n 1 : 0.0; 2 : 4;\nOrigin 3 ~ last\n 1 : 1e3;\n",
    "$V": "$V;D3\n* Von Bis\n0.00 24.00\n* Faktor\n1.00\n* Anzahl\n3\n1 2\n3\n-\n* Obj 1\n0 12.500\n1.125\n"
    '0 4 0\n1000 0 0\n* Namen\n$NAMES\n1 "Süd"\n2 ""\n3 ""\n',
    "$VMR, with a factor": "$VMR\n* Mode\n4\n7.00 8.00\n0,5\n3\n1 2 3\n0 25 2,250\n0 8 0\n2000 0 0\n",
    "$O": "$OR;D2\n* From To\n7.00 8.00\n* Factor\n1.00\n1 2 12.5\n1 3 1.125\n* A comment\n2 2 4\n3 1 1000\n",
    "$ON": "$ON\n1\t2\t12.5\n1\t3\t1.125\n2\t2\t4\n3\t1\t1000",
}


def cells(source, **options):
    table = read_trips(source, FileOptions(**options))
    zones, pairs = table.zones.to_pylist(), list(zip(table.origin.tolist(), table.destination.tolist(), strict=True))
    assert pairs == sorted(set(pairs))
    return {(zones[o], zones[d]): trips for (o, d), trips in zip(pairs, table.trips.tolist(), strict=True)}


def save_omx(name, matrices, lookups):
    with h5py.File(name, "w") as omx:
        omx.create_group("data").update(matrices)
        omx.create_group("lookup").update(lookups)
    return name


@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
def test_text_however_it_was_saved(write, text):
    saved = [text.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")]
    saved += [text.replace("\n", end).encode() for end in ("\r\n", "\r", "\n\n")]
    warnings = []
    with events.recording(warnings):
        for content in (*saved, gzip.compress(saved[0])):
            assert cells(write("m", content)) == TRIPS
    assert warnings == []


def test_tables_in_memory_and_as_pandas_saves_them(write):
    indexed = LONG.set_index(["origin", "destination"])
    for source in (WIDE.stack(), indexed["trips"], pa.table(LONG), WIDE.rename_axis("zone").reset_index()):
        assert cells(source) == TRIPS
    for frame in (LONG, indexed, WIDE, WIDE.rename_axis("origin"), WIDE.set_axis(pd.RangeIndex(1, 4, name="zone"))):
        frame.to_csv("m.csv")
        frame.rename(columns=str).to_parquet("m.parquet")
        frame.to_excel("m.xlsx", merge_cells=False)
        assert cells(frame) == cells("m.csv") == cells("m.parquet") == cells("m.xlsx") == TRIPS
    with pytest.raises(OdspError, match="not a matrix"):  # Its index only counts the rows.
        cells(WIDE.reset_index(drop=True))


def test_a_name_picks_a_matrix_a_column_a_sheet_or_a_lookup(write):
    two = LONG.rename(columns={"trips": "car"}).assign(bus=1)
    two.to_csv("m.csv", index=False)
    two.to_excel("m.xlsx", sheet_name="AM", index=False)
    Path("parts").mkdir()
    two.to_parquet("parts/a.parquet")
    save_omx("m.omx", {"car": WIDE.to_numpy(), "bus": np.ones((3, 3))}, {"taz": [1, 2, 3], "old": [7, 8, 9]})
    for name in ("m.csv", "m.xlsx#AM", "parts", "m.omx"):
        with pytest.raises(OdspError, match=f"several matrices.*'{name}#(car|bus)'"):
            cells(name)
        assert cells(f"{name}#car") == TRIPS
    assert read_trips("m.omx#car").description == "m.omx (omx, car, zones from taz)"
    assert cells("m.omx#car#old")[9, 7] == 1000
    with pytest.raises(OdspError, match="no lookup 'new'"):
        cells("m.omx#car#new")
    with pytest.raises(OdspError, match="Leave out '#car'"):
        cells(write("v.mtx", TEXTS["$V"]) + "#car")


@pytest.mark.parametrize(
    "form, old, new, words",
    [
        ("long", "12.5", "", "line 3: the cell from '1' to '2' is empty"),
        ("long", "\n2,2,4", "\n\n2,2,-4", "line 6: the cell from '2' to '2' is -4"),
        ("long", "12.5", "many", "line 3, column 'total': 'many' is not a number"),
        ("wide", "O/D,1,2", "zone,1,", "column 3 has values but no zone"),
        ("wide", "1000", "inf", "line 4: the cell from '3' to '1' is inf"),
        ("wide, decimal commas", ";4;", ";;", "line 3: the cell from '2' to '2' is empty"),
        ("tntp", "2 : 4", "2 : -4", "line 9: the cell from '2' to '2' is -4"),
        ("tntp", "2 : 4;", "2 : ;", "line 10: 'origin' is not part of a whole entry"),
        ("tntp", " 1e3;", "", "line 11: ':' is not part of a whole entry"),
        ("tntp", "Origin \t1", "", "line 6: there are trips before the first origin"),
        ("tntp", "3:1.125", "x:1.125", "line 6: 'x' is not a zone number"),
        ("$V", "0 4 0", "0 -4 0", "line 14: the cell from '2' to '2' is -4"),
        ("$V", "0 4 0", "0 4", "line 7: 3 zones need 3 numbers and 9 values, but 11 follow"),
        ("$V", "1 2\n3", "1 2\n2", "line 9: '2' is listed as a zone twice"),
        ("$V", "0.00 24.00\n", "", "line 4: this should be the time interval"),
        ("$V", "$V", "$E", r"Save it as \$V, \$O or OMX"),
        ("$O", "2 2 4", "2 2", "line 9: '2' starts a line that is not"),
        ("$O", "1.00\n", "0\n", "line 5: '0' is not a factor"),
    ],
)
def test_a_bad_cell_is_named(write, form, old, new, words):
    with pytest.raises(OdspError, match=words):
        cells(write("m", TEXTS[form].replace(old, new)))


def test_a_bad_cell_is_named_in_binary_files(write):
    LONG.assign(trips=[1, None, 1, 1]).to_parquet("m.parquet")
    with pytest.raises(OdspError, match="row 2: the cell from '1' to '3' is empty"):
        cells("m.parquet")
    with pytest.raises(OdspError, match="matrix 'car': the cell from '8' to '7' is -1"):
        cells(save_omx("m.omx", {"car": [[0, 1], [-1, 0]]}, {"zone": [7, 8]}))


def test_warnings_of_a_repeated_pair_and_a_missing_end(write):
    warnings = []
    with events.recording(warnings):
        assert cells(write("m.csv", TEXTS["long"] + "1,2,0.5\n")) == {**TRIPS, (1, 2): 13}
        cells(write("m.tntp", TEXTS["tntp"].partition("Origin 3")[0]))
    assert "1 pair more than once, such as from '1' to '2'" in warnings[0] and "states 1,017.62" in warnings[1]


def test_an_irregular_row_late_in_a_streamed_file(write, monkeypatch):
    monkeypatch.setattr("odsp_cli.readers.content.CHUNK_BYTES", 16)
    monkeypatch.setattr(plain_csv, "_BLOCK_BYTES", 16)
    rows = "".join(f'"a\n{zone}",b,1.250\n' for zone in range(9))
    assert set(cells(write("m.csv", f"o,d,trips\n{rows}")).values()) == {1.25}
    assert sorted(cells(write("m.csv", f'o,d,trips\n{rows}c,d,"0,5"\n')).values()) == [0.5, *[1250] * 9]


def damaged(content, generator):
    pieces = [
        b"",
        b"\n",
        b" ",
        b":",
        b";",
        b",",
        b'"',
        b"$",
        b"*",
        b"-",
        b"nan",
        b"1e999",
        b"9" * 30,
        b"Origin",
        b"\xff",
    ]
    for _ in range(generator.randint(1, 4)):
        at = generator.randrange(len(content) + 1)
        content = content[:at] + generator.choice(pieces) + content[at + generator.choice([0, 1, 1, 5, 999]) :]
    return content


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", TEXTS)
def test_damaged_text_gives_trips_or_an_odsp_error(write, form):
    generator = random.Random(form)
    for _ in range(40):
        try:
            trips = cells(write("m", damaged(TEXTS[form].encode(), generator)))
        except OdspError:
            continue
        assert all(0 < value < np.inf for value in trips.values())


@pytest.mark.parametrize(
    "name, zones, total",
    [
        ("tntp/ChicagoSketch_trips.tntp", 387, 1260907.44),
        ("gmns/lima/demand.csv", 417, 32041),
        ("models/emme/demand_aht.omx#car_work", 12, 14.4),
        ("models/visum/distribution.work.mtx", 10, 26389.925),
    ],
)
def test_real_files(data, name, zones, total):
    table = read_trips(f"{data}/{name}")
    assert (len(table.zones), table.trips.sum()) == (zones, pytest.approx(total))
