import gzip
import re
from itertools import permutations

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import odsp_cli
from tests.support.models import VISUM, capacities, costs, shapes
from tests.support.reading import arcs, lacking, refusal, warned

CAR = {(3, 1): 10 + 30 + 5 + 70 + 10}
GERMAN = {
    **{"NETWORK": "NETZ", "PROJECTIONDEFINITION": "DEFKOORD", "TSYS": "VSYS", "TYPE": "TYP", "PuTWalk": "OVFuss"},
    **{"NODE": "KNOTEN", "ZONE": "BEZIRK", "LINKTYPE": "STRECKENTYP", "LINK": "STRECKE", "LINKPOLY": "STRECKENPOLY"},
    **{"TURN": "ABBIEGER", "CONNECTOR": "ANBINDUNG", "NO": "NR", "TYPENO": "TYPNR", "ZONENO": "BEZNR", "O": "Q"},
    **{"FROMNODENO": "VONKNOTNR", "VIANODENO": "UEBERKNOTNR", "TONODENO": "NACHKNOTNR", "NODENO": "KNOTNR", "D": "Z"},
    **{"TSYSSET": "VSYSSET", "LENGTH": "LAENGE", "V0PRT": "V0IV", "CAPPRT": "KAPIV", "T0PRT": "T0IV"},
    **{"VMAX_PRTSYS": "VMAX-IVSYS", "T0_TSYS": "T0-VSYS", "T_PUTSYS": "T-OEVSYS", "DIRECTION": "RICHTUNG"},
    **{"XCOORD": "XKOORD", "YCOORD": "YKOORD"},
}
IN_GERMAN = re.sub(r"\w+", lambda word: GERMAN.get(word[0], word[0]), VISUM)
SAVINGS = {
    "as it is": VISUM,
    "in German": IN_GERMAN.encode("cp1252"),
    "CRLF and a code page": VISUM.replace("\n", "\r\n").encode("cp1252"),
    "UTF-16": VISUM.encode("utf-16"),
    "a byte-order mark": VISUM.encode("utf-8-sig"),
    "gzip": gzip.compress(VISUM.encode()),
    "padded by a spreadsheet": "".join(line + ";" * (11 - line.count(";")) + "\n" for line in VISUM.splitlines()),
    "tabs": VISUM.replace(";", "\t"),
    "decimal commas": VISUM.replace(".", ","),
    "no units": re.sub(r"km/h|km", "", VISUM),
    "metres": re.sub(r"(\d)\.(\d{3})km", r"\1\2m", VISUM),
    "comments among rows": VISUM.replace("\n2;2;3", "\n* x;;;;;;;;\n;;;;;;;;\n\n2;2;3"),
    "a quoted separator": VISUM.replace('"Süd" Tor', '"Süd; Tor"'),
    "one connector for both ways": re.sub(r".*;D;9.*\n", "", VISUM).replace(";O;", ";OD;"),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_each_system_has_its_own_links_speeds_turns_and_connectors(write, saving):
    model = write("model.net", SAVINGS[saving])
    assert warned(costs, model, mode="C") == (CAR, "")
    assert costs(model, mode="hg") == {(3, 1): 20 + 60 + 100 + 62 + 100 + 20}
    assert costs(model, mode="Walk") == dict.fromkeys([(3, 1), (1, 3)], 90 + 450 + 630 + 90)
    assert costs(model, mode="C", weight="LENGTH", turn_scale=0) == {(3, 1): 1400 if saving == "metres" else 1.4}
    assert shapes(model, mode="C")[:3] == [
        [[0, 0], [100, 20], [400, 10], [500, 0]],
        [[500, 0], [400, 10], [100, 20], [0, 0]],
        [[500, 0], [1200, 0]],
    ]
    assert capacities(model, mode="C") == [900, 900, 600, 600, 600, *[float("inf")] * 4]


def test_a_long_table_is_parsed_in_slices(write, monkeypatch):
    monkeypatch.setattr("odsp_cli.readers.tables.visum._SLICE_BYTES", 50)
    assert costs(write("model.net", VISUM), mode="C") == CAR


def test_miles_give_the_same_times_and_lengths_stay_in_miles(write):
    model = write("model.net", VISUM.replace("km/h", "mph").replace("km", "mi").replace(";KM", ";MI"))
    assert costs(model, mode="C") == CAR
    assert costs(model, mode="C", weight="LENGTH", no_turn_restrictions=True) == {(3, 1): 1.4}


def test_the_projection_and_the_zones_places(write):
    nodes = odsp_cli.read_network(write("model.net", VISUM), mode="C")._data.nodes
    assert nodes.crs.definition == "EPSG:32632"
    assert nodes.xy[nodes.labels.to_pylist().index("zone 1")].tolist() == [1200, 100]


def test_no_path_passes_through_a_zone(write):
    shortcut = VISUM.replace("\n1;1200", "\n7;0;0\n1;1200") + "7;1;D;9;C;0km;0s;0s;0s\n7;3;O;9;C;0km;0s;0s;0s\n"
    assert costs(write("model.net", shortcut), mode="C") == {**CAR, (3, 7): 10, (7, 1): 10}


@pytest.mark.parametrize("text", [VISUM, IN_GERMAN])
def test_the_zone_table_lists_zones_and_never_nodes(write, text):
    model = write("model.net", text)
    assert costs(model, f"{model}#ZONE", mode="C") == CAR
    assert "whole .net" in refusal(costs, f"{model}#LINK", f"{model}#ZONE", weight="1")


def test_the_error_lists_the_systems(write):
    model = write("model.net", VISUM)
    assert not lacking(refusal(arcs, model), "--mode", "C (Car), Hg (Lkw groß), W (Walk)")
    assert not lacking(refusal(arcs, model, mode="bike"), "'bike'", "C (Car)")


def test_turn_times_count_with_another_weight_only_when_scaled(write):
    model, minutes = write("model.net", VISUM), {"mode": "C", "weight": "travel_time/60"}
    found, warning = warned(costs, model, **minutes)
    assert found == {(3, 1): 2} and "--turn-scale" in warning
    assert warned(costs, model, **minutes, turn_scale=1 / 60) == ({(3, 1): pytest.approx(125 / 60)}, "")
    assert warned(costs, model, mode="C", weight="Travel_Time") == (CAR, "")
    assert costs(model, mode="Hg", no_turn_restrictions=True) == {(3, 1): 20 + 60 + 70 + 20}


def test_a_turn_table_replaces_a_time_and_adds_a_ban_but_lifts_none(write):
    model, turns = write("model.net", VISUM), "from,via,to,penalty\n1,2,3,{}\n".format
    assert costs(model, mode="C", turns=write("t.csv", turns(1))) == {(3, 1): 121}
    assert costs(model, mode="Hg", turns="t.csv") == {(3, 1): 362}
    assert costs(model, mode="C", turns=write("t.csv", turns("ban"))) == {(3, 1): 312}


def test_a_list_of_loaded_times_is_added_by_link_and_direction(write):
    times = write("l.att", "$VISION\n$LINK:NO;FROMNODENO;TONODENO;TCUR\n1;1;2;1min 5s\n1;2;1;30s\n2;2;3;2min\n")
    weight = "travel_time if is_connector else coalesce(TCUR, inf)"
    assert costs(write("model.net", VISUM), mode="C", attributes=times, weight=weight, turn_scale=1) == {(3, 1): 210}


def test_walkers_never_take_the_cars_speeds(write):
    network = odsp_cli.read_network(write("model.net", VISUM.replace("T_PUTSYS", "X")), mode="W", turn_scale=1)
    assert "T_PUTSYS(W)" in network.summary["Times"] and network.summary["Weight"].startswith("LENGTH")


def test_main_turns_that_matter_get_a_warning(write):
    main = "\n$MAINTURN:FROMNODENO;FROMCORDONNODENO;TOCORDONNODENO;TONODENO;TSYSSET;T0PRT\n1;2;4;3;C;0s\n"
    model = write("model.net", VISUM + main)
    assert warned(arcs, model, mode="C")[1] == "" and "1 main turn" in warned(arcs, model, mode="Hg")[1]


def test_the_advice_for_a_column_that_connectors_lack(write):
    model = write("model.net", VISUM)
    assert not lacking(refusal(arcs, model, mode="C", where="TYPENO != 9"), "table CONNECTOR", "is_connector or")
    assert costs(model, mode="C", where="is_connector or TYPENO != 9") == CAR
    assert costs(model, mode="C", close="NO == 2") == {(3, 1): 312}


@pytest.mark.parametrize(("text", "table"), [(VISUM, "LINK"), (IN_GERMAN, "STRECKE"), (IN_GERMAN, "link")])
def test_one_table_is_still_a_plain_table(write, text, table):
    walk = "T_PUTSYS(W)" if text == VISUM else "T-OEVSYS(W)"
    found = arcs(f"{write('model.net', text)}#{table}", mode="W", weight=walk)
    assert found == [(1, 2, 450), (2, 1, 450), (2, 3, 630), (3, 2, 630)]


FAULTS = {
    ("0.700km;600", "far;600"): ["table LINK, line 34", "'LENGTH'", "'far'"],
    ("0.700km;600", "-0.7km;600"): ["line 34", "'-0.7km'"],
    ("600;36km/h;630s", "600;;630s"): ["line 34", "'V0PRT'", "empty"],
    ("2;2;3;2;", "2;2;3;8;"): ["line 34", "'8'", "LINKTYPE"],
    ("2;2;3;2;", "2;2;3;"): ["table LINK, line 34", "8 cells", "has 9"],
    ("1;2;3;C;5s", "1;2;3;C;soon"): ["table TURN, line 46", "'soon'"],
    ("3;1;O", "3;1;X"): ["table CONNECTOR, line 51", "'X'"],
    ("3;1;O", "5;1;O"): ["line 51", "'5'", "ZONE"],
    ("T0_TSYS(C)", "T0"): ["line 50", "T0_TSYS(C)"],
    ("\n1;1200", "\n3;1200"): ["table ZONE, line 25", "listed above"],
    ("$LINK:", "$OTHER:"): ["no table LINK"],
    ("$CONNECTOR:", "$OTHER:"): ["no connectors", "model.net#LINK"],
    ("$LINKPOLY:", "$LINK:"): ["2 tables 'LINK'", "31, 41"],
}


@pytest.mark.parametrize("change", FAULTS, ids=range(len(FAULTS)))
def test_an_error_names_the_table_the_line_and_the_value(write, change):
    assert not lacking(refusal(arcs, write("model.net", VISUM.replace(*change)), mode="C"), *FAULTS[change])


NODE, ZONE, SYSTEMS = st.integers(1, 4), st.integers(1, 3), st.sampled_from(["C", "C", "C,W", "W", ""])


@settings(max_examples=25)
@given(
    st.dictionaries(
        st.tuples(NODE, NODE), st.tuples(SYSTEMS, st.integers(0, 900), st.sampled_from([18, 72])), min_size=9
    ),
    st.dictionaries(st.tuples(NODE, NODE, NODE), st.tuples(SYSTEMS, st.integers(0, 99)), min_size=20),
    st.dictionaries(st.tuples(ZONE, NODE, st.sampled_from("OD")), st.integers(0, 99), min_size=5),
)
def test_random_models_match_a_search_over_links(write, links, turns, connectors):
    text = "$VISION\n$LINKTYPE:NO;VMAX_PRTSYS(C)\n1;36km/h\n$LINK:FROMNODENO;TONODENO;TYPENO;TSYSSET;LENGTH;V0PRT\n"
    text += "".join(f"{a};{b};1;{uses};{m / 1000}km;{kph}km/h\n" for (a, b), (uses, m, kph) in links.items())
    text += "$TURN:FROMNODENO;VIANODENO;TONODENO;TSYSSET;T0PRT\n"
    text += "".join(f"{a};{b};{c};{uses};{s // 60}min {s % 60}s\n" for (a, b, c), (uses, s) in turns.items())
    text += "$CONNECTOR:ZONENO;NODENO;DIRECTION;TSYSSET;T0_TSYS(C)\n"
    text += "".join(f"{zone};{node};{way};C;{s}s\n" for (zone, node, way), s in connectors.items())
    seconds = {(a, b): 3.6 * m / min(kph, 36) for (a, b), (uses, m, kph) in links.items() if "C" in uses and a != b}
    seconds |= {(f"O{z}", node) if way == "O" else (node, f"D{z}"): s for (z, node, way), s in connectors.items()}
    graph = nx.DiGraph()
    for (a, b), time in seconds.items():
        graph.add_edge(a if isinstance(a, str) else "nowhere", (a, b), weight=time)
        graph.add_edge((a, b), b if isinstance(b, str) else "elsewhere", weight=0)
        for c in [end for start, end in seconds if start == b]:
            uses, delay = turns.get((a, b, c), ("C", 0))
            if "C" in uses:
                graph.add_edge((a, b), (b, c), weight=delay + seconds[b, c])
    lengths = dict(nx.all_pairs_dijkstra_path_length(graph))
    expected = {(a, b): lengths.get(f"O{a}", {}).get(f"D{b}") for a, b in permutations((1, 2, 3), 2)}
    expected = {pair: cost for pair, cost in expected.items() if cost is not None}
    assert costs(write("model.net", text), mode="C") == pytest.approx(expected)


def test_the_owners_skim_is_the_time_along_the_shortest_path(odsp, data):
    folder = data / "models/visum"
    odsp("solve", folder / "momm.net", "--mode=SO", "--weight=LENGTH", "--skim=t=travel_time/60", "-o", "ours.csv")
    options = "--matrix=t", "--unreachable=999999", "--tolerance=0.01"
    assert odsp("diff", "ours.csv", folder / "momm_owner_minutes.csv", *options).rows == []
