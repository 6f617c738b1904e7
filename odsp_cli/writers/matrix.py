"""Write a matrix block by block, in the format that the output options select."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Protocol

import pyarrow as pa
import pyarrow.compute as pc

from odsp_cli.core import events
from odsp_cli.core.memory import usable_memory
from odsp_cli.core.wording import byte_size, plural
from odsp_cli.errors import OutputError
from odsp_cli.writers.blocks import Block, MatrixHeader
from odsp_cli.writers.files import ABSENT, Target, atomic_output
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.sinks import text_output

_ALWAYS_FITS = 100_000_000  # Bytes.
_SOLVER_BYTES = 500_000_000  # What the compiler, the kernels and the threads have yet to take.


class MatrixWriter(Protocol):
    def encode(self, block: Block) -> Any:
        """Do the expensive part of writing a block. May be called from any thread, in any order."""

    def write(self, payload: Any) -> None:
        """Write a result of `encode`. Must be called from one thread, in block order."""

    def finish(self) -> None:
        """Called by `open_matrix` after the last block."""


@contextmanager
def open_matrix(target: Target, header: MatrixHeader, options: OutputOptions) -> Iterator[MatrixWriter]:
    options = options.for_target(target)
    header = header._replace(layers=options.layer_names(header.layers))
    options.check_layers(header.layers)
    writer: MatrixWriter
    with ExitStack() as stack:
        if options.format == "csv":
            from odsp_cli.writers.text import CsvMatrixWriter

            writer = CsvMatrixWriter(stack.enter_context(text_output(target)), header, options)
        elif options.format == "parquet":
            from odsp_cli.writers.parquet import parquet_matrix

            writer = stack.enter_context(parquet_matrix(stack.enter_context(atomic_output(target)), header, options))
        elif options.format == "xlsx":
            from odsp_cli.writers.xlsx import xlsx_matrix

            writer = stack.enter_context(xlsx_matrix(target, header, options))
        elif options.append and isinstance(target, str | os.PathLike) and os.path.exists(target):
            from odsp_cli.writers.omx_append import appended_omx_matrix

            writer = stack.enter_context(appended_omx_matrix(os.fspath(target), header, options))
        else:
            from odsp_cli.writers.omx import omx_matrix

            if options.append:
                events.note(f"{target} does not exist yet, so --append starts it.")
            output = atomic_output(target, unchanged=ABSENT if options.append else None)
            writer = stack.enter_context(omx_matrix(stack.enter_context(output), header, options))
        yield writer
        writer.finish()


def check_fit(header: MatrixHeader, options: OutputOptions, pairs: int | None, files_at_once: int = 1) -> None:
    """Refuse a matrix that is too large for its format. `pairs` is None if their number is not known beforehand."""
    rows, columns = len(header.origins), len(header.destinations)
    if options.format == "xlsx":
        from odsp_cli.writers.xlsx import check_sheet_size

        if options.layout == "wide":
            check_sheet_size(rows, columns + 1, len(header.layers))
        elif pairs is not None:
            check_sheet_size(pairs, 2 + len(header.layers))
    elif options.format == "parquet" and options.layout == "wide":
        from odsp_cli.writers.parquet import wide_memory

        needed = files_at_once * wide_memory(rows, columns)
        if needed > _ALWAYS_FITS and needed + _SOLVER_BYTES > (free := usable_memory()):
            raise OutputError(
                f"Wide Parquet with {plural(columns, 'column')} needs about {byte_size(needed + _SOLVER_BYTES)} of "
                f"memory, and {byte_size(free)} is free. Use --layout long, wide CSV or OMX, which need very little."
            )


def estimate_size(header: MatrixHeader, options: OutputOptions, pairs: int) -> int:
    """Estimate the output's size, ignoring CSV compression. Costs with few digits take less."""
    layers, long = len(header.layers), options.layout == "long"
    width = 4 if options.precision == "single" else 8
    if options.format == "omx":
        return 3 * width // 4 * layers * pairs
    if options.format == "parquet":
        return (width * layers + (1 if long else 0)) * pairs
    number = 12 if options.decimals is None else options.decimals + 5
    labels = _mean_width(header.origins) + _mean_width(header.destinations) + 2 if long else 0
    return round((number * layers + labels) * pairs)


def _mean_width(labels: pa.Array) -> float:
    return pc.mean(pc.binary_length(labels.cast(pa.string()))).as_py() or 0.0
