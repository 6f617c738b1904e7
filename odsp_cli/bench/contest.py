"""Contenders side by side on one problem, with every answer compared."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

from odsp_cli.bench.chart import Bar
from odsp_cli.bench.ledger import Comparison, Ledger
from odsp_cli.bench.peers import PEERS, integer_unit, rounded
from odsp_cli.bench.problem import Problem, prepare_method
from odsp_cli.bench.trial import Absence, Effort, Trial, run_trial
from odsp_cli.core import events
from odsp_cli.core.wording import plural
from odsp_cli.errors import OdspError

BASELINE = "dijkstra"


@dataclass(frozen=True)
class Result:
    name: str
    threads: int
    preparation: float  # Median seconds.
    query: float
    totals: list[float]  # A repeat each.
    answered_pairs: int
    sampled: bool
    peak_memory: int
    fallback_share: float | None
    rounded_to: float | None
    comparison: Comparison

    @property
    def total(self) -> float:
        return median(self.totals)

    @property
    def spread(self) -> float | None:
        """Half the range of the totals, as a share of their median."""
        return (max(self.totals) - min(self.totals)) / 2 / self.total if len(self.totals) > 1 else None


@dataclass(frozen=True)
class Contest:
    title: str
    problem: Problem
    auto: str
    results: list[Result]
    absent: dict[str, str]

    @property
    def heading(self) -> str:
        problem = self.problem
        size = f"{len(problem.sources):,} × {len(problem.targets):,}"
        return f"{self.title}, {plural(problem.pair_count, 'listed pair') if problem.pairs else size}"

    def bars(self) -> list[Bar]:
        return [Bar(result.name, result.total, result.name not in PEERS, result.sampled) for result in self.results]

    def speedup(self, result: Result) -> float | None:
        return next((other.total / result.total for other in self.results if other.name == BASELINE), None)

    def mismatches(self) -> list[str]:
        return [
            f"{self.title}: {result.name} differs in {result.comparison.wrong_costs:,} of "
            f"{result.comparison.pairs:,} pairs: {result.comparison.example}"
            for result in self.results
            if result.comparison.wrong_costs
        ]

    def as_json(self) -> dict[str, Any]:
        def entry(result: Result) -> dict[str, Any]:
            speed = {"pairs_a_second": self.problem.pair_count / result.total, "speedup": self.speedup(result)}
            derived = {"total": result.total, "spread": result.spread, **speed}
            return {**vars(result), "comparison": result.comparison._asdict(), **derived}

        problem = self.problem
        return {
            "network": self.title,
            "nodes": problem.node_count,
            "arcs": len(problem.tail),
            "origins": len(problem.sources),
            "destinations": len(problem.targets),
            "pairs": problem.pair_count,
            "skims": problem.layers - 1,
            "max_cost": problem.limit if problem.limit < math.inf else None,
            "auto": self.auto,
            "results": [entry(result) for result in self.results],
            "absent": self.absent,
        }


def hold_contest(
    title: str, problem: Problem, names: Sequence[str], effort: Effort, ledger: Ledger | None = None
) -> Contest:
    """Run the methods and peers in turn. A `ledger` may hold answers that they must match."""
    ledger = ledger or Ledger(problem)
    results, absent = [], {}
    for name in names:
        with events.task(f"{title}: timing {name}"):
            outcome = _contend(name, problem, effort, ledger)
        if isinstance(outcome, Result):
            results.append(outcome)
        elif name in PEERS:
            absent[name] = outcome.reason
        else:
            raise OdspError(f"{title}: {name} {outcome.reason}")
    return Contest(title, problem, problem.best_method(), results, absent)


def _contend(name: str, problem: Problem, effort: Effort, ledger: Ledger) -> Result | Absence:
    peer = PEERS.get(name)
    # Peers start from the smaller set, as odsp does. So must a sample of listed pairs, or it would not scale.
    flip = bool(peer or problem.pairs) and len(problem.targets) < len(problem.sources)
    posed = problem.flipped() if flip else problem
    trial = run_trial(name, posed, effort)
    if isinstance(trial, Absence):
        return trial
    rows, columns = posed.cells(trial.rows)
    if peer and peer.integers:
        comparison = _compare_rounded(posed, trial, effort.threads)
    elif flip and not problem.pairs:
        comparison = ledger.enter(columns, rows, trial.values.transpose(0, 2, 1))
    else:
        comparison = ledger.enter(rows, columns, trial.values)
    answered = len(rows) * len(columns)
    return Result(
        name=name,
        threads=1 if peer and not peer.threaded else effort.threads,
        preparation=median(trial.preparations),
        query=median(trial.queries),
        totals=[sum(times) for times in zip(trial.preparations, trial.queries, strict=True)],
        answered_pairs=answered,
        sampled=len(trial.rows) < len(posed.sources),
        peak_memory=trial.peak_memory,
        fallback_share=trial.fallback_pairs / max(answered, 1) if name in ("bidirectional", "rounds") else None,
        rounded_to=integer_unit(problem.weight) if peer and peer.integers else None,
        comparison=comparison,
    )


def _compare_rounded(problem: Problem, trial: Trial, threads: int) -> Comparison:
    """Against odsp's answer for the same rounded weights, so that no tolerance is needed."""
    problem, ledger, cells = rounded(problem), Ledger(problem), problem.cells(trial.rows)
    ledger.enter(*cells, prepare_method(problem.best_method(), problem, threads).answer(trial.rows).values)
    return ledger.enter(*cells, trial.values)
