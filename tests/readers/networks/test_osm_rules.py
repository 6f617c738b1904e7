"""Who may go where in an OpenStreetMap extract, and how fast."""

import math

import pytest

import odsp_cli
from odsp_cli.readers.networks.osm import rules
from odsp_cli.readers.networks.osm.speeds import parse_duration, parse_maxspeed
from tests.support.osm import EAST, NORTH, STREET, costs, extract
from tests.support.reading import arcs, lacking, refusal, warned

BOTH, ALONG, AGAINST, CLOSED = [(1, 2), (2, 1)], [(1, 2)], [(2, 1)], []


def street(write, given, **options):
    """The arcs of one way with these tags."""
    given = {**STREET, **dict(tag.split("=") for tag in given.split(", ") if tag)}
    path = write("map.osm", extract({1: ([1, 2], given), 2: [8, 9]}))
    return [arc for arc in arcs(path, **options) if arc[0] < 8]


@pytest.mark.parametrize(
    ("given", "car", "bike", "foot"),
    [
        ("", BOTH, BOTH, BOTH),
        ("oneway=yes", ALONG, ALONG, BOTH),
        ("oneway=-1", AGAINST, AGAINST, BOTH),
        ("oneway=Yes", ALONG, ALONG, BOTH),
        ("oneway=reversible", CLOSED, CLOSED, BOTH),
        ("oneway=alternating", BOTH, BOTH, BOTH),
        ("junction=circular", ALONG, ALONG, BOTH),
        ("junction=roundabout, oneway=no", BOTH, BOTH, BOTH),
        ("highway=motorway", ALONG, CLOSED, CLOSED),
        ("highway=motorway_link", BOTH, CLOSED, CLOSED),
        ("highway=trunk, bicycle=yes", BOTH, BOTH, CLOSED),
        ("oneway=yes, oneway:bicycle=no", ALONG, BOTH, BOTH),
        ("oneway=yes, cycleway=opposite_lane", ALONG, BOTH, BOTH),
        ("oneway=yes, cycleway:left=opposite, oneway:bicycle=yes", ALONG, ALONG, BOTH),
        ("oneway:motor_vehicle=yes, oneway:foot=-1", ALONG, BOTH, AGAINST),
        ("highway=cycleway", CLOSED, BOTH, CLOSED),
        ("highway=cycleway, foot=designated", CLOSED, BOTH, BOTH),
        ("highway=footway, access=yes", CLOSED, CLOSED, BOTH),
        ("highway=footway, bicycle=dismount", CLOSED, CLOSED, BOTH),
        ("highway=track, motorcar=permissive", BOTH, BOTH, BOTH),
        ("highway=pedestrian, area=yes", CLOSED, CLOSED, CLOSED),
        ("highway=construction, foot=yes, motorcar=yes", CLOSED, CLOSED, CLOSED),
        ("access=private, foot=yes", CLOSED, CLOSED, BOTH),
        ("access=destination", BOTH, BOTH, BOTH),
        ("vehicle=no, motor_vehicle=delivery", BOTH, CLOSED, BOTH),
        ("motor_vehicle=agricultural;forestry", CLOSED, BOTH, BOTH),
        ("motor_vehicle=agricultural; destination", BOTH, BOTH, BOTH),
        ("motor_vehicle:backward=no", ALONG, BOTH, BOTH),
        ("highway=, route=ferry, motorcar=no", CLOSED, BOTH, BOTH),
        ("highway=, railway=platform, foot=yes", CLOSED, CLOSED, CLOSED),
    ],
)
def test_open_directions(write, given, car, bike, foot):
    assert [[arc[:2] for arc in street(write, given, mode=mode)] for mode in rules.MODES] == [car, bike, foot]


@pytest.mark.parametrize(
    ("given", "mode", "along", "against"),
    [
        ("highway=primary_link", "car", 30, 30),
        ("highway=track, motorcar=yes", "car", 10, 10),
        ("maxspeed=50, maxspeed:backward=30", "car", 50, 30),
        ("maxspeed:forward=40", "car", 40, 25),
        ("maxspeed=50, maxspeed:forward=signals", "car", 50, 50),
        ("maxspeed=none", "car", 25, 25),
        ("highway=trunk, maxspeed=none", "car", 130, 130),
        ("maxspeed=50", "bike", 15, 15),
        ("maxspeed=50", "foot", 5, 5),
        ("route=ferry, maxspeed=50", "bike", 5, 5),
    ],
)
def test_speeds(write, given, mode, along, against):
    assert [arc[2] for arc in street(write, given, mode=mode, weight="speed_kph")] == [along, against]
    assert [arc[2] for arc in street(write, given, mode=mode)] == pytest.approx(
        [3.6 * EAST / along, 3.6 * EAST / against]
    )


