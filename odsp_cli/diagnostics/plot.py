"""`odsp check --plot`: the network, with its problems marked."""

from typing import TYPE_CHECKING, Any

import numpy as np

from odsp_cli.core.arrays import Positions, distinct
from odsp_cli.core.arrow import text_array
from odsp_cli.core.labels import locate
from odsp_cli.core.wording import plural
from odsp_cli.diagnostics.findings import Findings
from odsp_cli.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_NAMED = 12
_MAX_VECTORS = 50_000  # More lines than this are drawn as an image, also in SVG and PDF.


def draw_findings(found: Findings) -> "Figure":
    from matplotlib.figure import Figure

    network, (tail, head, _) = found.network, found.network.arcs
    if (xy := network.nodes.xy) is None:
        raise InputError(f"--plot needs coordinates, and {network.name} has none. Give them with --nodes.")
    figure = Figure(figsize=(8, 8), layout="constrained")
    axes = figure.add_subplot()

    def links(arcs: Positions, colour: str, width: float, label: str) -> None:
        if len(arcs):
            line = np.stack([xy[tail[arcs]], xy[head[arcs]], np.full((len(arcs), 2), np.nan)], axis=1).reshape(-1, 2)
            axes.plot(*line.T, color=colour, linewidth=width, label=label, rasterized=len(arcs) > _MAX_VECTORS)

    def nodes(chosen: Positions, label: str, **style: Any) -> None:
        if len(chosen):
            axes.plot(*xy[chosen].T, linestyle="", label=label, rasterized=len(chosen) > _MAX_VECTORS, **style)

    components = found.connectivity.link_components
    in_main = components.of_node[0] == components.main
    inside, thin = in_main[tail] & in_main[head], float(np.clip(80 / np.sqrt(len(tail) + 1), 0.15, 1))
    links(np.flatnonzero(inside), "#a3acb5", thin, "main component")
    links(found.zero, "#56b4e9", 1.5 * thin, f"zero cost ({len(found.zero):,})")
    links(np.flatnonzero(~inside), "#e69f00", 0.6 + thin, f"outside it ({plural(int((~in_main).sum()), 'node')})")
    links(found.outlying, "#7b2d9b", 2.5, f"outlying cost ({len(found.outlying):,})")
    zones = distinct(found.od.origins.node, found.od.destinations.node)
    nodes(zones, "zones", marker=".", markersize=float(np.clip(60 / np.sqrt(len(zones) + 1), 1.5, 7)), color="#1f3b57")
    stranded = locate(text_array(str(zone.node) for zone in found.stranded), network.nodes.labels)
    nodes(stranded, f"stranded zones ({len(stranded):,})", marker="o", markersize=10, color="#d0021b", fillstyle="none")
    for zone, place in zip(found.stranded[:_MAX_NAMED], xy[stranded], strict=False):
        if not np.isnan(place[0]):
            name = "".join(letter if letter.isprintable() else "?" for letter in str(zone.zone)[:24])
            axes.annotate(name, place, (7, 5), textcoords="offset points", color="#d0021b", size=9, parse_math=False)

    latitude = np.clip(np.nanmedian(xy[:, 1]), -85, 85) if network.nodes.lonlat else 0
    axes.set_aspect(1 / np.cos(np.radians(latitude)), adjustable="datalim")
    axes.ticklabel_format(style="plain", useOffset=False)
    empty = f": {found.connectivity.unreachable:,} of {plural(found.od.pair_count, 'pair')} will be empty"
    title = network.name.replace("\\", "/").rstrip("/").rpartition("/")[2][:50] + (empty if len(zones) else "")
    axes.set_title(title, loc="left", parse_math=False)
    if axes.lines:
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
