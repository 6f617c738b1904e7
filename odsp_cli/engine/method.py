"""The interface of every method: prepare for a graph and its targets, then solve blocks of sources."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import INF, Floats, Ids
from odsp_cli.core.workers import Workers
from odsp_cli.engine.graph import Graph
from odsp_cli.engine.ties import tie_margins

Task = Callable[[], int]
"""Fills its share of an array, on any thread, and returns how many pairs fell back to Dijkstra."""

TIE_TOLERANCE = 1e-11
"""A relative tolerance: costs this close may be the same sum, added in a different order."""


class Cutoff(NamedTuple):
    """Which costs a method may report as infinity. It may also return the true cost, so callers must still filter."""

    limit: float = INF
    nearest: int = 0  # If not zero, each source needs only its nearest targets, this many of them.
    slack: float = 0.0  # It also needs the targets that cost up to this much more than the last of those.

    def applies(self) -> bool:
        return self.limit < INF or self.nearest > 0


@dataclass(frozen=True)
class Query:
    """A graph and the settings of a solve: everything but the sources and targets."""

    graph: Graph
    skims: Floats  # Arcs × skims: values to sum along the cheapest path. They break its ties, in order.
    cutoff: Cutoff = field(default_factory=Cutoff)
    tree_size: int | None = None
    active_arcs: int | None = None
    paths_only: bool = False  # Only `Method.paths` will be called, so nothing need be prepared for the skims.

    @property
    def layers(self) -> int:
        """The values per pair: the cost, then each skim. Skims are undefined where the cost is infinite."""
        return 1 + self.skims.shape[1]

    @property
    def matrix_skims(self) -> Floats:
        return no_skims(self.graph) if self.paths_only else self.skims

    @cached_property
    def margins(self) -> Floats:
        """By layer: how close two sums must be to tie."""
        return tie_margins(self.graph, self.skims)


def no_skims(graph: Graph) -> Floats:
    return np.empty((graph.arc_count, 0))


class PreparedMethod(ABC):
    """A method prepared for a set of targets. It can be pickled and sent to another machine."""

    band = 1  # Blocks of a multiple of this many sources waste no work, and give bit-identical results.
    remark = ""  # A note on the strategy, for the summary.

    @abstractmethod
    def tasks(self, sources: Ids, out: Floats) -> list[Task]:
        """Tasks that fill `out`: layers × sources × targets, contiguous."""


class Method(ABC):
    def __init__(self, query: Query, workers: Workers) -> None:
        self.query = query

    @abstractmethod
    def rows(self, sources: Ids, targets: Ids, workers: Workers) -> PreparedMethod:
        """Prepare to solve from any subset of `sources` to all of `targets`."""

    @abstractmethod
    def pairs(self, sources: Ids, targets: Ids, out: Floats) -> list[Task]:
        """Tasks that fill `out`, layers × pairs, where pair i runs from `sources[i]` to `targets[i]`."""

    @abstractmethod
    def paths(self, source: int, targets: Ids) -> list[Ids | None]:
        """The arcs of the first path to each target in the order of ties; None where there is none.

        A path may go round a cycle on which the cost and every skim are zero. A skim that counts arcs prevents that.
        """


def even_sample(nodes: Ids, count: int) -> Ids:
    """Up to `count` evenly spaced nodes. The sample is not random, so a trial on it is repeatable."""
    return nodes[np.linspace(0, len(nodes) - 1, min(count, len(nodes))).astype(np.int64)]
