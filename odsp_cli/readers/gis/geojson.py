"""Read GeoJSON: a collection of features, or one feature to a line.

GDAL is not used here, because it fetches the web address that a `crs` member may name.
"""

import json
import re
import struct
from itertools import chain
from typing import Any

import pyarrow as pa

from odsp_cli.core import limits
from odsp_cli.errors import InputError
from odsp_cli.readers.content import Content
from odsp_cli.readers.formats import read_utf8
from odsp_cli.readers.names import key
from odsp_cli.readers.tables.layer import Layer, TableGeometry, binary_array, check_features, without_nan_text
from odsp_cli.readers.tables.objects import python_column
from odsp_cli.readers.tables.table import Table

_WKB_TYPES = {"Point": 1, "LineString": 2, "Polygon": 3, "MultiPoint": 4, "MultiLineString": 5, "MultiPolygon": 6}
_COLLECTION, _UNREADABLE = 7, b"?"
_SEPARATOR = re.compile(r"[\s\x1e]*")


class _GeometryEncoder:
    """Turns each geometry into WKB as soon as it is parsed, which saves most of the memory."""

    def __init__(self, name: str) -> None:
        self._name, self.vertices, self.beyond_degrees = name, 0, 0

    def __call__(self, item: dict[str, Any]) -> Any:
        kind = item.get("type")
        try:
            if "coordinates" in item and kind in _WKB_TYPES:
                return self._wkb(_WKB_TYPES[kind], item["coordinates"]) if item["coordinates"] else None
            if kind == "GeometryCollection" and "geometries" in item:
                parts = list(filter(None, item["geometries"]))
                return struct.pack("<BII", 1, _COLLECTION, len(parts)) + b"".join(parts)
        except (TypeError, ValueError, LookupError, OverflowError, struct.error):
            return _UNREADABLE
        return item

    def _wkb(self, kind: int, items: list[Any]) -> bytes:
        if kind == 1:
            return struct.pack("<BI", 1, kind) + self._points([items])
        if kind == 2:
            body = self._points(items)
        elif kind == 3:
            body = b"".join(struct.pack("<I", len(ring)) + self._points(ring) for ring in items)
        else:
            body = b"".join(self._wkb(kind - 3, part) for part in items)
        return struct.pack("<BII", 1, kind, len(items)) + body

    def _points(self, points: list[Any]) -> bytes:
        self.vertices += len(points)
        if self.vertices > limits.MAX_VERTICES:
            raise InputError(f"{self._name} has more than the limit of {limits.MAX_VERTICES:,} vertices.")
        numbers = [float(number) for x, y, *_ in points for number in (x, y)]
        if numbers:
            self.beyond_degrees += len(points) * (
                max(map(abs, numbers[::2])) > 360 or max(map(abs, numbers[1::2])) > 90
            )
        return struct.pack(f"<{len(numbers)}d", *numbers)


def read_geojson(content: Content, encoding: str | None) -> Layer:
    data, guessed_encoding = read_utf8(content, encoding)
    encoder = _GeometryEncoder(content.name)
    documents = _documents(content.name, data.decode(), encoder)
    features = _features(content.name, documents)
    properties = [row if isinstance(row := feature.get("properties"), dict) else {} for feature in features]
    header = list(dict.fromkeys(chain.from_iterable(properties)))
    check_features(content.name, len(features))
    has_ids = any("id" in feature for feature in features) and "id" not in map(key, header)

    def column(at: int) -> pa.Array:
        rows, name = (properties, header[at]) if at < len(header) else (features, "id")
        return without_nan_text(python_column([row.get(name) for row in rows]))

    table = Table(
        content.name,
        [*header, "id"] if has_ids else header,
        len(features),
        lambda positions: list(map(column, positions)),
        lambda row: f"feature {row + 1}",
    )
    table.guessed_encoding = guessed_encoding
    shapes = [feature.get("geometry") for feature in features]
    cells = binary_array([shape if isinstance(shape, bytes | None) else _UNREADABLE for shape in shapes])
    crs = _stated_crs(documents[0], None if encoder.beyond_degrees > encoder.vertices / 10 else "EPSG:4326")
    return Layer.around(table, TableGeometry(None, lambda: cells, crs, "id" if has_ids else None))


def _documents(name: str, text: str, encoder: _GeometryEncoder) -> list[Any]:
    decoder, documents, at = json.JSONDecoder(object_hook=encoder, strict=False), [], 0
    try:
        while (at := _SEPARATOR.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            document, at = decoder.raw_decode(text, at)
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: the JSON is cut off or damaged ({error.msg}). Copy or save it again."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{name} is not GeoJSON: it is nested too deeply, or a number is too long.") from None
    return documents


def _features(name: str, documents: list[Any]) -> list[dict[str, Any]]:
    features: list[Any] = []
    for document in documents:
        listed = document.get("features") if isinstance(document, dict) else document
        features += listed if isinstance(listed, list) else [document]
    features = [{"geometry": item} if isinstance(item, bytes) else item for item in features]
    if not all(isinstance(item, dict) and "attributes" not in item and _is_feature(item) for item in features):
        raise InputError(f"{name} is JSON, but not GeoJSON. Save it as GeoJSON, a GeoPackage or CSV.")
    return features


def _is_feature(item: dict[str, Any]) -> bool:
    return "geometry" in item or item.get("type") == "Feature"


def _stated_crs(document: Any, default: str | None) -> str | None:
    """The system that a `crs` member names. The present standard has none, and is always longitude and latitude."""
    member = document.get("crs") if isinstance(document, dict) else None
    if not isinstance(member, dict) or not isinstance(properties := member.get("properties"), dict):
        return member if isinstance(member, str) else default
    name = str(properties.get("name") or properties.get("code") or properties.get("href"))
    if name.upper().endswith("CRS84"):
        return "EPSG:4326"
    code = re.search(r"(?i)(?:^|epsg\b.*?[:/#])(\d+)(/[a-z]\w*)?/?$", name[-200:])
    return f"EPSG:{code[1]}" if code else default if "href" in properties else name
