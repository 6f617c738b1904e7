"""Small GIS layers for tests, in every format."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

import odsp_cli
from tests.support.reading import zipped

UTM = "EPSG:32633"
CORNER = (500_000, 5_500_000)  # On the central meridian, where a metre on the ground is 0.9996 on the map.
SCALE = 0.9996
FORMATS = ["gpkg", "shp", "zip", "geojson", "geojsonl", "fgb", "gdb", "gdb.zip", "parquet", "geoarrow.parquet", "csv"]


def frame(*shapes, crs=UTM, **columns):
    """Each shape is WKT or a line's vertices. In UTM, they are measured from `CORNER`."""
    made = [shapely.from_wkt(shape) if isinstance(shape, str | None) else shapely.LineString(shape) for shape in shapes]
    geometry = gpd.GeoSeries(made, crs=crs)
    return gpd.GeoDataFrame(columns, geometry=geometry.translate(*CORNER) if crs == UTM else geometry)


def save(layer, suffix, stem="roads"):
    path = Path(f"{stem}.{suffix}")
    if suffix.endswith("zip"):
        inner = Path(save(layer, "gdb" if "gdb" in suffix else "shp", stem))
        parts = inner.iterdir() if inner.is_dir() else (part for part in Path().glob(f"{stem}.*") if part.is_file())
        path.write_bytes(zipped({f"data/{part.as_posix()}": part.read_bytes() for part in parts}))
    elif suffix.endswith("parquet"):
        layer.to_parquet(path, geometry_encoding="geoarrow" if "geoarrow" in suffix else "WKB")
    elif suffix == "csv":
        shapes = [f"SRID={layer.crs.to_epsg()};{text}" for text in layer.geometry.to_wkt(rounding_precision=-1)]
        layer.drop(columns="geometry").assign(WKT=shapes).to_csv(path, index=False)
    elif suffix == "geojsonl":
        features = json.loads(layer.to_crs(4326).to_json())["features"]
        path.write_text("\n".join(map(json.dumps, features)), encoding="utf-8")
    else:
        layer.to_file(path, driver={"gdb": "OpenFileGDB"}.get(suffix))
    return str(path)


def costs(source, *points, crs=UTM, **options):
    """The matrix between points, which are given as `frame` takes them."""
    zones = frame(*(f"POINT ({x} {y})" for x, y in points), crs=crs, zone=range(len(points)))
    return np.asarray(odsp_cli.solve(odsp_cli.read_network(source, **options), zones).to_numpy())


def summary(source, **options):
    return odsp_cli.read_network(source, **options).summary
