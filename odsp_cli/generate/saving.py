"""Generated networks, node tables and zone lists as files."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.arrays import spans
from odsp_cli.errors import UsageError
from odsp_cli.writers.files import COMPRESSORS, Target, is_folder, replacing
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.tables import table_style, write_tables

_ROWS_PER_PIECE = 1 << 16
_OTHER_NETWORKS = re.compile(r"\.(tntp|odsp|xlsx|omx|graphml\.\w+)$")


class Output(NamedTuple):
    target: Target
    format: str

    @classmethod
    def table(cls, target: Target, format: str | None = None) -> "Output":
        return cls(target, str(table_style(target, OutputOptions(format=format)).format))

    @classmethod
    def network(cls, target: Target, format: str | None = None) -> "Output":
        name = Path(target).name.lower() if isinstance(target, str | os.PathLike) else ""
        if format == "graphml" or (format is None and name.endswith(".graphml")):
            if is_folder(target) or name.endswith(COMPRESSORS):
                raise UsageError(f"{target}: GraphML is written as one plain file. Name a .graphml file.")
            return cls(target, "graphml")
        if format is None and _OTHER_NETWORKS.search(name):
            raise UsageError(f"{target}: a network is generated as .csv, .csv.gz, .parquet or .graphml.")
        return cls.table(target, format)


def save_table(output: Output, table: pa.Table) -> None:
    write_tables(output.target, table.schema, _pieces(table), OutputOptions(format=output.format))


def save_network(output: Output, links: pa.Table, nodes: pa.Table) -> None:
    """A link table holds no `nodes`; GraphML holds both."""
    if output.format != "graphml":
        save_table(output, links)
        return
    with replacing(output.target) as file:
        for text in _graphml(links, nodes):
            file.write(text.encode())


def _pieces(table: pa.Table) -> Iterator[pa.Table]:
    with events.task("Writing", len(table)) as advance:
        for span in spans(len(table), _ROWS_PER_PIECE):
            yield table[span]
            advance(span.stop - span.start)


def _graphml(links: pa.Table, nodes: pa.Table) -> Iterator[str]:
    """Streamed, as NetworkX would need a kilobyte a link. Generated names and values need no escaping."""
    elements = (("node", 'id="{}"', nodes, 1), ("edge", 'source="{}" target="{}"', links, 2))
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    for tag, _, table, ids in elements:
        for field in list(table.schema)[ids:]:
            kind = "double" if pa.types.is_floating(field.type) else "string"
            yield f'<key id="{field.name}" for="{tag}" attr.name="{field.name}" attr.type="{kind}"/>\n'
    yield '<graph edgedefault="directed">\n'
    for tag, attributes, table, ids in elements:
        data = "".join(f'<data key="{name}">{{}}</data>' for name in table.column_names[ids:])
        line = f"<{tag} {attributes}>{data}</{tag}>\n"
        for piece in _pieces(table):
            yield "".join(map(line.format, *(column.to_pylist() for column in piece.columns)))
    yield "</graph>\n</graphml>\n"
