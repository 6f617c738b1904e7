"""The options that commands share, by topic. Each has the name of the library's keyword."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import odsp_cli
from odsp_cli.cli.command import InputPath, Option, Topic, option
from odsp_cli.errors import UsageError
from odsp_cli.readers.networks.registry import FORMATS

if TYPE_CHECKING:
    from odsp_cli import Network

METHOD_NAMES = ("auto", "bidirectional", "dijkstra", "hierarchy", "rounds")
OUTPUT_PATH = click.Path(readable=False)
COUNT = click.IntRange(min=1)


class _Ratio(click.ParamType):
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        above, slash, below = str(value).partition("/")
        try:
            return float(above) / float(below if slash else 1)
        except (ValueError, ZeroDivisionError):
            self.fail(f"{value!r} is neither a number nor a fraction such as 1/60.", param, ctx)


def _all_of(ctx: click.Context, param: click.Parameter, tests: tuple[str, ...]) -> str | None:
    return " and ".join(f"({test})" for test in tests) if len(tests) > 1 else next(iter(tests), None)


def input_file(*names: str, help: str) -> Option:
    return option(*names, type=InputPath(), metavar="FILE", help=help)


def output_file(*names: str, help: str, required: bool = False) -> Option:
    return option(*names, type=OUTPUT_PATH, metavar="FILE", help=help, required=required)


def output_option(help: str, required: bool = False) -> Option:
    return output_file("-o", "--output", help=help, required=required)


network_argument = click.argument("network", type=InputPath())

NETWORK = Topic(
    "Network",
    option(
        "--weight", metavar="EXPR", help="The cost to minimise: a column, or arithmetic such as 'time + 0.02*toll'."
    ),
    option("--mode", metavar="NAME", help="For OpenStreetMap: car (default), bike or foot. Else a mode in the file."),
    option(
        "--where",
        metavar="EXPR",
        multiple=True,
        callback=_all_of,
        help="Keep only these links, such as 'lanes >= 2'. Repeatable.",
    ),
    option(
        "--close",
        metavar="EXPR",
        multiple=True,
        help="Close these links for a scenario. Points stay where they were. Repeatable.",
    ),
    option(
        "--missing",
        type=click.Choice(["error", "drop"]),
        help="What to do with a link whose cost is empty. Default: error.",
    ),
    input_file("--attributes", help="A table of columns to add to the links, matched by its first column."),
    option("--from-col", metavar="COLUMN", help="The column of each link's first node."),
    option("--to-col", metavar="COLUMN", help="The column of each link's last node."),
    input_file("--nodes", help="A node table, with coordinates or is_centroid."),
    option("--node-id", metavar="ATTRIBUTE", help="Take GraphML's node ids from this attribute, such as name."),
    "Direction",
    option("--undirected", is_flag=True, help="Open every link in both directions."),
    option("--directed", is_flag=True, help="Make each row or line one-way, whatever its columns say."),
    option("--forward", metavar="EXPR", help="The links that are open along their row or line, such as 'dir != 2'."),
    option("--backward", metavar="EXPR", help="The links that are open against it. Either, if left out, is all links."),
    "Geometry",
    option(
        "--crs", metavar="CRS", help="The network's coordinate system, such as EPSG:27700; or plane, for plain x and y."
    ),
    option(
        "--join", type=click.Choice(["vertices", "ends"]), help="Where lines without node ids meet. Default: vertices."
    ),
    option(
        "--join-tolerance",
        type=float,
        metavar="DIST",
        help="Join a loose end to a line that is this close. Default: 0.",
    ),
)

TURNS = Topic(
    "Turns",
    input_file("--turns", help="A table of from_node,via_node,to_node,penalty, or a GMNS movement.csv."),
    option(
        "--turn-scale", type=_Ratio(), metavar="F", help="Multiply the penalties: 1/60 converts seconds to minutes."
    ),
    option(
        "--unlisted-turns",
        type=click.Choice(["allow", "ban"]),
        help="For other turns at the nodes that --turns names. Default: allow.",
    ),
    option("--ban-u-turns", is_flag=True, help="Forbid paths to double straight back."),
    option("--no-turn-restrictions", is_flag=True, help="Ignore the turn rules in the network's own file."),
)

READING = Topic(
    "Reading files",
    option("--input-format", metavar="NAME", help=f"The network's format: {', '.join(FORMATS)}."),
    option("--sheet", metavar="NAME", help="The network's sheet or layer. For any input, write FILE#NAME."),
    option("--encoding", metavar="NAME", help="The encoding of text files, such as cp1252."),
    option("--decimal-mark", metavar="MARK", help="point or comma: decides whether 1,250 is 1250 or 1.25."),
)

ZONES = Topic(
    "Origins and destinations",
    input_file(
        "--origins",
        "--zones",
        help="A zone list: node ids, zone,node or zone,x,y, or a GIS layer. Default: the network's own zones.",
    ),
    input_file("--dest", "--destinations", "destinations", help="A second zone list. Default: the origins."),
    input_file("--pairs", help="Solve only these origin,destination pairs, in this order."),
    option("--id-col", metavar="COLUMN", help="The zone lists' column of labels."),
    option("--node-col", metavar="COLUMN", help="The zone lists' column of nodes."),
    option(
        "--block-centroids/--no-block-centroids",
        default=None,
        help="Forbid paths to pass through a centroid. Default: on where the network asks for it.",
    ),
    "Points",
    option(
        "--zones-crs",
        metavar="CRS",
        help="The coordinate system of zone lists that state none. Default: the network's.",
    ),
    option(
        "--snap",
        type=click.Choice(["link", "node"]),
        help="Where points join the network. Default: link for GIS files and OpenStreetMap, else node.",
    ),
    option("--snap-where", metavar="EXPR", help="Only these links, or their nodes, take points."),
    option("--max-snap", type=float, metavar="DIST", help="How far a point may lie from the network. Default: 1000."),
    option(
        "--unsnapped",
        type=click.Choice(["error", "empty"]),
        help="What to do with a point beyond --max-snap. Default: error.",
    ),
)

COSTS = Topic(
    "Costs",
    option(
        "--skim", multiple=True, metavar="COLUMN", help="Sum this column, or NAME=EXPR, along the path. Repeatable."
    ),
    option(
        "--access-cost",
        type=_Ratio(),
        metavar="RATE",
        help="Add this cost per unit of snapping distance, at both ends.",
    ),
    option(
        "--intrazonal",
        type=_Ratio(),
        metavar="F",
        help="Set a zone's cost to itself to F times its cost to the nearest other zone.",
    ),
    option("--max-cost", type=float, metavar="C", help="Leave out pairs that cost more than C."),
    option("--nearest", type=COUNT, metavar="K", help="Keep only each origin's K cheapest destinations."),
)

METHOD = Topic(
    "Method",
    option("--method", type=click.Choice(METHOD_NAMES), help="The algorithm. All are exact. Default: auto."),
    option("--tree-size", type=COUNT, metavar="K", help="Nodes per tree, for bidirectional or rounds."),
    option("--active-arcs", type=COUNT, metavar="A", help="Active arcs per node, for bidirectional or rounds."),
    option("--threads", type=COUNT, metavar="N", help="Threads to use. Default: all available cores."),
    option("--verify", type=click.IntRange(min=0), metavar="N", help="Check N random origins against plain Dijkstra."),
)

FORMATTING = Topic(
    "Output",
    option(
        "--format",
        type=click.Choice(["csv", "parquet", "omx", "xlsx"]),
        help="The output's format. Default: by the extension of -o, else csv.",
    ),
    option(
        "--layout",
        type=click.Choice(["long", "wide"]),
        help="long: one row per pair. wide: one row per origin. Default: long.",
    ),
    option(
        "--unreachable", metavar="VALUE|drop", help="What to write for a pair with no path. Default: an empty cell."
    ),
    option(
        "--decimals",
        type=click.IntRange(min=0),
        metavar="N",
        help="Round to N decimals. Default: up to 12 significant digits.",
    ),
    option("--raw-labels", is_flag=True, help="Do not guard CSV labels that a spreadsheet would run as formulas."),
)

QUIET = Topic(Option.topic, option("-q", "--quiet", is_flag=True, help="Show only warnings and errors."))


def read_given_network(given: dict[str, Any]) -> "Network":
    return odsp_cli.read_network(given["network"], **NETWORK.pick(given), **TURNS.pick(given), **READING.pick(given))


def zone_keywords(given: dict[str, Any]) -> dict[str, Any]:
    """The keywords that name the zones, and say how to read their files."""
    return {**ZONES.pick(given), **READING.only("encoding", "decimal_mark").pick(given)}


def named_inputs(given: dict[str, Any]) -> list[Path]:
    names = [
        given.get(name)
        for name in ("network", "nodes", "turns", "attributes", "origins", "destinations", "pairs", "demand")
    ]
    return [Path(name) for name in names if name and name != "-"]


def check_outputs(given: dict[str, Any], *outputs: str | None) -> None:
    """Refuse, before anything is read, an output that cannot be written or that the command line also names."""
    from odsp_cli.writers.files import check_output

    files = [output for output in outputs if output not in (None, "-")]
    for output in files:
        check_output(str(output), named_inputs(given))
    if len({os.path.normcase(os.path.realpath(str(output))) for output in files}) < len(files):
        raise UsageError(f"{files[-1]} is named for two outputs. Give each a file of its own.")
