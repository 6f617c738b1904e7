"""Read a matrix from an OMX (Open Matrix) file written by any tool."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np
import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.arrays import spans
from odsp_cli.core.arrow import text_array, to_arrow
from odsp_cli.core.limits import MAX_ZONES
from odsp_cli.core.wording import comma_list, quote
from odsp_cli.errors import InputError
from odsp_cli.readers.content import Content
from odsp_cli.readers.matrices.stored import BATCH_CELLS, SINGLE_NOISE, CellBatch, MatrixRequest, StoredMatrix
from odsp_cli.readers.names import ZONE_IDS, key

_COMMON_LOOKUPS = [key(name) for name in ("zone_number", *ZONE_IDS, "no", "main_index", "id")]
_AXES = (("origin", "row"), ("destination", "col"))


def read_omx(content: Content, request: MatrixRequest, lookup: str | None) -> StoredMatrix:
    stored = StoredMatrix(content.name, "omx")
    with _opened(content) as root:
        matrices = datasets(root, "data", 2)
        name = stored.choose(list(matrices), request)
        data = matrices[name]
        if data.dtype.kind not in "fiu" or max(data.shape) > MAX_ZONES:
            raise InputError(f"{stored.name}: {name} is not a matrix of numbers for up to {MAX_ZONES:,} zones.")
        lookups = _lookups(stored, root, lookup, data.shape)
        origins = stored.origins.place(_zone_labels(stored, lookups, 0, data.shape[0], name))
        destinations = stored.destinations.place(_zone_labels(stored, lookups, 1, data.shape[1], name))
        if data.dtype.kind == "f" and data.dtype.itemsize < 8:
            stored.noise = SINGLE_NOISE
        stored.marker = _no_path_marker(data)

    def batches() -> Iterator[CellBatch]:
        with _opened(content) as root:
            data = datasets(root, "data", 2)[name]
            chunk = data.chunks[0] if data.chunks else 1  # Read whole chunks, so that each is unpacked once.
            for rows in spans(len(origins), chunk * max(1, BATCH_CELLS // (chunk * max(len(destinations), 1)))):
                yield CellBatch(origins[rows, None], destinations[None, :], data[rows].astype(np.float64, copy=False))

    stored.batches = batches
    return stored


@contextmanager
def _opened(content: Content) -> Iterator[h5py.File]:
    try:
        with h5py.File(content.path if content.path and not content.compressed else io.BytesIO(content.read())) as root:
            yield root
    except (OSError, ValueError, KeyError, TypeError, RuntimeError):
        raise InputError(f"{content.name} is cut off, damaged or not OMX. Copy or save it again.") from None


def local_member(group: Any, name: str) -> Any:
    """Return a member stored in this file, or None. HDF5 links to other files are never followed."""
    return group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None


def datasets(root: h5py.File, group_name: str, dimensions: int) -> dict[str, h5py.Dataset]:
    group = local_member(root, group_name)
    members = {name: local_member(group, name) for name in group} if isinstance(group, h5py.Group) else {}
    return {
        name: member
        for name, member in members.items()
        if isinstance(member, h5py.Dataset) and member.ndim == dimensions and not (member.external or member.is_virtual)
    }


def _lookups(
    stored: StoredMatrix, root: h5py.File, wanted: str | None, shape: tuple[int, int]
) -> dict[str, h5py.Dataset]:
    lookups = datasets(root, "lookup", 1)
    if wanted is None:
        return lookups
    if wanted not in lookups:
        raise InputError(f"{stored.name} has no lookup {quote(wanted)}. It has: {comma_list(lookups) or 'none'}.")
    chosen = {wanted: lookups[wanted]}
    if not any(ranked_lookups(chosen, axis, count) for axis, count in enumerate(shape)):
        raise InputError(f"{stored.name}: the lookup {quote(wanted)} does not give each zone a label of its own.")
    return {name: lookup for name, lookup in lookups.items() if lookup.shape != chosen[wanted].shape} | chosen


def lookup_rank(name: str, axis: int) -> tuple[int, int]:
    axis_match = key(name).startswith(_AXES[axis]) - key(name).startswith(_AXES[1 - axis])
    return -axis_match, _COMMON_LOOKUPS.index(key(name)) if key(name) in _COMMON_LOOKUPS else len(_COMMON_LOOKUPS)


def ranked_lookups(lookups: dict[str, h5py.Dataset], axis: int, count: int) -> list[str]:
    """The lookups that could label an axis, the likeliest first.

    Only a lookup with unique values qualifies, since the others group zones into districts. Its name decides the rest.
    """
    usable = [name for name, labels in lookups.items() if labels.shape == (count,) == np.unique(labels[()]).shape]
    return sorted(usable, key=lambda name: lookup_rank(name, axis))


def lookup_labels(lookup: h5py.Dataset) -> pa.Array:
    labels = lookup[()]
    if labels.dtype.kind in "iuf":
        return to_arrow(labels.astype(labels.dtype.newbyteorder("=")))
    return text_array(bytes(label).decode("utf-8", "replace") for label in labels.tolist())


def _zone_labels(
    stored: StoredMatrix, lookups: dict[str, h5py.Dataset], axis: int, count: int, matrix: str
) -> pa.Array:
    usable = ranked_lookups(lookups, axis, count)
    if not usable:
        events.warn(f"{stored.name} has no lookup of its zones, so they are taken to be 1, 2, 3 and so on.")
        return to_arrow(np.arange(1, count + 1))
    if len(usable) > 1 and (detail := f"zones from {usable[0]}") not in stored.details:
        if lookup_rank(usable[0], axis) == lookup_rank(usable[1], axis):
            events.warn(
                f"{stored.name} has several lookups. Its {_AXES[axis][0]}s are taken from {quote(usable[0])}. "
                f"Name another as in {quote(f'{stored.name}#{matrix}#{usable[1]}')}."
            )
        if lookup_rank(usable[0], axis)[0] == 0:  # A lookup that is named after its axis is no guess.
            stored.details.append(detail)
    return lookup_labels(lookups[usable[0]])


def _no_path_marker(data: h5py.Dataset) -> float | None:
    """Return the `NA` attribute, the value that means no path. Zero is ignored, since it is a valid cost."""
    marker = np.ravel(data.attrs.get("NA", []))
    usable = marker.size == 1 and marker.dtype.kind in "fiu" and np.isfinite(marker[0]) and marker[0] != 0
    with np.errstate(over="ignore"):  # In single precision the cells hold the nearest number that it has.
        return float(marker.astype(data.dtype if data.dtype.kind == "f" else float)[0]) if usable else None
