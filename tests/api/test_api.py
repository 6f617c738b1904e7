"""The Python API, whose names and keywords later releases must keep."""

import inspect
import io
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import odsp_cli as odsp
from odsp_cli.cli.app import app
from odsp_cli.core.labels import locate
from odsp_cli.engine.dijkstra import Dijkstra
from odsp_cli.skims import solver

LINKS = {"from": ["a", "b", "c"], "to": ["b", "c", "d"], "time": [1.0, 2.0, 4.0], "km": [10, 20, 40]}


@pytest.fixture
def network():
    return odsp.read_network(pd.DataFrame(LINKS), weight="time")


def test_the_public_names():
    errors = ["InputError", "OdspError", "OutputError", "UsageError"]
    classes = ["Accessibility", "Assignment", "Diagnosis", "Difference", "Matrix", "Network", "Routes"]
    assert set(odsp.__all__) == {
        *errors,
        *classes,
        "access",
        "assign",
        "check",
        "diff",
        "prepare",
        "read_network",
        "route",
        "solve",
    }
    assert all(issubclass(getattr(odsp, name), odsp.OdspError) for name in errors)
    members = {
        kind: [name for name in dir(kind) if name[0] != "_"] for kind in (odsp.Network, odsp.Matrix, odsp.Routes)
    }
    assert members == {
        odsp.Network: ["nodes", "summary", "warnings"],
        odsp.Matrix: [
            "blocks",
            "destinations",
            "inputs",
            "origins",
            "report",
            "shape",
            "summary",
            "tables",
            "to_numpy",
            "to_pandas",
            "write",
        ],
        odsp.Routes: ["summary", "tables", "to_pandas", "warnings", "write"],
    }


def test_keywords_mirror_the_options():
    functions = odsp.read_network, odsp.solve, odsp.Matrix.write
    keywords = {name for function in functions for name in inspect.signature(function).parameters}
    assert {option.name for option in app.commands["solve"].params} - keywords == {"output", "report", "quiet"}


@pytest.mark.parametrize(
    "source",
    [
        pd.DataFrame(LINKS),
        pa.table(LINKS),
        nx.from_pandas_edgelist(pd.DataFrame(LINKS), "from", "to", True, nx.DiGraph),
    ],
)
def test_a_labelled_matrix_from_each_kind_of_source(source, capfd):
    matrix = odsp.solve(
        odsp.read_network(source, weight="time"), ["c", "a"], np.array(["d", "b"]), skim="km", threads=2
    )
    assert matrix.to_numpy().tolist() == [[4, np.inf], [7, 1]]
    assert matrix.to_pandas("km").loc["a"].to_dict() == {"d": 70, "b": 10}
    assert (matrix.origins, matrix.destinations, matrix.shape) == (["c", "a"], ["d", "b"], (2, 2))
    assert (matrix.report["pairs"], matrix.report["unreachable"], len(matrix.report["warnings"])) == (4, 1, 1)
    assert capfd.readouterr() == ("", "")


def test_listed_pairs_give_a_value_each(network):
    matrix = odsp.solve(network, pairs=[("b", "d"), ("d", "a"), ("b", "d")], skim="km")
    assert (matrix.to_numpy("km").tolist(), matrix.origins) == ([60, np.inf, 60], ["b", "d", "b"])
    assert matrix.to_pandas().iloc[0].to_dict() == {"origin": "b", "destination": "d", "cost": 6, "km": 60}


def test_blocks_come_in_order_and_only_a_few_ahead(monkeypatch):
    monkeypatch.setattr(solver, "BLOCK_CELLS", 100)
    started, real = [], solver._RowSolver.tasks
    monkeypatch.setattr(solver._RowSolver, "tasks", lambda *given: started.append(given[1]) or real(*given))
    ring = pa.table({"from": range(100), "to": [*range(1, 100), 0], "cost": [1] * 100})
    blocks = odsp.solve(ring, range(100), threads=2, method="dijkstra").blocks()
    first = next(blocks)
    assert len(started) < 8
    for row, (rows, layers) in enumerate([first, *blocks]):
        assert (rows, layers["cost"].tolist()) == (slice(row, row + 1), [np.roll(range(100), row).tolist()])


def test_a_second_solve_does_not_prepare_again(network, monkeypatch):
    odsp.solve(network, ["a"], method="hierarchy").to_numpy()
    monkeypatch.setattr("odsp_cli.engine.hierarchy.cache.contract", None)
    assert odsp.solve(network, ["b"], ["d"], method="hierarchy").to_numpy() == 6


def test_each_set_of_blocked_centroids_gets_its_own_graph(network):
    lists = [["a", "b", "c"], ["a", "d", "c"]] * 2
    assert [odsp.solve(network, zones, block_centroids=True).to_numpy()[0, 2] for zones in lists] == [np.inf, 3] * 2


