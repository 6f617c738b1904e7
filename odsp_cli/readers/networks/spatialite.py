"""Points and lines from SpatiaLite's blobs, which are given as all their bytes and where each one starts.

A blob has a zero, its byte order, its SRID, a bounding box, a marker, its class and then its coordinates. A TinyPoint
has no box, and a class of one byte. Any other geometry, a compressed line included, counts as unknown.
"""

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats, Mask, Positions
from odsp_cli.geometry.lines import Lines

_SRID, _TINY_XY, _CLASS, _POINT_XY, _COUNT, _LINE_XY = 2, 7, 39, 43, 43, 47  # Offsets in a blob.
_POINT, _LINE = 1, 2  # Add 1000 for Z, 2000 for M, or 3000 for both.
_TINY = 0x80

Bytes = NDArray[np.uint8]


def _values(data: Bytes, at: Positions, kind: str, little_endian: Mask) -> np.ndarray:
    size = np.dtype(kind).itemsize
    if len(data) < size:
        return np.zeros(0, kind)
    values = np.ndarray((len(data) - size + 1,), f"<{kind}", data.data, strides=(1,))[at]
    return values if little_endian.all() else np.where(little_endian, values, values.byteswap())


def _headers(data: Bytes, offsets: Positions, size: int) -> tuple[Positions, Positions, Bytes]:
    """The blobs that have more than `size` bytes, where they start, and their byte orders."""
    rows = np.flatnonzero(np.diff(offsets) > size)
    rows = rows[(data[offsets[rows]] == 0) & (data[offsets[rows] + 1] & 0x7E == 0)]
    return rows, offsets[rows], data[offsets[rows] + 1]


def spatialite_srid(data: Bytes, offsets: Positions) -> int:
    """The first blob's, or 0."""
    _, start, order = _headers(data, offsets, _TINY_XY)
    return int(_values(data, start[:1] + _SRID, "i4", order[:1] & 1 == 1).sum())


def spatialite_points(data: Bytes, offsets: Positions) -> Floats:
    """Points × 2, with NaN where there is none."""
    xy = np.full((len(offsets) - 1, 2), np.nan)
    for position in (_TINY_XY, _POINT_XY):
        rows, start, order = _headers(data, offsets, position + 16)
        little, is_point = order & 1 == 1, (order >= _TINY) == (position == _TINY_XY)
        if position == _POINT_XY:
            is_point &= _values(data, start + _CLASS, "i4", little) % 1000 == _POINT
        for axis in (0, 1):
            xy[rows[is_point], axis] = _values(data, start + position + 8 * axis, "f8", little)[is_point]
    return xy


def spatialite_lines(data: Bytes, offsets: Positions) -> Lines:
    rows, start, order = _headers(data, offsets, _LINE_XY)
    little = order == 1
    kind, count = (_values(data, start + at, "i4", little).astype(np.int64) for at in (_CLASS, _COUNT))
    stride = 16 + 8 * np.isin(kind // 1000, (1, 2)) + 16 * (kind // 1000 == 3)
    whole = (start + _LINE_XY + count * stride < offsets[rows + 1]) & (count >= 2) & (order < _TINY)
    count = np.where(np.isin(kind, _LINE + np.arange(0, 4000, 1000)) & whole, count, 0)
    line = np.repeat(np.arange(len(rows)), count)
    at = start[line] + _LINE_XY + (np.arange(len(line)) - (np.cumsum(count) - count)[line]) * stride[line]
    xy = np.column_stack([_values(data, at + 8 * axis, "f8", little[line]) for axis in (0, 1)])
    count[line[~np.isfinite(xy).all(axis=1)]] = 0
    sizes = np.zeros(len(offsets) - 1, np.int64)
    sizes[rows] = count
    return Lines(xy[count[line] > 0], np.append(0, np.cumsum(sizes)))
