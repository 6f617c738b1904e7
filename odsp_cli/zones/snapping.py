"""Snap points to the network: onto the nearest place on a link, or the nearest node."""

from functools import cached_property

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrays import INF, Floats, Mask, Positions
from odsp_cli.core.labels import locate
from odsp_cli.core.wording import plural, quote
from odsp_cli.errors import InputError
from odsp_cli.geometry.crs import CoordinateSystem
from odsp_cli.geometry.lines import Lines
from odsp_cli.network.components import ONE_WAY_HINT, looks_one_way
from odsp_cli.network.links import ArcState
from odsp_cli.network.model import NetworkData
from odsp_cli.network.shapes import link_lines
from odsp_cli.network.zones import Zones
from odsp_cli.zones.candidates import Candidates
from odsp_cli.zones.misfits import DEFAULT_MAX_SNAP, PlacedPoints
from odsp_cli.zones.naming import name_labels
from odsp_cli.zones.nearest import LinkFinder, LinkShapes, Snaps
from odsp_cli.zones.options import ZoneOptions
from odsp_cli.zones.streets import link_places

# A point is far nearer to a link than to its node if the node is this far away, and this many times as far.
_FAR_NODE = 200.0
_FAR_NODE_RATIO = 5


class Snapper:
    def __init__(self, network: NetworkData, crs: CoordinateSystem, options: ZoneOptions) -> None:
        self._network, self._crs, self._options = network, crs, options
        self.to_links = (options.snap or network.snap) == "link"
        self.passed_over = 0  # The points that have passed over a scrap.
        self._max_snap = DEFAULT_MAX_SNAP if options.max_snap is None else options.max_snap
        if network.nodes.xy is None and not (self.to_links and network.attributes.lines()):
            raise InputError(f"The zones are points, but {network.name} has no coordinates. Give them with --nodes.")
        self._arcs = network.attributes.file_arcs()
        self._allowed = network.attributes.takes_points(options.snap_where)
        self._candidates, unplaced = self._find_candidates(ArcState.CLOSED)
        if self._candidates.is_empty:
            raise self._no_candidates_error(unplaced)
        if len(unplaced):
            events.warn(
                f"{network.name} has no coordinates for {plural(len(unplaced), 'node')} "
                f"({name_labels(network.nodes.labels, unplaced)}), so no point can snap there. Give them with --nodes."
            )

    def snap(self, points: PlacedPoints) -> Zones:
        snaps, passed = self._candidates.snap(points.xy, self._max_snap)
        within = (snaps.distance <= self._max_snap) & (snaps.distance < INF)
        moved = self._moved_by_where(points, snaps)
        if not within.all():
            self._handle_far_points(points, snaps.distance, np.flatnonzero(~within), moved)
        points.check_fit(snaps.distance, self._distances)
        self._warn(points, snaps, passed, moved, within)
        self.passed_over += int(passed.sum())
        distance = snaps.distance.copy()
        snaps.put(~within, Snaps.nowhere(int((~within).sum())))
        on_links = (
            link_places(snaps, self._shapes, self._arcs, self._candidates.takes_points) if self.to_links else None
        )
        return Zones(points.listed.labels, np.where(snaps.link < 0, snaps.node, -1), distance, points.xy, on_links)

    def _find_candidates(self, last_state: ArcState) -> tuple[Candidates, Positions]:
        """Those among the arcs up to this state, and the nodes that are left out for lack of coordinates."""
        usable = self._arcs.state <= last_state
        takes_points = usable if self._allowed is None else usable & self._allowed
        candidates = Candidates(self._network, self._crs, self._arcs, usable, takes_points)
        return candidates, candidates.use_links(self._shapes) if self.to_links else candidates.use_nodes()

    @cached_property
    def _shapes(self) -> LinkShapes:
        arcs, (first, second) = self._arcs, np.zeros((2, self._network.link_count), np.int64)
        first[arcs.row] = np.where(arcs.reversed, arcs.head, arcs.tail)
        second[arcs.row] = np.where(arcs.reversed, arcs.tail, arcs.head)
        return LinkShapes(link_lines(self._network), first, second)

    def _distances(self, xy: Floats) -> Floats:
        return self._candidates.snap(xy, 0)[0].distance

    def _no_candidates_error(self, unplaced: Positions) -> InputError:
        name, test = self._network.name, self._options.snap_where
        if len(unplaced):
            return InputError(f"No node of {name} that could take a point has coordinates. Give them with --nodes.")
        if test is not None:
            return InputError(f"--snap-where {quote(test)} is true of no open link of {name}, so no point can snap.")
        if (self._arcs.state <= ArcState.CLOSED).any():
            return InputError(f"No link of {name} is of a kind that takes points. Choose some with --snap-where.")
        return InputError(f"No link of {name} is left for the points to snap to.")

    def _handle_far_points(self, points: PlacedPoints, distance: Floats, far: Positions, moved: Mask) -> None:
        """Refuse them or, with --unsnapped empty, warn. A list that does not fit as a whole is always refused."""
        cause = points.cause(far, self._max_snap, self._distances)
        if self._options.unsnapped == "empty" and not (len(far) == len(distance) and (cause or distance.min() == INF)):
            events.warn(
                f"Left the cells of {plural(len(far), 'point')} empty (--unsnapped empty), for lying over "
                f"{self._max_snap:,g}{points.unit} from the network. The first is in "
                f"{points.describe_far(far[:1], distance)[0]}. {cause}".rstrip()
            )
            return
        advice = ""
        if moved[far].any():
            advice = " --where leaves out a nearer link: to close links and keep their points, use --close."
        elif (own := self._network.zones) and (locate(points.listed.labels, own[0].labels) >= 0).all():
            advice = " The network has zones with these labels, which are used if no list is given."
        elif not self.to_links and not cause:
            reach = self._distances_to_long_links(points.xy[far], float(distance[far].min()) - self._max_snap)
            advice = " It is within the limit of a link: see --snap link." if (reach <= self._max_snap).any() else ""
        raise points.too_far_error(far, distance, self._max_snap, cause, advice)

    @cached_property
    def _unfiltered_candidates(self) -> Candidates | None:
        if self._options.snap_where is not None or not (self._arcs.state == ArcState.FILTERED).any():
            return None
        return self._find_candidates(ArcState.FILTERED)[0]

    def _moved_by_where(self, points: PlacedPoints, snaps: Snaps) -> Mask:
        if self._unfiltered_candidates is None:
            return np.zeros(len(points.xy), np.bool_)
        otherwise = self._unfiltered_candidates.snap(points.xy, self._max_snap)[0]
        elsewhere = ~np.isclose(otherwise.xy, snaps.xy, rtol=1e-12, atol=0).all(axis=1)
        return elsewhere & (otherwise.distance <= self._max_snap) & (otherwise.distance < INF)

    def _warn(self, points: PlacedPoints, snaps: Snaps, passed: Mask, moved: Mask, within: Mask) -> None:
        network, labels, name = self._network, points.listed.labels, points.listed.table.name
        if moved.any():
            events.warn(
                f"--where makes {plural(int(moved.sum()), 'point')} of {name} snap elsewhere "
                f"({name_labels(labels, np.flatnonzero(moved))}), which can make trips cheaper. To close links and "
                "keep the points in place, use --close. If the points should move, say where with --snap-where."
            )
        better, linked = int((~self._candidates.is_scrap).sum()), self._candidates.linked_nodes
        if passed.any() and 2 * better < linked:  # Points crowd onto the rest, and get costs that are too low.
            events.warn(
                f"Points pass over the scraps of {network.name}, and the rest holds only {better:,} of {linked:,} "
                f"nodes. {ONE_WAY_HINT if looks_one_way(network) else 'See why with odsp check.'}"
            )
        elif 2 * passed.sum() > len(passed) and 4 * better < 3 * linked:
            events.warn(
                f"Most points of {name} ({name_labels(labels, np.flatnonzero(passed))}) are nearest to a part of "
                f"{network.name} with no way in or out, and snap up to {snaps.distance[passed].max():,.0f}"
                f"{points.unit} away instead. That can make trips cheaper. See why with odsp check, or keep the "
                "points in place with a lower --max-snap."
            )
        if not self.to_links and self._options.snap is None:
            far = np.flatnonzero(within & ~passed & (snaps.distance > _FAR_NODE))
            reach = self._distances_to_long_links(points.xy[far], _FAR_NODE)
            if len(far := far[reach * _FAR_NODE_RATIO < snaps.distance[far]]):
                worst = int(far[snaps.distance[far].argmax()])
                events.warn(
                    f"{name} has {plural(len(far), 'point')} far nearer to a link than to any node, such as "
                    f"{quote(labels[worst].as_py())}, which is {snaps.distance[worst]:,.0f}{points.unit} from its "
                    "node. Use --snap link, or confirm with --snap node."
                )

    def _distances_to_long_links(self, xy: Floats, gain: float) -> Floats:
        """To the links that are long enough to be `gain` nearer than their nodes.

        It only decides whether to give advice, so the links are taken as straight, which needs no shapes to be read.
        """
        nodes, arcs = self._network.nodes, self._arcs
        distance, valid = np.full(len(xy), INF), self._crs.contains(xy)
        if nodes.xy is None or not valid.any():
            return distance
        tail, head = (ends[self._candidates.takes_points].astype(np.int64) for ends in (arcs.tail, arcs.head))
        is_long = self._crs.distances(nodes.xy.take(tail, axis=0), nodes.xy.take(head, axis=0)) > 1.5 * gain
        is_long &= (
            ~(self._candidates.is_scrap[tail] | self._candidates.is_scrap[head]) | self._candidates.is_scrap.all()
        )
        if is_long.any():
            tail, head = tail[is_long], head[is_long]
            shapes = LinkShapes(Lines.straight(nodes.xy[tail], nodes.xy[head]), tail, head)
            distance[valid] = LinkFinder(shapes, nodes, self._crs, np.arange(len(tail))).nearest(xy[valid]).distance
        return distance
