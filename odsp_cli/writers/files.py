"""Atomic output: a file appears complete or not at all."""

import errno
import io
import os
import re
import secrets
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, BinaryIO, TypeAlias

from odsp_cli.core import temporaries
from odsp_cli.errors import OutputError

Target: TypeAlias = "str | os.PathLike[str] | IO[bytes]"

COMPRESSORS = (".gz", ".bz2", ".zst")
TEMPORARY = re.compile(r"\..*\.odsp-[0-9a-f]{8}\.tmp")

_DESCRIPTOR = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/self/fd/\d+")
_STREAM = "the output"


def is_folder(target: Target) -> bool:
    if not isinstance(target, str | os.PathLike):
        return False
    return os.fspath(target).endswith(("/", os.sep)) or os.path.isdir(target)


def check_output(target: Target, inputs: Iterable[Path]) -> None:
    """Raise OutputError if the target cannot be written, or is also an input."""
    if not isinstance(target, str | os.PathLike):
        if isinstance(target, io.TextIOBase) or not hasattr(target, "write"):
            raise OutputError(f"An output is a path or a binary stream, not {type(target).__name__}.")
        return
    name = os.fspath(target)
    if not name or "\0" in name:
        raise OutputError("The output needs a file name.")
    with translate_os_errors(name):
        if not _is_device(name):
            for path in inputs:
                if os.path.exists(name) and os.path.exists(path) and os.path.samefile(name, path):
                    raise OutputError(f"{name} is also an input. Give the output another name.")
        if is_folder(name):
            path = Path(os.path.realpath(name))
            nearest = next(folder for folder in (path, *path.parents) if folder.exists())
            if not nearest.is_dir():
                raise OutputError(f"Cannot write {name}: {nearest.name} is a file, not a folder.")
            _check_writable(nearest / "part")
        elif not _is_device(name):
            _check_writable(_real_file(name))
        elif not os.access(name, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))


@contextmanager
def translate_os_errors(name: object) -> Iterator[None]:
    """Convert an OSError into an OutputError that names the output. BrokenPipeError passes through."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        if os.name == "nt" and error.errno == errno.EINVAL and name == _STREAM:  # A closed pipe, on Windows.
            raise BrokenPipeError from error
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise OutputError(f"Cannot write {name}: the disk is full. Free some space, or write elsewhere.") from error
        raise OutputError(f"Cannot write {name}: {(error.strerror or str(error)).rstrip('.')}.") from error


@contextmanager
def atomic_output(target: Target, *, durable: bool = False) -> Iterator[BinaryIO]:
    """Open a temporary file that replaces the target on a clean exit. Streams and devices are written directly.

    The file is synced to disk before the rename if it replaces an existing file, or if `durable` is set.
    """
    if not isinstance(target, str | os.PathLike):
        with translate_os_errors(_STREAM):
            yield target  # type: ignore[misc]
            target.flush()
        return
    name = os.fspath(target)
    with translate_os_errors(name):
        if _is_device(name):
            with open(name, "ab") as device:
                yield device
            return
        path = _real_file(name)
        with _temporary_beside(path) as (temporary, file):
            existed = path.exists()
            if existed:
                with suppress(OSError):  # Some file systems have no permissions.
                    os.chmod(temporary, stat.S_IMODE(path.stat().st_mode))
            yield file
            file.flush()
            if existed or durable:
                os.fsync(file.fileno())
            file.close()
            os.replace(temporary, path)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder that is removed even if the run is interrupted."""
    with tempfile.TemporaryDirectory(prefix="odsp-") as name:
        temporaries.in_use[Path(name)] = None
        try:
            yield Path(name)
        finally:
            del temporaries.in_use[Path(name)]


def _is_device(name: str) -> bool:
    """Whether this is a pipe, a device or an open descriptor, none of which may be replaced."""
    if _DESCRIPTOR.fullmatch(os.path.abspath(name)):
        return True
    try:
        mode = os.stat(name).st_mode
    except (FileNotFoundError, NotADirectoryError):
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def _real_file(name: str) -> Path:
    """The file to replace. Symbolic links are followed, so that the link itself is preserved."""
    if is_folder(name):
        raise OutputError(f"Cannot write {name}: it is a folder, and this output is one file.")
    path = Path(os.path.realpath(name))
    if not path.parent.is_dir():
        raise OutputError(f"Cannot write {name}: its folder does not exist.")
    if path.exists() and not os.access(path, os.W_OK):
        raise OutputError(f"Cannot write {name}: the file is read-only.")
    return path


def _check_writable(path: Path) -> None:
    with _temporary_beside(path):
        pass


@contextmanager
def _temporary_beside(path: Path) -> Iterator[tuple[Path, BinaryIO]]:
    # The leading dot hides the file from tools that read a folder of Parquet parts.
    temporary = path.with_name(f".{path.name[:50]}.odsp-{secrets.token_hex(4)}.tmp")
    temporaries.in_use[temporary] = None
    file: Any = None
    try:
        file = open(temporary, "x+b")  # noqa: SIM115
        temporaries.in_use[temporary] = file.fileno()
        yield temporary, file
    finally:
        if file is not None:
            with suppress(OSError):  # After a full disk, closing fails too.
                file.close()
        with suppress(OSError):
            temporary.unlink()
        del temporaries.in_use[temporary]
