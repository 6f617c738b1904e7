"""odsp, from a link table, against peers that are given arrays with the nodes already numbered."""

import sys
from collections.abc import Iterator, Sequence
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

_EFFORT = Effort(THREADS, repeats=3, budget=0.5, time_limit=60)

_TILED_SAMPLE = 64


def peers(site: Site) -> Iterator[Figure]:
    """Against the fastest peer, preparation included"""
    for case in site.cities:
        seconds, results = _race(case, list(PEERS))
        site.chart[case.title] = [
            Bar("odsp", seconds, ours=True),
            *(Bar(result.name, result.total, False, result.sampled) for result in results),
        ]
        yield _against_fastest(case, site.chart[case.title])
    yield _on_tiled(site)

    seconds, results = _race(site.sydney, ["AequilibraE"], skim=SKIMS)
    work = f"{site.sydney.title} with two skims, against AequilibraE"
    yield faster(work, 10, seconds, results[0].total) if results else _unmeasured(work, "10× as fast")


def _on_tiled(site: Site) -> Figure:
    """AequilibraE searches the whole network from every zone, so a few zones tell its time for all.

    routingkit-cch is left out: without coordinates it has no usable order of contraction for so many nodes.
    """
    case, zones = site.tiled, site.tiled.origins[:_TILED_SAMPLE]
    seconds, results = _race(case, ["SciPy", "igraph", "Pandana"])
    bars = [Bar("odsp", seconds, True), *(Bar(result.name, result.total, False, True) for result in results)]
    for result in _race(case._replace(origins=zones, destinations=zones), ["AequilibraE"])[1]:
        bars.append(Bar(result.name, result.preparation + result.query * len(case.origins) / len(zones), False, True))
    site.chart[case.title] = bars
    return _against_fastest(case, bars)


def _race(case: Case, names: Sequence[str], **options: Any) -> tuple[float, list[Result]]:
    seconds, layers = best_of(lambda: all_layers(case.solve(**options)))
    coordinates = case.path and case.path.with_name(case.path.name.replace("_net.", "_node."))
    network = case.read(nodes=coordinates) if case.centroids else case.read()
    problem = problem_of(case.solve(network, block_centroids=bool(case.centroids), **options))
    ledger = Ledger(problem)
    ledger.enter(*problem.cells(np.arange(len(case.origins))), layers)
    contest = hold_contest(case.name, problem, names, _EFFORT, ledger)
    require(not contest.mismatches(), " ".join(contest.mismatches()))
    for name, reason in contest.absent.items():
        print(f"On {case.name}, {name} {reason}.", file=sys.stderr)
    return seconds, contest.results


def _against_fastest(case: Case, bars: Sequence[Bar]) -> Figure:
    ours, best = bars[0], min(bars[1:], key=lambda bar: bar.seconds)
    speedup = best.seconds / ours.seconds
    measured = f"{ratio(speedup)}: {best.name}, the fastest of {len(bars) - 1}"
    return Figure(case.title, "3× as fast", measured, speedup >= 3, against(ours.seconds, best.seconds, best.sampled))


def _unmeasured(work: str, target: str) -> Figure:
    return Figure(work, target, "it did not run", False, "")
