"""The hierarchies that a graph keeps.

Contraction keeps only the first of the paths that tie, so a hierarchy belongs to a list of skims. It also serves any
start of that list, down to the cost alone.
"""

import hashlib
from collections.abc import Sequence

import numpy as np

from odsp_cli.core.arrays import Floats
from odsp_cli.core.workers import Workers
from odsp_cli.engine.graph import Graph
from odsp_cli.engine.hierarchy.contraction import contract
from odsp_cli.engine.hierarchy.extension import extend_hierarchy
from odsp_cli.engine.hierarchy.index import Hierarchy
from odsp_cli.engine.terminals import ExtendedGraph, base_of

_MAX_KEPT = 3


def hierarchy_of(graph: Graph, workers: Workers, skims: Floats | None = None) -> Hierarchy:
    """Return a hierarchy that breaks ties by these skims, contracting the graph if it has none."""
    base = base_of(graph)
    digests = skim_digests(base, skims)
    with base.lock:
        hierarchy = _find(base, digests)
        if hierarchy is None:
            hierarchy = contract(base, workers, None if skims is None or not digests else skims[: base.arc_count])
            keep_hierarchy(base, digests, hierarchy)
    return extend_hierarchy(hierarchy, graph) if isinstance(graph, ExtendedGraph) else hierarchy


def kept_hierarchy(graph: Graph, skims: Floats | None = None) -> Hierarchy | None:
    """The hierarchy of the graph without its terminals, if `hierarchy_of` would not have to contract it."""
    base = base_of(graph)
    return _find(base, skim_digests(base, skims)) if _kept(base) else None


def keep_hierarchy(graph: Graph, digests: Sequence[str], hierarchy: Hierarchy) -> None:
    """Keep a hierarchy for the skims with these digests. The first one stays, as it may be a prepared file's."""
    others = [(key, kept) for key, kept in _kept(graph) if key != tuple(digests)]
    graph.cache["hierarchies"] = [*others[:1], *others[1:][2 - _MAX_KEPT :], (tuple(digests), hierarchy)]


def skim_digests(graph: Graph, skims: Floats | None) -> tuple[str, ...]:
    """A digest of each skim's values. Prepared files store them."""
    columns = () if skims is None else skims[: graph.arc_count].T
    return tuple(hashlib.sha256(np.ascontiguousarray(column, "<f8").data).hexdigest() for column in columns)


def _kept(graph: Graph) -> list[tuple[tuple[str, ...], Hierarchy]]:
    return graph.cache.get("hierarchies", [])


def _find(graph: Graph, digests: tuple[str, ...]) -> Hierarchy | None:
    return next((hierarchy for key, hierarchy in _kept(graph) if key[: len(digests)] == digests), None)
