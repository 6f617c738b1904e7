"""Write geometries and their properties as a GeoJSON FeatureCollection, with one feature per line of text."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from odsp_cli.writers.files import Target
from odsp_cli.writers.sinks import text_output

_MAX_EXACT_INTEGER = 2**53


def write_geojson(target: Target, features: Iterable[tuple[Any, Mapping[str, Any]]]) -> None:
    """Each feature is a geometry and its properties.

    A geometry is a GeoJSON object, None, or a line's n × 2 longitudes and latitudes, less any that are not finite.
    """
    with text_output(target) as sink:
        opening, separator = b'{"type":"FeatureCollection","features":[', b"\n"
        for shape, properties in features:
            geometry = shape if shape is None or isinstance(shape, dict) else _line_string(shape)
            feature = {"type": "Feature", "properties": _json_value(properties), "geometry": geometry}
            text = json.dumps(feature, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
            sink.write(opening + separator + text.encode("utf-8", "replace"))
            opening, separator = b"", b",\n"
        sink.write(opening + b"\n]}\n")


def _line_string(points: Any) -> dict[str, Any] | None:
    """A single point becomes a zero-length line, so that a GIS sees only one geometry type."""
    coordinates = np.asarray(points, np.float64).reshape(-1, 2)
    known = coordinates[np.isfinite(coordinates).all(axis=1)].tolist()
    return {"type": "LineString", "coordinates": known * 2 if len(known) == 1 else known} if known else None


def _json_value(value: Any) -> Any:
    """Convert to JSON types. Many readers parse numbers as floats, so integers beyond 2^53 become strings."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _json_value(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_value(item) for item in value]
    if isinstance(value, float):
        from odsp_cli.writers.digits import format_number

        return float(format_number(value)) if math.isfinite(value) else None
    return str(value) if isinstance(value, int) and abs(value) > _MAX_EXACT_INTEGER else value
