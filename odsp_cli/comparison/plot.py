"""A comparison as a picture: how large the changes are, and which zones they affect."""

from typing import TYPE_CHECKING, Any

import numpy as np

from odsp_cli.comparison.summary import ChangeSummary, figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from odsp_cli.comparison.places import ZonePlaces

_BETTER, _WORSE = "#0b6bcb", "#d9531e"
_BINS, _ZONES = 40, 12


def draw_changes(summary: ChangeSummary, places: "ZonePlaces | None" = None, id_col: str | None = None) -> "Figure":
    from matplotlib.figure import Figure

    picture = Figure(figsize=(10, 4.4) if places is None else (12, 7), layout="constrained")
    before, after = (_short(side.name[::-1], 40)[::-1] for side in summary.comparison.sides)  # A path keeps its end.
    counts = ", ".join(f"{count:,} {kind.title.lower()}" for kind, count in summary.counts.items())
    title = f"{before} to {after}\nOf {summary.comparison.compared:,} pairs: {counts}"
    picture.suptitle(title, fontsize=11, parse_math=False)
    if places is None:
        sizes, zones = picture.subplots(1, 2)
    else:
        from odsp_cli.comparison.zone_map import draw_zone_map

        panels = picture.subplot_mosaic("ms;mz", width_ratios=[3, 2])
        sizes, zones = panels["s"], panels["z"]
        draw_zone_map(panels["m"], summary, places, id_col, (_BETTER, _WORSE))
    _draw_sizes(sizes, summary)
    _draw_zones(zones, summary)
    for axes in (sizes, zones):
        axes.spines[["top", "right"]].set_visible(False)
    return picture


def _draw_sizes(axes: Any, summary: ChangeSummary) -> None:
    axes.set(xlabel="Change in cost", ylabel="Pairs")
    width = summary.highest / _BINS - summary.lowest / _BINS
    if not width:
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, "No cost rose or fell", ha="center", transform=axes.transAxes)
        return
    edges = np.arange(np.floor(summary.lowest / width) - 1, np.ceil(summary.highest / width) + 2) * width
    pairs = np.zeros(len(edges) - 1, np.int64)
    for changes in summary.comparison.changes():
        pairs += np.histogram(changes.change, edges)[0]
    axes.bar(edges[:-1], pairs, width, align="edge", color=np.where(edges[:-1] < 0, _BETTER, _WORSE))
    axes.yaxis.get_major_locator().set_params(integer=True)
    axes.yaxis.set_major_formatter("{x:,.0f}")


def _draw_zones(axes: Any, summary: ChangeSummary) -> None:
    zones = summary.most_affected(_ZONES)
    colours = [_BETTER if zone.net < 0 else _WORSE for zone in zones]
    axes.barh(range(len(zones)), [zone.net for zone in zones], color=colours)
    names = [
        _short(zone.zone, 24) + (f" ({figure(zone.cut_or_joined)} cut or joined)" if zone.cut_or_joined else "")
        for zone in zones
    ]
    axes.set_yticks(range(len(zones)), names, parse_math=False)
    axes.set(xlabel="Net change, from and to the zones most affected", ylim=(max(len(zones), 4) - 0.5, -0.5))


def _short(text: str, width: int) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= width else f"{text[: width - 3]}..."
