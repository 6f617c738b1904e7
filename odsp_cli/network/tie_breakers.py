"""The skims that choose a route, so that it depends on neither the method nor the order of the file's rows.

After the user's own skims come the number of links, and then a hash of each link's node ids and link id.
"""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats
from odsp_cli.core.arrow import text_buffers, to_numpy
from odsp_cli.engine.graph import Graph
from odsp_cli.engine.negative_skims import without_negative_cycles
from odsp_cli.network.model import NetworkData

Hashes = NDArray[np.uint64]

_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)
_DROPPED_BITS = np.uint64(36)  # What is left adds up exactly, and two routes share a sum once in some 10⁸ ties.


def route_skims(network: NetworkData, graph: Graph, skims: Floats, to_graph_arcs: Callable[[Floats], Floats]) -> Floats:
    """The graph's `skims`, followed by two that leave no tie. `to_graph_arcs` maps values from the network's arcs."""
    node, link_ids, arcs = _hash_labels(network.nodes.labels), network.attributes.link_ids(), network.arcs
    arc = _mix(node[arcs.tail]) + node[arcs.head]
    if link_ids is not None:
        arc = _mix(arc) + _hash_labels(link_ids)
    hashes = (_mix(arc) >> _DROPPED_BITS).astype(np.float64)
    own = without_negative_cycles(graph, skims)[0]
    return np.column_stack([own, to_graph_arcs(np.ones(len(hashes))), to_graph_arcs(hashes)])


def _hash_labels(labels: pa.Array) -> Hashes:
    if labels.type == pa.int64() and not labels.null_count:
        return _mix(to_numpy(labels).astype(np.uint64))
    offsets, text = text_buffers(labels.cast(pa.string()))
    position = np.arange(len(text)) - np.repeat(offsets[:-1], np.diff(offsets))
    sums = np.append(np.uint64(0), _mix((position << 8 | text).astype(np.uint64)).cumsum())
    return _mix(np.diff(sums[offsets]))


def _mix(values: Hashes) -> Hashes:
    """Scramble the bits, by multiplying and folding."""
    for _ in range(3):
        values = (values + _GOLDEN_RATIO) * _GOLDEN_RATIO
        values ^= values >> np.uint64(32)
    return values
