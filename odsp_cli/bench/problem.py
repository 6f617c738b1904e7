"""The plain arrays that every contender is given, and odsp's own methods as contenders."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.engine.choice import METHODS, choose
from odsp_cli.engine.graph import Costs, Graph, Ids
from odsp_cli.engine.method import Question
from odsp_cli.workers import Workers


class Problem(NamedTuple):
    """A matrix to find, on a graph that already holds the blocked centroids and the turns."""

    node_count: int
    tail: Ids
    head: Ids
    weight: Costs
    skims: Costs  # Arcs × skims.
    sources: Ids
    targets: Ids
    own_zone: NDArray[np.int64]  # For each source, the position of the target that is the same zone, or -1.
    places: Costs | None = None  # Nodes × (x, y).
    tree_size: int | None = None
    active_arcs: int | None = None

    @property
    def layers(self) -> int:
        return 1 + self.skims.shape[1]

    def question(self) -> Question:
        """On a graph from which nothing has been derived."""
        graph = Graph(self.node_count, self.tail, self.head, self.weight)
        return Question(graph, self.skims, tree_size=self.tree_size, active_arcs=self.active_arcs)

    def flipped(self) -> "Problem":
        """The problem whose answer is this one's transpose."""
        own_zone = np.full(len(self.targets), -1, np.int64)
        own_zone[self.own_zone[self.own_zone >= 0]] = np.flatnonzero(self.own_zone >= 0)
        return self._replace(
            tail=self.head, head=self.tail, sources=self.targets, targets=self.sources, own_zone=own_zone
        )

    def best_method(self) -> str:
        return choose(self.question(), len(np.unique(self.sources)), len(np.unique(self.targets))).method


class Answer(NamedTuple):
    values: Costs  # Layers × the sources asked for × targets.
    fallback_pairs: int = 0


class Solver(NamedTuple):
    """A contender that is prepared."""

    answer: Callable[[NDArray[np.int64]], Answer]  # Takes positions among the problem's sources.
    band: int = 1  # A sample of sources is a fair one only if it holds a multiple of this many.


def prepare_method(name: str, problem: Problem, threads: int) -> Solver:
    with Workers(threads) as workers:
        prepared = METHODS[name](problem.question(), workers).rows(problem.sources, problem.targets, workers)

    def answer(rows: NDArray[np.int64]) -> Answer:
        values = np.empty((problem.layers, len(rows), len(problem.targets)))
        with Workers(threads) as workers:
            return Answer(values, sum(workers.each(lambda task: task(), prepared.tasks(problem.sources[rows], values))))

    return Solver(answer, prepared.band)
