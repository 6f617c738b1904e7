"""The temporary files and folders in use, so that an interrupted command can remove them."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

in_use: dict[Path, int | None] = {}  # Each path, with its file descriptor if it is open.


def discard_temporaries() -> None:
    """Remove them all. For a process that is about to exit without running its `finally` blocks."""
    for path, descriptor in list(in_use.items()):
        if descriptor is not None and os.name == "nt":  # Windows cannot remove an open file.
            with suppress(OSError):
                os.close(descriptor)
        with suppress(OSError):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
