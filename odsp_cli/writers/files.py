"""Atomic output: a file appears complete or not at all."""

import errno
import io
import itertools
import os
import re
import secrets
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, BinaryIO, TypeAlias

from odsp_cli.core import temporaries
from odsp_cli.core.memory import address_space_limit
from odsp_cli.errors import OutputError

Target: TypeAlias = "str | os.PathLike[str] | IO[bytes]"
FileVersion: TypeAlias = tuple[int, ...]  # It changes whenever the file does.

ABSENT: FileVersion = ()
COMPRESSORS = (".gz", ".bz2", ".zst")
TEMPORARY = re.compile(r"\..*\.odsp-[0-9a-f]{8}\.tmp")

_DESCRIPTOR = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/self/fd/\d+")
_OWN_FILES = "/proc/self/fd"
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
        if not is_device(name):
            for path in inputs:
                if os.path.exists(name) and os.path.exists(path) and os.path.samefile(name, path):
                    raise OutputError(f"{name} is also an input. Give the output another name.")
        if is_folder(name):
            path = Path(os.path.realpath(name))
            nearest = next(folder for folder in (path, *path.parents) if folder.exists())
            if not nearest.is_dir():
                raise OutputError(f"Cannot write {name}: {nearest.name} is a file, not a folder.")
            _check_writable(nearest / "part")
        elif not is_device(name):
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
def atomic_output(
    target: Target, *, in_dataset: bool = False, unchanged: FileVersion | None = None
) -> Iterator[BinaryIO]:
    """Open a temporary file that replaces the target on a clean exit. Streams and devices are written directly.

    The file is synced to disk before the rename if it replaces an existing file, or is `in_dataset`. With `unchanged`,
    the target must still be that version of itself, so that another run's additions to it are never lost.
    """
    if not isinstance(target, str | os.PathLike):
        with translate_os_errors(_STREAM):
            yield target  # type: ignore[misc]
            target.flush()
        return
    name = os.fspath(target)
    with translate_os_errors(name):
        if is_device(name):
            with open(name, "ab") as device:
                yield device
            return
        path = _real_file(name)
        with _temporary_beside(path) as (temporary, file):
            existed, is_named = path.exists(), temporary.exists()
            if existed:
                with suppress(OSError):  # Some file systems have no permissions.
                    os.chmod(temporary if is_named else file.fileno(), stat.S_IMODE(path.stat().st_mode))
            yield file
            file.flush()
            if existed or in_dataset:
                os.fsync(file.fileno())
            if not is_named:
                _give_name(file, temporary)
            file.close()
            if unchanged is not None and file_version(name) != unchanged:
                raise OutputError(
                    f"{name} was changed by another program during this run, so nothing was added to it. "
                    "Run this command again, and append to a file with only one command at a time."
                )
            try:
                _replace(temporary, path)
            except PermissionError:
                if in_dataset or not existed:  # A second copy of a part would be read as part of the matrix.
                    raise
                kept = _free_name(path)
                os.replace(temporary, kept)
                raise OutputError(
                    f"Cannot replace {name}, which may be open in another program, such as Excel. "
                    f"The result is saved as {kept.name} in the same folder."
                ) from None


def file_version(name: str) -> FileVersion:
    try:
        found = os.stat(name)
    except FileNotFoundError:
        return ABSENT
    return found.st_ino, found.st_size, found.st_mtime_ns


def _replace(temporary: Path, path: Path) -> None:
    """Windows cannot replace a file that is open. A virus scanner holds one only for a moment, so try again."""
    for pause in (0.05, 0.2):
        with suppress(PermissionError):
            return os.replace(temporary, path)
        time.sleep(pause)
    return os.replace(temporary, path)


def _free_name(path: Path) -> Path:
    """An unused name beside the file: m-2.csv for m.csv, or m-2.csv.gz for m.csv.gz."""
    compression = path.suffix if path.suffix.lower() in COMPRESSORS else ""
    plain = Path(path.name.removesuffix(compression))
    names = (path.with_name(f"{plain.stem}-{number}{plain.suffix}{compression}") for number in itertools.count(2))
    return next(name for name in names if not os.path.lexists(name))


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder that is removed even if the run is interrupted."""
    with tempfile.TemporaryDirectory(prefix="odsp-") as name:
        temporaries.in_use[Path(name)] = None
        try:
            yield Path(name)
        finally:
            del temporaries.in_use[Path(name)]


def is_device(name: str) -> bool:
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


def _unnamed_file(folder: Path) -> BinaryIO | None:
    """Under `ulimit -v` a library may abort the process, with no chance to tidy up. A file with no name needs none."""
    if sys.platform == "linux" and address_space_limit() is not None and os.path.isdir(_OWN_FILES):
        with suppress(OSError):  # Not every file system has them.
            return open(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "r+b")
    return None


def _give_name(file: BinaryIO, name: Path) -> None:
    descriptors = os.open(_OWN_FILES, os.O_RDONLY)
    try:
        os.link(str(file.fileno()), name, src_dir_fd=descriptors, follow_symlinks=True)
    except OSError:  # Some sandboxes forbid links.
        shutil.copy(f"{_OWN_FILES}/{file.fileno()}", name)
    finally:
        os.close(descriptors)


@contextmanager
def _temporary_beside(path: Path) -> Iterator[tuple[Path, BinaryIO]]:
    # The leading dot hides the file from tools that read a folder of Parquet parts.
    temporary = path.with_name(f".{path.name[:50]}.odsp-{secrets.token_hex(4)}.tmp")
    temporaries.in_use[temporary] = None
    file: Any = None
    try:
        file = _unnamed_file(path.parent) or open(temporary, "x+b")  # noqa: SIM115
        temporaries.in_use[temporary] = file.fileno()
        yield temporary, file
    finally:
        if file is not None:
            with suppress(OSError):  # After a full disk, closing fails too.
                file.close()
        with suppress(OSError):
            temporary.unlink()
        del temporaries.in_use[temporary]
