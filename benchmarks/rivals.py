"""odsp, from a link table, against peers that are given arrays with the nodes already numbered."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from benchmarks.cases import THREADS, Case, Site, all_layers
from benchmarks.figures import Figure, against, faster
from benchmarks.modelling import SKIMS
from benchmarks.timing import best_of, require
from odsp_cli.bench.chart import Bar, ratio
from odsp_cli.bench.contest import Result, hold_contest
from odsp_cli.bench.ledger import Ledger
from odsp_cli.bench.peers import PEERS
from odsp_cli.bench.posing import problem_of
from odsp_cli.bench.trial import Effort

_BRIEF = Effort(THREADS, repeats=2, budget=0.5)
_TILED_ZONES = 64
_MARGIN = 3


class _Race:
    """odsp's best time, and the best of each peer that gives the same answers."""

    def __init__(self, case: Case, **options: Any) -> None:
        self.case = case
        self.seconds, layers = best_of(lambda: all_layers(case.solve(**options)), budget=4)
        network = case.read(nodes=str(case.path).replace("_net.tntp", "_node.tntp")) if case.centroids else case.read()
        self._problem = problem_of(case.solve(network, block_centroids=bool(case.centroids), **options))
        self._ledger = Ledger(self._problem)
        self._ledger.enter(*self._problem.cells(np.arange(len(case.origins))), layers)
        self.bars = [Bar("odsp", self.seconds, ours=True)]
        self.absent: dict[str, str] = {}

    def run(self, efforts: Mapping[str, Effort]) -> list[Result]:
        results = []
        for name, effort in efforts.items():
            contest = hold_contest(self.case.name, self._problem, [name], effort, self._ledger)
            require(not contest.mismatches(), " ".join(contest.mismatches()))
            self.absent |= contest.absent
            results += contest.results
        self.bars += [Bar(result.name, min(result.totals), False, result.sampled) for result in results]
        return results

    def figure(self) -> Figure:
        best = min(self.bars[1:], key=lambda bar: bar.seconds)
        speedup = best.seconds / self.seconds
        absent = "".join(f"; {name} {reason.replace('--time-limit ', '')}" for name, reason in self.absent.items())
        measured = f"{ratio(speedup)}: {best.name}{absent}"
        detail = against(self.seconds, best.seconds, best.sampled)
        return Figure(self.case.title, f"{_MARGIN}× as fast", measured, speedup >= _MARGIN, detail)


def peers(site: Site) -> Iterator[Figure]:
    """Against the fastest peer, preparation included. Bremen has no coordinates, which slows routingkit-cch"""
    for case in site.cities:
        race = _Race(case)
        race.run({**dict.fromkeys(PEERS, _BRIEF), **({"routingkit-cch": Effort(THREADS)} if case.centroids else {})})
        site.chart[case.title] = race.bars
        yield race.figure()

    race = _on_tiled(site.tiled)
    site.chart[site.tiled.title] = race.bars
    yield race.figure()

    race, work = _Race(site.sydney, skim=SKIMS), f"{site.sydney.title} with two skims, against AequilibraE"
    for result in race.run({"AequilibraE": _BRIEF}):
        yield faster(work, 10, race.seconds, min(result.totals))
    for reason in race.absent.values():
        yield Figure(work, "10× as fast", f"it {reason}", False, "")


def _on_tiled(case: Case) -> _Race:
    race, once = _Race(case), _BRIEF._replace(repeats=1)
    # Contracting a million nodes takes the peers minutes. They are stopped once they are past the margin.
    stopped = once._replace(time_limit=math.ceil(_MARGIN * race.seconds) + 5)
    race.run({"SciPy": once, "igraph": once, "Pandana": stopped, "routingkit-cch": stopped})

    # AequilibraE answers all its zones or none, but searches the whole network from each. So a few tell its time.
    zones = case.origins[:_TILED_ZONES]
    small = _Race(case._replace(origins=zones, destinations=zones))
    for result in small.run({"AequilibraE": once}):
        seconds = result.preparation + result.query * len(case.origins) / len(zones)
        race.bars.append(Bar(result.name, seconds, ours=False, sampled=True))
    race.absent |= small.absent
    return race
