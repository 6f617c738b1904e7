"""A network that has been read: nodes, arcs, zones and turns, as arrays."""

import os
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from odsp_cli.core.arrays import Positions, distinct
from odsp_cli.errors import InputError
from odsp_cli.network.attributes import Attributes
from odsp_cli.network.coordinates import Nodes
from odsp_cli.network.links import Arcs, Exclusion
from odsp_cli.network.turns import Turns
from odsp_cli.network.zones import Centroids, Zones
from odsp_cli.readers.content import split_sheet
from odsp_cli.readers.networks.source import ZoneKind

if TYPE_CHECKING:
    from odsp_cli.network.routing_graph import RoutingGraph

NO_NODES: Positions = np.empty(0, np.int64)
_MAX_ROUTING_GRAPHS = 4


@dataclass(frozen=True, eq=False, repr=False)
class NetworkData:
    """A network's arrays and metadata. `Network` is its public wrapper."""

    name: str
    nodes: Nodes
    link_count: int  # All the links in the file, including those left out.
    arcs: Arcs
    attributes: Attributes
    turns: Turns | None
    centroids: Centroids
    zones: tuple[Zones, Zones] | None  # The default origins and destinations.
    options: Mapping[str, Any]  # The options that it was read with.
    summary_lines: Mapping[str, str]  # For display: the text under each title.
    left_out: Mapping[Exclusion, int]
    files: tuple[Path, ...]
    credit: str = ""  # For maps.
    zone_kind: ZoneKind = ZoneKind.NODES
    snap: str = "node"  # The default of --snap.
    delay_defaults: Mapping[str, str] = field(default_factory=dict)  # See NetworkTables.
    # Where a prepared network's `zones` came from lists: the warnings that they gave, and the zones that they replaced.
    zone_warnings: tuple[str, ...] = ()
    replaced_zones: Zones | None = None
    routing_graphs: dict[bytes, "RoutingGraph"] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def node_count(self) -> int:
        return len(self.nodes.labels)

    def blocked_nodes(self, block_centroids: bool | None, zone_nodes: Positions) -> Positions:
        """The nodes that no path may pass through, given --block-centroids (None if it was not given)."""
        blocked, declared, prepared = self.centroids
        if block_centroids is None:
            return blocked
        wanted = NO_NODES if not block_centroids else declared if len(declared) else distinct(zone_nodes)
        if prepared and not np.array_equal(wanted, blocked):
            flag = "--block-centroids" if block_centroids else "--no-block-centroids"
            raise InputError(
                f"{self.name} was prepared with {len(blocked):,} centroids blocked, and {flag} would block "
                f"{len(wanted):,}{' others' if len(wanted) == len(blocked) else ''}. "
                "Leave the option out, or prepare the network again."
            )
        return wanted

    def routing_graph(self, blocked: Positions) -> "RoutingGraph":
        """The graph with these centroids blocked. The last few are cached, with their hierarchies and other indexes."""
        from odsp_cli.network.routing_graph import build_routing_graph

        key = routing_graph_key(blocked)
        with self._lock:
            routing = self.routing_graphs.pop(key, None) or build_routing_graph(
                self.node_count, self.arcs, blocked, self.turns
            )
            self.routing_graphs[key] = routing
            if len(self.routing_graphs) > _MAX_ROUTING_GRAPHS:
                del self.routing_graphs[next(iter(self.routing_graphs))]
        return routing

    def without_cached_graphs(self) -> "NetworkData":
        return replace(self, routing_graphs={})


def input_paths(*sources: Any) -> tuple[Path, ...]:
    """The paths of those inputs that are files, so that no output overwrites one."""
    names = [split_sheet(source)[0] for source in sources if isinstance(source, str | os.PathLike)]
    return tuple(Path(name) for name in names if name != "-")


def routing_graph_key(blocked: Positions) -> bytes:
    return blocked.astype(np.int64).tobytes()


class Network:
    """A network, from `read_network`. It is immutable, and caches preprocessing such as its hierarchy."""

    __slots__ = ("_data", "_seconds", "_warnings")

    def __init__(self, data: NetworkData, warnings: tuple[str, ...] = (), seconds: float = 0.0) -> None:
        self._data, self._warnings, self._seconds = data, warnings, seconds

    @property
    def nodes(self) -> list[int] | list[str]:
        """The node ids."""
        return self._data.nodes.labels.to_pylist()

    @property
    def summary(self) -> dict[str, str]:
        """What was read and how, for display. The wording may change between releases."""
        return dict(self._data.summary_lines)

    @property
    def warnings(self) -> list[str]:
        """The warnings given while the network was read."""
        return list(self._warnings)

    def __repr__(self) -> str:
        return f"<odsp Network {self._data.summary_lines['Network']}>"
