"""Read GraphML with the streaming expat parser. Values stay compressed until their column is needed."""

from array import array
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsp_cli.core import events, limits
from odsp_cli.core.arrow import single_chunk, text_array, text_scalar, to_arrow
from odsp_cli.core.wording import quote
from odsp_cli.readers.content import Content
from odsp_cli.readers.names import key
from odsp_cli.readers.networks.source import NetworkFile, NetworkTables, unused_name
from odsp_cli.readers.networks.strings import CompressedStrings
from odsp_cli.readers.networks.xml_stream import XmlStream
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.read import refuse_sheet
from odsp_cli.readers.tables.table import Table

# The element that owns a <data> value is encoded as 4 × row + kind, with these kinds.
_EDGE, _NODE, _GRAPH, _OTHER = range(4)
_KINDS = {"edge": _EDGE, "node": _NODE, "graph": _GRAPH}
_DIRECTED = {"true": True, "1": True, "directed": True, "false": False, "0": False, "undirected": False}


class _GraphMLKey(NamedTuple):
    name: str
    domain: str


class _GraphMLParser(XmlStream):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.keys: list[_GraphMLKey] = []
        self.defaults: dict[int, str] = {}
        self.node_ids, self.sources, self.targets, self.edge_ids, self.values = (CompressedStrings() for _ in range(5))
        self.node_lines, self.edge_lines, self.undirected = array("I"), array("I"), array("b")
        self.value_keys, self.value_owners = array("H"), array("I")
        self._codes: dict[str, int] = {}
        self._undeclared_keys: dict[str, int] = {}  # Keys not yet declared, with the line of their first use.
        self._prefix: str | None = None
        self._owners = [_OTHER]  # One for each open element outside <data>.
        self._directed: list[bool | None] = []  # One for each open graph.
        self._graph_count = 0
        self._value_depth = 0  # Nesting depth within <data> or <default>; 0 outside them.
        self._data_tag = ""
        self._in_default = self._has_markup = self.assumed_direction = False
        self._start_handlers: dict[str, Callable[[dict[str, str]], int]] = {}

    def _end_of_chunk(self) -> None:
        if not self._value_depth or self._has_markup:
            self._text.clear()
        if len(self.edge_lines) > limits.MAX_LINKS or len(self.node_lines) > limits.MAX_NODES:
            self.fail(f"the graph exceeds the limit of {limits.MAX_NODES:,} nodes or {limits.MAX_LINKS:,} edges.")
        for strings in (self.node_ids, self.sources, self.targets, self.edge_ids, self.values):
            strings.flush()

    def check_keys(self) -> None:
        for undeclared, line in self._undeclared_keys.items():
            self.fail(f"no <key> declares {quote(undeclared)}. Declare it, or correct the <data>.", line)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if self._value_depth:
            self._value_depth += 1
            self._has_markup = True
            self._check_depth()
        elif tag == self._data_tag:
            try:
                self.value_keys.append(self._codes[attributes["key"]])
            except KeyError:
                self._undeclared_keys[self._required(attributes, "key", "data")] = self._expat.CurrentLineNumber
                self.value_keys.append(self._key_code(attributes["key"]))
            self.value_owners.append(self._owners[-1])
            self._value_depth = 1
            self._text.clear()
        else:
            if self._prefix is None:
                self._root(tag)
            start = self._start_handlers.get(tag)
            self._owners.append(start(attributes) if start else _OTHER)
            self._check_depth()

    def _end(self, tag: str) -> None:
        if self._value_depth == 1:
            self._value_depth = 0
            if self._has_markup or self._in_default:
                self._end_default_or_markup()
            else:
                self.values.pending.append("".join(self._text))
        elif self._value_depth:
            self._value_depth -= 1
        elif self._owners.pop() % 4 == _GRAPH:
            self._directed.pop()

    def _end_default_or_markup(self) -> None:
        value = "" if self._has_markup else "".join(self._text)  # Nested markup is yEd graphics, not a value.
        if self._in_default:
            self._owners.pop()
            self.defaults[self._last_key] = value
        else:
            self.values.pending.append(value)
        self._has_markup = self._in_default = False

    def _check_depth(self) -> None:
        if len(self._owners) + self._value_depth > limits.MAX_XML_DEPTH + 1:
            self._refuse_depth()

    def _root(self, tag: str) -> None:
        """Check the root element and set up the handlers. Each handler is named after its tag and returns an owner."""
        if tag.rpartition(":")[2] != "graphml":
            self.fail(f"the file is XML that starts with {quote(f'<{tag}>')}, not GraphML. Export a table of links.")
        self._prefix, self._last_key = tag.removesuffix("graphml"), -1
        self._data_tag = f"{self._prefix}data"
        starts = (self._key, self._default, self._graph, self._node, self._edge, self._hyperedge, self._locator)
        self._start_handlers = {self._prefix + start.__name__[1:]: start for start in starts}

    def _required(self, attributes: dict[str, str], name: str, tag: str) -> str:
        if not attributes.get(name):
            self.fail(f"the <{tag}> has no {name}. Add one.")
        return attributes[name]

    def _key_code(self, identifier: str) -> int:
        if identifier not in self._codes:
            if len(self.keys) == limits.MAX_COLUMNS:
                self.fail(f"there are more keys than the limit of {limits.MAX_COLUMNS:,}.")
            self._codes[identifier] = len(self.keys)
            self.keys.append(_GraphMLKey("", ""))
        return self._codes[identifier]

    def _key(self, attributes: dict[str, str]) -> int:
        identifier = self._required(attributes, "id", "key")
        self._undeclared_keys.pop(identifier, None)
        self._last_key = code = self._key_code(identifier)
        name = attributes.get("attr.name", "" if "yfiles.type" in attributes else identifier).strip()
        domain, earlier = attributes.get("for", "all"), self.keys[code]
        if earlier.domain and earlier.name != name:
            self.fail(f"the key {quote(identifier)} is both {quote(earlier.name)} and {quote(name)}. Give each an id.")
        self.keys[code] = _GraphMLKey(name, domain if earlier.domain in ("", domain) else "all")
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
        if self._graph_count and not self._directed:
            self.fail("a second graph starts here. Save each graph in a file of its own.")
        self._directed.append(self._direction(attributes, "edgedefault"))
        self._graph_count += 1
        return _GRAPH + 4 * (self._graph_count > 1)

    def _node(self, attributes: dict[str, str]) -> int:
        self.node_ids.pending.append(self._required(attributes, "id", "node"))
        self.node_lines.append(self._expat.CurrentLineNumber)
        return 4 * len(self.node_lines) - 4 + _NODE

    def _edge(self, attributes: dict[str, str]) -> int:
        self.sources.pending.append(self._required(attributes, "source", "edge"))
        self.targets.pending.append(self._required(attributes, "target", "edge"))
        self.edge_ids.pending.append(attributes.get("id", ""))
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


