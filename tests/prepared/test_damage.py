"""A damaged `.odsp` file is refused, and nothing in one reaches a kernel unchecked."""

import random
import re
import struct
from pathlib import Path

import numpy as np
import pytest

import odsp_cli as odsp
from odsp_cli.prepared.container import VERSION, pack, unpack

FIXTURES = Path(__file__).parents[1] / "fixtures"
FILES = {
    "version 1": FIXTURES / "prepared-v1/network.odsp",
    "streets": FIXTURES / "prepared-v2/streets.odsp",
    "junction": FIXTURES / "prepared-v2/junction.odsp",
}
POINTS = {"version 1": "25.004,60\n25.02,60.004\n", "streets": "24.9031,60.1\n24.9,60.103\n"}


def changed(file, header=(), arrays=()):
    """The file's bytes with these entries replaced, and with the right checksums."""
    version, old_header, old_arrays = unpack("n.odsp", FILES[file].read_bytes())
    data = b"".join(pack({**old_header, **dict(header)}, {**old_arrays, **dict(arrays)}))
    return data[:8] + struct.pack("<I", version) + data[12:]


def use(file, data, write):
    """Whether the file is accepted. It may only be refused with an OdspError."""
    points = write("points.csv", "lon,lat\n" + POINTS.get(file, POINTS["streets"]))
    try:
        network = odsp.read_network(write("n.odsp", data))
        odsp.solve(network, points, snap="link").to_numpy()
        odsp.route(network, points if file == "junction" else None).to_pandas()
    except odsp.OdspError:
        return False
    return True


def test_a_newer_version_is_refused_with_its_number(write):
    whole = FILES["streets"].read_bytes()
    with pytest.raises(odsp.InputError, match=f"format version {VERSION + 1}"):
        odsp.read_network(write("n.odsp", whole[:8] + struct.pack("<I", VERSION + 1) + whole[12:]))


@pytest.mark.parametrize("file", ["version 1", "streets"])
def test_any_changed_missing_or_added_byte_is_noticed(write, file):
    whole = FILES[file].read_bytes()
    flipped = [whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in range(0, len(whole), 83)]
    versions = [whole[:8] + bytes([whole[8] ^ 3]) + whole[9:]]
    for damaged in [*flipped, *versions, *(whole[:at] for at in range(0, len(whole), 501)), whole + b"\0"]:
        with pytest.raises(odsp.InputError, match=r"n\.odsp"):
            odsp.read_network(write("n.odsp", damaged))


@pytest.mark.parametrize("file", FILES)
def test_invalid_arrays_with_correct_checksums_are_refused_or_harmless(write, file):
    assert use(file, changed(file), write)
    rng, arrays = random.Random(1), unpack("n.odsp", FILES[file].read_bytes())[2]
    for name, array in arrays.items():
        if len(array):
            wild = array.copy()
            values = [np.nan, -1, np.inf] if array.dtype.kind == "f" else [np.iinfo(array.dtype).max - 1, 200, 0, 3]
            wild[rng.randrange(len(array))] = rng.choice(values)
            for damaged in wild, rng.choice([array[:-1], np.zeros(len(array), "i4")]):
                use(file, changed(file, arrays={name: damaged}), write)


@pytest.mark.parametrize("file", FILES)
def test_every_index_past_its_array_is_refused(write, file):
    for name, array in unpack("n.odsp", FILES[file].read_bytes())[2].items():
        if array.dtype.kind in "iu" and len(array) and not re.search(r"(labels|id|text|valid|\.\d+)$", name):
            wild = array.copy()
            wild[-1] = min(10**6, np.iinfo(array.dtype).max)
            with pytest.raises(odsp.InputError, match="is invalid"):
                odsp.read_network(write("n.odsp", changed(file, arrays={name: wild})))


def test_a_header_of_the_wrong_types_is_refused_or_harmless(write):
    header = unpack("n.odsp", FILES["streets"].read_bytes())[1]
    accepted = {
        key for key in header for value in (None, -1, ["x"]) if use("streets", changed("streets", {key: value}), write)
    }
    assert accepted.isdisjoint({"links", "crs", "snap", "zone_kind", "core", "options", "skims"})


def test_the_manual_lists_every_array():
    manual = (Path(__file__).parents[2] / "docs/prepared.md").read_text(encoding="utf-8")
    for path in FILES.values():
        for name in unpack("n.odsp", path.read_bytes())[2]:
            group, field = name.split(".")[:2]
            assert f"`{group}." in manual and (field.isdigit() or re.search(rf"\.{field}\b", manual)), name
