"""Check a GIS file, and put it where GDAL can open it and nothing else.

GDAL picks a driver by a file's name and first bytes, and some of its drivers follow web addresses and other files'
names. So it is given only a plain local path, to a file whose first bytes and extension are those of one known format.
"""

import os
import re
import shutil
import struct
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from odsp_cli.core import limits, temporaries
from odsp_cli.errors import InputError
from odsp_cli.geometry.crs import CoordinateSystem
from odsp_cli.readers.content import Content, check_bytes
from odsp_cli.readers.formats import (
    DBASE,
    FLATGEOBUF,
    GEODATABASE,
    GEODATABASE_CATALOGUE,
    GEOPACKAGE,
    SHAPEFILE,
    gis_format,
    is_utf8,
)

_EXTENSIONS = {GEOPACKAGE: ".gpkg", FLATGEOBUF: ".fgb", SHAPEFILE: ".shp", DBASE: ".dbf", GEODATABASE: ".gdb"}
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_GEODATABASE_PART = re.compile(r"(?i)a[0-9a-f]{8}\.gdbtabl[ex]|gdb")
_MAX_PRJ_BYTES = 100_000
_NO_CODE_PAGE = (0, 0x57)  # In a .dbf: none, and "whatever Windows uses".


class GisFile(NamedTuple):
    format: str
    path: str  # For GDAL.
    layer_name: str | None = None  # A shapefile's own name, which a copy does not keep.
    dbf: Path | None = None  # Its table, if that states no encoding.
    crs: str | None = None  # The text of its .prj, if that is kept from GDAL.


def shapefile_parts(path: Path) -> dict[str, Path]:
    """The files of the same name that make up a shapefile, by extension."""
    spellings = ((suffix, path.with_suffix(case)) for suffix in _SHAPEFILE_PARTS for case in (suffix.upper(), suffix))
    return {suffix: part for suffix, part in spellings if part.is_file()}


def text_is_utf8(dbf: Path) -> bool:
    data = dbf.read_bytes()
    return is_utf8(data[int.from_bytes(data[8:10], "little") :])


@contextmanager
def local_files(source: Content | str) -> Iterator[list[GisFile]]:
    """The datasets in a file, an archive or a geodatabase's folder. Any copies are deleted afterwards."""
    name = source if isinstance(source, str) else source.name
    with ExitStack() as stack:
        try:
            files = _in_place(source) or _copied(source, stack.enter_context(_temporary_folder()))
        except OSError as error:
            raise InputError(f"{name} cannot be read or unpacked: {error.strerror or error}.") from None
        yield files


@contextmanager
def _temporary_folder() -> Iterator[Path]:
    folder = Path(tempfile.mkdtemp(prefix="odsp-"))
    temporaries.in_use[folder] = None
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        del temporaries.in_use[folder]


def _is_plain(path: Path, kind: str) -> bool:
    """Whether GDAL and pyogrio take this for an ordinary path to a file of this format."""
    return path.suffix.lower() == _EXTENSIONS[kind] and not re.search(
        r"^[/\\]vsi|^//|[!?;\t\r\n]", str(path.absolute())
    )


def _in_place(source: Content | str) -> list[GisFile]:
    if isinstance(source, str):
        folder = Path(source).absolute()
        size = sum(part.stat().st_size for part in folder.glob("*.gdbtable"))
        check_bytes(source, size, size)
        return [GisFile(GEODATABASE, str(folder))] if _is_plain(folder, GEODATABASE) else []
    kind = str(gis_format(source))
    if source.path is None or source.compressed or source.members:
        return []
    if kind in (SHAPEFILE, DBASE):
        parts = _given_parts(source, kind)
        kind = SHAPEFILE if ".shp" in parts else DBASE
        main = parts[_EXTENSIONS[kind]]
        usable = _is_plain(main, kind) and _awkward_prj(parts) is None
        return [_shapefile(source.name, main.stem, parts)] if usable else []
    return [GisFile(kind, str(source.path.absolute()))] if _is_plain(source.path, kind) else []


def _given_parts(source: Content, kind: str) -> dict[str, Path]:
    assert source.path is not None
    if source.path.suffix.lower() in _SHAPEFILE_PARTS:
        parts = shapefile_parts(source.path)
        if source.path.suffix.lower() == ".shx" and ".shp" not in parts:
            raise InputError(f"{source.name} is only a shapefile's index. Name the .shp file.")
        if parts.keys() & {".shp", ".dbf"}:
            return parts
    return {_EXTENSIONS[kind]: source.path}


def _copied(source: Content | str, folder: Path) -> list[GisFile]:
    if isinstance(source, str):
        (target := folder / "layers.gdb").mkdir()
        for part in filter(_GEODATABASE_PART.fullmatch, os.listdir(source)):
            shutil.copyfile(Path(source, part), target / part)
        return [GisFile(GEODATABASE, str(target))]
    if source.members:
        return _unzipped(source, folder)
    kind = str(gis_format(source))
    if kind in (SHAPEFILE, DBASE) and source.path is not None and not source.compressed:
        parts = _given_parts(source, kind)
        copies = {suffix: shutil.copyfile(part, folder / f"layer{suffix}") for suffix, part in parts.items()}
        return [_copied_shapefile(source.name, source.path.stem, copies)]
    path = _write(folder / f"layer{_EXTENSIONS[kind]}", source.chunks())
    if kind in (SHAPEFILE, DBASE):
        return [_shapefile(source.name, Path(source.name).name.split(".")[0], {path.suffix: path})]
    return [GisFile(kind, str(path))]