@pytest.mark.parametrize("method", ["dijkstra", "hierarchy", "bidirectional"])
def test_many_listed_pairs_and_many_small_blocks(method, monkeypatch):
    monkeypatch.setattr(solver, "BLOCK_CELLS", 400)
    ring = odsp.read_network(pa.table({"from": range(150), "to": [*range(1, 150), 0], "cost": [1] * 150}))
    pairs = np.random.default_rng(0).integers(150, size=(3000, 2))
    assert (odsp.solve(ring, pairs=pairs, method=method).to_numpy() == (pairs[:, 1] - pairs[:, 0]) % 150).all()
    rows = odsp.solve(ring, range(150), range(7), skim="twice=2", method=method).to_pandas(layout="long")
    wide = odsp.solve(ring, range(150), skim="twice=2", method=method).to_numpy("twice")
    assert (rows.twice == 2 * ((rows.destination - rows.origin) % 150)).all() and len(rows) == 150 * 7
    assert (wide == 2 * ((np.arange(150) - np.arange(150)[:, None]) % 150)).all()


def test_a_network_does_not_change_with_its_source_or_its_results():
    frame = pd.DataFrame({"from": [1, 2], "to": [2, 3], "time": [1.0, 2.0], "km": [10.0, 20.0]})
    network = odsp.read_network(frame, weight="time")
    frame.iloc[0] = [3, 3, 50.0, 50.0]
    matrix = odsp.solve(network, [1], [3], skim="km")
    matrix.to_numpy()[:] = -1
    assert (matrix.to_numpy().item(), matrix.to_numpy("km").item()) == (3, 30)


def test_a_matrix_that_cannot_fit_is_refused_before_any_work():
    nodes = np.arange(900_000)
    matrix = odsp.solve(
        pa.table({"from": nodes, "to": nodes + 1, "cost": np.ones(len(nodes))}), nodes, method="dijkstra"
    )
    for whole in (matrix.to_numpy, matrix.to_pandas, lambda: matrix.to_pandas(layout="long")):
        with pytest.raises(odsp.OdspError, match=r"TB.*write\(\)"):
            whole()


@pytest.mark.parametrize("listed", [None, [("a", "c")]])
@pytest.mark.parametrize("wrong", [lambda cost: cost * (1 + 1e-9), lambda cost: cost + np.inf])
def test_verify_catches_a_wrong_cost_and_nothing_is_written(network, monkeypatch, tmp_path, listed, wrong):
    real = Dijkstra.run

    def faulty(method, searches, out, *rest):
        real(method, searches, out, *rest)
        out[...] = wrong(out)
        return 0

    monkeypatch.setattr(Dijkstra, "run", faulty)
    with pytest.raises(odsp.OdspError, match="--verify failed: from 'a' to 'c'"):
        odsp.solve(network, ["a"], ["c"], pairs=listed, verify=1, max_cost=5).write(tmp_path / "m.csv")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "keywords",
    [{"threads": 0}, {"threads": 1.5}, {"method": "fast"}, {"nearest": "2"}, {"max_cost": -1}, {"intrazonal": "x"}],
)
def test_a_bad_keyword_is_a_usage_error(network, keywords):
    with pytest.raises(odsp.UsageError):
        odsp.solve(network, ["a"], **keywords)


@pytest.mark.parametrize(
    "keywords", [{"undirected": "false"}, {"where": np.ones(3)}, {"weight": ""}, {"turn_scale": "1"}]
)
def test_a_bad_keyword_for_a_network_is_a_usage_error(keywords):
    with pytest.raises(odsp.UsageError):
        odsp.read_network(pa.table(LINKS), **keywords)


def test_ids_as_text_find_the_same_nodes_among_many_integers():
    labels = pa.array([*range(-3, 5000), 2**63 - 1])
    wanted = pa.array(["7", "007", "-3", "-0", "0", "node", "9223372036854775807", "9223372036854775808", "5000"])
    assert locate(wanted, labels).tolist() == [10, -1, 0, -1, 3, -1, 5003, -1, -1]


def test_skims_by_name_and_tuples_as_ids(network):
    assert odsp.solve(network, ["a"], ["c"], skim={"km": "2*km"}).to_numpy("km") == 60
    grid = odsp.read_network(graph := nx.grid_2d_graph(2, 2), weight="1")
    assert [odsp.solve(grid, nodes).to_numpy().sum() for nodes in (graph.nodes, set(graph), iter(graph))] == [16] * 3


def test_an_input_is_never_overwritten(write):
    matrix = odsp.solve(write("n.csv", "from,to,cost\n1,2,3\n"), write("z.csv", "1\n2\n"))
    for name in ("n.csv", "z.csv"):
        with pytest.raises(odsp.OutputError, match="also an input"):
            matrix.write(name)
    with pytest.raises(odsp.OutputError, match="binary stream"):
        matrix.write(io.StringIO())
    matrix.write(stream := io.BytesIO(), layout="wide", unreachable=-1)
    assert stream.getvalue() == b"origin,1,2\n1,0,3\n2,-1,0\n"


@pytest.mark.parametrize("name", ["n.csv", "n.parquet"])
def test_arrows_readers_are_given_no_memory_of_pythons(write, monkeypatch, name):
    """One of their threads may free it as the interpreter exits, which aborts the process."""
    frame, given, real = pd.DataFrame(LINKS), [], pa.BufferReader
    write(name, frame.to_csv() if name == "n.csv" else frame.to_parquet())
    monkeypatch.setattr(pa, "BufferReader", lambda buffer: given.append(buffer) or real(buffer))
    odsp.read_network(name)
    assert given and all(isinstance(buffer, pa.Buffer) and buffer.is_mutable for buffer in given)


def test_importing_the_package_loads_no_library():
    code = "import odsp_cli, sys; print({'numpy', 'numba', 'pyarrow', 'click', 'rich'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
