"""The options of an assignment, and the combinations that have no meaning."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from odsp_cli.core.wording import quote
from odsp_cli.errors import UsageError, require_flag

DEFAULT_GAP = 1e-4
DEFAULT_MAX_ITERATIONS = 500
_MIN_GAP = 1e-12  # Rounding, and the 12 digits of a CSV file, hide anything smaller.
_EXPRESSIONS = ("capacity", "alpha", "beta", "fixed_cost", "preload", "select_link")


@dataclass(frozen=True)
class AssignOptions:
    demand: Any = None
    capacity: str | None = None
    alpha: str | None = None
    beta: str | None = None
    fixed_cost: str | None = None
    preload: str | None = None
    gap: float | None = None
    max_iterations: int | None = None
    all_or_nothing: bool = False
    select_link: str | None = None

    def __post_init__(self) -> None:
        for name in _EXPRESSIONS:
            value = getattr(self, name)
            if isinstance(value, Real):
                object.__setattr__(self, name, str(value))
            elif not isinstance(value, str | None):
                raise UsageError(f"--{name.replace('_', '-')} takes an expression or a number, not {quote(value)}.")
        require_flag("--all-or-nothing", self.all_or_nothing)
        if self.demand is None:
            raise UsageError("There are no trips to assign. Give them with --demand FILE.")
        if self.gap is not None and not (isinstance(self.gap, Real) and _MIN_GAP <= self.gap < 1):
            raise UsageError(f"--gap must be at least {_MIN_GAP:g} and below 1, such as 1e-6, not {quote(self.gap)}.")
        if self.max_iterations is not None and not (
            isinstance(self.max_iterations, Integral) and self.max_iterations > 0
        ):
            raise UsageError(f"--max-iterations must be a whole number of 1 or more, not {quote(self.max_iterations)}.")
        if self.all_or_nothing and (self.gap is not None or self.max_iterations is not None):
            raise UsageError("--all-or-nothing loads the trips once, so it takes neither --gap nor --max-iterations.")

    @property
    def target_gap(self) -> float:
        return float(self.gap or DEFAULT_GAP)

    @property
    def iteration_limit(self) -> int:
        return int(self.max_iterations or DEFAULT_MAX_ITERATIONS)
