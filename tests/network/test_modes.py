import json

import pytest

import odsp_cli
from tests.support.reading import CLEAN, TNTP, arcs, lacking, refusal, warned


def links(column, cells):
    return f"from,to,cost,{column}\n" + "".join(f'{at},{at + 1},1,"{cell}"\n' for at, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("column", "cells", "mode", "rows"),
    [
        ("allowed_uses", ["WALK, BIKE", "auto;bus", "", "ALL"], "bike", [0, 2, 3]),
        ("allowed_us", ["cpbt", "c", "pb", ""], "c", [0, 1, 3]),
        ("modes", ["tc", "bw", "C", ""], "c", [0]),
        ("modes", ["car,bus", "bus", "minibus", "['bus', 'pt']"], "Bus", [0, 1, 3]),
        ("modes", ["pkw", "rad"], "rad", [1]),
        ("TSYSSET", ["SC,SCp", "SCp", "S", ""], "SC", [0]),
        ("VSYSSET", ["P", "PUTW", "P,R"], "P", [0, 2]),
    ],
)
def test_a_plain_table_names_its_modes_in_a_column(write, column, cells, mode, rows):
    found, warning = warned(arcs, write("n.csv", links(column, cells)), mode=mode)
    assert ([tail for tail, _, _ in found], warning) == (rows, "")


@pytest.mark.parametrize(
    ("cells", "mode", "known"), [(["car", "bicycle"], "c", "bicycle, car"), (["cpb", "c"], "cpb", "b, c, p")]
)
def test_an_unknown_mode_lists_the_known_ones(write, cells, mode, known):
    assert f"--mode: {known}." in refusal(arcs, write("n.csv", links("modes", cells)), mode=mode)


def test_a_mode_that_only_all_lets_in_gets_a_warning(write):
    found, warning = warned(arcs, write("n.csv", links("allowed_uses", ["bus", "all"])), mode="car")
    assert found == [(1, 2, 1)] and "'car'" in warning


def test_use_groups(write):
    write("net/use_group.csv", 'use_group,uses\nauto,"car, bus"\ncar,"sov, hov"\n')
    write(
        "net/link.csv",
        links("allowed_uses", ["auto", "sov", "sov,hov", "walk"]).replace("from,to", "from_node_id,to_node_id"),
    )
    assert {mode: len(arcs("net", mode=mode)) for mode in ("sov", "car", "auto", "walk")} == {
        "sov": 3,
        "car": 2,
        "auto": 1,
        "walk": 1,
    }


def test_each_direction_of_a_visum_layer_has_its_own_systems(write):
    table = "FROMNODENO;TONODENO;TSYSSET;R_TSYSSET;LENGTH;R_LENGTH\n1;2;C,W;W;1;2\n2;3;W;C,W;3;4\n"
    assert arcs(write("n.csv", table), mode="C") == [(1, 2, 1), (3, 2, 4)]


def test_a_gis_layer(write):
    features = [
        {
            "type": "Feature",
            "properties": {"modes": modes},
            "geometry": {"type": "LineString", "coordinates": [[0, 0], [x, 0]]},
        }
        for modes, x in (("car", 0.001), ("walk", -0.002))
    ]
    layer = write("n.geojson", json.dumps({"type": "FeatureCollection", "features": features}))
    assert [round(cost) for _, _, cost in arcs(layer, mode="walk")] == [223, 223]


@pytest.mark.parametrize("text", [CLEAN, TNTP, links("allowed_uses", ["", ""])])
def test_a_network_with_no_modes_refuses_the_option(write, text):
    assert not lacking(refusal(odsp_cli.read_network, write("n.txt", text), mode="car"), "names no modes", "--where")


@pytest.mark.parametrize("cell", ["", "#N/A"])
def test_a_turn_with_no_penalty_gets_a_warning(write, cell):
    turns = write("t.csv", f"from,via,to,penalty\n2,3,1,0\n1,2,3,{cell}\n")
    assert not lacking(warned(arcs, write("n.csv", CLEAN), turns=turns)[1], "t.csv, line 3", "free", "ban")
