"""Stream an XML file through expat, within the limits on input. Nothing that the file names is ever fetched."""

import codecs
import re
from collections import deque
from collections.abc import Iterator
from typing import NoReturn
from xml.parsers import expat

from odsp_cli.core import events, limits
from odsp_cli.core.wording import byte_size
from odsp_cli.errors import InputError
from odsp_cli.readers.content import Content
from odsp_cli.readers.formats import detect_encoding

_DECLARATION = re.compile(rb"\A(\xef\xbb\xbf)*\s*(<\?xml\s[^>]*>)?")  # Stripped: expat allows nothing before it.


class XmlStream:
    """A subclass handles the elements in `_start` and `_end`, and finds the character data in `_text`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._text: list[str] = []
        self._expat = expat.ParserCreate("utf-8")
        self._expat.buffer_text = True
        self._expat.StartElementHandler, self._expat.EndElementHandler = self._start, self._end
        self._expat.CharacterDataHandler = self._text.append
        self._expat.EntityDeclHandler = self._expat.SkippedEntityHandler = self._reject_declaration
        self._expat.AttlistDeclHandler = self._reject_declaration

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def _end(self, tag: str) -> None:
        raise NotImplementedError

    def _end_of_chunk(self) -> None:
        """Store what has been parsed, and clear `_text` unless it is part of a value."""
        raise NotImplementedError

    def fail(self, problem: str, line: int | None = None) -> NoReturn:
        raise InputError(f"{self.name}, line {line or self._expat.CurrentLineNumber}: {problem}")

    def _reject_declaration(self, *details: object) -> None:
        self.fail("odsp refuses XML entities and other declarations. Remove the <!DOCTYPE> and spell them out.")

    def _refuse_depth(self) -> NoReturn:
        self.fail(f"elements are nested deeper than the limit of {limits.MAX_XML_DEPTH}.")

    def parse(self, content: Content, encoding: str | None) -> None:
        size = sum(map(len, content.chunks())) if content.compressed else content.stored_size  # Rejects a zip bomb.
        fed = 0
        with events.task(f"Reading {content.name}", size) as advance:
            for chunk in _utf8_chunks(content, _choose_encoding(content, encoding)):
                self._feed(chunk, last=False)
                fed += len(chunk)
                if max(sum(map(len, self._text)), fed - self._expat.CurrentByteIndex) > limits.MAX_CELL_BYTES:
                    self.fail(f"a tag or value is longer than the limit of {byte_size(limits.MAX_CELL_BYTES)}.")
                advance(len(chunk))
            self._feed(b"", last=True)

    def _feed(self, chunk: bytes, last: bool) -> None:
        try:
            self._expat.Parse(chunk, last)
        except expat.ExpatError as error:
            reason = expat.ErrorString(error.code)
            if last:
                self.fail(f"the file is cut off ({reason}). Copy or save it again.", error.lineno)
            self.fail(f"the XML is broken ({reason}). Correct it, or name its encoding with --encoding.", error.lineno)
        self._end_of_chunk()


def _utf8_chunks(content: Content, encoding: str) -> Iterator[bytes]:
    started = False
    try:
        chunks = content.chunks()
        if codecs.lookup(encoding).name != "utf-8":
            "a".encode(encoding)  # Raises LookupError for a codec that is not a text encoding.
            chunks = (text.encode() for text in codecs.iterdecode(chunks, encoding))
        for chunk in chunks:
            yield chunk if started else _DECLARATION.sub(lambda found: b"\n" * found[0].count(b"\n"), chunk)
            started = True
    except (UnicodeError, LookupError):
        raise InputError(f"{content.name} cannot be read as {encoding}. Name its encoding with --encoding.") from None


def _choose_encoding(content: Content, named: str | None) -> str:
    if marked := detect_encoding(content.head):
        return marked
    if named:
        try:
            deque(codecs.iterdecode(content.chunks(), "utf-8"), maxlen=0)
        except UnicodeError:
            return named
        return "utf-8"
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']((?!(?i:utf-?(16|32)))[\w.-]+)""", content.head)
    return declared[1].decode() if declared else "utf-8"
