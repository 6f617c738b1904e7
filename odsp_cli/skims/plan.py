"""A solve before any work is done: the question for the engine, and the method that will answer it."""

from dataclasses import dataclass

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrays import Ids, distinct, ids
from odsp_cli.core.labels import locate
from odsp_cli.core.wording import counted, quote
from odsp_cli.engine.choice import Choice, choose
from odsp_cli.engine.loops import without_free_loops
from odsp_cli.engine.method import Cutoff, Question, no_skims
from odsp_cli.errors import UsageError
from odsp_cli.network.links import Skim
from odsp_cli.network.model import Parts
from odsp_cli.network.routing_graph import View
from odsp_cli.skims.options import Settings
from odsp_cli.skims.rules import Rules
from odsp_cli.writers.blocks import Header
from odsp_cli.zones.od_set import Demand


@dataclass(frozen=True, eq=False)
class Plan:
    network: Parts
    demand: Demand
    settings: Settings
    skims: list[Skim]
    view: View
    question: Question
    sources: Ids  # The graph's node for each origin.
    targets: Ids
    rules: Rules
    choice: Choice

    @property
    def header(self) -> Header:
        layers = ("cost", *(skim.name for skim in self.skims))
        return Header(self.demand.origins.labels, self.demand.destinations.labels, layers)

    @property
    def facts(self) -> dict[str, str]:
        settings = self.settings
        skims = [s.name if s.name == s.expression else f"{s.name} = {s.expression}" for s in self.skims]
        cuts = [f"the {settings.nearest:,} nearest"] if settings.nearest else []
        cuts += [] if settings.max_cost is None else [f"costs up to {settings.max_cost:.12g}"]
        own = {
            "Skims": ", ".join(skims),
            "Access": f"{settings.access_cost:g} for each unit of snapping distance" if settings.access_cost else "",
            "Intrazonal": f"{settings.intrazonal:g} of the nearest other zone" if settings.intrazonal else "",
            "Cut-off": ", ".join(cuts),
            "Method": f"{self.choice.method}: {self.choice.reason}",
        }
        return {title: text for title, text in {**self.network.facts, **self.demand.facts, **own}.items() if text}


def make_plan(network: Parts, demand: Demand, settings: Settings, with_skims: bool = True) -> Plan:
    _require_meaning(demand, settings)
    skims = network.attributes.skims(settings.skim) if with_skims else []
    view, rules = network.view(demand.blocked), Rules(demand, settings)
    if settings.intrazonal:
        _warn_of_zones_without_a_twin(demand, rules)
    graph, cutoff, carried = view.graph, rules.cutoff(), [view.along(skim.values) for skim in skims]
    if carried:
        graph = without_free_loops(graph, np.any(carried, axis=0))
        if graph is not view.graph:  # Its weights are a trifle off, so the true cost goes as a skim.
            carried, cutoff = [view.graph.weight, *carried], Cutoff()
    tree_size, active_arcs = (size and min(int(size), 2**31) for size in (settings.tree_size, settings.active_arcs))
    question = Question(graph, np.column_stack(carried) if carried else no_skims(graph), cutoff, tree_size, active_arcs)
    sources, targets = ids(demand.origins.node), view.end[demand.destinations.node]
    choice = choose_method(question, demand, settings)
    return Plan(network, demand, settings, skims, view, question, sources, targets, rules, choice)


def choose_method(question: Question, demand: Demand, settings: Settings) -> Choice:
    if settings.method != "auto":
        return Choice(settings.method, "as asked")
    if settings.sizes_trees:
        return Choice("bidirectional", "--tree-size or --active-arcs asks for its trees")
    origins, destinations = demand.origins.node, demand.destinations.node
    if demand.pairs:
        origins, destinations = origins[demand.pairs[0]], destinations[demand.pairs[1]]
    return choose(question, len(distinct(origins)), len(distinct(destinations)))


def _require_meaning(demand: Demand, settings: Settings) -> None:
    if settings.nearest and demand.pairs:
        raise UsageError("--nearest chooses each origin's destinations, and --pairs lists them. Use one or the other.")
    if settings.intrazonal and not demand.has_zones:
        raise UsageError("--intrazonal needs each zone's nearest other zone, so with --pairs give --origins too.")
    if settings.access_cost and demand.origins.snap is None and demand.destinations.snap is None:
        raise UsageError("--access-cost prices the way from a point to its node, but no zone list has coordinates.")


def _warn_of_zones_without_a_twin(demand: Demand, rules: Rules) -> None:
    moved = np.flatnonzero((locate(demand.origins.labels, demand.destinations.labels) >= 0) & (rules.twin < 0))
    if len(moved):
        events.warn(
            f"--intrazonal does not apply to {counted(len(moved), 'origin')}, such as "
            f"{quote(demand.origins.labels[int(moved[0])].as_py())}: the destination of that label is elsewhere, "
            "so the pair has its path's cost."
        )
    elif (rules.twin < 0).all():
        events.warn("--intrazonal changes nothing: no origin is also a destination, with the same label and place.")
