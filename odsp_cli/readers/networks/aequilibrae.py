"""Read an AequilibraE project: its folder, a zip of it, or its SQLite database."""

import os

from odsp_cli.readers.networks.source import NetworkFile, NetworkTables

_DATABASE = "project_database.sqlite"
_GEOPACKAGE_ID = slice(68, 70)


def recognises(file: NetworkFile) -> bool:
    if file.is_folder:
        return os.path.isfile(os.path.join(file.path, _DATABASE))
    is_sqlite = file.head.startswith(b"SQLite format 3\0")
    return is_sqlite and file.head[_GEOPACKAGE_ID] != b"GP" and b"gpkg_" not in file.head


def read(file: NetworkFile) -> NetworkTables:
    from odsp_cli.readers.networks.aequilibrae_project import read_project

    return read_project(NetworkFile(os.path.join(file.path, _DATABASE), file.options) if file.is_folder else file)
