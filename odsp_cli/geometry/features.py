"""Turn a column of geometries into lines or points. A cell is WKB, or text: WKT, or PostGIS's EWKT or hex."""

import re
import warnings
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats, Mask, Positions, spans
from odsp_cli.core.arrow import single_chunk, to_numpy
from odsp_cli.geometry.lines import Lines

_TYPES = "POINT|LINESTRING|LINEARRING|POLYGON|GEOMETRYCOLLECTION"
GEOMETRY_TEXT = re.compile(
    rf"(?i)(SRID=\d+;\s*)?(MULTI)?({_TYPES})\s*[ZM]{{0,2}}\s*(\(|EMPTY)|(010[1-7]0000|0000)[0-9A-F]{{34,}}$"
)
_MAX_COLLECTIONS = 100  # In one cell. GEOS reads nested ones by recursion.
_BLOCK = 1 << 16


class GeometryKind(IntEnum):
    EMPTY = 0
    UNREADABLE = 1
    POINT = 2
    LINE = 3
    POLYGON = 4


class LineParts(NamedTuple):
    lines: Lines  # One for each part of each feature that is made of lines.
    row: Positions  # Each one's feature, in ascending order.
    kind: NDArray[np.uint8]  # By feature: a GeometryKind.


def line_parts(cells: pa.Array | pa.ChunkedArray) -> LineParts:
    """Z and M values are dropped."""
    blocks = spans(len(cells), _BLOCK) or [slice(0, 0)]
    chunks = (single_chunk(cells[block]) for block in blocks)
    parts = [_plain_lines(chunk) or _any_lines(chunk) for chunk in chunks]
    return LineParts(
        Lines.concatenate([part.lines for part in parts]),
        np.concatenate([part.row + block.start for part, block in zip(parts, blocks, strict=True)]),
        np.concatenate([part.kind for part in parts]),
    )


def feature_points(cells: pa.Array | pa.ChunkedArray) -> tuple[Floats, NDArray[np.uint8]]:
    """A point for each feature (NaN for lines and empty cells), and its GeometryKind.

    A polygon stands at its centroid, or at a point inside it if that falls outside.
    """
    import shapely

    shapes, kind = parse_geometries(cells)
    rows = np.flatnonzero((kind == GeometryKind.POINT) | (kind == GeometryKind.POLYGON))
    shapes, xy = shapes[rows], np.full((len(kind), 2), np.nan)
    with np.errstate(all="ignore"):
        finite = np.isfinite(shapely.area(shapes))
        shapes, rows = shapes[finite], rows[finite]
        areas = np.flatnonzero(kind[rows] == GeometryKind.POLYGON)
        broken = areas[~shapely.is_valid(shapes[areas])]
        shapes[broken] = shapely.make_valid(shapes[broken])  # A ring that crosses itself has a false centroid.
        points = shapely.centroid(shapes)
        outside = areas[~shapely.intersects(shapes[areas], points[areas])]
        points[outside] = shapely.point_on_surface(shapes[outside])
    coordinates, found = shapely.get_coordinates(points, return_index=True)
    xy[rows[found]] = coordinates
    return xy, kind


def embedded_crs(cell: str | bytes) -> str | None:
    """The system that PostGIS's extended WKT or WKB names."""
    if isinstance(cell, str):
        if named := re.match(r"(?i)SRID=([1-9]\d*);", cell):
            return f"EPSG:{named[1]}"
        cell = bytes.fromhex(cell[:18]) if re.match(r"01[0-9A-Fa-f]{16}", cell) else b""
    code = int.from_bytes(cell[5:9], "little") if len(cell) > 9 and cell[0] == 1 and cell[4] & 0x20 else 0
    return f"EPSG:{code}" if code else None


