"""The memory available to this process."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from odsp_cli.core.wording import byte_size

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_M_ARENA_MAX = -8  # A parameter of glibc's mallopt.
# What the loader, Python, Arrow and llvmlite say when they are refused memory.
_REFUSALS = (
    "failed to map|cannot map|cannot allocate|bad_alloc|out of memory|load shared object"
    "|start new thread|launch worker thread|without (setting an )?exception"
)


def usable_memory() -> int:
    """The bytes available, within any limit on the container or on the address space (`ulimit -v`).

    Check before a large allocation: the system may grant more than it has, and kill the process when it is used.
    """
    import psutil

    limits = [psutil.virtual_memory().available]
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text(encoding="ascii")))
    if (cap := address_space_limit()) is not None:
        limits.append(max(cap - psutil.Process().memory_info().vms, 0))
    return min(limits)


def address_space_limit() -> int | None:
    """The bytes that `ulimit -v` allows, if it is set. Only Linux enforces it."""
    if sys.platform != "linux":
        return None
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return None if limit == resource.RLIM_INFINITY else limit


def spare_address_space() -> None:
    """Under `ulimit -v`, stop the allocators from reserving gigabytes that they never use. Call before Arrow loads."""
    if address_space_limit() is None:
        return
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    with suppress(ImportError, OSError, AttributeError, MemoryError):
        import ctypes

        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 2)


def memory_shortage(error: BaseException) -> str | None:
    """Return a message if the error comes from a lack of memory, which under `ulimit -v` takes many forms."""
    cap = address_space_limit()
    if cap is None:
        advice = "Close other programs, or lower --threads."
        return f"There is not enough memory for this run. {advice}" if isinstance(error, MemoryError) else None
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, MemoryError) or re.search(_REFUSALS, str(cause), re.IGNORECASE):
            return (
                f"There is not enough memory for this run within the limit of {byte_size(cap)} that ulimit -v sets. "
                "Raise the limit, or lower --threads."
            )
        cause = cause.__context__
    return None
