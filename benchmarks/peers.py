"""odsp against other libraries. odsp starts from a link table; they get arrays with the nodes already numbered."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from benchmarks.cases import THREADS, Case, Workspace, all_layers
from benchmarks.modelling import SKIMS
from benchmarks.results import Metric, speedup_target, versus
from benchmarks.timing import best_of, require
from odsp_cli.bench.benchmark import SolverResult, run_benchmark
from odsp_cli.bench.chart import Timing, format_ratio
from odsp_cli.bench.peers import PEERS
from odsp_cli.bench.runner import RunSettings
from odsp_cli.bench.validation import ReferenceAnswers
from odsp_cli.bench.workloads import problem_from_matrix

_QUICK = RunSettings(THREADS, repeats=2, budget=0.5)
_TILED_ZONES = 64
_MARGIN = 3


class _PeerComparison:
    """odsp's best time, and the best of each peer that gives the same answers."""

    def __init__(self, case: Case, **options: Any) -> None:
        self.case = case
        self.seconds, layers = best_of(lambda: all_layers(case.solve(**options)), budget=4)
        network = case.read(nodes=str(case.path).replace("_net.tntp", "_node.tntp")) if case.centroids else case.read()
        self._problem = problem_from_matrix(case.solve(network, block_centroids=bool(case.centroids), **options))
        self._reference = ReferenceAnswers(self._problem)
        self._reference.compare(*self._problem.cells(np.arange(len(case.origins))), layers)
        self.timings = [Timing("odsp", self.seconds, ours=True)]
        self.skipped: dict[str, str] = {}

    def run(self, settings_by_peer: Mapping[str, RunSettings]) -> list[SolverResult]:
        results = []
        for name, settings in settings_by_peer.items():
            benchmark = run_benchmark(self.case.name, self._problem, [name], settings, self._reference)
            require(not benchmark.mismatches(), " ".join(benchmark.mismatches()))
            self.skipped |= benchmark.skipped
            results += benchmark.results
        self.timings += [Timing(result.name, min(result.totals), False, result.sampled) for result in results]
        return results

    def metric(self) -> Metric:
        best = min(self.timings[1:], key=lambda timing: timing.seconds)
        speedup = best.seconds / self.seconds
        skipped = "".join(f"; {name} {reason.replace('--time-limit ', '')}" for name, reason in self.skipped.items())
        measured = f"{format_ratio(speedup)}: {best.name}{skipped}"
        detail = versus(self.seconds, best.seconds, best.sampled)
        return Metric(self.case.title, f"{_MARGIN}× as fast", measured, speedup >= _MARGIN, detail)


def against_peers(workspace: Workspace) -> Iterator[Metric]:
    """Against the fastest peer, preparation included. Bremen has no coordinates, which slows routingkit-cch"""
    for case in workspace.cities:
        comparison = _PeerComparison(case)
        comparison.run(
            {**dict.fromkeys(PEERS, _QUICK), **({"routingkit-cch": RunSettings(THREADS)} if case.centroids else {})}
        )
        workspace.chart[case.title] = comparison.timings
        yield comparison.metric()

    comparison = _on_tiled(workspace.tiled)
    workspace.chart[workspace.tiled.title] = comparison.timings
    yield comparison.metric()

    comparison = _PeerComparison(workspace.sydney, skim=SKIMS)
    work = f"{workspace.sydney.title} with two skims, against AequilibraE"
    for result in comparison.run({"AequilibraE": _QUICK}):
        yield speedup_target(work, 10, comparison.seconds, min(result.totals))
    for reason in comparison.skipped.values():
        yield Metric(work, "10× as fast", f"it {reason}", False, "")


def _on_tiled(case: Case) -> _PeerComparison:
    comparison, once = _PeerComparison(case), _QUICK._replace(repeats=1)
    # The peers need minutes to contract a million nodes. Stop them once odsp's target margin is certain.
    time_limited = once._replace(time_limit=math.ceil(_MARGIN * comparison.seconds) + 5)
    comparison.run({"SciPy": once, "igraph": once, "Pandana": time_limited, "routingkit-cch": time_limited})

    # AequilibraE cannot sample origins, but it searches the whole network from each, so a few zones extrapolate well.
    zones = case.origins[:_TILED_ZONES]
    small = _PeerComparison(case._replace(origins=zones, destinations=zones))
    for result in small.run({"AequilibraE": once}):
        seconds = result.preparation + result.query * len(case.origins) / len(zones)
        comparison.timings.append(Timing(result.name, seconds, ours=False, sampled=True))
    comparison.skipped |= small.skipped
    return comparison
