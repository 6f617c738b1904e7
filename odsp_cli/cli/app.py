"""The group of all commands."""

import click

from odsp_cli import __version__
from odsp_cli.cli.access import access
from odsp_cli.cli.assign import assign
from odsp_cli.cli.bench import bench
from odsp_cli.cli.check import check
from odsp_cli.cli.command import Group
from odsp_cli.cli.diff import diff
from odsp_cli.cli.generate import generate
from odsp_cli.cli.prepare import prepare
from odsp_cli.cli.route import route
from odsp_cli.cli.solve import solve


@click.group(
    cls=Group,
    commands=[solve, route, assign, access, check, prepare, diff, bench, generate],
    context_settings={"help_option_names": ["-h", "--help"]},
    examples=["odsp solve network.graphml --origins o.csv --dest d.csv", "odsp solve -h"],
)
@click.version_option(__version__, prog_name="odsp", message="%(prog)s %(version)s")
def app() -> None:
    """Exact origin-destination cost matrices (skims), traffic flows and accessibility, from the files you have."""
