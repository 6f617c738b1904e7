"""The options of a solve, and the combinations that have no meaning."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

from odsp_cli.core.wording import quote
from odsp_cli.core.workers import usable_cores
from odsp_cli.engine.choice import METHODS
from odsp_cli.errors import UsageError, require_choice, require_non_negative
from odsp_cli.writers.options import OutputOptions

_MAX_THREADS = 1024


@dataclass(frozen=True)
class SolveOptions:
    skim: tuple[str, ...] = ()
    access_cost: float = 0.0
    intrazonal: float = 0.0
    max_cost: float | None = None
    nearest: int | None = None
    method: str = "auto"
    tree_size: int | None = None
    active_arcs: int | None = None
    threads: int | None = None
    verify: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "skim", _skim_requests(self.skim))
        require_choice("--method", self.method, ("auto", *METHODS))
        for name in ("nearest", "tree_size", "active_arcs", "threads", "verify"):
            count, minimum = getattr(self, name), int(name != "verify")
            if count is not None and not (isinstance(count, Integral) and int(count) >= minimum):
                raise UsageError(f"{_flag(name)} must be a whole number of {minimum} or more, not {quote(count)}.")
        require_non_negative("--access-cost", self.access_cost)
        require_non_negative("--intrazonal", self.intrazonal)
        require_non_negative("--max-cost", self.max_cost, finite=False)
        if self.sets_tree_sizes and self.method in ("dijkstra", "hierarchy"):
            raise UsageError(
                f"--tree-size and --active-arcs are for bidirectional and rounds. {self.method} grows no such trees."
            )

    @property
    def sets_tree_sizes(self) -> bool:
        return bool(self.tree_size or self.active_arcs)

    @property
    def has_cutoff(self) -> bool:
        return self.max_cost is not None or self.nearest is not None

    @property
    def thread_count(self) -> int:
        return min(int(self.threads or usable_cores()), _MAX_THREADS)


def _skim_requests(skim: str | Sequence[str] | None) -> tuple[str, ...]:
    if isinstance(skim, Mapping):
        return tuple(f"{name}={expression}" for name, expression in skim.items())
    return (skim,) if isinstance(skim, str) else tuple(map(str, () if skim is None else skim))


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_layout(output: OutputOptions, options: SolveOptions, listed_pairs: bool) -> None:
    """Refuse an output whose layout cannot hold the result of these options."""
    if output.needs_rows and (listed_pairs or options.nearest):
        option, form = "--pairs" if listed_pairs else "--nearest", "OMX" if output.format == "omx" else "--layout wide"
        raise UsageError(f"{option} gives a list of pairs, and {form} holds whole rows. Write long CSV or Parquet.")
    if options.has_cutoff and output.unreachable not in (None, "drop") and not output.needs_rows:
        raise UsageError(
            "--max-cost and --nearest leave pairs with no path out of the long layout, "
            "so --unreachable has no cell to fill."
        )
