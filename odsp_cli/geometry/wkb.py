"""Encode whole arrays of geometries as well-known binary."""

from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats, Mask, Positions
from odsp_cli.geometry.lines import Lines

Geometries: TypeAlias = Lines | NDArray[Any]  # Lines, points as an n × 2 array, or an array of shapely geometries.

_POINT, _LINE_STRING, _POLYGON, _MULTI_POLYGON = 1, 2, 3, 6


def to_wkb(geometries: Geometries) -> tuple[pa.Array, str]:
    """The cells, null where a geometry is unknown, and the name of their type."""
    if isinstance(geometries, Lines):
        sizes = geometries.sizes
        return _encode([_LINE_STRING, sizes[sizes > 0]], geometries.xy, sizes), "LineString"
    if geometries.dtype != object:
        known = np.asarray(np.isfinite(geometries).all(axis=1))
        return _encode([_POINT], geometries[known], known.astype(np.int64)), "Point"
    import shapely

    shapes, name = geometries.copy(), "Unknown"
    kind = shapely.get_type_id(shapes)  # Its numbers for polygons are those of WKB.
    if (kind >= 0).any() and np.isin(kind, (-1, _POLYGON, _MULTI_POLYGON)).all():  # A GIS wants one type in a layer.
        name, single = "MultiPolygon", kind == _POLYGON
        if single.any():
            shapes[single] = shapely.multipolygons(shapes[single, None])
    elif (kind >= 0).any() and (kind <= 0).all():
        name = "Point"
    cells = [cell or b"" for cell in shapely.to_wkb(shapes, output_dimension=2)]
    return _binary(b"".join(cells), np.array([len(cell) for cell in cells], np.int64), kind >= 0), name


def _encode(words: list[Any], xy: Floats, sizes: Positions) -> pa.Array:
    """Each cell is a byte for the byte order, some 32-bit words, and its vertices."""
    known, width = sizes > 0, 1 + 4 * len(words)
    header = np.ones(int(known.sum()), [("order", "u1"), ("words", "<u4", (len(words),))])
    for at, word in enumerate(words):
        header["words"][:, at] = word
    lengths = np.column_stack([width * known, 16 * sizes])
    is_header = np.repeat(np.tile([True, False], len(sizes)), lengths.ravel())
    data = np.empty(len(is_header), np.uint8)
    data[is_header], data[~is_header] = header.view(np.uint8), np.ascontiguousarray(xy, "<f8").ravel().view(np.uint8)
    return _binary(data, lengths.sum(axis=1), known)


def _binary(data: Any, lengths: Positions, valid: Mask) -> pa.Array:
    buffers = np.packbits(valid, bitorder="little"), np.append(0, np.cumsum(lengths)).astype(np.int64), data
    return pa.Array.from_buffers(pa.large_binary(), len(lengths), [pa.py_buffer(buffer) for buffer in buffers])
