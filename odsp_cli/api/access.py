"""`access`."""

from collections.abc import Sequence

from odsp_cli.accessibility.measures import AccessOptions
from odsp_cli.accessibility.plan import plan_access
from odsp_cli.accessibility.result import Accessibility
from odsp_cli.api.arguments import NetworkSource, ZoneSource, options_from
from odsp_cli.api.network import as_network
from odsp_cli.network.model import Network
from odsp_cli.skims.options import SolveOptions
from odsp_cli.zones.options import ZoneOptions


def access(
    network: Network | NetworkSource,
    origins: ZoneSource | None = None,
    destinations: ZoneSource | None = None,
    *,
    opportunities: str | Sequence[str] = (),
    within: float | Sequence[float] = (),
    decay: str | Sequence[str] = (),
    competition: str | None = None,
    id_col: str | None = None,
    node_col: str | None = None,
    block_centroids: bool | None = None,
    max_snap: float | None = None,
    zones_crs: str | None = None,
    snap: str | None = None,
    snap_where: str | None = None,
    unsnapped: str = "error",
    access_cost: float = 0.0,
    intrazonal: float = 0.0,
    max_cost: float | None = None,
    nearest: int | None = None,
    method: str = "auto",
    tree_size: int | None = None,
    active_arcs: int | None = None,
    threads: int | None = None,
    verify: int = 0,
    encoding: str | None = None,
    decimal_mark: str | None = None,
) -> Accessibility:
    """Measure what each origin can reach, without holding the matrix.

    Args:
        network: A network from `read_network`, or a source to read with the default options.
        origins: A zone list: a file, a table, node ids, or `(label, node)` pairs. Default: the network's own zones.
        destinations: A second zone list. Default: the origins.
        opportunities: The destination list's columns to add up, such as `"jobs"`. Default: each destination counts 1,
            as `count`.
        within: For each of these costs, sum over the destinations that cost no more.
        decay: Sum with weights: `"exponential:B"` is exp(-B * cost), and `"linear:C"` is 1 - cost / C, down to 0.
        competition: The origin list's column of people. Each destination's opportunities are first divided by the
            people who reach it, weighted alike (two-step floating catchment).
        id_col: The zone lists' column of labels. Default: detected.
        node_col: The zone lists' column of nodes. Default: detected.
        block_centroids: Forbid paths to pass through a centroid. Default: on where the network asks for it.
        max_snap: How far a point may lie from the network: metres, or the coordinates' own units on a plane. Default:
            1,000.
        zones_crs: The coordinate system of zone lists that state none. Default: the network's.
        snap: Snap points to the nearest `"link"` or `"node"`. Default: link for GIS files and OpenStreetMap, else node.
        snap_where: Only the links for which this expression is true, or their nodes, take points.
        unsnapped: For a point beyond `max_snap`: `"error"`, or `"empty"` for empty cells and a warning.
        access_cost: The cost of each unit of snapping distance, added at both ends.
        intrazonal: A zone's cost to itself, as a multiple of its cost to the nearest other zone.
        max_cost: Leave out pairs that cost more than this, in the weight's units.
        nearest: Keep only this many cheapest destinations for each origin.
        method: `"auto"`, `"dijkstra"`, `"hierarchy"`, `"bidirectional"` or `"rounds"`. All are exact.
        tree_size: The nodes in each tree of `bidirectional` or `rounds`. Default: by the network's size.
        active_arcs: The active arcs per node in `bidirectional` or `rounds`. Default: by the network's size.
        threads: How many threads to use. Default: the cores available to this process.
        verify: Check this many origins against SciPy's Dijkstra. A difference raises `OdspError`.
        encoding: The encoding of text files, such as `"cp1252"`. Default: detected.
        decimal_mark: `"point"` or `"comma"`, where a file's numbers could be read either way.

    Returns:
        A result whose zones have been read and checked. Its sums are computed when they are first asked for.
    """
    options, zone_options = options_from(AccessOptions, locals()), options_from(ZoneOptions, locals())
    cost_options = options_from(SolveOptions, locals())
    return Accessibility(plan_access(as_network(network), zone_options, options, cost_options))
