import json
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import odsp_cli
from odsp_cli.bench import benchmark, paper, peers, runner, workloads
from odsp_cli.bench.problem import Answer, PreparedSolver
from odsp_cli.bench.runner import Measurement, RunSettings, Skipped
from odsp_cli.bench.validation import ReferenceAnswers
from odsp_cli.generate.networks import road_network

METHODS = ["dijkstra", "bidirectional", "rounds", "hierarchy"]
ROADS = road_network(300, seed=5)


@pytest.fixture
def in_process(monkeypatch):
    """Run solvers in this process, which saves a second each and lets tests patch them."""

    def run(name, problem, settings):
        outcome = runner._run_in_process(name, problem, settings)
        return Skipped(outcome) if isinstance(outcome, str) else Measurement(*outcome)

    monkeypatch.setattr(runner, "_run_in_subprocess", run)


@pytest.fixture
def bench(odsp):
    """Run the command on a small road network, and return its outcome and its JSON."""
    odsp("generate", "road", "--nodes", 300, "-o", "n.csv", "--origins", "o.csv", "--zones", 20)

    def run(*arguments):
        done = odsp("bench", "n.csv", "--origins", "o.csv", "--json", "b.json", *arguments)
        record = json.loads(Path("b.json").read_bytes())
        return done, record["networks"][0]

    return run


def only_peers(monkeypatch, **chosen):
    for name in list(peers.PEERS):
        monkeypatch.delitem(peers.PEERS, name)
    for name, peer in chosen.items():
        monkeypatch.setitem(peers.PEERS, name, peer)


def small_problem(origins=range(0, 300, 10), destinations=None, **options):
    network = odsp_cli.read_network(ROADS.links, nodes=ROADS.nodes, where="not (`to` == 50 or `from` == 70)")
    return workloads.problem_from_matrix(odsp_cli.solve(network, list(origins), destinations, **options))


def test_by_default_every_method_runs_on_two_networks(odsp, in_process, monkeypatch):
    for name, size in {"RANDOM_NODES": 200, "ROAD_NODES": 400, "ZONES": 20}.items():
        monkeypatch.setattr(workloads, name, size)
    done = odsp("bench", "--json", "b.json", "--plot", "b.png", "--threads", 2)
    record = json.loads(Path("b.json").read_bytes())
    assert done.status == 0 and done.out.count("All costs agree: 380 pairs") == 2
    assert max(map(len, done.out.splitlines())) <= 80
    assert Path("b.png").read_bytes().startswith(b"\x89PNG")
    assert record["threads"] == 2 and record["hardware"]["cores"] >= 1 and record["versions"]["numpy"] == np.__version__
    for network in record["networks"]:
        assert [result["name"] for result in network["results"]] == METHODS
        for result in network["results"]:
            assert result["total"] == sorted(result["totals"])[1]
            assert result["speedup"] == network["results"][0]["total"] / result["total"]
            assert result["pairs_a_second"] == 400 / result["total"]
            assert (result["fallback_share"] is not None) == (result["name"] in ("bidirectional", "rounds"))


def test_the_subprocess_ignores_modules_in_the_working_directory(bench, write):
    write("numpy.py", "raise SystemExit(3)")
    done, network = bench("--method", "dijkstra", "--repeats", 1)
    (result,) = network["results"]
    assert done.status == 0 and result["answered_pairs"] == 400 and result["peak_memory"] > 10**7


def test_a_planted_mismatch_fails_the_run(bench, in_process, monkeypatch):
    def corrupted(name, problem, settings):
        outcome = runner.measure_solver(name, problem, settings)
        if name == "rounds":
            outcome.values[0, 2, 5] *= 1 + 1e-9
        return outcome

    monkeypatch.setattr(benchmark, "measure_solver", corrupted)
    done, network = bench()
    assert done.status == 1 and "agree" not in done.out
    assert "rounds differs in 1 of 380 pairs: origin number 3 to destination number 6" in done.err
    assert [result["comparison"]["wrong_costs"] for result in network["results"]] == [0, 0, 1, 0]


def test_peers_that_cannot_run_are_listed(bench, in_process, monkeypatch, write):
    monkeypatch.syspath_prepend(Path(write("site/unsound.py", "raise ValueError('built for another NumPy')")).parent)
    scipy = peers.PEERS["SciPy"]
    missing, broken = scipy._replace(modules=("no_such_package.paths",)), scipy._replace(modules=("unsound",))
    only_peers(monkeypatch, SciPy=scipy, Gone=missing, Broken=broken)
    done, network = bench("--peers", "--method", "dijkstra")
    assert done.status == 0 and [result["name"] for result in network["results"]] == ["dijkstra", "SciPy"]
    assert "Gone is not installed." in done.out and "Broken could not be imported: built for another NumPy." in done.out
    assert "SciPy does not support skims." in bench("--peers", "--method", "dijkstra", "--skim", "time")[0].out


def test_a_peer_is_stopped_at_the_time_limit():
    outcome = runner.measure_solver("SciPy", small_problem(), RunSettings(1, time_limit=0.001))
    assert "did not finish within --time-limit" in outcome.reason


