"""The origins and destinations of a run, placed on the network, and the pairs of them that are wanted."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.arrays import Mask, Positions
from odsp_cli.core.arrow import text_array
from odsp_cli.core.labels import alike, locate
from odsp_cli.core.wording import did_you_mean, plural, quote
from odsp_cli.errors import InputError, UsageError
from odsp_cli.geometry.crs import CoordinateSystem
from odsp_cli.network.model import NO_NODES, NetworkData, input_paths
from odsp_cli.network.zones import Zones
from odsp_cli.readers.lists.pairs import PairList, read_pairs
from odsp_cli.readers.lists.zone_columns import names_nodes
from odsp_cli.readers.lists.zones import ZoneList
from odsp_cli.readers.names import igraph_hint
from odsp_cli.readers.networks.source import ZoneKind
from odsp_cli.readers.tables.table import Table
from odsp_cli.zones.lists import Placement, place_lists, read_zone_list, warn_of_zone_numbers
from odsp_cli.zones.options import SinglePair, ZoneOptions
from odsp_cli.zones.places import Places, number_places

__all__ = ["ODSet", "SinglePair", "ZoneOptions", "describe_blocking", "read_od_set", "read_optional_od_set"]

Pairs = tuple[Positions, Positions]  # Positions among the origins and the destinations.

_NODES_OR_ZONES = "Pairs name zones if a zone list is given, and nodes otherwise."


class ODSet(NamedTuple):
    """Origins and destinations on the network. If `pairs` is None, every combination is wanted."""

    origins: Zones
    destinations: Zones
    pairs: Pairs | None
    blocked: Positions  # The nodes that no path passes through.
    summary_lines: dict[str, str]
    files: tuple[Path, ...] = ()
    has_zones: bool = True  # False if the origins and destinations are only the nodes that the pairs name, if any.
    crs: CoordinateSystem | None = None  # The system in which points were snapped for this run, if any were.
    lists: tuple[ZoneList | None, ZoneList | None] = (None, None)  # As read. None where no zone list gave the zones.

    @property
    def pair_count(self) -> int:
        return len(self.pairs[0]) if self.pairs else len(self.origins.node) * len(self.destinations.node)

    def numbered_places(self) -> Places:
        return number_places(self.origins, self.destinations)

    def places(self) -> tuple[Positions, Positions]:
        """A number for each origin and each destination. Zones with the same number are at one place."""
        places = self.numbered_places()
        return places.origins, places.destinations

    def without_unsnapped(self) -> "ODSet":
        snapped, pairs = (self.origins.snapped, self.destinations.snapped), self.pairs
        if pairs:
            kept = snapped[0][pairs[0]] & snapped[1][pairs[1]]
            pairs = np.cumsum(snapped[0])[pairs[0][kept]] - 1, np.cumsum(snapped[1])[pairs[1][kept]] - 1
        lists = self.origins, self.destinations
        origins, destinations = (zones.subset(np.flatnonzero(zones.snapped)) for zones in lists)
        return self._replace(origins=origins, destinations=destinations, pairs=pairs)

    def own_destinations(self) -> Positions:
        """For each origin, the destination that is the same zone (same label, place and point), or -1."""
        origins, destinations, (start, end) = self.origins, self.destinations, self.places()
        own_destination = locate(origins.labels, destinations.labels)
        same = end[own_destination] == start
        if origins.xy is not None and destinations.xy is not None:
            same &= (destinations.xy[own_destination] == origins.xy).all(axis=1)
        return np.where(same, own_destination, -1)


def read_od_set(network: NetworkData, zone_options: ZoneOptions, prefer_zones: bool = False) -> ODSet:
    """Read the zone lists and pairs, and place them on the network.

    Without a zone list, pairs are node ids. They name the network's own zones instead if `prefer_zones` is set and it
    has any, or if those have labels of their own.
    """
    summary_lines: dict[str, str] = {}
    listed, pairs = _read_pairs(zone_options), None
    has_zones = not listed or zone_options.has_zones or _pairs_name_zones(network, listed, prefer_zones)
    if listed and _uses_coordinates(network, listed, zone_options, has_zones):
        has_zones = False
        placement, pairs = _place_pairs(network, listed, zone_options, summary_lines)
    elif listed and not has_zones:
        placement, pairs = _pairs_of_nodes(network, listed)
        summary_lines["Pairs"] = f"{len(listed.table):,} from {listed.table.name}, as node ids"
    else:
        placement = _read_zones(network, zone_options, summary_lines)
        if listed:
            pairs = _pairs_of_zones(network, listed, placement.zones, zone_options.has_zones)
            summary_lines["Pairs"] = f"{len(listed.table):,} from {listed.table.name}, as zones"
    origins, destinations = placement.zones
    _check_point_options(network, origins, destinations, zone_options, placement.crs is not None)

    # A path never passes through a point on a link, so it needs no blocking, even where it falls on a node.
    at_nodes = [zones.node[zones.node >= 0] for zones in placement.zones if zones.on_links is None]
    blocked = network.blocked_nodes(zone_options.block_centroids, np.concatenate([NO_NODES, *at_nodes]))
    summary_lines["Centroids"] = describe_blocking(network, blocked, zone_options.block_centroids, not at_nodes)
    if origins.labels.type != destinations.labels.type:
        first, second = alike(origins.labels, destinations.labels)
        origins, destinations = origins._replace(labels=first), destinations._replace(labels=second)
    files = input_paths(zone_options.origins, zone_options.destinations, zone_options.pairs)
    return ODSet(origins, destinations, pairs, blocked, summary_lines, files, has_zones, placement.crs, placement.lists)


def read_optional_od_set(network: NetworkData, zone_options: ZoneOptions) -> ODSet:
    """Like `read_od_set`, but give an empty set if there are no zones, for commands that need none."""
    if zone_options.has_zones or zone_options.pairs is not None or network.zones:
        return read_od_set(network, zone_options)
    if zone_options.block_centroids and not len(network.centroids.declared):
        raise UsageError(f"{network.name} declares no centroids, so --block-centroids needs --origins to name them.")
    no_zones, blocked = Zones.at(network.nodes, NO_NODES), network.blocked_nodes(zone_options.block_centroids, NO_NODES)
    _check_point_options(network, no_zones, no_zones, zone_options, newly_snapped=False)
    summary_lines = {
        "Zones": "none declared or given",
        "Centroids": describe_blocking(network, blocked, zone_options.block_centroids),
    }
    return ODSet(no_zones, no_zones, None, blocked, summary_lines, has_zones=False)


def _read_pairs(zone_options: ZoneOptions) -> PairList | None:
    if not isinstance(zone_options.pairs, SinglePair):
        return None if zone_options.pairs is None else read_pairs(zone_options.pairs, zone_options.file_options)
    cells = {"--from": text_array([zone_options.pairs.origin]), "--to": text_array([zone_options.pairs.destination])}
    table = _CommandLineTable.of("the command line", cells)
    return PairList(table, ("--from", "--to"))


class _CommandLineTable(Table):
    """A one-row table of `--from` and `--to`, whose errors name the option instead of a line."""

    def cell(self, column: str | None, row: int) -> str:
        return f"{column} {quote(self.text(str(column))[row].as_py() or '')}"


def _check_point_options(
    network: NetworkData, origins: Zones, destinations: Zones, options: ZoneOptions, newly_snapped: bool
) -> None:
    """Report options about points that can do nothing, or that a prepared network's points break."""
    prepared = [zones for zones in (origins, destinations) if zones.snap is not None]
    if options.max_snap is not None and not prepared:
        raise UsageError(
            "--max-snap limits the distance from a point to the network, but no zone list has coordinates."
        )
    if not newly_snapped:
        again = "List them again with --origins."
        if options.snap and any((zones.on_links is None) == (options.snap == "link") for zones in prepared):
            raise UsageError(f"The prepared zones were not snapped as --snap {options.snap} asks. {again}")
        unused = {"--snap-where": options.snap_where, "--zones-crs": options.zones_crs}
        unused["--snap"] = "link" if options.snap == "link" and not prepared else None
        if network.centroids.prepared:  # It refuses any --snap-where but its own, which may be repeated.
            network.attributes.takes_points(unused.pop("--snap-where"))
        if options.for_later_points or (network.centroids.prepared and options.snap == network.snap):
            del unused["--snap"]
        if options.for_later_points:
            unused.pop("--snap-where", None)
        why = f"the prepared zones are snapped already. {again}" if prepared else "no zone list has coordinates."
        for option in (option for option, value in unused.items() if value is not None):
            events.warn(f"{option} changes nothing: {why}")
    for zones in prepared:
        distance = np.where(zones.snapped, 0.0 if zones.snap is None else zones.snap, 0.0)
        if options.max_snap is not None and distance.max() > options.max_snap:
            raise InputError(
                f"Zone {quote(zones.labels[int(distance.argmax())].as_py())} of the prepared network is "
                f"{distance.max():,.1f} from the network, beyond --max-snap."
            )


