"""GraphML in every form, with NetworkX as the oracle where it can read the file."""

import io
import re

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import odsp_cli
from odsp_cli.readers import content
from odsp_cli.readers.networks.read import read_network_tables
from tests.support.reading import GRAPHML, TRIANGLE, arcs, lacking, refusal, warned

KEY = '<key id="k" for="edge" attr.name="cost" attr.type="double"/>'
NODES = '<node id="1"/><node id="2"/><node id="3"/>'
BACK = '<edge source="3" target="2"><data key="k">2</data></edge>'
TWO = '<data key="k">2</data>'
DRAWING = '<data key="g"><y:Edge><y:Label>9</y:Label><data key="k">9</data><node id="8"/></y:Edge></data>'


def changed(*changes):
    text = GRAPHML
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def with_doctype(doctype):
    return changed("<graphml ", f"<!DOCTYPE graphml {doctype}><graphml ")


FORMS = {
    "no namespace or declaration": "<graphml>" + GRAPHML.split("\n", 2)[2],
    "prefix": re.sub(r"<(/?)(?=[a-z])", r"<\1g:", GRAPHML).replace("xmlns=", "xmlns:g="),
    "untyped key": changed(' attr.type="double"', ""),
    "unnamed key": changed(KEY, '<key id="cost"/>', 'key="k"', 'key="cost"'),
    "id like another's name": changed(KEY, KEY + '<key id="cost" for="edge" attr.name="toll"/>'),
    "default": changed('"double"/>', '"double"><desc>Minutes</desc><default>2</default></key>', TWO, ""),
    "default for all": changed(KEY, '<key id="k" for="all" attr.name="cost"><default>2</default></key>', TWO, ""),
    "a node's default": changed(KEY, '<key id="n" for="node" attr.name="cost"><default>9</default></key>' + KEY),
    "one name, two types": changed(KEY, KEY + KEY.replace('"k"', '"i"').replace("double", "long"), 'k">2', 'i">2'),
    "keys last": changed(KEY, "", "</graph>", "</graph>" + KEY),
    "undirected edge": changed(BACK, "", 'target="3"', 'target="3" directed="false"'),
    "directed edges": changed(
        BACK, "", '="directed"', '="undirected"', 't="2"', 't="2" directed="true"', 't="1"', 't="1" directed="1"'
    ),
    "edges before nodes": changed(NODES, "", "</graph>", NODES + "</graph>"),
    "no nodes": changed(NODES, ""),
    "repeated edge ids": changed("<edge ", '<edge id="0" '),
    "nested": changed(
        BACK, "", NODES, '<node id="1"><graph edgedefault="undirected"><node id="2"/><node id="3"/>',
        '<edge source="1" target="2"><data key="k">1.5</data></edge>', "",
        TWO + "</edge>", TWO + '</edge></graph></node><edge source="1" target="2"><data key="k">1.5</data></edge>',
    ),
    "yEd": changed(KEY, KEY + '<key id="g" for="edge" yfiles.type="edgegraphics"/>', TWO, TWO + DRAWING),
    "ports": changed('<node id="1"/>', '<node id="1"><port name="p"><data key="k">9</data></port></node>'),
    "comments, CDATA and references": changed("1.5<", "\n <!-- a -->&#49;<![CDATA[.]]>5 <"),
    "oneway adds nothing": changed(KEY, KEY + '<key id="o" attr.name="oneway"><default>False</default></key>'),
    "an attribute named source": changed(KEY, KEY + '<key id="s" attr.name="source"><default>7</default></key>'),
    "a DTD that is not fetched": with_doctype('SYSTEM "graphml.dtd"'),
    "mark and empty lines": "\ufeff\r\n  " + GRAPHML.replace("\n", "\r\n"),
    "UTF-16": GRAPHML.encode("utf-16"),
    "declared code page": changed("UTF-8", "Shift_JIS", "<graph ", "<!-- 道路 --><graph ").encode("cp932"),
}  # fmt: skip


@pytest.mark.parametrize("chunk", [64, content.CHUNK_BYTES])
@pytest.mark.parametrize("form", FORMS)
def test_every_variant_reads_as_the_same_network(write, monkeypatch, form, chunk):
    monkeypatch.setattr(content, "CHUNK_BYTES", chunk)
    assert warned(arcs, write("n.xml", FORMS[form])) == (TRIANGLE, "")


def networkx_arcs(graph, weight):
    links = graph.to_directed().edges(data=weight)
    return sorted((str(tail), str(head), float(cost)) for tail, head, cost in links if tail != head)


def text_arcs(path, weight):
    return sorted((str(tail), str(head), cost) for tail, head, cost in arcs(path, weight=weight))


