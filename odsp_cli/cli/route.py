"""`odsp route`."""

from typing import Any

import click

import odsp_cli
from odsp_cli.cli import options
from odsp_cli.cli.command import Command, Topic, option
from odsp_cli.errors import UsageError

_ONE_ROUTE = Topic(
    "One route",
    option("--from", "start", metavar="ID", help="Where the route starts: a node, or a zone if a zone list is given."),
    option("--to", "end", metavar="ID", help="Where it ends."),
)
_FORMAT = Topic(
    "Output",
    options.output_option("A .csv, .parquet, .xlsx, .gpkg or .geojson file. Default: stdout."),
    option(
        "--format",
        type=click.Choice(["csv", "parquet", "xlsx", "gpkg", "geojson"]),
        help="Default: by the extension, else csv.",
    ),
)
_FORMATTING = options.FORMATTING.only("decimals", "raw_labels")
_METHOD = options.METHOD.only("method", "tree_size", "active_arcs", "threads")


@click.command(
    cls=Command,
    short_help="List the cheapest paths, link by link.",
    examples=[
        "odsp route links.csv --from 17 --to 204 --skim length",
        "odsp route network.graphml --origins o.csv --dest d.csv -o routes.geojson",
    ],
)
@options.network_argument
@_ONE_ROUTE
@options.NETWORK
@options.ZONES
@options.COSTS
@options.TURNS
@_FORMAT
@_FORMATTING
@_METHOD
@options.READING
@options.QUIET
def route(start: str | None, end: str | None, output: str | None, quiet: bool, **given: Any) -> None:
    """List the cheapest paths, one row per link: for one pair, for --pairs, or between zone lists.

    A row's cost includes the turn onto its link, so a route's rows add up to the matrix's cell.
    """
    if (start is None) != (end is None):
        raise UsageError("--from and --to go together. For many destinations, use --origins and --dest.")
    if start is not None and given["pairs"] is not None:
        raise UsageError("--from and --to name one pair, and --pairs lists others. Use one or the other.")

    from odsp_cli.cli.console import data_target, showing, wants_preview
    from odsp_cli.cli.preview import show_routes
    from odsp_cli.writers.gis import feature_format
    from odsp_cli.writers.options import OutputOptions
    from odsp_cli.zones.od_set import SinglePair

    target, zones = data_target(output), options.zone_keywords(given)
    format = feature_format(target, given["format"])
    if start is not None and end is not None:
        zones["pairs"] = SinglePair(start, end)
    if wants_preview(output) and format == "gpkg":
        raise UsageError("A GeoPackage cannot be shown in a terminal. Name a file with -o.")
    options.check_outputs(given, output)
    with showing(quiet) as screen:
        network = options.read_given_network(given)
        routes = odsp_cli.route(network, **zones, **options.COSTS.pick(given), **_METHOD.pick(given))
        screen.summary(routes.summary)
        if wants_preview(output) and format != "geojson":
            show_routes(routes, OutputOptions(decimals=given["decimals"]))
        else:
            routes.write(target, format=format, **_FORMATTING.pick(given))
        screen.summary({**({"Output": f"{output} ({format})"} if output else {}), **routes.summary})
