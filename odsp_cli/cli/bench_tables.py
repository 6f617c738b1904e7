"""The tables of `odsp bench`."""

from collections.abc import Sequence

from rich.console import Console

from odsp_cli.bench.chart import duration, ratio
from odsp_cli.bench.contest import Contest, Result
from odsp_cli.bench.paper import Claim
from odsp_cli.cli.console import new_table, plain
from odsp_cli.core.wording import plural

_HEADINGS = ("", "prepare", "query", "total", "±", "pairs/s", "MB", "fallback", "speed")


def show_contest(console: Console, contest: Contest) -> None:
    problem, results = contest.problem, contest.results
    console.print()
    console.print(plain(contest.heading, "bold"))
    console.print(
        f"{plural(problem.node_count, 'node')}, {plural(len(problem.tail), 'arc')}; auto picks {contest.auto}"
    )
    table = new_table(_HEADINGS, [_row(contest, result) for result in results])
    if console.measure(table).maximum >= console.width:
        table.padding = 0  # Rather than break a number in two.
    table.rows[min(range(len(results)), key=lambda row: results[row].total)].style = "bold"
    console.print(table)
    for line in _remarks(contest):
        console.print(plain(line))


def show_legend(console: Console, contests: Sequence[Contest], threads: int) -> None:
    results = [result for contest in contests for result in contest.results]
    lines = [
        f"Median seconds on {plural(threads, 'thread')}. ± is half the totals' range; speed is the ratio",
        "to dijkstra; MB is the peak of a process of its own.",
    ]
    if any(result.sampled for result in results):
        lines.append("~ Scaled up from a sample of origins. Its memory is the sample's.")
    if single := dict.fromkeys(result.name for result in results if result.threads < threads):
        lines.append(f"One thread, having no more: {', '.join(single)}.")
    if integer := dict.fromkeys(result.name for result in results if result.rounded_to):
        lines.append(f"Given rounded costs, and checked on those: {', '.join(integer)}.")
    console.print()
    console.print(plain("\n".join(lines), "dim"))


def show_claims(console: Console, claims: Sequence[Claim]) -> None:
    rows = [(f"{claim.claim}\n({claim.where})", claim.measured, "yes" if claim.holds else "NO") for claim in claims]
    table = new_table(("claim", "measured", "holds"), rows, labels=3)
    table.show_lines = True
    console.print(table, soft_wrap=False)


def _row(contest: Contest, result: Result) -> tuple[str, ...]:
    mark, speedup = "~" * result.sampled, contest.speedup(result)
    return (
        result.name,
        duration(result.preparation),
        mark + duration(result.query),
        mark + duration(result.total),
        _share(result.spread),
        _rate(contest.problem.pair_count / result.total),
        f"{result.peak_memory / 1e6:,.0f}",
        _share(result.fallback_share),
        "" if speedup is None else ratio(speedup),
    )


def _share(share: float | None) -> str:
    return "" if share is None else "<1%" if 0 < share < 0.005 else f"{share:.0%}"


def _rate(value: float) -> str:
    for unit in ("", "k", "M"):
        if value < 999.5:
            return f"{value:.3g}{unit}"
        value /= 1000
    return f"{value:.3g}G"


def _remarks(contest: Contest) -> list[str]:
    compared = sorted({result.comparison.pairs for result in contest.results[1:]})
    lines = []
    if compared and not contest.mismatches():
        extent = f"{compared[0]:,} to {compared[-1]:,} pairs" if len(compared) > 1 else plural(compared[0], "pair")
        lines.append(f"All costs agree: {extent} of different zones compared for each.")
    for result in contest.results:
        if result.comparison.other_skims:
            pairs = plural(result.comparison.other_skims, "pair")
            lines.append(f"{result.name} has other skims for {pairs}, as where paths tie.")
    return lines + [f"{name} {reason}." for name, reason in contest.absent.items()]