def describe_blocking(
    network: NetworkData, blocked: Positions, block_centroids: bool | None, all_on_links: bool = False
) -> str:
    if not len(blocked):
        if block_centroids or (all_on_links and not len(network.centroids.declared)):
            return "none to block, since paths never pass through a point on a link"
        is_open_choice = block_centroids is None and not network.centroids.prepared
        return f"not blocked, so paths may pass through zones{' (see --block-centroids)' if is_open_choice else ''}"
    why = (
        "--block-centroids"
        if block_centroids
        else "as prepared"
        if network.centroids.prepared
        else "as the network asks"
    )
    return f"{len(blocked):,} blocked to through paths ({why})"


def _pairs_name_zones(network: NetworkData, listed: PairList, prefer_zones: bool) -> bool:
    """Whether, with no zone list, the pairs' ids are the network's own zones rather than its nodes."""
    if not network.zones:
        return False
    if network.zone_kind is ZoneKind.SEPARATE:
        return not (listed.columns and all(map(names_nodes, listed.columns)))
    nodes = network.nodes.labels
    labelled = any(
        not np.array_equal(locate(zones.labels, nodes), zones.node) or (zones.node < 0).any() for zones in network.zones
    )
    return prefer_zones and not labelled if network.zone_kind is ZoneKind.INFERRED else prefer_zones or labelled


