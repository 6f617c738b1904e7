"""What the operating system knows of this machine and this process."""

import ctypes
import os
import platform
import sys
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from odsp_cli.workers import usable_cores


def _proc_field(file: str, name: str) -> str | None:
    with suppress(OSError):
        for line in Path("/proc", file).read_text(encoding="utf-8").splitlines():
            key, _, value = line.partition(":")
            if key.strip() == name:
                return value.strip()
    return None


def physical_memory() -> int:
    """In bytes."""
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its own size, and then the total.
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return int(status[1])
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def peak_memory() -> int:
    """The most bytes that this process has had resident."""
    if sys.platform == "win32":
        counters = (ctypes.c_size_t * 10)()  # PROCESS_MEMORY_COUNTERS: two 32-bit fields, and then the peak.
        this_process = ctypes.c_void_p(-1)
        ctypes.windll.kernel32.K32GetProcessMemoryInfo(this_process, counters, ctypes.sizeof(counters))
        return int(counters[8 // ctypes.sizeof(ctypes.c_size_t)])
    import resource

    if kibibytes := _proc_field("self/status", "VmHWM"):  # Linux's ru_maxrss would start at the parent's peak.
        return int(kibibytes.split()[0]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def hardware() -> dict[str, str | int]:
    return {
        "processor": _proc_field("cpuinfo", "model name") or platform.processor() or platform.machine(),
        "cores": usable_cores(),
        "memory": physical_memory(),
        "system": f"{platform.system()} {platform.machine()}",
    }


def versions(peers: Iterable[str] = ()) -> dict[str, str]:
    """Python's, ours, and those of the `peers` that are installed."""
    found = {"python": platform.python_version()}
    for package in ("odsp-cli", "numba", "numpy", "pyarrow", *peers):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
