"""A list of batches of arrays that moves to a temporary file as it grows, so that its memory stays flat."""

import tempfile
import weakref
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from odsp_cli.errors import OutputError

MEMORY_BYTES = 1 << 26
Arrays = Sequence[NDArray[Any]]


class Spool:
    def __init__(self) -> None:
        self._held: list[Arrays] = []
        self._bytes = 0
        self._file: IO[bytes] | None = None
        self._stored: list[tuple[int, int, list[np.dtype[Any]]]] = []  # Each batch's offset, length and types.

    def append(self, arrays: Arrays) -> None:
        """Add one-dimensional arrays of one length. Add them all before reading any."""
        self._bytes += sum(array.nbytes for array in arrays)
        if self._bytes <= MEMORY_BYTES:
            self._held.append(arrays)
            return
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the spool)
                weakref.finalize(self, self._file.close)
            self._stored.append((self._file.tell(), len(arrays[0]), [array.dtype for array in arrays]))
            self._file.writelines(array.data for array in arrays)
            self._file.flush()
        except OSError as error:
            raise OutputError(
                f"Cannot keep the changed pairs in the temporary folder: {error.strerror or error}. "
                "Free some space there, or name another folder in the environment variable TMPDIR."
            ) from None

    def __iter__(self) -> Iterator[Arrays]:
        yield from self._held
        for offset, length, kinds in self._stored:
            assert self._file is not None
            self._file.seek(offset)
            yield [np.frombuffer(self._file.read(length * kind.itemsize), kind) for kind in kinds]
