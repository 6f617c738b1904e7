"""Write a matrix block by block, in the format that the output options select."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Protocol

import pyarrow as pa
import pyarrow.compute as pc

from odsp_cli.writers.blocks import Block, MatrixHeader
from odsp_cli.writers.files import Target, atomic_output
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.sinks import text_output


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
    options.check_layers(header.layers)
    writer: MatrixWriter
    with ExitStack() as stack:
        if options.format == "csv":
            from odsp_cli.writers.text import CsvMatrixWriter

            writer = CsvMatrixWriter(stack.enter_context(text_output(target)), header, options)
        elif options.format == "parquet":
            from odsp_cli.writers.parquet import parquet_matrix

            writer = stack.enter_context(parquet_matrix(stack.enter_context(atomic_output(target)), header, options))
        else:
            from odsp_cli.writers.omx import omx_matrix

            writer = stack.enter_context(omx_matrix(stack.enter_context(atomic_output(target)), header, options))
        yield writer
        writer.finish()


def estimate_size(header: MatrixHeader, options: OutputOptions, pairs: int) -> int:
    """Estimate the output's size, ignoring CSV compression. Costs with few digits take less."""
    layers, long = len(header.layers), options.layout == "long"
    if options.format == "omx":
        return 6 * layers * pairs
    if options.format == "parquet":
        return (8 * layers + (1 if long else 0)) * pairs
    number = 12 if options.decimals is None else options.decimals + 5
    labels = _mean_width(header.origins) + _mean_width(header.destinations) + 2 if long else 0
    return round((number * layers + labels) * pairs)


def _mean_width(labels: pa.Array) -> float:
    return pc.mean(pc.binary_length(labels.cast(pa.string()))).as_py() or 0.0
