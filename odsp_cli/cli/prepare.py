"""`odsp prepare`."""

import time
from typing import Any

import click

import odsp_cli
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
@options.ZONES.without("pairs")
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

    started = time.perf_counter()
    options.check_outputs(given, output)
    with showing(quiet) as screen:
        network, zones = options.read_given_network(given), options.zone_keywords(given)
        summary = odsp_cli.prepare(network, data_target(output), **zones, skim=given["skim"], threads=given["threads"])
        screen.summary({**summary, "Output": output, "Seconds": f"{time.perf_counter() - started:.2f}"})
