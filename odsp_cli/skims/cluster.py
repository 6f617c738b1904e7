"""The parts of a dataset, computed on a Dask cluster and brought back to be written here.

Each worker gets a copy of the work under a key of its own, and its tasks are pinned to it. A shared copy would be
dropped and sent again by Dask's memory manager, and a plugin would outlive a client that was killed.
"""

import logging
import sys
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from odsp_cli import __version__
from odsp_cli.core import events
from odsp_cli.core.wording import quote
from odsp_cli.errors import OdspError, UsageError

Work = Callable[[int], tuple[bytes, dict[str, int]]]
ComputedPart = tuple[int, bytes, dict[str, int]]

CONNECT_SECONDS = 4
DESERTED_SECONDS = 60  # How long a run waits once it has lost every worker.
_POLL_SECONDS = 0.5
_MAX_LOSSES = 3
_DASK_LOGGERS = ("distributed", "tornado", "asyncio")
_RESUME = "The parts written so far are kept for --resume."


def check_cluster(address: str) -> None:
    """Fail early if the cluster could not do the work."""
    with _connected(address) as client:
        deadline = time.monotonic() + CONNECT_SECONDS
        while not client.nthreads():
            if time.monotonic() > deadline:
                raise OdspError(f"The Dask cluster at {address} has no workers. Start some with: dask worker {address}")
            time.sleep(0.1)
        _check_versions(client)


def computed_parts(address: str, work: Work, indices: Iterable[int]) -> Iterator[ComputedPart]:
    """Each part once, in any order. Only a few run ahead of the consumer."""
    if waiting := deque(indices):
        with _connected(address) as client:
            yield from _ClusterRun(client, work, waiting).parts()


def _compute(work: Work, index: int) -> tuple[bytes, dict[str, int]]:
    return work(index)


class _ClusterRun:
    def __init__(self, client: Any, work: Work, waiting: deque[int]) -> None:
        self._client, self._work, self._waiting = client, work, waiting
        self._copies: dict[str, Any] = {}  # By worker.
        self._running: dict[Any, tuple[int, str]] = {}  # Each future's part and worker.
        self._losses: Counter[int | str] = Counter()  # By part, and by worker.

    def parts(self) -> Iterator[ComputedPart]:
        last_busy = time.monotonic()
        while self._waiting or self._running:
            threads = self._client.nthreads()
            for worker in self._copies.keys() - threads.keys():
                self._lose(worker)
            if self._waiting and threads.keys() - self._copies.keys():
                _check_versions(self._client)
            for worker, count in threads.items():
                self._submit(worker, count + 1)
            if not self._running:
                if time.monotonic() > last_busy + DESERTED_SECONDS:
                    raise OdspError(f"The Dask cluster has had no worker for {DESERTED_SECONDS} seconds. {_RESUME}")
                time.sleep(_POLL_SECONDS)
                continue
            for future in self._finished():
                if future in self._running and (part := self._collect(future)):
                    yield part
            last_busy = time.monotonic()

    def _finished(self) -> list[Any]:
        """Wait briefly for some. Dask's `wait` needs a default client, and ours must not displace the user's."""
        deadline = time.monotonic() + _POLL_SECONDS
        while True:
            ended = [future for future in self._running if future.status != "pending"]
            if ended or time.monotonic() > deadline:
                return ended
            time.sleep(0.005)

    def _submit(self, worker: str, max_tasks: int) -> None:
        room = max_tasks - sum(place == worker for _, place in self._running.values())
        if self._waiting and worker not in self._copies:
            self._send(worker)
        while self._waiting and room > 0 and worker in self._copies:
            index, room = self._waiting.popleft(), room - 1
            future = self._client.submit(_compute, self._copies[worker], index, workers=[worker], pure=False)
            self._running[future] = index, worker

    def _send(self, worker: str) -> None:
        try:
            [self._copies[worker]] = self._client.scatter(
                [self._work], workers=[worker], hash=False, direct=False, timeout=CONNECT_SECONDS
            )
        except Exception as error:  # A worker that dies just now fails in many ways, and is soon off the list.
            self._losses[worker] += 1
            if self._losses[worker] >= _MAX_LOSSES:
                raise OdspError(
                    f"The network cannot be sent to the Dask worker {worker} ({error}). {_RESUME}"
                ) from error

    def _collect(self, future: Any) -> ComputedPart | None:
        import distributed

        index, worker = self._running[future]
        try:
            data, counters = future.result(CONNECT_SECONDS if future.status != "finished" else None)
        except OdspError:
            raise
        except (CancelledError, distributed.KilledWorker, distributed.TimeoutError):
            self._lose(worker)
            return None
        except Exception as error:
            if isinstance(error, OSError) and future.status != "error":  # The part is fine, and the connection is not.
                raise
            reason = f"{type(error).__name__}: {error}"
            raise OdspError(f"Part {index} failed on the Dask worker {worker} ({reason}). {_RESUME}") from error
        del self._running[future]
        future.release()
        return index, data, counters

    def _lose(self, worker: str) -> None:
        if self._client.status != "running":
            raise ConnectionError("It is the scheduler that was lost.")
        del self._copies[worker]
        futures = [future for future, (_, place) in self._running.items() if place == worker]
        for future in futures:
            index, _ = self._running.pop(future)
            future.release()
            self._waiting.append(index)
            self._losses[index] += 1
            if self._losses[index] > _MAX_LOSSES:
                raise OdspError(f"Every Dask worker that took part {index} was lost. Check their memory. {_RESUME}")
        if futures:
            events.warn(f"The Dask worker {worker} was lost. Its parts go to the others.")


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise OdspError("--scheduler needs Dask. Install it: pip install distributed") from None
    with _silenced():
        try:
            if not address.strip():  # Dask would start a cluster of its own.
                raise ValueError(address)
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (ValueError, TypeError):
            raise UsageError(f"--scheduler needs an address such as tcp://HOST:8786, not {quote(address)}.") from None
        except Exception as error:
            raise OdspError(
                f"No Dask scheduler answers at {address}. Check the address, and that it runs this version of Dask."
            ) from error
        try:
            yield client
        except OdspError:
            raise
        except Exception as error:
            if client.status == "running" and not isinstance(error, OSError):
                raise
            raise OdspError(f"The Dask scheduler at {address} was lost. {_RESUME}") from error
        finally:
            with suppress(Exception):
                client.close(timeout=CONNECT_SECONDS)


@contextmanager
def _silenced() -> Iterator[None]:
    """Dask prints tracebacks and tables for the faults that are reported here in a sentence."""
    names = [name for name in list(logging.root.manager.loggerDict) if name.split(".")[0] in _DASK_LOGGERS]
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}  # Some children set their own.
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _check_versions(client: Any) -> None:
    import distributed

    wanted = {
        "python": ("Python", "{}.{}".format(*sys.version_info)),
        "distributed": ("Dask", distributed.__version__),
        "odsp_cli": ("odsp", __version__),
    }
    versions = client.get_versions(packages=["odsp_cli"])
    places = {"scheduler": versions["scheduler"]} | {f"worker {name}": of for name, of in versions["workers"].items()}
    for place, found in places.items():
        if not isinstance(found, dict) or "packages" not in found:  # A worker that has just died.
            continue
        for package, (name, ours) in wanted.items():
            theirs = found["packages"].get(package)
            if theirs and package == "python":
                theirs = ".".join(theirs.split(".")[:2])
            if theirs != ours:
                has = f"{name} {theirs}" if theirs else f"no {name}"
                raise OdspError(f"The Dask {place} has {has}, and this machine has {name} {ours}. Install the same.")
