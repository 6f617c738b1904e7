"""Which format some bytes are in, and text in any encoding as UTF-8."""

import codecs
import re

import numpy as np
import pyarrow as pa

from odsp_cli.errors import InputError
from odsp_cli.readers.content import EXPORT_LINKS, ZIP, Content
from odsp_cli.readers.options import FileOptions

PREPARED_MAGIC = b"\x89ODSP\r\n\x1a"
LEGACY_ENCODING = "cp1252"
# Unlike Python's codec, this gives every byte a letter of its own, so that two ids never become one.
_LEGACY_LETTERS = "".join(bytes([byte]).decode(LEGACY_ENCODING, "ignore") or chr(byte) for byte in range(256))
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_USE_OSMNX = "Make a network of it with OSMnx, and save that as GraphML."
_FOREIGN = (
    (rb"\x00\x00\x27\x0a", "a shapefile", EXPORT_LINKS),
    (rb"SQLite format 3\x00", "a GeoPackage or another SQLite database", EXPORT_LINKS),
    (rb"\x03.[\x01-\x0c][\x01-\x1f]", "the dBase table of a shapefile", EXPORT_LINKS),
    (rb"fgb\x03", "a FlatGeobuf file", EXPORT_LINKS),
    (rb"\xd0\xcf\x11\xe0", "an old or password-protected Excel workbook", "Save it as .xlsx or CSV."),
    (rb"\x89HDF", "an OMX or HDF5 file", "Give a network or a table here, not a matrix."),
    (rb"ARROW1\x00", "an Arrow or Feather file", "Save it as Parquet."),
    (rb".{6}OSMHeader", "an OpenStreetMap extract", _USE_OSMNX),
    (rb"%PDF-", "a PDF document", "Give the table as CSV, Parquet or xlsx."),
    (rb'\s*(\[\s*)?\{\s*"[^"]*"\s*:', "JSON or GeoJSON", EXPORT_LINKS),
    (rb"(?i)\s*<(!doctype html|html)", "a web page", "Download the raw file."),
    (rb"\s*(<\?xml[^>]*>\s*)?<osm\b", "an OpenStreetMap extract", _USE_OSMNX),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the file itself with git lfs pull."),
)
_TNTP_TAG = r"(?im)^[ \t]*<\s*(NUMBER OF \w+|END OF METADATA|FIRST THRU NODE)\s*>"


def marked_encoding(head: bytes) -> str | None:
    """The encoding that the first bytes show: by a byte-order mark, or by the zeros of UTF-16."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 4 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def detect_format(content: Content, file_options: FileOptions) -> str:
    head = content.head
    if head.startswith(PREPARED_MAGIC):
        return "prepared"
    if not head:
        raise InputError(f"{content.name} is empty.")
    if file_options.input_format not in (None, "gmns"):
        return str(file_options.input_format)
    if head.startswith(b"PAR1\x15") or (head.startswith(b"PAR1") and b"\0" in head):
        return "parquet"
    if head.startswith(ZIP):
        return "xlsx"
    for magic, what, remedy in _FOREIGN:
        if re.match(magic, head, re.DOTALL):
            raise InputError(f"{content.name} is {what}, which odsp cannot read. {remedy}")
    text = head.decode(marked_encoding(head) or "latin-1", "replace").lstrip("\ufeff \t\r\n").replace("\r", "\n")
    if re.match(r"<(\?xml|!--|!DOCTYPE|(\w+:)?graphml)", text):
        return "graphml"
    if re.search(_TNTP_TAG, text):
        return "tntp"
    return "tntp" if content.suffix == ".tntp" or re.match(r"~\s*init.node", text) else "csv"


def utf8_text(content: Content, encoding: str | None) -> tuple[bytes, str | None]:
    """The text as UTF-8 whose lines end in LF or CRLF, and the encoding if that was a guess."""
    data = content.read()
    marked, guess = marked_encoding(content.head), None
    # One --encoding serves all the inputs of a run, so what a file shows of itself comes first.
    if marked not in (None, "utf-8") or not _is_utf8(data):
        if encoding := marked or encoding:
            data = _decoded(content.name, data, encoding).encode("utf-8", "replace")
        else:
            data, guess = codecs.charmap_decode(data, "strict", _LEGACY_LETTERS)[0].encode(), LEGACY_ENCODING
    data = data.removeprefix(codecs.BOM_UTF8).removeprefix(codecs.BOM_UTF8)
    data = data.removesuffix(b"\x1a")
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (zero := data.find(b"\0")) >= 0:
        raise InputError(
            f"{content.name}, line {line_at(data, zero)}: a zero byte, so the file is damaged or is not text. "
            "odsp reads CSV, Parquet, xlsx, GraphML and TNTP; see also --input-format and --encoding."
        )
    return data, guess


def line_at(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1


def one_string(data: bytes | memoryview, kind: pa.DataType) -> pa.Array:
    """The bytes, not copied, as an Arrow array of one large string or binary cell."""
    offsets = pa.py_buffer(np.array([0, len(data)], np.int64))
    return pa.Array.from_buffers(kind, 1, [None, offsets, pa.py_buffer(data)])


def _is_utf8(data: bytes) -> bool:
    try:
        one_string(data, pa.large_string()).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _decoded(name: str, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].decode("latin-1").count("\n") + 1
        raise InputError(
            f"{name}, line {line}: the text is not {encoding}, or is cut off. Name its encoding with --encoding."
        ) from None
