import struct

import numpy as np
import pyarrow as pa
import pytest
import shapely

from odsp_cli.geometry.features import GeometryKind, feature_points, line_parts

PLAIN = ["LINESTRING (0 0, 1 1, 2 0)", "MULTILINESTRING ((5 5, 6 6))", "LINESTRING (7 7, 8 8)"]
MIXED = [
    "LINESTRING Z (0 0 9, 1 1 9)",
    "MULTILINESTRING ((2 2, 3 3), (4 4, 5 5))",
    "POLYGON ((0 0, 1 0, 1 1, 0 0))",
    "LINESTRING EMPTY",
    None,
    "GEOMETRYCOLLECTION (POINT (0 0), MULTILINESTRING ((6 6, 7 7)))",
]
ENCODINGS = {
    "wkt": lambda texts: pa.array(texts),
    "wkb": lambda texts: pa.array(shapely.to_wkb(shapely.from_wkt(texts))),
    "big-endian": lambda texts: pa.array(shapely.to_wkb(shapely.from_wkt(texts), byte_order=0)),
    "postgis": lambda texts: pa.array(
        shapely.to_wkb(shapely.set_srid(shapely.from_wkt(texts), 4326), True, include_srid=True)
    ),
}


@pytest.mark.parametrize("encode", ENCODINGS.values(), ids=ENCODINGS)
def test_each_part_is_a_line(encode):
    lines, row, _ = line_parts(encode(PLAIN)[1:])
    assert (lines.xy[:, 0].tolist(), lines.offsets.tolist(), row.tolist()) == ([5, 6, 7, 8], [0, 2, 4], [0, 1])
    lines, row, kind = line_parts(encode(MIXED))
    assert (lines.xy.tolist(), row.tolist()) == ([[at, at] for at in range(8)], [0, 1, 1, 5])
    assert [GeometryKind(value).name for value in kind] == ["LINE", "LINE", "POLYGON", "EMPTY", "EMPTY", "LINE"]


def test_what_cannot_be_read_is_marked():
    texts = ["LINESTRING (0 0, 1", "CIRCULARSTRING (0 0, 1 1, 2 0)", "GEOMETRYCOLLECTION (" * 50_000, PLAIN[0]]
    blobs = [b"?", struct.pack("<BII", 1, 2, 2**31) + bytes(32), struct.pack("<BII", 1, 7, 1) * 50_000]
    assert line_parts(pa.array(texts)).kind.tolist() == [GeometryKind.UNREADABLE] * 3 + [GeometryKind.LINE]
    assert line_parts(pa.array(blobs)).kind.tolist() == [GeometryKind.UNREADABLE] * 3


def test_a_polygon_stands_at_its_centroid_or_else_inside_it():
    horseshoe = "POLYGON ((0 0, 9 0, 9 9, 8 9, 8 1, 1 1, 1 9, 0 9, 0 0))"
    bow_tie = "POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))"
    xy, _ = feature_points(pa.array(["POLYGON ((0 0, 3 0, 0 3, 0 0))", "POINT Z (4 5 6)", bow_tie, None, horseshoe]))
    assert xy[:3].tolist() == [[1, 1], [4, 5], [1, 1]] and np.isnan(xy[3]).all()
    assert shapely.contains_xy(shapely.from_wkt(horseshoe), *xy[4])
