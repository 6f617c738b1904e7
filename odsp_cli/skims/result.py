"""`solve`, and the matrix that it returns."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from typing import TYPE_CHECKING, Any, BinaryIO, TypeVar

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats
from odsp_cli.core.wording import byte_size, comma_list, did_you_mean, quote
from odsp_cli.core.workers import Workers
from odsp_cli.errors import UsageError, require_choice
from odsp_cli.skims import frames
from odsp_cli.skims.options import SolveOptions, require_fitting_style, skim_requests
from odsp_cli.skims.plan import make_plan
from odsp_cli.skims.report import Outcome, make_report
from odsp_cli.skims.request import Request, read_request
from odsp_cli.skims.solver import Solver, new_solver
from odsp_cli.skims.stream import Tally, stream
from odsp_cli.writers.blocks import Block
from odsp_cli.writers.files import check_output, is_folder
from odsp_cli.writers.matrix import estimated_bytes, open_matrix
from odsp_cli.writers.options import OutputOptions
from odsp_cli.zones.od_set import ZoneOptions

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")

_LARGE_OUTPUT = 10**9


def solve(
    network: Any,
    origins: Any = None,
    destinations: Any = None,
    *,
    pairs: Any = None,
    id_col: str | None = None,
    node_col: str | None = None,
    block_centroids: bool | None = None,
    max_snap: float | None = None,
    skim: str | Sequence[str] = (),
    access_cost: float = 0.0,
    intrazonal: float = 0.0,
    max_cost: float | None = None,
    nearest: int | None = None,
    method: str = "auto",
    tree_size: int | None = None,
    active_arcs: int | None = None,
    threads: int | None = None,
    verify: int = 0,
    encoding: str | None = None,
    decimal_mark: str | None = None,
) -> "Matrix":
    """The costs from each origin to each destination. The keywords are the options of `odsp solve`.

    Zone lists and pairs are paths, tables, or sequences of node ids. They are read and checked here; the costs
    are computed when the matrix is asked for them.
    """
    options = SolveOptions(
        skim_requests(skim), access_cost, intrazonal, max_cost, nearest, method, tree_size, active_arcs, threads, verify
    )
    zone_options = ZoneOptions(
        origins, destinations, pairs, id_col, node_col, max_snap, block_centroids, encoding, decimal_mark
    )
    return Matrix(read_request(network, zone_options, options))


class Matrix:
    """The answer to `solve`. It holds the prepared method, not the costs: each call computes them afresh."""

    def __init__(self, request: Request) -> None:
        self._request, self._plan = request, request.plan
        self._solver: Solver | None = None
        self._preparation = 0.0
        self._outcome: Outcome | None = None

    @property
    def origins(self) -> list[int] | list[str]:
        """The label of each row; with `pairs`, each pair's origin."""
        return frames.labels(self._plan, 0).to_pylist()

    @property
    def destinations(self) -> list[int] | list[str]:
        return frames.labels(self._plan, 1).to_pylist()

    @property
    def shape(self) -> tuple[int, ...]:
        plan = self._plan
        return (plan.od.pair_count,) if plan.od.pairs else (len(plan.sources), len(plan.targets))

    @property
    def report(self) -> dict[str, Any]:
        """What `--report` writes, for the latest call that went through the matrix. It makes one if need be."""
        if self._outcome is None:
            list(self._stream(lambda span, block: None, thin=True))
        assert self._outcome
        return make_report(self._request, self._outcome)

    def to_numpy(self, skim: str = "cost") -> Floats:
        """Origins × destinations, or a value for each listed pair. Infinite where unreachable or cut off."""
        layer = self._layer(skim)
        result = frames.allocate(self.shape)
        in_place = self._plan.query.layers == 1 and len(self.shape) == 2

        def keep(span: slice, block: Block) -> None:
            if not in_place:
                result[span] = block.values[layer]

        list(self._stream(keep, new_values=(lambda span: result[None, span]) if in_place else None))
        return result

    def to_pandas(self, skim: str = "cost", *, layout: str | None = None) -> "pd.DataFrame":
        """Labelled: one skim in the wide layout, or all in the long one, the default with `pairs` or `nearest`."""
        options, listed = self._plan.options, self._plan.od.pairs is not None
        layout = layout or ("long" if listed or options.nearest else "wide")
        require_choice("layout", layout, ("long", "wide"))
        require_fitting_style(OutputOptions(layout=layout), options, listed)
        if layout == "wide":
            return frames.wide(self._plan.header, self.to_numpy(skim))
        self._layer(skim)
        if not options.cuts_off:
            frames.require_memory(self._plan.od.pair_count * (4 + 2 * len(self._plan.header.layers)))
        return frames.long(self._plan.header, self._stream(lambda span, block: block, thin=True))

    def blocks(self) -> Iterator[tuple[slice, dict[str, Floats]]]:
        """The matrix in flat memory: a slice of the rows, and those rows of `"cost"` and each skim, by name."""
        names = self._plan.header.layers
        return self._stream(lambda span, block: (span, dict(zip(names, block.values, strict=True))))

    def write(
        self,
        path: str | PathLike[str] | BinaryIO,
        *,
        format: str | None = None,
        layout: str = "long",
        unreachable: float | str | None = None,
        decimals: int | None = None,
        raw_labels: bool = False,
        resume: bool = False,
        scheduler: str | None = None,
    ) -> None:
        """Write a file, an open binary stream, or a dataset if the name ends in a slash."""
        plan, header = self._plan, self._plan.header
        style = OutputOptions(format, layout, unreachable, decimals, raw_labels).for_target(path)
        require_fitting_style(style, plan.options, plan.od.pairs is not None)
        require_folder(path, resume, scheduler)
        if layout == "wide" and style.format != "omx" and plan.skims and not plan.options.skim:
            # A prepared network offers its skims unasked, and this layout has room for the cost only.
            alone = Matrix(self._request._replace(plan=make_plan(plan.network, plan.od, plan.options, False)))
            alone.write(path, **vars(style), resume=resume, scheduler=scheduler)
            self._outcome = alone._outcome
            return
        check_output(path, self._request.files)
        kept = len(plan.sources) * min(plan.options.nearest or 0, len(plan.targets))
        size = estimated_bytes(header, style, kept or plan.od.pair_count)
        if size > _LARGE_OUTPUT:
            events.note(f"The output will take {'up to' if plan.options.max_cost else 'about'} {byte_size(size)}.")
        with events.recording(self._request.warnings), self._pass() as tally:
            if isinstance(path, str | PathLike) and is_folder(path):
                from odsp_cli.skims.parts import write_parts

                write_parts(plan, self._prepared, path, style, resume, scheduler, tally)
                return
            with open_matrix(path, header, style) as writer, Workers(plan.options.thread_count) as workers:
                thin = not style.needs_rows
                for payload in stream(self._prepared(), workers, tally, lambda _, block: writer.encode(block), thin):
                    with tally.busy("write"):
                        writer.write(payload)

    def __repr__(self) -> str:
        size = " x ".join(f"{length:,}" for length in self.shape)
        return f"<odsp Matrix of {size} pairs: {', '.join(self._plan.header.layers)}>"

    def _layer(self, name: str) -> int:
        layers = self._plan.header.layers
        if name not in layers:
            raise UsageError(
                f"The matrix has no skim {quote(name)}.{did_you_mean(name, layers)} It has: {comma_list(layers)}."
            )
        return layers.index(name)

    def _prepared(self) -> Solver:
        if self._solver is None:
            started = time.perf_counter()
            with Workers(self._plan.options.thread_count) as workers:
                self._solver = new_solver(self._plan, workers)
            self._preparation = time.perf_counter() - started
        return self._solver

    @contextmanager
    def _pass(self) -> Iterator[Tally]:
        tally, started = Tally(), time.perf_counter() - self._preparation
        yield tally
        seconds = time.perf_counter() - started - self._preparation
        remark = self._solver.remark if self._solver else ""
        self._outcome = Outcome(tally.counts, self._preparation, seconds, seconds * tally.writing_share, remark)

    def _stream(
        self,
        encode: Callable[[slice, Block], T],
        thin: bool = False,
        new_values: Callable[[slice], np.ndarray] | None = None,
    ) -> Iterator[T]:
        with self._pass() as tally, Workers(self._plan.options.thread_count) as workers:
            yield from stream(self._prepared(), workers, tally, encode, thin, new_values)


def require_folder(target: Any, resume: bool, scheduler: str | None) -> None:
    if (resume or scheduler) and not is_folder(target):
        option = "--resume" if resume else "--scheduler"
        raise UsageError(f"{option} works on a dataset in parts, so it needs a folder: -o DIR/, with the slash.")
