"""A matrix, block by block, in whichever format its style names."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Protocol

import pyarrow as pa
import pyarrow.compute as pc

from odsp_cli.writers.blocks import Block, MatrixHeader
from odsp_cli.writers.files import Target, replacing
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.sinks import text_output


class MatrixWriter(Protocol):
    def encode(self, block: Block) -> Any:
        """The heavy part of writing a block. Any thread may call it, in any order."""

    def write(self, payload: Any) -> None:
        """Take what `encode` gave, in the blocks' order, on one thread."""

    def finish(self) -> None:
        """Called by `open_matrix` after the last block."""


@contextmanager
def open_matrix(target: Target, header: MatrixHeader, style: OutputOptions) -> Iterator[MatrixWriter]:
    style = style.for_target(target)
    style.check_layers(header.layers)
    writer: MatrixWriter
    with ExitStack() as stack:
        if style.format == "csv":
            from odsp_cli.writers.text import CsvMatrix

            writer = CsvMatrix(stack.enter_context(text_output(target)), header, style)
        elif style.format == "parquet":
            from odsp_cli.writers.parquet import parquet_matrix

            writer = stack.enter_context(parquet_matrix(stack.enter_context(replacing(target)), header, style))
        else:
            from odsp_cli.writers.omx import omx_matrix

            writer = stack.enter_context(omx_matrix(stack.enter_context(replacing(target)), header, style))
        yield writer
        writer.finish()


def estimated_bytes(header: MatrixHeader, style: OutputOptions, pairs: int) -> int:
    """Roughly the output's size, before any compression of CSV. Costs with few digits take less."""
    layers, long = len(header.layers), style.layout == "long"
    if style.format == "omx":
        return 6 * layers * pairs
    if style.format == "parquet":
        return (8 * layers + (1 if long else 0)) * pairs
    number = 12 if style.decimals is None else style.decimals + 5
    labels = _mean_width(header.origins) + _mean_width(header.destinations) + 2 if long else 0
    return round((number * layers + labels) * pairs)


def _mean_width(labels: pa.Array) -> float:
    return pc.mean(pc.binary_length(labels.cast(pa.string()))).as_py() or 0.0
