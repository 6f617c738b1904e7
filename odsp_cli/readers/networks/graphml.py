"""GraphML, streamed through expat. Values are kept compressed, and become columns on demand."""

import codecs
import re
from array import array
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple, NoReturn
from xml.parsers import expat

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsp_cli.core import events, limits
from odsp_cli.core.arrow import single_chunk, text_array, text_scalar, to_arrow
from odsp_cli.core.wording import byte_size, quote
from odsp_cli.errors import InputError
from odsp_cli.readers.content import Content
from odsp_cli.readers.formats import marked_encoding
from odsp_cli.readers.names import key
from odsp_cli.readers.networks.source import NetworkFile, NetworkTables, free_name
from odsp_cli.readers.networks.strings import Strings
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.read import refuse_sheet
from odsp_cli.readers.tables.table import Table

# A value's owner is 4 × row + kind.
_EDGE, _NODE, _GRAPH, _OTHER = range(4)
_KINDS = {"edge": _EDGE, "node": _NODE, "graph": _GRAPH}
_DECLARATION = re.compile(rb"\A(\xef\xbb\xbf)*\s*(<\?xml\s[^>]*>)?")  # expat allows nothing before it.
_DIRECTED = {"true": True, "1": True, "directed": True, "false": False, "0": False, "undirected": False}


class _Key(NamedTuple):
    name: str
    domain: str


