"""The routing graph with a run's points on links added, so that every method handles them as it does nodes.

A link is never split, which would let other paths turn round at a point. Instead an origin's place gets a source node,
with a part-arc to the end of each arc that it lies on. A destination's place gets a target node, with a part-arc from
the start of each copy of those arcs, which pays that copy's turn penalty.

Along an arc that has both, a chain of nodes passes the targets in order, and each source joins it at the first one
ahead. So the graph grows in step with the points, however many share a link.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats, Groups, Ids, Mask, Positions, distinct, ids, pair_keys
from odsp_cli.engine.graph import Graph
from odsp_cli.engine.terminals import ExtendedGraph
from odsp_cli.network.model import NetworkData
from odsp_cli.network.routing_graph import RoutingGraph, build_routing_graph
from odsp_cli.zones.od_set import ODSet
from odsp_cli.zones.places import Places

# Houses that face each other across a one-way street differ only by rounding, and must not be a block apart.
_SAME_FRACTION = 1e-9
_MAX_ROUNDINGS = 16  # The number of such places that a source is joined to.


class PartArcs(NamedTuple):
    """The arcs that points add to a graph. Each covers a network arc from the fraction `start` to `end`."""

    tail: Positions
    head: Positions
    arc: Positions  # -1 for one that covers nothing.
    start: Floats
    end: Floats
    penalty: Floats


class ZoneGraph(NamedTuple):
    """The graph that the engine searches for a run, and how it maps to the network and the zones."""

    graph: Graph
    base: RoutingGraph  # Without the points. Its nodes and arcs come first in `graph`.
    sources: Ids  # The graph's node for each origin.
    targets: Ids
    parts: PartArcs | None = None

    @property
    def end_node(self) -> Ids:
        return self.base.end_node

    @property
    def network_arc(self) -> NDArray[np.int32] | None:
        """For each graph arc: its network arc, or -1. None if the arcs are the same."""
        own = self.base.network_arc
        if self.parts is None:
            return own
        own = np.arange(self.base.graph.arc_count, dtype=np.int32) if own is None else own
        return np.concatenate([own, self.parts.arc.astype(np.int32)])

    @property
    def share(self) -> Floats | None:
        """For each graph arc: the fraction of its network arc that it covers. None if all are whole."""
        parts = self.parts
        return None if parts is None else np.append(np.ones(self.base.graph.arc_count), parts.end - parts.start)

    def to_graph_arcs(self, values: Floats) -> Floats:
        """Map values from the network's arcs to the graph's. Part of an arc gets its share, and no link gets 0."""
        whole = self.base.to_graph_arcs(values)
        return whole if self.parts is None else np.concatenate([whole, _part_values(self.parts, values)])


def build_zone_graph(network: NetworkData, od: ODSet) -> ZoneGraph:
    places = od.numbered_places()
    return attach_places(network, routing_graph_for(network, od.blocked, places), places)


def routing_graph_for(network: NetworkData, blocked: Positions, places: Places) -> RoutingGraph:
    """The network's routing graph, unless these places make a U-turn useful that it does not trouble to ban."""
    routing, turns, (tail, head, _) = network.routing_graph(blocked), network.turns, network.arcs
    if turns is None or not turns.ban_u_turns or routing.network_arc is not None or not len(places.arc):
        return routing
    entry, back = Groups(pair_keys(tail, head)).join(pair_keys(head[places.arc], tail[places.arc]))
    apart = ~np.isin(pair_keys(-places.place[entry], back), pair_keys(-places.place, places.arc))
    if not apart.any():
        return routing
    bans = np.append(turns.from_arc, places.arc[entry[apart][0]]), np.append(turns.to_arc, back[apart][0])
    turns = turns._replace(from_arc=bans[0], to_arc=bans[1], penalty=np.append(turns.penalty, np.inf))
    return build_routing_graph(network.node_count, network.arcs, blocked, turns)  # With one ban, it builds in all.


def attach_places(network: NetworkData, routing: RoutingGraph, places: Places) -> ZoneGraph:
    """Add the origins' and destinations' places that are not nodes. Targets come first, then sources, then chains."""
    base, origins, destinations = routing.graph, places.origins, places.destinations
    starts, ends = distinct(origins[origins < 0]), distinct(destinations[destinations < 0])
    if not len(starts) + len(ends):
        return ZoneGraph(base, routing, ids(origins), routing.end_node[destinations])
    first_source, first_chained = base.node_count + len(ends), base.node_count + len(ends) + len(starts)
    sources = np.where(origins < 0, first_source + starts.searchsorted(origins), origins)
    at_nodes = routing.end_node[np.maximum(destinations, 0)]
    targets = np.where(destinations < 0, base.node_count + ends.searchsorted(destinations), at_nodes)

    leaving, arriving = _stops(places, starts, first_source), _stops(places, ends, base.node_count)
    chained, along_links = _chains(leaving, arriving, first_chained)
    pieces = [_departures(base, leaving), _arrivals(routing, network.arcs.weight, arriving), *along_links]
    parts = PartArcs._make(np.concatenate(column) for column in zip(*pieces, strict=True))
    weight = _part_values(parts, network.arcs.weight) + parts.penalty
    graph = ExtendedGraph(base, len(ends) + len(starts) + chained, parts.tail, parts.head, weight)
    return ZoneGraph(graph, routing, ids(sources), ids(targets), parts)


