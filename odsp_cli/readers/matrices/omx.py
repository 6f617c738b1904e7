"""A matrix from an OMX file, whichever tool wrote it."""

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
from odsp_cli.readers.names import ZONES, key

_USUAL_LOOKUPS = [key(name) for name in ("zone_number", *ZONES, "no", "main_index", "id")]
_SIDES = (("origin", "row"), ("destination", "col"))


def read_omx(side: StoredMatrix, content: Content, matrix: str | None) -> StoredMatrix:
    try:
        with h5py.File(content.path if content.path and not content.packed else io.BytesIO(content.read())) as root:
            matrices = _arrays(root, "data", 2)
            data = matrices[side.choose(list(matrices), matrix)]
            if data.dtype.kind not in "fiu" or max(data.shape) > MAX_ZONES:
                raise InputError(
                    f"{side.name}: {side.matrix} is not a matrix of numbers for up to {MAX_ZONES:,} zones."
                )
            lookups = _arrays(root, "lookup", 1)
            origins, destinations = (_labels(side, lookups, axis, data.shape[axis]) for axis in (0, 1))
            if data.dtype.kind == "f" and data.dtype.itemsize < 8:
                side.noise = SINGLE_NOISE
            side.marker = _marker(data)
            values = data[()].astype(np.float64, copy=False)
    except (OSError, ValueError, KeyError, TypeError, RuntimeError):
        raise InputError(f"{side.name} is cut off, damaged or not OMX. Copy or save it again.") from None
    side.pieces.append(CellBatch(side.origins.place(origins)[:, None], side.destinations.place(destinations), values))
    return side


def _own(group: Any, name: str) -> Any:
    """A member that is stored here. HDF5 can name other files, and those are never opened."""
    return group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None


def _arrays(root: h5py.File, group_name: str, dimensions: int) -> dict[str, h5py.Dataset]:
    group = _own(root, group_name)
    members = {name: _own(group, name) for name in group} if isinstance(group, h5py.Group) else {}
    return {
        name: member
        for name, member in members.items()
        if isinstance(member, h5py.Dataset) and member.ndim == dimensions and not (member.external or member.is_virtual)
    }


def _labels(side: StoredMatrix, lookups: dict[str, h5py.Dataset], axis: int, count: int) -> pa.Array:
    """The likeliest lookup that has a different label for each zone. Others group the zones into districts."""

    def rank(name: str) -> tuple[int, int]:
        meant = key(name).startswith(_SIDES[axis]) - key(name).startswith(_SIDES[1 - axis])
        return -meant, _USUAL_LOOKUPS.index(key(name)) if key(name) in _USUAL_LOOKUPS else len(_USUAL_LOOKUPS)

    fitting = {name: lookup[()] for name, lookup in lookups.items() if lookup.shape == (count,)}
    usable = sorted((name for name, labels in fitting.items() if len(np.unique(labels)) == count), key=rank)
    if not usable:
        events.warn(f"{side.name} has no lookup of its zones, so they are taken to be 1, 2, 3 and so on.")
        return to_arrow(np.arange(1, count + 1))
    if len(usable) > 1 and rank(usable[0]) == rank(usable[1]):
        events.warn(f"{side.name} has several lookups. Its {_SIDES[axis][0]}s are taken from {quote(usable[0])}.")
    labels = fitting[usable[0]]
    if labels.dtype.kind in "iuf":
        return to_arrow(labels.astype(labels.dtype.newbyteorder("=")))
    return text_array(bytes(label).decode("utf-8", "replace") for label in labels.tolist())


def _marker(data: h5py.Dataset) -> float | None:
    """The `NA` attribute. Zero is a real cost, whatever the file says."""
    marker = np.ravel(data.attrs.get("NA", []))
    usable = marker.size == 1 and marker.dtype.kind in "fiu" and np.isfinite(marker[0]) and marker[0] != 0
    return float(marker[0]) if usable else None
