"""The disk cache of compiled kernels. If anything is wrong with an entry, the kernel is compiled again.

Numba's own cache watches only the file that defines a kernel, so it misses a change to a step or a constant in
another file. It also has no checksum, and damaged machine code crashes the process. Here an entry's file name is
a hash of everything that its code depends on, and the file begins with a checksum of its contents.
"""

import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs

try:
    from numba.core.caching import NullCache
    from numba.core.compiler import CompileResult
    from numba.core.runtime import rtsys
    from numba.core.serialize import dumps

    _HAS_INTERNALS = True
except ImportError:
    NullCache, _HAS_INTERNALS = object, False  # type: ignore[misc,assignment]

_PACKAGE = __name__.partition(".")[0]
_IMPORT = re.compile(rf"^from ({_PACKAGE}[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_numba_config: Any = numba.config


def kernel_sources(module: str) -> dict[str, str]:
    """The source of a module and of every odsp module that it imports at top level, directly or indirectly."""
    sources: dict[str, str] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name not in sources and name in sys.modules:
            sources[name], imported = _read_module(name)
            pending += imported
    return sources


@cache
def _read_module(name: str) -> tuple[str, list[str]]:
    """Return a module's source and the dotted names that it imports. Not all of the names are modules."""
    text = Path(str(sys.modules[name].__file__)).read_text(encoding="utf-8")
    imports = _IMPORT.findall(text)
    members = [f"{module}.{member}" for module, listed in imports for member in re.findall(r"\w+", listed)]
    return text, [module for module, _ in imports if module != _PACKAGE] + members


@cache
def cache_folder() -> Path | None:
    """The first writable cache folder, or None."""
    configured = os.environ.get("ODSP_CACHE_DIR") or _numba_config.CACHE_DIR
    defaults = [platformdirs.user_cache_dir("odsp", appauthor=False), str(Path(__file__).parent.parent / "__pycache__")]
    for root in [configured] if configured else defaults:
        folder = Path(root) / "kernels"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def is_cached(dispatcher: Any) -> bool:
    return isinstance(getattr(dispatcher, "_cache", None), _KernelCache) and cache_folder() is not None


def attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Cache a dispatcher's machine code, if this release of Numba has the private parts that it takes."""
    if _HAS_INTERNALS and isinstance(getattr(dispatcher, "_cache", None), NullCache):
        dispatcher._cache = _KernelCache(function)


class _KernelCache(NullCache):
    """Replaces the cache of a Numba dispatcher."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _entry(self, folder: Path, signature: Any, codegen: Any) -> Path:
        module, name = self._function.__module__, self._function.__qualname__
        machine = codegen.magic_tuple(), sys.version, numba.__version__, _numba_config.BOUNDSCHECK
        key = repr((machine, module, name, str(signature), sorted(kernel_sources(module).items())))
        return folder / f"{self._function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (folder := cache_folder()) is not None:
            with suppress(Exception):
                data = self._entry(folder, signature, context.codegen()).read_bytes()
                if hashlib.sha256(data[_CHECKSUM_BYTES:]).digest() == data[:_CHECKSUM_BYTES]:
                    # Numba's own loader first imports the whole compiler, which takes half a second or more.
                    rtsys.initialize(context)
                    return CompileResult._rebuild(context, *pickle.loads(data[_CHECKSUM_BYTES:]))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # No lock is needed: a half-written entry fails its checksum.
            if (folder := cache_folder()) is not None and not compiled.library.has_dynamic_globals:
                data = dumps(compiled._reduce())
                self._entry(folder, signature, compiled.codegen).write_bytes(hashlib.sha256(data).digest() + data)