def _write(path: Path, chunks: Iterable[bytes]) -> Path:
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as file:
        file.writelines(chunks)
    return path


def _unzipped(source: Content, folder: Path) -> list[GisFile]:
    """Unpack the shapefiles and geodatabases under new names, so that nothing is written outside `folder`."""
    datasets: dict[tuple[PurePosixPath, str], dict[str, zipfile.ZipInfo]] = {}
    for member in source.members:
        path = PurePosixPath(member.filename.replace("\\", "/"))
        if path.suffix.lower() in _SHAPEFILE_PARTS:
            datasets.setdefault((path.with_suffix(""), SHAPEFILE), {})[path.suffix.lower()] = member
        elif _GEODATABASE_PART.fullmatch(path.name):
            datasets.setdefault((path.parent, GEODATABASE), {})[path.name.lower()] = member
    datasets = {
        dataset: parts for dataset, parts in datasets.items() if parts.keys() & {".shp", ".dbf", GEODATABASE_CATALOGUE}
    }
    if len(datasets) > limits.MAX_LAYERS:
        raise InputError(f"{source.name} has {len(datasets):,} layers, and the limit is {limits.MAX_LAYERS:,}.")
    size = sum(member.file_size for parts in datasets.values() for member in parts.values())
    check_bytes(source.name, size, source.stored_size)
    files, stems = [], [path.name for path, _ in datasets]
    for number, ((path, kind), members) in enumerate(datasets.items()):
        prefix = f"{number}" if kind == SHAPEFILE else f"{number}.gdb/"
        parts = {end: _write(folder / (prefix + end), source.member(info).chunks()) for end, info in members.items()}
        if kind == SHAPEFILE:
            name = path.name if stems.count(path.name) == 1 else str(path)
            files.append(_copied_shapefile(f"{source.name} ({path}.shp)", name, parts))
        else:
            files.append(GisFile(kind, str(folder / prefix)))
    return files


def _awkward_prj(parts: dict[str, Path]) -> str | None:
    """The text of a .prj that is not ASCII or is damaged. With such a file beside it, pyogrio cannot read a layer."""
    if ".prj" not in parts:
        return None
    with parts[".prj"].open("rb") as file:
        data = file.read(_MAX_PRJ_BYTES)
    text = data.decode("utf-8-sig" if is_utf8(data) else "latin-1")
    return None if data.isascii() and ("[" not in text or CoordinateSystem.stated(text)) else text


def _copied_shapefile(name: str, layer_name: str, copies: dict[str, Path]) -> GisFile:
    if (crs := _awkward_prj(copies)) is not None:
        copies[".prj"].unlink()
    return _shapefile(name, layer_name, copies)._replace(crs=crs)


def _shapefile(name: str, layer_name: str, parts: dict[str, Path]) -> GisFile:
    """Check that the parts are whole and belong together. GDAL would read a damaged shapefile in part."""
    kind = SHAPEFILE if ".shp" in parts else DBASE
    for suffix, what in ((".shx", "index"), (".dbf", "table of attributes")):
        if kind == SHAPEFILE and suffix not in parts:
            raise InputError(
                f"{name} is a shapefile whose {suffix} file, its {what}, is missing. "
                f"Keep {layer_name}.shp, .shx, .dbf and .prj together, in one folder or zip file."
            )
    heads = {}
    for suffix in sorted(parts.keys() & {".shp", ".shx", ".dbf"}):
        with parts[suffix].open("rb") as file:
            heads[suffix] = head = file.read(100).ljust(100, b"\0")
        size = parts[suffix].stat().st_size
        check_bytes(name, size, size)
        rows, header_bytes, row_bytes = struct.unpack_from("<IHH", head, 4)
        expected = header_bytes + rows * row_bytes if suffix == ".dbf" else 2 * int.from_bytes(head[24:28], "big")
        is_binary = b"\0" in head[:16] if suffix == ".dbf" else head.startswith(b"\0\0\x27\x0a")
        if not is_binary or size < max(expected, 32):
            raise InputError(f"{name}: its {suffix} file is cut off or damaged. Copy or save it again.")
    rows = int.from_bytes(heads[".dbf"][4:8], "little")
    if kind == SHAPEFILE and (shapes := (2 * int.from_bytes(heads[".shx"][24:28], "big") - 100) // 8) != rows:
        raise InputError(
            f"{name} has {shapes:,} shapes, but its .dbf file has {rows:,} rows, so they do not belong together. "
            "Save the layer again from a GIS."
        )
    unstated = ".cpg" not in parts and heads[".dbf"][29] in _NO_CODE_PAGE
    return GisFile(kind, str(parts[_EXTENSIONS[kind]].absolute()), layer_name, parts[".dbf"] if unstated else None)
