"""The result of `solve`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, TypeVar

import numpy as np
import pyarrow as pa

from odsp_cli.core import clock, events
from odsp_cli.core.arrays import Floats
from odsp_cli.core.wording import byte_size, comma_list, did_you_mean, quote
from odsp_cli.core.workers import Workers
from odsp_cli.errors import UsageError, require_choice
from odsp_cli.skims import frames
from odsp_cli.skims.options import check_layout
from odsp_cli.skims.plan import make_plan
from odsp_cli.skims.report import PassStatistics, make_report
from odsp_cli.skims.request import Request
from odsp_cli.skims.solver import Solver, new_solver
from odsp_cli.skims.stream import PassCounters, stream
from odsp_cli.writers.blocks import Block
from odsp_cli.writers.files import check_output, is_folder
from odsp_cli.writers.matrix import check_fit, estimate_size, open_matrix
from odsp_cli.writers.options import OutputOptions

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")

_LARGE_OUTPUT = 10**9


class Matrix:
    """A cost matrix. It holds the prepared method, not the costs: each call computes them again."""

    def __init__(self, request: Request) -> None:
        self._request, self._plan = request, request.plan
        self._solver: Solver | None = None
        self._prepare_seconds = 0.0
        self._statistics: PassStatistics | None = None

    @property
    def origins(self) -> list[int] | list[str]:
        """The label of each row; with `pairs`, each pair's origin."""
        return frames.labels(self._plan, 0).to_pylist()

    @property
    def destinations(self) -> list[int] | list[str]:
        """The label of each column; with `pairs`, each pair's destination."""
        return frames.labels(self._plan, 1).to_pylist()

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of origins and destinations; with `pairs`, the number of pairs."""
        plan = self._plan
        return (plan.od.pair_count,) if plan.od.pairs else (len(plan.sources), len(plan.targets))

    @property
    def summary(self) -> dict[str, str]:
        """What was read and how it will be solved, in words that may change between releases."""
        return self._plan.summary_lines

    @property
    def inputs(self) -> list[Path]:
        """The files that were read. No output may replace one."""
        return list(self._request.files)

    @property
    def report(self) -> dict[str, Any]:
        """What `--report` writes, for the latest pass over the matrix. If there was none, it solves the matrix."""
        if self._statistics is None:
            list(self._stream(lambda span, block: None, sparse=True))
        assert self._statistics
        return make_report(self._request, self._statistics)

    def to_numpy(self, skim: str = "cost") -> Floats:
        """Origins × destinations, or one value per listed pair. A value is infinite where unreachable or cut off.

        Args:
            skim: `"cost"`, or the name of a skim.
        """
        layer = self._layer(skim)
        result = frames.allocate(self.shape)
        in_place = self._plan.query.layers == 1 and len(self.shape) == 2

        def keep(span: slice, block: Block) -> None:
            if not in_place:
                result[span] = block.values[layer]

        list(self._stream(keep, new_values=(lambda span: result[None, span]) if in_place else None))
        return result

    def to_pandas(self, skim: str = "cost", *, layout: str | None = None) -> "pd.DataFrame":
        """The matrix with its labels.

        Args:
            skim: For the wide layout: `"cost"`, or the name of a skim.
            layout: `"wide"` has one row per origin. `"long"` has one row per pair, with every skim.
                Default: long with `pairs` or `nearest`, else wide.
        """
        options, listed = self._plan.options, self._plan.od.pairs is not None
        layout = layout or ("long" if listed or options.nearest else "wide")
        require_choice("layout", layout, ("long", "wide"))
        check_layout(OutputOptions(layout=layout), options, listed)
        if layout == "wide":
            return frames.wide(self._plan.header, self.to_numpy(skim))
        self._layer(skim)
        if not options.has_cutoff:
            frames.require_memory(self._plan.od.pair_count * (4 + 2 * len(self._plan.header.layers)))
        return pa.concat_tables(self.tables()).to_pandas()

    def tables(self) -> Iterator[pa.Table]:
        """The long layout as Arrow tables, a few rows of the matrix at a time."""
        return self._stream(lambda span, block: frames.long(self._plan.header, block), sparse=True)

    def blocks(self) -> Iterator[tuple[slice, dict[str, Floats]]]:
        """A few rows at a time: their slice, and their values for `"cost"` and each skim, by name."""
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
        name: str = "cost",
        precision: str = "double",
        append: bool = False,
        resume: bool = False,
        scheduler: str | None = None,
    ) -> None:
        """Solve the matrix and write it, holding only a few rows at a time.

        Args:
            path: A file, a binary stream, or a name that ends in a slash, for a dataset of Parquet parts.
            format: `"csv"`, `"parquet"`, `"omx"` or `"xlsx"`. Default: by the extension, else CSV.
            layout: `"long"` has one row per pair. `"wide"` has one row per origin.
            unreachable: What to write for a pair with no path, or `"drop"` to leave it out. Default: an empty cell.
            decimals: Round to this many decimals. Default: up to 12 significant digits.
            raw_labels: Do not guard CSV labels that a spreadsheet would run as formulas.
            name: The name of the cost's column or matrix.
            precision: `"double"` or `"single"`, for Parquet and OMX.
            append: Add the matrices to an OMX file of the same zones. If there is no such file yet, start it.
            resume: Finish an interrupted dataset.
            scheduler: The address of a Dask cluster on which to compute a dataset's parts.
        """
        plan, header = self._plan, self._plan.header
        output_options = OutputOptions(format, layout, unreachable, decimals, raw_labels, name, precision, append)
        output_options = output_options.for_target(path)
        check_layout(output_options, plan.options, plan.od.pairs is not None)
        require_folder(path, resume, scheduler)
        if output_options.holds_one_matrix and plan.skims and not plan.options.skim:
            # A prepared network gives its skims by default, but this layout has room only for the cost.
            cost_only = Matrix(self._request._replace(plan=make_plan(plan.network, plan.od, plan.options, False)))
            cost_only.write(path, **vars(output_options), resume=resume, scheduler=scheduler)
            self._statistics = cost_only._statistics
            return
        check_output(path, self._request.files)
        kept = len(plan.sources) * min(plan.options.nearest or 0, len(plan.targets))
        output_options.check_layers(output_options.layer_names(header.layers))
        self._check_fit(output_options, kept, is_folder(path))
        size = estimate_size(header, output_options, kept or plan.od.pair_count)
        if size > _LARGE_OUTPUT:
            events.note(f"The output will take {'up to' if plan.options.max_cost else 'about'} {byte_size(size)}.")
        with events.recording(self._request.warnings), self._timed_pass() as counters:
            if isinstance(path, str | PathLike) and is_folder(path):
                from odsp_cli.skims.parts import write_parts

                write_parts(plan, self._get_solver, path, output_options, resume, scheduler, counters)
                return
            with open_matrix(path, header, output_options) as writer, Workers(plan.options.thread_count) as workers:
                sparse = not output_options.needs_rows
                for payload in stream(
                    self._get_solver(), workers, counters, lambda _, block: writer.encode(block), sparse
                ):
                    with counters.busy("write"):
                        writer.write(payload)

    def __repr__(self) -> str:
        size = " x ".join(f"{length:,}" for length in self.shape)
        return f"<odsp Matrix of {size} pairs: {', '.join(self._plan.header.layers)}>"

    def _check_fit(self, output_options: OutputOptions, kept: int, in_parts: bool) -> None:
        plan, header = self._plan, self._plan.header
        if in_parts:  # A part has few rows, but each thread encodes one.
            at_once = min(plan.options.thread_count, len(header.origins), 9)
            check_fit(header._replace(origins=header.origins[:16]), output_options, None, at_once)
        else:
            uncertain = plan.options.max_cost is not None or output_options.drops_unreachable
            check_fit(header, output_options, None if uncertain else kept or plan.od.pair_count)

    def _layer(self, name: str) -> int:
        layers = self._plan.header.layers
        if name not in layers:
            raise UsageError(
                f"The matrix has no skim {quote(name)}.{did_you_mean(name, layers)} It has: {comma_list(layers)}."
            )
        return layers.index(name)

    def _get_solver(self) -> Solver:
        if self._solver is None:
            started = clock.now()
            with Workers(self._plan.options.thread_count) as workers:
                self._solver = new_solver(self._plan, workers)
            self._prepare_seconds = clock.now() - started
        return self._solver

    @contextmanager
    def _timed_pass(self) -> Iterator[PassCounters]:
        counters, started = PassCounters(), clock.now() - self._prepare_seconds
        yield counters
        seconds = clock.now() - started - self._prepare_seconds
        remark = self._solver.remark if self._solver else ""
        self._statistics = PassStatistics(
            counters.counts, self._prepare_seconds, seconds, seconds * counters.writing_share, remark
        )

    def _stream(
        self,
        encode: Callable[[slice, Block], T],
        sparse: bool = False,
        new_values: Callable[[slice], np.ndarray] | None = None,
    ) -> Iterator[T]:
        with self._timed_pass() as counters, Workers(self._plan.options.thread_count) as workers:
            yield from stream(self._get_solver(), workers, counters, encode, sparse, new_values)


def require_folder(target: Any, resume: bool, scheduler: str | None) -> None:
    if (resume or scheduler) and not is_folder(target):
        option = "--resume" if resume else "--scheduler"
        raise UsageError(f"{option} works on a dataset in parts, so it needs a folder: -o DIR/, with the slash.")
