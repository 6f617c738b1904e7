"""Contenders side by side on one problem, with every answer compared."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli import events
from odsp_cli.bench.peers import PEERS, integer_unit, rounded
from odsp_cli.bench.problem import Problem, prepare_method
from odsp_cli.bench.trial import Absence, Effort, Trial, run_trial
from odsp_cli.engine.graph import Costs
from odsp_cli.engine.method import TIE
from odsp_cli.errors import OdspError

BASELINE = "dijkstra"

Positions = NDArray[np.int64]


class Comparison(NamedTuple):
    pairs: int = 0  # Those that another contender has answered too.
    wrong_costs: int = 0
    other_skims: int = 0  # Paths that tie may differ in their skims.
    example: str = ""


class Ledger:
    """The first answer given for each pair. Later ones must agree with it."""

    def __init__(self, problem: Problem) -> None:
        self._own_zone = problem.own_zone
        self._targets = len(problem.targets)
        self._rows: dict[int, Costs] = {}  # Layers × targets, and NaN where there is no answer yet.

    def enter(self, rows: Positions, columns: Positions, values: Costs) -> Comparison:
        """`values` are layers × rows × columns. A zone's cost to itself is set by rule, and is not compared."""
        pairs = wrong_costs = other_skims = 0
        example = ""
        for row, new in zip(rows.tolist(), values.transpose(1, 0, 2), strict=True):
            record = self._rows.setdefault(row, np.full((len(new), self._targets), np.nan))
            old = record[:, columns]
            known = ~np.isnan(old[0])
            counts = known & (columns != self._own_zone[row])
            differs = ~np.isclose(new, old, rtol=TIE, atol=0) & counts
            differs[0] |= np.isnan(new[0])
            if differs[0].any() and not example:
                at = int(differs[0].argmax())
                example = f"origin number {row + 1} to destination number {columns[at] + 1}"
                example += f" is {new[0, at]:.15g}, not {old[0, at]:.15g}"
            pairs += int(counts.sum())
            wrong_costs += int(differs[0].sum())
            other_skims += int((differs[1:].any(axis=0) & np.isfinite(new[0])).sum())
            record[:, columns[~known]] = new[:, ~known]
        return Comparison(pairs, wrong_costs, other_skims, example)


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
    def pairs(self) -> int:
        return len(self.problem.sources) * len(self.problem.targets)

    def speedup(self, result: Result) -> float | None:
        return next((other.total / result.total for other in self.results if other.name == BASELINE), None)

    def mismatches(self) -> list[str]:
        return [
            f"On {self.title}, {result.name} differs in {result.comparison.wrong_costs:,} of "
            f"{result.comparison.pairs:,} pairs: {result.comparison.example}"
            for result in self.results
            if result.comparison.wrong_costs
        ]

    def as_json(self) -> dict[str, Any]:
        def entry(result: Result) -> dict[str, Any]:
            speed = {"pairs_a_second": self.pairs / result.total, "speedup": self.speedup(result)}
            derived = {"total": result.total, "spread": result.spread, **speed}
            return {**vars(result), "comparison": result.comparison._asdict(), **derived}

        problem = self.problem
        return {
            "network": self.title,
            "nodes": problem.node_count,
            "arcs": len(problem.tail),
            "origins": len(problem.sources),
            "destinations": len(problem.targets),
            "skims": problem.layers - 1,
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
        with events.task(f"Timing {name} on {title}"):
            outcome = _contend(name, problem, effort, ledger)
        if isinstance(outcome, Result):
            results.append(outcome)
        elif name in PEERS:
            absent[name] = outcome.reason
        else:
            raise OdspError(f"On {title}, {name} {outcome.reason}")
    return Contest(title, problem, problem.best_method(), results, absent)


def _contend(name: str, problem: Problem, effort: Effort, ledger: Ledger) -> Result | Absence:
    peer = PEERS.get(name)
    flip = peer is not None and len(problem.targets) < len(problem.sources)  # odsp too starts from the smaller set.
    posed = problem.flipped() if flip else problem
    trial = run_trial(name, posed, effort)
    if isinstance(trial, Absence):
        return trial
    columns = np.arange(len(posed.targets))
    if peer and peer.integers:
        comparison = _compare_rounded(posed, trial, effort.threads)
    elif flip:
        comparison = ledger.enter(columns, trial.rows, trial.values.transpose(0, 2, 1))
    else:
        comparison = ledger.enter(trial.rows, columns, trial.values)
    answered = len(trial.rows) * len(columns)
    return Result(
        name=name,
        threads=1 if peer and not peer.threaded else effort.threads,
        preparation=median(trial.preparations),
        query=median(trial.queries),
        totals=[sum(times) for times in zip(trial.preparations, trial.queries, strict=True)],
        answered_pairs=answered,
        sampled=len(trial.rows) < len(posed.sources),
        peak_memory=trial.peak_memory,
        fallback_share=trial.fallback_pairs / answered if name in ("bidirectional", "rounds") else None,
        rounded_to=integer_unit(problem.weight) if peer and peer.integers else None,
        comparison=comparison,
    )


def _compare_rounded(problem: Problem, trial: Trial, threads: int) -> Comparison:
    """Against odsp's answer for the same rounded weights, so that no tolerance is needed."""
    problem, ledger, columns = rounded(problem), Ledger(problem), np.arange(len(problem.targets))
    ledger.enter(trial.rows, columns, prepare_method(problem.best_method(), problem, threads).answer(trial.rows).values)
    return ledger.enter(trial.rows, columns, trial.values)
