"""Modelling packages' binary files, which odsp cannot read, and what to export from each instead."""

import re
from pathlib import Path

from odsp_cli.errors import InputError

_CUBE_NETWORK = (
    "a Cube network",
    "In Cube, export its links and nodes as shapefiles, or as DBF or CSV with LINKO and NODEO. "
    "Then give the links, with --nodes for the nodes.",
)
_TRANSCAD_LAYER = (
    "a TransCAD layer or table",
    "In TransCAD, export the line layer as a shapefile, with its Dir field and the ids of its end nodes.",
)
_EMME_BANK = (
    "an Emme database",
    "In Emme, export the scenario's base network as a batch file, or as an .nwp package.",
)
_BY_CONTENT = {
    rb".{0,8}NET PGM=": _CUBE_NETWORK,
    rb".{0,8}MAT PGM=": ("a Cube matrix", "In Cube, convert it to OMX, or export it as CSV."),
}
_BY_NAME = {
    ".ver": (
        "a Visum version file",
        "In Visum, save the network as a .net file (File, Export, Network), and any matrix as OMX or $V text.",
    ),
    ".net": (
        "a binary network, as Cube and TransCAD write",
        "Export its links as a shapefile, or as CSV with a column for each end node.",
    ),
    ".dbd": _TRANSCAD_LAYER,
    ".cdf": _TRANSCAD_LAYER,
    ".bin": _TRANSCAD_LAYER,
    ".mtx": ("a binary matrix, as TransCAD and Visum write", "Export it as OMX or CSV."),
    ".emx": ("an Emme matrix", "In Emme, export it as OMX."),
    ".ufn": ("a SATURN network", "Export its links as CSV, with a column for each end node."),
    "emmebank": _EMME_BANK,
}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\ufffd]")


def refuse_binary_model(name: str, head: bytes, encoding: str | None) -> None:
    """Refuse a file that is known by its first bytes, or that is not text and has a package's usual name."""
    found = next((kind for magic, kind in _BY_CONTENT.items() if re.match(magic, head, re.DOTALL)), None)
    path = Path(re.sub(r"\.(gz|bz2|zstd?|xz|zip)$", "", name.lower()))
    if found is None and _CONTROL_CHARACTER.search(head[:1024].decode(encoding or "latin-1", "replace")[:-1]):
        found = _BY_NAME.get(path.suffix or path.name)
    if found:
        raise InputError(f"{name} is {found[0]}, which odsp cannot read. {found[1]}")
