"""The memory available to this process."""

import sys
from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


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
