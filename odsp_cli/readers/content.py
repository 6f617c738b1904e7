"""The bytes of an input, from a file, a pipe or stdin, with any compression taken off."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.core import limits
from odsp_cli.core.wording import byte_size, comma_list, did_you_mean
from odsp_cli.errors import InputError

CHUNK = 1 << 18
ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_MAX_LAYERS = 3
_UNPACKERS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda stream: pa.CompressedInputStream(stream, "zstd"),
    rb"\xfd7zXZ\x00": lzma.open,
}
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    pa.ArrowException,
)
EXPORT_LINKS = (
    "Export its table of links to CSV or Parquet, with a column for each end node (QGIS: Export, Save Features As)."
)


@dataclass(frozen=True)
class Content:
    """An input that can be read more than once."""

    name: str
    path: Path | None  # Of a regular file.
    stored: int  # Its size before any decompression.
    opener: Callable[[], Any]
    packed: bool = False

    @contextmanager
    def _open(self) -> Iterator[Any]:
        try:
            with self.opener() as stream:
                yield stream
        except MemoryError:
            raise
        except _DAMAGE as error:
            if self.packed or not isinstance(error, OSError):
                raise InputError(f"{self.name} is cut off or damaged ({error}). Copy or save it again.") from None
            raise InputError(f"{self.name} cannot be read: {error.strerror or error}.") from None

    @cached_property
    def head(self) -> bytes:
        with self._open() as stream:
            return bytes(stream.read(1 << 14))

    def chunks(self) -> Iterator[bytes]:
        size = 0
        with self._open() as stream:
            while chunk := stream.read(CHUNK):
                size += len(chunk)
                check_bytes(self.name, size, self.stored)
                yield chunk

    def read(self) -> bytes:
        if self.packed:
            return _joined(self.chunks())
        with self._open() as stream:
            return bytes(stream.read())

    def writable(self) -> NDArray[np.uint8]:
        """As `read`, in memory that kernels can use as it is."""
        if self.packed:
            return np.frombuffer(self.read(), np.uint8).copy()
        data = np.empty(self.stored, np.uint8)
        with self._open() as stream:
            return data[: stream.readinto(data.data)]

    @property
    def suffix(self) -> str:
        """The extension, less that of any compression."""
        return Path(re.sub(r"\.(gz|bz2|zstd?|xz|zip)$", "", self.name.lower())).suffix


def _joined(chunks: Iterator[bytes]) -> bytes:
    buffer = io.BytesIO()
    buffer.writelines(chunks)
    return buffer.getvalue()


def check_bytes(name: str, size: int, stored: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise InputError(f"{name} holds more than the limit of {byte_size(limits.MAX_FILE_BYTES)}.")
    if size > max(limits.FREE_EXPANSION_BYTES, limits.MAX_EXPANSION * stored):
        raise InputError(
            f"{name} expands to more than {limits.MAX_EXPANSION} times its size, which is the limit. "
            "If it is sound, save it without compression."
        )


def split_sheet(source: str | os.PathLike[str]) -> tuple[str, str | None]:
    """`book.xlsx#Sheet` as a path and a sheet, unless a file has that very name."""
    name = os.fspath(source)
    if not os.path.exists(name):
        for mark in re.finditer("#", name):
            path = name[: mark.start()]
            if path == "-" or (os.path.exists(path) and not os.path.isdir(path)):
                return path, name[mark.end() :]
    return name, None


def open_content(name: str) -> Content:
    content = _stored(name)
    for _ in range(_MAX_LAYERS):
        inner = _unpacked(content)
        if inner is None:
            return content
        content = inner
    raise InputError(f"{content.name} is an archive inside archives. Unpack it first.")


def _stored(name: str) -> Content:
    if name == "-":
        if sys.stdin is None:
            raise InputError("stdin is closed. Name a file, or pipe one in.")
        return _drained("stdin", sys.stdin.buffer)
    try:
        if os.path.isfile(name):
            size = os.path.getsize(name)
            check_bytes(name, size, size)
            return Content(name, Path(name), size, partial(open, name, "rb"))
        with open(name, "rb") as pipe:
            return _drained(name, pipe)
    except FileNotFoundError:
        raise InputError(f"{name} does not exist.{_missing_hint(name)}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{name} cannot be read: {getattr(error, 'strerror', error)}.") from None


def _missing_hint(name: str) -> str:
    if re.match(r"\w\w+://", name):
        return " odsp reads local files only, so download it first."
    try:
        return did_you_mean(Path(name).name, os.listdir(Path(name).parent)[:2000])
    except OSError:
        return ""


def _drained(name: str, pipe: Any) -> Content:
    buffer = io.BytesIO()
    while chunk := pipe.read(CHUNK):
        if not buffer.tell() and not chunk.strip(b"\0"):
            raise InputError(f"{name} holds zero bytes in place of data.")
        buffer.write(chunk)
        check_bytes(name, buffer.tell(), buffer.tell())
    data = buffer.getvalue()
    return Content(name, None, len(data), lambda: io.BytesIO(data))


def _unpacked(content: Content) -> Content | None:
    if content.head.startswith(ZIP):
        return _zipped_file(content)
    for magic, unpack in _UNPACKERS.items():
        if re.match(magic, content.head):
            return _layer(content, content.read(), unpack)
    return None


def _layer(content: Content, data: bytes, unpack: Callable[[Any], Any]) -> Content:
    return replace(content, opener=lambda: unpack(io.BytesIO(data)), packed=True)


def _zipped_file(content: Content) -> Content | None:
    """The one file in a zip; or None for a workbook, which is a zip too."""
    data = content.read()
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except _DAMAGE as error:
        raise InputError(f"{content.name} is cut off or damaged ({error}). Copy or save it again.") from None
    if "xl/workbook.xml" in names:
        return None
    if "xl/workbook.bin" in names or "mimetype" in names:
        raise InputError(f"{content.name} is a kind of workbook that odsp cannot read. Save it as .xlsx or CSV.")
    files = [name for name in names if not re.search(r"/$|^__MACOSX/|(^|/)\.", name)]
    if any(name.lower().endswith(".shp") for name in files):
        raise InputError(f"{content.name} is a zipped shapefile, which odsp cannot read. {EXPORT_LINKS}")
    if len(files) != 1:
        listing = f" ({comma_list(files, 10)})" if files else ""
        raise InputError(f"{content.name} holds {len(files):,} files{listing}, not one. Unzip it first.")
    return _layer(content, data, lambda stream: zipfile.ZipFile(stream).open(files[0]))
