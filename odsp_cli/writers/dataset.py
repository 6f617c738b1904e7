"""Write a matrix as a folder of Parquet parts, so that an interrupted run can be resumed.

The order of writing makes this safe: first the manifest, then each part's record before the part itself, and last
the completion flag. So a part without a record was not written by odsp, and a part that matches its record is intact.
"""

import io
import os
import re
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout

from odsp_cli.core import events
from odsp_cli.core.wording import comma_list, plural
from odsp_cli.errors import OutputError
from odsp_cli.readers.matrices.manifest import (
    MANIFEST,
    RECORDS,
    Manifest,
    PartRecord,
    has_damaged_record,
    read_manifest,
    read_records,
)
from odsp_cli.writers.blocks import Block, MatrixHeader, RowBlock
from odsp_cli.writers.cells import as_rows
from odsp_cli.writers.files import TEMPORARY, atomic_output, translate_os_errors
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
        with translate_os_errors(self._folder), open(self._folder / RECORDS, "ab") as records:
            records.write(record.encoded())
            records.flush()
            os.fsync(records.fileno())
        _save(self._folder / self._manifest.part_name(index), data)
        self.tallies[record.part] = record.tally


@contextmanager
def open_dataset(folder: str | os.PathLike[str], fingerprint: str, parts: int, resume: bool) -> Iterator[Dataset]:
    """Open the folder and lock it against other runs. On a clean exit with no part missing, mark it complete."""
    folder, manifest = Path(folder), Manifest(fingerprint, parts, complete=False)
    with _locked(folder):
        with translate_os_errors(folder):
            dataset = Dataset(folder, manifest, _prepare_folder(folder, manifest, resume))
        if dataset.missing:
            _save(folder / MANIFEST, manifest.encoded())
        yield dataset
        if not dataset.missing:
            _save(folder / MANIFEST, manifest._replace(complete=True).encoded())


def encode_part(header: MatrixHeader, options: OutputOptions, blocks: Iterable[Block]) -> bytes:
    """Encode consecutive blocks as the bytes of one Parquet file."""
    if options.layout == "wide":  # The wide writer sizes its buffer from the header, so trim the header.
        rows = [as_rows(block) for block in blocks]
        first = rows[0].first if rows else 0
        header = header._replace(origins=header.origins.slice(first, sum(block.values.shape[1] for block in rows)))
        blocks = [RowBlock(block.first - first, block.values) for block in rows]
    file = io.BytesIO()
    with open_matrix(file, header, replace(options, format="parquet")) as writer:
        for block in blocks:
            writer.write(writer.encode(block))
    return file.getvalue()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / _LOCK, timeout=0)
    with translate_os_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "flock not supported")
                lock.acquire()
        except Timeout:
            message = f"Another run is writing to {folder}. Wait for it, or name another folder."
            if _is_soft(folder / _LOCK):
                message += f" If that run was killed, its lock is left behind on this disk: delete {folder / _LOCK}."
            raise OutputError(message) from None
        except NotImplementedError:  # filelock raises this on a file system without flock.
            raise OutputError(f"The disk that holds {folder} cannot lock files. Write to another one.") from None
    try:
        yield
    finally:
        lock.release()


def _is_soft(lock: Path) -> bool:
    """Where a disk cannot lock files, filelock writes its owner's name in the file, whose presence is then the lock."""
    try:
        return lock.stat().st_size > 0
    except OSError:
        return False


def _prepare_folder(folder: Path, manifest: Manifest, resume: bool) -> dict[int, dict[str, int]]:
    """Check that this run may write to the folder, remove leftovers, and return the tallies of the intact parts."""
    previous = read_manifest(folder)
    records = read_records(folder, previous) if previous else {}
    names = set(os.listdir(folder))
    recorded = names & {previous.part_name(index) for index in records} if previous else set()
    written = _own_parts(folder, previous, names, recorded) if previous else set()
    if previous and written and not resume:
        if previous.complete and len(written) == previous.parts:
            raise OutputError(f"{folder} already holds a matrix. Name another folder, or remove this one.")
        raise OutputError(f"{folder} already holds an unfinished matrix. Add --resume to finish it.")
    if previous and resume and previous._replace(complete=False) != manifest:
        raise OutputError(
            f"{folder} was started with other inputs or options, so --resume cannot finish it. "
            "Repeat the original command, or name another folder."
        )
    _check_other_files(folder, names - written - ({RECORDS} if previous else set()))
    for name in names:
        if name.startswith((".part-", f".{MANIFEST}", f".{RECORDS}")) and TEMPORARY.fullmatch(name):
            (folder / name).unlink()
    if lost := written - recorded:
        events.warn(f"{folder / RECORDS} is damaged, so {plural(len(lost), 'part')} will be solved again.")
        for name in lost:
            (folder / name).unlink()
    if not recorded:
        (folder / RECORDS).unlink(missing_ok=True)
        return {}
    _save(folder / RECORDS, b"".join(record.encoded() for record in records.values()))  # Drops a half-written line.
    return _intact_parts(
        folder, manifest, [records[index] for index in records if manifest.part_name(index) in recorded]
    )


def _own_parts(folder: Path, manifest: Manifest, names: set[str], recorded: set[str]) -> set[str]:
    """The files that odsp wrote. Where records have been lost, that is any file with the name of a part."""
    if not (manifest.complete or has_damaged_record(folder, manifest)):
        return recorded
    numbers = {name: int(found[1]) for name in names if (found := re.fullmatch(r"part-([0-9]+)\.parquet", name))}
    return {name for name, index in numbers.items() if index < manifest.parts and name == manifest.part_name(index)}


def _check_other_files(folder: Path, names: set[str]) -> None:
    visible = sorted(name for name in names if not name.startswith((".", "_")) or name == RECORDS)
    if tables := [name for name in visible if _PARQUET.fullmatch(name) or name == RECORDS]:
        raise OutputError(
            f"{folder} holds {comma_list(tables, 3)}, which would be read as part of the matrix. Name an empty folder."
        )
    if visible:
        events.warn(f"{folder} also holds {comma_list(visible, 3)}. pandas and Arrow expect only Parquet parts there.")


def _intact_parts(folder: Path, manifest: Manifest, records: list[PartRecord]) -> dict[int, dict[str, int]]:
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
    with atomic_output(path, in_dataset=True) as file:
        file.write(data)