def _uses_coordinates(network: NetworkData, listed: PairList, zone_options: ZoneOptions, has_zones: bool) -> bool:
    """Ids come before coordinates, if they are ids that the network or a zone list knows."""
    if listed.columns is None and zone_options.has_zones:
        raise UsageError(f"{listed.table.name} gives the coordinates of its pairs, so leave out --origins and --dest.")
    if listed.axes is None or listed.columns is None or zone_options.has_zones:
        return listed.columns is None
    if network.nodes.from_geometry and not has_zones:
        return True
    known = [zones.labels for zones in network.zones] if has_zones and network.zones else [network.nodes.labels] * 2
    return bool((locate(listed.origins, known[0]) < 0).any() or (locate(listed.destinations, known[1]) < 0).any())


def _read_zones(network: NetworkData, zone_options: ZoneOptions, summary_lines: dict[str, str]) -> Placement:
    if zone_options.origins is None and not network.zones:
        ids = "" if network.nodes.from_geometry else "node ids, "
        raise UsageError(
            f"{network.name} declares no zones. List them with --origins FILE: a table of {ids}zone,x,y or "
            "zone,lon,lat, or a layer of points or polygons."
        )
    sources = {"Origins": zone_options.origins, "Destinations": zone_options.destinations}
    lists = [None if source is None else read_zone_list(network, source, zone_options) for source in sources.values()]
    for warning in network.zone_warnings if zone_options.origins is None else ():
        events.warn(warning)
    placement = place_lists(network, lists, zone_options)
    origins, destinations = placement.zones
    own = [
        f"the {plural(len(origins.node), 'zone')} of the network",
        "the origins" if destinations is origins else f"the {len(destinations.node):,} that were prepared",
    ]
    for title, listed, note, otherwise in zip(sources, lists, placement.notes, own, strict=True):
        read = listed and f"{len(listed.labels):,} from {listed.table.name}: {listed.reading}{note}"
        summary_lines[title] = read or otherwise
    summary_lines.update(placement.summary_lines)
    return placement


