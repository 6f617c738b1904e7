"""Hardware, package versions and peak memory, for benchmark reports."""

import platform
import sys
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import psutil

from odsp_cli.core.workers import usable_cores


def _proc_field(file: str, name: str) -> str | None:
    with suppress(OSError):
        for line in Path("/proc", file).read_text(encoding="utf-8").splitlines():
            key, _, value = line.partition(":")
            if key.strip() == name:
                return value.strip()
    return None


def peak_memory() -> int:
    """The peak resident memory of this process, in bytes."""
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    import resource

    if kibibytes := _proc_field("self/status", "VmHWM"):  # Linux's ru_maxrss would start at the parent's peak.
        return int(kibibytes.split()[0]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def hardware() -> dict[str, str | int]:
    return {
        "processor": _proc_field("cpuinfo", "model name") or platform.processor() or platform.machine(),
        "cores": usable_cores(),
        "memory": psutil.virtual_memory().total,
        "system": f"{platform.system()} {platform.machine()}",
    }


def versions(peers: Iterable[str] = ()) -> dict[str, str]:
    """The versions of Python, odsp, its main dependencies, and any of `peers` that are installed."""
    found = {"python": platform.python_version()}
    for package in ("odsp-cli", "numba", "numpy", "pyarrow", *peers):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
