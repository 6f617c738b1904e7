"""Output streams for formats that end with a footer. A failed run must not write it, or the output would look valid."""

import bz2
import gzip
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from odsp_cli.writers.files import Target, atomic_output


class Sink:
    """Forwards bytes to a file until a failure detaches it. Supports `tell` on a pipe, and never closes the file."""

    closed = False

    def __init__(self, file: IO[bytes]) -> None:
        self._file: IO[bytes] | None = file
        self._position = 0

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        while self._file is not None and len(rest):
            rest = rest[self._file.write(rest) or 0 :]  # An unbuffered stream may write only part.
        self._position += size
        return size

    def tell(self) -> int:
        return self._position

    def flush(self) -> None:
        pass

    def close(self) -> None:
        pass

    @contextmanager
    def finishing(self, writer: Any) -> Iterator[Any]:
        """Close `writer` on exit. After a failure its final bytes are discarded, so the output is visibly truncated."""
        try:
            yield writer
            writer.close()
        except BaseException:
            self._file = None
            with suppress(Exception):
                writer.close()
            raise


@contextmanager
def text_output(target: Target) -> Iterator[Sink]:
    """Like `atomic_output`, but compresses the output if the name ends in .gz, .bz2 or .zst."""
    suffix = Path(target).suffix.lower() if isinstance(target, str | os.PathLike) else ""
    with atomic_output(target) as file:
        sink: Any = Sink(file)
        stream = sink
        if suffix == ".gz":
            stream = gzip.GzipFile("", "wb", compresslevel=1, fileobj=sink, mtime=0)
        elif suffix == ".bz2":
            stream = bz2.BZ2File(sink, "wb")
        elif suffix == ".zst":
            stream = pa.CompressedOutputStream(pa.PythonFile(sink, mode="w"), "zstd")
        with sink.finishing(stream):
            yield stream
