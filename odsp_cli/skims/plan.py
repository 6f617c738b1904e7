"""The plan of a solve: the query for the engine, and the method that will answer it."""

from dataclasses import dataclass

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrays import Ids, distinct
from odsp_cli.core.labels import locate
from odsp_cli.core.wording import plural, quote
from odsp_cli.engine.choice import Choice, choose
from odsp_cli.engine.method import Query, no_skims
from odsp_cli.errors import UsageError
from odsp_cli.network.attributes import Skim
from odsp_cli.network.model import NetworkData
from odsp_cli.skims.options import SolveOptions
from odsp_cli.skims.rules import ZoneRules, access_costs
from odsp_cli.writers.blocks import MatrixHeader
from odsp_cli.zones.naming import name_labels
from odsp_cli.zones.od_set import ODSet
from odsp_cli.zones.zone_graph import ZoneGraph, build_zone_graph


@dataclass(frozen=True, eq=False)
class Plan:
    network: NetworkData
    od: ODSet
    options: SolveOptions
    skims: list[Skim]
    routing: ZoneGraph
    query: Query
    sources: Ids  # The graph's node for each origin.
    targets: Ids
    rules: ZoneRules
    choice: Choice

    @property
    def header(self) -> MatrixHeader:
        layers = ("cost", *(skim.name for skim in self.skims))
        return MatrixHeader(self.od.origins.labels, self.od.destinations.labels, layers)

    @property
    def summary_lines(self) -> dict[str, str]:
        options = self.options
        skims = [s.name if s.name == s.expression else f"{s.name} = {s.expression}" for s in self.skims]
        cuts = [f"the {options.nearest:,} nearest"] if options.nearest else []
        cuts += [] if options.max_cost is None else [f"costs up to {options.max_cost:.12g}"]
        own = {
            "Skims": ", ".join(skims),
            "Skim units": "\n".join(dict.fromkeys(skim.units for skim in self.skims if skim.units)),
            "Access": _describe_access(self.od, options.access_cost),
            "Intrazonal": f"{options.intrazonal:g} of the nearest other zone" if options.intrazonal else "",
            "Cut-off": ", ".join(cuts),
            "Method": f"{self.choice.method}: {self.choice.reason}",
        }
        return {
            title: text
            for title, text in {**self.network.summary_lines, **self.od.summary_lines, **own}.items()
            if text
        }


def make_plan(network: NetworkData, od: ODSet, options: SolveOptions, with_skims: bool = True) -> Plan:
    _check_options(od, options)
    if options.access_cost and od.crs is not None:
        od.crs.warn_if_guessed(network.name, "the access costs")
    skims = network.attributes.skims(options.skim) if with_skims else []
    routing, rules = build_zone_graph(network, od), ZoneRules(od, options)
    if options.intrazonal:
        _warn_of_unused_intrazonal(od, rules)
        _warn_of_shared_places(od, rules, options)
    graph, cutoff, carried = routing.graph, rules.cutoff(), [routing.to_graph_arcs(skim.values) for skim in skims]
    tree_size, active_arcs = (size and min(int(size), 2**31) for size in (options.tree_size, options.active_arcs))
    query = Query(graph, np.column_stack(carried) if carried else no_skims(graph), cutoff, tree_size, active_arcs)
    choice = choose_method(query, od, options)
    return Plan(network, od, options, skims, routing, query, routing.sources, routing.targets, rules, choice)


def choose_method(query: Query, od: ODSet, options: SolveOptions) -> Choice:
    if options.method != "auto":
        return Choice(options.method, "chosen with --method")
    if options.sets_tree_sizes:
        return Choice("bidirectional", "--tree-size or --active-arcs asks for its trees")
    origins, destinations = od.places()
    if od.pairs:
        origins, destinations = origins[od.pairs[0]], destinations[od.pairs[1]]
    return choose(query, len(distinct(origins)), len(distinct(destinations)))


def _describe_access(od: ODSet, rate: float) -> str:
    if rate:
        return f"{rate:g} for each unit of snapping distance"
    if od.origins.snap is None and od.destinations.snap is None:
        return ""
    return "none: points pay nothing to reach the network (see --access-cost)"


def _check_options(od: ODSet, options: SolveOptions) -> None:
    if options.nearest and od.pairs:
        raise UsageError("--nearest chooses each origin's destinations, and --pairs lists them. Use one or the other.")
    if options.intrazonal and not od.has_zones:
        raise UsageError("--intrazonal needs each zone's nearest other zone, so with --pairs give --origins too.")
    if options.access_cost and od.origins.snap is None and od.destinations.snap is None:
        raise UsageError("--access-cost prices a point's distance from the network, but no zone list has coordinates.")


def _warn_of_unused_intrazonal(od: ODSet, rules: ZoneRules) -> None:
    is_listed = locate(od.origins.labels, od.destinations.labels) >= 0
    moved = np.flatnonzero(is_listed & od.origins.snapped & (rules.own_destination < 0))
    if len(moved):
        events.warn(
            f"--intrazonal does not apply to {plural(len(moved), 'origin')}, such as "
            f"{quote(od.origins.labels[int(moved[0])].as_py())}: the destination of that label is elsewhere, "
            "so the pair has its path's cost."
        )
    elif (rules.own_destination < 0).all():
        events.warn("--intrazonal changes nothing: no origin is also a destination, with the same label and place.")


def _warn_of_shared_places(od: ODSet, rules: ZoneRules, options: SolveOptions) -> None:
    """A zone whose nearest other zone costs nothing to reach gets an intrazonal cost of 0."""
    departure, arrival = (access_costs(zones, options.access_cost) for zones in (od.origins, od.destinations))
    (start, end), own = od.places(), rules.own_destination
    free = np.sort(end[arrival == 0])
    others = free.searchsorted(start, "right") - free.searchsorted(start) - (arrival[own] == 0)
    if len(shared := np.flatnonzero((own >= 0) & (departure == 0) & (others > 0))):
        remedy = "Give each zone a node of its own."
        if od.origins.snap is not None and not options.access_cost:
            remedy = f"Add --access-cost{', or --snap link' if od.origins.on_links is None else ''}."
        events.warn(
            f"--intrazonal leaves a cost of 0 within {plural(len(shared), 'zone')} "
            f"({name_labels(od.origins.labels, shared)}): another zone joins the network at the same place. {remedy}"
        )
