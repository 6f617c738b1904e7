"""The findings in their places. The map draws them, and a GeoPackage holds them as layers."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core.arrays import Floats, Mask, Positions, distinct
from odsp_cli.core.arrow import take, text_array, to_arrow
from odsp_cli.diagnostics.findings import Findings, zone_lists, zone_nodes
from odsp_cli.diagnostics.links import LinkIndex
from odsp_cli.diagnostics.structure import near_misses
from odsp_cli.errors import InputError
from odsp_cli.geometry.lines import Lines
from odsp_cli.network.shapes import link_lines
from odsp_cli.writers.gis import Features


class LinkStatus(IntEnum):
    MAIN = 0  # In the main strong component.
    ONE_WAY_TRAP = 1  # In the main piece, but with no way in or no way out.
    SEPARATE = 2  # In another piece.
    CLOSED = 3


class PlacedZones(NamedTuple):
    """The origins, and then the destinations if they are another list."""

    table: pa.Table
    xy: Floats  # The point as it was given, or else the zone's node.
    joins: Floats
    is_point: Mask
    is_destination: Mask
    snapped: Mask
    stranded: Mask


class PlacedFindings:
    def __init__(self, found: Findings, purpose: str) -> None:
        """`purpose` names the option that needs coordinates."""
        self.found, network, structure = found, found.network, found.structure
        if (xy := network.nodes.xy) is None or not np.isfinite(xy).all(axis=1).any():
            raise InputError(f"{purpose} needs coordinates, and {network.name} has none. Give them with --nodes.")
        self.node_xy, self._index = xy, LinkIndex(network)
        # The arrays that follow are by each of these links: those that are open, or closed by --close.
        self._links = distinct(self._index.of_arc, structure.closed_links)
        first, second = self._index.first[self._links], self._index.second[self._links]
        self.lines, self.piece = link_lines(network).take(self._links), structure.piece[first]
        self.status = np.select(
            [
                np.isin(self._links, structure.closed_links),
                structure.in_main[first] & structure.in_main[second],
                self.piece == 1,
            ],
            [LinkStatus.CLOSED, LinkStatus.MAIN, LinkStatus.ONE_WAY_TRAP],
            LinkStatus.SEPARATE,
        )
        self.is_zero, self.is_outlying = self._links_of(found.zero), self._links_of(found.outlying)
        self.gaps = near_misses(network, structure.loose_ends, self.lines, first, second)
        self.zones = _placed_zones(found)

    def layers(self) -> dict[str, list[Features]]:
        """The links, and each other layer that has any feature."""
        structure, zones, index = self.found.structure, self.zones, self._index
        directions = np.bincount(index.of_arc, minlength=len(index.arc))[self._links]
        links = index.columns(self._links) | {
            "status": take(text_array(status.name.lower() for status in LinkStatus), self.status),
            "piece": to_arrow(self.piece, directions > 0),
            "directions": to_arrow(directions),
            "zero_cost": to_arrow(self.is_zero),
            "outlying_cost": to_arrow(self.is_outlying),
        }
        ends = structure.loose_ends
        loose_ends = {
            "node": take(self.found.network.nodes.labels, ends),
            "piece": to_arrow(structure.piece[ends], structure.piece[ends] > 0),
            "gap": to_arrow(self.gaps.round(3), ~np.isnan(self.gaps)),
        }
        joined = np.flatnonzero(zones.is_point & zones.snapped)
        snap_lines = Lines.straight(zones.xy[joined], zones.joins[joined])
        layers = {
            "links": Features(_table(links), self.lines),
            "loose_ends": Features(_table(loose_ends), self.node_xy[ends]),
            "zones": Features(zones.table, zones.xy),
            "snap_lines": Features(zones.table.take(to_arrow(joined)), snap_lines),
        }
        return {name: [layer] for name, layer in layers.items() if name == "links" or len(layer.table)}

    def _links_of(self, arcs: Positions) -> Mask:
        return np.isin(self._links, self._index.of_arc[arcs])


def _placed_zones(found: Findings) -> PlacedZones:
    lists, (from_origins, to_destinations) = zone_lists(found.od), found.connectivity.stranded_masks()
    masks = [from_origins | to_destinations] if len(lists) == 1 else [from_origins, to_destinations]
    roles = ["both"] if len(lists) == 1 else ["origin", "destination"]
    causes = {(zone.zone, zone.node, zone.cause == "unsnapped"): zone.cause for zone in found.stranded}
    same_type = lists[0].labels.type == lists[-1].labels.type
    tables, arrays = [], []
    for zones, stranded, role in zip(lists, masks, roles, strict=True):
        count, nodes, snapped = len(zones.node), zone_nodes(found.network, zones), zones.snapped
        cause: list[str | None] = [None] * count
        for at in np.flatnonzero(stranded).tolist():
            cause[at] = causes[zones.labels[at].as_py(), nodes[at].as_py(), not snapped[at]]
        distance = np.full(count, np.nan) if zones.snap is None else zones.snap
        columns = {
            "zone": zones.labels if same_type else zones.labels.cast(pa.string()),
            "role": text_array([role] * count),
            "node": nodes,
            "distance": to_arrow(distance, np.isfinite(distance)),
            "cause": text_array(cause),
        }
        tables.append(_table(columns))
        joins = zones.joins_at(found.network.nodes)
        flags = np.full(count, zones.xy is not None), np.full(count, role == "destination")
        arrays.append((joins if zones.xy is None else zones.xy, joins, *flags, snapped, stranded))
    return PlacedZones(pa.concat_tables(tables), *map(np.concatenate, zip(*arrays, strict=True)))


def _table(columns: dict[str, pa.Array]) -> pa.Table:
    return pa.Table.from_arrays(list(columns.values()), names=list(columns))
