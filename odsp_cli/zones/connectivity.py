"""Find which pairs have no path, and which zones cause that, without computing a matrix.

An origin that reaches the main component reaches every destination that the main component does. So every pair
with no path has a stranded zone at one end, and only those zones need a search of their own.

Throughout, `side` is 0 for the origins and 1 for the destinations.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import Mask, Positions, distinct, runs
from odsp_cli.core.arrow import take
from odsp_cli.core.wording import plural, quote
from odsp_cli.engine.tarjan import strong_components
from odsp_cli.network.components import ONE_WAY_HINT, Components, looks_one_way
from odsp_cli.network.model import NO_NODES, NetworkData
from odsp_cli.network.routing_graph import RoutingGraph, build_routing_graph
from odsp_cli.zones.od_set import ODSet
from odsp_cli.zones.zone_graph import attach_places, routing_graph_for

CAUSES = {
    "no_link": "has no link that it can use",
    "island": "is on an island, which no link joins to the main network",
    "no_way_in": "has no way in from the main network",
    "no_way_out": "has no way out to the main network",
    "no_way_in_or_out": "has no way in from the main network, and no way out to it",
    "through_centroid": "is joined to the main network only through another centroid, which is blocked",
    "turns": "is cut off from the main network by banned turns or barriers",
    "closed_link": "is on a closed link",
    "unsnapped": "is beyond --max-snap",
}
_MAX_ZONES_SHOWN = 5


class StrandedZone(NamedTuple):
    """A zone that cannot reach the main component, or cannot be reached from it."""

    zone: int | str
    node: int | str | None  # None if it is along a link, or unsnapped.
    cause: str  # A key of CAUSES.
    pairs: int  # The number of pairs to or from it that have no path.

    def __str__(self) -> str:
        is_own_node = str(self.node) in (str(self.zone), f"zone {self.zone}")  # Visum's zone 7 is at "zone 7".
        at = "" if self.node is None or is_own_node else f" (node {self.node})"
        return f"zone {self.zone if isinstance(self.zone, int) else quote(self.zone)}{at} {CAUSES[self.cause]}"


class Connectivity:
    """It works on distinct places, so many zones at a few places cost no more than those places."""

    def __init__(self, network: NetworkData, od: ODSet) -> None:
        self._network, self._od, places = network, od, od.numbered_places()
        listed = distinct(places.origins, places.destinations)
        self._places = places._replace(origins=listed, destinations=listed)
        self._place = listed.searchsorted(places.origins), listed.searchsorted(places.destinations)  # By zone.
        self._components = components = self._components_in(routing_graph_for(network, od.blocked, places))
        self._stranded = ~components.reaches_main, ~components.reached_from_main

    def _components_in(self, routing: RoutingGraph) -> Components:
        attached = attach_places(self._network, routing, self._places)
        return Components(attached.graph, attached.sources, attached.targets)

    @property
    def unreachable(self) -> int:
        """The number of pairs with no path."""
        return int(self._unreachable_counts[0].sum())

    @cached_property
    def link_components(self) -> Components:
        """The components of the links alone, by node, without centroid blocking or turn rules."""
        return Components.of_nodes(self._plain_graph)

    def stranded_masks(self) -> list[Mask]:
        """Which origins, and which destinations, are stranded."""
        is_stranded = np.zeros(len(self._stranded[0]), np.bool_)
        for place, stranded in zip(self._place, self._stranded, strict=True):
            is_stranded[place[stranded[place]]] = True
        return [is_stranded[place] for place in self._place]

    def stranded(self) -> list[StrandedZone]:
        """The stranded zones, those with the most unreachable pairs first."""
        zones, pairs = (self._od.origins, self._od.destinations), dict[tuple[int | str, int], int]()
        sides = zip(zones, self._place, self._unreachable_counts, self.stranded_masks(), strict=True)
        for zone_list, place, counts, is_stranded in sides:
            chosen = np.flatnonzero(is_stranded)
            # An unsnapped zone has one place as an origin and another as a destination, and is listed once.
            numbers = np.where(zone_list.snapped[chosen], place[chosen], -1)
            listed = zip(take(zone_list.labels, chosen).to_pylist(), numbers.tolist(), strict=True)
            for zone, count in zip(listed, counts[chosen].tolist(), strict=True):
                has_own_pair = zone[1] < 0 and zone in pairs and not self._od.pairs  # Counted as an origin already.
                pairs[zone] = pairs.get(zone, 0) + count - has_own_pair
        found = [StrandedZone(zone, *self._node_and_cause(place), count) for (zone, place), count in pairs.items()]
        return sorted(found, key=lambda zone: -zone.pairs)

    def explanation(self, noun: str) -> str:
        """A warning that names the few zones that account for the pairs with no path.

        Unsnapped zones have had a warning of their own, so it is empty if they account for all of them.
        """
        if not (self._od.origins.snapped.all() and self._od.destinations.snapped.all()):
            rest = self._od.without_unsnapped()
            return Connectivity(self._network, rest).explanation(noun) if rest.pair_count else ""
        if not self.unreachable:
            return ""
        total, zones = self.unreachable, [zone for zone in self.stranded() if zone.pairs]
        start = f"{plural(total, 'pair')} {'has' if total == 1 else 'have'} no {noun}"
        if zones[0].pairs == total:
            lines = [f"{start}{'' if total == 1 else ', all to or from one zone'}: {zones[0]}."]
        else:
            lines = [f"{start}, all to or from {len(zones):,} zones:"]
            lines += [f"  {zone} ({plural(zone.pairs, 'pair')})" for zone in zones[:_MAX_ZONES_SHOWN]]
            if len(zones) > _MAX_ZONES_SHOWN:
                lines.append(f"  and {len(zones) - _MAX_ZONES_SHOWN:,} more, which odsp check lists")
        if looks_one_way(self._network):
            lines.append(ONE_WAY_HINT)
        return "\n".join(lines)

    @cached_property
    def _unreachable_counts(self) -> list[Positions]:
        """The number of pairs with no path, for each origin and for each destination."""
        if self._od.pairs:
            start, end = (place[zone] for place, zone in zip(self._place, self._od.pairs, strict=True))
            no_path = self._have_no_path(start, end, start != end)
            return [np.bincount(self._od.pairs[side][no_path], minlength=len(self._place[side])) for side in (0, 1)]
        places, component = np.arange(len(self._stranded[0])), self._components.of_node
        zones = [np.bincount(place, minlength=len(places)) for place in self._place]
        no_way_round = self._have_no_path(places, places, (zones[0] > 0) & (zones[1] > 0))
        counts = [-zones[1] * no_way_round, -zones[0] * no_way_round]  # Pairs at one place need no path.
        starts = self._search_starts([count > 0 for count in zones])
        for side in (0, 1):
            for group, reached in self._searches(side, np.flatnonzero(starts[side]), component[side]):
                missed = ~reached[component[1 - side]] & (~starts[0] if side else True)  # Each pair counts once.
                counts[side][group] += zones[1 - side][missed].sum()
                counts[1 - side] += missed * zones[side][group].sum()
        return [counts[side][self._place[side]] for side in (0, 1)]

    def _search_starts(self, has_zone: list[Mask]) -> list[Mask]:
        """By side, the places to search from: the stranded ones, or all of one side if that takes fewer searches."""
        component, none = self._components.of_node, np.zeros_like(has_zone[0])
        stranded = [self._stranded[side] & has_zone[side] for side in (0, 1)]
        choices = stranded, [has_zone[0], none], [none, has_zone[1]]
        return min(choices, key=lambda starts: sum(len(distinct(component[side][starts[side]])) for side in (0, 1)))

    def _have_no_path(self, start: Positions, end: Positions, included: Mask) -> Mask:
        """Which of the `included` pairs of places have no path."""
        ends, no_path = (start, end), np.zeros(len(start), np.bool_)
        component = [self._components.of_node[side][ends[side]] for side in (0, 1)]
        for side in (0, 1):
            suspects = np.flatnonzero(self._stranded[side][ends[side]] & included)
            for pairs, reached in self._searches(side, suspects, component[side]):
                no_path[pairs] = ~reached[component[1 - side][pairs]]
        return no_path

    def _searches(self, side: int, items: Positions, component: np.ndarray) -> Iterator[tuple[Positions, Mask]]:
        """Group the items by component. Yield each group, and the components that a search from it reaches."""
        items = items[np.argsort(component[items], kind="stable")]
        for run in runs(component[items]):
            yield items[run], self._components.search(int(component[items[run.start]]), backward=side == 1)

    def _node_and_cause(self, place: int) -> tuple[int | str | None, str]:
        if place < 0:
            return None, "unsnapped"
        number = int(self._places.origins[place])
        if number >= 0:
            label = self._network.nodes.labels[number].as_py()
            return label, self._cause(place, number) if self._has_link[number] else "no_link"
        arc = self._arc_of_place.get(number)
        return None, "closed_link" if arc is None else self._cause(place, int(self._network.arcs.tail[arc]))

    def _cause(self, place: int, node: int) -> str:
        """Why the place, which is at or beside this node, is stranded, as a key of CAUSES."""
        lacks_out, lacks_in = self._stranded[0][place], self._stranded[1][place]

        def lacks(components: Components) -> tuple[bool, bool]:
            return (
                lacks_out and not components.reaches_main[place],
                lacks_in and not components.reached_from_main[place],
            )

        no_out, no_in = lacks(self._by_links_alone)
        if no_out and no_in:
            return "island" if self._on_island[node] else "no_way_in_or_out"
        if no_out or no_in:
            return "no_way_out" if no_out else "no_way_in"
        return "through_centroid" if any(lacks(self._with_blocking_only)) else "turns"

    def _without_turns(self, blocked: Positions) -> RoutingGraph:
        return build_routing_graph(self._network.node_count, self._network.arcs, blocked, None)

    @cached_property
    def _plain_graph(self) -> RoutingGraph:
        is_plain = not len(self._od.blocked) and self._network.turns is None
        return self._network.routing_graph(NO_NODES) if is_plain else self._without_turns(NO_NODES)

    @cached_property
    def _by_links_alone(self) -> Components:
        return self._components_in(self._plain_graph)

    @cached_property
    def _with_blocking_only(self) -> Components:
        return self._components_in(self._without_turns(self._od.blocked)) if self._network.turns else self._components

    @cached_property
    def _arc_of_place(self) -> dict[int, int]:
        return dict(zip(self._places.place.tolist(), self._places.arc.tolist(), strict=True))

    @cached_property
    def _has_link(self) -> Mask:
        linked = np.zeros(self._network.node_count, np.bool_)
        linked[self._network.arcs.tail] = linked[self._network.arcs.head] = True
        return linked

    @cached_property
    def _on_island(self) -> Mask:
        """The nodes that are not connected to the main component even if direction is ignored."""
        tail, head, _ = self._network.arcs
        weak = strong_components(self._network.node_count, np.append(tail, head), np.append(head, tail))
        return weak != weak[np.argmax(self.link_components.of_node[0] == self.link_components.main)]
