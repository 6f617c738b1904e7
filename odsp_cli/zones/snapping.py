"""Snap each point to the nearest node of the largest strongly connected component."""

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats, Mask, Positions, distinct
from odsp_cli.core.wording import MAX_PROBLEMS, problem_list, quote
from odsp_cli.engine.graph import strong_components
from odsp_cli.errors import InputError
from odsp_cli.network.components import ONE_WAY_HINT, looks_one_way
from odsp_cli.network.coordinates import could_be_lonlat
from odsp_cli.network.model import NetworkData
from odsp_cli.network.zones import Zones
from odsp_cli.readers.lists.zones import ZoneList

EARTH_RADIUS = 6_371_008.8  # The mean radius, in metres.
DEFAULT_MAX_SNAP = 1000.0


class Snapper:
    def __init__(self, network: NetworkData) -> None:
        if network.nodes.xy is None:
            raise InputError(f"The zones are points, but {network.name} has no coordinates. Give them with --nodes.")
        self._network, self._xy = network, network.nodes.xy
        component = strong_components(network.node_count, network.arcs.tail, network.arcs.head)
        in_main = component == np.bincount(component).argmax()
        self._check_main_component_size(in_main)
        self._candidates = np.flatnonzero(in_main & ~np.isnan(self._xy[:, 0]))
        if not len(self._candidates):
            raise InputError(f"No node in the main part of {network.name} has coordinates. Give them with --nodes.")
        self.lonlat = network.nodes.lonlat

    def _check_main_component_size(self, in_main: Mask) -> None:
        """Points would crowd onto a small main component, and get costs that are plausible but too low."""
        network, main = self._network, int(in_main.sum())
        linked = len(distinct(network.arcs.tail, network.arcs.head)) if 2 * main < network.node_count else main
        if 2 * main < linked or main == 1 < linked:
            problem = (
                f"Points snap to the largest part of {network.name} in which every node can reach every other, "
                f"and that holds only {main:,} of {linked:,} nodes."
            )
            if looks_one_way(network):
                raise InputError(f"{problem} {ONE_WAY_HINT}")
            events.warn(f"{problem} See why with odsp check.")

    def snap(self, points: ZoneList, max_snap: float) -> Zones:
        assert points.x is not None and points.y is not None
        xy = np.column_stack([points.x, points.y])
        self.lonlat |= points.lonlat and could_be_lonlat(self._xy)
        node, distance = self._nearest(xy)
        far = np.flatnonzero(~(distance <= max_snap) | np.isinf(distance))
        if len(far):
            raise self._too_far_error(points, xy, distance, far, max_snap)
        return Zones(points.labels, node, distance, xy)

    def _nearest(self, xy: Floats) -> tuple[Positions, Floats]:
        """Each point's nearest node and its distance, which is infinite if the coordinates are out of range."""
        from scipy.spatial import KDTree

        valid = np.asarray((np.abs(xy) <= ([360, 90] if self.lonlat else 1e100)).all(axis=1))
        project = _unit_vectors if self.lonlat else np.asarray
        tree = KDTree(project(self._xy[self._candidates]), balanced_tree=False)
        distance, nearest = tree.query(project(np.where(valid[:, None], xy, 0)))
        if self.lonlat:
            distance = 2 * EARTH_RADIUS * np.arcsin(np.minimum(distance / 2, 1))
        return self._candidates[np.minimum(nearest, tree.n - 1)], np.where(valid, distance, np.inf)

    def _too_far_error(
        self, points: ZoneList, xy: Floats, distance: Floats, far: Positions, max_snap: float
    ) -> InputError:
        """An error that lists the points beyond --max-snap, with the likeliest cause."""
        unit, table = " m" if self.lonlat else " units", points.table
        problems = [
            f"{table.name}, {table.place(points.rows[at])}: zone {quote(points.labels[at].as_py())} "
            f"at {xy[at, 0]:.10g}, {xy[at, 1]:.10g} "
            + (
                f"is {distance[at]:,.0f}{unit} from the network"
                if distance[at] < np.inf
                else "has coordinates out of range"
            )
            for at in far[:MAX_PROBLEMS].tolist()
        ]
        swapped = self._nearest(xy[far, ::-1])[1]
        if ((swapped <= max_snap) & (swapped < np.inf)).mean() > 0.5:
            remedy = "It would fit with its axes swapped: x is the longitude or easting, y the latitude or northing."
        elif self.lonlat and not could_be_lonlat(xy[far]):
            remedy = (
                "The network is in longitude and latitude, and the zones in another coordinate system. Convert them."
            )
        elif not could_be_lonlat(self._xy) and could_be_lonlat(xy):
            remedy = "The zones look like longitude and latitude, and the network is in another coordinate system."
        else:
            remedy = f"The limit is {max_snap:,g}{unit}. Move the point, or raise --max-snap."
            if len(far) == len(xy) and distance.min() > 20 * max(max_snap, DEFAULT_MAX_SNAP):
                remedy += " As no point is near, the zones may be in another coordinate system."
        return InputError(problem_list(problems, len(far), remedy))


def _unit_vectors(lonlat: Floats) -> Floats:
    """Points on the unit sphere, where the nearest by straight line is also the nearest by great circle."""
    lon, lat = np.radians(lonlat).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
