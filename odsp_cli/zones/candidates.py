"""The nodes or links that take points, and the rule by which a point passes over a scrap of the network."""

from functools import cached_property

import numpy as np

from odsp_cli.core.arrays import Floats, Ids, Mask, Positions, distinct
from odsp_cli.engine.tarjan import strong_components
from odsp_cli.geometry.crs import CoordinateSystem
from odsp_cli.network.attributes import FileArcs
from odsp_cli.network.model import NetworkData
from odsp_cli.zones.nearest import Finder, LinkFinder, LinkShapes, NodeFinder, Snaps

SCRAP_NODES = 50  # A strong component with fewer nodes, and under half of the network, is a scrap.
UNJOINED_REACH = 1000.0  # How far a point may go from a scrap to something better that no link joins it to.


class Candidates:
    def __init__(
        self, network: NetworkData, crs: CoordinateSystem, arcs: FileArcs, usable: Mask, takes_points: Mask
    ) -> None:
        """The masks are by file arc. The usable arcs make the components, and include those that take points."""
        self._nodes, self._crs, self._arcs, self.takes_points = network.nodes, crs, arcs, takes_points
        self._tail, self._head = (arcs.tail, arcs.head) if usable.all() else (arcs.tail[usable], arcs.head[usable])
        self.linked_nodes = int(np.count_nonzero(self._ends(usable)))
        self._usable, self._is_barrier = usable, np.zeros(network.node_count, np.bool_)
        if network.turns is not None:
            self._is_barrier[network.turns.barriers] = True
        passable = ~self._is_barrier[self._head] if self._is_barrier.any() else slice(None)
        component = strong_components(network.node_count, self._tail[passable], self._head[passable])
        sizes = np.bincount(component)
        self.is_scrap = ((sizes < SCRAP_NODES) & (2 * sizes < self.linked_nodes))[component]

    def _ends(self, arcs: Mask) -> Mask:
        ends = np.zeros(len(self._nodes.labels), np.bool_)
        ends[self._arcs.tail[arcs]] = ends[self._arcs.head[arcs]] = True
        return ends

    def use_nodes(self) -> Positions:
        """Snap to nodes. Returns those that cannot take points, because they have no coordinates."""
        assert self._nodes.xy is not None
        wanted, placed = self._ends(self.takes_points), np.isfinite(self._nodes.xy).all(axis=1)
        if not len(self._tail):  # With no link left, every point is as well off at its nearest node.
            wanted[:] = True
        self._shapes: LinkShapes | None = None
        self._split(wanted & placed, self.is_scrap)
        return np.flatnonzero(wanted & ~placed)

    def use_links(self, shapes: LinkShapes) -> Positions:
        """Snap to links. Returns the nodes whose lack of coordinates keeps a link from taking points."""
        wanted, placed = np.zeros(len(shapes.first), np.bool_), shapes.lines.sizes > 0
        wanted[self._arcs.row[self.takes_points]] = True
        self._shapes = shapes
        scrap_ends = [self.is_scrap[shapes.first], self.is_scrap[shapes.second]]
        is_scrap = scrap_ends[0] | scrap_ends[1]
        if self._is_barrier.any():  # A two-way street that ends at a barrier is as good as its other end.
            is_two_way = np.bincount(self._arcs.row[self._usable], minlength=len(wanted)) > 1
            for end, other_is_scrap in ((shapes.first, scrap_ends[1]), (shapes.second, scrap_ends[0])):
                is_scrap &= ~(self._is_barrier[end] & is_two_way & ~other_is_scrap)
        self._split(wanted & placed, is_scrap)
        ends = distinct(shapes.first[wanted & ~placed], shapes.second[wanted & ~placed])
        return ends if self._nodes.xy is None else ends[np.isnan(self._nodes.xy[ends, 0])]

    def _split(self, items: Mask, is_scrap: Mask) -> None:
        self._better, scraps = np.flatnonzero(items & ~is_scrap), np.flatnonzero(items & is_scrap)
        self._finders = [self._finder(chosen) for chosen in (self._better, scraps) if len(chosen)]

    def _finder(self, items: Positions) -> Finder:
        if self._shapes is not None:
            return LinkFinder(self._shapes, self._nodes, self._crs, items)
        assert self._nodes.xy is not None
        return NodeFinder(self._nodes.xy, self._crs, items)

    @property
    def is_empty(self) -> bool:
        return not self._finders

    def snap(self, xy: Floats, max_snap: float) -> tuple[Snaps, Mask]:
        """Where each point joins, however far that is, and whether it passed over a scrap."""
        snaps, passed = Snaps.nowhere(len(xy)), np.zeros(len(xy), np.bool_)
        valid = np.flatnonzero(self._crs.contains(xy))
        if len(valid) and self._finders:
            found, passed[valid] = self._snap(xy[valid], max_snap)
            snaps.put(valid, found)
        return snaps, passed

    def _snap(self, xy: Floats, max_snap: float) -> tuple[Snaps, Mask]:
        better = self._finders[0].nearest(xy)
        if len(self._finders) == 1:
            return better, np.zeros(len(xy), np.bool_)
        scrap = self._finders[1].nearest(xy)
        passes = scrap.distance < better.distance
        far = np.flatnonzero(passes & (better.distance > UNJOINED_REACH) & (better.distance <= max_snap))
        if len(far):
            piece = self._piece[scrap.node[far]]
            apart = piece != self._piece[better.node[far]]
            better.put(far[apart], self._nearest_in_pieces(xy[far[apart]], piece[apart]))
        stays = passes & ~((better.distance <= max_snap) & (better.node >= 0))
        better.put(stays, scrap.subset(stays))
        return better, passes & ~stays

    def _nearest_in_pieces(self, xy: Floats, piece: Ids) -> Snaps:
        """The nearest thing that is no scrap, in the piece that is given for each point."""
        snaps, nodes = (
            Snaps.nowhere(len(xy)),
            self._better if self._shapes is None else self._shapes.first[self._better],
        )
        of_better = self._piece[nodes]
        for wanted in np.intersect1d(piece, of_better).tolist():
            snaps.put(piece == wanted, self._finder(self._better[of_better == wanted]).nearest(xy[piece == wanted]))
        return snaps

    @cached_property
    def _piece(self) -> Ids:
        """By node: its component when direction is ignored."""
        tail, head = self._tail, self._head
        return strong_components(len(self._nodes.labels), np.append(tail, head), np.append(head, tail))
