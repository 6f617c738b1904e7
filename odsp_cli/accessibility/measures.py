"""The measures of accessibility: how much a destination counts, by its cost."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from odsp_cli.core.arrays import INF, Floats
from odsp_cli.core.wording import quote
from odsp_cli.errors import UsageError, require_non_negative
from odsp_cli.skims.rules import TIE_FACTOR


class Measure(NamedTuple):
    kind: str  # within, linear or exponential.
    parameter: float

    @property
    def suffix(self) -> str:
        """The end of its columns' names."""
        return f"within_{self.parameter:.12g}" if self.kind == "within" else self.kind

    @property
    def description(self) -> str:
        phrases = {
            "within": "within a cost of {}",
            "linear": "weighted by 1 - cost / {}",
            "exponential": "weighted by exp(-{} * cost)",
        }
        return phrases[self.kind].format(f"{self.parameter:.12g}")

    @property
    def reach(self) -> float:
        """No destination that costs more than this counts."""
        return INF if self.kind == "exponential" else self.parameter

    def weights(self, costs: Floats) -> Floats:
        """From 1 down to 0, which an infinite cost always gets."""
        if self.kind == "within":
            return (costs <= self.parameter * TIE_FACTOR).astype(np.float64)
        if self.kind == "linear":
            return np.maximum(1 - costs / self.parameter, 0)
        exponents = costs * -self.parameter
        return np.exp(exponents, out=exponents)


@dataclass(frozen=True)
class AccessOptions:
    opportunities: tuple[str, ...] = ()
    within: tuple[float, ...] = ()
    decay: tuple[str, ...] = ()
    competition: str | None = None

    def __post_init__(self) -> None:
        for name in ("opportunities", "within", "decay"):
            object.__setattr__(self, name, _as_tuple(getattr(self, name)))
        for limit in self.within:
            require_non_negative("--within", "None" if limit is None else limit)
        for option, names in (("--opportunities", self.opportunities), ("", [m.suffix for m in self.measures])):
            for name in (name for name, count in Counter(names).items() if count > 1):
                option = option or ("--within" if name.startswith("within") else "--decay")
                raise UsageError(f"{option} would give two columns for {quote(name)}. Ask for each once.")
        if self.competition is not None and not self.measures:
            raise UsageError("--competition changes the sums of --within and --decay, so it needs one of them.")

    @property
    def measures(self) -> list[Measure]:
        return [*(Measure("within", float(limit)) for limit in self.within), *map(_parse_decay, self.decay)]

    @property
    def value_columns(self) -> tuple[str, ...]:
        return self.opportunities if self.competition is None else (*self.opportunities, self.competition)


def _as_tuple(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    return (value,) if isinstance(value, str | Real) or not isinstance(value, Iterable) else tuple(value)


def _parse_decay(text: object) -> Measure:
    kind, _, number = str(text).partition(":")
    try:
        above, _, below = number.partition("/")
        parameter = float(above) / float(below or 1)
    except (ValueError, ZeroDivisionError):
        parameter = math.nan
    if (kind := kind.strip().lower()) not in ("exponential", "linear") or not 0 < parameter < INF:
        raise UsageError(
            f"--decay takes exponential:B or linear:C with B or C above zero, such as linear:30, not {quote(text)}."
        )
    return Measure(kind, parameter)
