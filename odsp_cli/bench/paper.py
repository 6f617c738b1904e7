"""Test the claims of Kodialam and Orlin's paper. Operations are counted, not timed, so a seed fixes the result."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from odsp_cli.bench.paper_counts import ROOTS, GraphFamily, OperationCounts, count_operations
from odsp_cli.core import events
from odsp_cli.core.workers import Workers
from odsp_cli.errors import OdspError
from odsp_cli.generate.networks import COSTS
from odsp_cli.writers.plots import save_plot

SIZES = {"complete": (500, 800, 1250, 2000), "sparse": (750, 1900, 4800, 12_000)}
SEEDS = 3
_TOLERANCE = 0.05  # How far a fitted exponent may exceed its bound's, since the fit is noisy.


class GrowthFit(NamedTuple):
    """How a counter grows with n on each family of graphs, fitted to c × n^exponent."""

    counter: str
    nodes: dict[str, list[int]]  # The dictionaries are keyed by graph family.
    values: dict[str, list[float]]  # The mean over the seeds.
    exponent: dict[str, float]
    bound: str  # The paper's bound as a function of n, up to a constant.
    bound_exponent: dict[str, float]  # The exponent fitted to that bound over the same sizes.

    def within_bound(self) -> bool:
        return all(self.exponent[family] <= self.bound_exponent[family] + _TOLERANCE for family in self.exponent)

    def __str__(self) -> str:
        return f"n^{_range(self.exponent)}"

    def versus_bound(self) -> str:
        return f"{self}; {self.bound} is n^{_range(self.bound_exponent)}"


class Claim(NamedTuple):
    claim: str
    where: str
    measured: str
    holds: bool
    growth: tuple[GrowthFit, ...] = ()


_BOUNDS: dict[str, Callable[[int], float]] = {
    "ln n": math.log,
    "ln² n": lambda n: math.log(n) ** 2,
    "√(n ln n)": lambda n: math.sqrt(n * math.log(n)),
    "√(n ln³ n)": lambda n: math.sqrt(n) * math.log(n) ** 1.5,
    "a constant": lambda n: 1.0,
}


def measure_claims(threads: int, seed: int = 0, sizes: Mapping[str, Sequence[int]] = SIZES) -> list[Claim]:
    plan = [(GraphFamily(shape, costs), nodes) for shape in sizes for costs in COSTS for nodes in sizes[shape]]
    runs: list[OperationCounts] = []
    with Workers(threads) as workers, events.task("Testing the paper's claims", SEEDS * len(plan)) as advance:
        for family, nodes in plan:
            for _ in range(SEEDS):
                runs.append(count_operations(family, nodes, seed * SEEDS * len(plan) + len(runs), workers))
                advance(1)
    return evaluate_claims(runs)


def evaluate_claims(runs: Sequence[OperationCounts]) -> list[Claim]:
    wrong = sum(run.wrong_costs for run in runs)
    if wrong:
        raise OdspError(f"{wrong:,} verified costs differ from Dijkstra's. This is a bug in odsp: please report it.")
    return [claim(runs) for claim in (_meeting, _revealed, _depth, _patching, _verification, _rounds, _work)]


def claims_json(claims: Sequence[Claim]) -> list[dict[str, Any]]:
    return [{**claim._asdict(), "growth": [growth._asdict() for growth in claim.growth]} for claim in claims]


def plot_claims(claims: Sequence[Claim], path: Any) -> None:
    """Draw one panel per counter. The extension of `path` selects the format."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator, NullLocator

    panels = [(claim, growth) for claim in claims for growth in claim.growth]
    figure = Figure(figsize=(16, 8.5), layout="constrained")
    figure.suptitle("The paper's claims with the paper's constants (dotted: its bound, through the first point)")
    for index, (claim, growth) in enumerate(panels):
        axes = figure.add_subplot(2, -(-len(panels) // 2), index + 1, xscale="log", yscale="log", xlabel="nodes, n")
        axes.set_title(f"{growth.counter}\n{claim.where}: {growth.bound}", fontsize=10)
        for family, nodes in growth.nodes.items():
            values, bound = growth.values[family], np.array([_BOUNDS[growth.bound](n) for n in nodes])
            (line,) = axes.plot(nodes, values, "o-", label=f"{family}: n^{growth.exponent[family]:.2f}")
            axes.plot(nodes, bound * values[0] / bound[0], ":", color=line.get_color())
        low, high = axes.get_ylim()
        if high < 20 * low:
            axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:,.10g}")
            axis.set_minor_locator(NullLocator())
        axes.legend(fontsize=8)
    save_plot(figure, path)


def _meeting(runs: Sequence[OperationCounts]) -> Claim:
    disjoint_pairs, pairs = sum(run.disjoint_pairs for run in runs), len(runs) * ROOTS**2
    measured = f"{pairs - disjoint_pairs:,} of {pairs:,} pairs met, on {len(runs)} graphs"
    return Claim("Trees of 4√(n ln n) nodes meet", "Lemmas 6, 13, 23", measured, disjoint_pairs == 0)


def _revealed(runs: Sequence[OperationCounts]) -> Claim:
    growth = _fit(runs, "Arcs revealed per tree", lambda run: run.revealed, "√(n ln n)")
    return Claim("Arcs revealed grow as √(n ln n)", "Lemma 7", growth.versus_bound(), growth.within_bound(), (growth,))


def _depth(runs: Sequence[OperationCounts]) -> Claim:
    growth = _fit(runs, "Depth of the deepest tree", lambda run: run.depth, "ln n")
    deepest = max(run.depth / math.log(run.nodes) for run in runs)
    holds = all(run.depth <= (3 * run.family.c_b + 3) * math.log(run.nodes) for run in runs)
    return Claim(
        "Tree depth is at most 6 ln n", "Lemmas 12, 27", f"at most {deepest:.1f} ln n; {growth}", holds, (growth,)
    )


def _patching(runs: Sequence[OperationCounts]) -> Claim:
    shared = _fit(runs, "Shared nodes per pair", lambda run: run.shared, "ln² n")
    updates = _fit(runs, "Patch updates per pair", lambda run: run.patches, "ln² n")
    return Claim(
        "Shared nodes and patch updates per pair are O(log² n)",
        "Theorems 16, 17, 28",
        f"nodes {shared}; updates {updates.versus_bound()}",
        shared.within_bound() and updates.within_bound(),
        (shared, updates),
    )


def _verification(runs: Sequence[OperationCounts]) -> Claim:
    failed, pairs = sum(run.matrix_test_failed for run in runs), sum(run.unverified for run in runs)
    expected = sum(1 / run.nodes for run in runs)  # The paper's O(1/n), with a constant of 1.
    measured = f"failed for {failed} of {len(runs)} matrices and {pairs:,} of {len(runs) * ROOTS**2:,} pairs"
    return Claim("Verification almost never fails", "Theorem 18, section 4.2", measured, failed <= math.ceil(expected))


def _rounds(runs: Sequence[OperationCounts]) -> Claim:
    growth = _fit(runs, "Rounds per tree", lambda run: run.rounds, "ln n")
    max_rounds = max(run.rounds / math.log(run.nodes) for run in runs)
    measured = f"at most {max_rounds:.1f} ln n on average; {growth.versus_bound()}"
    return Claim("Rounds are O(log n)", "Lemma 34", measured, growth.within_bound(), (growth,))


def _work(runs: Sequence[OperationCounts]) -> Claim:
    pair = _fit(runs, "Steps for one pair", lambda run: run.pair_steps, "√(n ln³ n)")
    title = f"Steps for {ROOTS} × {ROOTS}, relative to Dijkstra"
    matrix = _fit(runs, title, lambda run: run.matrix_steps / run.dijkstra_steps, "a constant")
    smallest, largest = ({family: values[end] for family, values in matrix.values.items()} for end in (0, -1))
    return Claim(
        "With arcs sorted, one pair costs less than linear time, and a matrix less than repeated Dijkstra",
        "Sections 3, 4",
        f"steps per pair {pair}; a {ROOTS} × {ROOTS} matrix takes {_range(smallest)} of Dijkstra's steps "
        f"at the smallest n, {_range(largest)} at the largest",
        max(pair.exponent.values()) < 1 and max(largest.values()) < 1 and max(matrix.exponent.values()) < 0,
        (pair, matrix),
    )


def _fit(
    runs: Sequence[OperationCounts], counter: str, read: Callable[[OperationCounts], float], bound: str
) -> GrowthFit:
    samples: dict[str, dict[int, list[float]]] = {}
    for run in runs:
        samples.setdefault(str(run.family), {}).setdefault(run.nodes, []).append(read(run))
    growth = GrowthFit(counter, {}, {}, {}, bound, {})
    for family, by_size in samples.items():
        nodes = growth.nodes[family] = sorted(by_size)
        growth.values[family] = [float(np.mean(by_size[n])) for n in nodes]
        growth.exponent[family] = _exponent(nodes, growth.values[family])
        growth.bound_exponent[family] = _exponent(nodes, [_BOUNDS[bound](n) for n in nodes])
    return growth


def _exponent(nodes: Sequence[int], values: Sequence[float]) -> float:
    return float(np.polyfit(np.log(nodes), np.log(values), 1)[0])


def _range(by_family: Mapping[str, float]) -> str:
    low, high = (f"{end(by_family.values()):.2f}" for end in (min, max))
    return low if low == high else f"{low}–{high}"
