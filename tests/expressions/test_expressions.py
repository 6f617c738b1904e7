"""--weight, --where and --skim."""

import math

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import odsp_cli as odsp

COLUMNS = {
    "from": [0, 0, 0],
    "to": [1, 2, 3],
    "km": [10.0, 4.0, 6.0],
    "speed": [60.0, None, 0.0],
    "toll (EUR)": [0, 2, 1],
    "kind": ["road", "toll", None],
    "uses": ["walk;bike", "WALK, Auto", "sidewalk"],
    "lit": ["yes", "no", "true"],
}


def costs(weight="km", columns=COLUMNS, **options):
    network = odsp.read_network(pa.table(columns), weight=weight, **options)
    return odsp.solve(network, [0], [1, 2, 3]).to_numpy()[0].tolist()


@pytest.mark.parametrize(
    "weight, expected",
    [
        ("toll (EUR)", [0, 2, 1]),
        ("KM + 0.5*`toll (EUR)`", [10, 5, 6.5]),
        ("60*km/max(coalesce(speed, 30), 10)", [10, 8, 36]),
        ("km/speed if coalesce(speed, 0) > 0 else inf", [1 / 6, math.inf, math.inf]),
        ("abs(5 - km) + min(km, 5, 7)", [10, 5, 6]),
        ("km + 100*(kind == 'toll')", [10, 104, 6]),
        ("km**2 // 7 % 5", [4, 2, 0]),
        ("1", [1, 1, 1]),
    ],
)
def test_weights(weight, expected):
    assert costs(weight) == expected


@pytest.mark.parametrize(
    "where, kept",
    [
        ("'walk' in uses", [1, 1, 0]),
        ("'auto' not in uses", [1, 0, 1]),
        ("kind in ('road', 'toll')", [1, 1, 0]),
        ("kind != 'toll' and km > 6", [1, 0, 0]),
        ("kind == 'toll' or speed == 0", [0, 1, 1]),
        ("4 < km <= 6", [0, 0, 1]),
        ("lit", [1, 0, 1]),
        ("not lit", [0, 1, 0]),
        ("lit == True", [1, 0, 1]),
    ],
)
def test_filters_remove_links_but_keep_their_nodes(where, kept):
    assert [math.isfinite(cost) for cost in costs(where=where)] == kept


@given(
    st.recursive(
        st.sampled_from(["p", "q", "2", "0.5"]),
        lambda inner: st.tuples(
            st.sampled_from(
                ["({} + {})", "({} - {})", "({} * {})", "min({}, {})", "({0} if p < {1} or q > 4 else {1})"]
            ),
            inner,
            inner,
        ).map(lambda parts: parts[0].format(*parts[1:])),
        max_leaves=8,
    )
)
def test_arithmetic_agrees_with_python(text):
    columns = {"from": [0, 0, 0], "to": [1, 2, 3], "p": [1.0, 3.0, 0.25], "q": [5.0, 2.0, 0.0]}
    expected = [abs(eval(text, {"p": p, "q": q})) for p, q in zip(columns["p"], columns["q"], strict=True)]
    assert costs(f"abs({text})", columns) == expected


@pytest.mark.parametrize(
    "text",
    [
        *("__import__('os').getcwd()", "km.real", "km[0]", "lambda: 1", "[k for k in km]", "f'{km}'", "(x := 1)"),
        *("km = 1", "min(km)", "abs(km, key=1)", "km +", "'text'", "km # note", "-" * 200 + "km", "km+" * 2000 + "km"),
    ],
)
def test_anything_outside_the_grammar_is_refused(text):
    with pytest.raises(odsp.UsageError, match="--weight"):
        costs(text)


@pytest.mark.parametrize(
    "weight, words",
    [
        ("60*km/coalesce(speed, 1)", ["line 4", "divides by zero"]),
        ("km + speed", ["line 3", "'speed'", "coalesce(speed", "--missing drop"]),
        ("km - 5", ["line 3", "is negative"]),
        ("spede", ["Did you mean 'speed'"]),
        ("km ** 9999", ["line 2", "has no value"]),
    ],
)
def test_a_bad_link_is_reported_with_its_line(odsp, write, weight, words):
    links = write("n.csv", "from,to,km,speed\n1,2,10,60\n2,3,4,\n3,1,6,0\n")
    done = odsp("solve", links, "--origins", write("z.csv", "1\n2\n"), "--weight", weight)
    assert (done.status, done.out) == (1, "")
    assert [word for word in words if word not in done.err] == []


