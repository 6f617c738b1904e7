"""`odsp check`."""

import json
import math
from typing import Any

import click

import odsp_cli
from odsp_cli.cli import options
from odsp_cli.cli.command import Command, Topic, option
from odsp_cli.core.wording import plural
from odsp_cli.errors import UsageError

_MAX_ROWS = 50
_OUTPUT = Topic(
    "Output",
    options.output_option("Save the findings: a .gpkg file of layers to mend in a GIS, or a .json file."),
    option("--json", "as_json", is_flag=True, help="Print the findings as JSON, with every zone and point."),
    options.output_file("--plot", help="Draw the network with its problems marked: .png, .svg or .pdf."),
)


@click.command(
    cls=Command,
    short_help="Check a network and its zones for problems.",
    examples=["odsp check links.csv --origins zones.csv", "odsp check roads.shp --plot faults.png -o faults.gpkg"],
)
@options.network_argument
@options.NETWORK
@options.ZONES
@options.TURNS
@_OUTPUT
@options.READING
@options.QUIET
def check(as_json: bool, output: str | None, plot: str | None, quiet: bool, **given: Any) -> None:
    """Check a network and its zones for problems. It computes no matrix, so it is quick."""
    from odsp_cli.cli.console import showing
    from odsp_cli.writers.plots import check_plot

    if plot is not None:
        check_plot(plot, options.named_inputs(given))
    if output is not None and not output.lower().endswith((".gpkg", ".json")):
        raise UsageError(f"-o {output}: name a .gpkg or .json file. --json prints the findings, and --plot draws them.")
    options.check_outputs(given, output, plot)
    with showing(quiet):
        diagnosis = odsp_cli.check(options.read_given_network(given), **options.zone_keywords(given))
        if plot is not None:
            diagnosis.plot(plot)
        if output is not None:
            diagnosis.write(output)
    if as_json:
        click.echo(json.dumps(diagnosis.report, indent=2))
    else:
        _show(diagnosis.report)
    with showing(quiet) as screen:
        screen.saved(output, plot)


def _show(report: dict[str, Any]) -> None:
    from odsp_cli.cli.console import new_console, new_table, print_summary
    from odsp_cli.diagnostics.findings import OUTLIER_FACTOR
    from odsp_cli.network.components import ONE_WAY_HINT
    from odsp_cli.zones.connectivity import StrandedZone

    console, cost = new_console(stderr=False), report["cost"]
    costs = "{min:.6g} to {max:.6g}, median {median:.6g}".format(**cost) if report["arcs"] else "none"
    print_summary(console, {**report["summary"], "Costs": f"{costs}, on {plural(report['arcs'], 'one-way arc')}"})
    console.print()

    main, stranded = report["main_component_nodes"], [StrandedZone(**zone) for zone in report["stranded_zones"]]
    parts = f"{report['components']:,}; the main one holds {main:,} of {report['nodes']:,} nodes"
    summary_lines = {"Components": parts if main < report["nodes"] else "1: every node can reach every other"}
    if report["looks_one_way"]:
        summary_lines["Components"] += "\n" + ONE_WAY_HINT
    if report["pieces"] > 1:
        sizes = ", ".join(f"{size:,}" for size in report["piece_nodes"][:5]) + ", ..." * (report["pieces"] > 5)
        summary_lines["Pieces"] = f"{report['pieces']:,} that no link joins, with nodes: {sizes}"
    ends = report["loose_ends"]
    summary_lines["Loose ends"] = f"{plural(ends, 'node')} with one neighbour" if ends else "none"
    if report["closed_links"]:
        summary_lines["Closed"] = f"{plural(report['closed_links'], 'link')}, by --close"
    if report["pairs"]:
        summary_lines["Empty pairs"] = f"{report['unreachable']:,} of {report['pairs']:,}"
        if unsnapped := [str(zone.zone) for zone in stranded if zone.cause == "unsnapped"]:
            names = ", ".join(unsnapped[:5]) + ", ..." * (len(unsnapped) > 5)
            summary_lines["Unsnapped"] = f"{plural(len(unsnapped), 'point')} beyond --max-snap: {names}"
        stranded = [zone for zone in stranded if zone.cause != "unsnapped"]
        lines = [f"{zone} ({plural(zone.pairs, 'pair')})" for zone in stranded[:_MAX_ROWS]]
        summary_lines["Stranded"] = "\n".join([*lines, *_rest(stranded)]) or (
            "no other zone" if unsnapped else "no zone"
        )
    summary_lines["Zero costs"] = _arcs(report["zero_costs"], "which paths use for free")
    summary_lines["Outliers"] = _arcs(report["outlying_costs"], f"over {OUTLIER_FACTOR} times the 90th percentile")
    summary_lines["Parallel"] = _arcs(report["parallel_links"], "ignored, since a parallel link is as cheap")
    summary_lines["Loops"] = f"{report['loops']:,}, ignored" if report["loops"] else "none"
    print_summary(console, summary_lines)
    if points := report["points"]:
        if len(points) > _MAX_ROWS and console.is_terminal:
            points = sorted(points, key=lambda point: -math.inf if point["distance"] is None else -point["distance"])[
                :_MAX_ROWS
            ]
        at_nodes = all(point["node"] is not None for point in points)
        rows = [
            (
                point["zone"],
                point["node"] if at_nodes else _joins(point),
                "" if point["distance"] is None else f"{point['distance']:,.1f}",
            )
            for point in points
        ]
        console.print()
        console.print(new_table(("point", "node" if at_nodes else "joins", "distance"), rows, labels=2))
        if len(points) < len(report["points"]):
            console.print(f"The furthest {len(points)} of {len(report['points']):,} points. --json lists them all.")


def _joins(point: dict[str, Any]) -> str:
    if (link := point["link"]) is None:
        return "nothing: beyond --max-snap" if point["node"] is None else f"node {point['node']}"
    text = "link {from_node} - {to_node}".format(**link)
    if link.get("link_id") is not None:
        text = f"link {link['link_id']}"
    elif link.get("way_id") is not None:
        text = f"way {link['way_id']}"
    return f"{text} ({link['name']})" if link.get("name") else text


def _rest(items: list[Any]) -> list[str]:
    return [f"and {len(items) - _MAX_ROWS:,} more, which --json lists"] if len(items) > _MAX_ROWS else []


def _arcs(found: dict[str, Any], meaning: str) -> str:
    examples = ", ".join("{from} -> {to} ({cost:.6g})".format(**arc) for arc in found["examples"][:3])
    more = ", ..." if found["count"] > 3 else ""
    return f"{plural(found['count'], 'arc')} {meaning}: {examples}{more}" if found["count"] else "none"
