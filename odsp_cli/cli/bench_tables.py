"""The tables of `odsp bench`."""

from collections.abc import Sequence

from rich.console import Console

from odsp_cli.bench.benchmark import Benchmark, SolverResult
from odsp_cli.bench.chart import format_ratio, format_seconds
from odsp_cli.bench.paper import Claim
from odsp_cli.cli.console import new_table, plain
from odsp_cli.core.wording import plural

_HEADINGS = ("", "prepare", "query", "total", "±", "pairs/s", "MB", "fallback", "speed")


def show_benchmark(console: Console, benchmark: Benchmark) -> None:
    problem, results = benchmark.problem, benchmark.results
    console.print()
    console.print(plain(benchmark.heading, "bold"))
    console.print(
        f"{plural(problem.node_count, 'node')}, {plural(len(problem.tail), 'arc')}; auto picks {benchmark.auto}"
    )
    table = new_table(_HEADINGS, [_row(benchmark, result) for result in results])
    if console.measure(table).maximum >= console.width:
        table.padding = 0  # Narrow the table rather than wrap a number.
    table.rows[min(range(len(results)), key=lambda row: results[row].total)].style = "bold"
    console.print(table)
    for line in _remarks(benchmark):
        console.print(plain(line))


def show_legend(console: Console, benchmarks: Sequence[Benchmark], threads: int) -> None:
    results = [result for benchmark in benchmarks for result in benchmark.results]
    lines = [
        f"Median seconds on {plural(threads, 'thread')}. ±: half the range of the totals.",
        "speed: relative to dijkstra. MB: peak memory, in a separate process.",
    ]
    if any(result.sampled for result in results):
        lines.append("~ Extrapolated from a sample of origins. MB is for the sample only.")
    if single := dict.fromkeys(result.name for result in results if result.threads < threads):
        lines.append(f"Single-threaded: {', '.join(single)}.")
    if integer := dict.fromkeys(result.name for result in results if result.rounded_to):
        lines.append(f"Run and checked with rounded link costs: {', '.join(integer)}.")
    console.print()
    console.print(plain("\n".join(lines), "dim"))


def show_claims(console: Console, claims: Sequence[Claim]) -> None:
    rows = [(f"{claim.claim}\n({claim.where})", claim.measured, "yes" if claim.holds else "NO") for claim in claims]
    table = new_table(("claim", "measured", "holds"), rows, labels=3)
    table.show_lines = True
    console.print(table, soft_wrap=False)


def _row(benchmark: Benchmark, result: SolverResult) -> tuple[str, ...]:
    mark, speedup = "~" * result.sampled, benchmark.speedup(result)
    return (
        result.name,
        format_seconds(result.preparation),
        mark + format_seconds(result.query),
        mark + format_seconds(result.total),
        _share(result.spread),
        _rate(benchmark.problem.pair_count / result.total),
        f"{result.peak_memory / 1e6:,.0f}",
        _share(result.fallback_share),
        "" if speedup is None else format_ratio(speedup),
    )


def _share(share: float | None) -> str:
    return "" if share is None else "<1%" if 0 < share < 0.005 else f"{share:.0%}"


def _rate(value: float) -> str:
    for unit in ("", "k", "M"):
        if value < 999.5:
            return f"{value:.3g}{unit}"
        value /= 1000
    return f"{value:.3g}G"


def _remarks(benchmark: Benchmark) -> list[str]:
    compared = sorted({result.comparison.pairs for result in benchmark.results[1:]})
    lines = []
    if compared and not benchmark.mismatches():
        extent = f"{compared[0]:,} to {compared[-1]:,} pairs" if len(compared) > 1 else plural(compared[0], "pair")
        lines.append(f"All costs agree: {extent} compared per solver, intrazonal excluded.")
    for result in benchmark.results:
        if result.comparison.other_skims:
            pairs = plural(result.comparison.other_skims, "pair")
            lines.append(f"{result.name} has different skims for {pairs}, as can happen when paths tie.")
    return lines + [f"{name} {reason}." for name, reason in benchmark.skipped.items()]
