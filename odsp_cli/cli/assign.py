"""`odsp assign`."""

import json
from copy import copy
from typing import Any

import click

import odsp_cli
from odsp_cli.cli import options
from odsp_cli.cli.command import Command, Topic, option
from odsp_cli.cli.solve import MATRIX_FILE
from odsp_cli.errors import UsageError

_NOT_CONVERGED = 3  # The exit status.

_ASSIGNMENT = Topic(
    "Trips",
    options.input_file("--demand", help="The trips: OMX (FILE#NAME), long or wide CSV or Parquet, TNTP or Visum."),
    "Congestion",
    option(
        "--capacity",
        metavar="EXPR",
        help="Of one direction of a link; inf never congests. Default: the column capacity, or the format's own.",
    ),
    option(
        "--alpha", metavar="EXPR", help="A full link's delay, as a multiple of its weight. Default: 0.15, or TNTP's b."
    ),
    option("--beta", metavar="EXPR", help="How steeply the delay grows. Default: 4, or TNTP's power."),
    option("--fixed-cost", metavar="EXPR", help="A cost that does not depend on the flow, such as '0.02*toll'."),
    option("--preload", metavar="EXPR", help="Other traffic, which takes up capacity."),
    "Method",
    option("--gap", type=float, metavar="G", help="Stop at this relative gap. Default: 1e-4."),
    option(
        "--max-iterations",
        type=options.COUNT,
        metavar="N",
        help="Stop here, with exit status 3 if the gap is not reached. Default: 500.",
    ),
    option("--all-or-nothing", is_flag=True, help="Put every trip on its cheapest path at free flow."),
    "Output",
    option("--select-link", metavar="EXPR", help="Add selected_flow: the flow of the trips that use these links."),
)
_FILES = Topic(
    "Output",
    options.output_option("The flows: a .csv, .parquet, .xlsx, .gpkg or .geojson file. Default: stdout."),
    option(
        "--format",
        type=click.Choice(["csv", "parquet", "xlsx", "gpkg", "geojson"]),
        help="The flows' format. Default: by the extension of -o, else csv.",
    ),
    options.output_file("--report", help="Save the summary as JSON."),
    options.output_file("--plot", help="Save a map of the flows, and the gap by iteration: .png, .svg or .pdf."),
    "Congested skims",
    options.output_file("--skims-out", help="Save the matrix at the final costs: .csv, .parquet or .omx."),
)
_ZONES = options.ZONES.without("pairs")
_THREADS = options.METHOD.only("threads")
_CELLS = options.FORMATTING.only("decimals", "raw_labels")
_SKIM_COSTS = Topic("Congested skims", *map(copy, options.COSTS.only("skim", "access_cost", "intrazonal").options))
_SKIM_FORMATTING = Topic(
    "Congested skims", *map(copy, [*options.FORMATTING.only("layout", "unreachable").options, *MATRIX_FILE.options])
)


@click.command(
    cls=Command,
    short_help="Load trips onto the network, for flows and congested skims.",
    examples=[
        "odsp assign links.csv --demand trips.omx -o flows.csv --skims-out peak.omx",
        'odsp assign roads.shp --zones taz.shp --demand od.csv --capacity "900*lanes"',
    ],
)
@options.network_argument
@_ASSIGNMENT
@_THREADS
@options.NETWORK
@_ZONES
@options.TURNS
@_FILES
@_CELLS
@_SKIM_COSTS
@_SKIM_FORMATTING
@options.READING
@options.QUIET
def assign(
    output: str | None, skims_out: str | None, report: str | None, plot: str | None, quiet: bool, **given: Any
) -> None:
    """Load trips onto the network until no driver can save by changing route.

    A link costs weight * (1 + alpha * ((flow + preload) / capacity) ^ beta) + fixed cost. The output has a row for
    each open direction of each link.
    """
    from odsp_cli.assignment.options import AssignOptions
    from odsp_cli.cli.console import data_target, showing, wants_preview
    from odsp_cli.cli.preview import show_flows
    from odsp_cli.writers.files import atomic_output, check_output
    from odsp_cli.writers.gis import feature_format
    from odsp_cli.writers.options import OutputOptions

    keywords, cells, target = _ASSIGNMENT.pick(given), _CELLS.pick(given), data_target(output)
    format = feature_format(target, given["format"])
    AssignOptions(**keywords)
    _check_outputs(given, output, skims_out, report, plot)
    with showing(quiet) as screen:
        keywords |= {**options.zone_keywords(given), **_SKIM_COSTS.pick(given), **_THREADS.pick(given)}
        assignment = odsp_cli.assign(options.read_given_network(given), **keywords)
        for name in filter(None, (output, skims_out, report, plot)):
            check_output(data_target(name), assignment.inputs)
        assignment.check_outputs(format=format, plot=bool(plot))
        screen.summary(assignment.summary)
        written = {"Output": f"{output} ({format})"} if isinstance(target, str) else {}
        if skims_out:
            assignment.skims.write(data_target(skims_out), **_SKIM_FORMATTING.pick(given), **cells)
            written["Skims"] = ", ".join(filter(None, [skims_out, assignment.skims.summary.get("Skims")]))
        if plot:
            assignment.plot(plot)
            written["Plot"] = plot
        if wants_preview(output) and format == "csv":
            show_flows(assignment.to_arrow(), OutputOptions(decimals=given["decimals"]))
        else:
            assignment.write(target, format=format, **cells)
        result = assignment.report
        screen.summary({**written, **result["summary"]})
    if report:
        with atomic_output(data_target(report)) as file:
            file.write(json.dumps(result, indent=2).encode() + b"\n")
    if not result["converged"]:
        click.get_current_context().exit(_NOT_CONVERGED)


def _check_outputs(
    given: dict[str, Any], output: str | None, skims_out: str | None, report: str | None, plot: str | None
) -> None:
    from odsp_cli.cli.console import data_target
    from odsp_cli.network.attributes import split_skim
    from odsp_cli.skims.options import SolveOptions
    from odsp_cli.writers.options import OutputOptions
    from odsp_cli.writers.plots import check_plot

    if [output or "-", skims_out, report].count("-") > 1:
        raise UsageError("Only one of the flows, --skims-out and --report can go to stdout. Name files for the others.")
    SolveOptions(**_SKIM_COSTS.pick(given))
    OutputOptions(**_CELLS.pick(given))
    if skims_out:
        if given["append"] and not skims_out.lower().endswith(".omx"):
            raise UsageError("--append adds matrices to an OMX file. Name one with --skims-out FILE.omx.")
        layers = [given["name"] or "cost", *(split_skim(request)[0] for request in given["skim"])]
        OutputOptions(**_SKIM_FORMATTING.pick(given)).for_target(data_target(skims_out)).check_layers(layers)
        if given["append"]:
            from odsp_cli.writers.omx_append import check_names

            check_names(skims_out, layers)
    elif unused := [
        name
        for topic in (_SKIM_COSTS, _SKIM_FORMATTING)
        for name, value in topic.pick(given).items()
        if value is not False
    ]:
        raise UsageError(
            f"--{unused[0].replace('_', '-')} applies to the congested skims, so it needs --skims-out FILE."
        )
    if plot:
        check_plot(plot)
    options.check_outputs(given, output, skims_out, report, plot)
