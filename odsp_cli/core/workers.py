"""The thread pool that runs kernels, with ordered results and a bound on the work in progress."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any, Generic, TypeVar

T = TypeVar("T")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Job(Generic[T]):
    """Tasks that may run in parallel. The thread that completes the last one calls `finish` with all the results."""

    def __init__(self, tasks: Sequence[Callable[[], Any]], finish: Callable[[list[Any]], T]) -> None:
        self._tasks = tasks or [lambda: 0]
        self._finish = finish
        self._results: list[Any] = [None] * len(self._tasks)
        self._unfinished = len(self._tasks)
        self._lock = threading.Lock()

    def run(self) -> T:
        """Run every task, and `finish`, on the calling thread."""
        return self._finish([task() for task in self._tasks])

    def start(self, workers: "Workers") -> "Future[T]":
        outcome: Future[T] = Future()
        for index in range(len(self._tasks)):
            workers.submit(self._run_task, index, outcome)
        return outcome

    def _run_task(self, index: int, outcome: "Future[T]") -> None:
        try:
            self._results[index] = self._tasks[index]()
            with self._lock:
                self._unfinished -= 1
                last = self._unfinished == 0
            if last:
                outcome.set_result(self._finish(self._results))
        except BaseException as error:
            with self._lock:
                if not outcome.done():
                    outcome.set_exception(error)


class Workers:
    """A thread pool for one stage of a run. Leaving its `with` block cancels the tasks that have not started."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="odsp")

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *error: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def submit(self, function: Callable[..., T], *arguments: Any) -> "Future[T]":
        return self._pool.submit(copy_context().run, function, *arguments)

    def each(self, function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """Map `function` over `items` in parallel, keeping their order."""
        if len(items) == 1 or self.threads == 1:
            return [function(item) for item in items]
        return [_wait_for(future) for future in [self.submit(function, item) for item in items]]

    def in_order(self, jobs: Iterable[Job[T]], ahead: int) -> Iterator[T]:
        """Yield each job's result in order, with at most `ahead` jobs started ahead of the consumer."""
        started: deque[Future[T]] = deque()
        for job in jobs:
            started.append(job.start(self))
            if len(started) > ahead:
                yield _wait_for(started.popleft())
        while started:
            yield _wait_for(started.popleft())


def _wait_for(future: "Future[T]") -> T:
    while not future.done():
        wait([future], timeout=0.1)  # On Windows a wait without a timeout ignores Ctrl-C.
    return future.result()


class Scratch(Generic[T]):
    """A pool of reusable working arrays. It holds one set for each thread that needs one at the same time."""

    def __init__(self, make: Callable[..., T], *sizes: Any) -> None:
        self._make, self._sizes = make, sizes
        self._idle: list[T] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Scratch, (self._make, *self._sizes)

    @contextmanager
    def borrow(self) -> Iterator[T]:
        try:
            arrays = self._idle.pop()
        except IndexError:
            arrays = self._make(*self._sizes)
        yield arrays
        self._idle.append(arrays)  # Skipped after an error, which may have left the arrays dirty.
