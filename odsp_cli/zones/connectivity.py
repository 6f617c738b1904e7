"""Find which pairs have no path, and which zones cause that, without computing a matrix.

An origin that reaches the main component reaches every destination that the main component does. So every pair
with no path has a stranded zone at one end, and only those zones need a search of their own.

Throughout, `side` is 0 for the origins and 1 for the destinations.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import Groups, Mask, Positions, distinct, runs
from odsp_cli.core.wording import plural, quote
from odsp_cli.engine.graph import strong_components
from odsp_cli.network.components import ONE_WAY_HINT, Components, looks_one_way
from odsp_cli.network.model import NO_NODES, NetworkData
from odsp_cli.network.routing_graph import build_routing_graph
from odsp_cli.zones.od_set import ODSet

CAUSES = {
    "no_link": "has no link at all",
    "island": "is on an island, which no link joins to the main network",
    "no_way_in": "has no way in from the main network",
    "no_way_out": "has no way out to the main network",
    "no_way_in_or_out": "has no way in from the main network, and no way out to it",
    "through_centroid": "is joined to the main network only through another centroid, which is blocked",
    "turns": "is cut off from the main network by banned turns",
}
_MAX_ZONES_SHOWN = 5


class StrandedZone(NamedTuple):
    """A zone that cannot reach the main component, or cannot be reached from it."""

    zone: int | str
    node: int | str
    cause: str  # A key of CAUSES.
    pairs: int  # The number of pairs to or from it that have no path.

    def __str__(self) -> str:
        at = "" if str(self.zone) == str(self.node) else f" (node {self.node})"
        return f"zone {self.zone if isinstance(self.zone, int) else quote(self.zone)}{at} {CAUSES[self.cause]}"


class Connectivity:
    def __init__(self, network: NetworkData, od: ODSet) -> None:
        self._network, self._od = network, od
        self._components = components = Components(network.routing_graph(od.blocked), network.node_count)
        self._nodes = od.origins.node, od.destinations.node
        self._component = [at[nodes] for at, nodes in zip(components.of_node, self._nodes, strict=True)]
        self._stranded = ~components.reaches_main[self._nodes[0]], ~components.reached_from_main[self._nodes[1]]

    @property
    def unreachable(self) -> int:
        """The number of pairs with no path."""
        return int(self._unreachable_counts[0].sum())

    @cached_property
    def link_components(self) -> Components:
        """The components of the links alone, without centroid blocking or turn rules."""
        if not len(self._od.blocked) and self._network.turns is None:
            return self._components
        return self._without_turns(NO_NODES)

    def stranded(self) -> list[StrandedZone]:
        """The stranded zones, those with the most unreachable pairs first."""
        zones, pairs = (self._od.origins, self._od.destinations), dict[tuple[int | str, int], int]()
        stranded_nodes = distinct(
            *(nodes[stranded] for nodes, stranded in zip(self._nodes, self._stranded, strict=True))
        )
        for zone_list, counts in zip(zones, self._unreachable_counts, strict=True):
            chosen = np.flatnonzero(np.isin(zone_list.node, stranded_nodes))
            listed = zip(zone_list.subset(chosen).labels.to_pylist(), zone_list.node[chosen].tolist(), strict=True)
            for zone, count in zip(listed, counts[chosen].tolist(), strict=True):
                pairs[zone] = pairs.get(zone, 0) + count
        labels = self._network.nodes.labels
        found = [
            StrandedZone(zone, labels[node].as_py(), self._cause(node), count) for (zone, node), count in pairs.items()
        ]
        return sorted(found, key=lambda zone: -zone.pairs)

    def explanation(self, noun: str) -> str:
        """A warning that names the few zones that account for the pairs with no path."""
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
            origin, destination = self._od.pairs
            return self._count_unreachable(origin, destination, self._nodes[0][origin] != self._nodes[1][destination])
        same_node = Groups(self._nodes[1]).join(self._nodes[0])  # These pairs need no path, so are subtracted.
        counts = [-count for count in self._count_unreachable(*same_node, np.ones(len(same_node[0]), np.bool_))]
        for side in (0, 1):
            for zones, reached in self._searches(side, np.flatnonzero(self._stranded[side]), self._component[side]):
                missed = ~reached[self._component[1 - side]] & (~self._stranded[0] if side else True)
                counts[side][zones] += missed.sum()
                counts[1 - side] += missed * len(zones)
        return counts

    def _count_unreachable(self, origin: Positions, destination: Positions, included: Mask) -> list[Positions]:
        """Count, by origin and by destination, the `included` pairs that have no path."""
        ends, no_path = (origin, destination), np.zeros(len(origin), np.bool_)
        component = [self._component[side][ends[side]] for side in (0, 1)]
        for side in (0, 1):
            suspects = np.flatnonzero(self._stranded[side][ends[side]] & included)
            for pairs, reached in self._searches(side, suspects, component[side]):
                no_path[pairs] = ~reached[component[1 - side][pairs]]
        return [np.bincount(ends[side][no_path], minlength=len(self._nodes[side])) for side in (0, 1)]

    def _searches(self, side: int, items: Positions, component: np.ndarray) -> Iterator[tuple[Positions, Mask]]:
        """Group the items by component. Yield each group, and the components that a search from it reaches."""
        items = items[np.argsort(component[items], kind="stable")]
        for run in runs(component[items]):
            yield items[run], self._components.search(int(component[items[run.start]]), backward=side == 1)

    def _cause(self, node: int) -> str:
        """Why the node is stranded, as a key of CAUSES."""
        if not self._has_link[node]:
            return "no_link"
        lacks_out, lacks_in = not self._components.reaches_main[node], not self._components.reached_from_main[node]
        no_out, no_in = (
            lacks_out and not self.link_components.reaches_main[node],
            lacks_in and not self.link_components.reached_from_main[node],
        )
        if no_out and no_in:
            return "island" if self._on_island[node] else "no_way_in_or_out"
        if no_out or no_in:
            return "no_way_out" if no_out else "no_way_in"
        blocked = self._with_blocking_only
        by_blocking = (lacks_out and not blocked.reaches_main[node]) or (
            lacks_in and not blocked.reached_from_main[node]
        )
        return "through_centroid" if by_blocking else "turns"

    def _without_turns(self, blocked: Positions) -> Components:
        network = self._network
        return Components(build_routing_graph(network.node_count, network.arcs, blocked, None), network.node_count)

    @cached_property
    def _with_blocking_only(self) -> Components:
        return self._without_turns(self._od.blocked) if self._network.turns else self._components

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