def test_a_sampled_time_is_extrapolated_and_marked(bench, in_process, monkeypatch):
    clock, scipy = [0.0], peers.PEERS["SciPy"]

    def one_second_per_row(problem, threads):
        def answer(rows):
            clock[0] += len(rows)
            return Answer(scipy.prepare(problem, threads).answer(rows).values)

        return PreparedSolver(answer)

    def now():
        clock[0] += 1e-6
        return clock[0]

    monkeypatch.setattr(runner, "perf_counter", now)
    only_peers(monkeypatch, Slow=scipy._replace(prepare=one_second_per_row))
    done, network = bench("--peers", "--method", "dijkstra", "--threads", 1)
    unsampled, slow = network["results"]
    assert slow["sampled"] and slow["answered_pairs"] == 40 and slow["query"] == pytest.approx(20, abs=1e-3)
    assert not unsampled["sampled"]
    rows = {line.split()[0]: line for line in done.out.splitlines() if line.strip()}
    assert "~20.0" in rows["Slow"] and "~" not in rows["dijkstra"] and "sample of origins" in rows["~"]


@pytest.mark.parametrize(
    ("option", "content", "recorded"),
    [
        ("--skim=time", "", {"skims": 1}),
        ("--max-cost=900", "", {"max_cost": 900}),
        ("--turns=t.csv", "from_node,via_node,to_node,penalty\n0,1,2,ban\n", {"nodes": 302}),
        ("--pairs=t.csv", "origin,destination\n{0},{1}\n{2},{1}\n{0},{1}\n{1},{1}\n", {"pairs": 4, "origins": 3}),
    ],
)
def test_the_usual_options_are_benchmarked(bench, in_process, write, option, content, recorded):
    write("t.csv", content.format(*Path("o.csv").read_text(encoding="utf-8").split()[1:]))
    done, network = bench(option, "--repeats", 1)
    assert done.status == 0 and "All costs agree" in done.out
    assert recorded.items() <= network.items()


SHAPES = {
    "square": {},
    "blocked": {"block_centroids": True},
    "tall": {"destinations": [50, 7, 70]},
    "cut off": {"max_cost": 1200},
    "skims": {"skim": "time"},
    "pairs": {"pairs": [(0, 50), (70, 10), (290, 10), (20, 20), (0, 50), (130, 280)]},
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", peers.PEERS)
def test_each_peer_agrees(in_process, name, shape):
    if find_spec(peers.PEERS[name].modules[0].partition(".")[0]) is None:
        pytest.skip(f"{name} is not installed")
    outcome = benchmark.run_benchmark(
        "roads", small_problem(**SHAPES[shape]), ["dijkstra", name], RunSettings(2, repeats=1)
    )
    if shape == "skims" and name != "AequilibraE":
        assert outcome.skipped == {name: "does not support skims"}
    else:
        pairs, wrong_costs, other_skims, _ = outcome.results[1].comparison
        assert pairs >= 5 and wrong_costs == other_skims == 0


@pytest.mark.parametrize(
    ("first", "second", "wrong"),
    [(5, 5 + 1e-14, 0), (5, 5.001, 1), (5, np.inf, 1), (np.inf, 5, 1), (5, np.nan, 1), (11, np.inf, 0), (0, 1e-300, 1)],
)
def test_validation_tolerates_only_rounding_and_costs_beyond_the_limit(first, second, wrong):
    reference, cell = ReferenceAnswers(small_problem(max_cost=10)), (np.array([0]), np.array([1]))
    assert reference.compare(*cell, np.full((1, 1, 1), float(first))).pairs == 0
    assert reference.compare(*cell, np.full((1, 1, 1), float(second)))[:2] == (1, wrong)


def test_the_papers_claims_are_shown_whether_or_not_they_hold(odsp, monkeypatch):
    claims = [paper.Claim("Trees meet", "Lemma 6", "all did", True), paper.Claim("Few rounds", "Lemma 34", "no", False)]
    monkeypatch.setattr(paper, "measure_claims", lambda threads: claims)
    done = odsp("bench", "--paper", "--json", "-")
    assert done.status == 0 and [claim["holds"] for claim in json.loads(done.out)["claims"]] == [True, False]
    assert "Lemma 34" in done.err and "NO" in done.err


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("--paper --peers", 2, "--peers"),
        ("n.csv --paper", 2, "NETWORK"),
        ("--max-cost 0", 2, "--max-cost needs a network"),
        ("--no-block-centroids", 2, "needs a network"),
        ("--plot speed.txt", 2, ".png"),
        ("--json nowhere/b.json", 1, "does not exist"),
        ("n.csv --json n.csv", 1, "also an input"),
    ],
)
def test_invalid_arguments_fail_before_any_timing(odsp, write, arguments, status, words):
    write("n.csv", "from,to,cost\n1,2,3\n")
    done = odsp("bench", *arguments.split())
    assert (done.status, done.out) == (status, "") and words in done.err


def test_a_network_without_zones_gets_random_ones(odsp, examples):
    done = odsp("bench", examples / "network.graphml", "--method", "dijkstra", "--repeats", 1, "--json", "-")
    assert "300 random nodes" in done.err and json.loads(done.out)["networks"][0]["pairs"] == 300**2
