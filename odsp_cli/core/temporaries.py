"""The temporary files and folders in use, so that an interrupted command can remove them."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

in_use: dict[Path, int | None] = {}  # With the descriptor of each file that is open.


def discard_temporaries() -> None:
    """Remove them all, for a process that is about to end without unwinding."""
    for path, descriptor in list(in_use.items()):
        if descriptor is not None and os.name == "nt":  # Windows cannot remove an open file.
            with suppress(OSError):
                os.close(descriptor)
        with suppress(OSError):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
