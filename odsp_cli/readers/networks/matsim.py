"""Read a MATSim `network.xml`. It is streamed, and values stay compressed until their column is needed."""

import json
import re
from array import array
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsp_cli.core import limits
from odsp_cli.core.arrays import Floats, Mask
from odsp_cli.core.arrow import single_chunk, text_array, text_scalar, to_arrow, to_numpy
from odsp_cli.core.labels import locate
from odsp_cli.core.wording import quote
from odsp_cli.readers.modes import ModeSets
from odsp_cli.readers.names import key
from odsp_cli.readers.networks.model_parts import TRAVEL_TIME, crossing_times, head_text
from odsp_cli.readers.networks.source import BannedPaths, NetworkFile, NetworkTables
from odsp_cli.readers.networks.strings import CompressedStrings
from odsp_cli.readers.networks.xml_stream import XmlStream
from odsp_cli.readers.tables.read import refuse_sheet
from odsp_cli.readers.tables.table import Table

_ROOT = re.compile(r"(?:\s|<\?[^>]*>|<!--(?:[^-]|-(?!->))*-->)*<(?:!DOCTYPE\s+)?network[\s>]")
_KNOWN_CRS = re.compile(r"(?i)epsg:\d+$|wgs84$|[a-z]+(cs|crs)\[")  # MATSim also has names of its own, such as Atlantis.
_LINK_COLUMNS = ("id", "from", "to", "length", "freespeed", "modes")
_DEFAULT_MODE = "car"
_RESTRICTIONS = "disallowedNextLinks"


class _Elements:
    """The XML attributes of all the links, or all the nodes, by column."""

    def __init__(self, names: tuple[str, ...], open_ended: bool) -> None:
        self.pending: list[dict[str, str]] = []
        self.lines = array("I")
        self.columns = {name: (0, CompressedStrings()) for name in names}  # Each one's first row, and its cells.
        self._open_ended = open_ended

    def flush(self) -> None:
        if self._open_ended and set().union(*self.pending) - self.columns.keys():
            for name in dict.fromkeys(chain.from_iterable(self.pending)):
                self.columns.setdefault(name, (len(self.lines) - len(self.pending), CompressedStrings()))
        for name, (_, cells) in self.columns.items() if len(self.columns) <= limits.MAX_COLUMNS else ():
            default = _DEFAULT_MODE if name == "modes" else ""
            cells.pending = [element.get(name, default) for element in self.pending]
            cells.flush()
        self.pending.clear()

    def column(self, name: str) -> pa.Array:
        start, cells = self.columns[name]
        return pa.concat_arrays([pa.nulls(start, pa.string()), single_chunk(cells.column())])


class _MatsimParser(XmlStream):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.nodes, self.links = _Elements(("id", "x", "y"), False), _Elements(_LINK_COLUMNS, True)
        self.nested: dict[str, tuple[array[int], CompressedStrings]] = {}  # The links that have each, and the values.
        self.network_attributes: dict[str, str] = {}
        self.capacity_period = ""
        self._open = [""]  # The tags of the open elements.
        self._attribute = ""

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "attribute":
            self._attribute = attributes.get("name", "")
            self._text.clear()
        elif tag == "link":
            self.links.pending.append(attributes)
            self.links.lines.append(self._expat.CurrentLineNumber)
        elif tag == "node":
            self.nodes.pending.append(attributes)
            self.nodes.lines.append(self._expat.CurrentLineNumber)
        elif tag == "links":
            self.capacity_period = attributes.get("capperiod", "")
        elif len(self._open) == 1 and tag != "network":
            self.fail(f"the file is XML that starts with {quote(f'<{tag}>')}, not a MATSim <network>.")
        self._open.append(tag)
        if len(self._open) > limits.MAX_XML_DEPTH + 1:
            self._refuse_depth()

    def _end(self, tag: str) -> None:
        self._open.pop()
        if tag == "attribute" and len(self._open) > 2:
            if self._open[-2] == "link":
                if self._attribute not in self.nested:
                    self.nested[self._attribute] = array("I"), CompressedStrings()
                rows, values = self.nested[self._attribute]
                rows.append(len(self.links.lines) - 1)
                values.pending.append("".join(self._text))
            elif self._open[-2] == "network":
                self.network_attributes[self._attribute] = "".join(self._text).strip()

    def _end_of_chunk(self) -> None:
        if self._open[-1] != "attribute":
            self._text.clear()
        self.links.flush()
        self.nodes.flush()
        if len(self.links.lines) > limits.MAX_LINKS or len(self.nodes.lines) > limits.MAX_NODES:
            self.fail(f"the network exceeds the limit of {limits.MAX_NODES:,} nodes or {limits.MAX_LINKS:,} links.")
        if max(len(self.links.columns) + len(self.nested), len(self.network_attributes)) > limits.MAX_COLUMNS:
            self.fail(f"there are more attributes than the limit of {limits.MAX_COLUMNS:,}.")
        for _, values in self.nested.values():
            values.flush()

    def nested_column(self, name: str) -> pa.Array:
        rows, values = self.nested[name]
        position = np.full(len(self.links.lines), -1)
        position[np.asarray(rows)] = np.arange(len(rows))
        return single_chunk(values.column()).take(to_arrow(position, position >= 0))


