"""Read the tables of an SQLite database from a copy in memory, so that the file is never locked for long or changed."""

import sqlite3
import tempfile
import threading
import weakref
from array import array
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import accumulate, chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from odsp_cli.core import temporaries
from odsp_cli.core.arrays import Positions
from odsp_cli.core.arrow import text_array, to_arrow
from odsp_cli.errors import InputError
from odsp_cli.readers.content import Content
from odsp_cli.readers.tables.table import check_size

_BATCH_ROWS = 10_000


class Database:
    def __init__(self, content: Content) -> None:
        self.name, self._lock = content.name, threading.Lock()
        self._copy = sqlite3.connect(":memory:", check_same_thread=False)
        weakref.finalize(self, self._copy.close)
        with self._reading(), _as_file(content) as path, closing(sqlite3.connect(_read_only(path), uri=True)) as source:
            source.execute("SELECT count(*) FROM sqlite_master")  # Unlike `backup`, this gives up if it is locked.
            source.backup(self._copy)
        self.query("PRAGMA trusted_schema = OFF")
        # Views and virtual tables are left out: they could compute anything.
        listed = self.query("SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0")
        self.tables = [str(name).lower() for (name,) in listed]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except (sqlite3.Error, UnicodeError) as error:
            remedy = "Close the program that is writing it." if "locked" in str(error) else "Copy or save it again."
            raise InputError(f"{self.name} cannot be read as a database ({error}). {remedy}") from None
        except OSError as error:
            raise InputError(f"{self.name} cannot be unpacked: {error.strerror}. Unzip it first.") from None

    def query(self, sql: str) -> list[Any]:
        with self._reading():
            return self._copy.execute(sql).fetchall()

    def column_names(self, table: str) -> list[str]:
        return [str(column[1]) for column in self.query(f"PRAGMA table_info({table})")]

    def row_count(self, table: str) -> int:
        (count,) = self.query(f"SELECT count(*) FROM {table} NOT INDEXED")[0]
        check_size(self.name, count, 0)
        return int(count)

    def has_values(self, table: str, column: str) -> bool:
        return bool(self.query(f"SELECT 1 FROM {table} WHERE {_quoted(column)} <> '' LIMIT 1"))

    def _batches(self, table: str, columns: Sequence[str], count: int) -> Iterator[list[list[Any]]]:
        """Each batch of rows, by column. No index is used, so every query has the rows in the same order."""
        with self._reading():
            cursor = self._copy.execute(f"SELECT {', '.join(map(_quoted, columns))} FROM {table} NOT INDEXED")
            width = len(columns)
            while count >= 0 and (cells := list(chain.from_iterable(islice(cursor, _BATCH_ROWS)))):
                count -= len(cells) // width
                yield [cells[at::width] for at in range(width)]
            if count:
                raise sqlite3.DatabaseError(f"the table {table} is damaged")

    def columns(self, table: str, names: Sequence[str], count: int) -> list[pa.Array]:
        try:
            batches = [list(map(_typed, batch)) for batch in self._batches(table, names, count)]
        except InputError:  # Perhaps some text is not UTF-8. Allowing for that from the start is slower.
            self._copy.text_factory = lambda data: data.decode("utf-8", "replace")
            batches = [list(map(_typed, batch)) for batch in self._batches(table, names, count)]
        return [_join([batch[at] for batch in batches]) for at in range(len(names))]

    def blobs(self, table: str, column: str, count: int) -> tuple[np.ndarray, Positions]:
        """The bytes of all a column's blobs, and where each starts. Any other cell has none."""
        data, offsets = bytearray(), [np.zeros(1, np.int64)]
        for (cells,) in self._batches(table, [column], count):
            blobs = [cell if type(cell) is bytes else b"" for cell in cells]
            offsets.append(np.fromiter(accumulate(map(len, blobs)), np.int64, len(blobs)) + len(data))
            data += b"".join(blobs)
        return np.frombuffer(data, np.uint8), np.concatenate(offsets)


@contextmanager
def _as_file(content: Content) -> Iterator[Path]:
    if content.path and not content.compressed:
        yield content.path
        return
    with tempfile.TemporaryDirectory(prefix="odsp-") as folder:
        temporaries.in_use[Path(folder)] = None
        try:
            with open(path := Path(folder, "database"), "wb") as file:
                file.writelines(content.chunks())
            yield path
        finally:
            del temporaries.in_use[Path(folder)]


def _read_only(path: Path) -> str:
    """Even to read, SQLite makes files beside a database that uses a write-ahead log, unless it is called immutable."""
    path = path.resolve()
    in_use = any(path.with_name(path.name + suffix).exists() for suffix in ("-wal", "-journal"))
    address = path.as_uri().replace("file://", "file:////", 1) if path.drive.startswith("\\\\") else path.as_uri()
    return f"{address}?mode=ro" + ("" if in_use else "&immutable=1")


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _typed(cells: list[Any]) -> pa.Array:
    """SQLite's cells each have their own type."""
    with suppress(TypeError):
        return to_arrow(np.asarray(array("q", cells), np.int64))
    kinds = set(map(type, cells))
    if kinds <= {int, type(None)}:
        valid = np.array([cell is not None for cell in cells])
        return to_arrow(np.array([cell or 0 for cell in cells], np.int64), valid)
    if kinds <= {int, float, type(None)}:
        values = np.array(cells, np.float64)
        return to_arrow(values, ~np.isnan(values))
    words = list(set(cells))
    position = {word: at for at, word in enumerate(words)}
    text = text_array(None if word is None else str(word) for word in words)
    return text.take(to_arrow(np.array([position[cell] for cell in cells], np.int32)))


def _join(batches: list[pa.Array]) -> pa.Array:
    kinds = {batch.type for batch in batches}
    kind = next((kind for kind in (pa.string(), pa.float64()) if kind in kinds), pa.int64())
    return pa.concat_arrays([pa.nulls(0, kind), *(batch.cast(kind, safe=False) for batch in batches)])
