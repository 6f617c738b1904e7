"""Times one contender in a process of its own.

Its peak memory is then its alone, and a peer that crashes, prints or never ends cannot spoil the others.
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
from odsp_cli.bench.problem import Contender, Problem, prepare_method
from odsp_cli.core import events
from odsp_cli.core.arrays import Floats, Positions
from odsp_cli.writers.files import scratch_folder

_TELLING_SECONDS = 0.05  # A trial run that takes this long tells how long the whole would take.
_REPEATING_BUDGETS = 5


class Effort(NamedTuple):
    threads: int
    repeats: int = 3
    budget: float = 2.0  # Seconds for a query. One that would take longer is scaled up from a sample of origins.
    time_limit: float = 120.0  # Seconds for all that a peer does.


class Trial(NamedTuple):
    preparations: list[float]  # Seconds, a repeat each.
    queries: list[float]  # Already scaled up.
    rows: Positions  # The positions of the sources that were answered.
    values: Floats
    fallback_pairs: int
    peak_memory: int
    compiled: bool


class Absence(NamedTuple):
    reason: str


def run_trial(name: str, problem: Problem, effort: Effort) -> Trial | Absence:
    if name in PEERS:
        if find_spec(PEERS[name].modules[0].partition(".")[0]) is None:
            return Absence("is not installed")
        if objection := PEERS[name].objection(problem):
            return Absence(objection)
    outcome = _in_new_process(name, problem, effort)
    if isinstance(outcome, Trial) and outcome.compiled:  # The compiler's memory is no part of the method's.
        return _in_new_process(name, problem, effort)
    return outcome


def _in_new_process(name: str, problem: Problem, effort: Effort) -> Trial | Absence:
    limit = effort.time_limit if name in PEERS else None
    with scratch_folder() as folder:
        (folder / "request").write_bytes(pickle.dumps((name, problem, effort)))
        settings = {"OMP_NUM_THREADS": str(effort.threads), "AEQ_SHOW_PROGRESS": "FALSE", "TMPDIR": str(folder)}
        settings["PYTHONPATH"] = os.pathsep.join(os.path.abspath(path) for path in sys.path if path)
        try:
            done = subprocess.run(
                [sys.executable, "-m", __name__, folder, str(os.getpid())],
                env={**os.environ, **settings},
                cwd=folder,  # Python would import a stray igraph.py, say, from the user's folder.
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=limit,
            )
        except subprocess.TimeoutExpired:
            return Absence(f"did not finish within --time-limit {limit:g} seconds")
        if done.returncode:
            last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            return Absence(f"failed with status {done.returncode}: {last_words[:200]}".rstrip(": "))
        with (folder / "outcome").open("rb") as file:
            outcome = pickle.load(file)
    return Absence(outcome) if isinstance(outcome, str) else Trial(*outcome)


class _CompilerWatch(events.Listener):
    compiled = False

    def compiling(self, cached: bool) -> None:
        self.compiled = True


def _measure(prepare: Callable[[], Contender], sources: int, effort: Effort, samples: bool, warm_up: bool) -> Trial:
    preparations: list[float] = []
    queries: list[float] = []
    rows, watch = None if samples else np.arange(sources), _CompilerWatch()
    with events.listening(watch):
        if warm_up:
            rows = _affordable_rows(prepare(), sources, effort, warm_up=True)
        began = perf_counter()
        for _ in range(effort.repeats):
            solver = answer = None  # Or the peak would count two of each.
            start = perf_counter()
            solver = prepare()
            preparations.append(perf_counter() - start)
            if rows is None:
                rows = _affordable_rows(solver, sources, effort, warm_up=False)
            start = perf_counter()
            answer = solver.answer(rows)
            queries.append((perf_counter() - start) * sources / len(rows))
            if perf_counter() - began > _REPEATING_BUDGETS * effort.budget:
                break
    assert answer is not None and rows is not None
    return Trial(preparations, queries, rows, answer.values, answer.fallback_pairs, peak_memory(), watch.compiled)


def _affordable_rows(solver: Contender, sources: int, effort: Effort, warm_up: bool) -> Positions:
    """All the sources, or a sample that fits the budget. A larger sample holds every smaller one."""
    shuffled = np.random.default_rng(0).permutation(sources)
    count = step = solver.band * effort.threads
    if warm_up:
        solver.answer(shuffled[:count])
    while count < sources:
        start = perf_counter()
        solver.answer(shuffled[:count])
        seconds = perf_counter() - start
        if seconds > _TELLING_SECONDS:
            count = step * max(2, int(count * effort.budget / seconds) // step)
            break
        count *= 4
    return np.arange(sources) if 2 * count > sources else np.sort(shuffled[:count])


def _contend(name: str, problem: Problem, effort: Effort) -> tuple[object, ...] | str:
    """A Trial's fields, or the reason for an Absence. Classes of `__main__` could not be unpickled."""
    peer = PEERS.get(name)
    if peer is None:
        prepare = partial(prepare_method, name, problem, effort.threads)
        return tuple(_measure(prepare, len(problem.sources), effort, samples=True, warm_up=True))
    try:
        for module in peer.modules:
            import_module(module)
    except Exception as error:  # A wheel built for another NumPy raises ValueError, for one.
        return f"does not import: {error}"
    prepare = partial(peer.prepare, problem, effort.threads)
    return tuple(_measure(prepare, len(problem.sources), effort, peer.samples, warm_up=False))


def _serve(folder: Path, parent: int) -> None:
    def leave() -> None:
        """A command that is killed neither stops this process nor removes its folder."""
        os.chdir(folder.parent)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    def watch() -> None:
        with suppress(psutil.Error):
            while psutil.Process(parent).status() != psutil.STATUS_ZOMBIE:
                sleep(0.25)
        leave()

    signal.signal(signal.SIGINT, lambda *_: leave())
    threading.Thread(target=watch, daemon=True).start()
    outcome = _contend(*pickle.loads((folder / "request").read_bytes()))
    with (folder / "outcome").open("wb") as file:
        pickle.dump(outcome, file, protocol=5)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]), int(sys.argv[2]))
