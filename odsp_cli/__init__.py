"""Exact origin-destination cost matrices.

The names in ``__all__`` are the public API. Submodules are internal and may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from odsp_cli.errors import InputError, OdspError, OutputError, UsageError

if TYPE_CHECKING:
    from odsp_cli.accessibility.result import Accessibility
    from odsp_cli.api.access import access
    from odsp_cli.api.assign import assign
    from odsp_cli.api.check import check
    from odsp_cli.api.diff import diff
    from odsp_cli.api.network import read_network
    from odsp_cli.api.prepare import prepare
    from odsp_cli.api.route import route
    from odsp_cli.api.solve import solve
    from odsp_cli.assignment.result import Assignment
    from odsp_cli.comparison.result import Difference
    from odsp_cli.diagnostics.result import Diagnosis
    from odsp_cli.network.model import Network
    from odsp_cli.routes.result import Routes
    from odsp_cli.skims.result import Matrix

__version__ = "1.1.0"

__all__ = [
    "Accessibility",
    "Assignment",
    "Diagnosis",
    "Difference",
    "InputError",
    "Matrix",
    "Network",
    "OdspError",
    "OutputError",
    "Routes",
    "UsageError",
    "access",
    "assign",
    "check",
    "diff",
    "prepare",
    "read_network",
    "route",
    "solve",
]

# Loaded on first use, so that `odsp --help` starts without numba and pyarrow.
_MODULES = {
    "Accessibility": "accessibility.result",
    "Assignment": "assignment.result",
    "Diagnosis": "diagnostics.result",
    "Difference": "comparison.result",
    "Matrix": "skims.result",
    "Network": "network.model",
    "Routes": "routes.result",
    "access": "api.access",
    "assign": "api.assign",
    "check": "api.check",
    "diff": "api.diff",
    "prepare": "api.prepare",
    "read_network": "api.network",
    "route": "api.route",
    "solve": "api.solve",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
