"""Time one solver in a subprocess.

This isolates its peak memory, and a peer that crashes, prints or hangs cannot affect the others.
"""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from time import perf_counter, sleep
from typing import NamedTuple

import numpy as np
import psutil

from odsp_cli.bench.machine import peak_memory
from odsp_cli.bench.peers import PEERS
from odsp_cli.bench.problem import PreparedSolver, Problem, prepare_method
from odsp_cli.core import events
from odsp_cli.core.arrays import Floats, Positions
from odsp_cli.writers.files import scratch_folder

_MIN_PILOT_SECONDS = 0.05  # A pilot run must take this long to predict the full running time.
_MAX_BUDGETS = 5  # No further repeat starts after this many times the budget.


class RunSettings(NamedTuple):
    threads: int
    repeats: int = 3
    budget: float = 2.0  # Seconds per query. A longer query is extrapolated from a sample of origins.
    time_limit: float = 120.0  # Seconds before a peer's process is stopped.
    all_repeats: bool = False  # Otherwise a slow solver repeats less.


class Measurement(NamedTuple):
    preparations: list[float]  # Seconds, one per repeat.
    queries: list[float]  # Seconds, extrapolated to all sources.
    rows: Positions  # The positions of the sources that were answered.
    values: Floats
    fallback_pairs: int
    peak_memory: int
    compiled: bool


class Skipped(NamedTuple):
    reason: str


def measure_solver(name: str, problem: Problem, settings: RunSettings) -> Measurement | Skipped:
    if name in PEERS:
        if find_spec(PEERS[name].modules[0].partition(".")[0]) is None:
            return Skipped("is not installed")
        if skip_reason := PEERS[name].skip_reason(problem):
            return Skipped(skip_reason)
    outcome = _run_in_subprocess(name, problem, settings)
    if isinstance(outcome, Measurement) and outcome.compiled:  # Run again, to exclude the compiler's memory.
        return _run_in_subprocess(name, problem, settings)
    return outcome


def _run_in_subprocess(name: str, problem: Problem, settings: RunSettings) -> Measurement | Skipped:
    limit = settings.time_limit if name in PEERS else None
    with scratch_folder() as folder:
        (folder / "request").write_bytes(pickle.dumps((name, problem, settings)))
        environment = {"OMP_NUM_THREADS": str(settings.threads), "AEQ_SHOW_PROGRESS": "FALSE", "TMPDIR": str(folder)}
        environment["PYTHONPATH"] = os.pathsep.join(os.path.abspath(path) for path in sys.path if path)
        try:
            done = subprocess.run(
                [sys.executable, "-m", __name__, folder, str(os.getpid())],
                env={**os.environ, **environment},
                cwd=folder,  # Otherwise a file such as igraph.py in the user's folder would be imported.
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=limit,
            )
        except subprocess.TimeoutExpired:
            return Skipped(f"did not finish within --time-limit {limit:g} seconds")
        if done.returncode:
            last_line = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            return Skipped(f"failed with status {done.returncode}: {last_line[:200]}".rstrip(": "))
        with (folder / "outcome").open("rb") as file:
            outcome = pickle.load(file)
    return Skipped(outcome) if isinstance(outcome, str) else Measurement(*outcome)


class _CompileListener(events.Listener):
    has_compiled = False

    def compiling(self, cached: bool) -> None:
        self.has_compiled = True


def _time_repeats(
    prepare: Callable[[], PreparedSolver], sources: int, settings: RunSettings, can_sample: bool, warm_up: bool
) -> Measurement:
    preparations: list[float] = []
    queries: list[float] = []
    rows, listener = None if can_sample else np.arange(sources), _CompileListener()
    with events.listening(listener):
        if warm_up:
            rows = _rows_within_budget(prepare(), sources, settings, warm_up=True)
        began = perf_counter()
        for _ in range(settings.repeats):
            solver = answer = None  # Free the previous repeat's, or the peak would count both.
            start = perf_counter()
            solver = prepare()
            preparations.append(perf_counter() - start)
            if rows is None:
                rows = _rows_within_budget(solver, sources, settings, warm_up=False)
            start = perf_counter()
            answer = solver.answer(rows)
            queries.append((perf_counter() - start) * sources / len(rows))
            if not settings.all_repeats and perf_counter() - began > _MAX_BUDGETS * settings.budget:
                break
    assert answer is not None and rows is not None
    return Measurement(
        preparations, queries, rows, answer.values, answer.fallback_pairs, peak_memory(), listener.has_compiled
    )


def _rows_within_budget(solver: PreparedSolver, sources: int, settings: RunSettings, warm_up: bool) -> Positions:
    """All the sources, or a sample that fits the time budget. A larger sample contains every smaller one."""
    shuffled = np.random.default_rng(0).permutation(sources)
    count = step = solver.batch_size * settings.threads
    if warm_up:
        solver.answer(shuffled[:count])
    while count < sources:
        start = perf_counter()
        solver.answer(shuffled[:count])
        seconds = perf_counter() - start
        if seconds > _MIN_PILOT_SECONDS:
            count = step * max(2, int(count * settings.budget / seconds) // step)
            break
        count *= 4
    return np.arange(sources) if 2 * count > sources else np.sort(shuffled[:count])


def _run_in_process(name: str, problem: Problem, settings: RunSettings) -> tuple[object, ...] | str:
    """Return a Measurement's fields, or the reason to skip. The parent cannot unpickle classes from `__main__`."""
    peer = PEERS.get(name)
    if peer is None:
        prepare = partial(prepare_method, name, problem, settings.threads)
        return tuple(_time_repeats(prepare, len(problem.sources), settings, can_sample=True, warm_up=True))
    try:
        for module in peer.modules:
            import_module(module)
    except Exception as error:  # For example, a wheel built for another NumPy raises ValueError.
        return f"could not be imported: {error}"
    prepare = partial(peer.prepare, problem, settings.threads)
    return tuple(_time_repeats(prepare, len(problem.sources), settings, peer.can_sample, warm_up=False))


def _subprocess_main(folder: Path, parent: int) -> None:
    def abort() -> None:
        """Clean up and exit. A parent that is killed cannot stop this process or remove its folder."""
        os.chdir(folder.parent)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    def watch_parent() -> None:
        with suppress(psutil.Error):
            while psutil.Process(parent).status() != psutil.STATUS_ZOMBIE:
                sleep(0.25)
        abort()

    signal.signal(signal.SIGINT, lambda *_: abort())
    threading.Thread(target=watch_parent, daemon=True).start()
    outcome = _run_in_process(*pickle.loads((folder / "request").read_bytes()))
    with (folder / "outcome").open("wb") as file:
        pickle.dump(outcome, file, protocol=5)


if __name__ == "__main__":
    _subprocess_main(Path(sys.argv[1]), int(sys.argv[2]))
