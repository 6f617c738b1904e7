"""Time several solvers (odsp's methods and peers) on one problem, and check that their answers agree."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

from odsp_cli.bench.chart import Timing
from odsp_cli.bench.peers import PEERS, integer_unit, with_rounded_weights
from odsp_cli.bench.problem import Problem, prepare_method
from odsp_cli.bench.runner import Measurement, RunSettings, Skipped, measure_solver
from odsp_cli.bench.validation import Agreement, ReferenceAnswers
from odsp_cli.core import events
from odsp_cli.core.wording import plural
from odsp_cli.errors import OdspError

BASELINE = "dijkstra"


@dataclass(frozen=True)
class SolverResult:
    name: str
    threads: int
    preparation: float  # Median seconds.
    query: float
    totals: list[float]  # Seconds, one per repeat.
    answered_pairs: int
    sampled: bool
    peak_memory: int
    fallback_share: float | None
    rounded_to: float | None
    comparison: Agreement

    @property
    def total(self) -> float:
        return median(self.totals)

    @property
    def spread(self) -> float | None:
        """Half the range of the totals, as a share of their median."""
        return (max(self.totals) - min(self.totals)) / 2 / self.total if len(self.totals) > 1 else None


@dataclass(frozen=True)
class Benchmark:
    title: str
    problem: Problem
    auto: str
    results: list[SolverResult]
    skipped: dict[str, str]

    @property
    def heading(self) -> str:
        problem = self.problem
        size = f"{len(problem.sources):,} × {len(problem.targets):,}"
        return f"{self.title}, {plural(problem.pair_count, 'listed pair') if problem.pairs else size}"

    def timings(self) -> list[Timing]:
        return [Timing(result.name, result.total, result.name not in PEERS, result.sampled) for result in self.results]

    def speedup(self, result: SolverResult) -> float | None:
        return next((other.total / result.total for other in self.results if other.name == BASELINE), None)

    def mismatches(self) -> list[str]:
        return [
            f"{self.title}: {result.name} differs in {result.comparison.wrong_costs:,} of "
            f"{result.comparison.pairs:,} pairs: {result.comparison.example}"
            for result in self.results
            if result.comparison.wrong_costs
        ]

    def as_json(self) -> dict[str, Any]:
        def entry(result: SolverResult) -> dict[str, Any]:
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
            "absent": self.skipped,
        }


def run_benchmark(
    title: str, problem: Problem, names: Sequence[str], settings: RunSettings, reference: ReferenceAnswers | None = None
) -> Benchmark:
    """Run the named methods and peers in turn. `reference` may already hold answers that they must match."""
    reference = reference or ReferenceAnswers(problem)
    results, skipped = [], {}
    for name in names:
        with events.task(f"{title}: timing {name}"):
            outcome = _run_solver(name, problem, settings, reference)
        if isinstance(outcome, SolverResult):
            results.append(outcome)
        elif name in PEERS:
            skipped[name] = outcome.reason
        else:
            raise OdspError(f"{title}: {name} {outcome.reason}")
    return Benchmark(title, problem, problem.best_method(), results, skipped)


def _run_solver(
    name: str, problem: Problem, settings: RunSettings, reference: ReferenceAnswers
) -> SolverResult | Skipped:
    peer = PEERS.get(name)
    # Peers search from the smaller side, as odsp does. So must a sample of listed pairs, or it would not extrapolate.
    transpose = bool(peer or problem.pairs) and len(problem.targets) < len(problem.sources)
    oriented = problem.transposed() if transpose else problem
    measurement = measure_solver(name, oriented, settings)
    if isinstance(measurement, Skipped):
        return measurement
    rows, columns = oriented.cells(measurement.rows)
    if peer and peer.integer_weights:
        comparison = _compare_rounded(oriented, measurement, settings.threads)
    elif transpose and not problem.pairs:
        comparison = reference.compare(columns, rows, measurement.values.transpose(0, 2, 1))
    else:
        comparison = reference.compare(rows, columns, measurement.values)
    answered = len(rows) * len(columns)
    return SolverResult(
        name=name,
        threads=1 if peer and not peer.threaded else settings.threads,
        preparation=median(measurement.preparations),
        query=median(measurement.queries),
        totals=[sum(times) for times in zip(measurement.preparations, measurement.queries, strict=True)],
        answered_pairs=answered,
        sampled=len(measurement.rows) < len(oriented.sources),
        peak_memory=measurement.peak_memory,
        fallback_share=measurement.fallback_pairs / max(answered, 1) if name in ("bidirectional", "rounds") else None,
        rounded_to=integer_unit(problem.weight) if peer and peer.integer_weights else None,
        comparison=comparison,
    )


def _compare_rounded(problem: Problem, measurement: Measurement, threads: int) -> Agreement:
    """Compare with odsp's answer for the same rounded weights, so that no extra tolerance is needed."""
    reference, cells = ReferenceAnswers(problem), problem.cells(measurement.rows)
    problem = with_rounded_weights(problem)
    reference.compare(*cells, prepare_method(problem.best_method(), problem, threads).answer(measurement.rows).values)
    return reference.compare(*cells, measurement.values)
