"""What geometry adds to a network: nodes for lines that name none, `geom_length`, and the places of nodes and links."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core.arrays import Floats
from odsp_cli.core.arrow import to_arrow
from odsp_cli.core.wording import comma_list, quote
from odsp_cli.errors import InputError, UsageError
from odsp_cli.geometry.crs import CoordinateSystem
from odsp_cli.geometry.features import GeometryKind
from odsp_cli.geometry.lines import Lines
from odsp_cli.network.coordinates import Nodes
from odsp_cli.network.crs_choice import CrsClues
from odsp_cli.network.line_joining import join_features
from odsp_cli.network.link_geometry import LinkGeometry
from odsp_cli.network.node_places import NodePlacer, gaps_to_neighbours, typical_span
from odsp_cli.network.node_tables import NodeTable, NumberedNodeTables, listed_places
from odsp_cli.network.options import NetworkOptions
from odsp_cli.readers.names import RARER_ENDS, USUAL_ENDS, key
from odsp_cli.readers.networks.source import GEOMETRY_LENGTH, NetworkTables, unused_name
from odsp_cli.readers.tables.cells import encode_labels, to_common_type
from odsp_cli.readers.tables.joined import JoinedTable, TablePart
from odsp_cli.readers.tables.layer import Layer, named_geometry
from odsp_cli.readers.tables.table import Table, present_pairs

# With node ids, these formats keep the distances of the first release unless --crs is given.
_TABLES_AND_GRAPHS = ("csv", "parquet", "xlsx", "table", "gmns", "tntp", "graphml", "networkx")


class PlacedNetwork(NamedTuple):
    nodes: Nodes
    lines: Callable[[], Lines] | None
    summary: str  # Of the coordinate system.


class Linework:
    """`tables` is the network with its end columns and `geom_length`. Once its nodes are numbered, call `place`."""

    def __init__(self, source: NetworkTables, options: NetworkOptions, node_tables: list[NodeTable]) -> None:
        links = source.links
        self._made_nodes: Floats | None = None
        self._placer: NodePlacer | None = None
        self.length_summary = ""  # The unit of `geom_length`, once a run has used it.
        given = None if options.crs is None else CoordinateSystem.from_option(options.crs, "--crs")
        self._is_layer = isinstance(links, Layer) and source.format not in _TABLES_AND_GRAPHS
        self._clues = clues = CrsClues(links.name, given, source.crs, False, source.format in _TABLES_AND_GRAPHS)
        strict = LinkGeometry(links, clues._replace(simple_distances=False), None, required=True)
        if self._is_layer and (strict.parts.kind != GeometryKind.EMPTY).any():
            _require_lines(strict)
        if not _has_node_ids(source, options, strict, self._is_layer):
            self._geometry, self.tables = strict, self._joined(source, options, strict)
            return
        if listed := next((table.nodes for table in node_tables if table.nodes.x is not None), None):
            clues = clues._replace(stated=source.crs or listed.crs, named_lonlat=listed.lonlat)
        self._geometry = strict if self._is_layer else LinkGeometry(links, clues, source.lines, required=False)
        self.tables = source
        if self._geometry.exists:
            has_geometry = named_geometry(links) is not None
            if self._is_layer or not links.has(GEOMETRY_LENGTH):
                links = JoinedTable(self._with_lengths(links, None, self._lengths))
            self.tables = replace(source, links=links, lines=self._geometry.lines, has_geometry=has_geometry)

    def place(self, labels: pa.Array, node_tables: NumberedNodeTables, tail: Any, head: Any) -> PlacedNetwork:
        """`tail` and `head` are by link."""
        if self._made_nodes is not None:
            crs, summary = self._geometry.chosen_crs
            return PlacedNetwork(Nodes(labels, self._made_nodes, crs, from_geometry=True), self.tables.lines, summary)
        geometry = self._geometry if self._geometry.exists else None
        listed, xy = listed_places(len(labels), node_tables)
        placer = NodePlacer(self._geometry.links, labels, tail, head, self._clues, geometry, listed, xy, self._is_layer)
        self._placer, (nodes, summary) = placer, placer.nodes()
        return PlacedNetwork(nodes, placer.lines if geometry else None, summary)

    def _joined(self, source: NetworkTables, options: NetworkOptions, geometry: LinkGeometry) -> NetworkTables:
        links = source.links
        _require_lines(geometry)
        if options.nodes is not None:
            raise UsageError(
                f"{links.name} has no node ids for --nodes to match: its lines make the nodes. "
                "Leave --nodes out, or name the columns of end nodes with --from-col and --to-col."
            )
        pieces, row, share, lengths, summary = join_features(geometry, options)
        self._made_nodes = pieces.xy
        is_whole = np.array_equal(row, np.arange(len(links)))
        ends = unused_name("from_node", links.columns), unused_name("to_node", links.columns)
        end_table = Table.of(links.name, {ends[0]: to_arrow(pieces.tail + 1), ends[1]: to_arrow(pieces.head + 1)})
        parts = self._with_lengths(links, None if is_whole else row, lambda: lengths)
        is_drawn = not geometry.is_straight  # A row that goes from one point to another is one-way, as in any table.
        return replace(
            source,
            links=JoinedTable([*parts, TablePart(end_table)]),
            nodes=None,
            summary_lines={**source.summary_lines, "Lines": summary},
            ends=ends if is_drawn else None,
            ends_from_lines=is_drawn,
            fallback_weight=GEOMETRY_LENGTH,
            share=None if is_whole else share,
            lines=lambda: pieces.lines,
            snap="link",
        )

    def _lengths(self) -> Floats:
        """A link with no shape is straight, as OSMnx means it to be."""
        lengths = self._geometry.lengths()
        if self._placer is not None and len(rows := np.flatnonzero(np.isnan(lengths))):
            lengths[rows] = self._placer.straight_lengths(rows)
        return lengths

    def _with_lengths(self, links: Table, rows: Any, lengths: Callable[[], Floats]) -> list[TablePart]:
        def fetch(_: list[int]) -> list[pa.Array]:
            crs = self._geometry.chosen_crs.crs
            crs.warn_if_guessed(links.name, "the lengths of its lines")
            unit = "metres" if crs.on_earth else "the coordinates' own units"
            self.length_summary = f"{GEOMETRY_LENGTH} is in {unit}"
            return [to_arrow(lengths())]

        if own := links.find(GEOMETRY_LENGTH):  # It may be out of date, or in other units.
            links.rename({own: f"file_{own}"})
        return [
            TablePart(links, rows),
            TablePart(Table(links.name, [GEOMETRY_LENGTH], len(links), fetch, links.place), rows),
        ]


def _require_lines(geometry: LinkGeometry) -> None:
    name, kind = geometry.links.name, geometry.parts.kind
    if not len(kind):
        raise InputError(f"{name} has no links.")
    if not (kind == GeometryKind.LINE).any():
        found = [f"{what.name.lower()}s" for what in (GeometryKind.POINT, GeometryKind.POLYGON) if (kind == what).any()]
        raise InputError(
            f"{name} has {' and '.join(found) or 'only empty geometry'}, but a network is made of lines. "
            "Give the layer of lines as the network, and the zones with --origins."
        )


def _has_node_ids(source: NetworkTables, options: NetworkOptions, geometry: LinkGeometry, is_layer: bool) -> bool:
    """Whether columns give the links' ends. If not, and there are no shapes either, that is reported later."""
    links, joining = source.links, options.join is not None or options.join_tolerance is not None
    named = options.from_col is not None or options.to_col is not None
    pairs = [] if source.ends or named else present_pairs(links, USUAL_ENDS) or present_pairs(links, RARER_ENDS)
    if not (source.ends or named or pairs):
        return not _has_shapes(geometry)
    if pairs and geometry.exists:
        if all(links.text(column).null_count == len(links) for pair in pairs for column in pair):
            return not _has_shapes(geometry)
        may_be_streets = key(pairs[0][0]) == "from" and not links.is_mostly_numeric(pairs[0][0])
        checked = is_layer or ((joining or may_be_streets) and _has_shapes(geometry))
        doubt = _doubt_of_ids(geometry, pairs[0]) if checked else None
        if doubt and joining:
            return False
        if doubt:
            raise InputError(
                f"{links.name}: the columns {quote(pairs[0][0])} and {quote(pairs[0][1])} are named like end nodes, "
                f"but {doubt}. To make the nodes from the geometry, add --join vertices. If they are the nodes, "
                "confirm that with --from-col and --to-col."
            )
    if joining:
        columns = f" ({comma_list(map(quote, pairs[0]))})" if pairs else ""
        raise UsageError(
            f"--join and --join-tolerance are for lines without node ids, and {links.name} has them{columns}. "
            "Leave the option out."
        )
    return True


def _has_shapes(geometry: LinkGeometry) -> bool:
    return geometry.column is not None or geometry.is_straight


def _doubt_of_ids(geometry: LinkGeometry, ends: tuple[str, str]) -> str | None:
    """Centreline layers often have columns FROM and TO, which name the cross streets."""
    links = geometry.links
    if blank := sum(links.text(column).null_count for column in ends):
        return f"{blank:,} of their cells {'is' if blank == 1 else 'are'} empty"
    (tail, head), _ = encode_labels(*to_common_type(*map(links.labels, ends)))
    if (tail == head).all():
        return "they are the same in every row"
    try:
        lines = geometry.lines()
    except InputError:  # The ids make the network, so a table's bad shapes matter only if they are used.
        return None
    if gaps_to_neighbours(lines, tail, head).mostly_over(typical_span(lines) / 2, 0.25):
        return "many lines that share one of their values do not touch"
    return None
