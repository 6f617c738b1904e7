"""A measured figure beside its target, and tables of them."""

from collections.abc import Sequence
from typing import NamedTuple

from odsp_cli.bench.chart import duration, ratio


class Figure(NamedTuple):
    work: str
    target: str
    measured: str
    met: bool
    detail: str  # The seconds or bytes behind it.


def against(ours: float, theirs: float, sampled: bool = False) -> str:
    return f"{duration(ours)} against {'~' * sampled}{duration(theirs)}"


def faster(work: str, least: float, ours: float, theirs: float, sampled: bool = False) -> Figure:
    speedup = theirs / ours
    return Figure(work, f"{least:g}× as fast", ratio(speedup), speedup >= least, against(ours, theirs, sampled))


def no_slower(work: str, most: float, seconds: float, base: float) -> Figure:
    share = seconds / base
    return Figure(work, f"at most {most:g}× the time", ratio(share), share <= most, against(seconds, base))


def within(work: str, most: float, seconds: float) -> Figure:
    return Figure(work, f"at most {most:g} s", f"{duration(seconds)} s", seconds <= most, duration(seconds))


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f} MB"


def markdown(title: str, figures: Sequence[Figure]) -> str:
    lines = [f"### {title}", "", "| Work | Target | Measured | Seconds |", "|---|---|---|---|"]
    for figure in figures:
        measured = figure.measured + ("" if figure.met else " (missed)")
        lines.append(f"| {figure.work} | {figure.target} | {measured} | {figure.detail} |")
    return "\n".join(lines) + "\n"