def _plain_lines(cells: pa.Array) -> LineParts | None:
    """Read the usual WKB without making an object of each cell: 2D, little-endian, and one line to a feature."""
    if cells.type not in (pa.binary(), pa.large_binary()) or cells.null_count or not len(cells):
        return None
    cells = cells.cast(pa.large_binary())
    _, offset_buffer, data_buffer = cells.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64)[cells.offset : cells.offset + len(cells) + 1]
    if (np.diff(offsets) < 41).any():
        return None
    data, offsets = np.frombuffer(data_buffer, np.uint8)[offsets[0] : offsets[-1]], offsets - offsets[0]
    words = np.ndarray(len(data) - 3, "<u4", data, strides=(1,))  # The integer that starts at each byte.
    start = offsets[:-1]
    wrapped = (data[start] == 1) & (words[start + 1] == 5) & (words[start + 5] == 1)
    start = start + 9 * wrapped
    sizes = words[start + 5].astype(np.int64)
    if not ((data[start] == 1) & (words[start + 1] == 2) & (start + 9 + 16 * sizes == offsets[1:])).all():
        return None
    runs = np.column_stack([9 + 9 * wrapped, 16 * sizes]).ravel()
    xy = data[np.repeat(np.tile([False, True], len(sizes)), runs)].view("<f8").reshape(-1, 2)
    kind = np.full(len(sizes), GeometryKind.LINE, np.uint8)
    return LineParts(Lines(xy, np.append(0, np.cumsum(sizes))), np.arange(len(sizes)), kind)


def _any_lines(cells: pa.Array) -> LineParts:
    import shapely

    shapes, kind = parse_geometries(cells)
    row = np.flatnonzero(kind != GeometryKind.EMPTY)
    parts = shapes[row]
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, owner = shapely.get_parts(parts, return_index=True)
        row = row[owner]
    sizes = shapely.get_num_coordinates(parts)
    is_line = (shapely.get_dimensions(parts) == 1) & (sizes > 1)
    kind[row[is_line]] = GeometryKind.LINE
    lines = Lines(shapely.get_coordinates(parts[is_line]), np.append(0, np.cumsum(sizes[is_line], dtype=np.int64)))
    return LineParts(lines, row[is_line], kind)


def parse_geometries(cells: pa.Array | pa.ChunkedArray) -> tuple[Any, NDArray[np.uint8]]:
    """Shapely geometries, and their kinds."""
    import shapely

    cells = single_chunk(cells)
    is_text = cells.type in (pa.string(), pa.large_string())
    given = to_numpy(pc.binary_length(cells)) > 0
    is_wkt = np.zeros(len(cells), np.bool_)
    if is_text:
        cells = pc.replace_substring_regex(cells, r"(?i)^SRID=\d+;\s*", "")
        given &= ~_matches(cells, r"(?i)^(nan?|null|none)$")
        is_wkt = ~_matches(cells, "^0[01]")
    safe = given & _is_shallow(cells, is_text)
    values, shapes = np.empty(len(cells), object), np.empty(len(cells), object)
    values[:] = cells.to_pylist()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for read, chosen in ((shapely.from_wkt, safe & is_wkt), (shapely.from_wkb, safe & ~is_wkt)):
            shapes[chosen] = _read(read, values[chosen])
    kind = (shapely.get_dimensions(shapes) + GeometryKind.POINT).astype(np.uint8)
    kind[~given | shapely.is_empty(shapes)] = GeometryKind.EMPTY
    unreadable = np.flatnonzero(kind == GeometryKind.UNREADABLE)
    kind[[row for row in unreadable if _is_one_point_line(values[row])]] = GeometryKind.EMPTY
    return shapes, kind


def _read(read: Any, values: Any) -> Any:
    try:
        return read(values, on_invalid="ignore")
    except NotImplementedError:  # Shapely has no curves. Find the cells that do by halving.
        if len(values) == 1:
            return np.array([None])
        return np.concatenate([_read(read, half) for half in np.array_split(values, 2)])


def _is_one_point_line(cell: str | bytes) -> bool:
    if isinstance(cell, str):
        return re.fullmatch(r"(?i)LINESTRING\s*[ZM]*\s*\([-+\d.e ]+\)", cell) is not None
    return cell[:9] == b"\1\2\0\0\0\1\0\0\0"


def _is_shallow(cells: pa.Array, is_text: bool) -> Mask:
    """Whether a cell has few enough collections, which could lie one inside another, to be safe to parse."""
    nested = r"(?i)COLLECTION|0[4-7]0000.0.{8}0[01](0000..)?0[4-7]"
    if not is_text:
        nested = r"(?s)[\x04-\x07]\x00\x00.{5}[\x00\x01](\x00\x00\x00)?[\x04-\x07]"
    return to_numpy(pc.count_substring_regex(cells, nested)) <= _MAX_COLLECTIONS


def _matches(cells: pa.Array, pattern: str) -> Mask:
    return to_numpy(pc.match_substring_regex(cells, pattern), False)
