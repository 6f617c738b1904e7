"""`odsp access`."""

import json
from typing import Any

import click

import odsp_cli
from odsp_cli.cli import options
from odsp_cli.cli.command import Command, Topic, option
from odsp_cli.errors import UsageError

_MEASURES = Topic(
    "Measures",
    option(
        "--opportunities",
        multiple=True,
        metavar="COLUMN",
        help="The destinations' column to add up, such as jobs. Repeatable. Default: each counts 1.",
    ),
    option(
        "--within",
        multiple=True,
        type=float,
        metavar="C",
        help="Sum over the destinations that cost at most C. Repeatable.",
    ),
    option(
        "--decay",
        multiple=True,
        metavar="KIND:NUMBER",
        help="Sum with weights: exponential:B is exp(-B * cost), and linear:C is 1 - cost / C.",
    ),
    option(
        "--competition",
        metavar="COLUMN",
        help="The origins' column of people. Each destination is first divided by those who reach it.",
    ),
)
_FILES = Topic(
    "Output",
    options.output_option("A .csv, .parquet, .xlsx, .gpkg or .geojson file. Default: stdout."),
    option(
        "--format",
        type=click.Choice(["csv", "parquet", "xlsx", "gpkg", "geojson"]),
        help="The output's format. Default: by the extension of -o, else csv.",
    ),
    options.output_file("--plot", help="Save a map of the first measure: .png, .svg or .pdf."),
    options.output_file("--report", help="Save the summary as JSON."),
)
_COSTS = options.COSTS.without("skim")
_CELLS = options.FORMATTING.only("decimals", "raw_labels")


@click.command(
    cls=Command,
    short_help="Count the jobs, schools or people that each origin can reach.",
    examples=[
        "odsp access city.osm.pbf --origins taz.csv --opportunities jobs --within 900",
        "odsp access net.csv --origins taz.csv --opportunities jobs --decay linear:45",
    ],
)
@options.network_argument
@_MEASURES
@options.NETWORK
@options.ZONES.without("pairs")
@_COSTS
@options.TURNS
@_FILES
@_CELLS
@options.METHOD
@options.READING
@options.QUIET
def access(output: str | None, plot: str | None, report: str | None, quiet: bool, **given: Any) -> None:
    """Measure what each origin can reach, without holding the matrix.

    The output has a row for each origin, a column for each opportunity and measure, and last the cost to the nearest
    destination that has any opportunity. Costs are in the weight's units.
    """
    from odsp_cli.accessibility.measures import AccessOptions
    from odsp_cli.cli.console import data_target, showing, wants_preview
    from odsp_cli.cli.preview import show_table
    from odsp_cli.skims.options import SolveOptions
    from odsp_cli.writers.files import atomic_output, check_output
    from odsp_cli.writers.gis import feature_format
    from odsp_cli.writers.options import OutputOptions
    from odsp_cli.writers.plots import check_plot

    measures, costs = _MEASURES.pick(given), {**_COSTS.pick(given), **options.METHOD.pick(given)}
    target, cells = data_target(output), _CELLS.pick(given)
    format, cell_options = feature_format(target, given["format"]), OutputOptions(**cells)
    AccessOptions(**measures), SolveOptions(**costs)
    if report == "-" and output in (None, "-"):
        raise UsageError("The results and --report cannot both go to stdout. Name a file for one of them.")
    if plot:
        check_plot(plot)
    options.check_outputs(given, output, report, plot)
    with showing(quiet) as screen:
        result = odsp_cli.access(options.read_given_network(given), **options.zone_keywords(given), **measures, **costs)
        for name in filter(None, (output, report, plot)):
            check_output(data_target(name), result.inputs)
        screen.summary(result.summary)
        written = {"Output": f"{output} ({format})"} if isinstance(target, str) else {}
        if plot:
            result.plot(plot)
            written["Plot"] = plot
        if wants_preview(output) and format == "csv":
            show_table(result.to_arrow(), cell_options, "access.csv", labels=1)
        else:
            result.write(target, format=format, **cells)
        screen.summary({**written, **result.report["summary"]})
    if report:
        with atomic_output(data_target(report)) as file:
            file.write(json.dumps(result.report, indent=2).encode() + b"\n")