class _GraphMLValues:
    """The <data> values of a parsed file, looked up by attribute name."""

    def __init__(self, parser: _GraphMLParser) -> None:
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

    def table(self, name: str, kind: int, structural: dict[str, pa.ChunkedArray], place: Callable[[int], str]) -> Table:
        """Build the table of edges or nodes: the `structural` columns (ids and ends), then the attributes."""
        arrays, names = list(structural.values()), self.names(kind)
        length, taken = len(arrays[0]), set(map(key, structural))
        header = [*structural, *(f"{column}_data" if key(column) in taken else column for column in names)]

        def fetch(positions: list[int]) -> list[pa.Array]:
            return [
                arrays[at] if at < len(structural) else self.column(names[at - len(structural)], kind, length)
                for at in positions
            ]

        return Table(name, header, length, fetch, place)


def recognises(file: NetworkFile) -> bool:
    return file.kind == "graphml"


def read(file: NetworkFile) -> NetworkTables:
    content, file_options = file.content, file.options
    refuse_sheet(content.name, file_options)
    parser = _GraphMLParser(content.name)
    parser.parse(content, file_options.encoding)
    parser.check_keys()
    if parser.assumed_direction:
        events.warn(f"{content.name} has no edgedefault, so its edges are one-way. If they are not, add --undirected.")
    return _network_tables(content, parser, file_options)


def _network_tables(content: Content, parser: _GraphMLParser, file_options: FileOptions) -> NetworkTables:
    values = _GraphMLValues(parser)
    sources, targets, ids = parser.sources.column(), parser.targets.column(), parser.edge_ids.column()
    node_ids, node_lines, edge_lines = parser.node_ids.column(), parser.node_lines, parser.edge_lines
    names = values.names(_EDGE)
    ends = unused_name("source", names), unused_name("target", names)
    structural = {ends[0]: sources, ends[1]: targets}
    distinct = ids.unique()
    if len(distinct) == len(ids) and pc.index(distinct, text_scalar("")).as_py() < 0:
        structural[unused_name("id", names)] = ids
    links = values.table(
        content.name, _EDGE, structural, lambda row: f"edge {sources[row]} -> {targets[row]} on line {edge_lines[row]}"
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
        ends=ends,
        both_ways=np.array(parser.undirected, np.bool_),
        crs=(crs or "").strip() or None,
        files=(content.path,) if content.path else (),
    )
