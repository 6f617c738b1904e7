"""Modelling packages' files that cannot be read: binary formats, and seeded mutations of valid files.

For a long run: ODSP_FUZZ_ROUNDS=5000 pytest tests/readers/test_model_files.py
"""

import random
from pathlib import Path

import pytest

import odsp_cli
from tests.readers.test_fuzz import ROUNDS, mutated, overwritten
from tests.support.models import EMME, EMME_EXTRAS, EMME_PACKAGE, MATSIM, VISUM, aequilibrae
from tests.support.reading import CLEAN, TRIANGLE, arcs, lacking, refusal, zipped

BINARY = bytes(range(256)) * 4


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("highway", b"D\0\0\0NET PGM=HWYNET (v.1)\0" + BINARY, ["Cube network", "shapefile", "--nodes"]),
        ("skim.mat", b"D\0\0\0MAT PGM=MATRIX\0" + BINARY, ["Cube matrix", "OMX"]),
        ("base.VER", BINARY, ["Visum version", ".net"]),
        ("roads.dbd", b"\1\0" * 500, ["TransCAD", "shapefile"]),
        ("roads.net", BINARY, ["TransCAD", "Export"]),
        ("emmebank", BINARY, ["Emme", ".nwp"]),
    ],
)
def test_a_binary_file_gets_a_sentence_on_what_to_export(write, name, content, words):
    assert not lacking(refusal(arcs, write(name, content)), name, *words)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le"])
def test_text_is_read_whatever_its_name(write, encoding):
    assert arcs(write("links.net", CLEAN.encode(encoding))) == TRIANGLE


def mutated_package(_, rng):
    name = rng.choice(list(EMME_PACKAGE)[1:])
    return zipped(EMME_PACKAGE | {name: mutated(EMME_PACKAGE[name].encode(), rng)})


def as_model(mode):
    def read(path):
        network = odsp_cli.read_network(path, mode=mode)._data
        assert ((network.arcs.weight >= 0) & (network.arcs.weight < float("inf"))).all()
        return network.nodes.xy, network.attributes.lines(), network.attributes.link_ids()

    return read


def as_attributes(path):
    return arcs("clean", mode="c", attributes=path, weight="coalesce(@toll, 0)")


CASES = {
    "Visum": (VISUM.encode, mutated, as_model("C")),
    "Emme": (EMME.encode, mutated, as_model("c")),
    "nwp": (lambda: zipped(EMME_PACKAGE), mutated_package, as_model("c")),
    "extra attributes": (EMME_EXTRAS.encode, mutated, as_attributes),
    "MATSim": (
        MATSIM.replace("osm:way:highway", "disallowedNextLinks")
        .replace("primary &amp; more", '{"car":[["3","4"]]}')
        .encode,
        mutated,
        as_model("car"),
    ),
    "AequilibraE": (lambda: Path(aequilibrae("project")).read_bytes(), overwritten, as_model("c")),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", CASES)
def test_a_mutated_model_gives_a_network_or_an_odsp_error(write, case):
    make, mutate, read = CASES[case]
    write("clean", EMME)
    read(write("sample", sample := make()))
    crashes = {}
    for seed in range(ROUNDS // 2):
        try:
            read(write("mutant", mutate(sample, random.Random(seed))))
        except odsp_cli.OdspError:
            pass
        except Exception as error:
            crashes.setdefault(repr(error)[:40], (seed, error))
    assert not crashes, "\n".join(map(repr, crashes.values()))
