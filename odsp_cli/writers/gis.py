"""Write tables with a geometry for each row as a GeoPackage or as GeoJSON."""

import json
import os
import shutil
import warnings
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core.arrays import Floats, spans
from odsp_cli.core.arrow import to_arrow, to_numpy
from odsp_cli.core.imports import import_pyogrio
from odsp_cli.errors import InputError, OutputError, UsageError, require_choice
from odsp_cli.geometry.crs import WGS84, CoordinateSystem
from odsp_cli.geometry.lines import Lines
from odsp_cli.geometry.wkb import Geometries, to_wkb
from odsp_cli.writers.cells import rounded
from odsp_cli.writers.files import COMPRESSORS, Target, atomic_output, scratch_folder
from odsp_cli.writers.geojson import write_geojson
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.tables import table_options

GIS_FORMATS = ("gpkg", "geojson")
FEATURE_FORMATS = ("csv", "parquet", "xlsx", *GIS_FORMATS)

_EXTENSIONS = {".gpkg": "gpkg", ".geojson": "geojson", ".json": "geojson"}
_BATCH_ROWS = 1 << 14
_DEGREE_DECIMALS = 8  # About a millimetre.


class Features(NamedTuple):
    """A table, and a geometry for each row. It is null for a line with no vertices, a point of NaN, or None."""

    table: pa.Table
    geometry: Geometries


def feature_format(target: Target, chosen: str | None) -> str:
    """One of FEATURE_FORMATS, from --format or else the target's extension."""
    if chosen is not None:
        require_choice("--format", chosen, FEATURE_FORMATS)
    name = os.fspath(target) if isinstance(target, str | os.PathLike) else ""
    stem, suffix = os.path.splitext(name.lower())
    is_compressed = suffix in COMPRESSORS
    format = chosen or _EXTENSIONS.get(os.path.splitext(stem)[1] if is_compressed else suffix)
    if format == "gpkg" and is_compressed:
        raise UsageError(f"{name}: a GeoPackage cannot be compressed with {suffix}. Remove that extension.")
    if format is None and suffix in (".shp", ".fgb", ".gdb", ".kml"):
        raise UsageError(f"{name}: odsp does not write {suffix} files. For a GIS, name a .gpkg or .geojson file.")
    return format if format in GIS_FORMATS else str(table_options(target, OutputOptions(chosen)).format)


def check_system(format: str | None, crs: CoordinateSystem, name: str, xy: Floats | None = None) -> None:
    """Raise an error if the format cannot hold the coordinates `xy` of the file `name`. Call this before the work."""
    if format == "geojson" and not crs.on_earth:
        known = np.empty((0, 2)) if xy is None else xy[np.isfinite(xy).all(axis=1)]
        example = " (one is {:.10g}, {:.10g})".format(*known[0]) if len(known) else ""
        raise InputError(
            f"GeoJSON is longitude and latitude, and the coordinates of {name} are not{example}. "
            "Name their system with --crs, such as --crs EPSG:27700, or write a .gpkg file, which needs none."
        )


def write_features(
    target: Target,
    format: str,
    crs: CoordinateSystem,
    layers: Mapping[str, Iterable[Features]],
    decimals: int | None = None,
) -> None:
    """Write named layers, each a stream of one or more batches, whose geometries are in `crs`.

    A GeoPackage keeps that system. GeoJSON is in longitude and latitude, and holds one layer.
    """
    check_system(format, crs, "the input")
    if format == "geojson":
        (batches,) = layers.values()
        write_geojson(target, chain.from_iterable(_in_degrees(part, crs) for part in _parts(batches, decimals)))
        return
    with atomic_output(target) as file, scratch_folder() as folder:  # SQLite needs a file of its own, by name.
        path = folder / "layers.gpkg"
        for name, batches in layers.items():
            _add_layer(str(path), name, _parts(batches, decimals), crs)
        with path.open("rb") as finished:
            shutil.copyfileobj(finished, file)


