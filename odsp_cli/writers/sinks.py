"""Streams for writers that end with a footer, which a failed run must never get."""

import bz2
import gzip
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from odsp_cli.writers.files import Target, replacing


class Sink:
    """Passes bytes on to a file until it is cut off. It can tell its position on a pipe, and never closes the file."""

    closed = False

    def __init__(self, file: IO[bytes]) -> None:
        self._file: IO[bytes] | None = file
        self._position = 0

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        while self._file is not None and len(rest):
            rest = rest[self._file.write(rest) or 0 :]  # An unbuffered stream may take only some.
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
        """Close `writer` at the end. After a failure its last bytes go nowhere, so half an output cannot look whole."""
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
    """Like `replacing`, and compressed if the target's name says so."""
    ending = Path(target).suffix.lower() if isinstance(target, str | os.PathLike) else ""
    with replacing(target) as file:
        sink: Any = Sink(file)
        stream = sink
        if ending == ".gz":
            stream = gzip.GzipFile("", "wb", compresslevel=1, fileobj=sink, mtime=0)
        elif ending == ".bz2":
            stream = bz2.BZ2File(sink, "wb")
        elif ending == ".zst":
            stream = pa.CompressedOutputStream(pa.PythonFile(sink, mode="w"), "zstd")
        with sink.finishing(stream):
            yield stream
