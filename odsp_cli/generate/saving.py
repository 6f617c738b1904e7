"""Save generated networks, node tables and zone lists."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.arrays import spans
from odsp_cli.errors import UsageError
from odsp_cli.writers.files import COMPRESSORS, Target, atomic_output, is_folder
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.tables import table_options, write_tables

_ROWS_PER_BATCH = 1 << 16
_UNSUPPORTED_FORMATS = re.compile(r"\.(tntp|odsp|xlsx|omx|graphml\.\w+)$")


class OutputFile(NamedTuple):
    target: Target
    format: str

    @classmethod
    def table(cls, target: Target, format: str | None = None) -> "OutputFile":
        return cls(target, str(table_options(target, OutputOptions(format=format)).format))

    @classmethod
    def network(cls, target: Target, format: str | None = None) -> "OutputFile":
        name = Path(target).name.lower() if isinstance(target, str | os.PathLike) else ""
        if format == "graphml" or (format is None and name.endswith(".graphml")):
            if is_folder(target) or name.endswith(COMPRESSORS):
                raise UsageError(f"{target}: GraphML is written as one plain file. Name a .graphml file.")
            return cls(target, "graphml")
        if format is None and _UNSUPPORTED_FORMATS.search(name):
            raise UsageError(f"{target}: a generated network must be saved as .csv, .csv.gz, .parquet or .graphml.")
        return cls.table(target, format)


def save_table(output: OutputFile, table: pa.Table) -> None:
    write_tables(output.target, table.schema, _batches(table), OutputOptions(format=output.format))


def save_network(output: OutputFile, links: pa.Table, nodes: pa.Table) -> None:
    """Save the links. `nodes` is used only for GraphML, which holds both."""
    if output.format != "graphml":
        save_table(output, links)
        return
    with atomic_output(output.target) as file:
        for text in _graphml(links, nodes):
            file.write(text.encode())


def _batches(table: pa.Table) -> Iterator[pa.Table]:
    with events.task("Writing", len(table)) as advance:
        for span in spans(len(table), _ROWS_PER_BATCH):
            yield table[span]
            advance(span.stop - span.start)


def _graphml(links: pa.Table, nodes: pa.Table) -> Iterator[str]:
    """Yield GraphML text. NetworkX would need a kilobyte per link. Generated names and values need no escaping."""
    elements = (("node", 'id="{}"', nodes, 1), ("edge", 'source="{}" target="{}"', links, 2))
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    for tag, _, table, id_columns in elements:
        for field in list(table.schema)[id_columns:]:
            kind = "double" if pa.types.is_floating(field.type) else "string"
            yield f'<key id="{field.name}" for="{tag}" attr.name="{field.name}" attr.type="{kind}"/>\n'
    yield '<graph edgedefault="directed">\n'
    for tag, attributes, table, id_columns in elements:
        data = "".join(f'<data key="{name}">{{}}</data>' for name in table.column_names[id_columns:])
        line = f"<{tag} {attributes}>{data}</{tag}>\n"
        for batch in _batches(table):
            yield "".join(map(line.format, *(column.to_pylist() for column in batch.columns)))
    yield "</graph>\n</graphml>\n"