def _parts(batches: Iterable[Features], decimals: int | None) -> Iterator[Features]:
    """The batches, rounded, in parts of a bounded size. An empty one is kept, for its columns."""
    for table, geometry in batches:
        for span in spans(max(len(table), 1), _BATCH_ROWS):
            rows = np.arange(span.start, min(span.stop, len(table)))
            columns = table.slice(span.start, len(rows)).columns
            for at, column in enumerate(columns):
                if decimals is not None and column.type == pa.float64():
                    columns[at] = to_arrow(rounded(to_numpy(column), decimals), to_numpy(column.is_valid()))
            shapes = geometry.take(rows) if isinstance(geometry, Lines) else geometry[rows]
            yield Features(pa.Table.from_arrays(columns, names=table.column_names), shapes)


def _in_degrees(features: Features, crs: CoordinateSystem) -> Iterator[tuple[Any, dict[str, Any]]]:
    def convert(xy: Floats) -> Floats:
        converted = crs.transform(xy, WGS84) if len(xy) else xy
        return xy if converted is xy else converted.round(_DEGREE_DECIMALS)

    table, geometry = features
    shapes: list[Any]
    if isinstance(geometry, Lines):
        xy = convert(geometry.xy)
        shapes = [xy[start:end] for start, end in pairwise(geometry.offsets.tolist())]
    elif geometry.dtype == object:
        import shapely

        converted = shapely.transform(geometry, convert)
        is_area = shapely.area(converted) > 0
        converted[is_area] = shapely.reverse(shapely.normalize(converted[is_area]))  # Outer rings run anticlockwise.
        shapes = [text and json.loads(text) for text in shapely.to_geojson(converted)]
    else:
        xy = convert(geometry)
        points = zip(xy.tolist(), np.isfinite(xy.sum(axis=1)).tolist(), strict=True)
        shapes = [{"type": "Point", "coordinates": point} if known else None for point, known in points]
    return zip(shapes, table.to_pylist(), strict=True)


def _add_layer(path: str, name: str, batches: Iterator[Features], crs: CoordinateSystem) -> None:
    pyogrio, first = import_pyogrio(), next(batches)
    *names, geometry_name, id_name = _distinct_names([*first.table.column_names, "geom", "fid"])
    wkb, kind = to_wkb(first.geometry)
    types = [*(pa.string() if pa.types.is_null(type) else type for type in first.table.schema.types), wkb.type]
    schema, failures = pa.schema(zip([*names, geometry_name], types, strict=True)), list[BaseException]()

    def record_batches() -> Iterator[pa.RecordBatch]:
        try:
            for table, geometry in chain([first], batches):
                columns = [*table.columns, to_wkb(geometry)[0]]
                yield from pa.Table.from_arrays(columns, names=schema.names).cast(schema).to_batches()
        except GeneratorExit:
            raise
        except BaseException as error:  # GDAL, which reads this stream, would put an error of its own in its place.
            failures.append(error)

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.raw.write_arrow(
                pa.RecordBatchReader.from_batches(schema, record_batches()),
                path,
                layer=name,
                driver="GPKG",
                geometry_name=geometry_name,
                geometry_type=kind,
                crs=crs.wkt,
                dataset_options={"VERSION": "1.2"},  # Older GIS programs warn of later versions.
                layer_options={"GEOMETRY_NAME": geometry_name, "FID": id_name},
            )
    except RuntimeError as error:
        reason = str(error).rstrip(".")[-200:]
        raise OutputError(
            f"Cannot build the GeoPackage in the temporary folder: {reason}. If that is full, set TMPDIR to another."
        ) from error
    if failures:
        raise failures[0]


def _distinct_names(names: list[str]) -> list[str]:
    """In a GeoPackage, names that differ only in case are the same. A later one gets an underscore."""
    chosen: dict[str, str] = {}
    for name in names:
        while name.lower() in chosen:
            name += "_"
        chosen[name.lower()] = name
    return list(chosen.values())
