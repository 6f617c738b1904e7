"""`read_network`."""

import time
from numbers import Real
from typing import Any

from odsp_cli.core import events
from odsp_cli.network.build import NetworkOptions, build_network
from odsp_cli.network.model import Network, paths_among
from odsp_cli.readers.networks.read import read_network_tables
from odsp_cli.readers.networks.source import PreparedFile
from odsp_cli.readers.options import FileOptions


def read_network(
    source: Any,
    *,
    weight: str | None = None,
    from_col: str | None = None,
    to_col: str | None = None,
    undirected: bool = False,
    where: str | None = None,
    missing: str | None = None,
    nodes: Any = None,
    turns: Any = None,
    turn_scale: float | None = None,
    unlisted_turns: str | None = None,
    ban_u_turns: bool = False,
    encoding: str | None = None,
    input_format: str | None = None,
    sheet: str | None = None,
    decimal_mark: str | None = None,
) -> Network:
    """Read a network from a path, a DataFrame, an Arrow table or a NetworkX graph.

    The keywords are the command's options. `nodes` and `turns` take a path, a DataFrame or an Arrow table.
    """
    started, warnings = time.perf_counter(), list[str]()
    weight = str(weight) if isinstance(weight, Real) else weight
    options = NetworkOptions(
        weight, from_col, to_col, undirected, where, missing, nodes, turns, turn_scale, unlisted_turns, ban_u_turns
    )
    with events.recording(warnings), events.task("Reading the network"):
        found = read_network_tables(source, FileOptions(encoding, input_format, sheet, decimal_mark))
        if isinstance(found, PreparedFile):
            from odsp_cli.prepared.contents import open_prepared

            parts = open_prepared(found, vars(options), paths_among(source))
        else:
            parts = build_network(found, options, FileOptions(encoding=encoding, decimal_mark=decimal_mark))
    return Network(parts, tuple(warnings), time.perf_counter() - started)
