"""OpenStreetMap files as servers and editors save them, and damaged ones."""

import bz2
import gzip
import random
import re
from contextlib import contextmanager, suppress

import pytest

import odsp_cli
from odsp_cli.core import events
from odsp_cli.readers.networks.osm import batches
from tests.support.osm import STREET, as_pbf, costs, document, extract, node, restriction, way
from tests.support.reading import arcs, lacking, refusal, zipped

NODES = [node(1), node(2), node(3), node(12, {"barrier": "bollard"}), node(13)]
WAYS = [way(1, [1, 2], {**STREET, "name": "Töölö"}), way(2, [2, 3]), way(3, [2, 12, 13, 3])]
BAN = restriction("no_straight_on", [1], 2, [2])
CLEAN = document(*NODES, *WAYS, BAN)
DELETED = way(4, [1, 3]).replace('id="4"', "id='4' user='a>b' action='delete' visible='true'")
FORMS = {
    "ways first": document(BAN, *WAYS[::-1], *NODES[::-1]),
    "listed twice": document(*NODES, *WAYS, BAN, *NODES, *WAYS, BAN),
    "deleted in an editor": document(*NODES, *WAYS, DELETED, BAN),
    "a comment": document(*NODES, f"<!-- {way(4, [1, 3])} {way(5, [1, 3])} -->", *WAYS, BAN),
    "a server's notes": document("<note>ODbL</note><meta osm_base='x'/><bounds/>", *NODES, *WAYS, BAN),
    "no declaration or version": "\n<!-- mine -->\n<osm>" + CLEAN.split('"0.6">')[1],
    "one line": CLEAN.replace("\n", ""),
    "Windows": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "UTF-16": CLEAN.replace("UTF-8", "UTF-16").encode("utf-16"),
    "Latin-1": CLEAN.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zip": zipped({"map.osm": CLEAN}),
}
WEIGHT = "length + (name == 'Töölö')"


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(batches, "BATCH_BYTES", {"pbf": 1, "osm": 1})
    monkeypatch.setattr("odsp_cli.readers.content.CHUNK_BYTES", 150)


@pytest.mark.parametrize("form", FORMS)
def test_xml_however_it_was_saved(write, form, request):
    expected = costs(write("clean.osm", CLEAN), WEIGHT)
    assert costs(write("map", FORMS[form]), WEIGHT) == expected
    request.getfixturevalue("small_batches")
    assert costs("map", WEIGHT) == expected


@pytest.mark.parametrize("options", ["pbf", "pbf,pbf_dense_nodes=false,pbf_compression=none"])
def test_pbf_in_any_order_and_joined_end_to_end(write, small_batches, options):
    expected = costs(write("clean.osm", CLEAN), WEIGHT)
    path = as_pbf(write("map.osm", FORMS["ways first"]), options=options)
    assert costs(path, WEIGHT) == costs(write("twice.pbf", 2 * path.read_bytes()), WEIGHT) == expected


def test_ways_that_carry_their_nodes_locations(write):
    expected = arcs(write("clean.osm", extract({1: [1, 2, 3]})))
    located = re.sub(r'ref="(\d)"', r'ref="\1" lat="0" lon="0.00\1"', document(way(1, [1, 2, 3])))
    assert arcs(write("map.osm", located)) == arcs(as_pbf("map.osm", options="pbf,locations_on_ways=true")) == expected


def test_negative_ids_are_other_objects(write):
    text = extract({1: [1, 2], -1: [2, -11], -2: [-11, -1]}, restriction("no_left_turn", [-1], -11, [-2], -1))
    for path in (write("map.osm", text), as_pbf("map.osm")):
        links = costs(path)
        assert (links[-1, 1], links[1, -11], links[1, -1]) == (3, 2, float("inf"))


