"""The shape that every method has: prepare for a graph and its targets, then answer blocks of sources."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import INF, Floats, Ids
from odsp_cli.core.workers import Workers
from odsp_cli.engine.graph import Graph

Task = Callable[[], int]
"""Fills its share of an array, on any thread, and returns how many pairs fell back to Dijkstra."""

TIE = 1e-11
"""Costs that differ by less than this share may be one cost, summed in two orders."""


class Cutoff(NamedTuple):
    """What a method may leave out, as infinity. It may also return the true cost, so callers still filter."""

    limit: float = INF
    nearest: int = 0  # If not zero, a source needs only this many targets...
    slack: float = 0.0  # ...and those that cost up to this much more than the last of them.

    def applies(self) -> bool:
        return self.limit < INF or self.nearest > 0


@dataclass(frozen=True)
class Query:
    graph: Graph
    skims: Floats  # Arcs × skims: values to sum along the cheapest path.
    cutoff: Cutoff = field(default_factory=Cutoff)
    tree_size: int | None = None
    active_arcs: int | None = None

    @property
    def layers(self) -> int:
        """An answer holds the cost, and then each skim. Skims mean nothing where the cost is infinite."""
        return 1 + self.skims.shape[1]


def no_skims(graph: Graph) -> Floats:
    return np.empty((graph.arc_count, 0))


class Rows(ABC):
    """A method that is prepared for its targets. It can be pickled, and sent to another machine."""

    band = 1  # Blocks that hold a multiple of this many sources waste no work, and give the same bits.
    remark = ""  # For the summary.

    @abstractmethod
    def tasks(self, sources: Ids, out: Floats) -> list[Task]:
        """Tasks that fill `out`: layers × sources × targets, contiguous."""


class Method(ABC):
    def __init__(self, query: Query, workers: Workers) -> None:
        self.query = query

    @abstractmethod
    def rows(self, sources: Ids, targets: Ids, workers: Workers) -> Rows:
        """Prepare to answer any of `sources`."""

    @abstractmethod
    def pairs(self, sources: Ids, targets: Ids, out: Floats) -> list[Task]:
        """Tasks that fill `out`, layers × pairs, from each source to the target beside it."""

    @abstractmethod
    def paths(self, source: int, targets: Ids) -> list[Ids | None]:
        """The arcs of a cheapest path to each target, in order; None where there is none."""


def spread_sample(nodes: Ids, count: int) -> Ids:
    """Up to `count` of the nodes, evenly spaced, for a trial whose outcome must not vary from run to run."""
    return nodes[np.linspace(0, len(nodes) - 1, min(count, len(nodes))).astype(np.int64)]
