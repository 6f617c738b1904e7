"""`odsp bench`."""

import json
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

import odsp_cli as odsp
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
_SELECTION = Topic(
    "What to run",
    option(
        "--method",
        type=click.Choice(_METHODS),
        multiple=True,
        help="Run only this method, with dijkstra as the baseline. Repeatable. Default: all.",
    ),
    option(
        "--peers",
        is_flag=True,
        help="Also time SciPy, NetworkX and, if installed, igraph, Pandana, AequilibraE and routingkit-cch.",
    ),
    option("--repeats", type=options.COUNT, default=3, metavar="N", help="Runs per method, at most. Default: 3."),
    option(
        "--time-limit",
        type=click.IntRange(1, 1_000_000),
        default=120,
        metavar="SECONDS",
        help="Stop another library after this many seconds. Default: 120.",
    ),
    option("--paper", is_flag=True, help="Test the claims of that paper instead of timing."),
)
_OUTPUT = Topic(
    "Output",
    options.output_file("--json", "json_file", help="Save the results, versions and hardware as JSON."),
    options.output_file("--plot", help="Plot the results as .png, .svg or .pdf."),
)


@click.command(
    cls=Command,
    short_help="Time the methods and check that they agree.",
    examples=[
        "odsp bench --peers --plot speed.png",
        "odsp bench links.csv --origins zones.csv --weight time --skim length",
        "odsp bench --paper",
    ],
)
@click.argument("network", type=InputPath(), required=False)
@_SELECTION
@_OUTPUT
@options.METHOD.only("tree_size", "active_arcs", "threads")
@options.NETWORK
@options.ZONES
@_COSTS
@options.TURNS
@options.READING
@options.QUIET
def bench(json_file: str | None, plot: str | None, quiet: bool, **given: Any) -> None:
    """Time the methods and compare their answers. The command fails if they disagree.

    Without a NETWORK, it uses a random graph and a road-like network. Without zones, it uses random nodes. Reading
    and compiling are not timed.

    The methods bidirectional and rounds come from a paper by Kodialam and Orlin, "The Origin-Destination Shortest
    Path Problem" (MIT Sloan working paper 3546-93).
    """
    from odsp_cli.bench.machine import hardware
    from odsp_cli.cli.console import data_target, new_console, showing
    from odsp_cli.skims.options import SolveOptions
    from odsp_cli.writers.files import atomic_output
    from odsp_cli.writers.plots import check_plot

    _check_option_combinations(given)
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
            record, mismatches = _run_benchmarks(
                _problems(given, [json_file, plot], screen), given, threads, plot, console
            )
    if json_file is not None:
        with atomic_output(data_target(json_file)) as file:
            file.write(json.dumps({"hardware": hardware(), "threads": threads, **record}, indent=2).encode() + b"\n")
    if mismatches:
        raise OdspError("\n".join(f"{mismatch}." for mismatch in mismatches))


def _check_option_combinations(given: dict[str, Any]) -> None:
    context = click.get_current_context()
    typed = {
        str(parameter.name): max(parameter.opts, key=len) if isinstance(parameter, click.Option) else "a NETWORK"
        for parameter in context.command.params
        if parameter.name in given and context.get_parameter_source(parameter.name) is ParameterSource.COMMANDLINE
    }
    for name, flag in typed.items():
        if given["paper"] and name not in ("paper", "threads"):
            raise UsageError(f"--paper uses the paper's own graphs and constants, so it cannot take {flag}.")
        if "network" not in typed and name not in (*_SELECTION.pick(given), *_SIZES.pick(given), "threads"):
            raise UsageError(f"{flag} needs a network of your own. Name one: odsp bench NETWORK.")


def _problems(given: dict[str, Any], outputs: list[str | None], screen: "Screen") -> "Iterator[tuple[str, Problem]]":
    from odsp_cli.bench.workloads import generated_problems, problem_from_matrix, sample_origins
    from odsp_cli.writers.files import check_output

    if given["network"] is None:
        yield from generated_problems(**_SIZES.pick(given))
        return
    network = options.read_given_network(given)
    zones, sampled = options.zone_keywords(given), {}
    if not zones.keys() & {"origins", "pairs"} and (origins := sample_origins(network)):
        zones["origins"], sampled["Origins"] = origins, f"{len(origins):,} random nodes; name your own with --origins"
    matrix = odsp.solve(network, **zones, **_COSTS.pick(given), **_SIZES.pick(given))
    for output in outputs:
        if output not in (None, "-"):
            check_output(str(output), matrix.inputs)
    screen.summary({title: text for title, text in (matrix.summary | sampled).items() if title != "Method"})
    yield PurePath(given["network"]).name, problem_from_matrix(matrix)


def _run_benchmarks(
    problems: "Iterator[tuple[str, Problem]]", given: dict[str, Any], threads: int, plot: str | None, console: "Console"
) -> tuple[dict[str, Any], list[str]]:
    from odsp_cli.bench.benchmark import BASELINE, run_benchmark
    from odsp_cli.bench.chart import draw_times
    from odsp_cli.bench.machine import versions
    from odsp_cli.bench.peers import PEERS
    from odsp_cli.bench.runner import RunSettings
    from odsp_cli.cli.bench_tables import show_benchmark, show_legend
    from odsp_cli.writers.plots import save_plot

    peers = PEERS if given["peers"] else {}
    names = list(dict.fromkeys([BASELINE, *(given["method"] or _METHODS), *peers]))
    settings, benchmarks = RunSettings(threads, given["repeats"], time_limit=given["time_limit"]), []
    for title, problem in problems:
        benchmarks.append(run_benchmark(title, problem, names, settings))
        show_benchmark(console, benchmarks[-1])
    show_legend(console, benchmarks, threads)
    if plot is not None:
        save_plot(draw_times({benchmark.heading: benchmark.timings() for benchmark in benchmarks}, threads), plot)
    record = {
        "versions": versions(peer.package for peer in peers.values()),
        "networks": [benchmark.as_json() for benchmark in benchmarks],
    }
    return record, [mismatch for benchmark in benchmarks for mismatch in benchmark.mismatches()]


def _test_claims(threads: int, plot: str | None, console: "Console") -> dict[str, Any]:
    from odsp_cli.bench.machine import versions
    from odsp_cli.bench.paper import claims_json, measure_claims, plot_claims
    from odsp_cli.cli.bench_tables import show_claims

    claims = measure_claims(threads)
    show_claims(console, claims)
    if plot is not None:
        plot_claims(claims, plot)
    return {"versions": versions(), "claims": claims_json(claims)}
