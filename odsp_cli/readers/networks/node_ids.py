"""`--node-id`: take a graph's node ids from an attribute, as igraph's GraphML needs."""

from dataclasses import replace

import numpy as np

from odsp_cli.core.arrow import take, to_numpy
from odsp_cli.core.labels import locate
from odsp_cli.core.wording import quote
from odsp_cli.errors import UsageError
from odsp_cli.readers.networks.source import NetworkTables
from odsp_cli.readers.tables.cells import first_occurrences, matches

_IDS = "node_id"  # The column of the graph's own ids. An attribute of this name is `node_id_data`.


def with_node_ids(source: NetworkTables, attribute: str | None) -> NetworkTables:
    if attribute is None:
        return _noting_igraph_names(source)
    links, nodes, ends = source.links, source.nodes, source.ends
    if source.both_ways is None or nodes is None or ends is None:
        raise UsageError(
            f"--node-id is for GraphML and NetworkX graphs, and {links.name} is neither. Leave it out. "
            "In a table, --from-col and --to-col name the columns of node ids."
        )
    column = nodes.require(attribute, "--node-id")
    column = nodes.find(f"{_IDS}_data") or _IDS if column == _IDS else column
    remedy = "Give each node a value of its own, or choose another attribute with --node-id."
    if len(empty := np.flatnonzero(to_numpy(nodes.text(column).is_null()))):
        nodes.refuse(column, empty, "is not an id", remedy)
    ids, own_ids = nodes.labels(column), nodes.text(_IDS)
    if len(repeated := np.flatnonzero(first_occurrences(ids) != np.arange(len(ids)))):
        nodes.refuse(column, repeated, "belongs to an earlier node too", remedy)
    for end in ends:
        node = locate(links.text(end), own_ids)
        if len(undeclared := np.flatnonzero(node < 0)):
            links.refuse(
                end, undeclared, f"has no <node>, and so no {quote(column)}", "Add it, or leave out --node-id."
            )
        links.overwrite(end, take(ids, node))
    nodes.overwrite(_IDS, ids)
    return _with_summary(source, f"from the attribute {quote(column)}")


def _noting_igraph_names(source: NetworkTables) -> NetworkTables:
    nodes = source.nodes
    if source.both_ways is None or nodes is None or not len(nodes) or "name" not in nodes.columns:
        return source
    if not matches(nodes.text(_IDS), r"^n\d+$").all():
        return source
    return _with_summary(source, "n0, n1 and so on. For the vertices' names, add --node-id name")


def _with_summary(source: NetworkTables, text: str) -> NetworkTables:
    return replace(source, summary_lines={**source.summary_lines, "Node ids": text})
