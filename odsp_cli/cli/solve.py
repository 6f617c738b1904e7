"""`odsp solve`."""

import json
from typing import TYPE_CHECKING, Any

import click

import odsp_cli
from odsp_cli.cli import options
from odsp_cli.cli.command import Command, Topic, option
from odsp_cli.errors import UsageError

if TYPE_CHECKING:
    from odsp_cli.writers.options import OutputOptions

_FILES = Topic(
    "Output",
    options.output_option("A .csv, .parquet, .omx or .xlsx file, or DIR/ for Parquet parts. Default: stdout."),
    options.output_file("--report", help="Save the summary as JSON."),
)
MATRIX_FILE = Topic(
    "Output",
    option("--name", metavar="NAME", help="The name of the cost's column or matrix. Default: cost."),
    option("--precision", type=click.Choice(["double", "single"]), help="Of Parquet and OMX. Default: double."),
    option("--append", is_flag=True, help="Add the matrices to an OMX file of the same zones."),
)
_DATASET = Topic(
    "Very large runs",
    option("--resume", is_flag=True, help="Finish an interrupted run into -o DIR/."),
    option("--scheduler", metavar="ADDRESS", help="Compute the parts of -o DIR/ on this Dask cluster."),
)


@click.command(
    cls=Command,
    short_help="Compute the cost from each origin to each destination.",
    examples=[
        "odsp solve roads.gpkg --origins zones.shp -o distances.csv",
        "odsp solve city.osm.pbf --mode bike --origins o.csv --dest d.csv --nearest 3",
        "odsp solve model.net --mode C --skim length -o skims.omx",
        "odsp solve links.csv --origins z.csv --weight time --skim length -o s.omx",
    ],
)
@options.network_argument
@options.NETWORK
@options.ZONES
@options.COSTS
@options.TURNS
@_FILES
@options.FORMATTING
@MATRIX_FILE
@options.METHOD
@_DATASET
@options.READING
@options.QUIET
def solve(output: str | None, report: str | None, quiet: bool, **given: Any) -> None:
    """Compute the exact cost from each origin to each destination.

    NETWORK is a GIS layer, an OpenStreetMap extract, a Visum, Emme, MATSim or AequilibraE model, a GMNS folder, TNTP,
    GraphML, a link table (CSV, Parquet, xlsx), a file from odsp prepare, or - for stdin.
    """
    from odsp_cli.cli.console import data_target, showing, wants_preview
    from odsp_cli.cli.preview import show_matrix
    from odsp_cli.skims.options import SolveOptions, check_layout
    from odsp_cli.skims.result import require_folder
    from odsp_cli.writers.files import atomic_output, check_output
    from odsp_cli.writers.options import OutputOptions

    target, keywords = data_target(output), {**options.COSTS.pick(given), **options.METHOD.pick(given)}
    formatting = {**options.FORMATTING.pick(given), **MATRIX_FILE.pick(given)}
    output_options = OutputOptions(**formatting).for_target(target)
    check_layout(output_options, SolveOptions(**keywords), given["pairs"] is not None)
    require_folder(target, given["resume"], given["scheduler"])
    if report == "-" and output in (None, "-"):
        raise UsageError("The matrix and --report cannot both go to stdout. Name a file for one of them.")
    options.check_outputs(given, output, report)
    if output_options.append:
        from odsp_cli.writers.omx_append import check_names

        check_names(str(target), [output_options.name])
    with showing(quiet) as screen:
        if given["scheduler"]:
            from odsp_cli.skims.cluster import check_cluster

            check_cluster(given["scheduler"])
        matrix = odsp_cli.solve(options.read_given_network(given), **options.zone_keywords(given), **keywords)
        if report:
            check_output(data_target(report), matrix.inputs)
        screen.summary(matrix.summary)
        if wants_preview(output):
            show_matrix(matrix, output_options, as_pairs=bool(given["pairs"] or given["nearest"]))
        else:
            matrix.write(target, **formatting, **_DATASET.pick(given))
        result = matrix.report
        written = {"Output": f"{output} ({_describe(output_options)})"} if isinstance(target, str) else {}
        screen.summary({**written, **result["summary"]})
    if report:
        with atomic_output(data_target(report)) as file:
            file.write(json.dumps(result, indent=2).encode() + b"\n")


def _describe(output: "OutputOptions") -> str:
    details = {output.name: output.name != "cost", "single precision": output.precision == "single"}
    return ", ".join([str(output.format), *filter(details.get, details), *["appended"] * output.append])
