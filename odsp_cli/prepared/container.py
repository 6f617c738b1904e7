"""The `.odsp` container: a JSON header and plain arrays, each with a checksum. See docs/prepared.md."""

import json
import struct
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from odsp_cli import __version__
from odsp_cli.core.workers import Workers, usable_cores
from odsp_cli.errors import InputError

MAGIC = b"\x89ODSP\r\n\x1a"
VERSION = 2

_PREAMBLE = struct.Struct("<8sIII")  # The magic, the version, and the header's length and CRC-32.
_ALIGNMENT = 64
_TYPES = ("|u1", "<i4", "<u4", "<i8", "<f8")

Arrays = Mapping[str, NDArray[Any]]


class DamagedFileError(Exception):
    """The file is not as odsp wrote it. The message says what is wrong."""


def pack(metadata: dict[str, Any], arrays: Arrays) -> Iterator[bytes | memoryview]:
    """Yield the file's bytes in pieces. An array that appears under two names is stored once."""
    entries: dict[int, dict[str, Any]] = {}
    pieces: list[bytes | memoryview] = []
    offset = 0
    for array in arrays.values():
        if id(array) not in entries:
            flat = np.ascontiguousarray(array, array.dtype.newbyteorder("<")).reshape(-1)
            data = flat.view(np.uint8).data
            entries[id(array)] = {"type": flat.dtype.str, "count": len(flat), "offset": offset, "crc": zlib.crc32(data)}
            pieces += [data, bytes(-len(data) % _ALIGNMENT)]
            offset += len(data) + len(pieces[-1])
    listing = {name: entries[id(array)] for name, array in arrays.items()}
    header = json.dumps({**metadata, "odsp": __version__, "bytes": offset, "arrays": listing}).encode()
    header += b" " * (-(_PREAMBLE.size + len(header)) % _ALIGNMENT)
    yield _PREAMBLE.pack(MAGIC, VERSION, len(header), zlib.crc32(header)) + header
    yield from pieces


def unpack(name: str, data: Any) -> tuple[int, dict[str, Any], Arrays]:
    """Return the format's version, the metadata and the arrays by name, after verifying every checksum."""
    contents = np.require(np.frombuffer(data, np.uint8), requirements="W")  # Kernels are compiled for writable arrays.
    if len(contents) < _PREAMBLE.size:
        raise DamagedFileError("it is cut off")
    magic, version, length, crc = _PREAMBLE.unpack(contents[: _PREAMBLE.size].tobytes())
    if magic != MAGIC or version == 0:
        raise DamagedFileError("it lacks the .odsp signature")
    if version > VERSION:
        raise InputError(
            f"{name} has format version {version}, and odsp {__version__} reads up to version {VERSION}. "
            "Upgrade odsp, or prepare the network again."
        )
    header, body = contents[_PREAMBLE.size :][:length], contents[_PREAMBLE.size + length :]
    if zlib.crc32(header.data) != crc:
        raise DamagedFileError("it is cut off" if len(header) < length else "its header fails its checksum")
    metadata = json.loads(header.tobytes())
    if len(body) != metadata["bytes"]:
        raise DamagedFileError("it is cut off" if len(body) < metadata["bytes"] else "it has bytes after its end")

    def checked(location: tuple[str, int, int, int]) -> NDArray[Any]:
        dtype, count, offset, crc = location
        if dtype not in _TYPES or count < 0 or offset % _ALIGNMENT:
            raise DamagedFileError("its list of arrays is invalid")
        array = np.frombuffer(body, dtype, count, offset)
        padding = body[offset + array.nbytes :][: -array.nbytes % _ALIGNMENT]
        if zlib.crc32(array.data) != crc or padding.any():
            raise DamagedFileError("it fails its checksum")
        return np.require(array, array.dtype.newbyteorder("="), "A")

    locations = {key: (e["type"], e["count"], e["offset"], e["crc"]) for key, e in metadata["arrays"].items()}
    distinct = list(dict.fromkeys(locations.values()))
    with Workers(min(4, usable_cores())) as workers:
        found = dict(zip(distinct, workers.each(checked, distinct), strict=True))
    return version, metadata, {key: found[location] for key, location in locations.items()}
