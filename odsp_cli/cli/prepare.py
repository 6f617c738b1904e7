"""`odsp prepare`."""

import time
from typing import Any

import click

from odsp_cli.cli import options
from odsp_cli.cli.command import Command, Topic


@click.command(
    cls=Command,
    short_help="Store a network with its hierarchy, for repeated queries.",
    examples=[
        "odsp prepare links.csv --weight time --skim length -o city.odsp",
        "odsp solve city.odsp --origins zones.csv -o skims.parquet",
    ],
)
@options.network_argument
@Topic("Output", options.output_option("The .odsp file to write.", required=True))
@options.NETWORK
@options.ZONES.only("origins", "destinations", "id_col", "node_col", "block_centroids", "max_snap")
@options.COSTS.only("skim")
@options.TURNS
@options.METHOD.only("threads")
@options.READING
@options.QUIET
def prepare(output: str, quiet: bool, **given: Any) -> None:
    """Store a network with its zones, turns, skims and hierarchy in one file.

    The other commands take that file as their NETWORK, and skip the reading and the contraction.
    """
    from odsp_cli.cli.console import data_target, showing
    from odsp_cli.prepared.prepare import store
    from odsp_cli.skims.options import SolveOptions
    from odsp_cli.zones.od_set import ZoneOptions

    started, lists = time.perf_counter(), ZoneOptions(**options.given_lists(given))
    options.check_outputs(given, output)
    with showing(quiet) as screen:
        network = options.read_given_network(given)._data
        summary_lines = store(
            network, data_target(output), lists, SolveOptions(given["skim"], threads=given["threads"])
        )
        screen.summary({**summary_lines, "Output": output, "Seconds": f"{time.perf_counter() - started:.2f}"})
