"""Add matrices to an OMX file. They go into a copy, which then replaces the file, so it is never half changed."""

import os
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import IO

import h5py
import numpy as np
import pyarrow as pa

from odsp_cli.core.wording import comma_list, plural, quote
from odsp_cli.errors import OutputError
from odsp_cli.readers.matrices.omx import datasets, local_member, lookup_labels, lookup_rank, ranked_lookups
from odsp_cli.readers.matrices.stored import LabelIndex
from odsp_cli.writers.blocks import MatrixHeader
from odsp_cli.writers.files import atomic_output, file_version
from odsp_cli.writers.omx import DeferredErrorFile, OmxWriter
from odsp_cli.writers.options import OutputOptions

_COPY_BYTES = 1 << 23


@contextmanager
def appended_omx_matrix(name: str, header: MatrixHeader, options: OutputOptions) -> Iterator[OmxWriter]:
    version = file_version(name)
    check_names(name, header.layers)
    _check_zones(name, header)
    with atomic_output(name, unchanged=version) as file:
        disk, cancelled = DeferredErrorFile(file), threading.Event()
        with ThreadPoolExecutor(1) as background, ExitStack() as stack:
            stack.callback(cancelled.set)
            # The copy is made while the method prepares, and it reaches the disk while the matrix is solved.
            copied = background.submit(_copy, name, file, cancelled)
            synced = background.submit(_sync, file, cancelled)

            def open_data() -> h5py.Group:
                copied.result()
                return stack.enter_context(h5py.File(disk, "r+", rdcc_nbytes=1 << 20))["data"]

            yield OmxWriter(open_data, disk, header, options)
            synced.result()
        disk.check()


def _copy(name: str, target: IO[bytes], cancelled: threading.Event) -> None:
    with open(name, "rb", buffering=0) as source:
        with suppress(AttributeError, OSError):  # On Linux the system copies, or shares the blocks between the files.
            while not cancelled.is_set() and os.copy_file_range(source.fileno(), target.fileno(), 8 * _COPY_BYTES):
                pass
        target.seek(source.tell())
        while not cancelled.is_set() and (data := source.read(_COPY_BYTES)):
            target.write(data)
    target.flush()


def _sync(file: IO[bytes], cancelled: threading.Event) -> None:
    if not cancelled.is_set():
        os.fsync(file.fileno())


@contextmanager
def _existing(name: str) -> Iterator[h5py.File]:
    try:
        with open(name, "rb") as file, h5py.File(file) as root:
            if not isinstance(local_member(root, "data"), h5py.Group):
                raise ValueError("no matrices")
            yield root
    except PermissionError as error:
        raise OutputError(f"Cannot read {name} for --append: {error.strerror}.") from None
    except (OSError, ValueError, KeyError, TypeError, RuntimeError):
        raise OutputError(f"{name} is damaged or not OMX, so --append cannot add to it. Name another file.") from None


def check_names(name: str, layers: Sequence[str]) -> None:
    """Refuse names that the file already has, if it exists. The first layer is the cost."""
    if not os.path.exists(name):
        return
    with _existing(name) as root:
        present = list(root["data"])
    for position, layer in enumerate(layers):
        if layer in present:
            remedy = "Rename the skim with --skim NAME=EXPR." if position else "Give another --name."
            raise OutputError(f"{name} already has a matrix {quote(layer)}. {remedy} It has: {comma_list(present)}.")


def _check_zones(name: str, header: MatrixHeader) -> None:
    with _existing(name) as root:
        shapes = [matrix.shape for matrix in datasets(root, "data", 2).values()]
        shape = shapes[0] if shapes else tuple(np.ravel(root.attrs["SHAPE"]).tolist())
        lookups = datasets(root, "lookup", 1)
        for axis, (role, count) in enumerate(zip(("origin", "destination"), shape, strict=True)):
            ours = _texts(name, header[axis])
            if count != len(ours):
                raise OutputError(
                    f"{name} has {plural(count, role)}, and this matrix has {len(ours):,}. "
                    "--append needs the same zones. Give their list with --origins, or name another file."
                )
            usable = ranked_lookups(lookups, axis, count)
            usable = [lookup for lookup in usable if lookup_rank(lookup, axis)[0] == lookup_rank(usable[0], axis)[0]]
            theirs = [_texts(name, lookup_labels(lookups[lookup])) for lookup in usable]
            theirs = theirs or [[str(number) for number in range(1, count + 1)]]
            if ours not in theirs:
                raise _other_zones(name, role, theirs[0], ours, bool(usable))


def _texts(name: str, labels: pa.Array) -> list[str]:
    index = LabelIndex(name)
    return [index.labels[at] for at in index.place(labels).tolist()]


def _other_zones(name: str, role: str, theirs: list[str], ours: list[str], has_lookup: bool) -> OutputError:
    at = next(at for at, label in enumerate(ours) if label != theirs[at])
    problem = "the same zones in another order" if set(ours) == set(theirs) else "other zones"
    return OutputError(
        f"{name} has {problem}{'' if has_lookup else ' (with no lookup, they are 1, 2, 3 and so on)'}: its {role} "
        f"number {at + 1:,} is {quote(theirs[at])}, and this matrix has {quote(ours[at])} there. "
        f"For --append, list the zones as the file does: {comma_list(theirs, 5)}."
    )