def _place_pairs(
    network: NetworkData, listed: PairList, zone_options: ZoneOptions, summary_lines: dict[str, str]
) -> tuple[Placement, Pairs]:
    ends = listed.points()
    placement, rows = place_lists(network, ends, zone_options), np.arange(len(listed.table))
    summary_lines["Pairs"] = f"{len(rows):,} from {listed.table.name}, as coordinates"
    for title, points, note in zip(("Origins", "Destinations"), ends, placement.notes, strict=True):
        summary_lines[title] = points.reading + note
    summary_lines.update(placement.summary_lines)
    if listed.columns is None:
        return placement, (rows, rows)
    return placement, (locate(listed.origins, ends[0].labels), locate(listed.destinations, ends[1].labels))


def _pairs_of_nodes(network: NetworkData, listed: PairList) -> tuple[Placement, Pairs]:
    nodes = network.nodes
    ends = _locate_pairs(listed, (nodes.labels,) * 2, f"is not a node of {network.name}", _NODES_OR_ZONES)
    (origin_nodes, origin), (destination_nodes, destination) = (np.unique(e, return_inverse=True) for e in ends)
    if listed.columns and not all(map(names_nodes, listed.columns)):
        warn_of_zone_numbers(network, listed.table.name, np.union1d(origin_nodes, destination_nodes))
    return Placement((Zones.at(nodes, origin_nodes), Zones.at(nodes, destination_nodes))), (origin, destination)


def _pairs_of_zones(network: NetworkData, listed: PairList, zones: tuple[Zones, Zones], has_list: bool) -> Pairs:
    labels = zones[0].labels, zones[1].labels
    if network.zone_kind is ZoneKind.SEPARATE and not has_list:
        remedy = "An id is a zone's number here, unless the pairs' columns are named from_node and to_node."
        return _locate_pairs(listed, labels, f"is not a zone of {network.name}", remedy)
    return _locate_pairs(listed, labels, "is not in the zone list", _NODES_OR_ZONES)


def _is_among(known: pa.Array, ids: pa.Array) -> Mask:
    return locate(ids, known) >= 0


def _locate_pairs(listed: PairList, known: tuple[pa.Array, pa.Array], complaint: str, remedy: str) -> Pairs:
    assert listed.columns
    for column, ids in zip(listed.columns, known, strict=True):
        listed.table.prefer_written_ids(column, partial(_is_among, ids))
    found = [NO_NODES, NO_NODES]
    for side, labels in enumerate((listed.origins, listed.destinations)):
        found[side] = locate(labels, known[side])
        unknown = np.flatnonzero(found[side] < 0)
        if len(unknown):
            texts = known[side].cast(pa.string()).to_pylist() if len(known[side]) <= 20_000 else []
            label = str(labels[int(unknown[0])].as_py())
            hint = igraph_hint(label, (texts or known[side][:2].to_pylist()).__contains__)
            listed.table.refuse(listed.columns[side], unknown, complaint, hint or remedy + did_you_mean(label, texts))
    if not len(found[0]):
        raise InputError(f"{listed.table.name} lists no pairs.")
    return found[0], found[1]
