"""Open any matrix: a file, a folder of Parquet parts, or a table in memory."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from odsp_cli.core import events
from odsp_cli.core.wording import quote
from odsp_cli.errors import InputError, UsageError
from odsp_cli.readers.content import Content, open_content, split_sheet
from odsp_cli.readers.formats import detect_format
from odsp_cli.readers.matrices.plain_csv import read_text_matrix
from odsp_cli.readers.matrices.stored import MatrixRequest, StoredMatrix
from odsp_cli.readers.matrices.tables import read_object_matrix, read_table_matrix
from odsp_cli.readers.matrices.tntp import read_tntp_trips
from odsp_cli.readers.matrices.visum import is_visum_matrix, read_visum_matrix
from odsp_cli.readers.tables.read import content_table, is_folder, is_path


def open_matrix_source(source: Any, request: MatrixRequest) -> StoredMatrix:
    """Open a matrix. `FILE#NAME` picks a matrix or a sheet; a second `#` an OMX lookup, or the sheet's column."""
    if not is_path(source):
        return read_object_matrix(source, request)
    path, suffix = split_matrix_name(source)
    if is_folder(path):
        from odsp_cli.readers.matrices.parquet import read_folder_matrix

        stored = read_folder_matrix(path, _named(request, path, suffix))
    else:
        stored = _open_file(open_content(path), request, suffix)
    if stored.matrix is None and suffix and stored.kind != "xlsx":
        raise InputError(f"{stored.name} holds one matrix, with no name. Leave out {quote(f'#{suffix}')}.")
    if stored.matrix is None and request.matrix is not None:
        events.warn(f"{stored.name} holds one matrix, with no name. It is taken to be {request.matrix}.")
    return stored


def split_matrix_name(source: str | os.PathLike[str]) -> tuple[str, str | None]:
    """Split `FILE#NAME` or `FOLDER#NAME`, unless something has exactly that name."""
    path, suffix = split_sheet(source)
    folder, mark, name = path.rpartition("#")
    return (folder, name) if mark and not os.path.exists(path) and is_folder(folder) else (path, suffix)


def matrix_paths(*sources: Any) -> list[Path]:
    """The files and folders that these matrices are read from."""
    return [Path(split_matrix_name(source)[0]) for source in sources if is_path(source) and source != "-"]


def _named(request: MatrixRequest, path: str, name: str | None) -> MatrixRequest:
    if name and request.matrix not in (None, name):
        raise UsageError(f"{path}#{name} names one matrix, and {request.option} another. Leave one out.")
    return replace(request, matrix=name or request.matrix)


def _open_file(content: Content, request: MatrixRequest, suffix: str | None) -> StoredMatrix:
    first, _, second = (suffix or "").partition("#")
    if content.head.startswith(b"\x89HDF"):
        from odsp_cli.readers.matrices.omx import read_omx

        return read_omx(content, _named(request, content.name, first), second or None)
    if is_visum_matrix(content):
        return read_visum_matrix(content, request)
    kind = detect_format(content, request.file_options)
    if kind == "xlsx":
        table = content_table(content, kind, replace(request.file_options, sheet=first or None))
        return read_table_matrix(StoredMatrix(table.name, kind), table, _named(request, table.name, second))
    request = _named(request, content.name, suffix)
    if kind == "parquet":
        from odsp_cli.readers.matrices.parquet import read_parquet_matrix

        return read_parquet_matrix(content, request)
    if kind == "tntp" and b"NUMBER OF LINKS" not in content.head.upper():
        return read_tntp_trips(content, request)
    if kind != "csv":
        raise InputError(f"{content.name} is a network, not a matrix. Check the order of the files.")
    return read_text_matrix(content, request)
