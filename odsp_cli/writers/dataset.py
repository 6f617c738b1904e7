"""A matrix as a folder of Parquet parts, which a broken run leaves in a state that another can finish.

The order of writing is what makes that safe: the manifest first; each part's record before the part; and the mark
of completion last. So a part with no record is never odsp's, and one that matches its record is whole.
"""

import io
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout

from odsp_cli.core import events
from odsp_cli.core.wording import comma_list, plural
from odsp_cli.errors import OutputError
from odsp_cli.readers.matrices.manifest import MANIFEST, RECORDS, Manifest, PartRecord, read_manifest, read_records
from odsp_cli.writers.blocks import Block, MatrixHeader, RowBlock
from odsp_cli.writers.cells import as_rows
from odsp_cli.writers.files import TEMPORARY, replacing, reporting
from odsp_cli.writers.matrix import open_matrix
from odsp_cli.writers.options import OutputOptions

_LOCK = ".odsp.lock"
_PARQUET = re.compile(r"(?i).*\.(parquet|parq|pq)")


class Dataset:
    def __init__(self, folder: Path, manifest: Manifest, tallies: dict[int, dict[str, int]]) -> None:
        self._folder, self._manifest = folder, manifest
        self.tallies = tallies

    @property
    def missing(self) -> list[int]:
        return [index for index in range(self._manifest.parts) if index not in self.tallies]

    def put(self, index: int, data: bytes, tally: dict[str, int]) -> None:
        record = PartRecord(
            int(index), len(data), zlib.crc32(data), {name: int(count) for name, count in tally.items()}
        )
        with reporting(self._folder), open(self._folder / RECORDS, "ab") as records:
            records.write(record.encoded())
            records.flush()
            os.fsync(records.fileno())
        _save(self._folder / self._manifest.part_name(index), data)
        self.tallies[record.part] = record.tally


@contextmanager
def open_dataset(folder: str | os.PathLike[str], fingerprint: str, parts: int, resume: bool) -> Iterator[Dataset]:
    """The folder, locked against other runs. It is marked complete if the block ends with no part missing."""
    folder, manifest = Path(folder), Manifest(fingerprint, parts, complete=False)
    with _locked(folder):
        with reporting(folder):
            dataset = Dataset(folder, manifest, _take_over(folder, manifest, resume))
        if dataset.missing:
            _save(folder / MANIFEST, manifest.encoded())
        yield dataset
        if not dataset.missing:
            _save(folder / MANIFEST, manifest._replace(complete=True).encoded())


def encode_part(header: MatrixHeader, style: OutputOptions, blocks: Iterable[Block]) -> bytes:
    """Some consecutive blocks as one Parquet file."""
    if style.layout == "wide":  # Its writer makes room for as many rows as the header has.
        rows = [as_rows(block) for block in blocks]
        first = rows[0].first if rows else 0
        header = header._replace(origins=header.origins.slice(first, sum(block.values.shape[1] for block in rows)))
        blocks = [RowBlock(block.first - first, block.values) for block in rows]
    file = io.BytesIO()
    with open_matrix(file, header, replace(style, format="parquet")) as writer:
        for block in blocks:
            writer.write(writer.encode(block))
    return file.getvalue()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / _LOCK, timeout=0)
    with reporting(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise OutputError(f"Another run is writing to {folder}. Wait for it, or name another folder.") from None
        except NotImplementedError:  # How filelock tells of a file system without flock.
            raise OutputError(f"The disk that holds {folder} cannot lock files. Write to another one.") from None
    try:
        yield
    finally:
        lock.release()


def _take_over(folder: Path, manifest: Manifest, resume: bool) -> dict[int, dict[str, int]]:
    """Refuse a folder that this run may not write to; else tidy it, and give the tallies of its sound parts."""
    earlier = read_manifest(folder)
    records = read_records(folder, earlier) if earlier else {}
    names = set(os.listdir(folder))
    written = names & {earlier.part_name(index) for index in records} if earlier else set()
    if earlier and written and not resume:
        advice = "Name another folder, or remove this one." if earlier.complete else "Add --resume to finish it."
        raise OutputError(f"{folder} already holds {'a' if earlier.complete else 'an unfinished'} matrix. {advice}")
    if earlier and resume and earlier._replace(complete=False) != manifest:
        raise OutputError(
            f"{folder} was begun with other inputs or options, so --resume cannot finish it. "
            "Repeat the first command, or name another folder."
        )
    _check_strangers(folder, names - written - ({RECORDS} if earlier else set()))
    for name in names:
        if name.startswith((".part-", f".{MANIFEST}", f".{RECORDS}")) and TEMPORARY.fullmatch(name):
            (folder / name).unlink()
    if not written:
        (folder / RECORDS).unlink(missing_ok=True)
        return {}
    _save(folder / RECORDS, b"".join(record.encoded() for record in records.values()))  # Without any torn line.
    return _sound_parts(folder, manifest, [records[index] for index in records if manifest.part_name(index) in written])


def _check_strangers(folder: Path, names: set[str]) -> None:
    visible = sorted(name for name in names if not name.startswith((".", "_")) or name == RECORDS)
    if tables := [name for name in visible if _PARQUET.fullmatch(name) or name == RECORDS]:
        raise OutputError(
            f"{folder} holds {comma_list(tables, 3)}, which would be read as part of the matrix. Name an empty folder."
        )
    if visible:
        events.warn(f"{folder} also holds {comma_list(visible, 3)}. pandas and Arrow expect only parts there.")


def _sound_parts(folder: Path, manifest: Manifest, records: list[PartRecord]) -> dict[int, dict[str, int]]:
    tallies = {}
    with events.task("Checking the parts", len(records)) as advance:
        for record in records:
            if record.describes(folder / manifest.part_name(record.part)):
                tallies[record.part] = record.tally
            advance(1)
    if damaged := len(records) - len(tallies):
        events.warn(f"{plural(damaged, 'part')} in {folder} changed after being written, and will be solved again.")
    return tallies


def _save(path: Path, data: bytes) -> None:
    with replacing(path, durable=True) as file:
        file.write(data)
