"""Detect the format and the text encoding of an input."""

import codecs
import io
import re

import numpy as np
import pyarrow as pa

from odsp_cli.core.wording import comma_list
from odsp_cli.errors import InputError
from odsp_cli.readers.binary_models import refuse_binary_model
from odsp_cli.readers.content import ZIP_MAGIC, Content
from odsp_cli.readers.options import FileOptions

PREPARED_MAGIC = b"\x89ODSP\r\n\x1a"
LEGACY_ENCODING = "cp1252"
# Unlike Python's codec, this maps every byte to a distinct character, so two different ids never merge.
_LEGACY_CHARMAP = "".join(bytes([byte]).decode(LEGACY_ENCODING, "ignore") or chr(byte) for byte in range(256))
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OSM_HINT = "An extract can only be the network."
_UNSUPPORTED_FORMATS = (
    (rb"SQLite format 3\x00", "an SQLite database that is not a GeoPackage", "Save it as a GeoPackage or CSV."),
    (rb"\xd0\xcf\x11\xe0", "an old or password-protected Excel workbook", "Save it as .xlsx or CSV."),
    (rb"\x89HDF", "an OMX or HDF5 file", "Give a network or a table here, not a matrix."),
    (rb"ARROW1\x00", "an Arrow or Feather file", "Save it as Parquet."),
    (rb".{6}OSMHeader", "an OpenStreetMap extract in place of a table", _OSM_HINT),
    (rb"%PDF-", "a PDF document", "Give the table as CSV, Parquet or xlsx."),
    (rb"(?i)\s*<(!doctype html|html)", "a web page", "Download the raw file."),
    (rb"\s*(<\?xml[^>]*>\s*)?<osm\b", "an OpenStreetMap extract in place of a table", _OSM_HINT),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the file itself with git lfs pull."),
)
GEOPACKAGE, SHAPEFILE, DBASE, GEOJSON = "GeoPackage", "shapefile", "dBase", "GeoJSON"
FLATGEOBUF, GEODATABASE = "FlatGeobuf", "File Geodatabase"
GEODATABASE_CATALOGUE = "a00000001.gdbtable"
_GIS_MAGIC = (
    (rb"\x00\x00\x27\x0a", SHAPEFILE),
    (rb"SQLite format 3\x00.{52}GP(KG|1[01])", GEOPACKAGE),
    (rb"fgb\x03fgb[\x00-\x09].{0,3}\x00", FLATGEOBUF),
    (rb"[\x03\x04\x30\x83\x8b].[\x00-\x0c][\x00-\x1f].{8}\x00\x00.{18}[^\x00].{10}[CNFDLM]", DBASE),
)
_TNTP_TAG = r"(?im)^[ \t]*<\s*(NUMBER OF \w+|END OF METADATA|FIRST THRU NODE)\s*>"


def detect_encoding(head: bytes) -> str | None:
    """Detect the encoding from a byte-order mark, or from the null bytes typical of UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 4 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def gis_format(content: Content) -> str | None:
    """The name of the input's format, if it is one of a GIS. GeoParquet is read as Parquet."""
    head, names = content.head, [member.filename.lower() for member in content.members]
    if any(name.endswith(".shp") for name in names):
        return SHAPEFILE
    if any(name.endswith(GEODATABASE_CATALOGUE) for name in names):
        return GEODATABASE
    if head.startswith(b"SQLite format 3\0") and content.suffix == ".gpkg":
        return GEOPACKAGE
    start = head[:1000].decode(detect_encoding(head) or "latin-1", "replace")
    if re.match(r'[\ufeff\x1e\s]*(\[\s*)?\{\s*"[^"]*"\s*:', start):
        return GEOJSON
    return next((name for magic, name in _GIS_MAGIC if re.match(magic, head, re.DOTALL)), None)


def detect_format(content: Content, file_options: FileOptions) -> str:
    """Return the name of the input's format. A known but unsupported format raises an error with a remedy."""
    head = content.head
    if head.startswith(PREPARED_MAGIC):
        return "prepared"
    if not head:
        raise InputError(f"{content.name} is empty.")
    names = [member.filename for member in content.members]
    if head.startswith(ZIP_MAGIC) and "xl/workbook.xml" not in names and not gis_format(content):
        listing = f" ({comma_list(names, 10)})" if names else ""
        raise InputError(f"{content.name} holds {len(names):,} files{listing}, not one. Unzip it first.")
    if file_options.input_format not in (None, "gmns"):
        return str(file_options.input_format)
    if head.startswith(b"PAR1\x15") or (head.startswith(b"PAR1") and b"\0" in head):
        return "parquet"
    if gis_format(content):
        return "gis"
    refuse_binary_model(content.name, head, detect_encoding(head))
    if head.startswith(ZIP_MAGIC):
        return "xlsx"
    for magic, what, remedy in _UNSUPPORTED_FORMATS:
        if re.match(magic, head, re.DOTALL):
            raise InputError(f"{content.name} is {what}, which odsp cannot read. {remedy}")
    text = head.decode(detect_encoding(head) or "latin-1", "replace").lstrip("\ufeff \t\r\n").replace("\r", "\n")
    if re.match(r"<(\?xml|!--|!DOCTYPE|(\w+:)?graphml)", text):
        return "graphml"
    if re.search(_TNTP_TAG, text):
        return "tntp"
    return "tntp" if content.suffix == ".tntp" or re.match(r"~\s*init.node", text) else "csv"


def read_utf8(content: Content, encoding: str | None) -> tuple[bytes, str | None]:
    """Read text as UTF-8 with LF or CRLF line ends. Also return the original encoding, if it had to be guessed."""
    data = content.read()
    detected, guess = detect_encoding(content.head), None
    # --encoding applies to every input of a run, so a byte-order mark or valid UTF-8 takes priority over it.
    if detected not in (None, "utf-8") or not is_utf8(data):
        if encoding := detected or encoding:
            data = _decode(content.name, data, encoding).encode("utf-8", "replace")
        else:
            data, guess = b"", LEGACY_ENCODING  # Reading it again takes a third of the memory of decoding it whole.
            data = _from_legacy(content)
    data = data.removeprefix(codecs.BOM_UTF8).removeprefix(codecs.BOM_UTF8)
    data = data.removesuffix(b"\x1a")
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (zero := data.find(b"\0")) >= 0:
        raise InputError(
            f"{content.name}, line {line_at(data, zero)}: a zero byte, so the file is damaged or is not text. "
            "See --input-format for the formats that odsp reads, and --encoding."
        )
    return data, guess


def _from_legacy(content: Content) -> bytes:
    text = io.BytesIO()
    text.writelines(codecs.charmap_decode(chunk, "strict", _LEGACY_CHARMAP)[0].encode() for chunk in content.chunks())
    return text.getvalue()


def line_at(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1


def single_value_array(data: bytes | memoryview, kind: pa.DataType) -> pa.Array:
    """Wrap bytes, without copying, as an Arrow array with a single large string or binary value."""
    offsets = pa.py_buffer(np.array([0, len(data)], np.int64))
    return pa.Array.from_buffers(kind, 1, [None, offsets, pa.py_buffer(data)])


def is_utf8(data: bytes) -> bool:
    try:
        single_value_array(data, pa.large_string()).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _decode(name: str, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].decode("latin-1").count("\n") + 1
        raise InputError(
            f"{name}, line {line}: the text is not {encoding}, or is cut off. Name its encoding with --encoding."
        ) from None
