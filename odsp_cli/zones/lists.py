"""Read a run's zone lists and place them on the network."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrays import Positions
from odsp_cli.core.arrow import take
from odsp_cli.core.labels import locate
from odsp_cli.core.wording import plural, quote
from odsp_cli.errors import InputError
from odsp_cli.geometry.crs import CoordinateSystem
from odsp_cli.network.model import NetworkData
from odsp_cli.network.zones import Zones
from odsp_cli.readers.lists.zone_columns import WHOLE_MODEL_HINT, NetworkIds, lists_visum_zones
from odsp_cli.readers.lists.zones import ZoneList, read_zones
from odsp_cli.readers.networks.source import ZoneKind
from odsp_cli.zones.misfits import PlacedPoints, working_system
from odsp_cli.zones.options import ZoneOptions
from odsp_cli.zones.places import number_places


class Placement(NamedTuple):
    zones: tuple[Zones, Zones]  # The origins and the destinations.
    notes: tuple[str, str] = ("", "")  # What was done with each list's coordinates.
    crs: CoordinateSystem | None = None  # The system in which points were snapped, if any were.
    summary_lines: Mapping[str, str] = {}
    lists: tuple[ZoneList | None, ZoneList | None] = (None, None)


def read_zone_list(network: NetworkData, source: Any, options: ZoneOptions) -> ZoneList:
    nodes, own = network.nodes, _own_zones(network)
    ids = NetworkIds(lambda ids: locate(ids, nodes.labels) >= 0, made_up=nodes.from_geometry)
    if own and network.zone_kind is ZoneKind.SEPARATE:
        ids = ids._replace(is_zone=lambda ids: locate(ids, own.labels) >= 0)
    listed = read_zones(source, options.file_options, options.id_col, options.node_col, ids, options.value_columns)
    if len(listed.xy) and lists_visum_zones(listed.table) and nodes.xy is None:
        raise InputError(f"{listed.table.name} lists Visum's zones. {WHOLE_MODEL_HINT}")
    return listed


def _own_zones(network: NetworkData) -> Zones | None:
    """The zones that a list's ids may name: the model's own, even where others were prepared."""
    return network.replaced_zones or (network.zones[0] if network.zones else None)


def place_lists(network: NetworkData, lists: Sequence[ZoneList | None], options: ZoneOptions) -> Placement:
    """Place the origins and the destinations. Missing ones are the network's own, or else the origins again."""
    with_points = [listed for listed in lists if listed and len(listed.xy)]
    snapper = crs = None
    if with_points:
        from odsp_cli.zones.snapping import Snapper

        crs = working_system(network, with_points, options.points_crs)
        snapper = Snapper(network, crs, options)
    zones, notes = list[Zones](), ["", ""]
    for side, listed in enumerate(lists):
        if listed is None:
            zones.append(network.zones[side] if network.zones and lists[0] is None else zones[0])
        elif snapper and crs and len(listed.xy):
            points = PlacedPoints.of(listed, network, crs, options.points_crs)
            zones.append(snapper.snap(points))
            notes[side] = points.note
        else:
            zones.append(_zones_by_id(network, listed))
    snapped = [chosen for chosen in (zones[:1] if zones[0] is zones[1] else zones) if chosen.snap is not None]
    passed_over = snapper.passed_over if snapper else 0
    lines = {"Snapping": _describe_snapping(snapped, crs or network.nodes.crs, passed_over)} if snapped else {}
    return Placement((zones[0], zones[1]), (notes[0], notes[1]), crs, lines, (lists[0], lists[1] or lists[0]))


def _zones_by_id(network: NetworkData, listed: ZoneList) -> Zones:
    if (own := _own_zones(network)) and listed.zones is not None:
        return own.subset(locate(listed.zones, own.labels))._replace(labels=listed.labels)
    nodes = locate(listed.nodes, network.nodes.labels)
    if listed.has_bare_ids:
        warn_of_zone_numbers(network, listed.table.name, nodes)
    return Zones(listed.labels, nodes)


def warn_of_zone_numbers(network: NetworkData, name: str, nodes: Positions) -> None:
    """These nodes were named by bare ids. Warn if one of those ids is also the label of a zone at another node."""
    if not network.zones or network.zone_kind is not ZoneKind.INFERRED:
        return
    own, labels = network.zones[0], network.nodes.labels
    zone = locate(take(labels, nodes), own.labels)
    if len(clashes := np.flatnonzero((zone >= 0) & (own.node[zone] != nodes))):
        label, node = (quote(labels[int(at)].as_py()) for at in (nodes[clashes[0]], own.node[zone[clashes[0]]]))
        others = f", and {plural(len(clashes) - 1, 'more id')} are like it" if len(clashes) > 1 else ""
        events.warn(
            f"The ids of {name} are taken as nodes, but {label} is also the zone at node {node}{others}. For zones, "
            "give --origins a list with the columns zone and node. To confirm nodes, name the column node, or the "
            "pairs' columns from_node and to_node."
        )


def _describe_snapping(lists: list[Zones], crs: CoordinateSystem, passed_over: int) -> str:
    distances = np.concatenate([zones.snap[zones.snapped] for zones in lists if zones.snap is not None])
    unit = "in the coordinates' units" if not crs.metres else "m on the sphere" if crs.simple_distances else "m"
    kinds = sorted({"nodes" if zones.on_links is None else "links" for zones in lists})
    phrases = [f"to {' and '.join(kinds)}"]
    if len(distances):
        phrases[0] += f": median {np.median(distances):,.1f}, worst {distances.max():,.1f} {unit}"
    if passed_over:
        phrases.append(f"{plural(passed_over, 'point')} passed over a scrap (a few links with no way in or out)")
    if merged := _count_merged_points(lists):
        phrases.append(f"{merged:,} points snap to the same place as another, with no cost on the network between them")
    if unsnapped := sum(len(zones.node) for zones in lists) - len(distances):
        phrases.append(f"{plural(unsnapped, 'point')} unsnapped")
    return "; ".join(phrases)


def _count_merged_points(lists: list[Zones]) -> int:
    """The points that join the network at the same place as a point with other coordinates."""
    numbers = number_places(lists[0], lists[-1])
    located = [(zones, place) for zones, place in zip(lists, numbers[:2], strict=False) if zones.xy is not None]
    if not located:
        return 0
    place = np.concatenate([place[zones.snapped] for zones, place in located])
    xy = np.concatenate([zones.xy[zones.snapped] for zones, _ in located if zones.xy is not None])
    _, first, group = np.unique(place, return_index=True, return_inverse=True)
    is_merged = np.zeros(len(first), np.bool_)
    is_merged[group[(xy != xy[first[group]]).any(axis=1)]] = True
    return int(is_merged[group].sum())