def recognises(file: NetworkFile) -> bool:
    return _ROOT.match(head_text(file)) is not None


def read(file: NetworkFile) -> NetworkTables:
    content = file.content
    refuse_sheet(content.name, file.options)
    parser = _MatsimParser(content.name)
    parser.parse(content, file.options.encoding)
    sets = ModeSets(parser.links.column("modes"))
    mode = sets.choose(file.options.mode, content.name)
    allowed = sets.open_to(mode or "")
    links = _link_table(parser, allowed)
    node_columns = {"node_id": parser.nodes.column("id"), **{axis: parser.nodes.column(axis) for axis in "xy"}}
    lines = parser.nodes.lines
    nodes = Table.of(content.name, node_columns, lambda row: f"<node> on line {lines[row]}")
    links.decimal_mark = nodes.decimal_mark = file.options.decimal_mark
    crs = parser.network_attributes.get("coordinateReferenceSystem") or parser.network_attributes.get("crs", "")
    hourly = re.fullmatch(r"|0?1:00(:00)?|3600", parser.capacity_period.strip())
    banned_paths = _banned_paths(links, mode) if mode and _RESTRICTIONS in parser.nested else None
    summary = {
        "Times": f"{TRAVEL_TIME} is in seconds, with no congestion",
        "Capacity": "" if hourly else f"is for a period of {parser.capacity_period}, not an hour",
        "Restrictions": f"{len(banned_paths.offsets) - 1:,} in {_RESTRICTIONS}" if banned_paths else "",
    }
    return NetworkTables(
        "matsim",
        links,
        nodes if len(nodes) else None,
        files=file.paths,
        summary_lines=summary,
        ends=("from", "to"),
        mode=mode,
        allowed=allowed,
        weight=TRAVEL_TIME,
        delay_defaults={"capacity": "capacity"} if links.has("capacity") else {},
        crs=crs if _KNOWN_CRS.match(crs) else None,
        banned_paths=banned_paths,
    )


def _link_table(parser: _MatsimParser, allowed: Mask) -> Table:
    """The links' XML attributes, their time, and then their nested attributes."""
    own, nested, lines = list(parser.links.columns), list(parser.nested), parser.links.lines
    taken = set(map(key, [*own, TRAVEL_TIME]))
    header = [
        *(f"{name}_data" if key(name) == key(TRAVEL_TIME) else name for name in own),
        TRAVEL_TIME,
        *(f"{name}_data" if key(name) in taken else name for name in nested),
    ]

    def column(position: int) -> pa.Array:
        if position == len(own):
            return to_arrow(crossing_times(measure("length"), measure("freespeed")))
        return (
            parser.links.column(own[position])
            if position < len(own)
            else parser.nested_column(nested[position - len(own) - 1])
        )

    def measure(name: str) -> Floats:
        values = table.numbers(name, allowed)
        if len(rows := np.flatnonzero(allowed & ~(values >= 0))):
            remedy = f"Correct it: {TRAVEL_TIME} is computed from it."
            table.refuse(name, rows, "is not a number of zero or more", remedy)
        return values

    table = Table(
        parser.name, header, len(lines), lambda at: list(map(column, at)), lambda row: f"<link> on line {lines[row]}"
    )
    return table


def _banned_paths(links: Table, mode: str) -> BannedPaths | None:
    """Each link may list, for each mode, the sequences of links that must not follow it."""
    cells, ids = links.text(_RESTRICTIONS), links.text("id").fill_null(text_scalar(""))
    rows = np.flatnonzero(to_numpy(cells.is_valid()))
    owners, followers, sizes = list[int](), list[str](), list[int]()
    for row, cell in zip(rows.tolist(), pc.drop_null(cells).to_pylist(), strict=True):
        try:
            sequences = json.loads(cell).get(mode, [])
            if not all(isinstance(sequence, list) and sequence for sequence in sequences):
                raise ValueError
        except (ValueError, TypeError, AttributeError, RecursionError):
            remedy = 'Write it as MATSim does: {"car":[["next link"]]}.'
            links.refuse(_RESTRICTIONS, np.array([row]), "is not a list of banned links by mode", remedy)
        for sequence in sequences:
            owners.append(row)
            sizes.append(len(sequence))
            followers += map(str, sequence)
    if not owners:
        return None
    counts, following = np.array(sizes), locate(text_array(followers), ids)
    path = np.insert(following, np.cumsum(counts) - counts, owners)
    offsets = np.append(0, np.cumsum(counts + 1))
    whole = np.minimum.reduceat(path, offsets[:-1]) >= 0  # A cut-out network may lack a link that a rule names.
    path = path[np.repeat(whole, counts + 1)]
    return BannedPaths(np.append(0, np.cumsum(counts[whole] + 1)), path, np.zeros(len(path), np.bool_))
