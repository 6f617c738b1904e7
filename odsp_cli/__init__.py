"""Exact origin-destination cost matrices.

The names in ``__all__`` are the public API. Submodules are internal and may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from odsp_cli.errors import InputError, OdspError, OutputError, UsageError

if TYPE_CHECKING:
    from odsp_cli.api.network import read_network
    from odsp_cli.network.model import Network
    from odsp_cli.prepared.prepare import prepare
    from odsp_cli.routes.result import Routes, route
    from odsp_cli.skims.result import Matrix, solve

__version__ = "1.0.0"

__all__ = [
    "InputError",
    "Matrix",
    "Network",
    "OdspError",
    "OutputError",
    "Routes",
    "UsageError",
    "prepare",
    "read_network",
    "route",
    "solve",
]

# Loaded on first use, so that `odsp --help` starts without numba and pyarrow.
_HOMES = {
    "Matrix": "skims.result",
    "Network": "network.model",
    "Routes": "routes.result",
    "prepare": "prepared.prepare",
    "read_network": "api.network",
    "route": "routes.result",
    "solve": "skims.result",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
