"""The flows as a table, and as lines."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.arrays import Positions
from odsp_cli.core.arrow import take, to_arrow
from odsp_cli.core.wording import plural
from odsp_cli.errors import InputError
from odsp_cli.geometry.lines import Lines
from odsp_cli.network.links import ArcState
from odsp_cli.network.model import NetworkData
from odsp_cli.network.shapes import link_lines
from odsp_cli.writers.files import Target
from odsp_cli.writers.gis import GIS_FORMATS, Features, check_system, write_features
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.tables import write_tables

if TYPE_CHECKING:
    from odsp_cli.assignment.solution import Solution


def check_drawable(network: NetworkData, format: str | None, plot: bool) -> None:
    """Raise an error if a map, or flows in this format, would need coordinates that the network lacks."""
    if not plot and format not in GIS_FORMATS:
        return
    xy = arc_lines(network).xy
    if not len(xy):
        purpose = "--plot" if plot else f"A .{format} file"
        raise InputError(f"{purpose} needs coordinates, and {network.name} has none. Give them with --nodes.")
    check_system(format, network.nodes.crs, network.name, xy)


def _file_order(network: NetworkData) -> Positions:
    """The network's arcs by link, each link's forward direction first."""
    arcs = network.attributes.file_arcs()
    return np.argsort((2 * arcs.row + arcs.reversed)[arcs.state == ArcState.OPEN], kind="stable")


def arc_lines(network: NetworkData) -> Lines:
    """The shape of each of the network's arcs, in the direction of travel."""
    arcs = network.attributes.file_arcs()
    is_open = arcs.state == ArcState.OPEN
    return link_lines(network).take(arcs.row[is_open], arcs.reversed[is_open])


def flow_table(solution: "Solution") -> pa.Table:
    network = solution.plan.network
    order, nodes, link_ids = _file_order(network), network.nodes.labels, network.attributes.link_ids()
    columns = {
        "from_node": take(nodes, network.arcs.tail[order]),
        "to_node": take(nodes, network.arcs.head[order]),
        "flow": to_arrow(solution.flow[order]),
        "cost": to_arrow(solution.cost[order]),
    }
    if link_ids is not None:
        columns["link_id"] = take(link_ids, order)
    columns["voc"] = to_arrow(solution.voc[order], np.full(len(order), solution.plan.has_capacity))
    if solution.loading.selected_flow is not None:
        columns["selected_flow"] = to_arrow(solution.loading.selected_flow[order])
    for name, values in network.attributes.descriptions().items():
        if name.lower() not in columns:
            columns[name] = take(values, order)
    return pa.table(list(columns.values()), names=list(columns))


def write_flows(target: Target, format: str, solution: "Solution", options: OutputOptions) -> None:
    table, network = flow_table(solution), solution.plan.network
    if format not in GIS_FORMATS:
        write_tables(target, table.schema, [table], replace(options, format=format))
        return
    lines = arc_lines(network).take(_file_order(network))
    if unplaced := int((lines.sizes == 0).sum()):
        events.warn(f"The flows have no geometry in {plural(unplaced, 'row')}: a node has no coordinates.")
    write_features(target, format, network.nodes.crs, {"flows": [Features(table, lines)]}, options.decimals)
