"""What an `.odsp` file stores, and its validation on loading: kernels do not check bounds, so bad arrays stop here."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats, Mask
from odsp_cli.core.arrow import text_buffers, to_arrow, to_numpy
from odsp_cli.core.wording import comma_list
from odsp_cli.engine.graph import Graph
from odsp_cli.engine.hierarchy.cache import keep_hierarchy
from odsp_cli.engine.hierarchy.index import Hierarchy, HierarchyArcs, is_valid_hierarchy
from odsp_cli.errors import InputError
from odsp_cli.expressions.syntax import same_expression
from odsp_cli.geometry.lines import Lines
from odsp_cli.network.attributes import FileArcs, Skim, require_distinct_names, split_skim
from odsp_cli.network.coordinates import Nodes
from odsp_cli.network.links import Arcs, Exclusion
from odsp_cli.network.model import NetworkData, routing_graph_key
from odsp_cli.network.routing_graph import RoutingGraph
from odsp_cli.network.turns import Turns
from odsp_cli.network.zones import Centroids, Zones
from odsp_cli.prepared.container import Arrays, DamagedFileError, pack, unpack
from odsp_cli.prepared.options import portable_options, require_same_options
from odsp_cli.readers.networks.source import PreparedFile

_ZONE_SIDES = ("origins", "destinations")

# The arrays in the file are named GROUP.NAME, and skims are skims.0, skims.1 and so on. Records are stored by position,
# so each group lists its names in the order of the record's fields. These names belong to the format: renaming a
# field in the code must not change them.
_ZONE_ARRAYS = ("labels", "node", "snap", "xy")
_HIERARCHY_ARRAYS = ("first_out", "head", "weight", "left", "right")
ARRAY_NAMES = {
    "nodes": ("labels", "xy"),
    "arcs": ("tail", "head", "weight", "id", "shape", "against"),
    "graph": ("tail", "head", "weight", "end", "link"),
    "centroids": ("blocked", "declared"),
    "turns": ("into", "onto", "penalty", "listed_only"),
    "hierarchy": ("rank",),
    "up": _HIERARCHY_ARRAYS,
    "down": _HIERARCHY_ARRAYS,
    "origins": _ZONE_ARRAYS,
    "destinations": _ZONE_ARRAYS,
}


def serialise_network(
    network: NetworkData, skims: Sequence[Skim], hierarchy: Hierarchy, digests: Sequence[str]
) -> Iterator[bytes | memoryview]:
    """The file's bytes, in pieces. `hierarchy` must be that of the graph with the default centroids blocked."""
    routing, shapes = network.routing_graph(network.centroids.blocked), network.attributes.shapes()
    geometry = (shapes[0], shapes[1].astype(np.uint8)) if shapes else ()
    named: dict[str, Any] = {
        **_named("nodes", network.nodes),
        **_named("arcs", (*network.arcs, network.attributes.link_ids(), *geometry)),
        **{f"skims.{index}": skim.values for index, skim in enumerate(skims)},
        **_named("centroids", network.centroids),
        **_named("turns", network.turns),
        **_named(
            "graph",
            (routing.graph.tail, routing.graph.head, routing.graph.weight, routing.end_node, routing.network_arc),
        ),
        **_named("hierarchy", (hierarchy.rank,)),
        **_named("up", hierarchy.up),
        **_named("down", hierarchy.down),
    }
    one_list = network.zones is not None and network.zones[0] is network.zones[1]
    for side, zones in zip(_ZONE_SIDES[: 2 - one_list], network.zones or (), strict=False):
        named |= _named(side, zones)
    metadata = {
        "options": portable_options(network.options),
        "facts": dict(network.summary_lines),
        "left_out": {reason.value: count for reason, count in network.left_out.items()},
        "links": network.link_count,
        "lonlat": bool(network.nodes.lonlat),
        "ban_u_turns": bool(network.turns and network.turns.ban_u_turns),
        "skims": [[skim.name, skim.expression] for skim in skims],
        "graph_nodes": routing.graph.node_count,
        "core": int(hierarchy.core),
        "ties": list(digests),
    }
    return pack(metadata, dict(entry for name, array in named.items() for entry in _to_numpy_arrays(name, array)))


def _named(prefix: str, record: Any) -> dict[str, Any]:
    return {f"{prefix}.{name}": array for name, array in zip(ARRAY_NAMES[prefix], record or (), strict=False)}


