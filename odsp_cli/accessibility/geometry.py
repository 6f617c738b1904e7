"""The origins' own geometry, for maps and GIS files."""

import numpy as np

from odsp_cli.core.arrow import single_chunk
from odsp_cli.errors import InputError
from odsp_cli.geometry.crs import CoordinateSystem
from odsp_cli.geometry.features import GeometryKind, parse_geometries
from odsp_cli.readers.tables.layer import find_geometry
from odsp_cli.skims.plan import Plan


def origin_shapes(plan: Plan, zones_crs: CoordinateSystem | None, purpose: str) -> tuple[np.ndarray, CoordinateSystem]:
    """Shapely geometries and their system: each origin's own polygon or point, or else its node's place."""
    import shapely

    network, zones, listed = plan.network, plan.od.origins, plan.od.lists[0]
    crs = plan.od.crs or network.nodes.crs
    xy = zones.joins_at(network.nodes) if zones.xy is None else zones.xy
    shapes: np.ndarray = shapely.points(np.nan_to_num(xy))
    shapes[~np.isfinite(xy).all(axis=1)] = None
    if listed and (geometry := find_geometry(listed.table)):
        own, kind = (values[listed.rows] for values in parse_geometries(single_chunk(geometry.cells())))
        source = CoordinateSystem.stated(geometry.crs) or zones_crs
        if source and source.lonlat and np.abs(np.nan_to_num(shapely.bounds(own))).max() > 360:
            source = zones_crs  # GeoJSON claims longitude and latitude, whatever it holds.
        if source and not crs.on_earth and zones.xy is None:  # Its nodes cannot be drawn on the same map.
            return own, source
        if source:
            own = shapely.transform(own, lambda xy: source.transform(xy, crs) if len(xy) else xy)
        shapes = np.where((kind == GeometryKind.POINT) | (kind == GeometryKind.POLYGON), own, shapes)
    if shapely.is_missing(shapes).all():
        raise InputError(
            f"{purpose} needs the origins' places, and {network.name} has no coordinates for them. "
            "Give them with --nodes, or list the origins in a GIS layer."
        )
    return shapes, crs
