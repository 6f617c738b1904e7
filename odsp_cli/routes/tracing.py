"""Cheapest paths as tables with one row per link."""

from collections.abc import Iterator
from dataclasses import replace
from enum import IntEnum
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.arrays import INF, Floats, Ids, Positions, distinct, runs, spans
from odsp_cli.core.arrow import take, to_arrow
from odsp_cli.core.workers import Job, Workers
from odsp_cli.engine.choice import METHODS
from odsp_cli.engine.method import Cutoff, Method
from odsp_cli.network.attributes import require_distinct_names
from odsp_cli.network.tie_breakers import route_skims
from odsp_cli.skims.plan import Plan, choose_method
from odsp_cli.skims.rules import access_costs
from odsp_cli.skims.solver import new_solver
from odsp_cli.skims.stream import PassCounters, stream
from odsp_cli.writers.blocks import PairBlock, as_pairs
from odsp_cli.zones.zone_graph import share_of

_PAIRS_PER_TASK = 512
_COLUMNS = ("origin", "destination", "step", "from_node", "to_node", "cost")


class Leg(IntEnum):
    """What a row of a route stands for."""

    LINK = 0  # A link, or part of one.
    ACCESS = 1  # From the origin's point to the network.
    EGRESS = 2  # From the network to the destination's point.
    INTRAZONAL = 3


class RouteRows(NamedTuple):
    """A row for each link of some routes, and for each cost off the links: access and intrazonal."""

    origin: Positions
    destination: Positions
    step: Positions
    tail: Positions  # -1 from a zone's point, or from its place along a link.
    head: Positions  # -1 to either of those.
    arc: Positions  # -1 off the links.
    start: Floats  # The row covers its arc from this fraction, measured from the tail,
    end: Floats  # to this one.
    leg: Positions  # A Leg.
    values: Floats  # Layers × rows.


