"""Read Parquet, from one file or from a folder of parts."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc

from odsp_cli.core import limits
from odsp_cli.core.arrow import arrow_owned, single_chunk, text_scalar
from odsp_cli.core.wording import byte_size, comma_list, quote
from odsp_cli.errors import InputError
from odsp_cli.readers.content import Content, check_bytes, open_content
from odsp_cli.readers.tables.cells import as_basic_type
from odsp_cli.readers.tables.geoarrow import with_arrow_geometry
from odsp_cli.readers.tables.objects import range_index
from odsp_cli.readers.tables.table import Table, check_size


class _ParquetPart(NamedTuple):
    name: str
    file: Any
    partition: dict[str, str | None]  # From Hive-style folders named `column=value`.
    index_columns: dict[str, pa.Array]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.index_columns, *self.file.schema_arrow.names, *self.partition]))

    def column(self, column: str) -> pa.ChunkedArray:
        if column in self.index_columns:
            return pa.chunked_array([self.index_columns[column]])
        with _translate_errors(self.name):
            if column not in self.file.schema_arrow.names:
                return pa.chunked_array([pa.repeat(text_scalar(self.partition[column]), self.file.metadata.num_rows)])
            table = self.file.read(columns=[column])
            table.validate(full=True)
            if table.column_names.count(column) != 1 or len(table) != self.file.metadata.num_rows:
                raise ValueError(f"the column {quote(column)} is repeated, or has the wrong length")
            return table[column]


@contextmanager
def _translate_errors(name: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        reason = str(error).strip().split("\n")[0].split(". ")[0]
        raise InputError(f"{name} is cut off, damaged or not Parquet ({reason}). Copy or save it again.") from None


def _open_part(content: Content, partition: dict[str, str | None]) -> _ParquetPart:
    import pyarrow.parquet as pq

    buffer = arrow_owned(content.read())
    with _translate_errors(content.name):
        file = pq.ParquetFile(pa.BufferReader(buffer))
        metadata = file.metadata
        check_size(content.name, metadata.num_rows, metadata.num_columns)
        groups = [metadata.row_group(at) for at in range(metadata.num_row_groups)]
        if metadata.num_rows != sum(group.num_rows for group in groups) or metadata.num_rows < 0:
            raise ValueError("its row counts disagree")
        check_bytes(content.name, sum(group.total_byte_size for group in groups), content.stored_size)
        # Keep strings dictionary-encoded, so that their total size can be checked before they are expanded.
        texts = [column.path for column in file.schema if column.physical_type == "BYTE_ARRAY"]
        file = pq.ParquetFile(pa.BufferReader(buffer), read_dictionary=texts)
        return _ParquetPart(content.name, file, partition, range_index(file.schema_arrow, metadata.num_rows))


def _check_expanded_size(name: str, column: str, pieces: list[pa.Array]) -> None:
    size = 0
    for piece in pieces:
        if pa.types.is_dictionary(piece.type) and piece.type.value_type in (pa.string(), pa.binary()):
            size += pc.sum(pc.binary_length(piece.dictionary).take(piece.indices)).as_py() or 0
    if size > limits.MAX_COLUMN_BYTES:
        limit = byte_size(limits.MAX_COLUMN_BYTES)
        raise InputError(f"{name}, column {quote(column)}, is larger than the limit of {limit}.")


def _concat_column(name: str, parts: Sequence[_ParquetPart], column: str) -> pa.Array | pa.ChunkedArray:
    chunks = [part.column(column) for part in parts]
    pieces = [piece for chunk in chunks for piece in chunk.chunks]
    _check_expanded_size(name, column, pieces)
    with _translate_errors(name):
        pieces = [as_basic_type(piece) for piece in pieces or [single_chunk(chunks[0])]]
        if len({piece.type for piece in pieces}) > 1:
            pieces = [piece.cast(pa.string()) for piece in pieces]
        return pa.chunked_array(pieces)


def _table(name: str, parts: Sequence[_ParquetPart]) -> Table:
    with _translate_errors(name):
        header = parts[0].columns
        for part in parts[1:]:
            if unshared := set(header) ^ set(part.columns):
                raise InputError(
                    f"{parts[0].name} and {part.name} are not parts of one table: "
                    f"only one has {comma_list(sorted(unshared))}. "
                    "Name one file, or keep only the parts in the folder."
                )
    lengths = [part.file.metadata.num_rows for part in parts]

    def place(row: int) -> str:
        at = 0
        while row >= lengths[at]:
            row, at = row - lengths[at], at + 1
        return f"row {row + 1}" + (f" of {Path(parts[at].name).name}" if len(parts) > 1 else "")

    def raw_column(column: str) -> pa.ChunkedArray:
        pieces = [piece for part in parts for piece in part.column(column).chunks]
        _check_expanded_size(name, column, pieces)
        with _translate_errors(name):
            pieces = [piece.dictionary_decode() if pa.types.is_dictionary(piece.type) else piece for piece in pieces]
            return pa.chunked_array(pieces, None if pieces else pa.binary())

    table = Table(name, header, sum(lengths), lambda at: [_concat_column(name, parts, header[i]) for i in at], place)
    return with_arrow_geometry(table, parts[0].file.schema_arrow, raw_column)


def read_parquet(content: Content) -> Table:
    return _table(content.name, [_open_part(content, {})])


def parquet_parts(folder: str) -> list[Path]:
    """List the Parquet files in a folder and its `column=value` subfolders, in natural order."""
    paths = []
    for parent, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if "=" in name]
        paths += [Path(parent, name) for name in files if re.fullmatch(r"(?i)[^._].*\.(parquet|parq|pq)", name)]
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.as_posix()))


def read_parquet_folder(folder: str, paths: Sequence[Path]) -> Table:
    parts = []
    for path in paths:
        settings = [unquote(name).partition("=") for name in path.relative_to(folder).parts[:-1]]
        partition = {name: None if value == "__HIVE_DEFAULT_PARTITION__" else value for name, _, value in settings}
        parts.append(_open_part(open_content(str(path)), partition))
    return _table(folder, parts)
