"""A network as the header and arrays of an `.odsp` file. Their names belong to the format: see docs/prepared.md."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats, ids
from odsp_cli.engine.hierarchy.index import Hierarchy
from odsp_cli.errors import InputError
from odsp_cli.geometry.crs import PLANE, CoordinateSystem
from odsp_cli.geometry.lines import Lines
from odsp_cli.network.links import ArcState
from odsp_cli.network.model import NetworkData
from odsp_cli.network.turns import Turns
from odsp_cli.network.zones import Zones
from odsp_cli.prepared.arrays import plain_arrays
from odsp_cli.prepared.attributes import StoredSkim
from odsp_cli.prepared.columns import kept_columns
from odsp_cli.prepared.container import pack
from odsp_cli.prepared.options import portable_options

_Named = dict[str, Any]


class Preparation(NamedTuple):
    """What `prepare` adds to a network."""

    skims: Sequence[StoredSkim]
    hierarchy: Hierarchy  # Of the graph with the network's default centroids blocked.
    tie_digests: Sequence[str]  # Of the skims that the hierarchy breaks ties by.
    snap_where: str | None
    crs: CoordinateSystem | None  # The system in which the zones were snapped, which may settle a guess.
    warnings: Sequence[str]  # Those that reading the network gave.


def serialise_network(network: NetworkData, preparation: Preparation) -> Iterator[bytes | memoryview]:
    attributes, skims = network.attributes, preparation.skims
    with events.recording(warnings := list(preparation.warnings)):
        xy, crs, lines = _places(network)
    crs, table, described = preparation.crs or crs, attributes.columns(), attributes.descriptions()
    columns, share = kept_columns(network, [skim for skim, _ in skims]), attributes.numbers("1", "", additive=True)
    origins, destinations = network.zones or (None, None)
    named: _Named = {
        "nodes.labels": network.nodes.labels,
        "nodes.xy": xy,
        "arcs.tail": network.arcs.tail,
        "arcs.head": network.arcs.head,
        "arcs.weight": network.arcs.weight,
        "arcs.id": attributes.link_ids(),
        "arcs.share": None if (share == 1).all() else share,
        **{f"skims.{index}": skim.values for index, (skim, _) in enumerate(skims)},
        **{f"descriptions.{index}": values for index, values in enumerate(described.values())},
        **{f"columns.{index}": values for index, values in enumerate(columns.values())},
        **_file_arc_arrays(network, preparation.snap_where),
        **({} if lines is None else {"lines.xy": lines.xy, "lines.offsets": _positions(lines.offsets)}),
        "centroids.blocked": network.centroids.blocked,
        "centroids.declared": network.centroids.declared,
        **_turn_arrays(network.turns),
        **_graph_arrays(network, preparation.hierarchy),
        **_zone_arrays("origins", origins),
        **_zone_arrays("destinations", None if destinations is origins else destinations),
        **_zone_arrays("replaced_zones", network.replaced_zones),
    }
    header = {
        "options": portable_options(network.options),
        "facts": dict(network.summary_lines),
        "warnings": warnings,
        "credit": network.credit,
        "left_out": {reason.value: count for reason, count in network.left_out.items()},
        "links": network.link_count,
        "crs": {
            "definition": crs.definition,
            "lonlat": bool(crs.lonlat),
            "guessed": bool(crs.guessed),
            "simple_distances": bool(crs.simple_distances),
        },
        "nodes_from_geometry": network.nodes.from_geometry,
        "ban_u_turns": bool(network.turns and network.turns.ban_u_turns),
        "skims": [[skim.name, skim.expression, skim.units, list(warnings)] for skim, warnings in skims],
        "link_id": table.layout.link_id,
        "descriptions": list(described),
        "columns": list(columns),
        "use_groups": {group: sorted(modes) for group, modes in table.use_groups.items()},
        "delay_defaults": dict(network.delay_defaults),
        "snap": network.snap,
        "snap_where": preparation.snap_where,
        "zone_kind": network.zone_kind.value,
        "zone_warnings": list(network.zone_warnings),
        "graph_nodes": len(preparation.hierarchy.rank),
        "core": int(preparation.hierarchy.core),
        "ties": list(preparation.tie_digests),
    }
    return pack(header, dict(entry for name, value in named.items() for entry in plain_arrays(name, value)))


def _positions(values: np.ndarray) -> np.ndarray:
    return values.astype(np.int64, copy=False)


def _places(network: NetworkData) -> tuple[Floats | None, CoordinateSystem, Lines | None]:
    """The nodes' coordinates, their system and the links' shapes. Bad shapes do not stop runs that need none."""
    xy, crs, lines = None, PLANE, None
    try:
        xy, crs = network.nodes.xy, network.nodes.crs
        lines = network.attributes.lines()
    except InputError as error:
        events.warn(f"The links' shapes are left out of the prepared file. {error}")
    if lines is not None and np.isnan(lines.xy).any():  # A vertex could not be converted to the nodes' system.
        link = np.arange(len(lines.sizes))
        shapeless = Lines(lines.xy, np.append(lines.offsets, lines.offsets[-1]))
        lines = shapeless.take(np.where(np.isnan(lines.sums(lines.xy.sum(axis=1))), len(link), link))
    return xy, crs, lines


def _file_arc_arrays(network: NetworkData, snap_where: str | None) -> _Named:
    arcs = network.attributes.file_arcs()
    state, all_open = arcs.state, not arcs.state.any()
    if snap_where is not None:  # It has settled where points go, so none is moved by --where.
        state = np.where(state == ArcState.FILTERED, np.uint8(ArcState.UNUSABLE), state)
    return {
        "file_arcs.tail": network.arcs.tail if all_open else ids(arcs.tail),
        "file_arcs.head": network.arcs.head if all_open else ids(arcs.head),
        "file_arcs.link": ids(arcs.row),
        "file_arcs.reversed": arcs.reversed,
        "file_arcs.state": state,
        "file_arcs.takes_points": network.attributes.takes_points(snap_where),
    }


def _turn_arrays(turns: Turns | None) -> _Named:
    if turns is None:
        return {}
    offsets, path_arcs = map(_positions, turns.banned_paths) if turns.banned_paths else (None, None)
    return {
        "turns.into": _positions(turns.from_arc),
        "turns.onto": _positions(turns.to_arc),
        "turns.penalty": turns.penalty,
        "turns.listed_only": _positions(turns.listed_only),
        "turns.barriers": _positions(turns.barriers),
        "banned_paths.offsets": offsets,
        "banned_paths.arcs": path_arcs,
    }


def _graph_arrays(network: NetworkData, hierarchy: Hierarchy) -> _Named:
    routing = network.routing_graph(network.centroids.blocked)
    named = {
        "graph.tail": routing.graph.tail,
        "graph.head": routing.graph.head,
        "graph.weight": routing.graph.weight,
        "graph.end": routing.end_node,
        "graph.link": routing.network_arc,
        "hierarchy.rank": hierarchy.rank,
    }
    for group, side in (("up", hierarchy.up), ("down", hierarchy.down)):
        named |= {f"{group}.first_out": side.first_out, f"{group}.head": side.head, f"{group}.weight": side.weight}
        named |= {f"{group}.left": side.first_arc, f"{group}.right": side.second_arc}
    return named


def _zone_arrays(group: str, zones: Zones | None) -> _Named:
    if zones is None:
        return {}
    named = {"labels": zones.labels, "node": _positions(zones.node), "snap": zones.snap, "xy": zones.xy}
    if (places := zones.on_links) is not None:
        named |= {"link": _positions(places.link), "fraction": places.fraction, "joins_at": places.xy}
        named |= {"on_arcs.zone": _positions(places.zone), "on_arcs.arc": _positions(places.arc)}
        named |= {"on_arcs.along": places.along}
    return {f"{group}.{name}": value for name, value in named.items()}