NODE = st.sampled_from([1, 2, 2**63, "007", "a b", "<&>", "Töölö", '"', "NA"])
EDGES = st.lists(st.tuples(NODE, NODE, st.integers(0, 9) | st.floats(0, 1e9)), min_size=1, max_size=12)


@given(EDGES, st.sampled_from([nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]), st.booleans())
def test_agrees_with_networkx_on_what_it_writes(tmp_path, edges, kind, pretty):
    graph, buffer = kind(), io.BytesIO()
    graph.add_weighted_edges_from(edges)
    nx.write_graphml(graph, buffer, prettyprint=pretty)
    (path := tmp_path / "n.graphml").write_bytes(buffer.getvalue())
    assert text_arcs(path, "weight") == networkx_arcs(nx.read_graphml(path), "weight") == text_arcs(graph, "weight")


def test_agrees_with_networkx_on_every_value_of_an_osmnx_file(data):
    path = data / "helsinki" / "network.graphml"
    graph, source = nx.read_graphml(path), read_network_tables(path)
    columns = [source.links.text(name).to_pylist() for name in source.links.columns]
    rows = [{(n, v) for n, v in zip(source.links.columns, row, strict=True) if v} for row in zip(*columns, strict=True)]
    edges = [{("source", u), ("target", v), *values.items()} for u, v, values in graph.edges(data=True)]
    assert sorted(map(sorted, rows)) == sorted(map(sorted, edges))
    network = odsp_cli.read_network(path)
    places = [[float(graph.nodes[str(node)][axis]) for axis in "xy"] for node in network.nodes]
    assert (network._data.nodes.xy.tolist(), network._data.nodes.lonlat, source.crs) == (places, True, "epsg:4326")


FAULTS = [
    (changed("1.5", "['30', '50']"), ["edge 1 -> 2 on line 6", "'cost'", "['30', '50']", "OSMnx"]),
    (changed('<data key="k">4</data>', ""), ["edge 3 -> 1 on line 9", "--missing drop"]),
    ("\n\n" + changed(">4<", ">-4<"), ["line 11", "negative"]),
    (changed(BACK, '<hyperedge><endpoint node="1"/></hyperedge>'), ["line 8", "hyperedge"]),
    (changed(BACK, '<locator xlink:href="more.graphml"/>'), ["line 8", "does not fetch"]),
    (changed(BACK, '<edge source="3"/>'), ["line 8", "no target"]),
    (changed('k">4', 'q">4'), ["line 9", "'q'", "<key>"]),
    (changed('="directed"', '="both"'), ["line 4", "'both'"]),
    (changed("</graph>", '</graph><graph edgedefault="directed"/>'), ["line 10", "second graph"]),
    (changed("</graph>", "</graf>"), ["line 10", "broken"]),
    (changed("1.5", "&half;"), ["line 6", "entity"]),
    (with_doctype('[<!ENTITY half "1.5">]'), ["line 2", "entities"]),
    (with_doctype('[<!ENTITY half SYSTEM "half.txt">]'), ["line 2", "entities"]),
    (with_doctype('SYSTEM "graphml.dtd"').replace("1.5", "1&half;"), ["line 6", "entities"]),
    (changed(BACK, "<!-- Töölö -->").encode("cp1252"), ["line 8", "--encoding"]),
    (changed("UTF-8", "klingon"), ["klingon", "--encoding"]),
    ("<graphml/>", ["no links"]),
]


@pytest.mark.parametrize(("text", "words"), FAULTS, ids=range(len(FAULTS)))
def test_an_error_reports_its_line(write, text, words):
    assert not lacking(refusal(arcs, write("n.graphml", text)), "n.graphml", *words)


def test_a_file_cut_off_anywhere_is_refused(write):
    for length in range(5, len(GRAPHML) - 1, 7):
        assert "cut off" in refusal(arcs, write("n.graphml", GRAPHML[:length]))


def test_the_encoding_option_is_for_files_that_are_not_utf8(write):
    text = changed('"1"', '"Töölö"')
    for encoding in ("utf-8", "cp850"):
        assert ("Töölö", "2", 1.5) in arcs(write("n.graphml", text.encode(encoding)), encoding="cp850")


def test_no_stated_direction_gets_a_warning(write):
    result, warnings = warned(arcs, write("n.graphml", changed(' edgedefault="directed"', "")))
    assert result == TRIANGLE
    assert "--undirected" in warnings


def test_attributes_named_x_and_y_need_not_be_coordinates(write):
    keys = "".join(f'<key id="{axis}" for="node"><default>left</default></key>' for axis in "xy")
    result, warnings = warned(arcs, write("n.graphml", changed(KEY, KEY + keys)))
    assert result == TRIANGLE
    assert "no coordinates" in warnings
