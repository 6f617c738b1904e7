"""Import a library without the optional ones that it would load as well."""

import sys
import threading
from importlib import import_module
from typing import Any

is_command = False  # Whether this process is the odsp command, in which no other code uses the libraries.


class _Refusal:
    """Makes some packages look absent, to one thread."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names, self._thread = names, threading.get_ident()

    def find_spec(self, name: str, *_: Any, **__: Any) -> None:
        if name in self._names and threading.get_ident() == self._thread:
            raise ModuleNotFoundError(name, name=name)


def import_pyogrio() -> Any:
    """pyogrio loads pandas and GeoPandas, which odsp does not use with it. That takes longer than most runs' work."""
    if not is_command or "pyogrio" in sys.modules:
        return import_module("pyogrio")
    sys.meta_path.insert(0, refusal := _Refusal(("pandas", "geopandas")))
    try:
        return import_module("pyogrio")
    finally:
        sys.meta_path.remove(refusal)
