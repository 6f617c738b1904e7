"""Open an `.odsp` file of any version. docs/prepared.md lists its arrays, whose names belong to the format."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core import events, limits
from odsp_cli.core.arrays import INF
from odsp_cli.core.arrow import to_arrow
from odsp_cli.engine.graph import Graph
from odsp_cli.engine.hierarchy.cache import keep_hierarchy
from odsp_cli.engine.hierarchy.index import Hierarchy, HierarchyArcs, is_valid_hierarchy
from odsp_cli.errors import InputError
from odsp_cli.geometry.crs import CoordinateSystem
from odsp_cli.geometry.lines import Lines
from odsp_cli.network.attributes import FileArcs, Skim
from odsp_cli.network.coordinates import Nodes
from odsp_cli.network.links import Arcs, ArcState, Exclusion
from odsp_cli.network.model import NetworkData, routing_graph_key
from odsp_cli.network.routing_graph import RoutingGraph
from odsp_cli.network.turns import Turns
from odsp_cli.network.zones import Centroids, LinkPlaces, Zones
from odsp_cli.prepared.arrays import FRACTION, CheckedArrays, require_valid
from odsp_cli.prepared.attributes import StoredAttributes, StoredColumns, StoredLinks, StoredSkim
from odsp_cli.prepared.container import DamagedFileError, unpack
from odsp_cli.prepared.options import require_same_options
from odsp_cli.readers.networks.source import PreparedFile, ZoneKind

_Header = dict[str, Any]
_MAX_VALUE = 1e300


class _Links(NamedTuple):
    arcs: FileArcs
    lines: Lines | None


def open_prepared(file: PreparedFile, given: dict[str, Any], files: tuple[Path, ...]) -> NetworkData:
    """Load a prepared network, check that the `given` options agree with its own, and repeat its warnings."""
    try:
        version, header, arrays = unpack(file.name, file.data)
        network = _load_network(file.name, version, header, CheckedArrays(arrays), files)
        warnings = _texts(header.get("warnings", []))
    except (
        DamagedFileError,
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        reason = error if isinstance(error, DamagedFileError) else "its contents are inconsistent"
        raise InputError(f"{file.name} is damaged: {reason}. Copy it again, or run odsp prepare again.") from None
    require_same_options(file.name, network.options, given)
    for warning in warnings:
        events.warn(warning)
    return network


def _load_network(
    name: str, version: int, header: _Header, stored: CheckedArrays, files: tuple[Path, ...]
) -> NetworkData:
    """What version 2 added has a default here, which is what a version 1 file means."""
    nodes = _load_nodes(header, stored, version)
    node_count, link_count = len(nodes.labels), int(header["links"])
    arcs = _load_arcs("arcs", stored, node_count)
    snap, summary_lines = header.get("snap", "node"), _text_mapping(header["facts"])
    if not 0 <= link_count <= limits.MAX_LINKS or snap not in ("node", "link"):
        raise DamagedFileError("its header is invalid")
    ids = stored.labels("arcs.id", len(arcs.tail), may_be_empty=True) if "arcs.id" in stored else None
    links: StoredLinks
    if version == 1:
        from odsp_cli.prepared.version1 import InferredLinks

        links = inferred = InferredLinks(name, stored, nodes, arcs, ids, link_count)
        nodes = inferred.nodes
    else:
        links = _load_links(stored, arcs, node_count, link_count)
    blocked, declared = (stored.get(f"centroids.{k}", np.int64, None, (0, node_count)) for k in ("blocked", "declared"))
    origins, destinations, replaced = (
        _load_zones(side, stored, node_count, link_count, len(arcs.tail))
        for side in ("origins", "destinations", "replaced_zones")
    )
    return NetworkData(
        name=name,
        nodes=nodes,
        link_count=link_count,
        arcs=arcs,
        attributes=_load_attributes(name, version, header, stored, nodes.labels, arcs, links, ids),
        turns=_load_turns(header, stored, node_count, len(arcs.tail)),
        centroids=Centroids(blocked, declared, prepared=True),
        zones=(origins, destinations or origins) if origins else None,
        options=dict(header["options"]),
        summary_lines={**summary_lines, "Network": f"{name}, prepared from {summary_lines['Network']}"},
        left_out={Exclusion(reason): int(count) for reason, count in header["left_out"].items()},
        files=files,
        zone_kind=ZoneKind(header.get("zone_kind", "nodes")),
        snap=snap,
        credit=str(header.get("credit", "")),
        delay_defaults=_text_mapping(header.get("delay_defaults", {})),
        zone_warnings=_texts(header.get("zone_warnings", [])),
        replaced_zones=replaced,
        routing_graphs={routing_graph_key(blocked): _load_routing_graph(header, stored, node_count, arcs)},
    )


def _texts(values: list[Any]) -> tuple[str, ...]:
    return tuple(map(str, values))


def _text_mapping(values: dict[str, Any]) -> dict[str, str]:
    return {name: str(text) for name, text in values.items()}


def _optional_text(value: Any) -> str | None:
    return None if value is None else str(value)


def _load_nodes(header: _Header, stored: CheckedArrays, version: int) -> Nodes:
    labels = stored.labels("nodes.labels")
    xy = stored.points("nodes.xy", len(labels)) if "nodes.xy" in stored else None
    if version == 1:
        return Nodes(labels, xy, CoordinateSystem(lonlat=bool(header["lonlat"]), simple_distances=True))
    flags = (bool(header["crs"][flag]) for flag in ("lonlat", "guessed", "simple_distances"))
    crs = CoordinateSystem(_optional_text(header["crs"]["definition"]), *flags)
    return Nodes(labels, xy, crs, bool(header["nodes_from_geometry"]))


def _load_arcs(group: str, stored: CheckedArrays, node_count: int) -> Arcs:
    weight = stored.get(f"{group}.weight", np.float64, None, (0, INF))
    tail, head = (stored.get(f"{group}.{end}", np.uint32, len(weight), (0, node_count)) for end in ("tail", "head"))
    return Arcs(tail, head, weight)


def _load_links(stored: CheckedArrays, arcs: Arcs, node_count: int, link_count: int) -> _Links:
    state = stored.get("file_arcs.state", np.uint8, None, (0, len(ArcState)))
    tail, head = (stored.get(f"file_arcs.{end}", np.uint32, len(state), (0, node_count)) for end in ("tail", "head"))
    if tail is not arcs.tail or head is not arcs.head or state.any():
        is_open = state == ArcState.OPEN
        agree = np.array_equal(tail[is_open], arcs.tail) and np.array_equal(head[is_open], arcs.head)
        require_valid(agree, "file_arcs.state")
    row = stored.get("file_arcs.link", np.uint32, len(state), (0, link_count)).astype(np.int64)
    lines = None
    if "lines.xy" in stored:
        xy = stored.points("lines.xy")
        lines = Lines(xy, stored.offsets("lines.offsets", len(xy), link_count))
        require_valid(not (lines.sizes == 1).any(), "lines.offsets")
        require_valid(not np.isnan(xy).any(), "lines.xy")
    return _Links(FileArcs(tail, head, row, stored.mask("file_arcs.reversed", len(state)), state), lines)


def _load_attributes(
    name: str,
    version: int,
    header: _Header,
    stored: CheckedArrays,
    labels: pa.Array,
    arcs: Arcs,
    links: StoredLinks,
    ids: pa.Array | None,
) -> StoredAttributes:
    count, skims = len(arcs.tail), []
    for index, entry in enumerate(header["skims"]):
        skim, expression, units, warnings = (*entry, "", []) if version == 1 else entry
        values = stored.get(f"skims.{index}", np.float64, count, (-_MAX_VALUE, _MAX_VALUE))
        skims.append(StoredSkim(Skim(str(skim), str(expression), values, str(units)), _texts(warnings)))
    described, columns = (
        {str(column): stored.column(f"{group}.{index}", count) for index, column in enumerate(header.get(group, []))}
        for group in ("descriptions", "columns")
    )
    link_id = _optional_text(header.get("link_id", "link_id"))
    if version == 1:
        columns = {skim.name: to_arrow(skim.values) for skim, _ in skims}
    stored_columns = StoredColumns(
        {**({} if ids is None or link_id is None else {link_id: ids}), **described, **columns},
        (str(header["options"]["from_col"]), str(header["options"]["to_col"])),
        None if ids is None else link_id,
        {group: _texts(modes) for group, modes in header.get("use_groups", {}).items()},
        stored.optional("arcs.share", np.float64, count, (0, 2)),
    )
    takes_points = None
    if "file_arcs.takes_points" in stored:
        takes_points = stored.mask("file_arcs.takes_points", len(links.arcs.tail))
    snap_where = _optional_text(header.get("snap_where"))
    return StoredAttributes(name, labels, arcs, links, skims, stored_columns, ids, described, snap_where, takes_points)


def _load_turns(header: _Header, stored: CheckedArrays, node_count: int, arc_count: int) -> Turns | None:
    if "turns.penalty" not in stored:
        return None
    penalty = stored.get("turns.penalty", np.float64)
    require_valid((penalty >= 0).all(), "turns.penalty")
    into, onto = (stored.get(f"turns.{end}", np.int64, len(penalty), (0, arc_count)) for end in ("into", "onto"))
    listed_only = stored.get("turns.listed_only", np.int64, None, (0, node_count))
    turns = Turns(into, onto, penalty, listed_only, bool(header["ban_u_turns"]))
    if "turns.barriers" in stored:
        turns = turns._replace(barriers=stored.get("turns.barriers", np.int64, None, (0, node_count)))
    if "banned_paths.arcs" in stored:
        path_arcs = stored.get("banned_paths.arcs", np.int64, None, (0, arc_count))
        offsets = stored.offsets("banned_paths.offsets", len(path_arcs))
        require_valid((np.diff(offsets) >= 3).all(), "banned_paths.offsets")
        turns = turns._replace(banned_paths=(offsets, path_arcs))
    return turns


def _load_zones(side: str, stored: CheckedArrays, node_count: int, link_count: int, arc_count: int) -> Zones | None:
    if f"{side}.node" not in stored:
        return None
    are_points = f"{side}.snap" in stored
    node = stored.get(f"{side}.node", np.int64, None, (-are_points, node_count))
    require_valid(count := len(node), f"{side}.node")
    zones = Zones(stored.labels(f"{side}.labels", count), node)
    if not are_points:
        return zones
    zones = zones._replace(snap=stored.get(f"{side}.snap", np.float64, count))
    if f"{side}.link" in stored:
        link = stored.get(f"{side}.link", np.int64, count, (-1, link_count))
        zone = stored.get(f"{side}.on_arcs.zone", np.int64, None, (0, count))
        require_valid((zone[1:] >= zone[:-1]).all() and (link[zone] >= 0).all(), f"{side}.on_arcs.zone")
        require_valid(not ((link >= 0) & (node >= 0)).any(), f"{side}.link")
        places = LinkPlaces(
            link=link,
            fraction=stored.get(f"{side}.fraction", np.float64, count, FRACTION),
            xy=stored.points(f"{side}.joins_at", count),
            zone=zone,
            arc=stored.get(f"{side}.on_arcs.arc", np.int64, len(zone), (0, arc_count)),
            along=stored.get(f"{side}.on_arcs.along", np.float64, len(zone), FRACTION),
        )
        zones = zones._replace(on_links=places)
    distance = stored.get(f"{side}.snap", np.float64)
    require_valid((distance >= 0).all() and (distance[zones.snapped] < INF).all(), f"{side}.snap")
    return zones._replace(xy=stored.get(f"{side}.xy", np.float64, 2 * count).reshape(-1, 2))


def _load_routing_graph(header: _Header, stored: CheckedArrays, node_count: int, arcs: Arcs) -> RoutingGraph:
    rank, count = stored.get("hierarchy.rank", np.uint32, header["graph_nodes"]), len(arcs.tail)
    graph = Graph(len(rank), *_load_arcs("graph", stored, len(rank)))
    link = stored.optional("graph.link", np.int32, graph.arc_count, (-1, count))
    starts_with_arcs = graph.arc_count == count if link is None else np.array_equal(link[:count], np.arange(count))
    require_valid(starts_with_arcs, "graph.link")
    up, down = (
        HierarchyArcs(
            first_out=stored.get(f"{side}.first_out", np.uint32),
            head=stored.get(f"{side}.head", np.uint32),
            weight=stored.get(f"{side}.weight", np.float64),
            first_arc=stored.get(f"{side}.left", np.uint32),
            second_arc=stored.get(f"{side}.right", np.uint32),
        )
        for side in ("up", "down")
    )
    hierarchy = Hierarchy(rank, int(header["core"]), up, down)
    if len(rank) < node_count or not is_valid_hierarchy(hierarchy, graph):
        raise DamagedFileError("its hierarchy is invalid")
    keep_hierarchy(graph, _texts(header.get("ties", [])), hierarchy)
    return RoutingGraph(graph, stored.get("graph.end", np.uint32, node_count, (0, len(rank))), link)
