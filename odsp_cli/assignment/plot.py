"""`odsp assign --plot`: a band for each direction of each link, as wide as its flow, and the gap by iteration."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from odsp_cli.assignment.demand import trip_count
from odsp_cli.assignment.flows import arc_lines
from odsp_cli.assignment.solution import Solution
from odsp_cli.core.arrays import Floats
from odsp_cli.core.wording import plural
from odsp_cli.geometry.lines import Lines
from odsp_cli.writers.maps import INK, KEY_LEFT, MAX_VECTORS, BaseMap, line_width, round_down, short_name

_VOC_BREAKS = (0.5, 0.7, 0.85, 1.0, 1.2)
_VOC_COLOURS = ("#4f8fc0", "#8cc5b0", "#f2d45c", "#f29b3c", "#d7402b", "#7a1238")  # Safe for colour blindness.
_QUIET = 0.02  # Of the greatest flow. Quieter links are left off the map if they would more than double its extent.
_NO_VOC, _UNUSED = "#8896a4", "#d5d9dd"


def draw_assignment(solution: Solution) -> Figure:
    plan, lines = solution.plan, arc_lines(solution.plan.network)
    busy = lines.take(np.flatnonzero(solution.flow >= _QUIET * solution.flow.max())).xy
    is_cropped = len(busy) > 1 and 0 < np.ptp(busy, axis=0).max() < np.ptp(lines.xy, axis=0).max() / 2
    base = BaseMap(busy if is_cropped else lines.xy, plan.network.nodes.crs, plan.network.credit)
    base.lines(lines, color=_UNUSED, linewidth=line_width(len(lines.sizes)) / 2, zorder=1)

    used = np.flatnonzero((solution.flow > 0) & (lines.sizes > 0))
    used = used[np.lexsort((solution.flow[used], solution.voc[used]))]  # The most congested are drawn last, on top.
    widest = float(np.clip(220 / math.sqrt(len(used) + 1), 3.2, 9))
    most = float(solution.flow.max()) or 1.0
    widths = np.maximum(widest * solution.flow[used] / most, 0.18)
    has_voc = np.isfinite(plan.problem.delay.capacity[used])
    colours = np.where(has_voc, np.array(_VOC_COLOURS)[np.searchsorted(_VOC_BREAKS, solution.voc[used])], _NO_VOC)
    xy, offsets = _beside(lines.take(used), (widths / 2 + 0.015 * widest) * base.per_point, base.stretch)
    bands = [xy[start:end] for start, end in pairwise(offsets.tolist())]
    style: dict[str, Any] = {"capstyle": "round", "rasterized": len(used) > MAX_VECTORS, "zorder": 2}
    base.axes.add_collection(LineCollection(bands, colors=list(colours), linewidths=widths, **style))

    _add_titles(base, solution, is_cropped)
    _add_keys(base, plan.has_capacity, not has_voc.all(), most, widest)
    if not plan.options.all_or_nothing:
        _draw_gaps(base.figure.add_axes((KEY_LEFT + 0.045, 0.09, 0.165, 0.2)), solution.gaps, plan.options.target_gap)
    return base.figure


def _beside(lines: Lines, distance: Floats, stretch: float) -> Lines:
    """Move each line to the right of its direction of travel."""
    step = np.diff(lines.xy * [1, stretch], axis=0, append=np.zeros((1, 2)))
    step[lines.offsets[1:] - 1] = 0
    step /= np.maximum(np.hypot(*step.T), 1e-300)[:, None]
    along = step + np.roll(step, 1, axis=0)
    along /= np.maximum(np.hypot(*along.T), 1e-300)[:, None]
    right = along[:, ::-1] * [1, -1 / stretch]
    return Lines(lines.xy + right * np.repeat(distance, lines.sizes)[:, None], lines.offsets)


def _add_titles(base: BaseMap, solution: Solution, is_cropped: bool) -> None:
    plan = solution.plan
    loaded = trip_count(float(plan.demand.trips.amount[solution.loading.has_path].sum()))
    if plan.options.all_or_nothing:
        title, detail = "All-or-nothing flows", f"{loaded} on their cheapest paths at free flow"
    else:
        title = "Flows at user equilibrium" if solution.converged else "Flows, not yet at equilibrium"
        detail = f"{loaded}, relative gap {solution.gaps[-1]:.2g} after {plural(len(solution.gaps), 'iteration')}"
    base.titles(
        title, f"{short_name(plan.network.name)}: {detail}" + ". Quiet outskirts are not shown" * bool(is_cropped)
    )


def _add_keys(base: BaseMap, has_capacity: bool, some_lack_it: bool, most: float, widest: float) -> None:
    round_flow = round_down(most)
    flows = [round_flow, round_flow / 2, round_flow / 5]
    style: dict[str, Any] = {"color": _NO_VOC, "solid_capstyle": "butt"}
    bands = [Line2D([], [], linewidth=widest * flow / most, label=f"{flow:,.10g}", **style) for flow in flows]
    base.key([*bands, Line2D([], [], linewidth=0.6, color=_UNUSED, label="none")], "Flow (drawn on the right)", 0.89)
    if has_capacity:
        between = [f"{low:.2f} to {high:.2f}" for low, high in pairwise(_VOC_BREAKS)]
        labels = [f"up to {_VOC_BREAKS[0]:.2f}", *between, f"over {_VOC_BREAKS[-1]:.2f}"]
        patches = [Patch(color=colour, label=label) for colour, label in zip(_VOC_COLOURS, labels, strict=True)][::-1]
        base.key(patches + [Patch(color=_NO_VOC, label="never congests")] * some_lack_it, "Flow over capacity", 0.69)


def _draw_gaps(axes: Axes, gaps: list[float], target: float) -> None:
    shown = np.maximum(gaps, min(target / 100, *(gap for gap in [*gaps, 1] if gap > 1e-14)))  # A log scale has no zero.
    axes.semilogy(np.arange(1, len(gaps) + 1), shown, color=INK, marker="." if len(gaps) < 40 else "", linewidth=1.2)
    axes.axhline(target, color=_VOC_COLOURS[-2], linestyle="--", linewidth=0.8)
    axes.text(0.03, target, "target", transform=axes.get_yaxis_transform(), size=8, color=_VOC_COLOURS[-2], va="bottom")
    axes.set_title("Relative gap", loc="left", size=10, weight="bold", x=-0.2)
    axes.set_xlabel("Iteration", size=9)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    axes.tick_params(labelsize=8)
    axes.minorticks_off()
    axes.spines[["top", "right"]].set_visible(False)
