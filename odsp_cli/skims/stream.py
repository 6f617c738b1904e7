"""One pass over a matrix on all threads: solve, apply the rules, encode, and hand the blocks over in order."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from operator import itemgetter
from typing import TypeVar

from odsp_cli.core import clock, events
from odsp_cli.core.arrays import Floats, spans
from odsp_cli.core.workers import Job, Workers
from odsp_cli.engine.method import Task
from odsp_cli.skims.solver import Solver
from odsp_cli.writers.blocks import Block

T = TypeVar("T")

_CELLS_AHEAD = 1 << 23


class PassCounters:
    """What a pass has counted, and how long its threads have been busy with each kind of work."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._busy = {"solve": 1e-9, "write": 0.0}
        self._lock = threading.Lock()

    def add(self, **counts: int) -> None:
        with self._lock:
            self.counts.update(counts)

    @contextmanager
    def busy(self, kind: str) -> Iterator[None]:
        started = clock.now()
        yield
        with self._lock:
            self._busy[kind] += clock.now() - started

    @property
    def writing_share(self) -> float:
        """Solving and writing overlap, so the elapsed time is split in proportion to their work."""
        return self._busy["write"] / sum(self._busy.values())


def solving_tasks(
    solver: Solver, span: slice, values: Floats, workers: Workers, counters: PassCounters, advance: events.Advance
) -> list[Task]:
    tasks = solver.tasks(span, values, workers)

    def run(task: Task) -> int:
        with counters.busy("solve"):
            fallbacks = task()
        advance((span.stop - span.start) / len(tasks))
        return fallbacks

    return [partial(run, task) for task in tasks]


def stream(
    solver: Solver,
    workers: Workers,
    counters: PassCounters,
    encode: Callable[[slice, Block], T],
    sparse: bool = False,
    new_values: Callable[[slice], Floats] | None = None,
) -> Iterator[T]:
    """Yield each block, encoded. Only a few blocks are in memory at a time, whatever the matrix's size."""

    def solving(span: slice) -> Job[list[tuple[slice, Floats]]]:
        values = (new_values or solver.new_values)(span)

        def cut(fallbacks: list[int]) -> list[tuple[slice, Floats]]:
            counters.add(fallback_pairs=sum(fallbacks))
            return solver.pieces(span, values)

        return Job(solving_tasks(solver, span, values, workers, counters, advance), cut)

    def finish(span: slice, values: Floats) -> T:
        with counters.busy("solve"):
            block, empty = solver.finish(span, values, sparse)
        counters.add(empty=empty, verified=solver.verified(span))
        with counters.busy("write"):
            return encode(span, block)

    batch_cells = solver.batch * solver.width * solver.layers
    ahead = max(1, min(workers.threads, _CELLS_AHEAD // batch_cells))
    with events.task("Solving", solver.count) as advance:
        answers = workers.in_order(map(solving, spans(solver.count, solver.batch)), ahead)
        finishing = (Job([partial(finish, *piece)], itemgetter(0)) for pieces in answers for piece in pieces)
        yield from workers.in_order(finishing, min(workers.threads, 16))
