import gzip

import pytest

import odsp_cli
from odsp_cli.readers import content
from tests.support.models import MATSIM, capacities, costs
from tests.support.reading import arcs, lacking, refusal, warned

CAR = [("007", "8", 100), ("007", "ö", 35), ("8", "ö", 0), ("a", "007", 50)]
SAVINGS = {
    "as it is": MATSIM,
    "gzip": gzip.compress(MATSIM.encode()),
    "CRLF and a byte-order mark": MATSIM.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": MATSIM.replace("UTF-8", "UTF-16").encode("utf-16"),
    "Latin-1": MATSIM.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "a comment first": "<!-- a > b -->" + MATSIM[MATSIM.index("<network") :],
    "decimal commas": MATSIM.replace('0.0"', '0,0"'),
}


def restricted(rules):
    return MATSIM.replace(
        '<attributes><attribute name="osm',
        f'<attributes><attribute name="disallowedNextLinks">{rules}</attribute><attribute name="osm',
    )


@pytest.mark.parametrize("saving", SAVINGS)
def test_links_have_their_free_flow_seconds(write, saving):
    network = write("network.xml", SAVINGS[saving])
    assert warned(arcs, network, mode="car") == (CAR, "")
    assert arcs(network, mode="bus") == [arc for arc in CAR if arc[2] != 35]


@pytest.mark.parametrize("chunk_bytes", [150, 1 << 18])
def test_every_attribute_is_a_column(write, monkeypatch, chunk_bytes):
    monkeypatch.setattr(content, "CHUNK_BYTES", chunk_bytes)
    network = write("network.xml", MATSIM)
    assert arcs(network, mode="car", where="`osm:way:highway` == 'primary & more'") == [("a", "007", 50)]
    assert arcs(network, mode="car", where="type == 'bypass'") == [("007", "8", 100)]
    assert capacities(network, mode="car") == [900, 600, 600, 600]


def test_the_coordinate_system(write):
    def definition(text):
        return odsp_cli.read_network(write("network.xml", text), mode="car")._data.nodes.crs.definition

    assert (definition(MATSIM), definition(MATSIM.replace("EPSG:32632", "Atlantis"))) == ("EPSG:32632", None)


def test_one_mode_needs_no_option(write):
    assert "--mode: bus, car" in refusal(arcs, write("network.xml", MATSIM))
    assert arcs(write("network.xml", MATSIM.replace("bus", "car"))) == CAR


def test_disallowed_next_links(write):
    def cost(rules, **options):
        return costs(write("network.xml", restricted(rules)), ["a", "ö"], mode="car", **options).get(("a", "ö"))

    assert cost('{"car":[["gone"],["2"]]}') == 150
    assert cost('{"car":[["2"],["3","4"]]}') is None
    assert cost('{"bus":[["2"]]}') == cost('{"car":[["2"]]}', no_turn_restrictions=True) == 85


FAULTS = {
    MATSIM.replace("700.0", "far"): ["<link> on line 15", "'length'", "'far'"],
    MATSIM.replace("20.0", "-20"): ["line 15", "'freespeed'", "'-20'"],
    MATSIM.replace('from="8" ', ""): ["line 17", "'from'"],
    MATSIM[:-30]: ["line 17", "cut off"],
    MATSIM.replace('SYSTEM "network_v2.dtd"', '[<!ENTITY a "b">]'): ["line 2", "entities"],
    MATSIM.replace("<nodes>", "<a>" * 200): ["nested deeper"],
    restricted('{"car":["2"]}'): ["line 12", "disallowedNextLinks"],
}


@pytest.mark.parametrize("text", FAULTS, ids=range(len(FAULTS)))
def test_an_error_names_the_line_and_the_value(write, text):
    assert not lacking(refusal(arcs, write("network.xml", text), mode="car"), *FAULTS[text])


def test_the_document_type_is_never_opened(write):
    write("network_v2.dtd", '<!ATTLIST link modes CDATA "tram">')
    assert arcs(write("network.xml", MATSIM), mode="car") == CAR
