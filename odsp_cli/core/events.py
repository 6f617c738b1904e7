"""Progress and warnings. The library never prints: it sends events to the current listener, if there is one."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Advance = Callable[[float], None]


class Listener:
    """The base listener ignores every event. Its methods may be called from any worker thread."""

    def task(self, title: str, total: float | None) -> AbstractContextManager[Advance]:
        return nullcontext(lambda amount: None)

    def warn(self, message: str) -> None:
        pass

    def note(self, message: str) -> None:
        pass

    def compiling(self, cached: bool) -> None:
        """A kernel is being compiled. `cached` is false if no folder is writable to keep it for later runs."""

    def compiled(self) -> None:
        """That kernel is done."""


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
    """Also collect each distinct warning in `warnings`, for callers of the Python API."""
    token = _record.set(warnings)
    try:
        yield
    finally:
        _record.reset(token)


def task(title: str, total: float | None = None) -> AbstractContextManager[Advance]:
    """Report the progress of a piece of work. Yields a function to call with each amount completed."""
    return _current().task(title, total)


def note(message: str) -> None:
    _current().note(message)


def compiling(cached: bool) -> None:
    _current().compiling(cached)


def compiled() -> None:
    _current().compiled()


def warn(message: str) -> None:
    record = _record.get()
    if record is not None and message not in record:
        record.append(message)
    _current().warn(message)
