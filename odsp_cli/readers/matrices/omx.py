"""Read a matrix from an OMX (Open Matrix) file written by any tool."""

import io
from typing import Any

import h5py
import numpy as np
import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.arrow import text_array, to_arrow
from odsp_cli.core.limits import MAX_ZONES
from odsp_cli.core.wording import quote
from odsp_cli.errors import InputError
from odsp_cli.readers.content import Content
from odsp_cli.readers.matrices.stored import SINGLE_NOISE, CellBatch, StoredMatrix
from odsp_cli.readers.names import ZONE_IDS, key

_COMMON_LOOKUPS = [key(name) for name in ("zone_number", *ZONE_IDS, "no", "main_index", "id")]
_AXES = (("origin", "row"), ("destination", "col"))


def read_omx(stored: StoredMatrix, content: Content, matrix: str | None) -> StoredMatrix:
    try:
        with h5py.File(content.path if content.path and not content.compressed else io.BytesIO(content.read())) as root:
            matrices = _datasets(root, "data", 2)
            data = matrices[stored.choose(list(matrices), matrix)]
            if data.dtype.kind not in "fiu" or max(data.shape) > MAX_ZONES:
                raise InputError(
                    f"{stored.name}: {stored.matrix} is not a matrix of numbers for up to {MAX_ZONES:,} zones."
                )
            lookups = _datasets(root, "lookup", 1)
            origins, destinations = (_zone_labels(stored, lookups, axis, data.shape[axis]) for axis in (0, 1))
            if data.dtype.kind == "f" and data.dtype.itemsize < 8:
                stored.noise = SINGLE_NOISE
            stored.marker = _no_path_marker(data)
            values = data[()].astype(np.float64, copy=False)
    except (OSError, ValueError, KeyError, TypeError, RuntimeError):
        raise InputError(f"{stored.name} is cut off, damaged or not OMX. Copy or save it again.") from None
    stored.pieces.append(
        CellBatch(stored.origins.place(origins)[:, None], stored.destinations.place(destinations), values)
    )
    return stored


def _local_member(group: Any, name: str) -> Any:
    """Return a member stored in this file, or None. HDF5 links to other files are never followed."""
    return group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None


def _datasets(root: h5py.File, group_name: str, dimensions: int) -> dict[str, h5py.Dataset]:
    group = _local_member(root, group_name)
    members = {name: _local_member(group, name) for name in group} if isinstance(group, h5py.Group) else {}
    return {
        name: member
        for name, member in members.items()
        if isinstance(member, h5py.Dataset) and member.ndim == dimensions and not (member.external or member.is_virtual)
    }


def _zone_labels(stored: StoredMatrix, lookups: dict[str, h5py.Dataset], axis: int, count: int) -> pa.Array:
    """Choose the zone labels for an axis from the lookups.

    Only a lookup with unique values qualifies, since the others group zones into districts. Its name decides the rest.
    """

    def rank(name: str) -> tuple[int, int]:
        axis_match = key(name).startswith(_AXES[axis]) - key(name).startswith(_AXES[1 - axis])
        return -axis_match, _COMMON_LOOKUPS.index(key(name)) if key(name) in _COMMON_LOOKUPS else len(_COMMON_LOOKUPS)

    fitting = {name: lookup[()] for name, lookup in lookups.items() if lookup.shape == (count,)}
    usable = sorted((name for name, labels in fitting.items() if len(np.unique(labels)) == count), key=rank)
    if not usable:
        events.warn(f"{stored.name} has no lookup of its zones, so they are taken to be 1, 2, 3 and so on.")
        return to_arrow(np.arange(1, count + 1))
    if len(usable) > 1 and rank(usable[0]) == rank(usable[1]):
        events.warn(f"{stored.name} has several lookups. Its {_AXES[axis][0]}s are taken from {quote(usable[0])}.")
    labels = fitting[usable[0]]
    if labels.dtype.kind in "iuf":
        return to_arrow(labels.astype(labels.dtype.newbyteorder("=")))
    return text_array(bytes(label).decode("utf-8", "replace") for label in labels.tolist())


def _no_path_marker(data: h5py.Dataset) -> float | None:
    """Return the `NA` attribute, the value that means no path. Zero is ignored, since it is a valid cost."""
    marker = np.ravel(data.attrs.get("NA", []))
    usable = marker.size == 1 and marker.dtype.kind in "fiu" and np.isfinite(marker[0]) and marker[0] != 0
    return float(marker[0]) if usable else None
