"""The two metadata files of a dataset (a folder of Parquet parts): the manifest and the log of finished parts."""

import json
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from odsp_cli.errors import InputError

FORMAT, VERSION = "odsp-dataset", 1

# Readers of Parquet folders ignore names that begin with an underscore.
MANIFEST, RECORDS = "_manifest.json", "_parts.jsonl"


class Manifest(NamedTuple):
    fingerprint: str
    parts: int
    complete: bool

    def encoded(self) -> bytes:
        return json.dumps({"format": FORMAT, "version": VERSION, **self._asdict()}, indent=2).encode() + b"\n"

    def part_name(self, index: int) -> str:
        """Name a part's file. The number is zero-padded so that the names sort in order."""
        return f"part-{index:0{max(5, len(str(self.parts - 1)))}}.parquet"


class PartRecord(NamedTuple):
    part: int
    size: int
    crc32: int
    tally: dict[str, int]

    def encoded(self) -> bytes:
        return json.dumps(self._asdict()).encode() + b"\n"

    def describes(self, path: Path) -> bool:
        """Whether the file exists and has the recorded size and checksum."""
        return path.is_file() and path.stat().st_size == self.size and zlib.crc32(path.read_bytes()) == self.crc32


def read_manifest(folder: Path) -> Manifest | None:
    path = folder / MANIFEST
    try:
        fields = _parse_json_object(path.read_bytes())
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    version = fields.get("version") if fields.get("format") == FORMAT else None
    if isinstance(version, int) and version > VERSION:
        raise InputError(f"{folder} is a dataset of version {version}, and this odsp knows {VERSION}. Upgrade odsp.")
    values = [fields.get(name) for name in Manifest._fields]
    if version != VERSION or list(map(type, values)) != [str, int, bool]:
        raise InputError(f"{path} is damaged, or is not odsp's. Solve again into another folder.")
    return Manifest._make(values)


def read_records(folder: Path, manifest: Manifest) -> dict[int, PartRecord]:
    """Return the latest record of each part, skipping any line that an interrupted run left incomplete."""
    return {record.part: record for record in _log_lines(folder, manifest) if record}


def has_damaged_record(folder: Path, manifest: Manifest) -> bool:
    return None in _log_lines(folder, manifest)


def _log_lines(folder: Path, manifest: Manifest) -> list[PartRecord | None]:
    records = []
    with suppress(FileNotFoundError), open(folder / RECORDS, "rb") as lines:
        for fields in map(_parse_json_object, lines):
            record = PartRecord._make(fields.get(name) for name in PartRecord._fields)
            valid = list(map(type, record)) == [int, int, int, dict] and 0 <= record.part < manifest.parts
            records.append(record if valid and all(isinstance(n, int) for n in record.tally.values()) else None)
    return records


def _parse_json_object(text: bytes) -> dict[str, Any]:
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    return fields if isinstance(fields, dict) else {}
