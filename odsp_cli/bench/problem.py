"""The plain arrays that every contender is given, and odsp's own methods as contenders."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import INF, Floats, Ids, Positions
from odsp_cli.core.workers import Workers
from odsp_cli.engine.choice import METHODS, choose
from odsp_cli.engine.graph import Graph
from odsp_cli.engine.method import Cutoff, Query


class Problem(NamedTuple):
    """A matrix to find, on a graph that already holds the blocked centroids and the turns."""

    node_count: int
    tail: Ids
    head: Ids
    weight: Floats
    skims: Floats  # Arcs × skims.
    sources: Ids
    targets: Ids
    own_zone: Positions  # For each source, the position of the target that is the same zone, or -1.
    places: Floats | None = None  # Nodes × (x, y).
    tree_size: int | None = None
    active_arcs: int | None = None
    limit: float = INF  # A pair that costs more may be answered with infinity.
    pairs: tuple[Positions, Positions] | None = None  # Only these, as positions among the sources and the targets.

    @property
    def layers(self) -> int:
        return 1 + self.skims.shape[1]

    @property
    def pair_count(self) -> int:
        return len(self.pairs[0]) if self.pairs else len(self.sources) * len(self.targets)

    def cells(self, rows: Positions) -> tuple[Positions, Positions]:
        """Which rows and columns of the whole answer these sources fill. Listed pairs make one long row."""
        if self.pairs:
            return np.zeros(1, np.int64), np.flatnonzero(np.isin(self.pairs[0], rows))
        return rows, np.arange(len(self.targets))

    def ends(self, rows: Positions) -> tuple[Ids, Ids]:
        """The source and the target of each of those cells."""
        if self.pairs:
            listed = self.cells(rows)[1]
            return self.sources[self.pairs[0][listed]], self.targets[self.pairs[1][listed]]
        return np.repeat(self.sources[rows], len(self.targets)), np.tile(self.targets, len(rows))

    def query(self) -> Query:
        """On a graph from which nothing has been derived."""
        graph = Graph(self.node_count, self.tail, self.head, self.weight)
        return Query(graph, self.skims, Cutoff(self.limit), tree_size=self.tree_size, active_arcs=self.active_arcs)

    def flipped(self) -> "Problem":
        """The problem whose answer is this one's transpose."""
        own_zone = np.full(len(self.targets), -1, np.int64)
        own_zone[self.own_zone[self.own_zone >= 0]] = np.flatnonzero(self.own_zone >= 0)
        pairs = (self.pairs[1], self.pairs[0]) if self.pairs else None
        return self._replace(
            tail=self.head, head=self.tail, sources=self.targets, targets=self.sources, own_zone=own_zone, pairs=pairs
        )

    def best_method(self) -> str:
        return choose(self.query(), len(np.unique(self.sources)), len(np.unique(self.targets))).method


class Answer(NamedTuple):
    values: Floats  # Layers × the rows × the columns of `Problem.cells`.
    fallback_pairs: int = 0


class Contender(NamedTuple):
    """A contender that is prepared."""

    answer: Callable[[Positions], Answer]  # Takes positions among the problem's sources.
    band: int = 1  # A sample of sources is a fair one only if it holds a multiple of this many.


def prepare_method(name: str, problem: Problem, threads: int) -> Contender:
    with Workers(threads) as workers:
        method = METHODS[name](problem.query(), workers)
        prepared = None if problem.pairs else method.rows(problem.sources, problem.targets, workers)

    def answer(rows: Positions) -> Answer:
        values = np.empty((problem.layers, *map(len, problem.cells(rows))))
        if prepared is None:
            tasks = method.pairs(*problem.ends(rows), values[:, 0])
        else:
            tasks = prepared.tasks(problem.sources[rows], values)
        with Workers(threads) as workers:
            return Answer(values, sum(workers.each(lambda task: task(), tasks)))

    return Contender(answer, prepared.band if prepared else 1)
