"""The two decorators that compile functions with Numba.

Kernels allocate nothing: callers pass scratch arrays in. They are therefore compiled without reference
counting, whose atomic updates would make threads contend for the arrays that they share.

That option and the disk cache rest on private parts of Numba. If a release of Numba lacks them, the kernels still
work: they are slower, or are compiled on every run.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from odsp_cli.core import clock, events
from odsp_cli.core.kernel_cache import attach_cache, is_cached

Function = TypeVar("Function", bound=Callable[..., Any])


def _known(**options: bool) -> dict[str, Any]:
    """Those of the options that this release of Numba has."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", **_known(_nrt=False, no_cfunc_wrapper=True)}
_STEP_OPTIONS = {**_OPTIONS, **_known(forceinline=True, no_cpython_wrapper=True)}

# In a kernel these casts fix an integer's width and sign. The type checker sees a plain int.
int64, uint8, uint32 = cast(tuple[Callable[[Any], int], ...], (np.int64, np.uint8, np.uint32))


class _CompileWatcher(event.Listener):
    """Tells the clock and the listener when one of odsp's kernels is being compiled, with all that it calls."""

    def __init__(self) -> None:
        self.kernels: set[Any] = set()
        self._outermost: Any = None

    def on_start(self, event: Any) -> None:
        if self._outermost is None and event.data["dispatcher"] in self.kernels:
            self._outermost = event.data["dispatcher"]
            clock.start_compiling()
            events.compiling(is_cached(self._outermost))

    def on_end(self, event: Any) -> None:
        if event.data["dispatcher"] is self._outermost:
            self._outermost = None
            clock.stop_compiling()
            events.compiled()


_watcher = _CompileWatcher()
event.register("numba:compile", _watcher)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    if dispatcher is not function:  # NUMBA_DISABLE_JIT returns the function itself.
        attach_cache(dispatcher, function)
        _watcher.kernels.add(dispatcher)
    return cast(Function, dispatcher)


def step(function: Function) -> Function:
    """Compile a function that only kernels call. It is inlined into them, and cached as part of them."""
    if "no_cpython_wrapper" not in _STEP_OPTIONS:  # A wrapper cannot be made for a step that takes or returns lanes.
        return cast(Function, register_jitable(**_STEP_OPTIONS)(function))
    return cast(Function, numba.njit(**_STEP_OPTIONS)(function))
