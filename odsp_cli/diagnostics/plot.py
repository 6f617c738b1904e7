"""`odsp check --plot`: the network's pieces and loose ends, and how the zones join it."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from odsp_cli.core.arrays import Floats, Mask
from odsp_cli.core.wording import plural
from odsp_cli.diagnostics.layers import LinkStatus, PlacedFindings
from odsp_cli.diagnostics.structure import NEAR_MISS
from odsp_cli.geometry.lines import Lines
from odsp_cli.writers.maps import HALO, INK, BaseMap, line_width, printable, short_name

_MAX_NAMED = 12
_MIN_CROPPED = 1000  # Links. A smaller network is always drawn whole.
_MAIN, _TRAP, _ZERO, _OUTLYING, _LOOSE = "#a9b1b9", "#e69f00", "#8ccbf0", "#7b2d9b", "#8a6a4a"
_ORIGIN, _DESTINATION, _FAULT = "#1f3b57", "#0b6bcb", "#d0021b"
_PIECES = ("#009e73", "#cc5fa0", "#6a5acd", "#9aa800", "#00a5c4")


def draw_findings(placed: PlacedFindings) -> Figure:
    found, network = placed.found, placed.found.network
    low, high = _frame(placed)
    margin = (high - low).max() / 2  # A point that is further out would shrink the network to a dot.
    is_near = ((placed.zones.xy >= low - margin) & (placed.zones.xy <= high + margin)).all(axis=1)
    in_view = is_near | placed.zones.snapped
    base = BaseMap(np.vstack([low, high, placed.zones.xy[in_view]]), network.nodes.crs, network.credit)

    links = [*_draw_links(base, placed), *_draw_loose_ends(base, placed)]
    base.key(links, "Network")
    if zones := _draw_zones(base, placed, in_view):
        base.key(zones, "Zones", 0.82 - 0.026 * len(links))
    facts = [f"{plural(len(placed.status), 'link')} in {plural(len(found.structure.piece_sizes), 'piece')}"]
    if pairs := found.od.pair_count:
        empty = found.connectivity.unreachable
        facts.append(f"{empty:,} of {plural(pairs, 'pair')} will be empty" if empty else "Every pair has a path")
    if unplaced := int((placed.lines.sizes == 0).sum()):
        facts.append(f"{plural(unplaced, 'link')} cannot be drawn, for want of coordinates")
    first = placed.lines.ends()[0]
    (left, right), (bottom, top) = base.axes.get_xlim(), base.axes.get_ylim()
    if outside := int(((first < [left, bottom]) | (first > [right, top])).any(axis=1).sum()):
        facts.append(f"Off the map: {plural(outside, 'distant link')}")
    base.titles(f"Check of {short_name(network.name)}", ". ".join(facts) + ".")
    return base.figure


def _frame(placed: PlacedFindings) -> tuple[Floats, Floats]:
    """The corners of the network, less any few far links that would halve the scale, as extracts often have."""
    xy = placed.lines.xy if len(placed.lines.xy) else placed.node_xy
    low, high = np.nanmin(xy, axis=0), np.nanmax(xy, axis=0)
    if np.count_nonzero(placed.lines.sizes) < _MIN_CROPPED:
        return low, high
    start, end = np.nanquantile(placed.lines.ends()[0], [0.05, 0.95], axis=0)
    margin = 0.4 * (end - start).max()
    start, end = np.maximum(low, start - margin), np.minimum(high, end + margin)
    return (start, end) if 0 < (end - start).max() < (high - low).max() / 2 else (low, high)


def _draw_links(base: BaseMap, placed: PlacedFindings) -> list[Any]:
    """Return the handles for the key, as the other functions do."""
    thin, status = line_width(len(placed.status)), placed.status
    handles: list[Any] = []

    def draw(chosen: Mask, label: str, colour: str, width: float, **style: Any) -> Any:
        lines = placed.lines.take(np.flatnonzero(chosen))
        return base.lines(lines, color=colour, linewidth=width, label=label, **style)

    def add(chosen: Mask, name: str, colour: str, width: float, **style: Any) -> None:
        if count := int(chosen.sum()):
            handles.append(draw(chosen, f"{name} ({count:,})", colour, width, **style))

    add(status == LinkStatus.MAIN, "main network", _MAIN, thin)
    add(placed.is_zero, "zero cost", _ZERO, 1.5 * thin)
    add(status == LinkStatus.ONE_WAY_TRAP, "no way in, or no way out", _TRAP, thin + 0.7)
    if (others := len(placed.found.structure.piece_sizes) - 1) > 0:
        label, is_apart = plural(others, "separate piece"), status == LinkStatus.SEPARATE
        width = thin + (0.9 if is_apart.mean() < 0.1 else 0.3)
        pieces = [
            draw(is_apart & ((placed.piece - 2) % len(_PIECES) == at), label, colour, width)
            for at, colour in enumerate(_PIECES[:others])
        ]
        handles.append(tuple(pieces))
    add(placed.is_outlying, "outlying cost", _OUTLYING, thin + 1.5)
    add(status == LinkStatus.CLOSED, "closed", "black", thin + 1.2, linestyle=(0, (1.5, 0.8)))
    return handles


def _draw_loose_ends(base: BaseMap, placed: PlacedFindings) -> list[Any]:
    xy, is_near = placed.node_xy[placed.found.structure.loose_ends], ~np.isnan(placed.gaps)
    size = float(np.clip(55 / np.sqrt(len(xy) + 1), 0.8, 4))
    style: dict[str, Any] = {"color": _LOOSE, "markerfacecolor": "white", "markeredgewidth": size / 4.5}
    handles = _points(base, xy, "loose ends", markersize=size, **style)
    style = {"marker": "D", "markerfacecolor": "#ffe14d", "color": INK, "markeredgewidth": 0.5}
    size = float(np.clip(28 / np.sqrt(is_near.sum() + 1), 2, 5))
    return handles + _points(base, xy[is_near], f"gaps of up to {NEAR_MISS:g} m", markersize=size, **style)


def _draw_zones(base: BaseMap, placed: PlacedFindings, in_view: Mask) -> list[Any]:
    zones = placed.zones
    size, joined = float(np.clip(55 / np.sqrt(len(zones.xy) + 1), 1.2, 5.5)), zones.is_point & zones.snapped
    style: dict[str, Any] = {"markersize": size, "markeredgewidth": 0, "zorder": 3}
    name = "origins" if zones.is_destination.any() else "zones"
    handles = _points(base, zones.xy[zones.snapped & ~zones.is_destination], name, color=_ORIGIN, **style)
    destinations = zones.xy[zones.snapped & zones.is_destination]
    handles += _points(base, destinations, "destinations", color=_DESTINATION, marker="s", **style)
    if joined.any():
        lines = Lines.straight(zones.xy[joined], zones.joins[joined])
        handles.append(base.lines(lines, color=_ORIGIN, linewidth=size / 5, label="line to the network"))

    size = float(np.clip(60 / np.sqrt(zones.stranded.sum() + 1), 3.5, 11))
    style = {"color": _FAULT, "markersize": size, "markeredgewidth": size / 8, "zorder": 4}
    handles += _points(base, zones.xy[zones.stranded & zones.snapped], "stranded zones", fillstyle="none", **style)
    style["markersize"] = 0.7 * size
    for chosen, name in ((in_view, "unsnapped"), (~in_view, "unsnapped, off the map")):
        handles += _points(base, zones.xy[~zones.snapped & chosen], name, marker="x", **style)
    for named in (in_view, in_view & zones.stranded, zones.snapped & zones.stranded):
        if named.sum() <= _MAX_NAMED:
            _name_zones(base, placed, named)
            break
    return handles


def _name_zones(base: BaseMap, placed: PlacedFindings, chosen: Mask) -> None:
    """A name that would cover another is left out."""
    zones, taken = placed.zones, list[tuple[float, float, float]]()
    for at in np.flatnonzero(chosen & np.isfinite(zones.xy).all(axis=1)).tolist():
        name = printable(str(zones.table["zone"][at].as_py()), 24)
        (x, y), width = zones.xy[at] * [1, base.stretch] / base.per_point, 6 * len(name) + 8
        if not any(abs(y - bottom) < 11 and left < x + width and x < right for left, right, bottom in taken):
            taken.append((x, x + width, y))
            style: dict[str, Any] = {"color": _FAULT if zones.stranded[at] else _ORIGIN, "path_effects": HALO}
            base.axes.annotate(
                name, zones.xy[at], (6, 4), textcoords="offset points", size=9, zorder=5, parse_math=False, **style
            )


def _points(base: BaseMap, xy: Floats, name: str, **style: Any) -> list[Any]:
    return [base.points(xy, label=f"{name} ({len(xy):,})", **style)] if len(xy) else []
