"""Match a trip table to the zones."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats, Mask, Positions
from odsp_cli.core.arrow import take
from odsp_cli.core.labels import locate
from odsp_cli.core.wording import comma_list, did_you_mean, plural, quote
from odsp_cli.engine.assignment.problem import Trips
from odsp_cli.errors import InputError
from odsp_cli.network.model import NetworkData
from odsp_cli.readers.matrices.trips import TripTable
from odsp_cli.readers.networks.source import ZoneKind
from odsp_cli.zones.od_set import ODSet, ZoneOptions, read_od_set
from odsp_cli.zones.zone_graph import ZoneGraph

_MAX_NAMED = 5
_MAX_STRANDED = 20


class Demand(NamedTuple):
    """The trips to load, by pair, and the totals of the table that they came from."""

    trips: Trips
    origin: Positions  # By origin of `trips`: its position among the origins.
    destination: NDArray[np.int32]  # By pair: its position among the destinations.
    total: float
    intrazonal: float  # Trips that start and end at one place, which need no link.


def trip_count(trips: float) -> str:
    """Trips are often fractions, and a few of them must not be shown as none."""
    number = f"{trips:,.0f}" if trips >= 1000 else f"{trips:.4g}"
    return f"{number} trip{'' if number == '1' else 's'}"


def read_trip_zones(network: NetworkData, zone_options: ZoneOptions, table: TripTable) -> ODSet:
    """The zones that were given or that the network declares. Failing those, the table's labels are nodes."""
    if zone_options.origins is not None or (zone_options.has_zones and network.zones) or _declares_zones(network):
        return read_od_set(network, zone_options)
    is_node = locate(table.zones, network.nodes.labels) >= 0
    remedy = "With no zones given or declared, the labels are node ids. To say where the zones are, use --zones FILE."
    ends = [table.origin] if zone_options.has_zones else [table.origin, table.destination]
    _refuse_unknown(table, [(end, is_node) for end in ends], network.nodes.labels, f"node of {network.name}", remedy)
    if not is_node.any():
        raise InputError(f"No label of {table.name} is a node of {network.name}. {remedy}")
    nodes = pa.table([take(table.zones, np.flatnonzero(is_node))], names=["node"])
    od = read_od_set(network, replace(zone_options, origins=nodes))
    line = f"the {plural(len(nodes), 'label')} of {table.name}, as node ids"
    return od._replace(summary_lines={**od.summary_lines, "Origins": line})


def _declares_zones(network: NetworkData) -> bool:
    if not network.zones or network.zone_kind is not ZoneKind.INFERRED:
        return bool(network.zones)
    return any(not np.array_equal(locate(zones.labels, network.nodes.labels), zones.node) for zones in network.zones)


def match_trips(table: TripTable, od: ODSet, routing: ZoneGraph) -> Demand:
    origin, destination = (locate(table.zones, zones.labels) for zones in (od.origins, od.destinations))
    remedy = "Correct the labels, or list these zones with --zones FILE."
    if od.origins.labels.equals(od.destinations.labels):
        ends = [(table.origin, origin >= 0), (table.destination, destination >= 0)]
        _refuse_unknown(table, ends, od.origins.labels, "zone", remedy)
    else:
        remedy = "Correct the labels, or add them to {}."
        _refuse_unknown(table, [(table.origin, origin >= 0)], od.origins.labels, "origin", remedy.format("--origins"))
        ends = [(table.destination, destination >= 0)]
        _refuse_unknown(table, ends, od.destinations.labels, "destination", remedy.format("--dest"))
    start, end = od.places()
    first = np.searchsorted(table.origin, np.arange(len(table.zones) + 1, dtype=np.int32))
    same = np.repeat(start[origin].astype(np.int32), np.diff(first))
    same = same == end[destination].astype(np.int32).take(table.destination)
    to, amount, intrazonal = table.destination, table.trips, np.flatnonzero(same)
    if len(intrazonal):
        to, amount, first = to[~same], amount[~same], first - intrazonal.searchsorted(first)
    used = np.flatnonzero(np.diff(first))
    first = np.append(first[used], len(amount)).astype(np.int64)
    target, amount = routing.targets[destination].take(to), np.require(amount, np.float64, ["C", "W"])
    trips = Trips(routing.sources[origin[used]], first, target, amount, routing.targets)
    totals = float(table.trips.sum()), float(table.trips[intrazonal].sum())
    return Demand(trips, origin[used], destination.astype(np.int32).take(to), *totals)


def _refuse_unknown(
    table: TripTable, ends: list[tuple[NDArray[np.int32], Mask]], labels: pa.Array, noun: str, remedy: str
) -> None:
    """`ends` holds the table's origins or destinations, and which of the table's labels are known for that end."""
    trips: Floats = np.zeros(len(table.zones))
    for end, is_known in ends:
        if not is_known.all():
            trips += np.bincount(end, table.trips, len(trips)) * ~is_known
    if not len(unknown := np.flatnonzero(trips)):
        return
    end, label = next((end, unknown[0]) for end, is_known in ends if not is_known[unknown[0]] and unknown[0] in end)
    cell = int(np.argmax(end == label))
    pair = [quote(table.zones[int(side[cell])].as_py()) for side in (table.origin, table.destination)]
    names = take(table.zones, unknown[: 1 + _MAX_NAMED]).to_pylist()
    hint = (
        did_you_mean(names[0], labels.cast(pa.string()).to_pylist())
        if isinstance(names[0], str) and len(labels) <= 20_000
        else ""
    )
    others = ""
    if len(unknown) > 1:
        more = f" and {len(unknown) - len(names):,} more" if len(unknown) > len(names) else ""
        others = f" Nor {'is' if len(unknown) == 2 else 'are'} {comma_list(map(quote, names[1:]))}{more}."
    raise InputError(
        f"{table.name} has {trip_count(table.trips[cell])} from {pair[0]} to {pair[1]}, "
        f"but {quote(names[0])} is no {noun}.{hint}{others} {remedy}"
    )


def describe_unassigned(demand: Demand, od: ODSet, has_path: Mask) -> str:
    """A warning that names the zones that account for the trips with no path, as few of them as it can."""
    pairs = np.flatnonzero(~has_path)
    ends = np.array([demand.origin[demand.trips.first.searchsorted(pairs, "right") - 1], demand.destination[pairs]])
    labels, named = (od.origins.labels, od.destinations.labels), (list[str](), list[str]())
    example = [quote(zones[int(end[0])].as_py()) for zones, end in zip(labels, ends, strict=True)]
    while len(ends[0]) and len(named[0]) + len(named[1]) < _MAX_STRANDED:
        counts = [np.bincount(end) for end in ends]
        side = int(counts[1].max() > counts[0].max())
        named[side].append(quote(labels[side][int(zone := counts[side].argmax())].as_py()))
        ends = ends[:, ends[side] != zone]
    parts = [
        f"{way} zone{'s' * (len(names) > 1)} {comma_list(names)}"
        for way, names in zip(("from", "to"), named, strict=True)
        if names
    ]
    parts += [f"in {plural(len(ends[0]), 'other pair')}"] if len(ends[0]) else []
    where = f"from zone {example[0]} to zone {example[1]}" if len(pairs) == 1 else "; and ".join(parts)
    return (
        f"No path was found for {trip_count(demand.trips.amount[pairs].sum())}, out of {trip_count(demand.total)} in "
        f"all. They are not loaded. They go {where}. odsp check shows why."
    )
