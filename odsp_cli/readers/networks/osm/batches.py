"""Cut an OpenStreetMap file into small files that osmium can read one at a time.

That bounds the memory, shows progress, and works on pipes and on any compression that odsp knows.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple, NoReturn

from odsp_cli.errors import InputError
from odsp_cli.readers.content import Content
from odsp_cli.readers.formats import LEGACY_ENCODING, detect_encoding, read_utf8

BATCH_BYTES = {"pbf": 1 << 20, "osm": 1 << 23}
_MAX_BLOCK_HEADER, _MAX_BLOCK = 1 << 16, 1 << 25  # The format's limits, in bytes.
_PBF_START = re.compile(rb"\0\0..\x0a\x09OSMHeader", re.DOTALL)
_ATTRIBUTES = rb"""(?:[^>"']|"[^"]*"|'[^']*')*"""
_XML_START = re.compile(
    rb"(?:\xef\xbb\xbf|\s|<\?[^>]*>|<!DOCTYPE[^>]*>|<!--(?:(?!-->).)*-->)*<(osm|osmChange)(?=[\s>/])%s>" % _ATTRIBUTES,
    re.DOTALL,
)
_DELETED = re.compile(rb"""<(?:node|way|relation)\s[^<]*?\baction\s*=\s*["']delete["']%s>""" % _ATTRIBUTES)
_ROOT = b'<osm version="0.6">'


class Batch(NamedTuple):
    data: bytes
    format: str  # As osmium names it.
    size: int  # The bytes of the input that it covers.
    lines_before: int = 0


def is_osm(head: bytes) -> bool:
    if (encoding := detect_encoding(head)) not in (None, "utf-8"):
        head = head.decode(encoding, "replace").encode()
    return bool(_PBF_START.match(head) or _XML_START.match(head))


def batches(content: Content, encoding: str | None) -> Iterator[Batch]:
    if not is_osm(content.head):
        raise InputError(f"{content.name} is not an OpenStreetMap file in PBF or XML. Leave out --input-format.")
    if re.search(r"(?i)\.osc(\.\w+)*$", content.name):
        _refuse_changes(content.name)
    if _PBF_START.match(content.head):
        return _pbf_batches(content)
    if detect_encoding(content.head) in (None, "utf-8"):
        declared = re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", content.head, re.IGNORECASE)
        return _xml_batches(content.name, content.chunks(), encoding or (declared[1].decode() if declared else None))
    return _xml_batches(content.name, [read_utf8(content, None)[0]], None)


def damaged(name: str, detail: str) -> InputError:
    return InputError(f"{name} is cut off or damaged ({detail}). Download or save it again.")


def _refuse_changes(name: str) -> NoReturn:
    raise InputError(
        f"{name} is a file of changes to OpenStreetMap, not a map. Give an extract (.osm.pbf or .osm), "
        "or apply the changes to one with: osmium apply-changes."
    )


def _pbf_batches(content: Content) -> Iterator[Batch]:
    """Each batch is the file's header block, and then some whole blocks of data."""
    pending, header, blocks = bytearray(), b"", bytearray()
    for chunk in content.chunks():
        pending += chunk
        while (size := _block_size(content.name, pending)) and size <= len(pending):
            is_header = _PBF_START.match(pending)  # Files that were joined end to end have several.
            if blocks and (is_header or len(blocks) >= BATCH_BYTES["pbf"]):
                yield Batch(header + blocks, "pbf", len(blocks))
                blocks.clear()
            if is_header:
                header = bytes(pending[:size])
            else:
                blocks += pending[:size]
            del pending[:size]
    if pending:
        raise damaged(content.name, "it ends in the middle of a block")
    yield Batch(header + blocks, "pbf", len(header) + len(blocks))


def _block_size(name: str, data: bytearray) -> int | None:
    """The size of the block that `data` begins with, or None if its own header is not all there yet."""
    end = 4 + int.from_bytes(data[:4], "big")
    if end <= _MAX_BLOCK_HEADER:
        if len(data) < end:
            return None
        fields = iter(data[4:end])  # A protocol buffer, whose field 3 is the size of what follows it.
        for field in fields:
            value = _varint(fields)
            if field == 3 << 3 and value <= _MAX_BLOCK:
                return end + value
            if field & 7 == 2:
                for _ in range(min(value, end)):
                    next(fields, None)
    raise damaged(name, "a block has no valid size")


def _varint(data: Iterator[int]) -> int:
    value = 0
    for shift, byte in zip(range(0, 64, 7), data, strict=False):
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return value


def _xml_batches(name: str, chunks: Iterable[bytes], encoding: str | None) -> Iterator[Batch]:
    """Each batch is some whole elements, in a root element of its own."""
    pending, lines, wanted = bytearray(), None, BATCH_BYTES["osm"]
    for chunk in chunks:
        pending += chunk
        if lines is None:
            lines = _skip_prolog(name, pending)
        if len(pending) >= wanted:
            if (cut := _last_element_start(pending)) > 0:
                yield Batch(_ROOT + _prepared(name, pending[:cut], encoding) + b"</osm>", "osm", cut, lines)
                lines += pending.count(b"\n", 0, cut)
                del pending[:cut]
            wanted = max(BATCH_BYTES["osm"], 2 * len(pending))
    yield Batch(_ROOT + _prepared(name, pending.rstrip(b"\x1a"), encoding), "osm", len(pending), lines or 0)


def _skip_prolog(name: str, data: bytearray) -> int:
    """Remove everything up to the end of the root's start tag. Return the number of lines removed."""
    start = _XML_START.match(data)
    assert start
    if start[1] == b"osmChange":
        _refuse_changes(name)
    prolog = bytes(start[0])
    data[: len(prolog)] = b"</osm>" if prolog.endswith(b"/>") else b""
    return prolog.count(b"\n")


def _last_element_start(data: bytearray) -> int:
    end = len(data)
    while (cut := max(data.rfind(tag, 0, end) for tag in (b"<node ", b"<way ", b"<relation "))) > 0:
        end = data.rfind(b"<!--", 0, cut)
        if end < 0 or data.find(b"-->", end, cut) >= 0:
            break
    return cut


def _prepared(name: str, data: bytearray, encoding: str | None) -> bytes:
    """As UTF-8, with the objects that an editor has deleted marked as osmium expects."""
    try:
        data.decode()
        text = bytes(data)
    except UnicodeError:
        try:
            text = data.decode(encoding or LEGACY_ENCODING, "replace").encode()
        except LookupError:
            raise InputError(f"{name} is in the unknown encoding {encoding}. Name another with --encoding.") from None
    if re.search(rb"<action\s", text):
        _refuse_changes(name)
    if failure := re.search(rb"<remark>\s*(runtime error[^<]{0,200})", text):
        raise InputError(f"{name} is incomplete: the server said {failure[1].decode().strip()!r}. Download it again.")
    return _DELETED.sub(_invisible, text) if b"delete" in text else text


def _invisible(start_tag: re.Match[bytes]) -> bytes:
    tag = re.sub(rb"""\bvisible\s*=\s*["']\w+["']""", b"", start_tag[0])
    return re.sub(rb"^<\w+", rb'\g<0> visible="false"', tag)