def test_maxspeed_values():
    expected = {"25 mph": 40.2336, "25mph": 40.2336, "50 km/h": 50, "7.5": 7.5, "walk": 5, "de:urban": 50, "80; 50": 50}
    expected |= {"de:rural": 100, "it:rural": 90, "de:zone:30": 30, "gb:zone20": 32.18688, "25;35 mph": 40.2336}
    assert {text: parse_maxspeed(text) for text in expected} == pytest.approx(expected)
    assert all(math.isnan(parse_maxspeed(text)) for text in ("", "variable", "0", "-5", "nan", "inf", "50 @ wet"))


def test_duration_values():
    expected = {"20": 1200, "20 min": 1200, "00:20": 1200, "1:05:30": 3930, "pt1h30m": 5400, "p1dt1s": 86401}
    assert {text: parse_duration(text) for text in expected} == expected
    assert all(math.isnan(parse_duration(text)) for text in ("", "p", "00:00", "long"))


def test_a_ferrys_links_share_its_duration_unless_the_extract_cuts_it_short(write):
    ways = {1: ([1, 2, 5, 6], {"route": "ferry", "duration": "00:10"}), 2: [2, 12]}
    times = costs(write("map.osm", extract(ways)), None)
    assert (times[1, 2], times[6, 1]) == pytest.approx((120, 600))
    assert costs(write("map.osm", extract(ways, missing=[6])), None)[1, 2] == pytest.approx(3.6 * EAST / 5)


@pytest.mark.parametrize(
    ("given", "stopped"),
    [
        ({"barrier": "bollard"}, ["car"]),
        ({"barrier": "block", "access": "private"}, ["car"]),
        ({"barrier": "bollard", "motor_vehicle": "destination"}, []),
        ({"barrier": "gate"}, []),
        ({"barrier": "lift_gate", "access": "private"}, []),
        ({"barrier": "gate", "access": "no"}, ["car"]),
        ({"barrier": "stile", "bicycle": "no"}, ["car", "bike"]),
    ],
)
def test_barriers(write, given, stopped):
    path = write("map.osm", extract({1: [1, 2, 3]}, node_tags={2: given}))
    assert [mode for mode in rules.MODES if costs(path, mode=mode)[1, 3] == math.inf] == stopped


def test_a_barrier_is_reached_from_both_sides_and_no_option_lifts_it(write):
    path = write("map.osm", extract({1: [1, 2, 3], 2: [3, 13, 11, 1]}, node_tags={2: {"barrier": "fence"}}))
    for options in ({}, {"no_turn_restrictions": True}, {"ban_u_turns": True}):
        metres = costs(path, "length", **options)
        assert [metres[pair] for pair in [(1, 2), (2, 3), (3, 2)]] == pytest.approx([EAST] * 3)
        assert metres[1, 3] == pytest.approx(2 * (EAST + NORTH))


def test_ways_are_split_at_junctions_and_gaps_and_rings_are_kept(write):
    ways = {
        1: [1, 2, 2, 3, 4, 5, 6, 7],
        2: [3, 13, 23, 24, 14, 13],
        3: ([2, 12], {"highway": "footway"}),
        4: [9],
        5: [],
    }
    links = {
        (min(arc[:2]), max(arc[:2])): arc[2]
        for arc in arcs(write("a.osm", extract(ways, missing=[5])), weight="length")
    }
    ring = {(13, 23): NORTH, (23, 24): EAST, (13, 24): NORTH + EAST}
    assert links == pytest.approx({(1, 3): 2 * EAST, (3, 4): EAST, (6, 7): EAST, (3, 13): NORTH, **ring})


@pytest.fixture
def tagged(write):
    gravel = {**STREET, "surface": "gravel", "name": "Töölön katu, 5% = a@b", "maxspeed:forward": "40", "length": "9"}
    return write("map.osm", extract({1: ([1, 2], gravel), 2: ([2, 3], {"highway": "primary", "lanes": "4"})}))


