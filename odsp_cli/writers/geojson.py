"""Lines with properties as a GeoJSON feature collection, a feature a line of text."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from odsp_cli.writers.files import Target
from odsp_cli.writers.sinks import text_output

_LARGEST_EXACT_INTEGER = 2**53


def write_geojson(target: Target, features: Iterable[tuple[ArrayLike, Mapping[str, Any]]]) -> None:
    """Each feature is n × 2 longitudes and latitudes, and its properties. Points without a place are skipped."""
    with text_output(target) as sink:
        opening, separator = b'{"type":"FeatureCollection","features":[', b"\n"
        for points, properties in features:
            feature = {"type": "Feature", "properties": _plain(properties), "geometry": _line(points)}
            text = json.dumps(feature, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
            sink.write(opening + separator + text.encode("utf-8", "replace"))
            opening, separator = b"", b",\n"
        sink.write(opening + b"\n]}\n")


def _line(points: ArrayLike) -> dict[str, Any] | None:
    """A path of one node stays a line, of no length, so that a GIS sees one kind of geometry."""
    places = np.asarray(points, np.float64).reshape(-1, 2)
    known = places[np.isfinite(places).all(axis=1)].tolist()
    return {"type": "LineString", "coordinates": known * 2 if len(known) == 1 else known} if known else None


def _plain(value: Any) -> Any:
    """What JSON can hold. Its readers keep numbers as floats, so a larger integer goes as text."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        from odsp_cli.writers.digits import number_text

        return float(number_text(value)) if math.isfinite(value) else None
    return str(value) if isinstance(value, int) and abs(value) > _LARGEST_EXACT_INTEGER else value
