"""`odsp access --plot`: a map of the first measure."""

import numpy as np
import shapely
from matplotlib.figure import Figure

from odsp_cli.accessibility.plan import AccessPlan
from odsp_cli.core.arrays import Floats
from odsp_cli.core.wording import plural
from odsp_cli.geometry.crs import CoordinateSystem
from odsp_cli.network.shapes import link_lines
from odsp_cli.writers.maps import BaseMap, short_name

_MAX_MARKED = 300  # Destinations. More would hide the origins.


def draw_access(plan: AccessPlan, name: str, values: Floats, shapes: np.ndarray, crs: CoordinateSystem) -> Figure:
    network, od = plan.matrix.network, plan.matrix.od
    base = BaseMap(shapely.bounds(shapes).reshape(-1, 2), crs, network.credit)
    base.values(shapes, values, name)
    if crs == (od.crs or network.nodes.crs):
        base.lines(link_lines(network), zorder=2, alpha=0.6 if (shapely.area(shapes) > 0).any() else 1)
        xy = od.destinations.joins_at(network.nodes) if od.destinations.xy is None else od.destinations.xy
        xy = xy[plan.opportunities[:, 0] > 0]
        if od.destinations is not od.origins and 0 < len(xy) <= _MAX_MARKED and np.isfinite(xy).any():
            style = {"marker": "^", "markersize": 7, "color": "#d7402b", "markeredgecolor": "white"}
            base.key([base.points(xy, zorder=4, label=plural(len(xy), "place"), **style)], "Destinations", 0.6)
    detail = f"{short_name(network.name)}: {plural(len(values), 'origin')}, by {network.options['weight']}"
    base.titles(_title(plan), detail)
    return base.figure


def _title(plan: AccessPlan) -> str:
    counted = plan.kinds != ["count"]
    if not plan.measures:
        return f"Cost to the nearest {' or '.join(plan.kinds) if counted else 'destination'}"
    kind = plan.kinds[0] if counted else "destinations"
    shared = f", shared among {plan.competition}" if plan.competition else ""
    return f"{kind[0].upper()}{kind[1:]} {plan.measures[0].description}{shared}"
