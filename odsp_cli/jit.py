"""The project's two compiling decorators, and a kernel cache that cannot go stale or stop a run.

Kernels allocate nothing: callers pass scratch arrays in. They are therefore compiled without reference
counting, whose atomic updates would make threads fight over the arrays that they share.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
import platformdirs
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys

from odsp_cli import events

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_settings: Any = numba.config
_KERNEL_SOURCES = ("jit.py", "engine/**/*.py", "writers/digits.py")

# Inside a kernel these fix an integer's width and sign. To a reader, and to a type checker, it is still an int.
int64, uint8, uint32 = cast(tuple[Callable[[Any], int], ...], (np.int64, np.uint8, np.uint32))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    if not _settings.DISABLE_JIT:
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def step(function: Function) -> Function:
    """Compile a function that only kernels call. It is inlined into them, and cached as part of them."""
    options = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


@cache
def cache_folder() -> Path | None:
    """A writable folder named for all that the machine code depends on, or None.

    Numba alone watches only the file that defines a kernel, and would miss a change to a step in another.
    """
    package = Path(__file__).parent
    machine = (llvmlite.binding.get_host_cpu_name(), sys.version, numba.__version__, _settings.BOUNDSCHECK)
    digest = hashlib.sha256(repr(machine).encode())
    for pattern in _KERNEL_SOURCES:
        for path in sorted(package.glob(pattern)):
            digest.update(path.read_bytes())
    chosen = os.environ.get("ODSP_CACHE_DIR") or _settings.CACHE_DIR
    usual = [platformdirs.user_cache_dir("odsp", appauthor=False), str(package / "__pycache__")]
    for root in [chosen] if chosen else usual:
        folder = Path(root) / f"kernels-{digest.hexdigest()[:16]}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


class _Cache(NullCache):
    """Numba's cache, opened on first use in `cache_folder`. Any trouble with it only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _open(self) -> FunctionCache:
        # Numba reads the setting here only, and holds its compiler lock meanwhile.
        before, _settings.CACHE_DIR = _settings.CACHE_DIR, str(cache_folder())
        try:
            return FunctionCache(self._function)
        finally:
            _settings.CACHE_DIR = before

    def load_overload(self, signature: Any, context: Any) -> Any:
        if cache_folder() is None:
            events.note("Compiling kernels. No cache folder is writable: set ODSP_CACHE_DIR to keep them.")
            return None
        try:
            # The public method first imports all that Numba can compile, SciPy's BLAS too: half a second or more.
            rtsys.initialize(context)
            compiled = self._open()._load_overload(signature, context)
        except Exception:  # A truncated entry fails inside pickle, in any of a dozen ways.
            compiled = None
            with suppress(Exception):
                self._open().flush()
        if compiled is None:
            events.note("Compiling kernels for this machine. Later runs load them from the cache.")
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if cache_folder() is not None:
            with suppress(Exception):
                self._open().save_overload(signature, compiled)
