"""The base map that plots share: a framed map with a title, a scale bar, a credit, and keys on its right."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.legend_handler import HandlerTuple
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from odsp_cli.core.arrays import Floats
from odsp_cli.geometry.crs import CoordinateSystem
from odsp_cli.geometry.lines import Lines

INK, GREY, NO_VALUE = "#333b44", "#c3c9cf", "#b4b4b4"
KEY_LEFT = 0.77
MAX_VECTORS = 20_000  # More shapes than this are drawn as an image, also in SVG and PDF.
HALO = [withStroke(linewidth=2.5, foreground="white")]

_SIZE = (11.0, 8.0)  # Inches.
_BOX = (0.02, 0.06, 0.72, 0.84)  # Left, bottom, width and height, as fractions of the figure.
_CLASSES = 6


class BaseMap:
    """Draw on `axes` in the coordinates of the system that was given."""

    def __init__(self, xy: Floats, crs: CoordinateSystem, credit: str = "") -> None:
        """The map is framed to hold the points `xy`, at least one of which must be known."""
        self.figure = Figure(figsize=_SIZE)
        self.axes = self.figure.add_axes(_BOX)
        xy = xy[np.isfinite(xy).all(axis=1)]
        low, high = xy.min(axis=0), xy.max(axis=0)
        centre, points = (low + high) / 2, 72 * np.multiply(_SIZE, _BOX[2:])
        # A unit of y is drawn this many times as long as a unit of x.
        self.stretch = 1 / math.cos(math.radians(np.clip(centre[1], -85, 85))) if crs.lonlat else 1.0
        # The units of x in a printer's point.
        self.per_point = 1.06 * float(((high - low) * [1, self.stretch] / points).max()) or 1e-5
        half = self.per_point * points / [2, 2 * self.stretch]
        self.axes.set(xlim=(centre[0] - half[0], centre[0] + half[0]), ylim=(centre[1] - half[1], centre[1] + half[1]))
        self.axes.set_axis_off()
        if crs.on_earth and not crs.guessed:
            step = Lines.straight(centre[None], centre[None] + [self.per_point, 0])
            self._add_scale_bar(float(crs.lengths(step)[0]))
        if credit:
            self.figure.text(_BOX[0] + _BOX[2], 0.025, credit, size=8, color=INK, ha="right", parse_math=False)

    def titles(self, title: str, detail: str) -> None:
        self.figure.text(0.03, 0.95, printable(title, 75), size=16, weight="bold", color=INK, parse_math=False)
        self.figure.text(0.03, 0.918, printable(detail, 140), size=10, color=INK, parse_math=False)

    def key(self, handles: Sequence[Any], title: str, top: float = 0.89) -> None:
        """Add a legend on the right, with its top at this fraction of the figure's height.

        A tuple of handles is one entry, with the label of the first.
        """
        legend = self.figure.legend(
            handles=handles,
            labels=[(handle[0] if isinstance(handle, tuple) else handle).get_label() for handle in handles],
            handler_map={tuple: HandlerTuple(ndivide=None, pad=0)},
            title=printable(title, 28),
            loc="upper left",
            bbox_to_anchor=(KEY_LEFT, top),
            frameon=False,
            alignment="left",
            fontsize=9,
            title_fontproperties={"size": 10, "weight": "bold"},
        )
        legend.get_title().set_parse_math(False)

    def lines(self, lines: Lines, **style: Any) -> Any:
        """Draw lines in one style, and return their handle for a key. By default they are a network, in grey."""
        style = {"color": GREY, "linewidth": line_width(len(lines.sizes)), "solid_capstyle": "round", **style}
        xy = np.insert(lines.xy, lines.offsets[1:], np.nan, axis=0)
        return self.axes.plot(*xy.T, rasterized=len(lines.sizes) > MAX_VECTORS, **style)[0]

    def points(self, xy: Floats, **style: Any) -> Any:
        """Draw points in one style, and return their handle for a key."""
        return self.axes.plot(*xy.T, linestyle="", rasterized=len(xy) > MAX_VECTORS, **{"marker": "o", **style})[0]

    def values(self, places: np.ndarray, values: Floats, title: str, diverging: bool = False) -> None:
        """Colour zones by a value, and add the key. NaN and infinity are grey.

        `places` is an n × 2 array of points, or an array of shapely geometries. A diverging scale is blue below zero
        and red above it.
        """
        known = np.isfinite(values)
        classes, labels, palette = (_diverging if diverging else _sequential)(values[known])
        colours = np.full(len(values), NO_VALUE)
        colours[known] = np.array(palette)[classes]
        order = np.argsort(np.where(known, np.abs(values), -1), kind="stable")  # The largest are drawn on top.
        self._fill(places[order], colours[order])
        patches = [Patch(facecolor=colour, label=label) for colour, label in zip(palette, labels, strict=True)]
        self.key(patches[::-1] + [Patch(facecolor=NO_VALUE, label="no value")] * (not known.all()), title)

    def _fill(self, places: np.ndarray, colours: np.ndarray) -> None:
        raster, edge = len(places) > MAX_VECTORS, 0.3 * (len(places) < 3000)
        if places.dtype == object:
            import shapely

            is_area = shapely.area(places) > 0
            paths = [_outline(shape) for shape in shapely.normalize(places[is_area])]
            style: dict[str, Any] = {"edgecolors": "white" if edge else "face", "linewidths": 0.3, "zorder": 1}
            self.axes.add_collection(PathCollection(paths, facecolors=colours[is_area], rasterized=raster, **style))
            places, owner = shapely.get_coordinates(shapely.centroid(places[~is_area]), return_index=True)
            colours = colours[~is_area][owner]
        if len(places):
            size = float(np.clip(40_000 / len(places), 2, 110))
            self.axes.scatter(
                places[:, 0],
                places[:, 1],
                s=size,
                c=colours,
                edgecolors=INK,
                linewidths=edge,
                zorder=3,
                rasterized=raster,
            )

    def _add_scale_bar(self, metres_per_point: float) -> None:
        if not 0 < metres_per_point < math.inf:
            return
        metres = round_down(130 * metres_per_point)
        left, right = 0.03, 0.03 + metres / metres_per_point / (72 * _SIZE[0])
        style: dict[str, Any] = {"color": INK, "linewidth": 1, "transform": self.figure.transFigure, "clip_on": False}
        self.axes.plot([left, left, right, right], [0.034, 0.026, 0.026, 0.034], **style)
        label = f"{metres / 1000:,g} km" if metres >= 1000 else f"{metres:g} m"
        self.figure.text(right + 0.007, 0.025, label, size=9, color=INK)


def line_width(count: int) -> float:
    """In points, for a network of this many lines."""
    return float(np.clip(70 / math.sqrt(count + 1), 0.15, 1.2))


def round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return next((factor * power for factor in (5, 2) if factor * power <= value * (1 + 1e-9)), power)


def printable(text: str, width: int) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= width else f"{text[: width - 3]}..."


def short_name(name: str) -> str:
    """A file's name without its folders."""
    return printable(name.replace("\\", "/").rstrip("/").rpartition("/")[2], 60)


