"""A map of a comparison: each zone coloured by the net change of its pairs."""

from typing import Any

import numpy as np

from odsp_cli.comparison.places import ZonePlaces
from odsp_cli.comparison.summary import ChangeSummary
from odsp_cli.core.arrays import Positions
from odsp_cli.core.arrow import single_chunk, take
from odsp_cli.geometry.features import parse_geometries


def draw_zone_map(
    axes: Any, summary: ChangeSummary, places: ZonePlaces, id_col: str | None, colours: tuple[str, str]
) -> None:
    """`colours` are for a fall and for a rise."""
    from matplotlib.collections import PathCollection
    from matplotlib.colors import LinearSegmentedColormap, Normalize

    rows = places.rows_of(summary.zones, id_col)
    shown = np.flatnonzero((rows >= 0) & np.isfinite(places.xy[rows]).all(axis=1))
    shown = shown[np.argsort(abs(summary.net_by_zone[shown]), kind="stable")]  # The largest changes go on top.
    net, xy, limit = summary.net_by_zone[shown], places.xy[rows[shown]], abs(summary.net_by_zone).max() or 1
    palette = LinearSegmentedColormap.from_list("change", [colours[0], "#f4f4f4", colours[1]])
    scale = {"cmap": palette, "norm": Normalize(-limit, limit)}
    outlines = _outlines(places, rows[shown])
    is_area = np.array([outline is not None for outline in outlines], np.bool_)
    areas = PathCollection([outline for outline in outlines if outline is not None], array=net[is_area], **scale)
    areas.set(edgecolor="#888888", linewidth=0.4 if len(xy) < 1000 else 0.1)
    axes.add_collection(areas)
    size = float(np.clip(12_000 / max(len(xy), 1), 4, 110))
    dots = axes.scatter(*xy[~is_area].T, size, net[~is_area], edgecolors="#666666", linewidths=size / 200, **scale)
    if (cut := summary.cut_or_joined_by_zone[shown]).any():
        # A zone that is cut off loses a pair with every other, so a mark's size shows how many.
        sizes = np.maximum(size * cut[cut > 0] / cut.max(), 1)
        axes.scatter(*xy[cut > 0].T, sizes, "black", marker="x", linewidths=0.8, label="Pairs cut off or joined")
        axes.legend(loc="lower left", frameon=False, fontsize=9)
    axes.autoscale_view()
    latitude = float(xy[:, 1].mean()) if places.lonlat and len(xy) else 0.0
    axes.set_aspect(1 / max(np.cos(np.radians(latitude)), 0.05), adjustable="datalim")
    axes.set_axis_off()
    axes.figure.colorbar(dots, ax=axes, shrink=0.7, label="Net change, from and to each zone", format="{x:,.6g}")


def _outlines(places: ZonePlaces, rows: Positions) -> list[Any]:
    """A path for each of these rows that is a polygon, with its holes, and None for the others."""
    if places.geometry is None:
        return [None] * len(rows)
    import shapely
    from matplotlib.path import Path

    shapes, _ = parse_geometries(take(single_chunk(places.geometry.cells()), rows))
    outlines = []
    for shape in shapely.normalize(shapes):  # This winds the holes against their shells.
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shape))]
        outlines.append(Path.make_compound_path(*(Path(ring, closed=True) for ring in rings)) if rings else None)
    return outlines
