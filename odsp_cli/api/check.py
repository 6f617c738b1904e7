"""`check`."""

from odsp_cli.api.arguments import NetworkSource, PairSource, ZoneSource, options_from
from odsp_cli.api.network import as_network
from odsp_cli.diagnostics.result import Diagnosis
from odsp_cli.network.model import Network
from odsp_cli.zones.od_set import ZoneOptions


def check(
    network: Network | NetworkSource,
    origins: ZoneSource | None = None,
    destinations: ZoneSource | None = None,
    *,
    pairs: PairSource | None = None,
    id_col: str | None = None,
    node_col: str | None = None,
    block_centroids: bool | None = None,
    max_snap: float | None = None,
    zones_crs: str | None = None,
    snap: str | None = None,
    snap_where: str | None = None,
    unsnapped: str = "error",
    encoding: str | None = None,
    decimal_mark: str | None = None,
) -> Diagnosis:
    """Check a network and its zones for problems, without computing a matrix.

    Args:
        network: A network from `read_network`, or a source to read with the default options.
        origins: A zone list: a file, a table, node ids, or `(label, node)` pairs. Default: the network's own zones.
        destinations: A second zone list. Default: the origins.
        pairs: Only these pairs, in this order: a file, a table, or `(origin, destination)` pairs.
        id_col: The zone lists' column of labels. Default: detected.
        node_col: The zone lists' column of nodes. Default: detected.
        block_centroids: Forbid paths to pass through a centroid. Default: on where the network asks for it.
        max_snap: How far a point may lie from the network: metres, or the coordinates' own units on a plane. Default:
            1,000.
        zones_crs: The coordinate system of zone lists that state none. Default: the network's.
        snap: Snap points to the nearest `"link"` or `"node"`. Default: link for GIS files and OpenStreetMap, else node.
        snap_where: Only the links for which this expression is true, or their nodes, take points.
        unsnapped: For a point beyond `max_snap`: `"error"`, or `"empty"` for empty cells and a warning.
        encoding: The encoding of text files, such as `"cp1252"`. Default: detected.
        decimal_mark: `"point"` or `"comma"`, where a file's numbers could be read either way.

    Returns:
        The findings.
    """
    zone_options = options_from(ZoneOptions, locals())
    return Diagnosis(as_network(network), zone_options)
