"""A comparison as a picture: how large the changes are, and which zones they affect."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from odsp_cli.comparison.places import ZonePlaces
from odsp_cli.comparison.summary import ChangeSummary, figure
from odsp_cli.writers.maps import INK, KEY_LEFT, BaseMap, printable, short_name

_BETTER, _WORSE = "#0b6bcb", "#d9531e"
_BINS, _ZONES = 40, 12


def draw_changes(summary: ChangeSummary) -> Figure:
    picture = Figure(figsize=(10, 4.4), layout="constrained")
    picture.suptitle("\n".join(_titles(summary)), fontsize=11, parse_math=False)
    sizes, zones = picture.subplots(1, 2)
    _draw_sizes(sizes, summary)
    _draw_zones(zones, summary)
    for axes in (sizes, zones):
        axes.spines[["top", "right"]].set_visible(False)
    return picture


def draw_zone_map(summary: ChangeSummary, places: ZonePlaces, id_col: str | None) -> Figure:
    """Colour each zone by the net change of its pairs, with the sizes of the changes beside the map."""
    rows = places.rows_of(summary.zones, id_col)
    shown = np.flatnonzero(rows >= 0)
    shapes, corners = places.shapes(rows[shown])
    base = BaseMap(corners, places.crs)
    base.titles(*_titles(summary))
    base.values(shapes, summary.net_by_zone[shown], "Net change of its pairs", diverging=True)
    # A zone that is cut off loses a pair with every other, so only those that lost or gained the most are marked.
    cut = summary.cut_or_joined_by_zone[shown]
    if cut.any():
        marks = base.points(places.xy[rows[shown][cut > cut.max() / 2]], marker="x", color=INK, zorder=4)
        marks.set_label(f"{int(cut.max() // 2) + 1:,} or more")
        base.key([marks], "Pairs cut off or joined", top=0.58)
    sizes = base.figure.add_axes((KEY_LEFT + 0.06, 0.12, 0.91 - KEY_LEFT, 0.26))
    _draw_sizes(sizes, summary)
    sizes.tick_params(labelsize=8)
    sizes.locator_params("x", nbins=3)
    sizes.spines[["top", "right"]].set_visible(False)
    return base.figure


def _titles(summary: ChangeSummary) -> tuple[str, str]:
    before, after = (printable(short_name(side.name), 35) for side in summary.comparison.sides)
    counts = ", ".join(f"{count:,} {kind.title.lower()}" for kind, count in summary.counts.items())
    return f"{before} to {after}", f"Of {summary.comparison.compared:,} pairs: {counts}"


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
        printable(zone.zone, 24) + (f" ({figure(zone.cut_or_joined)} cut or joined)" if zone.cut_or_joined else "")
        for zone in zones
    ]
    axes.set_yticks(range(len(zones)), names, parse_math=False)
    axes.set(xlabel="Net change, from and to the zones most affected", ylim=(max(len(zones), 4) - 0.5, -0.5))
