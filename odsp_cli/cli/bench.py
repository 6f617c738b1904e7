"""`odsp bench`."""

import json
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from odsp_cli.cli import options
from odsp_cli.cli.command import Command, InputPath, Topic, option
from odsp_cli.errors import OdspError, UsageError

if TYPE_CHECKING:
    from collections.abc import Iterator

    from rich.console import Console

    from odsp_cli.bench.problem import Problem
    from odsp_cli.cli.console import Screen

_METHODS = ("dijkstra", "bidirectional", "rounds", "hierarchy")
_COSTS = options.COSTS.only("skim", "max_cost")
_SIZES = options.METHOD.only("tree_size", "active_arcs")
_CONTEST = Topic(
    "What to run",
    option(
        "--method",
        type=click.Choice(_METHODS),
        multiple=True,
        help="Only this method, beside dijkstra. Repeatable. Default: all.",
    ),
    option(
        "--peers",
        is_flag=True,
        help="Add SciPy, NetworkX, and those of igraph, Pandana, AequilibraE and routingkit-cch that are installed.",
    ),
    option("--repeats", type=options.COUNT, default=3, metavar="N", help="Slow runs repeat less. Default: 3."),
    option(
        "--time-limit",
        type=click.IntRange(1, 1_000_000),
        default=120,
        metavar="SECONDS",
        help="Give up on a peer after so long. Default: 120.",
    ),
    option("--paper", is_flag=True, help="Instead, test the paper's claims with its own constants."),
)
_OUTPUT = Topic(
    "Output",
    options.output_file("--json", "json_file", help="Save the figures, versions and hardware."),
    options.output_file("--plot", help="Draw the figures: .png, .svg or .pdf."),
)


@click.command(
    cls=Command,
    short_help="Methods side by side, their answers compared.",
    examples=[
        "odsp bench --peers --plot speed.png",
        "odsp bench links.csv --origins zones.csv --weight time --skim length",
        "odsp bench --paper",
    ],
)
@click.argument("network", type=InputPath(), required=False)
@_CONTEST
@_OUTPUT
@options.METHOD.only("tree_size", "active_arcs", "threads")
@options.NETWORK
@options.ZONES
@_COSTS
@options.TURNS
@options.READING
@options.QUIET
def bench(json_file: str | None, plot: str | None, quiet: bool, **given: Any) -> None:
    """Time the methods side by side, and compare their answers. A mismatch fails the run.

    Without a NETWORK they run on a random graph and on a road-like one. Reading and compiling are not timed.
    """
    from odsp_cli.bench.machine import hardware
    from odsp_cli.cli.console import data_target, new_console, showing
    from odsp_cli.skims.options import SolveOptions
    from odsp_cli.writers.files import replacing
    from odsp_cli.writers.plots import check_plot

    _require_meaning(given)
    if plot is not None:
        check_plot(plot)
    options.check_outputs(given, json_file, plot)
    threads = SolveOptions(threads=given["threads"]).thread_count
    with showing(quiet) as screen:
        console = new_console(stderr=json_file == "-")
        console.quiet = quiet and json_file == "-"
        if given["paper"]:
            record, mismatches = _test_claims(threads, plot, console), list[str]()
        else:
            record, mismatches = _hold_contests(
                _problems(given, [json_file, plot], screen), given, threads, plot, console
            )
    if json_file is not None:
        with replacing(data_target(json_file)) as file:
            file.write(json.dumps({"hardware": hardware(), "threads": threads, **record}, indent=2).encode() + b"\n")
    if mismatches:
        raise OdspError("\n".join(f"{mismatch}." for mismatch in mismatches))


def _require_meaning(given: dict[str, Any]) -> None:
    context = click.get_current_context()
    typed = {
        str(parameter.name): max(parameter.opts, key=len) if isinstance(parameter, click.Option) else "a NETWORK"
        for parameter in context.command.params
        if parameter.name in given and context.get_parameter_source(parameter.name) is ParameterSource.COMMANDLINE
    }
    for name, flag in typed.items():
        if given["paper"] and name not in ("paper", "threads"):
            raise UsageError(f"--paper uses the paper's own graphs and constants, so it does not go with {flag}.")
        if "network" not in typed and name not in (*_CONTEST.pick(given), *_SIZES.pick(given), "threads"):
            raise UsageError(f"{flag} concerns a network of your own, so name one: odsp bench NETWORK.")


def _problems(given: dict[str, Any], outputs: list[str | None], screen: "Screen") -> "Iterator[tuple[str, Problem]]":
    from odsp_cli.bench.posing import generated_problems, problem_of
    from odsp_cli.skims.result import solve
    from odsp_cli.writers.files import check_output

    if given["network"] is None:
        yield from generated_problems(**_SIZES.pick(given))
        return
    network = options.read_given_network(given)
    matrix = solve(network, **options.given_lists(given), **_COSTS.pick(given), **_SIZES.pick(given))
    for output in outputs:
        if output not in (None, "-"):
            check_output(str(output), matrix._request.files)
    screen.summary({title: text for title, text in matrix._plan.summary_lines.items() if title != "Method"})
    yield PurePath(matrix._plan.network.name).name, problem_of(matrix)


def _hold_contests(
    problems: "Iterator[tuple[str, Problem]]", given: dict[str, Any], threads: int, plot: str | None, console: "Console"
) -> tuple[dict[str, Any], list[str]]:
    from odsp_cli.bench.chart import draw_times
    from odsp_cli.bench.contest import BASELINE, hold_contest
    from odsp_cli.bench.machine import versions
    from odsp_cli.bench.peers import PEERS
    from odsp_cli.bench.trial import Effort
    from odsp_cli.cli.bench_tables import show_contest, show_legend
    from odsp_cli.writers.plots import save_plot

    peers = PEERS if given["peers"] else {}
    names = list(dict.fromkeys([BASELINE, *(given["method"] or _METHODS), *peers]))
    effort, contests = Effort(threads, given["repeats"], time_limit=given["time_limit"]), []
    for title, problem in problems:
        contests.append(hold_contest(title, problem, names, effort))
        show_contest(console, contests[-1])
    show_legend(console, contests, threads)
    if plot is not None:
        save_plot(draw_times({contest.heading: contest.bars() for contest in contests}, threads), plot)
    record = {
        "versions": versions(peer.package for peer in peers.values()),
        "networks": [contest.as_json() for contest in contests],
    }
    return record, [mismatch for contest in contests for mismatch in contest.mismatches()]


def _test_claims(threads: int, plot: str | None, console: "Console") -> dict[str, Any]:
    from odsp_cli.bench.machine import versions
    from odsp_cli.bench.paper import claims_json, measure_claims, plot_claims
    from odsp_cli.cli.bench_tables import show_claims

    claims = measure_claims(threads)
    show_claims(console, claims)
    if plot is not None:
        plot_claims(claims, plot)
    return {"versions": versions(), "claims": claims_json(claims)}
