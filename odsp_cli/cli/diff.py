"""`odsp diff`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from odsp_cli.cli import options
from odsp_cli.cli.command import Command, InputPath, Topic, forget_stdout, option

if TYPE_CHECKING:
    from rich.console import Console

    from odsp_cli.comparison.summary import ChangeSummary

_COMPARING = Topic(
    "Comparing",
    option("--matrix", multiple=True, metavar="NAME", help="A skim or OMX matrix; twice for one each. Default: cost."),
    option("--tolerance", type=float, metavar="T", help="Ignore changes up to T. Default: ignore only rounding."),
    option("--unreachable", metavar="VALUE", help="What else stands for no path in the files, such as 999999."),
)
_OUTPUT = Topic(
    "Output",
    options.output_option("The changed pairs, as .csv or .parquet. Default: stdout."),
    options.output_file("--plot", help="Draw the changes: .png, .svg or .pdf."),
    option("--exit-code", is_flag=True, help="Exit with 1 if the matrices differ."),
)
_STYLE = options.STYLE.only("decimals", "raw_labels")


@click.command(
    cls=Command,
    short_help="The pairs whose cost changed between two matrices.",
    examples=[
        "odsp diff before.parquet after.parquet -o changes.csv",
        "odsp diff a.omx b.omx --matrix IVT --plot c.png",
    ],
)
@click.argument("before", type=InputPath())
@click.argument("after", type=InputPath())
@_COMPARING
@_OUTPUT
@_STYLE
@options.QUIET
def diff(before: str, after: str, output: str | None, plot: str | None, quiet: bool, **given: Any) -> None:
    """List the pairs whose cost differs between two matrices, and sum up the changes.

    BEFORE and AFTER are CSV or Parquet in either layout, OMX, or folders of parts. Pairs are matched by their labels.
    """
    from odsp_cli.cli.console import data_target, new_console, showing, wants_preview
    from odsp_cli.comparison.changes import compare
    from odsp_cli.comparison.plot import draw_changes
    from odsp_cli.comparison.summary import ChangeSummary
    from odsp_cli.writers.options import OutputOptions
    from odsp_cli.writers.plots import check_plot, save_plot
    from odsp_cli.writers.tables import table_style, write_tables

    target = data_target(output)
    style = table_style(target, OutputOptions(**_STYLE.pick(given)))
    _check_outputs([Path(name) for name in (before, after) if name != "-"], output)
    if plot is not None:
        check_plot(plot, [Path(before), Path(after)])
    with showing(quiet) as screen:
        comparison = compare(before, after, given["matrix"], given["tolerance"], given["unreachable"])
        fails = given["exit_code"] and comparison.differs
        preview = wants_preview(output)
        summary = ChangeSummary(comparison) if preview or plot or not quiet else None
        if summary and plot:
            save_plot(draw_changes(summary), plot)
        try:
            if not preview:
                write_tables(target, *comparison.tables(), style)
        except BrokenPipeError:
            if not fails:
                raise
            forget_stdout()  # `odsp diff --exit-code | head` must still fail, and silently.
        else:
            if summary and (preview or not quiet):
                _show(new_console(stderr=False) if preview else screen.console, summary, preview)
    if fails:
        click.get_current_context().exit(1)


def _check_outputs(inputs: list[Path], output: str | None) -> None:
    from odsp_cli.errors import OutputError
    from odsp_cli.writers.files import check_output

    if output not in (None, "-"):
        check_output(str(output), inputs)
        parent = Path(str(output)).resolve().parent
        if any(path.is_dir() and path.samefile(parent) for path in inputs):
            raise OutputError(f"{output} would be taken for a part of the matrix in that folder. Write it elsewhere.")


def _show(console: "Console", summary: "ChangeSummary", preview: bool) -> None:
    from odsp_cli.cli.console import new_table, plain, print_summary
    from odsp_cli.comparison.summary import figure

    print_summary(console, summary.summary_lines)
    pairs = [
        (pair.origin, pair.destination, figure(pair.before), figure(pair.after), figure(pair.change, signed=True))
        for pair in summary.largest
    ]
    zones = [
        (zone.zone, f"{zone.pairs:,}", f"{zone.cut_or_joined:,}", figure(zone.net, signed=True))
        for zone in summary.affected(5)
    ]
    for title, table in (
        ("Largest changes", new_table(("origin", "destination", "before", "after", "change"), pairs, labels=2)),
        ("Zones most affected", new_table(("zone", "pairs", "cut or joined", "net change"), zones)),
    ):
        if table.row_count:
            console.print(plain(f"\n{title}", "bold"))
            console.print(table)
    if preview and summary.comparison.changed:
        console.print(plain("\nSave every changed pair with -o changes.csv", "dim"))