def test_missing_drop_leaves_the_link_out_and_says_so():
    network = odsp.read_network(pa.table(COLUMNS), weight="km + speed", missing="drop")
    assert odsp.solve(network, [0], [1, 2, 3]).to_numpy().tolist() == [[70, math.inf, 6]]
    assert "1 link with an empty cell" in network.warnings[0]


def test_a_misspelt_value_is_warned_of():
    assert "Did you mean 'toll'" in odsp.read_network(pa.table(COLUMNS), weight="km", where="kind != 'tol'").warnings[0]


@pytest.mark.parametrize("weight, warned", [("time_ab", True), ("2*time_ba", True), ("time", False)])
def test_one_directions_column_used_both_ways_is_warned_of(weight, warned):
    links = pa.table({"a_node": [1], "b_node": [2], "direction": [0], "time_ab": [1], "time_ba": [2]})
    assert any("write 'time'" in text for text in odsp.read_network(links, weight=weight).warnings) == warned


@pytest.mark.parametrize(
    "cells, where, kept, warning",
    [
        (["a", "['a', 'b']", "b"], "kind != 'a'", [0, 1, 1], "write 'a' in kind"),
        (["Toll", "toll", "b"], "kind == 'toll'", [0, 1, 0], "does not equal 'Toll'"),
        (["car bus", "car", "carriage"], "'car' in kind", [0, 1, 0], "not a whole item of 'car bus'"),
        (["ct", "t", "c"], "'c' in modes", [1, 0, 1], None),
        (["7", "8", "7"], "class != 7 and to > 0", [0, 1, 0], None),
    ],
)
def test_a_filter_that_is_probably_a_mistake_gets_a_warning(cells, where, kept, warning):
    links = pa.table({**COLUMNS, "kind": cells, "modes": cells, "class": cells})
    network = odsp.read_network(links, weight="km", where=where)
    assert [math.isfinite(cost) for cost in odsp.solve(network, [0], [1, 2, 3]).to_numpy()[0]] == kept
    assert [warning in text for text in network.warnings] == [True] * bool(warning)


def test_a_link_must_pass_every_where_and_other_repeated_options_get_a_warning(odsp, write):
    arguments = ["solve", write("n.csv", "from,to,km\n1,2,1\n1,2,5\n1,2,3\n"), "--origins", write("z.csv", "1\n2\n")]
    assert odsp(*arguments, "--where", "km > 1", "--where", "km != 3 or km < 0").costs()["1", "2"] == 5
    assert "--origins is given 2 times" in odsp(*arguments, "--origins", "z.csv", "-q").err


def test_the_in_operator_expands_gmns_use_groups(odsp, write):
    write("g/node.csv", "node_id,x_coord,y_coord\n1,0,0\n2,1,0\n3,2,0\n")
    write("g/use_group.csv", 'use_group,uses\nactive,"walk, bike"\nall,"active, sov"\n')
    write(
        "g/link.csv", "link_id,from_node_id,to_node_id,length,allowed_uses\n1,1,2,1,ALL\n2,2,3,1,sov\n3,2,3,5,active\n"
    )
    zones = write("z.csv", "1\n3\n")
    assert odsp("solve", "g", "--origins", zones, "--where", "'walk' in allowed_uses").costs()["1", "3"] == 6
    assert odsp("solve", "g", "--origins", zones, "--where", "'sov' in allowed_uses").costs()["1", "3"] == 2
    write("g/use_group.csv", "use_group,uses\n" + "".join(f"g{group},g{group + 1}\n" for group in range(501)))
    assert "501 groups, and the limit is 500" in odsp("solve", "g", "--origins", zones).err


@pytest.mark.parametrize(
    "header, cells, expected",
    [("time,length,x", "1,2,3", 2), ("Travel Time,time", "4,5", 4), ("link_id,name,minutes", "7,High St,9", 9)],
)
def test_the_default_weight(odsp, write, header, cells, expected):
    done = odsp("solve", write("n.csv", f"from,to,{header}\n1,2,{cells}\n"), "--origins", write("z.csv", "1\n2\n"))
    assert done.costs()["1", "2"] == expected
    assert "the default" in done.err


def test_an_ambiguous_default_weight_is_an_error():
    with pytest.raises(odsp.InputError, match="--weight: km, speed, toll"):
        odsp.read_network(pa.table(COLUMNS))


def test_an_empty_skim_is_an_error_and_not_a_zero():
    with pytest.raises(odsp.InputError, match="speed"):
        odsp.solve(odsp.read_network(pa.table(COLUMNS), weight="km"), [0], skim="speed")