class RouteTracer:
    def __init__(self, plan: Plan) -> None:
        self._plan, od, options = plan, plan.od, plan.options
        skims_in_order = route_skims(plan.network, plan.query.graph, plan.query.skims, plan.routing.to_graph_arcs)
        self._query = replace(plan.query, skims=skims_in_order, cutoff=Cutoff(), paths_only=True)
        self.choice = choose_method(self._query, od, options)
        self._access = [access_costs(zones, options.access_cost) for zones in (od.origins, od.destinations)]
        self._places, self._network_arc = od.places(), plan.routing.network_arc
        link_ids, skims = plan.network.attributes.link_ids(), [skim.name for skim in plan.skims]
        self._link_columns = {} if link_ids is None else {"link_id": link_ids}
        require_distinct_names(skims, [*_COLUMNS, *self._link_columns])
        taken = {name.lower() for name in (*_COLUMNS, *self._link_columns, *skims)}
        descriptions = plan.network.attributes.descriptions()
        self._link_columns |= {name: values for name, values in descriptions.items() if name.lower() not in taken}

    def rows(self, counters: PassCounters) -> Iterator[RouteRows]:
        """In the order of the matrix's long layout."""
        with Workers(self._plan.options.thread_count) as workers:
            method = METHODS[self.choice.method](self._query, workers)
            pairs = self._pairs(workers, counters)
            jobs = (Job([partial(self._trace, method, block, counters)], itemgetter(0)) for block in pairs)
            yield from workers.in_order(jobs, workers.threads)

    def table(self, rows: RouteRows) -> pa.Table:
        header, nodes = self._plan.header, self._plan.network.nodes.labels
        columns = [take(header.origins, rows.origin), take(header.destinations, rows.destination), to_arrow(rows.step)]
        columns += [_take_or_null(nodes, rows.tail), _take_or_null(nodes, rows.head), to_arrow(rows.values[0])]
        columns += [_take_or_null(values, rows.arc) for values in self._link_columns.values()]
        names = [*_COLUMNS, *self._link_columns, *header.layers[1:]]
        return pa.table([*columns, *map(to_arrow, rows.values[1:])], names=names)

    def empty_table(self) -> pa.Table:
        nothing = [np.empty(0, np.int64)] * (len(RouteRows._fields) - 1)
        return self.table(RouteRows._make([*nothing, np.empty((len(self._plan.header.layers), 0))]))

    def _pairs(self, workers: Workers, counters: PassCounters) -> Iterator[PairBlock]:
        """The pairs to trace. Only a cut-off or an intrazonal cost needs their cells of the matrix first."""
        plan, width = self._plan, len(self._plan.targets)
        if plan.options.has_cutoff or plan.options.intrazonal:
            for block in stream(
                new_solver(plan, workers), workers, counters, lambda _, cells: as_pairs(cells), sparse=True
            ):
                for span in spans(len(block.origin), _PAIRS_PER_TASK):
                    chosen = span.start + np.flatnonzero(block.values[0, span] < INF)
                    yield PairBlock(block.origin[chosen], block.destination[chosen], block.values[:, chosen])
            return
        with events.task("Tracing", plan.od.pair_count) as advance:
            for start in range(0, plan.od.pair_count, _PAIRS_PER_TASK):
                at = np.arange(start, min(start + _PAIRS_PER_TASK, plan.od.pair_count))
                origin, destination = [side[at] for side in plan.od.pairs or ()] or np.divmod(at, width)
                yield PairBlock(origin, destination, np.zeros((len(plan.header.layers), len(at))))
                advance(len(at))

    def _trace(self, method: Method, block: PairBlock, counters: PassCounters) -> RouteRows:
        plan, (origin, destination, cells) = self._plan, block
        start, end = plan.od.origins.node[origin], plan.od.destinations.node[destination]
        paths: list[Ids | None] = [np.empty(0, np.uint32)] * len(origin)
        travelling = np.flatnonzero(self._places[0][origin] != self._places[1][destination])
        source = plan.sources[origin]
        travelling = travelling[np.argsort(source[travelling], kind="stable")]
        for run in runs(source[travelling]):
            pairs = travelling[run]
            found = method.paths(int(source[pairs[0]]), plan.targets[destination[pairs]])
            for pair, path in zip(pairs.tolist(), found, strict=True):
                paths[pair] = path
        routed = np.array([path is not None for path in paths], np.bool_)
        own = plan.rules.own_destination[origin] == destination

        pieces = [self._along_links(paths)]
        if plan.options.access_cost:
            between, nowhere = np.flatnonzero(routed & ~own), np.full(len(origin), -1)
            access = np.zeros((2, *cells.shape))
            access[:, 0] = self._access[0][origin], self._access[1][destination]
            if plan.od.origins.snap is not None:
                pieces.insert(0, _off_links(Leg.ACCESS, between, nowhere, start, access[0]))
            if plan.od.destinations.snap is not None:
                pieces.append(_off_links(Leg.EGRESS, between, end, nowhere, access[1]))
        if plan.options.intrazonal:
            pieces.append(_off_links(Leg.INTRAZONAL, np.flatnonzero(own), start, end, cells))
        joined = [np.concatenate(column, axis=-1) for column in zip(*pieces, strict=True)]
        order = np.argsort(joined[0], kind="stable")
        pair, *columns = (column[..., order] for column in joined)
        counters.add(empty=int((~routed).sum()), routes=len(distinct(pair)), rows=len(pair))
        step = np.arange(len(pair)) - np.searchsorted(pair, pair) + 1
        return RouteRows(origin[pair], destination[pair], step, *columns)

    def _along_links(self, paths: list[Ids | None]) -> tuple[np.ndarray, ...]:
        routing, arcs = self._plan.routing, self._plan.network.arcs
        pair = np.repeat(np.arange(len(paths)), [0 if path is None else len(path) for path in paths])
        taken = np.concatenate([np.empty(0, np.int64), *(path for path in paths if path is not None)])
        arc = taken if self._network_arc is None else self._network_arc[taken].astype(np.int64)
        pair, taken, arc = pair[arc >= 0], taken[arc >= 0], arc[arc >= 0]
        cost, start, end = routing.graph.weight[taken], np.zeros(len(arc)), np.ones(len(arc))
        if routing.parts is not None and len(arc):
            part = taken - routing.base.graph.arc_count
            is_part = part >= 0
            start[is_part], end[is_part] = routing.parts.start[part[is_part]], routing.parts.end[part[is_part]]
            # A path along one link has an arc for each other point that it passes. They make one row.
            first = np.flatnonzero(np.append(True, (arc[1:] != arc[:-1]) | (pair[1:] != pair[:-1])))
            cost, end = np.add.reduceat(cost, first), np.maximum.reduceat(end, first)
            pair, arc, start = pair[first], arc[first], start[first]
        values = np.stack([cost, *(share_of(skim.values[arc], start, end) for skim in self._plan.skims)])
        tail, head = arcs.tail[arc].astype(np.int64), arcs.head[arc].astype(np.int64)
        tail[start > 0], head[end < 1] = -1, -1
        return pair, tail, head, arc, start, end, np.full(len(arc), Leg.LINK), values


def _off_links(leg: Leg, pairs: Positions, tail: Positions, head: Positions, values: Floats) -> tuple[np.ndarray, ...]:
    no_arc = np.full(len(pairs), -1), np.zeros(len(pairs)), np.ones(len(pairs))
    return pairs, tail[pairs], head[pairs], *no_arc, np.full(len(pairs), leg), values[:, pairs]


def _take_or_null(labels: pa.Array, positions: Positions) -> pa.Array:
    return labels.take(to_arrow(positions, positions >= 0))
