"""Times side by side, as a picture."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from odsp_cli.core.wording import plural

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OURS, _THEIRS = "#0b6bcb", "#a3acb5"


class Bar(NamedTuple):
    name: str
    seconds: float
    ours: bool
    sampled: bool = False


def duration(seconds: float) -> str:
    """In seconds, to three digits or the millisecond."""
    return f"{seconds:,.{0 if seconds >= 99.95 else 1 if seconds >= 9.995 else 2 if seconds >= 0.9995 else 3}f}"


def ratio(value: float) -> str:
    return (
        f"{value:,.0f}×"
        if value >= 19.95
        else f"{value:.1f}×"
        if value >= 1.995
        else f"{value:.{2 + (value < 0.01)}f}×"
    )


def draw_times(panels: Mapping[str, Sequence[Bar]], threads: int) -> "Figure":
    """A panel for each title, fastest first. The scale is logarithmic, so a dot marks each time, and no bar."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

    columns = min(len(panels), 2)
    rows, most = -(-len(panels) // columns), max(map(len, panels.values()))
    figure = Figure(figsize=(max(6.4, 4.4 * columns), 0.4 + rows * (0.8 + 0.22 * most)), layout="constrained")
    for index, (title, unsorted) in enumerate(panels.items()):
        bars = sorted(unsorted, key=lambda bar: bar.seconds)
        axes = figure.add_subplot(rows, columns, index + 1, xscale="log")
        axes.set_title(title, fontsize=10, loc="left", parse_math=False)
        low, high = bars[0].seconds, bars[-1].seconds
        margin = max(high / low, 10) ** 0.1
        axes.set(xlim=(low / margin, max(high, 10 * low) * margin**3), ylim=(len(bars) - 0.4, -0.6))
        for place, bar in enumerate(bars):
            colour, weight = (_OURS, "bold") if bar.ours else (_THEIRS, "normal")
            axes.hlines(place, low / margin, bar.seconds, colour, linewidth=1)
            axes.plot(bar.seconds, place, "o", color=colour, markerfacecolor="white" if bar.sampled else colour)
            label = f"{'~' * bar.sampled}{duration(bar.seconds)} s"
            axes.annotate(label, (bar.seconds, place), (7, -3), textcoords="offset points", size=9, weight=weight)
        axes.set_yticks(range(len(bars)), [bar.name for bar in bars])
        axes.xaxis.set_major_locator(LogLocator(numticks=10))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: f"{seconds:,g}"))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.tick_params(labelsize=9, left=False)
        axes.spines[["top", "right"]].set_visible(False)
    sampled = any(bar.sampled for bars in panels.values() for bar in bars)
    caption = f"Seconds with {plural(threads, 'thread')} allowed, preparation included. Logarithmic scale."
    caption += " ~ Scaled up from a sample." * sampled
    figure.supxlabel(caption, fontsize=9, color="#555555")
    return figure
