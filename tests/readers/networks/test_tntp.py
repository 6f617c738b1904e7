"""Every variant of TNTP found in the Transportation Networks collection."""

import re

import pytest

import odsp_cli
from tests.support.reading import TNTP, TRIANGLE, arcs, lacking, refusal, warned

TAGS, BODY = TNTP.split("<END OF METADATA>")
FORMS = {
    "attached semicolons": TNTP.replace("\t;", ";"),
    "no semicolons": TNTP.replace("\t;", ""),
    "one attached semicolon": TNTP.replace("40\t;", "40;"),
    "trailing tabs": TNTP.replace(";", "\t"),
    "spaces": TNTP.replace("\t", "   "),
    "spaces and tabs": TNTP.replace("\t", " \t"),
    "no indent": TNTP.replace("\n\t", "\n"),
    "CRLF and a mark": "\ufeff" + TNTP.replace("\n", "\r\n"),
    "CR": TNTP.replace("\n", "\r"),
    "UTF-16": TNTP.encode("utf-16"),
    "comments": "~ 2024 Mühlheim\n" + TNTP.replace("20\t;", "20\t; ~ a 1\n\n~\t1\t3\t9\t9\t0\t0\t;"),
    "code page": ("~ Mühlheim\n" + TNTP).encode("cp1252"),
    "empty lines": TNTP.replace("\n", "\n\n\t\t\n"),
    "original header": TNTP.replace("<END", "<ORIGINAL HEADER>~\ta\tb\tc\td\te\tf\n<END"),
    "other names": TNTP.replace("init_node\tterm_node", "Tail node\tHead").replace("free_flow_time", "fftt (min)"),
    "names with spaces": re.sub("~.*", "~  Init node  Term node  Capacity  Length  Free Flow Time  Toll (cents)", TNTP),
    "no tags": BODY,
    "no end tag": TAGS + BODY,
    "tags in lower case": TNTP.lower(),
    "wrong tags": TNTP.replace("NODES> 3", "NODES> 1").replace("LINKS> 4", "LINKS> 2"),
    "empty tags": re.sub(r"> \d", ">", TNTP),
    "unreadable counts": TNTP.replace("NODES> 3", "NODES> ?").replace("LINKS> 4", "LINKS> many"),
    "float ids": TNTP.replace("\t3\t", "\t3.0\t"),
    "a short row": TNTP.replace("toll", "toll\ttype").replace("0\t;", "0\t1\t;").replace("20\t1\t", "20\t\t"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_variant_reads_as_the_same_network(write, form):
    assert warned(arcs, write("n.txt", FORMS[form])) == (TRIANGLE, "")
    assert [toll for _, _, toll in arcs("n.txt", weight="toll")] == [10, 20, 40, 30]


def test_columns_with_no_names_are_numbered(write):
    assert arcs(write("n.tntp", re.sub("~.*", "", TNTP)), weight="column_6")[0] == (1, 2, 10)


def test_zones_and_the_first_thru_node(write):
    for first, blocked in [(1, []), (3, [0, 1])]:
        parts = odsp_cli.read_network(write("n.tntp", TNTP.replace("NODE> 1", f"NODE> {first}")))._data
        assert (parts.zones[0].labels.to_pylist(), parts.centroids.blocked.tolist()) == ([1, 2], blocked)


def test_fewer_links_than_stated_get_a_warning(write):
    result, warnings = warned(arcs, write("n.tntp", TNTP.replace("LINKS> 4", "LINKS> 76")))
    assert result == TRIANGLE
    assert not lacking(warnings, "n.tntp", "4 links", "76")


@pytest.mark.parametrize(
    "nodes",
    [
        "node\tX\tY\t;\n1\t10\t20\t;\n2\t30\t40\t;\n3\t50\t60\t;\n",
        "1 10 20\n2 30 40\n3 50 60",
        "Node Lat Lon\n1 20 10\n2 40 30\n3 60 50\n",
    ],
)
def test_coordinates_come_from_the_sibling_node_file(write, nodes):
    write("Town_node.tntp", nodes)
    network = odsp_cli.read_network(write("Town_net.tntp", TNTP))
    assert network._data.nodes.xy.tolist() == [[10, 20], [30, 40], [50, 60]]


@pytest.mark.parametrize("nodes", ["", "1 10\n", "1 10 north\n", "1 10 20\n1 30 40\n"])
def test_an_invalid_node_file_drops_only_the_coordinates(write, nodes):
    write("Town_node.tntp", nodes)
    result, warnings = warned(arcs, write("Town_net.tntp", TNTP))
    assert result == TRIANGLE
    assert not lacking(warnings, "no coordinates", "Town_node.tntp")


FAULTS = [
    (TNTP.replace("\t4\t", "\tx\t"), ["line 11", "'free_flow_time'", "'x'"]),
    (TNTP.replace("\t4\t", "\t\t"), ["line 11", "empty"]),
    (FORMS["comments"].replace("\t4\t", "\t-4\t"), ["line 14", "negative"]),
    (TNTP.replace("\t1\t2\t", "\tl\t2\t"), ["line 8", "'l'"]),
    (TNTP.replace("\t3\t2\t900", "\t3\t2"), ["line 10", "5 values"]),
    (TNTP[:-9], ["line 11", "cut off"]),
    (TAGS, ["no rows"]),
    (TAGS + "1 2 3\n", ["line 5", "free_flow_time"]),
    (TNTP.replace("ZONES> 2", "ZONES> two"), ["line 1", "'two'"]),
    ("<NUMBER OF ZONES> 2\n<TOTAL OD FLOW> 5\n<END OF METADATA>\nOrigin 1\n 2 : 5;\n", ["trips", "_net.tntp"]),
]


@pytest.mark.parametrize(("text", "words"), FAULTS, ids=range(len(FAULTS)))
def test_an_error_reports_its_line(write, text, words):
    assert not lacking(refusal(arcs, write("n.tntp", text)), "n.tntp", *words)


@pytest.mark.parametrize("town", ["SiouxFalls", "Anaheim", "ChicagoSketch", "ChicagoRegional", "Sydney"])
def test_the_collection_agrees_with_a_plain_split(data, town):
    path = data / "tntp" / f"{town}_net.tntp"
    rows = [line.split() for line in path.read_text(encoding="utf-8").splitlines() if line.strip()[:1].isdigit()]
    assert warned(arcs, path) == (sorted((int(row[0]), int(row[1]), float(row[4])) for row in rows), "")
