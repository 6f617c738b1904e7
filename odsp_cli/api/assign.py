"""`assign`."""

from odsp_cli.api.arguments import NetworkSource, SkimRequests, TableSource, ZoneSource, options_from
from odsp_cli.api.network import as_network
from odsp_cli.assignment.options import AssignOptions
from odsp_cli.assignment.plan import plan_assignment
from odsp_cli.assignment.result import Assignment
from odsp_cli.network.model import Network
from odsp_cli.skims.options import SolveOptions
from odsp_cli.zones.od_set import ZoneOptions


def assign(
    network: Network | NetworkSource,
    demand: TableSource,
    origins: ZoneSource | None = None,
    destinations: ZoneSource | None = None,
    *,
    capacity: str | float | None = None,
    alpha: str | float | None = None,
    beta: str | float | None = None,
    fixed_cost: str | float | None = None,
    preload: str | float | None = None,
    gap: float | None = None,
    max_iterations: int | None = None,
    all_or_nothing: bool = False,
    select_link: str | None = None,
    id_col: str | None = None,
    node_col: str | None = None,
    block_centroids: bool | None = None,
    max_snap: float | None = None,
    zones_crs: str | None = None,
    snap: str | None = None,
    snap_where: str | None = None,
    unsnapped: str = "error",
    skim: SkimRequests = (),
    access_cost: float = 0.0,
    intrazonal: float = 0.0,
    threads: int | None = None,
    encoding: str | None = None,
    decimal_mark: str | None = None,
) -> Assignment:
    """Load trips onto the network until no driver can save by changing route.

    A link costs `weight * (1 + alpha * ((flow + preload) / capacity) ** beta) + fixed_cost`. Each of those is a number,
    a column or an expression. `skim`, `access_cost` and `intrazonal` apply to the result's `skims`.

    Args:
        network: A network from `read_network`, or a source to read with the default options.
        demand: The trips: a matrix file, `FILE#NAME`, or a long or wide table. Its labels are zones, or nodes if no
            zones are given or declared.
        origins: A zone list: a file, a table, node ids, or `(label, node)` pairs. Default: the network's own zones.
        destinations: A second zone list. Default: the origins.
        capacity: Of one direction of a link, in the trips' units. `"inf"` never congests. Default: the column
            `capacity`, or the format's own.
        alpha: The delay on a full link, as a multiple of its weight. Default: TNTP's `b`, else 0.15.
        beta: How steeply the delay grows. Default: TNTP's `power`, else 4.
        fixed_cost: A cost that does not depend on the flow, such as a toll, in the weight's units. Default: 0.
        preload: Other traffic, which takes up capacity. Default: 0.
        gap: Stop at this relative gap. Default: 1e-4.
        max_iterations: Stop after this many iterations, with a warning if the gap is not reached. Default: 500.
        all_or_nothing: Put every trip on its cheapest path at free flow. It needs no capacity.
        select_link: Adds `selected_flow`: the flow of the trips that use a link for which this expression is true.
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
        access_cost: The cost of each unit of snapping distance, added at both ends.
        intrazonal: A zone's cost to itself, as a multiple of its cost to the nearest other zone.
        threads: How many threads to use. Default: the cores available to this process.
        encoding: The encoding of text files, such as `"cp1252"`. Default: detected.
        decimal_mark: `"point"` or `"comma"`, where a file's numbers could be read either way.

    Returns:
        An assignment whose inputs have been read and checked. Its flows are computed when they are first asked for.
    """
    options, zone_options = options_from(AssignOptions, locals()), options_from(ZoneOptions, locals())
    skim_options = options_from(SolveOptions, locals())
    return Assignment(plan_assignment(as_network(network), zone_options, options, skim_options))
