"""Clocks for calls and for whole processes."""

import json
import math
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping
from os import environ
from time import perf_counter
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")

# A child's peak memory starts at its parent's, so the parent must be small.
_LAUNCHER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
done = subprocess.run(sys.argv[1:], stdout=subprocess.PIPE, text=True)
seconds = time.perf_counter() - start
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([seconds, peak, done.stdout]))
sys.exit(done.returncode)
"""


class WrongAnswer(Exception):
    pass


def require(condition: object, what: str) -> None:
    if not condition:
        raise WrongAnswer(what)


def best_of(call: Callable[[], T], most: int = 7, budget: float = 2.0) -> tuple[float, T]:
    """The shortest time and the last result. No run starts once `budget` seconds are spent."""
    times: list[float] = []
    results: list[T] = []
    while not times or (len(times) < most and sum(times) < budget):
        results.clear()
        start = perf_counter()
        results.append(call())
        times.append(perf_counter() - start)
    return min(times), results[0]


class _TooSlow(BaseException):
    pass


def unless_slower(call: Callable[[], T], limit: float) -> tuple[float, T | None]:
    """One run. If it takes over `limit` seconds it is stopped, and counts as endless."""

    def ring(*_: object) -> None:
        raise _TooSlow

    signal.signal(signal.SIGALRM, ring)
    try:
        signal.setitimer(signal.ITIMER_REAL, limit)
        first = best_of(call, most=1)
        signal.setitimer(signal.ITIMER_REAL, 0)
    except _TooSlow:
        return math.inf, None
    finally:
        signal.signal(signal.SIGALRM, signal.SIG_IGN)
    return first


class Run(NamedTuple):
    seconds: float
    peak_memory: int
    stdout: str


def python(*arguments: Any, runs: int = 1, settings: Mapping[str, str] | None = None) -> Run:
    """The fastest of so many new Python processes."""
    command = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    found = []
    for _ in range(runs):
        done = subprocess.run(command, capture_output=True, encoding="utf-8", env={**environ, **(settings or {})})
        require(done.returncode == 0, f"{' '.join(command[4:])} failed: {done.stderr}")
        found.append(Run(*json.loads(done.stdout)))
    return min(found)
