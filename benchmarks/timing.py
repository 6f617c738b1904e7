"""Time function calls and whole processes."""

import json
import math
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping
from os import environ
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")

TRIES = 3  # For odsp and for every tool that it is compared with. The best counts.

# A child's peak memory starts at its parent's, so commands are started from this small launcher.
_LAUNCHER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
done = subprocess.run(sys.argv[1:], stdout=subprocess.PIPE, text=True)
seconds = time.perf_counter() - start
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([seconds, peak, done.stdout]))
sys.exit(done.returncode)
"""


class WrongAnswerError(Exception):
    pass


def require(condition: object, what: str) -> None:
    if not condition:
        raise WrongAnswerError(what)


def best_of(call: Callable[[], T], max_runs: int = 7, budget: float = 2.0) -> tuple[float, T]:
    """Return the shortest time and the last result. No further run starts after `budget` seconds."""
    times: list[float] = []
    results: list[T] = []
    while not times or (len(times) < max_runs and sum(times) < budget):
        results.clear()
        start = perf_counter()
        results.append(call())
        times.append(perf_counter() - start)
    return min(times), results[0]


def best_of_tries(call: Callable[[], T]) -> tuple[float, T]:
    """For a comparison with another tool: the same number of runs, however long they take."""
    return best_of(call, TRIES, math.inf)


class _TooSlow(BaseException):
    pass


def time_with_limit(call: Callable[[], T], limit: float) -> tuple[float, T | None]:
    """Time one run. If it exceeds `limit` seconds, stop it and return an infinite time and no result."""

    def on_alarm(*_: object) -> None:
        raise _TooSlow

    signal.signal(signal.SIGALRM, on_alarm)
    try:
        signal.setitimer(signal.ITIMER_REAL, limit)
        first = best_of(call, max_runs=1)
        signal.setitimer(signal.ITIMER_REAL, 0)
    except _TooSlow:
        return math.inf, None
    finally:
        signal.signal(signal.SIGALRM, signal.SIG_IGN)
    return first


class ProcessRun(NamedTuple):
    seconds: float
    peak_memory: int
    stdout: str


def run_python(*arguments: Any, runs: int = 1, environment: Mapping[str, str] | None = None) -> ProcessRun:
    """Run Python with these arguments `runs` times, and return the fastest run."""
    command = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    results = []
    for _ in range(runs):
        done = subprocess.run(command, capture_output=True, encoding="utf-8", env={**environ, **(environment or {})})
        require(done.returncode == 0, f"{' '.join(command[4:])} failed: {done.stderr}")
        results.append(ProcessRun(*json.loads(done.stdout)))
    return min(results)


def best_to_new_file(output: Path, run: Callable[[], ProcessRun]) -> float:
    """The best time of a process that writes `output`. Replacing a file would add a wait for the disk to odsp's."""
    times = []
    for _ in range(TRIES):
        output.unlink(missing_ok=True)
        times.append(run().seconds)
    return min(times)
