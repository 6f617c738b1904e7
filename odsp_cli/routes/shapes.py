"""Where each row of a route runs: along its link or part of it, or straight between a point and the network."""

import numpy as np

from odsp_cli.core.arrays import Mask, Positions
from odsp_cli.geometry.lines import Lines
from odsp_cli.network.links import ArcState
from odsp_cli.network.model import NetworkData
from odsp_cli.network.shapes import link_lines
from odsp_cli.routes.tracing import Leg, RouteRows
from odsp_cli.zones.od_set import ODSet


class RouteShapes:
    """In the network's own coordinate system."""

    def __init__(self, network: NetworkData, od: ODSet) -> None:
        arcs, nodes = network.attributes.file_arcs(), network.nodes
        is_open = arcs.state == ArcState.OPEN
        self._network, self._od, self._links = network, od, link_lines(network)
        self._link, self._reversed = arcs.row[is_open], arcs.reversed[is_open]
        self._joins = od.origins.joins_at(nodes), od.destinations.joins_at(nodes)

    def lines(self, rows: RouteRows) -> tuple[Lines, Mask]:
        """Each row's line in the direction of travel, and which rows cannot be drawn for want of coordinates."""
        on_link = rows.arc >= 0
        is_part = on_link & ((rows.start > 0) | (rows.end < 1))
        whole, part, off = (np.flatnonzero(chosen) for chosen in (on_link & ~is_part, is_part, ~on_link))
        uncut = self._arc_lines(rows.arc[part])
        groups = [
            self._arc_lines(rows.arc[whole]),
            uncut.cut(rows.start[part], rows.end[part], self._network.nodes.crs.steps(uncut)),
            self._off_links(rows, off),
        ]
        lines = Lines.concatenate(groups).take(np.argsort(np.concatenate([whole, part, off])))
        unplaced = lines.sizes == 0
        if unplaced.any() and (xy := self._network.nodes.xy) is not None:  # Such a row stands at the end that is known.
            tail, head = (np.where(node[:, None] >= 0, xy[node], np.nan) for node in (rows.tail, rows.head))
            known_end = np.where(np.isnan(tail), head, tail)
            lines = lines.filled(Lines.straight(known_end, known_end))
        return lines, unplaced

    def _arc_lines(self, arcs: Positions) -> Lines:
        return self._links.take(self._link[arcs], self._reversed[arcs])

    def _off_links(self, rows: RouteRows, chosen: Positions) -> Lines:
        origin, destination, leg = rows.origin[chosen], rows.destination[chosen], rows.leg[chosen, None]
        leaves, arrives = self._joins[0][origin], self._joins[1][destination]
        start, end = np.where(leg == Leg.EGRESS, arrives, leaves), np.where(leg == Leg.ACCESS, leaves, arrives)
        if (points := self._od.origins.xy) is not None:
            start = np.where(leg == Leg.ACCESS, points[origin], start)
        if (points := self._od.destinations.xy) is not None:
            end = np.where(leg == Leg.EGRESS, points[destination], end)
        return Lines.straight(start, end)
