"""`odsp diff`."""

from typing import TYPE_CHECKING, Any

import click

import odsp_cli
from odsp_cli.cli import options
from odsp_cli.cli.command import Command, InputPath, Topic, forget_stdout, option
from odsp_cli.errors import UsageError

if TYPE_CHECKING:
    from rich.console import Console

_COMPARING = Topic(
    "Comparing",
    option(
        "--matrix",
        multiple=True,
        metavar="NAME",
        help="The skim or OMX matrix to compare. Give it twice to name one in each file. Default: cost.",
    ),
    option("--tolerance", type=float, metavar="T", help="Ignore changes up to T. Default: ignore only rounding."),
    option(
        "--unreachable", metavar="VALUE", help="Another value that stands for no path in the files, such as 999999."
    ),
)
_OUTPUT = Topic(
    "Output",
    options.output_option("The changed pairs, as .csv, .parquet or .xlsx. Default: stdout."),
    options.output_file("--plot", help="Draw the changes: .png, .svg or .pdf."),
    options.input_file("--zones", help="The zones' polygons or points, so that --plot maps the change by zone."),
    option("--id-col", metavar="COLUMN", help="The column of labels in --zones. Default: the one that matches best."),
    option("--exit-code", is_flag=True, help="Exit with 1 if the matrices differ."),
)
_FORMATTING = options.FORMATTING.only("decimals", "raw_labels")
_READING = options.READING.only("encoding", "decimal_mark")


@click.command(
    cls=Command,
    short_help="List the pairs whose cost changed between two matrices.",
    examples=[
        "odsp diff before.parquet after.parquet -o changes.csv",
        "odsp diff a.omx b.omx --matrix IVT --plot c.png --zones zones.gpkg",
    ],
)
@click.argument("before", type=InputPath())
@click.argument("after", type=InputPath())
@_COMPARING
@_OUTPUT
@_FORMATTING
@_READING
@options.QUIET
def diff(before: str, after: str, output: str | None, plot: str | None, quiet: bool, **given: Any) -> None:
    """List the pairs whose cost differs between two matrices, and summarise the changes.

    BEFORE and AFTER are long or wide tables (CSV, Parquet, xlsx), OMX, folders of parts, TNTP trips, or Visum's $V or
    $O. FILE#NAME picks one of a file's matrices. Pairs are matched by their labels.
    """
    from odsp_cli.cli.console import data_target, new_console, showing, wants_preview
    from odsp_cli.comparison.result import check_changes_output
    from odsp_cli.readers.matrices.read import matrix_paths
    from odsp_cli.writers.options import OutputOptions
    from odsp_cli.writers.plots import check_plot
    from odsp_cli.writers.tables import table_options

    if given["zones"] and plot is None:
        raise UsageError("--zones is for the map, so it needs --plot FILE.")
    if given["id_col"] and not given["zones"]:
        raise UsageError("--id-col names a column of --zones. Give that too.")
    target, inputs = data_target(output), matrix_paths(before, after, given["zones"])
    table_options(target, OutputOptions(**_FORMATTING.pick(given)))
    check_changes_output(target, inputs)
    if plot is not None:
        check_plot(plot, inputs)
    with showing(quiet) as screen:
        difference = odsp_cli.diff(before, after, **_COMPARING.pick(given), **_READING.pick(given))
        fails, preview = given["exit_code"] and difference.differs, wants_preview(output)
        if plot:
            difference.plot(plot, zones=given["zones"], id_col=given["id_col"])
        try:
            if not preview:
                difference.write(target, **_FORMATTING.pick(given))
        except BrokenPipeError:
            if not fails:
                raise
            forget_stdout()  # `odsp diff --exit-code | head` must still fail, and silently.
        else:
            if preview or not quiet:
                _show(new_console(stderr=False) if preview else screen.console, difference.report, preview)
        screen.saved(output, plot)
    if fails:
        click.get_current_context().exit(1)


def _show(console: "Console", report: dict[str, Any], preview: bool) -> None:
    from odsp_cli.cli.console import new_table, plain, print_summary
    from odsp_cli.comparison.summary import figure

    print_summary(console, report["summary"])
    pairs = [
        (
            pair["origin"],
            pair["destination"],
            figure(pair["before"]),
            figure(pair["after"]),
            figure(pair["change"], signed=True),
        )
        for pair in report["largest"]
    ]
    zones = [
        (zone["zone"], f"{zone['pairs']:,}", f"{zone['cut_or_joined']:,}", figure(zone["net"], signed=True))
        for zone in report["most_affected"]
    ]
    for title, table in (
        ("Largest changes", new_table(("origin", "destination", "before", "after", "change"), pairs, labels=2)),
        ("Zones most affected", new_table(("zone", "pairs", "cut or joined", "net change"), zones)),
    ):
        if table.row_count:
            console.print(plain(f"\n{title}", "bold"))
            console.print(table)
    if preview and report["changed"]:
        console.print(plain("\nSave every changed pair with -o changes.csv", "dim"))
