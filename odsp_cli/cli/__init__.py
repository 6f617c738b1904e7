"""The `odsp` command: parse, call the library, show."""

import atexit
import gc
import io
import os
import signal
import sys
from contextlib import suppress
from types import FrameType

from odsp_cli.core import imports
from odsp_cli.core.memory import spare_address_space
from odsp_cli.core.temporaries import discard_temporaries


def main() -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), _stop)
    if isinstance(sys.stdout, io.TextIOWrapper):  # For tables and help. Data is written as UTF-8 bytes.
        sys.stdout.reconfigure(errors="replace")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its threads are slow to start, and odsp does not use them.
    spare_address_space()
    gc.set_threshold(200_000)  # Imports create this many objects, and no garbage to collect.
    atexit.register(gc.freeze)  # Skip the collection at exit.
    imports.is_command = True

    from odsp_cli.cli.app import app

    app(prog_name="odsp", windows_expand_args=False)  # On Windows, the * of an expression is not a wildcard.


def _stop(number: int, frame: FrameType | None) -> None:
    """Exit at once. Unwinding would wait for the compiler, or for a thread inside a library."""
    try:
        discard_temporaries()
        with suppress(OSError):
            clear_bars = b"\r\x1b[2K\x1b[?25h" if os.isatty(2) else b""
            os.write(2, clear_bars + b"Interrupted.\n")
    finally:
        os._exit(128 + number)