def test_an_extract_can_be_piped(odsp, write):
    data = as_pbf(write("map.osm", CLEAN)).read_bytes()
    done = odsp("solve", "-", "--origins", write("z.csv", "node\n1\n2\n"), "--weight", "1", stdin=data)
    assert done.costs()["1", "2"] == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN[:-7], ["cut off"]),
        (CLEAN[:-60], ["cut off", "line 11"]),
        (CLEAN.replace('ref="3"', 'ref="x"'), ["damaged", "'x'"]),
        (CLEAN.replace('lat="0.001"', 'lat="north"'), ["damaged", "north"]),
        (CLEAN.replace('lat="0.001"', 'lat="91"'), ["node 12", "not on the earth"]),
        (f'<osmChange version="0.6"><create>{WAYS[0]}</create></osmChange>', ["changes", "apply-changes"]),
        (document(f'<action type="create">{WAYS[0]}</action>'), ["changes"]),
        (document(*NODES, *WAYS, '<way id="2" version="2" visible="false"/>'), ["versions of way 2", "time-filter"]),
        (document(*NODES, node(3).replace("0.003", "0.004"), *WAYS), ["versions of node 3"]),
        (document(*NODES, *WAYS, "<remark> runtime error: Query timed out </remark>"), ["incomplete", "timed out"]),
        (document(*WAYS), ["not their nodes"]),
        (document(*NODES), ["no road"]),
        ('<osm version="0.6"/>', ["no road"]),
        (extract({1: ([1, 2], {"highway": "path"})}), ["--mode car", "--mode bike or foot"]),
    ],
    ids=range(14),
)
def test_bad_xml(write, small_batches, text, words):
    assert not lacking(refusal(arcs, write("map.osm", text)), "map.osm", *words)


def test_a_history_file_or_an_unknown_mode_is_refused(write):
    assert "history" in refusal(arcs, as_pbf(write("map.osm", CLEAN), "map.osh.pbf", "osh.pbf"))
    assert not lacking(refusal(arcs, "map.osm", mode="walk"), "car, bike, foot", "'walk'")
    assert "--input-format" in refusal(arcs, write("a.csv", "from,to\n1,2\n"), input_format="osm")


def test_a_damaged_pbf_gives_an_error_or_the_right_network(write):
    data = as_pbf(write("map.osm", document(*NODES, *WAYS))).read_bytes()
    expected, rng = arcs("map.osm"), random.Random(1)
    for size in range(20, len(data), 7):
        assert re.search("cut off|no road", refusal(arcs, write("cut.pbf", data[:size])))
    for at in rng.sample(range(len(data)), 60):
        with suppress(odsp_cli.OdspError):
            assert (
                arcs(write("bad.pbf", data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :]))
                == expected
            )


def test_reading_reports_its_progress(write, small_batches):
    class Listener(events.Listener):
        @contextmanager
        def task(self, title, total):
            yield steps.setdefault(total, []).append

    for path in (write("map.osm", CLEAN), as_pbf("map.osm")):
        steps = {}
        with events.listening(Listener()):
            odsp_cli.read_network(path)
        [(total, amounts)] = [(total, amounts) for total, amounts in steps.items() if total]
        assert len(amounts) > 2
        assert 0.9 * total < sum(amounts) <= total


def test_the_example_names_no_mapper(examples):
    import osmium

    objects = osmium.FileProcessor(str(examples / "helsinki.osm.pbf"))
    assert {(one.user, one.uid, one.changeset) for one in objects} == {("", 0, 0)}


@pytest.mark.parametrize("mode", ["car", "foot"])
def test_lengths_agree_with_a_plain_reading(data, mode):
    import osmium
    import pyproj

    path, geod = str(data / "osm/helsinki.osm.pbf"), pyproj.Geod(ellps="WGS84")
    network = odsp_cli.read_network(path, mode=mode, weight="length", undirected=True)._data
    totals = {}
    for way_id, metres in zip(network.attributes.numbers("way_id", ""), network.arcs.weight, strict=True):
        totals[way_id] = totals.get(way_id, 0) + metres / 2
    expected = {}
    for one in osmium.FileProcessor(path).with_locations().with_filter(osmium.filter.EntityFilter(osmium.osm.WAY)):
        if one.id in totals and all(point.location.valid() for point in one.nodes):
            expected[one.id] = geod.line_length(*zip(*((point.lon, point.lat) for point in one.nodes), strict=True))
    assert len(expected) > 800
    assert {way_id: totals[way_id] for way_id in expected} == pytest.approx(expected, rel=1e-7)
