"""The flows as a table, and as lines."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from odsp_cli.core.arrays import Positions
from odsp_cli.core.arrow import take, to_arrow
from odsp_cli.errors import InputError, require_choice
from odsp_cli.geometry.lines import Lines
from odsp_cli.network.links import ArcState
from odsp_cli.network.model import NetworkData
from odsp_cli.network.shapes import link_lines
from odsp_cli.writers.files import Target
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.tables import table_options, write_tables

if TYPE_CHECKING:
    from odsp_cli.assignment.solution import Solution

GIS_FORMATS = ("gpkg", "geojson")


def flow_format(target: Target, chosen: str | None) -> str:
    if chosen is not None:
        require_choice("--format", chosen, ("csv", "parquet"))
    return str(table_options(target, OutputOptions(chosen)).format)


def has_coordinates(network: NetworkData) -> bool:
    return network.nodes.xy is not None or network.attributes.lines() is not None


def require_coordinates(network: NetworkData, purpose: str) -> None:
    if not has_coordinates(network):
        raise InputError(f"{purpose} needs coordinates, and {network.name} has none. Give them with --nodes.")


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
    table = flow_table(solution)
    write_tables(target, table.schema, [table], replace(options, format=format))
