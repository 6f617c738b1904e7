"""The options that a network was prepared with. Giving them again is harmless; giving others is an error."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from odsp_cli.core.wording import quote
from odsp_cli.errors import InputError
from odsp_cli.expressions.syntax import same_expression

_FILES = ("nodes", "turns")
_DEFAULTS = {"missing": "error", "unlisted_turns": "allow", "turn_scale": 1.0}


def portable_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """As JSON can hold them, with a digest in place of each file."""
    return {name: _digest(value) if name in _FILES else value for name, value in options.items()}


def require_agreement(file: str, prepared: Mapping[str, Any], given: Mapping[str, Any]) -> None:
    for name, value in given.items():
        stored = _DEFAULTS.get(name) if prepared.get(name) is None else prepared[name]
        if value is None or value is False or _agrees(name, stored, value):
            continue
        flag = "--" + name.replace("_", "-")
        if stored is None or stored is False:
            held = f"without {flag}"
        else:
            held = f"with another {flag} table" if name in _FILES else f"with {flag} {quote(stored)}"
        asked = "" if name in _FILES or value is True else f", so it cannot answer for {quote(value)}"
        raise InputError(f"{file} was prepared {held}{asked}. Leave {flag} out, or prepare the network again.")


def _agrees(name: str, stored: Any, value: Any) -> bool:
    if name in _FILES:
        return bool(stored and stored.get("sha256")) and _digest(value) == stored
    if isinstance(stored, str) and isinstance(value, str):
        return same_expression(stored, value)
    return bool(stored == value)


def _digest(source: Any) -> dict[str, str | None] | None:
    if source is None or (isinstance(source, dict) and "sha256" in source):
        return source
    is_file = isinstance(source, str | Path) and Path(source).is_file()
    return {"sha256": hashlib.sha256(Path(source).read_bytes()).hexdigest() if is_file else None}
