"""`odsp generate`."""

from typing import TYPE_CHECKING, Any

import click

from odsp_cli.cli import options
from odsp_cli.cli.command import Command, Topic, option
from odsp_cli.core.wording import plural
from odsp_cli.errors import UsageError

if TYPE_CHECKING:
    import pyarrow as pa

_DEFAULT_ZONES = 100
_KINDS_BY_OPTION = {"degree": ("random",), "costs": ("random", "complete"), "coordinates": ("road",)}

_NETWORK = Topic(
    "Network",
    option("--nodes", type=int, required=True, metavar="N", help="Number of nodes. Their ids start at 0."),
    option("--seed", type=click.IntRange(min=0), default=0, metavar="S", help="Random seed. Default: 0."),
    option("--degree", type=float, metavar="D", help="For random: mean links out of each node. Default: 35 ln N."),
    option(
        "--costs",
        type=click.Choice(["exponential", "uniform"]),
        help="For random and complete: exponential with mean 1, or uniform from 0 to 1. Default: exponential.",
    ),
)
_OUTPUT = Topic(
    "Output",
    options.output_option("A .csv, .parquet or .graphml file. Default: stdout."),
    option(
        "--format",
        type=click.Choice(["csv", "parquet", "graphml"]),
        help="Default: from the extension of -o, otherwise csv.",
    ),
    options.output_file("--coordinates", help="For road: save node,x,y in metres. GraphML already includes them."),
    options.output_file("--origins", help="Save a list of random origins."),
    options.output_file("--dest", "--destinations", "destinations", help="Save a list of random destinations."),
    option("--zones", type=options.COUNT, metavar="K", help=f"Nodes in each list. Default: {_DEFAULT_ZONES}."),
)


@click.command(
    cls=Command,
    short_help="Generate a test network, and optionally zone lists.",
    examples=[
        "odsp generate road --nodes 50000 -o road.graphml --origins zones.csv",
        "odsp generate random --nodes 5000 --seed 1 --costs uniform -o links.parquet",
    ],
)
@click.argument("kind", type=click.Choice(["random", "complete", "road"]))
@_NETWORK
@_OUTPUT
@options.QUIET
def generate(kind: str, output: str | None, zones: int | None, quiet: bool, **given: Any) -> None:
    """Generate a test network. Every link is one-way, and the same seed gives the same network.

    \b
    random    G(n, p): each ordered pair of nodes is linked with probability p.
    complete  A link from every node to every other.
    road      Streets crossed by faster roads, with time, length and speed.
    """
    from odsp_cli.cli.console import data_target, showing
    from odsp_cli.generate.networks import linked_nodes, zone_list
    from odsp_cli.generate.saving import OutputFile, save_network, save_table

    for name, kinds in _KINDS_BY_OPTION.items():
        if given[name] is not None and kind not in kinds:
            raise UsageError(f"--{name} is for {' and '.join(kinds)} networks, not for a {kind} one.")
    extras = {name: given[name] for name in ("origins", "destinations", "coordinates") if given[name] is not None}
    if zones and not extras.keys() & {"origins", "destinations"}:
        raise UsageError("--zones sets the length of a zone list. Name a file for the list with --origins or --dest.")
    if [output or "-", *extras.values()].count("-") > 1:
        raise UsageError("Only one output can go to stdout (-). Save the others as files.")
    network = OutputFile.network(data_target(output), given["format"])
    targets = {name: OutputFile.table(data_target(path)) for name, path in extras.items()}
    options.check_outputs({}, output, *extras.values())

    with showing(quiet) as screen:
        links, nodes = _generate_tables(kind, given)
        tables, candidates = {"coordinates": nodes}, linked_nodes(links)
        for side, name in enumerate(("origins", "destinations")):
            if name in extras:
                tables[name] = zone_list(candidates, zones or min(_DEFAULT_ZONES, len(candidates)), given["seed"], side)
        save_network(network, links, nodes)
        size = f"{plural(len(nodes), 'node')}, {plural(len(links), 'link')}"
        summary_lines = {
            "Network": f"{kind}, seed {given['seed']}: {size}",
            "Output": f"{output or '-'} ({network.format})",
        }
        for name, target in targets.items():
            save_table(target, tables[name])
            summary_lines[name.capitalize()] = f"{extras[name]}: {plural(len(tables[name]), 'node')}"
        screen.summary(summary_lines)


def _generate_tables(kind: str, given: dict[str, Any]) -> "tuple[pa.Table, pa.Table]":
    from odsp_cli.core import events
    from odsp_cli.generate.networks import complete_links, node_table, random_links, road_network

    nodes, costs, seed = given["nodes"], given["costs"] or "exponential", given["seed"]
    with events.task("Generating"):
        if kind == "road":
            return road_network(nodes, seed)
        if kind == "random":
            return random_links(nodes, given["degree"], costs, seed), node_table(nodes)
        return complete_links(nodes, costs, seed), node_table(nodes)
