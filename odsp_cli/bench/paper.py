"""The paper's claims, each beside what was measured. Only counters are used, so a seed always gives the same result."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from odsp_cli.bench.paper_trial import ROOTS, Counts, Family, run_trial
from odsp_cli.core import events
from odsp_cli.core.workers import Workers
from odsp_cli.errors import OdspError
from odsp_cli.generate.networks import COSTS
from odsp_cli.writers.plots import save_plot

SIZES = {"complete": (500, 800, 1250, 2000), "sparse": (750, 1900, 4800, 12_000)}
SEEDS = 3
_LEEWAY = 0.05  # How far an exponent fitted to a few noisy sizes may pass that of its bound.


class Growth(NamedTuple):
    """A counter against n, on each family of graphs, with its fit to c × n^exponent."""

    counter: str
    nodes: dict[str, list[int]]  # All three are by family.
    values: dict[str, list[float]]  # The mean over the seeds.
    exponent: dict[str, float]
    bound: str  # The function of n that the paper gives, up to a constant...
    bound_exponent: dict[str, float]  # ...and its exponent over the same sizes.

    def within_bound(self) -> bool:
        return all(self.exponent[family] <= self.bound_exponent[family] + _LEEWAY for family in self.exponent)

    def __str__(self) -> str:
        return f"n^{_range(self.exponent)}"

    def beside_bound(self) -> str:
        return f"{self}; {self.bound} is n^{_range(self.bound_exponent)}"


class Claim(NamedTuple):
    claim: str
    where: str
    measured: str
    holds: bool
    growth: tuple[Growth, ...] = ()


_BOUNDS: dict[str, Callable[[int], float]] = {
    "ln n": math.log,
    "ln² n": lambda n: math.log(n) ** 2,
    "√(n ln n)": lambda n: math.sqrt(n * math.log(n)),
    "√(n ln³ n)": lambda n: math.sqrt(n) * math.log(n) ** 1.5,
    "a constant": lambda n: 1.0,
}


def measure_claims(threads: int, seed: int = 0, sizes: Mapping[str, Sequence[int]] = SIZES) -> list[Claim]:
    plan = [(Family(shape, costs), nodes) for shape in sizes for costs in COSTS for nodes in sizes[shape]]
    trials: list[Counts] = []
    with Workers(threads) as workers, events.task("Testing the paper's claims", SEEDS * len(plan)) as advance:
        for family, nodes in plan:
            for _ in range(SEEDS):
                trials.append(run_trial(family, nodes, seed * SEEDS * len(plan) + len(trials), workers))
                advance(1)
    return judge(trials)


def judge(trials: Sequence[Counts]) -> list[Claim]:
    wrong = sum(trial.wrong for trial in trials)
    if wrong:
        raise OdspError(f"{wrong:,} verified costs differ from Dijkstra's. This is a fault in odsp: please report it.")
    return [claim(trials) for claim in (_meeting, _revealed, _depth, _patching, _verification, _rounds, _work)]


def claims_json(claims: Sequence[Claim]) -> list[dict[str, Any]]:
    return [{**claim._asdict(), "growth": [growth._asdict() for growth in claim.growth]} for claim in claims]


def plot_claims(claims: Sequence[Claim], path: Any) -> None:
    """A panel for each counter. `path` is a file's name, whose ending gives the format."""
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


def _meeting(trials: Sequence[Counts]) -> Claim:
    apart, pairs = sum(trial.apart for trial in trials), len(trials) * ROOTS**2
    measured = f"{pairs - apart:,} of {pairs:,} pairs met, on {len(trials)} graphs"
    return Claim("Trees of 4√(n ln n) nodes meet", "Lemmas 6, 13, 23", measured, apart == 0)


def _revealed(trials: Sequence[Counts]) -> Claim:
    growth = _fit(trials, "Arcs revealed a tree", lambda trial: trial.revealed, "√(n ln n)")
    return Claim("Arcs revealed grow as √(n ln n)", "Lemma 7", growth.beside_bound(), growth.within_bound(), (growth,))


def _depth(trials: Sequence[Counts]) -> Claim:
    growth = _fit(trials, "Depth of the deepest tree", lambda trial: trial.depth, "ln n")
    deepest = max(trial.depth / math.log(trial.nodes) for trial in trials)
    holds = all(trial.depth <= (3 * trial.family.c_b + 3) * math.log(trial.nodes) for trial in trials)
    return Claim(
        "Tree depth is at most 6 ln n", "Lemmas 12, 27", f"at most {deepest:.1f} ln n; {growth}", holds, (growth,)
    )


def _patching(trials: Sequence[Counts]) -> Claim:
    shared = _fit(trials, "Shared nodes a pair", lambda trial: trial.shared, "ln² n")
    updates = _fit(trials, "Patch updates a pair", lambda trial: trial.patches, "ln² n")
    return Claim(
        "Shared nodes and patch updates a pair are O(log² n)",
        "Theorems 16, 17, 28",
        f"nodes {shared}; updates {updates.beside_bound()}",
        shared.within_bound() and updates.within_bound(),
        (shared, updates),
    )


def _verification(trials: Sequence[Counts]) -> Claim:
    failed, pairs = sum(trial.whole_test_failed for trial in trials), sum(trial.unverified for trial in trials)
    expected = sum(1 / trial.nodes for trial in trials)  # The paper's O(1/n), with a constant of 1.
    measured = f"failed for {failed} of {len(trials)} matrices and {pairs:,} of {len(trials) * ROOTS**2:,} pairs"
    return Claim("Verification almost never fails", "Theorem 18, section 4.2", measured, failed <= math.ceil(expected))


def _rounds(trials: Sequence[Counts]) -> Claim:
    growth = _fit(trials, "Rounds a tree", lambda trial: trial.rounds, "ln n")
    most = max(trial.rounds / math.log(trial.nodes) for trial in trials)
    measured = f"at most {most:.1f} ln n on average; {growth.beside_bound()}"
    return Claim("Rounds are O(log n)", "Lemma 34", measured, growth.within_bound(), (growth,))


def _work(trials: Sequence[Counts]) -> Claim:
    pair = _fit(trials, "Steps for one pair", lambda trial: trial.pair_steps, "√(n ln³ n)")
    title = f"Steps for {ROOTS} × {ROOTS}, over Dijkstra's"
    matrix = _fit(trials, title, lambda trial: trial.matrix_steps / trial.dijkstra_steps, "a constant")
    smallest, largest = ({family: values[end] for family, values in matrix.values.items()} for end in (0, -1))
    return Claim(
        "With arcs sorted, one pair costs less than linear time, and a matrix less than repeated Dijkstra",
        "Sections 3, 4",
        f"a pair's steps {pair}; a {ROOTS} × {ROOTS} matrix takes {_range(smallest)} of Dijkstra's steps "
        f"at the smallest n, {_range(largest)} at the largest",
        max(pair.exponent.values()) < 1 and max(largest.values()) < 1 and max(matrix.exponent.values()) < 0,
        (pair, matrix),
    )


def _fit(trials: Sequence[Counts], counter: str, read: Callable[[Counts], float], bound: str) -> Growth:
    samples: dict[str, dict[int, list[float]]] = {}
    for trial in trials:
        samples.setdefault(str(trial.family), {}).setdefault(trial.nodes, []).append(read(trial))
    growth = Growth(counter, {}, {}, {}, bound, {})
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