def _to_numpy_arrays(name: str, array: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """The plain arrays that store a value. Text takes offsets, bytes and perhaps a validity mask; None takes none."""
    if isinstance(array, np.ndarray):
        yield name, array
    elif isinstance(array, pa.Array) and array.type == pa.int64():
        yield name, to_numpy(array)
    elif isinstance(array, pa.Array):
        yield from zip((f"{name}.offsets", f"{name}.text"), text_buffers(array), strict=True)
        if array.null_count:
            yield f"{name}.valid", to_numpy(array.is_valid()).astype(np.uint8)


def open_prepared(file: PreparedFile, given: dict[str, Any], files: tuple[Path, ...]) -> NetworkData:
    """Load a prepared network, and check that the `given` options agree with those that it was prepared with."""
    try:
        metadata, arrays = unpack(file.name, file.data)
        network = _load_network(file.name, metadata, _CheckedArrays(arrays), files)
    except (DamagedFileError, KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        reason = error if isinstance(error, DamagedFileError) else "its contents are inconsistent"
        raise InputError(f"{file.name} is damaged: {reason}. Copy it again, or run odsp prepare again.") from None
    require_same_options(file.name, network.options, given)
    return network


class _CheckedArrays:
    """Returns a stored array only if it has the type, length and range that the caller relies on."""

    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays

    def __contains__(self, name: str) -> bool:
        return name in self._arrays or f"{name}.text" in self._arrays

    def get(self, name: str, dtype: Any, count: int | None = None, within: tuple[float, float] | None = None) -> Any:
        """The array, with `count` values in the half-open range `within`, where those are given."""
        array = self._arrays[name]
        valid = array.dtype == dtype and count in (None, len(array))
        if valid and within and len(array):
            valid = array.max() < within[1] and (array.dtype.kind == "u" or array.min() >= within[0])
        if not valid:
            raise DamagedFileError(f"its array {name} is invalid")
        return array

    def optional(self, name: str, *checks: Any) -> Any:
        return self.get(name, *checks) if name in self else None

    def labels(self, name: str, count: int | None = None) -> pa.Array:
        if name in self._arrays:
            return to_arrow(self.get(name, np.int64, count))
        text = self.get(f"{name}.text", np.uint8)
        offsets = self.get(f"{name}.offsets", np.int64, None if count is None else count + 1, (0, len(text) + 1))
        valid = self.optional(f"{name}.valid", np.uint8, len(offsets) - 1) if name.startswith("arcs") else None
        mask = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
        if not len(offsets):
            raise DamagedFileError(f"its array {name} is invalid")
        buffers = [mask, pa.py_buffer(offsets), pa.py_buffer(text)]
        array = pa.Array.from_buffers(pa.large_string(), len(offsets) - 1, buffers)
        array.validate(full=True)
        return array.cast(pa.string())

    def arcs(self, prefix: str, node_count: int) -> Arcs:
        weight = self.get(f"{prefix}.weight", np.float64, None, (0, np.inf))
        tail, head = (self.get(f"{prefix}.{end}", np.uint32, len(weight), (0, node_count)) for end in ("tail", "head"))
        return Arcs(tail, head, weight)


def _load_network(name: str, metadata: dict[str, Any], stored: _CheckedArrays, files: tuple[Path, ...]) -> NetworkData:
    labels = stored.labels("nodes.labels")
    xy, any_node = stored.optional("nodes.xy", np.float64, 2 * len(labels)), (0, len(labels))
    arcs = stored.arcs("arcs", len(labels))
    blocked, declared = (stored.get(f"centroids.{kind}", np.int64, None, any_node) for kind in ("blocked", "declared"))
    turns = None
    if "turns.penalty" in stored:
        penalty = stored.get("turns.penalty", np.float64)
        into, onto = (stored.get(f"turns.{e}", np.int64, len(penalty), (0, len(arcs.tail))) for e in ("into", "onto"))
        listed_only = stored.get("turns.listed_only", np.int64, None, any_node)
        turns = Turns(into, onto, penalty, listed_only, bool(metadata["ban_u_turns"]))
    zones = [_load_zones(side, stored, len(labels)) for side in _ZONE_SIDES if f"{side}.node" in stored]
    summary_lines = {str(title): str(text) for title, text in metadata["facts"].items()}
    return NetworkData(
        name=name,
        nodes=Nodes(labels, None if xy is None else xy.reshape(-1, 2), bool(metadata["lonlat"])),
        link_count=int(metadata["links"]),
        arcs=arcs,
        attributes=_StoredAttributes(name, metadata["skims"], stored, arcs),
        turns=turns,
        centroids=Centroids(blocked, declared, prepared=True),
        zones=(zones[0], zones[-1]) if zones else None,
        options=dict(metadata["options"]),
        summary_lines={**summary_lines, "Network": f"{name}, prepared from {summary_lines['Network']}"},
        left_out={Exclusion(reason): int(count) for reason, count in metadata["left_out"].items()},
        files=files,
        routing_graphs={routing_graph_key(blocked): _load_routing_graph(metadata, stored, len(labels), arcs)},
    )


def _load_zones(side: str, stored: _CheckedArrays, node_count: int) -> Zones:
    node = stored.get(f"{side}.node", np.int64, None, (0, node_count))
    if not len(node):
        raise DamagedFileError("a list of zones is empty")
    snap = stored.optional(f"{side}.snap", np.float64, len(node), (0, np.inf))
    xy = None if snap is None else stored.get(f"{side}.xy", np.float64, 2 * len(node)).reshape(-1, 2)
    return Zones(stored.labels(f"{side}.labels", len(node)), node, snap, xy)


def _load_routing_graph(metadata: dict[str, Any], stored: _CheckedArrays, node_count: int, arcs: Arcs) -> RoutingGraph:
    rank = stored.get("hierarchy.rank", np.uint32, metadata["graph_nodes"])
    graph = Graph(len(rank), *stored.arcs("graph", len(rank)))
    link = stored.optional("graph.link", np.int32, graph.arc_count, (-1, len(arcs.tail)))
    up, down = (
        HierarchyArcs(
            *(
                stored.get(f"{side}.{field}", np.float64 if field == "weight" else np.uint32)
                for field in ARRAY_NAMES[side]
            )
        )
        for side in ("up", "down")
    )
    hierarchy = Hierarchy(rank, int(metadata["core"]), up, down)
    if (
        len(rank) < node_count
        or (link is None and graph.arc_count != len(arcs.tail))
        or not is_valid_hierarchy(hierarchy, graph)
    ):
        raise DamagedFileError("its hierarchy is invalid")
    keep_hierarchy(graph, [str(digest) for digest in metadata.get("ties", ())], hierarchy)
    return RoutingGraph(graph, stored.get("graph.end", np.uint32, node_count, (0, len(rank))), link)


class _StoredAttributes:
    def __init__(self, file: str, skims: list[list[str]], stored: _CheckedArrays, arcs: Arcs) -> None:
        self._file, self._arcs, arc_count = file, arcs, len(arcs.tail)
        self._skims = [
            Skim(str(name), str(text), stored.get(f"skims.{index}", np.float64, arc_count, (-1e300, 1e300)))
            for index, (name, text) in enumerate(skims)
        ]
        self._ids = stored.labels("arcs.id", arc_count) if "arcs.id" in stored else None
        self._shapes = None
        if "arcs.shape" in stored:
            self._shapes = stored.labels("arcs.shape", arc_count), stored.get("arcs.against", np.uint8, arc_count) > 0

    def skims(self, requests: Sequence[str]) -> list[Skim]:
        """The requested skims, or all the stored ones if none is requested."""
        found = [self._find(request) for request in requests] or self._skims
        require_distinct_names([skim.name for skim in found])
        return found

    def _find(self, request: str) -> Skim:
        name, text = split_skim(request)
        for field in ("name", "expression"):
            for skim in self._skims:
                if same_expression(request, getattr(skim, field)):
                    return skim._replace(name=request.strip().strip("`"))
        for skim in self._skims:
            if same_expression(text, skim.expression):
                return skim._replace(name=name)
        available = f"only the skims {comma_list(skim.name for skim in self._skims)}" if self._skims else "no skims"
        raise InputError(
            f"{self._file} holds {available}. For --skim {request}, prepare the network again with that option."
        )

    def link_ids(self) -> pa.Array | None:
        return self._ids

    def shapes(self) -> tuple[pa.Array, Mask] | None:
        return self._shapes

    def find(self, name: str) -> str | None:
        return next((skim.name for skim in self._skims if skim.name == name), None)

    def numbers(self, text: str, option: str, additive: bool = False) -> Floats:
        return self._find(text).values

    def chosen(self, text: str, option: str) -> Mask:
        return self._find(text).values != 0

    def refuse(self, text: str, arcs: Mask, complaint: str, remedy: str) -> NoReturn:
        raise InputError(f"{self._file}: {text} {complaint} on {int(arcs.sum()):,} arcs. {remedy}")

    def descriptions(self) -> dict[str, pa.Array]:
        return {}

    def file_arcs(self) -> FileArcs:
        tail, head, _ = self._arcs
        return FileArcs(tail, head, np.arange(len(tail)), np.zeros(len(tail), np.bool_), np.zeros(len(tail), np.uint8))

    def takes_points(self, snap_where: str | None) -> Mask | None:
        return None if snap_where is None else self.chosen(snap_where, "--snap-where")

    def lines(self) -> Lines | None:
        return None
