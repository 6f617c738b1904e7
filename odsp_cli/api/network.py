"""`read_network`."""

from collections.abc import Sequence
from numbers import Real

from odsp_cli.api.arguments import NetworkSource, TableSource, options_from
from odsp_cli.core import clock, events
from odsp_cli.network.build import build_network
from odsp_cli.network.model import Network, input_paths
from odsp_cli.network.options import NetworkOptions
from odsp_cli.readers.networks.read import read_network_tables
from odsp_cli.readers.networks.source import PreparedFile
from odsp_cli.readers.options import FileOptions


def read_network(
    source: NetworkSource,
    *,
    weight: str | float | None = None,
    mode: str | None = None,
    where: str | None = None,
    close: str | Sequence[str] | None = None,
    missing: str | None = None,
    attributes: TableSource | None = None,
    from_col: str | None = None,
    to_col: str | None = None,
    undirected: bool = False,
    directed: bool = False,
    forward: str | None = None,
    backward: str | None = None,
    nodes: TableSource | None = None,
    node_id: str | None = None,
    crs: str | None = None,
    join: str | None = None,
    join_tolerance: float | None = None,
    turns: TableSource | None = None,
    turn_scale: float | None = None,
    unlisted_turns: str | None = None,
    ban_u_turns: bool = False,
    no_turn_restrictions: bool = False,
    encoding: str | None = None,
    input_format: str | None = None,
    sheet: str | None = None,
    decimal_mark: str | None = None,
) -> Network:
    """Read a network once, to solve on it many times.

    Args:
        source: A file or folder, a DataFrame or GeoDataFrame, an Arrow table or a NetworkX graph. `"-"` is stdin.
        weight: The cost to minimise: a column, or an expression such as `"time + 0.02*toll"`. Default: the format's
            own, or the first usual cost column.
        mode: For OpenStreetMap: `"car"` (default), `"bike"` or `"foot"`. Otherwise the file's own name for a mode.
        where: Keep only the links for which this expression is true, such as `"lanes >= 2"`.
        close: Close the links for which this expression, or any of these, is true. Points snap as if they were open.
        missing: For a link with an empty cost: `"error"` (default) or `"drop"`.
        attributes: A table of columns to add to the links, matched by its first column.
        from_col: The column of each link's first node. Default: detected.
        to_col: The column of each link's last node. Default: detected.
        undirected: Open every link in both directions.
        directed: Make each row or line one-way, whatever its columns say.
        forward: The links that are open along their row or line, such as `"dir != 2"`. Default: detected; or, with
            `backward`, every link.
        backward: The links that are open against their row or line. Default: detected; or, with `forward`, every link.
        nodes: A node table, with coordinates or `is_centroid`.
        node_id: The node attribute that holds the ids, in GraphML or a NetworkX graph. Default: the graph's own ids.
        crs: The network's coordinate system, such as `"EPSG:27700"`, or `"plane"` for plain x and y. Default: the
            file's own.
        join: Where lines without node ids meet: at any shared `"vertices"` (default), or only at their `"ends"`.
        join_tolerance: Join a loose end to a line that is within this distance: metres, or the coordinates' own units
            on a plane. Default: 0.
        turns: A table of `from_node, via_node, to_node, penalty`, or a GMNS movement table.
        turn_scale: Multiplies the turn penalties: 1/60 converts seconds to minutes.
        unlisted_turns: For other turns at the nodes that `turns` names: `"allow"` (default) or `"ban"`.
        ban_u_turns: Forbid paths to double straight back.
        no_turn_restrictions: Ignore the turn rules that the network's own file holds.
        encoding: The encoding of text files, such as `"cp1252"`. Default: detected.
        input_format: The network's format, such as `"csv"` or `"graphml"`. Default: detected.
        sheet: The network's sheet in a workbook, or its layer in a GIS file.
        decimal_mark: `"point"` or `"comma"`, where a file's numbers could be read either way.

    Returns:
        The network, for the other functions to take.
    """
    weight = str(weight) if isinstance(weight, Real) else weight
    if isinstance(close, list | tuple):
        close = " or ".join(f"({test})" for test in close) if len(close) > 1 else next(iter(close), None)
    options, file_options = options_from(NetworkOptions, locals()), options_from(FileOptions, locals())
    started, warnings = clock.now(), list[str]()
    with events.recording(warnings), events.task("Reading the network"):
        found = read_network_tables(source, file_options)
        if isinstance(found, PreparedFile):
            from odsp_cli.prepared.contents import open_prepared

            data = open_prepared(found, vars(options), input_paths(source))
        else:
            data = build_network(found, options, FileOptions(encoding=encoding, decimal_mark=decimal_mark, mode=mode))
    return Network(data, tuple(warnings), clock.now() - started)


def as_network(source: Network | NetworkSource) -> Network:
    return source if isinstance(source, Network) else read_network(source)
