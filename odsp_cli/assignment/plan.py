"""The first step of an assignment: read the zones, the trips and the delay functions, and pose the engine's problem."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from odsp_cli.assignment.delay import read_delays
from odsp_cli.assignment.demand import Demand, match_trips, read_trip_zones, trip_count
from odsp_cli.assignment.options import AssignOptions
from odsp_cli.core import clock, events
from odsp_cli.core.arrays import Floats, Mask
from odsp_cli.core.wording import plural, quote
from odsp_cli.engine.assignment.problem import AssignmentProblem, LinkGraph, link_graph
from odsp_cli.errors import InputError
from odsp_cli.network.model import Network, NetworkData, input_paths
from odsp_cli.readers.matrices.read import split_matrix_name
from odsp_cli.readers.matrices.trips import read_trips
from odsp_cli.skims.options import SolveOptions
from odsp_cli.skims.plan import make_plan
from odsp_cli.skims.request import Request
from odsp_cli.zones.od_set import ODSet, ZoneOptions
from odsp_cli.zones.zone_graph import ZoneGraph, build_zone_graph


@dataclass(frozen=True, eq=False)
class AssignmentPlan:
    network: NetworkData
    od: ODSet
    options: AssignOptions
    skim_options: SolveOptions
    demand: Demand
    problem: AssignmentProblem  # Its links are the network's arcs.
    has_capacity: bool
    selected: Mask | None  # By arc.
    summary_lines: dict[str, str]
    files: tuple[Path, ...]
    warnings: list[str]  # Later steps append to it.
    read_seconds: float
    compiled_before: float  # The process's seconds of compiling, when the plan was begun.

    def skim_request(self, costs: Floats) -> Request:
        """What `solve` would make of the network with these costs."""
        network = replace(self.network.without_cached_graphs(), arcs=self.network.arcs._replace(weight=costs))
        with events.recording(self.warnings):
            plan = make_plan(network, self.od._replace(files=self.files), self.skim_options)
        return Request(plan, self.warnings, 0.0, 0.0, clock.compile_seconds())


def plan_assignment(
    source: Network, zone_options: ZoneOptions, options: AssignOptions, skim_options: SolveOptions
) -> AssignmentPlan:
    started, compiled = clock.now(), clock.compile_seconds()
    warnings, network = source.warnings, source._data
    if not len(network.arcs.weight):
        raise InputError(f"No link of {network.name} is open, so there is nothing to load the trips onto.")
    with events.recording(warnings):
        delay, has_capacity, delay_lines = read_delays(network, options)
        selected = _selected_links(network, options.select_link)
        with events.task("Reading the trips"):
            table = read_trips(options.demand, zone_options.file_options)
        od = read_trip_zones(network, zone_options, table)
        if skim_options.skim or skim_options.access_cost or skim_options.intrazonal:
            make_plan(network, od, skim_options)  # Its errors must not wait until the assignment is done.
        routing = build_zone_graph(network, od)
        demand = match_trips(table, od, routing)
        if not len(demand.trips.amount):
            events.warn(f"{table.name} has no trips between different places, so every flow is 0.")
    lines = {
        **network.summary_lines,
        **od.summary_lines,
        "Demand": f"{trip_count(demand.total)} in {plural(len(table.trips), 'pair')}, from {table.description}",
        **delay_lines,
        "Selected": ""
        if selected is None
        else f"{options.select_link}: {plural(int(selected.sum()), 'link direction')}",
        "Method": "all-or-nothing"
        if options.all_or_nothing
        else f"user equilibrium, to a gap of {options.target_gap:g}",
    }
    demand_file = split_matrix_name(options.demand)[0] if isinstance(options.demand, str | os.PathLike) else None
    return AssignmentPlan(
        network=network,
        od=od,
        options=options,
        skim_options=skim_options,
        demand=demand,
        problem=AssignmentProblem(_link_graph(network, routing), delay, demand.trips),
        has_capacity=has_capacity,
        selected=selected,
        summary_lines={title: text for title, text in lines.items() if text},
        files=(*network.files, *od.files, *input_paths(demand_file)),
        warnings=warnings,
        read_seconds=source._seconds + clock.now() - started,
        compiled_before=compiled,
    )


def _selected_links(network: NetworkData, text: str | None) -> Mask | None:
    if text is None:
        return None
    selected = network.attributes.chosen(text, "--select-link")
    if not selected.any():
        events.warn(f"--select-link {quote(text)} is true of no open link, so every selected flow is 0.")
    return selected


def _link_graph(network: NetworkData, routing: ZoneGraph) -> LinkGraph:
    graph, arc, share = routing.graph, routing.network_arc, routing.share
    link = np.arange(graph.arc_count) if arc is None else arc.astype(np.int64)
    penalty = np.maximum(graph.weight - routing.to_graph_arcs(network.arcs.weight), 0.0)
    share = np.ones(graph.arc_count) if share is None else share
    return link_graph(graph.node_count, graph.tail, graph.head, link, share, penalty)