def share_of(values: Floats, start: Floats, end: Floats) -> Floats:
    """The part of each value that lies between two fractions.

    Adding and taking away the value rounds both ends to its own precision. Consecutive parts then add up exactly, so
    the cost between two points does not depend on those between them.
    """
    return ((values * end + values) - values) - ((values * start + values) - values)


def _part_values(parts: PartArcs, values: Floats) -> Floats:
    return share_of(values[parts.arc], parts.start, parts.end) if len(parts.arc) else np.empty(0)


class _Stops(NamedTuple):
    """Sources or targets on arcs, in order of arc and then of fraction."""

    node: Positions
    place: Positions
    arc: Positions
    along: Floats

    def subset(self, chosen: Positions | Mask) -> "_Stops":
        return _Stops(self.node[chosen], self.place[chosen], self.arc[chosen], self.along[chosen])

    def keys(self) -> NDArray[np.complex128]:
        return self.arc + 1j * self.along


def _stops(places: Places, wanted: Positions, first_node: int) -> _Stops:
    stops = _Stops(first_node + wanted.searchsorted(places.place), places.place, places.arc, places.along)
    stops = stops.subset(np.isin(places.place, wanted))
    return stops.subset(np.argsort(stops.keys(), kind="stable"))


def _parts(tail: Positions, head: Positions, arc: Positions, start: Floats, end: Floats) -> PartArcs:
    return PartArcs(tail, head, arc, start, end, np.zeros(len(tail)))


def _joins(tail: Positions, head: Positions) -> PartArcs:
    return _parts(tail, head, np.full(len(tail), -1), np.zeros(len(tail)), np.zeros(len(tail)))


def _departures(base: Graph, stops: _Stops) -> PartArcs:
    return _parts(stops.node, base.head[stops.arc].astype(np.int64), stops.arc, stops.along, np.ones(len(stops.arc)))


def _arrivals(routing: RoutingGraph, weight: Floats, stops: _Stops) -> PartArcs:
    copy = stops.arc
    if routing.network_arc is not None:
        copies = np.flatnonzero(np.isin(routing.network_arc, stops.arc))
        stop, found = Groups(routing.network_arc[copies]).join(stops.arc)
        stops, copy = stops.subset(stop), copies[found]
    tail, penalty = routing.graph.tail[copy].astype(np.int64), routing.graph.weight[copy] - weight[stops.arc]
    return PartArcs(tail, stops.node, stops.arc, np.zeros(len(copy)), stops.along, penalty)


def _chains(sources: _Stops, targets: _Stops, first_node: int) -> tuple[int, list[PartArcs]]:
    """The number of chain nodes, and the arcs that lead from each source to the targets ahead of it on its arc."""
    if not len(targets.arc):
        return 0, []
    keys = targets.keys()
    ahead = keys.searchsorted(sources.keys(), "right")

    first_level = np.maximum(keys.searchsorted(sources.keys() - 1j * _SAME_FRACTION), ahead - _MAX_ROUNDINGS)
    source = np.repeat(np.arange(len(ahead)), ahead - first_level)
    level = first_level[source] + np.arange(len(source)) - source.searchsorted(source)
    other = targets.place[level] != sources.place[source]
    level_with = _joins(sources.node[source[other]], targets.node[level[other]])

    has_target_ahead = np.append(targets.arc, -1)[ahead] == sources.arc
    sources, ahead = sources.subset(has_target_ahead), ahead[has_target_ahead]
    last_entry = np.full(len(keys), -1)
    last_entry[ahead] = ahead
    last_entry = np.maximum.accumulate(last_entry)
    is_chained = (last_entry >= 0) & (targets.arc[last_entry] == targets.arc)
    entered = first_node + np.cumsum(is_chained)[ahead] - 1
    chain = targets.subset(is_chained)
    node, step = first_node + np.arange(len(chain.arc)), np.flatnonzero(chain.arc[1:] == chain.arc[:-1])
    return len(node), [
        level_with,
        _parts(sources.node, entered, sources.arc, sources.along, targets.along[ahead]),
        _parts(node[step], node[step + 1], chain.arc[step], chain.along[step], chain.along[step + 1]),
        _joins(node, chain.node),
    ]
