"""Open an input (a file, a pipe or stdin) and decompress it transparently."""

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
from odsp_cli.core.wording import byte_size, did_you_mean
from odsp_cli.errors import InputError

CHUNK_BYTES = 1 << 18
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_MAX_NESTING = 3
_MODEL_FILES = ("base.211", "project_database.sqlite")  # In a zip, Emme's or AequilibraE's stands for the whole.
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda stream: pa.CompressedInputStream(stream, "zstd"),
    rb"\xfd7zXZ\x00": lzma.open,
}
_READ_ERRORS = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    pa.ArrowException,
)
_GIS_FILE = re.compile(r"(?i)\.(gpkg|geojson|fgb)$")


@dataclass(frozen=True)
class Content:
    """The bytes of an input, which can be read more than once even if they came from a pipe."""

    name: str
    path: Path | None  # None for a pipe or stdin.
    stored_size: int  # In bytes, before decompression.
    opener: Callable[[], Any]
    compressed: bool = False
    beside: Callable[[str], "Content | None"] | None = None  # In a zipped model: opens another of its files, by name.

    @contextmanager
    def _open(self) -> Iterator[Any]:
        try:
            with self.opener() as stream:
                yield stream
        except MemoryError:
            raise
        except _READ_ERRORS as error:
            if self.compressed or not isinstance(error, OSError):
                raise InputError(f"{self.name} is cut off or damaged ({error}). Copy or save it again.") from None
            raise InputError(f"{self.name} cannot be read: {error.strerror or error}.") from None

    @cached_property
    def head(self) -> bytes:
        """The first bytes, for detecting the format."""
        with self._open() as stream:
            return bytes(stream.read(1 << 14))

    def chunks(self) -> Iterator[bytes]:
        size = 0
        with self._open() as stream:
            while chunk := stream.read(CHUNK_BYTES):
                size += len(chunk)
                check_bytes(self.name, size, self.stored_size)
                yield chunk

    def read(self) -> bytes:
        if self.compressed:
            return _join_chunks(self.chunks())
        with self._open() as stream:
            return bytes(stream.read())

    def writable(self) -> NDArray[np.uint8]:
        """Like `read`, but return a writable array that kernels can use without a copy."""
        if self.compressed:
            return np.frombuffer(self.read(), np.uint8).copy()
        data = np.empty(self.stored_size, np.uint8)
        with self._open() as stream:
            return data[: stream.readinto(data.data)]

    @cached_property
    def _archive(self) -> zipfile.ZipFile:
        try:
            return zipfile.ZipFile(io.BytesIO(self.read()))
        except _READ_ERRORS as error:
            raise InputError(f"{self.name} is cut off or damaged ({error}). Copy or save it again.") from None

    @cached_property
    def members(self) -> list[zipfile.ZipInfo]:
        """The files in a zip archive, less hidden ones. Any other input has none."""
        listed = self._archive.infolist() if self.head.startswith(ZIP_MAGIC) else []
        return [info for info in listed if not re.search(r"/$|^__MACOSX/|(^|/)\.", info.filename)]

    def member(self, info: zipfile.ZipInfo) -> "Content":
        """One of `members`, under the archive's name."""
        check_bytes(self.name, info.file_size, self.stored_size)
        return replace(self, opener=partial(self._archive.open, info), compressed=True)

    @property
    def suffix(self) -> str:
        """The file extension, ignoring any compression suffix."""
        return Path(re.sub(r"\.(gz|bz2|zstd?|xz|zip)$", "", self.name.lower())).suffix


def _join_chunks(chunks: Iterator[bytes]) -> bytes:
    buffer = io.BytesIO()
    buffer.writelines(chunks)
    return buffer.getvalue()


def check_bytes(name: str, size: int, stored_size: int) -> None:
    """Reject an input that is too large, or that expands too much when decompressed (a zip bomb)."""
    if size > limits.MAX_FILE_BYTES:
        raise InputError(f"{name} holds more than the limit of {byte_size(limits.MAX_FILE_BYTES)}.")
    if size > max(limits.ALWAYS_ALLOWED_BYTES, limits.MAX_EXPANSION * stored_size):
        raise InputError(
            f"{name} expands to more than {limits.MAX_EXPANSION} times its size, which is the limit. "
            "If the file is valid, save it without compression."
        )


