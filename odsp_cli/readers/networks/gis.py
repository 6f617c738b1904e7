"""Read a layer of lines from a GIS file. `network/linework.py` makes the nodes, if its columns name none."""

from pathlib import Path

from odsp_cli.errors import InputError
from odsp_cli.readers.formats import DBASE, SHAPEFILE, gis_format
from odsp_cli.readers.networks import gmns
from odsp_cli.readers.networks.source import GEOMETRY_LENGTH, NetworkFile, NetworkTables
from odsp_cli.readers.tables.layer import Layer
from odsp_cli.readers.tables.read import is_geodatabase


def recognises(file: NetworkFile) -> bool:
    return is_geodatabase(file.path) if file.is_folder else gis_format(file.content) is not None


def read(file: NetworkFile) -> NetworkTables:
    from odsp_cli.readers.gis.files import shapefile_parts
    from odsp_cli.readers.gis.layers import read_layer

    if not recognises(file):
        raise InputError(f"{file.path} is not a GIS file that odsp reads. Leave out --input-format.")
    kind, links = read_layer(file.path if file.is_folder else file.content, file.options, lines=True)
    files = (Path(file.path),) if file.is_folder else file.paths
    if files and kind in (SHAPEFILE, DBASE):
        files = tuple(dict.fromkeys([*files, *shapefile_parts(files[0]).values()]))
    if gmns.has_gmns_ends(links):
        gmns.restore_names(links)
    if not isinstance(links, Layer):
        return NetworkTables(kind, links, files=files)
    return NetworkTables(kind, links, files=files, snap="link", fallback_weight=GEOMETRY_LENGTH)
