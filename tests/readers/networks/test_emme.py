import re

import pytest

from tests.support.models import EMME, EMME_EXTRAS, EMME_MODES, EMME_PACKAGE, EMME_TURNS, costs, shapes
from tests.support.reading import arcs, lacking, refusal, warned, zipped

DIRECT, BYPASS = {(1, 100002): 1.4}, {(1, 100002): 2.7}
SAVINGS = {
    "as it is": EMME,
    "CRLF and a code page": EMME.replace("\n", "\r\n").encode("cp1252"),
    "CR": EMME.replace("\n", "\r"),
    "UTF-16": EMME.encode("utf-16"),
    "a byte-order mark": EMME.encode("utf-8-sig"),
    "decimal commas": EMME.replace(".", ","),
    "tabs": re.sub(" +", "\t", EMME),
    "commas between fields": re.sub(r"(?m)^(a.) *(.*)", lambda row: row[1] + re.sub(" +(?!/)", ",", row[2]), EMME),
    "indented, in capitals": EMME.replace("\na", "\n  A").replace("\nt links", "\nT LINKS").rstrip(),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_centroids_are_zones_and_mode_letters_keep_their_case(write, saving):
    network = write("network.txt", SAVINGS[saving])
    assert warned(costs, network, mode="c") == (DIRECT, "")
    assert costs(network, mode="C") == BYPASS
    assert costs(network, mode="c", weight="ul1 + ul3") == {(1, 100002): 96}
    assert (13, 100002, 0.1) in arcs(network, mode="w")


def test_no_path_passes_through_a_centroid(write):
    network = write("base.211", EMME + "a 1 13 0 c 1 1 1\n")
    assert costs(network, [11, 13], mode="c") == {(11, 13): 1.2}


def test_the_error_lists_the_modes(write):
    assert "--mode: C, c, w" in refusal(arcs, write("base.211", EMME), mode="W")
    assert "C (Lorry), c (Car), w (On foot)" in refusal(arcs, write("n.nwp", zipped(EMME_PACKAGE)))


@pytest.mark.parametrize("package", ["n.nwp", "folder.zip", "unzipped"])
def test_a_package_has_turn_bans_extra_attributes_and_shapes(write, package):
    write("n.nwp", zipped(EMME_PACKAGE))
    write("folder.zip", zipped({f"a/{name.upper()}": text for name, text in EMME_PACKAGE.items()}))
    for name, text in EMME_PACKAGE.items():
        write(f"unzipped/{name}", text)
    assert warned(costs, package, mode="c") == (BYPASS, "")
    assert costs(package, mode="w") == costs(package, mode="c", no_turn_restrictions=True) == DIRECT
    assert costs(package, mode="w", weight="coalesce(@toll, 0)") == {(1, 100002): 3.5}
    assert shapes(package, mode="c")[4] == [[0, 0], [100, 20], [400, 10], [500, 0]]


def test_a_package_may_have_no_turns(write):
    empty = {"turns.231": "t turns init\n", "shapes.251": "", "exatt_links.241": ""}
    assert costs(write("n.nwp", zipped(EMME_PACKAGE | empty)), mode="c") == DIRECT


@pytest.mark.parametrize(
    "extras", [EMME_EXTRAS, EMME_EXTRAS.replace("\n", "\r\n").replace("2.5", "2,5"), EMME_PACKAGE["exatt_links.241"]]
)
@pytest.mark.parametrize("network", [EMME, "from,to,modes,length\n1,11,c,1\n11,12,c,1\n12,13,c,1\n13,12,c,1\n"])
def test_attributes_takes_a_file_of_extra_attributes(write, network, extras):
    found = arcs(
        write("n.txt", network), mode="c", attributes=write("extra.txt", extras), weight="@toll", missing="drop"
    )
    assert found == [(11, 12, 1), (12, 13, 2.5)]


def test_faults_in_extra_attributes(write):
    def fault(text):
        return refusal(arcs, write("n.txt", EMME), mode="c", attributes=write("extra.txt", text), weight="@toll")

    assert not lacking(fault(EMME_EXTRAS.replace("2.5", "dear")), "extra.txt, line 5", "'dear'")
    assert not lacking(fault(EMME_EXTRAS + "12 13 4\n"), "line 7", "listed above")
    assert not lacking(fault("inode,jnode,@toll\n5,6,1\n"), "'5 -> 6'", "'1 -> 11'")
    assert "cut off" in fault(EMME_EXTRAS[:40])


def test_turns_takes_a_file_of_turns(write):
    assert costs(write("base.211", EMME), mode="c", turns=write("turns.231", EMME_TURNS)) == BYPASS


FAULTS = {
    EMME.replace(".700000", "far"): ["section links, line 16", "'length'", "'far'"],
    EMME.replace("14     13", "14     x"): ["section links, line 18", "'x'", "node number"],
    EMME[:-30]: ["section links, line 18", "cut off"],
    EMME + "d 11 12\n": ["line 19", "'d 11 12'", "whole base network"],
    EMME + "11 12\n": ["line 19", "not a record"],
    EMME + "t trains\n": ["line 19", "'t trains'"],
    EMME[: EMME.index("t links")]: ["no section 't links'"],
    EMME_EXTRAS: ["--attributes"],
    EMME_TURNS: ["--turns"],
    EMME_MODES: ["base network"],
}


@pytest.mark.parametrize("text", FAULTS, ids=range(len(FAULTS)))
def test_an_error_names_the_section_the_line_and_the_value(write, text):
    assert not lacking(refusal(arcs, write("base.211", text), mode="c"), *FAULTS[text])


def test_the_owners_distances_are_never_shorter(odsp, data):
    odsp("solve", data / "models/emme/base_network_test.txt", "--mode=c", "-o", "ours.omx")
    options = "--matrix=cost", "--matrix=car_work", "--tolerance=0.001"
    changes = odsp("diff", "ours.omx", data / "models/emme/dist_aht.omx", *options).rows
    assert len(changes) == 28 and all(float(row["change"]) > 0 for row in changes)
