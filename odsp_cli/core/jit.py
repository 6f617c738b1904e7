"""The two decorators that compile functions with Numba.

Kernels allocate nothing: callers pass scratch arrays in. They are therefore compiled without reference
counting, whose atomic updates would make threads contend for the arrays that they share.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from odsp_cli.core.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

# In a kernel these casts fix an integer's width and sign. The type checker sees a plain int.
int64, uint8, uint32 = cast(tuple[Callable[[Any], int], ...], (np.int64, np.uint8, np.uint32))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    if dispatcher is not function:  # NUMBA_DISABLE_JIT returns the function itself.
        dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def step(function: Function) -> Function:
    """Compile a function that only kernels call. It is inlined into them, and cached as part of them."""
    options = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))
