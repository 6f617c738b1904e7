"""How the library tells of progress and warnings without printing: to a listener, if there is one."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Advance = Callable[[float], None]


class Listener:
    """Ignores everything. Its methods may be called from any worker thread."""

    def task(self, title: str, total: float | None) -> AbstractContextManager[Advance]:
        return nullcontext(lambda amount: None)

    def warn(self, message: str) -> None:
        pass

    def note(self, message: str) -> None:
        pass

    def compiling(self, cached: bool) -> None:
        """A kernel is being compiled. It is `cached` for later runs unless no folder is writable."""


_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_record: ContextVar[list[str] | None] = ContextVar("record", default=None)


def _current() -> Listener:
    return _listener.get() or Listener()


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def recording(warnings: list[str]) -> Iterator[None]:
    """Also keep each warning in `warnings`, for callers of the Python API."""
    token = _record.set(warnings)
    try:
        yield
    finally:
        _record.reset(token)


def task(title: str, total: float | None = None) -> AbstractContextManager[Advance]:
    """A stretch of work. Call what it yields with each amount done."""
    return _current().task(title, total)


def note(message: str) -> None:
    _current().note(message)


def compiling(cached: bool) -> None:
    _current().compiling(cached)


def warn(message: str) -> None:
    record = _record.get()
    if record is not None and message not in record:
        record.append(message)
    _current().warn(message)