class _Parser:
    def __init__(self, name: str, encoding: str | None) -> None:
        self.name = name
        self.keys: list[_Key] = []
        self.defaults: dict[int, str] = {}
        self.node_ids, self.sources, self.targets, self.edge_ids, self.values = (Strings() for _ in range(5))
        self.node_lines, self.edge_lines, self.undirected = array("I"), array("I"), array("b")
        self.value_keys, self.value_owners = array("H"), array("I")
        self._codes: dict[str, int] = {}
        self._used_at: dict[str, int] = {}  # The line of the first value of each key that is not yet declared.
        self._prefix: str | None = None
        self._owners = [_OTHER]  # One for each open element outside <data>.
        self._directed: list[bool | None] = []  # One for each open graph.
        self._graphs = 0
        self._text: list[str] = []
        self._value_depth = 0  # Of open elements, from <data> or <default> down.
        self._data_tag = ""
        self._in_default = self._has_markup = self.assumed_direction = False
        self._starts: dict[str, Callable[[dict[str, str]], int]] = {}
        self._fed = 0
        self._expat = expat.ParserCreate(encoding)
        self._expat.buffer_text = True
        self._expat.StartElementHandler, self._expat.EndElementHandler = self._start, self._end
        self._expat.CharacterDataHandler = self._text.append
        self._expat.EntityDeclHandler = self._expat.SkippedEntityHandler = self._entity
        self._expat.AttlistDeclHandler = self._entity

    def fail(self, problem: str, line: int | None = None) -> NoReturn:
        raise InputError(f"{self.name}, line {line or self._expat.CurrentLineNumber}: {problem}")

    def feed(self, chunk: bytes, last: bool = False) -> None:
        try:
            self._expat.Parse(chunk, last)
        except expat.ExpatError as error:
            reason = expat.ErrorString(error.code)
            if last:
                self.fail(f"the file is cut off ({reason}). Copy or save it again.", error.lineno)
            self.fail(f"the XML is broken ({reason}). Correct it, or name its encoding with --encoding.", error.lineno)
        self._fed += len(chunk)
        if not self._value_depth or self._has_markup:
            self._text.clear()
        if (
            max(sum(map(len, self._text)), self._fed - self._expat.CurrentByteIndex) > limits.MAX_CELL_BYTES
            and not last
        ):
            self.fail(f"a tag or value is longer than the limit of {byte_size(limits.MAX_CELL_BYTES)}.")
        if len(self.edge_lines) > limits.MAX_LINKS or len(self.node_lines) > limits.MAX_NODES:
            self.fail(f"the graph is past the limit of {limits.MAX_NODES:,} nodes or {limits.MAX_LINKS:,} edges.")
        for strings in (self.node_ids, self.sources, self.targets, self.edge_ids, self.values):
            strings.flush()
        for undeclared, line in self._used_at.items() if last else ():
            self.fail(f"no <key> declares {quote(undeclared)}. Declare it, or correct the <data>.", line)

    def _entity(self, *details: object) -> None:
        self.fail("odsp refuses XML entities and other declarations. Remove the <!DOCTYPE> and spell them out.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if self._value_depth:
            self._value_depth += 1
            self._has_markup = True
            self._check_depth()
        elif tag == self._data_tag:
            try:
                self.value_keys.append(self._codes[attributes["key"]])
            except KeyError:
                self._used_at[self._required(attributes, "key", "data")] = self._expat.CurrentLineNumber
                self.value_keys.append(self._code(attributes["key"]))
            self.value_owners.append(self._owners[-1])
            self._value_depth = 1
            self._text.clear()
        else:
            if self._prefix is None:
                self._root(tag)
            start = self._starts.get(tag)
            self._owners.append(start(attributes) if start else _OTHER)
            self._check_depth()

    def _end(self, tag: str) -> None:
        if self._value_depth == 1:
            self._value_depth = 0
            if self._has_markup or self._in_default:
                self._end_rare_value()
            else:
                self.values.recent.append("".join(self._text))
        elif self._value_depth:
            self._value_depth -= 1
        elif self._owners.pop() % 4 == _GRAPH:
            self._directed.pop()

    def _end_rare_value(self) -> None:
        value = "" if self._has_markup else "".join(self._text)  # Markup is yEd's drawing, not a value.
        if self._in_default:
            self._owners.pop()
            self.defaults[self._last_key] = value
        else:
            self.values.recent.append(value)
        self._has_markup = self._in_default = False

    def _check_depth(self) -> None:
        if len(self._owners) + self._value_depth > limits.MAX_XML_DEPTH + 1:
            self.fail(f"elements are nested deeper than the limit of {limits.MAX_XML_DEPTH}.")

    def _root(self, tag: str) -> None:
        if tag.rpartition(":")[2] != "graphml":
            self.fail(f"the file is XML that starts with {quote(f'<{tag}>')}, not GraphML. Export a table of links.")
        self._prefix, self._last_key = tag.removesuffix("graphml"), -1
        self._data_tag = f"{self._prefix}data"
        starts = (self._key, self._default, self._graph, self._node, self._edge, self._hyperedge, self._locator)
        self._starts = {self._prefix + start.__name__[1:]: start for start in starts}

    def _required(self, attributes: dict[str, str], name: str, tag: str) -> str:
        if not attributes.get(name):
            self.fail(f"the <{tag}> has no {name}. Add one.")
        return attributes[name]

    def _code(self, identifier: str) -> int:
        if identifier not in self._codes:
            if len(self.keys) == limits.MAX_COLUMNS:
                self.fail(f"there are more keys than the limit of {limits.MAX_COLUMNS:,}.")
            self._codes[identifier] = len(self.keys)
            self.keys.append(_Key("", ""))
        return self._codes[identifier]

    def _key(self, attributes: dict[str, str]) -> int:
        identifier = self._required(attributes, "id", "key")
        self._used_at.pop(identifier, None)
        self._last_key = code = self._code(identifier)
        name = attributes.get("attr.name", "" if "yfiles.type" in attributes else identifier).strip()
        domain, earlier = attributes.get("for", "all"), self.keys[code]
        if earlier.domain and earlier.name != name:
            self.fail(f"the key {quote(identifier)} is both {quote(earlier.name)} and {quote(name)}. Give each an id.")
        self.keys[code] = _Key(name, domain if earlier.domain in ("", domain) else "all")
        return _OTHER

    def _default(self, attributes: dict[str, str]) -> int:
        self._value_depth, self._in_default = 1, True
        self._text.clear()
        return _OTHER

    def _direction(self, attributes: dict[str, str], name: str) -> bool | None:
        if name not in attributes:
            return self._directed[-1] if self._directed else None
        directed = _DIRECTED.get(attributes[name].strip().lower())
        if directed is None:
            self.fail(f"{name} is {quote(attributes[name])}, which says neither directed nor undirected. Correct it.")
        return directed

    def _graph(self, attributes: dict[str, str]) -> int:
        if self._graphs and not self._directed:
            self.fail("a second graph starts here. Save each graph in a file of its own.")
        self._directed.append(self._direction(attributes, "edgedefault"))
        self._graphs += 1
        return _GRAPH + 4 * (self._graphs > 1)

    def _node(self, attributes: dict[str, str]) -> int:
        self.node_ids.recent.append(self._required(attributes, "id", "node"))
        self.node_lines.append(self._expat.CurrentLineNumber)
        return 4 * len(self.node_lines) - 4 + _NODE

    def _edge(self, attributes: dict[str, str]) -> int:
        self.sources.recent.append(self._required(attributes, "source", "edge"))
        self.targets.recent.append(self._required(attributes, "target", "edge"))
        self.edge_ids.recent.append(attributes.get("id", ""))
        directed = self._direction(attributes, "directed")
        if directed is None:
            self.assumed_direction = True
        self.undirected.append(directed is False)
        self.edge_lines.append(self._expat.CurrentLineNumber)
        return 4 * len(self.edge_lines) - 4 + _EDGE

    def _hyperedge(self, attributes: dict[str, str]) -> int:
        self.fail("a <hyperedge> is not a link between two nodes. Replace it with edges.")

    def _locator(self, attributes: dict[str, str]) -> int:
        self.fail("a <locator> points to another file, which odsp does not fetch. Put the whole graph in this one.")


class _Values:
    """Every <data> of a parsed file, by the name of its key."""

    def __init__(self, parser: _Parser) -> None:
        self._keys, self._defaults, self._values = parser.keys, parser.defaults, parser.values
        self._codes, self._owners = np.asarray(parser.value_keys), np.asarray(parser.value_owners)
        self._kinds = self._owners.astype(np.uint8) % 4

    def _declared(self, code: int, kind: int) -> bool:
        return self._keys[code].domain == "all" or _KINDS.get(self._keys[code].domain) == kind

    def names(self, kind: int) -> list[str]:
        used = set(np.unique(self._codes[self._kinds == kind]).tolist())
        present = [
            name
            for code, (name, domain) in enumerate(self._keys)
            if code in used or (self._declared(code, kind) and (domain != "all" or code in self._defaults))
        ]
        return list(dict.fromkeys(filter(None, present)))

    def column(self, name: str, kind: int, length: int) -> pa.Array:
        named = [code for code, declared in enumerate(self._keys) if declared.name == name]
        chosen = np.isin(self._codes, np.array(named, np.uint16), kind="sort") & (self._kinds == kind)
        defaults = [self._defaults[code] for code in named if code in self._defaults and self._declared(code, kind)]
        values = single_chunk(self._values.column(chosen))
        position = np.full(length, len(values))
        position[self._owners[chosen] // 4] = np.arange(len(values))
        values = pa.concat_arrays([values, text_array(defaults[:1] or [None])])
        return pa.DictionaryArray.from_arrays(to_arrow(position), values)

    def table(self, name: str, kind: int, own: dict[str, pa.ChunkedArray], place: Callable[[int], str]) -> Table:
        """The reader's `own` columns, then the attributes."""
        arrays, names = list(own.values()), self.names(kind)
        length, taken = len(arrays[0]), set(map(key, own))
        header = [*own, *(f"{column}_data" if key(column) in taken else column for column in names)]

        def fetch(positions: list[int]) -> list[pa.Array]:
            return [
                arrays[at] if at < len(own) else self.column(names[at - len(own)], kind, length) for at in positions
            ]

        return Table(name, header, length, fetch, place)


def _utf8_chunks(content: Content, encoding: str) -> Iterator[bytes]:
    started = False
    try:
        chunks = content.chunks()
        if codecs.lookup(encoding).name != "utf-8":
            "a".encode(encoding)  # Refuses codecs that are not for text.
            chunks = (text.encode() for text in codecs.iterdecode(chunks, encoding))
        for chunk in chunks:
            yield chunk if started else _DECLARATION.sub(lambda found: b"\n" * found[0].count(b"\n"), chunk)
            started = True
    except (UnicodeError, LookupError):
        raise InputError(f"{content.name} cannot be read as {encoding}. Name its encoding with --encoding.") from None


def _encoding(content: Content, named: str | None) -> str:
    if marked := marked_encoding(content.head):
        return marked
    if named:
        try:
            deque(codecs.iterdecode(content.chunks(), "utf-8"), maxlen=0)
        except UnicodeError:
            return named
        return "utf-8"
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']((?!(?i:utf-?(16|32)))[\w.-]+)""", content.head)
    return declared[1].decode() if declared else "utf-8"


def recognises(file: NetworkFile) -> bool:
    return file.kind == "graphml"


def read(file: NetworkFile) -> NetworkTables:
    content, file_options = file.content, file.options
    refuse_sheet(content.name, file_options)
    encoding = _encoding(content, file_options.encoding)
    parser = _Parser(content.name, "utf-8")
    size = sum(map(len, content.chunks())) if content.packed else content.stored  # Refuses a bomb before parsing it.
    with events.task(f"Reading {content.name}", size) as advance:
        for chunk in _utf8_chunks(content, encoding):
            parser.feed(chunk)
            advance(len(chunk))
        parser.feed(b"", last=True)
    if parser.assumed_direction:
        events.warn(f"{content.name} has no edgedefault, so its edges are one-way. If they are not, add --undirected.")
    return _source(content, parser, file_options)


def _source(content: Content, parser: _Parser, file_options: FileOptions) -> NetworkTables:
    values = _Values(parser)
    sources, targets, ids = parser.sources.column(), parser.targets.column(), parser.edge_ids.column()
    node_ids, node_lines, edge_lines = parser.node_ids.column(), parser.node_lines, parser.edge_lines
    names = values.names(_EDGE)
    ends = free_name("source", names), free_name("target", names)
    own = {ends[0]: sources, ends[1]: targets}
    distinct = ids.unique()
    if len(distinct) == len(ids) and pc.index(distinct, text_scalar("")).as_py() < 0:
        own[free_name("id", names)] = ids
    links = values.table(
        content.name, _EDGE, own, lambda row: f"edge {sources[row]} -> {targets[row]} on line {edge_lines[row]}"
    )
    nodes = values.table(
        content.name, _NODE, {"node_id": node_ids}, lambda row: f"node {node_ids[row]} on line {node_lines[row]}"
    )
    links.decimal_mark = nodes.decimal_mark = file_options.decimal_mark
    crs = values.column("crs", _GRAPH, 2)[0].as_py() if "crs" in values.names(_GRAPH) else None
    return NetworkTables(
        "graphml",
        links,
        nodes,
        ends,
        both_ways=np.array(parser.undirected, np.bool_),
        crs=(crs or "").strip() or None,
        files=(content.path,) if content.path else (),
    )
