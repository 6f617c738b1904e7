"""Measurements compared with their targets, and Markdown tables of them."""

from collections.abc import Sequence
from typing import NamedTuple

from odsp_cli.bench.chart import format_ratio, format_seconds


class Metric(NamedTuple):
    work: str
    target: str
    measured: str
    met: bool
    detail: str  # The raw times behind the measurement.


def versus(ours: float, theirs: float, sampled: bool = False) -> str:
    return f"{format_seconds(ours)} against {'~' * sampled}{format_seconds(theirs)}"


def speedup_target(work: str, minimum: float, ours: float, theirs: float, sampled: bool = False) -> Metric:
    speedup = theirs / ours
    return Metric(
        work, f"{minimum:g}× as fast", format_ratio(speedup), speedup >= minimum, versus(ours, theirs, sampled)
    )


def slowdown_target(work: str, maximum: float, seconds: float, base: float) -> Metric:
    share = seconds / base
    return Metric(work, f"at most {maximum:g}× the time", format_ratio(share), share <= maximum, versus(seconds, base))


def time_target(work: str, maximum: float, seconds: float) -> Metric:
    return Metric(
        work, f"at most {maximum:g} s", f"{format_seconds(seconds)} s", seconds <= maximum, format_seconds(seconds)
    )


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f} MB"


def markdown(title: str, results: Sequence[Metric]) -> str:
    lines = [f"### {title}", "", "| Work | Target | Measured | Seconds |", "|---|---|---|---|"]
    for result in results:
        measured = result.measured + ("" if result.met else " (missed)")
        lines.append(f"| {result.work} | {result.target} | {measured} | {result.detail} |")
    return "\n".join(lines) + "\n"
