import pytest

import odsp_cli
from tests.support.models import capacities, costs
from tests.support.reading import TNTP, arcs, lacking, refusal, warned

LINKS = """link_id,from_node_id,to_node_id,length,capacity,lanes,allowed_uses
1,1,2,1,900,2,auto;bus
2,2,3,1,900,1,auto;bus
3,1,3,10,600,1,
4,2,4,1,600,1,bus
"""
MOVEMENTS = "node_id,ib_link_id,ob_link_id,penalty,allowed_uses\n"


def folder(write, zone_ids, links=LINKS):
    write("net/link.csv", links)
    write("net/node.csv", "node_id,zone_id\n" + "".join(f"{at},{zone}\n" for at, zone in enumerate(zone_ids, 1)))
    return "net"


@pytest.mark.parametrize(
    ("zone_ids", "zones"),
    [
        (["10", "", "30.0", ""], (10, 30)),
        (["10", "0", "30", "0"], (10, 30)),
        (["1", "1", "3", "3"], (1, 3)),
        (["1", "1", "2", "2"], None),
        (["10", "10", "30", ""], None),
        (["", "", "", ""], None),
    ],
)
def test_zone_id_gives_zones_only_where_it_marks_one_node_for_each(write, zone_ids, zones):
    if zones:
        assert costs(folder(write, zone_ids)) == {zones: 2}
    else:
        assert odsp_cli.read_network(folder(write, zone_ids))._data.zones is None


def test_marked_zones_are_not_blocked_and_is_centroid_comes_first(write):
    assert costs(folder(write, [10, 20, 30, ""]))[10, 30] == 2
    write("net/node.csv", "node_id,zone_id,is_centroid\n1,10,1\n2,20,0\n3,30,1\n")
    assert costs("net") == {(1, 3): 2}


@pytest.mark.parametrize("links", [LINKS, LINKS.replace("auto;bus", "").replace(",bus", ",")])
def test_a_movement_has_its_own_uses(write, links):
    net, turns = folder(write, [10, "", 30, ""], links), write("movement.csv", MOVEMENTS + "2,1,2,0,bus\n")
    assert costs(net, turns=turns, mode="auto") == {(10, 30): 10}
    assert costs(net, turns=turns, mode="bus", unlisted_turns="ban") == {(10, 30): 2}
    write("movement.csv", MOVEMENTS + "2,1,2,0,bus\n2,1,2,3,auto\n")
    assert "--mode" in warned(arcs, net, turns=turns)[1]
    assert costs(net, turns=turns, mode="auto", turn_scale=1) == {(10, 30): 5}


def test_movements_with_no_penalty_need_unlisted_turns_banned(write):
    net, turns = folder(write, [10, "", 30, ""]), write("movement.csv", MOVEMENTS + "2,1,4,,\n")
    found, warning = warned(costs, net, turns=turns)
    assert found == {(10, 30): 2} and not lacking(warning, "changes nothing", "--unlisted-turns ban")
    assert warned(costs, net, turns=turns, unlisted_turns="ban") == ({(10, 30): 10}, "")


def test_a_mode_that_neither_links_nor_movements_have_is_refused(write):
    net = folder(write, [], LINKS.replace("allowed_uses", "note"))
    assert "--mode" in refusal(arcs, net, mode="bus", turns=write("movement.csv", MOVEMENTS + "2,1,4,,\n"))


def test_capacity_is_per_lane(write):
    assert capacities(folder(write, [1])) == [1800, 900, 600, 600]


@pytest.mark.parametrize(("names", "expected"), [("B\tPower", ("B", "Power")), ("toll\tspeed", (None, None))])
def test_tntp_gives_its_delay_function(write, names, expected):
    text = TNTP.replace("toll", names).replace("0\t;", "0\t4\t;")
    defaults = odsp_cli.read_network(write("net.tntp", text))._data.delay_defaults
    assert (defaults.get("alpha"), defaults.get("beta")) == expected