def test_any_tag_works_in_any_expression(tagged):
    assert {arc[0] for arc in arcs(tagged, where="name == 'Töölön katu, 5% = a@b'")} == {1, 2}
    assert {arc[0] for arc in arcs(tagged, close="surface == 'gravel'")} == {2, 3}
    assert costs(tagged, "coalesce(`maxspeed:forward`, 0) + coalesce(`tag:length`, 0)")[1, 3] == 49
    matrix = odsp_cli.solve(
        odsp_cli.read_network(tagged), [1], [3], method="dijkstra", skim="wide=length * (coalesce(lanes, 2) > 2)"
    )
    assert matrix.to_numpy("wide")[0, 0] == pytest.approx(EAST)
    assert not lacking(refusal(arcs, tagged, weight="lanes"), "way 1", "coalesce(lanes")


@pytest.mark.parametrize("attributes", [None, "speeds.csv"])
def test_a_tag_that_no_way_has_is_empty_unless_it_looks_like_a_mistake(tagged, write, attributes):
    write("speeds.csv", "highway,kph\nresidential,20\n")
    assert warned(arcs, tagged, weight="coalesce(width, 3)", attributes=attributes)[1] == ""
    found, warning = warned(arcs, tagged, weight="coalesce(lane, 3)", attributes=attributes)
    assert {arc[2] for arc in found} == {3}
    assert "Did you mean 'lanes'?" in warning
    assert "Did you mean 'length'?" in refusal(arcs, tagged, weight="lenght", attributes=attributes)
    assert "in quotes: 'gravel'" in refusal(arcs, tagged, close="surface == gravel", attributes=attributes)


@pytest.mark.parametrize("table", ["highway,kph\nprimary,36\n", "way_id,kph\n2,36\n"])
def test_a_planners_own_speeds(tagged, write, table):
    times = costs(tagged, "3.6 * length / coalesce(kph, speed_kph)", attributes=write("speeds.csv", table))
    assert (times[1, 2], times[2, 1], times[2, 3]) == pytest.approx([3.6 * EAST / kph for kph in (40, 25, 36)])


def test_the_summary_counts_ways_and_default_speeds(write):
    ways = {1: ([1, 4], {**STREET, "maxspeed": "30"}), 2: [4, 5, 6], 3: ([5, 15], {"highway": "steps"})}
    summary = odsp_cli.read_network(write("map.osm", extract(ways, missing=[6]))).summary
    assert not lacking(summary["Ways"], "2 of 3", "1 names nodes")
    assert not lacking(summary["Speeds"], " 25% ", "free-flow")


def test_motorways_tunnels_and_ferries_take_no_points(write):
    kinds = [STREET, {"highway": "motorway_link"}, {**STREET, "tunnel": "yes"}, {"route": "ferry"}]
    path = write("map.osm", extract({n: ([n, n + 1], {**kind, "oneway": "yes"}) for n, kind in enumerate(kinds, 1)}))
    assert odsp_cli.read_network(path)._data.attributes.takes_points(None).tolist() == [True, False, False, False]


def test_the_manual_shows_the_rules(examples):
    page = " ".join((examples.parent / "docs/osm.md").read_text(encoding="utf-8").split())

    def listed(words):
        return ", ".join(f"`{word}`" for word in words)

    def row(title, cell):
        return " | ".join([title, *(cell(mode) for mode in rules.MODES.values())])

    def speed(mode, name):
        return (rules.CAR_SPEEDS[name] if mode is rules.MODES["car"] else mode.speed) if name in mode.classes else "–"

    classes = {name for mode in rules.MODES.values() for name in mode.classes}
    expected = [row(f"`{name}`", lambda mode, name=name: str(speed(mode, name))) for name in classes]
    expected.append(row("opens", lambda mode: str(mode.speed)))
    for title, field in (("decides", "access_keys"), ("another class", "own_keys"), ("one-way tags", "oneway_keys")):
        expected.append(row(title, lambda mode, field=field: listed(getattr(mode, field))))
    lists = [rules.NOT_ROADS, rules.CLOSING_ACCESS, rules.OPENING_ACCESS, rules.CONTRAFLOW_KEYS, rules.OPEN_BARRIERS]
    lists += [rules.RESTRICTION_KEYS, rules.CAR_NAMES, rules.TIME_KEYS, rules.NO_POINT_CLASSES, rules.SPEED_UNITS]
    lists += [*rules.ONEWAY_VALUES.values(), rules.NO_LIMIT_CLASSES]
    expected += map(listed, lists)
    expected += [f"`{key}={value}`" for key, values in rules.IMPLIED_ONEWAY.items() for value in values]
    expected += [f"`{word}` {kph}" for word, kph in rules.SPEED_WORDS.items()]
    expected += [f"{rules.NO_LIMIT_SPEED} on", f"else {rules.FERRY_SPEED} km/h"]
    assert [text for text in expected if text.lower() not in page.lower()] == []
