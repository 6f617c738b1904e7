"""A benchmark problem as the plain arrays that every solver receives, and an adapter for odsp's own methods."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import INF, Floats, Ids, Positions
from odsp_cli.core.workers import Workers
from odsp_cli.engine.choice import METHODS, choose
from odsp_cli.engine.graph import Graph
from odsp_cli.engine.method import Cutoff, Query


class Problem(NamedTuple):
    """A matrix to compute. Blocked centroids and turns are already built into the graph."""

    node_count: int
    tail: Ids
    head: Ids
    weight: Floats
    skims: Floats  # Arcs × skims.
    sources: Ids
    targets: Ids
    same_zone: Positions  # For each source, the position of the target that is the same zone, or -1.
    coordinates: Floats | None = None  # Nodes × (x, y).
    tree_size: int | None = None
    active_arcs: int | None = None
    limit: float = INF  # A pair that costs more may be answered with infinity.
    pairs: tuple[Positions, Positions] | None = None  # Listed pairs, as positions in `sources` and `targets`.

    @property
    def layers(self) -> int:
        return 1 + self.skims.shape[1]

    @property
    def pair_count(self) -> int:
        return len(self.pairs[0]) if self.pairs else len(self.sources) * len(self.targets)

    def cells(self, rows: Positions) -> tuple[Positions, Positions]:
        """The rows and columns of the full answer that these sources fill. Listed pairs form a single row."""
        if self.pairs:
            return np.zeros(1, np.int64), np.flatnonzero(np.isin(self.pairs[0], rows))
        return rows, np.arange(len(self.targets))

    def ends(self, rows: Positions) -> tuple[Ids, Ids]:
        """The source node and target node of each cell in `cells(rows)`."""
        if self.pairs:
            listed = self.cells(rows)[1]
            return self.sources[self.pairs[0][listed]], self.targets[self.pairs[1][listed]]
        return np.repeat(self.sources[rows], len(self.targets)), np.tile(self.targets, len(rows))

    def query(self) -> Query:
        """A query on a new graph, so that no cached preprocessing is reused."""
        graph = Graph(self.node_count, self.tail, self.head, self.weight)
        return Query(graph, self.skims, Cutoff(self.limit), tree_size=self.tree_size, active_arcs=self.active_arcs)

    def transposed(self) -> "Problem":
        """The problem whose answer is this one's transpose."""
        same_zone = np.full(len(self.targets), -1, np.int64)
        same_zone[self.same_zone[self.same_zone >= 0]] = np.flatnonzero(self.same_zone >= 0)
        pairs = (self.pairs[1], self.pairs[0]) if self.pairs else None
        return self._replace(
            tail=self.head, head=self.tail, sources=self.targets, targets=self.sources, same_zone=same_zone, pairs=pairs
        )

    def best_method(self) -> str:
        return choose(self.query(), len(np.unique(self.sources)), len(np.unique(self.targets))).method


class Answer(NamedTuple):
    values: Floats  # Layers × the rows × the columns of `Problem.cells`.
    fallback_pairs: int = 0


class PreparedSolver(NamedTuple):
    """An odsp method or a peer that has finished its preprocessing."""

    answer: Callable[[Positions], Answer]  # Takes positions among the problem's sources.
    batch_size: int = 1  # Sources solved together. A sample extrapolates fairly only if it is a multiple of this.


def prepare_method(name: str, problem: Problem, threads: int) -> PreparedSolver:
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

    return PreparedSolver(answer, prepared.band if prepared else 1)