def split_sheet(source: str | os.PathLike[str]) -> tuple[str, str | None]:
    """Split `book.xlsx#NAME` into a path and the name of a sheet or layer, unless a file has exactly that name."""
    name = os.fspath(source)
    if not os.path.exists(name):
        for mark in re.finditer("#", name):
            path = name[: mark.start()]
            if path == "-" or (os.path.exists(path) and (not os.path.isdir(path) or _is_gdb(path))):
                return path, name[mark.end() :]
    return name, None


def _is_gdb(path: str) -> bool:
    return Path(path).suffix.lower() == ".gdb"


def open_content(name: str) -> Content:
    """Open a path, or "-" for stdin, and remove each layer of compression."""
    content = _open_raw(name)
    for _ in range(_MAX_NESTING):
        inner = _decompress(content)
        if inner is None:
            return content
        content = inner
    raise InputError(f"{content.name} is an archive inside archives. Unpack it first.")


def _open_raw(name: str) -> Content:
    if name == "-":
        if sys.stdin is None:
            raise InputError("stdin is closed. Name a file, or pipe one in.")
        return _read_pipe("stdin", sys.stdin.buffer)
    try:
        if os.path.isfile(name):
            size = os.path.getsize(name)
            check_bytes(name, size, size)
            return Content(name, Path(name), size, partial(open, name, "rb"))
        with open(name, "rb") as pipe:
            return _read_pipe(name, pipe)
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


def _read_pipe(name: str, pipe: Any) -> Content:
    """Read a pipe into memory, since it cannot be rewound."""
    buffer = io.BytesIO()
    while chunk := pipe.read(CHUNK_BYTES):
        if not buffer.tell() and not chunk.strip(b"\0"):
            raise InputError(f"{name} contains null bytes instead of data.")
        buffer.write(chunk)
        check_bytes(name, buffer.tell(), buffer.tell())
    data = buffer.getvalue()
    return Content(name, None, len(data), lambda: io.BytesIO(data))


def _decompress(content: Content) -> Content | None:
    """Remove one layer of compression. Return None if there is none."""
    if content.head.startswith(ZIP_MAGIC):
        return _open_zip_member(content)
    for magic, decompressor in _DECOMPRESSORS.items():
        if re.match(magic, content.head):
            return _with_decompressor(content, content.read(), decompressor)
    return None


def _with_decompressor(content: Content, data: bytes, decompressor: Callable[[Any], Any]) -> Content:
    return replace(content, opener=lambda: decompressor(io.BytesIO(data)), compressed=True)


def _open_zip_member(content: Content) -> Content | None:
    """Open the only file in a zip archive, or its only GIS file. Return None if the archive is itself the input."""
    names = [member.filename for member in content.members]
    if "xl/workbook.bin" in names or "mimetype" in names:
        raise InputError(f"{content.name} is a kind of workbook that odsp cannot read. Save it as .xlsx or CSV.")
    if len(models := [info for info in content.members if Path(info.filename).name.lower() in _MODEL_FILES]) == 1:
        return _open_model(content, models[0])
    if "xl/workbook.xml" in names or any(name.lower().endswith(".shp") for name in names):
        return None
    found = (
        content.members if len(names) == 1 else [info for info in content.members if _GIS_FILE.search(info.filename)]
    )
    return content.member(found[0]) if len(found) == 1 else None


def _open_model(archive: Content, main: zipfile.ZipInfo) -> Content:
    def beside(name: str) -> Content | None:
        wanted = main.filename[: main.filename.rfind("/") + 1].lower() + name
        found = next((info for info in archive.members if info.filename.lower() == wanted), None)
        return None if found is None else replace(archive.member(found), name=f"{archive.name}/{found.filename}")

    return replace(archive.member(main), beside=beside)
