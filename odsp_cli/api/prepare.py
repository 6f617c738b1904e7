"""`prepare`."""

from odsp_cli.api.arguments import FileOrStream, NetworkSource, SkimRequests, ZoneSource, options_from
from odsp_cli.api.network import as_network
from odsp_cli.network.model import Network
from odsp_cli.prepared.store import store
from odsp_cli.skims.options import SolveOptions
from odsp_cli.zones.od_set import ZoneOptions


def prepare(
    network: Network | NetworkSource,
    path: FileOrStream,
    origins: ZoneSource | None = None,
    destinations: ZoneSource | None = None,
    *,
    id_col: str | None = None,
    node_col: str | None = None,
    block_centroids: bool | None = None,
    max_snap: float | None = None,
    zones_crs: str | None = None,
    snap: str | None = None,
    snap_where: str | None = None,
    unsnapped: str = "error",
    skim: SkimRequests = (),
    threads: int | None = None,
    encoding: str | None = None,
    decimal_mark: str | None = None,
) -> dict[str, str]:
    """Store a network with its zones, skims and contraction hierarchy, for `read_network` to open.

    Args:
        network: A network from `read_network`, or a source to read with the default options.
        path: The `.odsp` file to write, or a binary stream.
        origins: A zone list: a file, a table, node ids, or `(label, node)` pairs. Default: the network's own zones.
        destinations: A second zone list. Default: the origins.
        id_col: The zone lists' column of labels. Default: detected.
        node_col: The zone lists' column of nodes. Default: detected.
        block_centroids: Forbid paths to pass through a centroid. Default: on where the network asks for it.
        max_snap: How far a point may lie from the network: metres, or the coordinates' own units on a plane. Default:
            1,000.
        zones_crs: The coordinate system of zone lists that state none. Default: the network's.
        snap: Snap points to the nearest `"link"` or `"node"`. Default: link for GIS files and OpenStreetMap, else node.
        snap_where: Only the links for which this expression is true, or their nodes, take points.
        unsnapped: For a point beyond `max_snap`: `"error"`, or `"empty"` for empty cells and a warning.
        skim: Values to sum along each cheapest path: columns, `"NAME=EXPR"` texts, or a mapping from names to
            expressions.
        threads: How many threads to use. Default: the cores available to this process.
        encoding: The encoding of text files, such as `"cp1252"`. Default: detected.
        decimal_mark: `"point"` or `"comma"`, where a file's numbers could be read either way.

    Returns:
        A summary of what was stored, in words that may change between releases.
    """
    zone_options, options = options_from(ZoneOptions, locals()), options_from(SolveOptions, locals())
    source = as_network(network)
    return store(source._data, path, zone_options, options.skim, options.thread_count, source.warnings)
