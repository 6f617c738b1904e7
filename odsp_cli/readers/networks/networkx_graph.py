"""Convert a NetworkX graph to tables of links and nodes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from odsp_cli.core.wording import quote
from odsp_cli.errors import InputError
from odsp_cli.readers.names import key
from odsp_cli.readers.networks.source import NetworkTables, unused_name
from odsp_cli.readers.tables.cells import first_occurrences
from odsp_cli.readers.tables.objects import python_column
from odsp_cli.readers.tables.table import Table

_NAME = "the graph"


def _table(
    structural: dict[str, list[Any]], attributes: Sequence[dict[Any, Any]], place: Callable[[int], str]
) -> Table:
    names = dict.fromkeys(name for row in attributes for name in row)
    taken = set(map(key, structural))
    header = [*structural, *(f"{name}_data" if key(str(name)) in taken else str(name) for name in names)]
    cells = [*structural.values(), *([row.get(name) for row in attributes] for name in names)]

    def fetch(positions: list[int]) -> list[pa.Array]:
        return [python_column(cells[at]) for at in positions]

    return Table(_NAME, header, len(attributes), fetch, place)


def read_graph(graph: Any) -> NetworkTables:
    ids, edges = list(graph.nodes), list(graph.edges(data=True))
    tails, heads, attributes = ([edge[at] for edge in edges] for at in range(3))
    names = {str(name) for row in attributes for name in row}
    ends = unused_name("source", names), unused_name("target", names)
    links = _table({ends[0]: tails, ends[1]: heads}, attributes, lambda row: f"edge {tails[row]} -> {heads[row]}")
    nodes = _table({"node_id": ids}, [graph.nodes[node] for node in ids], lambda row: f"node {ids[row]}")
    first = first_occurrences(nodes.labels("node_id"))
    for row in np.flatnonzero(first != np.arange(len(ids)))[:1]:
        raise InputError(
            f"The graph has the nodes {ids[first[row]]!r} and {ids[row]!r}, which are both {quote(ids[first[row]])} "
            "as a label. Rename one."
        )
    crs = graph.graph.get("crs")
    both_ways = np.full(len(edges), not graph.is_directed())
    return NetworkTables(
        "networkx", links, nodes, ends=ends, both_ways=both_ways, crs=None if crs is None else str(crs)
    )
