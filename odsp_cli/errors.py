"""The errors that odsp raises, and checks of option values."""

import math
from collections.abc import Hashable, Sequence
from numbers import Real

from odsp_cli.core.wording import comma_list, quote


class OdspError(Exception):
    """A problem that the user can fix. The message says where it is and what to do."""


class InputError(OdspError):
    """An input cannot be read, or holds a value that cannot be used."""


class OutputError(OdspError):
    """An output cannot be written."""


class UsageError(OdspError):
    """An option, or a combination of options, is invalid."""


def require_choice(option: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise UsageError(f"{option} must be one of {comma_list(choices)}, not {quote(value)}.")


def require_flag(option: str, value: object) -> None:
    if not isinstance(value, Hashable) or value not in (True, False, None):
        raise UsageError(f"{option} takes True or False, not {quote(value)}.")


def require_non_negative(option: str, value: object, finite: bool = True) -> None:
    if value is not None and not (isinstance(value, Real) and float(value) >= 0 and not (finite and math.isinf(value))):
        raise UsageError(f"{option} must be a number of zero or more, not {quote(value)}.")
