"""Choose a layer of a GIS file, and read it through pyogrio."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from odsp_cli.core.arrow import single_chunk, text_array
from odsp_cli.core.imports import import_pyogrio
from odsp_cli.core.wording import comma_list, did_you_mean, quote
from odsp_cli.errors import InputError
from odsp_cli.readers.content import Content, check_bytes
from odsp_cli.readers.formats import DBASE, FLATGEOBUF, GEOJSON, LEGACY_ENCODING, gis_format
from odsp_cli.readers.gis.files import GisFile, local_files, text_is_utf8
from odsp_cli.readers.gis.geojson import read_geojson
from odsp_cli.readers.names import key
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.layer import Layer, TableGeometry, binary_array, check_features, without_nan_text
from odsp_cli.readers.tables.table import Table, check_size

_HOUSEKEEPING = ("layer_styles", "qgis_projects")  # Tables that QGIS adds.
_CURVE_TYPES = range(8, 13)  # In WKB.
_AUTOMATIC_IDS = ("fid", "ogcfid", "objectid")


class _LayerEntry(NamedTuple):
    file: GisFile
    number: int
    name: str
    holds: str  # "lines", "points", "polygons", "mixed" or "no geometry".


def read_layer(source: Content | str, file_options: FileOptions, lines: bool = False) -> tuple[str, Table]:
    """Return the format's name and a layer: the one that is named, or else the only one of the kind that is wanted.

    A geodatabase is given as its folder's path. A layer with no geometry is a plain table.
    """
    name = source if isinstance(source, str) else source.name
    table: Table
    if isinstance(source, Content) and gis_format(source) == GEOJSON:
        if file_options.sheet is not None:
            raise InputError(f"{name} is GeoJSON, which has one layer. Leave out {quote(file_options.sheet)}.")
        kind, table = GEOJSON, read_geojson(source, file_options.encoding)
    else:
        with local_files(source) as files, _gdal(name, files) as pyogrio:
            layers = [
                _LayerEntry(file, index, file.layer_name or layer, _holds(geometry_type))
                for file in files
                for index, (layer, geometry_type) in enumerate(pyogrio.list_layers(file.path))
            ]
            chosen = _choose(name, layers, file_options.sheet, lines)
            shown = f"{name}#{chosen.name}" if len(layers) > 1 else name
            kind, table = chosen.file.format, _read(pyogrio, shown, chosen, file_options.encoding)
    table.decimal_mark = file_options.decimal_mark
    return kind, table


@contextmanager
def _gdal(name: str, files: list[GisFile]) -> Iterator[Any]:
    pyogrio = import_pyogrio()
    errors = pyogrio.errors
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of dropped M values, unusual extensions and the like.
            yield pyogrio
    except MemoryError:
        raise
    except (errors.DataSourceError, errors.DataLayerError, pa.ArrowException, OSError, ValueError) as error:
        reason = re.split(r"\n|\.?; It might|\. ", str(error).strip())[0].rstrip(".")
        for file in files:
            reason = reason.replace(file.path, name)
        raise InputError(f"{name} is cut off or damaged ({reason[:200]}). Copy or save it again.") from None


def _holds(geometry_type: str | None) -> str:
    if geometry_type is None:
        return "no geometry"
    kinds = (("Polygon|Surface", "polygons"), ("Line|Curve|Circular", "lines"), ("Point", "points"))
    return next((holds for pattern, holds in kinds if re.search(pattern, geometry_type)), "mixed")


def _choose(name: str, layers: list[_LayerEntry], wanted: str | None, lines: bool) -> _LayerEntry:
    layers = [layer for layer in layers if layer.name not in _HOUSEKEEPING]
    listing = comma_list(f"{layer.name} ({layer.holds})" for layer in layers)
    if not layers:
        raise InputError(f"{name} has no layers of features. It may be cut off or damaged.")
    if wanted is not None:
        found = [layer for layer in layers if layer.name == wanted]
        found = found or [layer for layer in layers if key(layer.name) == key(wanted.removesuffix(".shp"))]
        if len(found) != 1:
            hint = did_you_mean(wanted, (layer.name for layer in layers))
            raise InputError(f"{name} has no layer {quote(wanted)}.{hint} Its layers are: {listing}.")
        return found[0]
    kinds = ("lines", "mixed") if lines else ("points", "polygons", "mixed", "no geometry")
    found = layers if len(layers) == 1 else [layer for layer in layers if layer.holds in kinds]
    if len(found) == 1:
        return found[0]
    if not found and lines:
        raise InputError(f"{name} has no layer of lines, which a network needs. Its layers are: {listing}.")
    raise InputError(
        f"{name} has several layers{' of lines' if lines else ''}. Name one, as in "
        f"{quote(f'{name}#{(found or layers)[0].name}')}. Its layers are: {listing}."
    )


def _read(pyogrio: Any, name: str, layer: _LayerEntry, encoding: str | None) -> Table:
    file, guessed_encoding = layer.file, None
    if file.dbf is None:
        encoding = None
    elif text_is_utf8(file.dbf):
        encoding = "UTF-8"
    elif encoding is None:
        encoding = guessed_encoding = LEGACY_ENCODING
    info = pyogrio.read_info(file.path, layer=layer.number, encoding=encoding)
    check_size(name, 0, len(info["fields"]))
    check_features(name, info["features"])
    batches, rows, size = [], 0, 0
    options = {"layer": layer.number, "encoding": encoding, "return_fids": True, "use_pyarrow": True}
    with pyogrio.open_arrow(file.path, **options) as (meta, reader):
        for batch in reader:
            batches.append(batch)
            rows, size = rows + len(batch), size + batch.nbytes
            check_features(name, rows)
            check_bytes(name, size, size)
        data = pa.Table.from_batches(batches, reader.schema)
    if rows < info["features"] and file.format == FLATGEOBUF:  # Other formats may count deleted features.
        raise ValueError(f"only {rows:,} of its {info['features']:,} features can be read")
    table = _as_table(name, data, {**meta, "crs": file.crs or meta["crs"]}, file.format)
    if isinstance(table, Layer) and _has_curves(table.geometry.cells()):  # This slower reader turns them into lines.
        cells = binary_array(pyogrio.raw.read(file.path, layer=layer.number, columns=[], force_2d=True)[2].tolist())
        table.geometry = table.geometry._replace(cells=lambda: cells)
    table.guessed_encoding = guessed_encoding
    return table


def _has_curves(wkb: pa.ChunkedArray) -> bool:
    codes = pc.unique(pc.binary_slice(wkb, 1, 3)).drop_null().to_pylist()
    return any(int.from_bytes(code, "little") % 1000 in _CURVE_TYPES for code in codes)


def _as_table(name: str, data: pa.Table, meta: dict[str, Any], kind: str) -> Table:
    """pyogrio puts the feature ids first and the geometry last."""
    ids, has_geometry = data.column(0), meta["geometry_type"] is not None
    header, columns = data.column_names[1:], data.columns[1:]
    if has_geometry:
        at = len(header) - 1 - header[::-1].index(meta["geometry_name"] or "wkb_geometry")
        del header[at]
        shapes = columns.pop(at)
    id_name = "fid" if key(data.column_names[0]) == "ogcfid" else data.column_names[0]
    automatic = key(id_name) in _AUTOMATIC_IDS
    has_ids = key(id_name) not in map(key, header) and (has_geometry or not automatic)
    if has_ids:  # Ids that someone named are the layer's first column. Automatic ones matter least.
        header.insert(len(header) if automatic else 0, id_name)
        columns.insert(len(columns) if automatic else 0, ids)

    def fetch(positions: list[int]) -> list[pa.Array]:
        return [without_nan_text(_valid_text(single_chunk(columns[at]))) for at in positions]

    place = None if kind == DBASE else lambda row: f"feature {ids[row].as_py()}"
    table = Table(name, header, len(data), fetch, place)
    if not has_geometry:
        return table
    chunks = [chunk.storage if isinstance(chunk, pa.ExtensionArray) else chunk for chunk in shapes.chunks]
    cells = pa.chunked_array(chunks, None if chunks else pa.binary())
    return Layer.around(table, TableGeometry(None, lambda: cells, meta["crs"], id_name if has_ids else None))


def _valid_text(array: pa.Array) -> pa.Array:
    """A .dbf cuts a long value off at a byte, which may be inside a character."""
    try:
        array.validate(full=True)
    except pa.ArrowInvalid:
        cells = array.view(pa.binary()).to_pylist()
        return text_array(None if cell is None else cell.decode("utf-8", "backslashreplace") for cell in cells)
    return array