def _outline(shape: Any) -> Path:
    import shapely

    rings = shapely.get_rings(shapely.get_parts(shape))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def _palette(name: str, places: Floats) -> list[str]:
    return ["#{:02x}{:02x}{:02x}".format(*colour[:3]) for colour in colormaps[name](places, bytes=True)]


def _breaks(values: Floats, classes: int) -> Floats:
    """Round numbers that part the values into classes of about the same size."""
    quantiles = np.quantile(values, np.arange(1, classes) / classes, method="higher")
    for digits in (2, 3, 4):
        breaks = np.unique([float(f"{value:.{digits}g}") for value in quantiles])
        if len(breaks) == len(np.unique(quantiles)):
            break
    return breaks[(breaks > values.min()) & (breaks <= values.max())]


def _sequential(values: Floats) -> tuple[np.ndarray, list[str], list[str]]:
    """Each value's class, and the classes' labels and colours."""
    if len(levels := np.unique(values)) <= _CLASSES + 1:
        classes, labels = levels.searchsorted(values), [_number(level) for level in levels]
    else:
        has_floor = bool((values == levels[0]).mean() > 1 / _CLASSES)  # Such as zones that reach nothing.
        rest = values[values > levels[0]] if has_floor else values
        breaks = _breaks(rest, _CLASSES - has_floor)
        classes = breaks.searchsorted(values, "right") + has_floor * (values > levels[0])
        edges = [rest.min(), *breaks]
        ranges = [f"{_number(low)} to under {_number(high)}" for low, high in pairwise(edges)]
        ranges.append(" to ".join(map(_number, np.unique([edges[-1], levels[-1]]))))
        labels = [_number(levels[0])] * has_floor + ranges
    return classes, labels, _palette("YlGnBu", np.linspace(0.92, 0.1, len(labels))[::-1])


def _diverging(values: Floats) -> tuple[np.ndarray, list[str], list[str]]:
    """Like `_sequential`, with a class for zero and the same breaks on both sides of it."""
    size = np.abs(values[values != 0])
    breaks = _breaks(size, 3) if len(size) else np.empty(0)
    edges = [0, *breaks] if len(size) else []
    falls, rises = (
        [f"{sign * bool(low)}{_number(low)} to {sign}{_number(high)}" for low, high in pairwise(edges)]
        + [f"{sign}{_number(last)} or {further}" if last else f"{beyond} 0" for last in edges[-1:]]
        for sign, further, beyond in (("-", "less", "under"), ("+", "more", "over"))
    )
    classes = len(edges) + np.sign(values).astype(np.int64) * (1 + breaks.searchsorted(np.abs(values), "right"))
    depth = np.linspace(0.42, 0.14, len(edges))
    palette = [*_palette("RdBu", 0.5 + depth), "#f0f0f0", *_palette("RdBu", 0.5 - depth[::-1])]
    return classes, [*falls[::-1], "0", *rises], palette
