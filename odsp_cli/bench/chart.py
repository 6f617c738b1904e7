"""Format timings, and plot them for comparison."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from odsp_cli.core.wording import plural

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OURS, _THEIRS = "#0b6bcb", "#a3acb5"


class Timing(NamedTuple):
    name: str
    seconds: float
    ours: bool
    sampled: bool = False


def format_seconds(seconds: float) -> str:
    """Three significant digits, but no finer than a millisecond."""
    return f"{seconds:,.{0 if seconds >= 99.95 else 1 if seconds >= 9.995 else 2 if seconds >= 0.9995 else 3}f}"


def format_ratio(value: float) -> str:
    return (
        f"{value:,.0f}×"
        if value >= 19.95
        else f"{value:.1f}×"
        if value >= 1.995
        else f"{value:.{2 + (value < 0.01)}f}×"
    )


def draw_times(panels: Mapping[str, Sequence[Timing]], threads: int) -> "Figure":
    """Draw one panel per title, fastest first. Times are dots rather than bars, because the scale is logarithmic."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

    columns = min(len(panels), 2)
    rows, max_timings = -(-len(panels) // columns), max(map(len, panels.values()))
    figure = Figure(figsize=(max(6.4, 4.4 * columns), 0.4 + rows * (0.8 + 0.22 * max_timings)), layout="constrained")
    for index, (title, unsorted) in enumerate(panels.items()):
        timings = sorted(unsorted, key=lambda timing: timing.seconds)
        axes = figure.add_subplot(rows, columns, index + 1, xscale="log")
        axes.set_title(title, fontsize=10, loc="left", parse_math=False)
        low, high = timings[0].seconds, timings[-1].seconds
        margin = max(high / low, 10) ** 0.1
        axes.set(xlim=(low / margin, max(high, 10 * low) * margin**3), ylim=(len(timings) - 0.4, -0.6))
        for row, timing in enumerate(timings):
            colour, weight = (_OURS, "bold") if timing.ours else (_THEIRS, "normal")
            axes.hlines(row, low / margin, timing.seconds, colour, linewidth=1)
            axes.plot(timing.seconds, row, "o", color=colour, markerfacecolor="white" if timing.sampled else colour)
            label = f"{'~' * timing.sampled}{format_seconds(timing.seconds)} s"
            axes.annotate(label, (timing.seconds, row), (7, -3), textcoords="offset points", size=9, weight=weight)
        axes.set_yticks(range(len(timings)), [timing.name for timing in timings])
        axes.xaxis.set_major_locator(LogLocator(numticks=10))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: f"{seconds:,g}"))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.tick_params(labelsize=9, left=False)
        axes.spines[["top", "right"]].set_visible(False)
    sampled = any(timing.sampled for timings in panels.values() for timing in timings)
    caption = f"Seconds with {plural(threads, 'thread')} allowed, preparation included. Logarithmic scale."
    caption += " ~ Extrapolated from a sample." * sampled
    figure.supxlabel(caption, fontsize=9, color="#555555")
    return figure
