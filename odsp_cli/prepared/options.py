"""The options that a network was prepared with. Repeating them is allowed; contradicting them is an error."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from odsp_cli.core.wording import quote
from odsp_cli.errors import InputError
from odsp_cli.expressions.syntax import same_expression

_FILE_OPTIONS = ("nodes", "turns", "attributes")
_DEFAULTS = {
    "missing": "error",
    "unlisted_turns": "allow",
    "turn_scale": 1.0,
    "join": "vertices",
    "join_tolerance": 0.0,
}


def portable_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options in a form that JSON can hold, with a digest in place of each file."""
    return {name: _digest(value) if name in _FILE_OPTIONS else value for name, value in options.items()}


def require_same_options(file: str, prepared: Mapping[str, Any], given: Mapping[str, Any]) -> None:
    for name, value in given.items():
        stored = _DEFAULTS.get(name) if prepared.get(name) is None else prepared[name]
        if value is None or value is False or _is_same(name, stored, value):
            continue
        flag = "--" + name.replace("_", "-")
        if stored is None or stored is False:
            prepared_as = f"without {flag}"
        else:
            prepared_as = f"with another {flag} table" if name in _FILE_OPTIONS else f"with {flag} {quote(stored)}"
        asked = "" if name in _FILE_OPTIONS or value is True else f", so it cannot answer for {quote(value)}"
        raise InputError(f"{file} was prepared {prepared_as}{asked}. Leave {flag} out, or prepare the network again.")


def _is_same(name: str, stored: Any, value: Any) -> bool:
    if name in _FILE_OPTIONS:
        return bool(stored and stored.get("sha256")) and _digest(value) == stored
    if isinstance(stored, str) and isinstance(value, str) and name != "mode":  # Modes c and C may differ.
        return same_expression(stored, value)
    return bool(stored == value)


def _digest(source: Any) -> dict[str, str | None] | None:
    if source is None or (isinstance(source, dict) and "sha256" in source):
        return source
    is_file = isinstance(source, str | Path) and Path(source).is_file()
    return {"sha256": hashlib.sha256(Path(source).read_bytes()).hexdigest() if is_file else None}
