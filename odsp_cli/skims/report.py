"""The report of a solve: the summary's last lines, and `--report`."""

from collections import Counter
from typing import Any, NamedTuple

from odsp_cli import __version__
from odsp_cli.core import clock, events
from odsp_cli.core.wording import plural
from odsp_cli.skims.plan import Plan
from odsp_cli.skims.request import Request
from odsp_cli.zones.connectivity import Connectivity


class PassStatistics(NamedTuple):
    """The counts and times of one pass over a matrix."""

    counts: Counter[str]
    prepare_seconds: float
    pass_seconds: float  # Solving and writing, which overlap.
    write_seconds: float
    remark: str


def make_report(request: Request, statistics: PassStatistics) -> dict[str, Any]:
    plan, options = request.plan, request.plan.options
    pairs, empty, fallbacks = plan.od.pair_count, statistics.counts["empty"], statistics.counts["fallback_pairs"]
    with events.recording(request.warnings):
        unreachable = explain_empty_pairs(plan, empty, "path")
    prepare = request.plan_seconds + statistics.prepare_seconds
    solve = prepare + statistics.pass_seconds - statistics.write_seconds
    steps = {"read": request.read_seconds, "solve": solve, "write": statistics.write_seconds}
    seconds = clock.with_total(steps, request.compiled_before)

    result = [plural(pairs, "pair"), f"{unreachable:,} unreachable"]
    if options.has_cutoff:
        result.append(f"{empty - unreachable:,} past the cut-off, {pairs - empty:,} kept")
    search = [statistics.remark] if statistics.remark else []
    if plan.choice.method in ("bidirectional", "rounds"):
        search.append(f"{plural(fallbacks, 'pair')} ({fallbacks / pairs:.1%}) fell back to Dijkstra")
    verified = statistics.counts["verified"]
    checked = f"{plural(verified, 'origin')} against plain Dijkstra: no difference"
    if verified < min(options.verify or 0, 1):
        checked = "nothing, since the chosen origins are in parts that were already done"
    lines = {
        "Search": "; ".join(search),
        "Result": ", ".join(result),
        "Verified": checked if options.verify else "",
        "Seconds": clock.describe_seconds(seconds, options.thread_count),
    }
    return {
        "odsp": __version__,
        "method": plan.choice.method,
        "origins": len(plan.sources),
        "destinations": len(plan.targets),
        "pairs": pairs,
        "unreachable": unreachable,
        "cut_off": empty - unreachable,
        "fallback_pairs": fallbacks,
        "verified_origins": verified,
        "threads": options.thread_count,
        "seconds": {**seconds, "prepare": prepare},
        "summary": {**plan.summary_lines, **{title: text for title, text in lines.items() if text}},
        "warnings": list(request.warnings),
    }


def explain_empty_pairs(plan: Plan, empty: int, noun: str) -> int:
    """Warn of the pairs with no path, and return their number. Other empty pairs are past a cut-off."""
    if not empty:
        return 0
    connectivity = Connectivity(plan.network, plan.od)
    if explanation := connectivity.explanation(noun):
        events.warn(explanation)
    if plan.options.has_cutoff:
        return connectivity.unreachable
    if plan.options.intrazonal and (alone := empty - connectivity.unreachable):
        events.warn(f"--intrazonal leaves the cost within {plural(alone, 'zone')} empty: no other zone is in reach.")
    return empty
