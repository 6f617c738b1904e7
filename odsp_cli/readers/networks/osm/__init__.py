"""Read an OpenStreetMap extract, in PBF or XML, as the network of one mode."""

from odsp_cli.readers.networks.osm.batches import is_osm
from odsp_cli.readers.networks.source import NetworkFile, NetworkTables


def recognises(file: NetworkFile) -> bool:
    return is_osm(file.head)


def read(file: NetworkFile) -> NetworkTables:
    from odsp_cli.readers.networks.osm.network import read_osm

    return read_osm(file)
