"""Seeded mutations of small valid files: each ends in a result or an OdspError.

For a long run: ODSP_FUZZ_ROUNDS=20000 pytest tests/readers/test_fuzz.py
"""

import gzip
import io
import os
import random
import re
import zipfile

import pytest

import odsp_cli
from odsp_cli.zones.od_set import ZoneOptions, read_od_set
from tests.support.reading import CLEAN, COLUMNS, GRAPHML, ROWS, TNTP, arcs, parquet, workbook, zipped

ROUNDS = int(os.environ.get("ODSP_FUZZ_ROUNDS", "120"))
PIECES = [
    *(bytes([byte]) for byte in b",;\t|\"'\n\r <>/&~#$*-.09eE\0\x1a\x81\xff"),
    *b"\xef\xbb\xbf \xff\xfe \xc2\xa0 \xc2\xb2 \xe2\x80\xa8 sep= inf nan 1e999 1,250 99999999999999999999 km".split(),
    *b"from node zone x <graph> </graph> <data> <default> <default/> <node/> &#0; <![CDATA[ <!-- ]]>".split(),
]
DEFAULTS = GRAPHML.replace('"double"/>', '"double"><default>2</default></key><key id="x" for="all"/>')


def mutated(data, rng):
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 0, 1, 1, 2, 5, 20, 20, len(data) * (rng.random() < 0.3)])
        other = rng.randrange(len(data) + 1)
        choices = [
            b"",
            rng.choice(PIECES),
            rng.choice(PIECES),
            rng.randbytes(1),
            data[other : other + rng.randrange(40)],
        ]
        data = data[:start] + rng.choice(choices) + data[end:]
    return data


def overwritten(data, rng):
    """Binary formats hold offsets, so a change of length seldom gets past their first check."""
    changed = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 4])):
        changed[rng.randrange(len(data))] = rng.choice([0, 1, 127, 255, rng.randrange(256)])
    return bytes(changed)


def mutated_member(data, rng):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    name = rng.choice([name for name in files if "sheet" in name or "workbook" in name])
    return zipped(files | {name: mutated(files[name], rng)})


def as_network(path):
    assert all(0 <= cost < float("inf") for _, _, cost in arcs(path))


def as_option(name):
    return lambda path: arcs("clean.csv", **{name: path})


def as_list(name):
    return lambda path: read_od_set(odsp_cli.read_network("clean.csv")._data, ZoneOptions(**{name: path}))


CASES = {
    "csv": (CLEAN, mutated, as_network),
    "untidy": (
        'Title\r\n;;\r\nu;v;time;oneway;name\r\n1;2;1.200,5;no;"a\r\nb"\r\nx;1;2;yes;ä\r\n',
        mutated,
        as_network,
    ),
    "spaces": ("a_node b_node dir time_ab time_ba\n1 2 0 1.5 2\n2  3 -1 4 5\n", mutated, as_network),
    "pgRouting": ("source,target,cost,reverse_cost\n1,2,1.5,-1\n2,3,-1,2\n", mutated, as_network),
    "Visum": (
        "$VISION\n*\n$VERSION:A;B\n1;2\n$LINK:FROMNODENO;TONODENO;TSYSSET;LENGTH\n1;2;C;1km\n",
        mutated,
        as_network,
    ),
    "UTF-16": (CLEAN.encode("utf-16"), mutated, as_network),
    "tntp": (TNTP, mutated, as_network),
    "graphml": (DEFAULTS, mutated, as_network),
    "gzip": (gzip.compress(CLEAN.encode(), mtime=0), overwritten, as_network),
    "zip": (zipped({"a.csv": CLEAN}), overwritten, as_network),
    "parquet": (parquet(COLUMNS | {"to": ["b", "c", "b", "a"]}, compression="none"), overwritten, as_network),
    "xlsx": (workbook(Links=ROWS), mutated_member, as_network),
    "bare zones": ("1\n2\n3\n", mutated, as_list("origins")),
    "zones": ("zone,node\na,1\nb,2\n", mutated, as_list("origins")),
    "pairs": ("origin,destination\n1,2\n3,1\n", mutated, as_list("pairs")),
    "nodes": ("node_id,x,y,is_centroid\n1,0.5,1,1\n2,3,4,0\n", mutated, as_option("nodes")),
    "turns": ("from_node,via_node,to_node,penalty\n1,2,3,0.5\n2,3,2,ban\n", mutated, as_option("turns")),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", CASES)
def test_a_mutated_file_gives_a_result_or_an_error_that_names_a_file(write, case):
    sample, mutate, read = CASES[case]
    sample = sample if isinstance(sample, bytes) else sample.encode()
    write("clean.csv", CLEAN)
    read(write("sample", sample))
    crashes = {}
    for seed in range(ROUNDS):
        data = mutate(sample, random.Random(seed))
        try:
            read(write("mutant", data))
        except Exception as error:
            if not isinstance(error, odsp_cli.OdspError) or not re.search("mutant|clean.csv", str(error)):
                crashes.setdefault(repr(error)[:40], (seed, error, data[:300]))
    assert not crashes, "\n".join(map(repr, crashes.values()))
