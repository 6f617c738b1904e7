"""The shapes that a link table holds: a layer's lines, a column of WKT, or the coordinates of each link's ends.

Nothing is read until it is needed, since most runs on a table use none of it.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from odsp_cli.core import limits
from odsp_cli.core.arrays import Floats
from odsp_cli.errors import InputError
from odsp_cli.geometry.features import GeometryKind, LineParts, line_parts
from odsp_cli.geometry.lines import Lines
from odsp_cli.network.crs_choice import ChosenCrs, CrsClues, LinkSample, choose_crs
from odsp_cli.readers.names import LONLAT_AXES, XY_AXES
from odsp_cli.readers.tables.layer import TableGeometry, find_geometry, named_geometry, refuse_unreadable
from odsp_cli.readers.tables.table import Table

_END_NAMES = (
    *(("from_{}", "to_{}"), ("start_{}", "end_{}"), ("source_{}", "target_{}"), ("src_{}", "dst_{}")),
    *(("from_node_{}", "to_node_{}"), ("a_{}", "b_{}"), ("u_{}", "v_{}"), ("f_{}", "t_{}")),
    *(("{}_from", "{}_to"), ("{}_start", "{}_end"), ("{}_source", "{}_target")),
    *(("{}_a", "{}_b"), ("{}_u", "{}_v"), ("{}1", "{}2")),
)


def end_coordinate_columns(links: Table) -> list[str] | None:
    """The columns of x and y at a link's first end, and then at its second."""
    for axes in (*XY_AXES, *LONLAT_AXES):
        for ends in _END_NAMES:
            if all(map(links.has, names := [end.format(axis) for end in ends for axis in axes])):
                return names
    return None


class LinkGeometry:
    def __init__(self, links: Table, clues: CrsClues, own_lines: Callable[[], Lines] | None, required: bool) -> None:
        """`own_lines` is a reader's own shapes. `required`: the shapes make the network, so all must be readable."""
        self.links, self._clues, self._own_lines, self._required = links, clues, own_lines, required
        self._end_columns = end_coordinate_columns(links)

    @property
    def exists(self) -> bool:
        """Whether the table looks as if it has shapes. No cell is read."""
        return bool(self._own_lines or self._end_columns or named_geometry(self.links))

    @cached_property
    def column(self) -> TableGeometry | None:
        return None if self._own_lines else find_geometry(self.links, any_name=self._required)

    @property
    def is_straight(self) -> bool:
        """Whether the shapes come from the coordinates of the links' ends."""
        return self._end_columns is not None and self.column is None and self._own_lines is None

    @cached_property
    def parts(self) -> LineParts:
        parts = self._read_parts()
        if len(parts.lines.xy) > limits.MAX_VERTICES:
            raise InputError(f"{self.links.name} has more than the limit of {limits.MAX_VERTICES:,} vertices.")
        if not (np.abs(parts.lines.xy) < 1e100).all():
            vertices = np.flatnonzero(~(np.abs(parts.lines.xy) < 1e100).all(axis=1))
            rows = np.unique(parts.row[np.searchsorted(parts.lines.offsets, vertices, "right") - 1])
            self.links.refuse(None, rows, "a coordinate is infinite or not a number", "Correct it, or delete the line.")
        return parts

    def _read_parts(self) -> LineParts:
        if self.column is not None:
            parts = line_parts(self.column.cells())
            if self._required and len(rows := np.flatnonzero(parts.kind == GeometryKind.UNREADABLE)):
                refuse_unreadable(self.links, self.column, rows)
            return parts
        if self._own_lines:
            lines = self._own_lines()
        elif self._end_columns:
            xy = np.column_stack([self.links.numbers(self.links.require(name, "")) for name in self._end_columns])
            lines = Lines.straight(xy[:, :2], xy[:, 2:])
        else:
            lines = Lines(np.empty((0, 2)), np.zeros(len(self.links) + 1, np.int64))
        rows, kind = np.flatnonzero(lines.sizes), np.where(lines.sizes, GeometryKind.LINE, GeometryKind.EMPTY)
        return LineParts(Lines(lines.xy, np.append(0, lines.offsets[rows + 1])), rows, kind.astype(np.uint8))

    @cached_property
    def chosen_crs(self) -> ChosenCrs:
        parts, clues = self.parts, self._clues
        if self.column is not None and self.column.crs:
            clues = clues._replace(stated=self.column.crs)
        if self.is_straight and self._end_columns:
            clues = clues._replace(named_lonlat="lat" in self._end_columns[1])
        some = LinkSample.rows_among(len(parts.row))
        return choose_crs(
            parts.lines.xy, clues, LinkSample(self.links, parts.row[some], *parts.lines.take(some).ends())
        )

    def lengths(self) -> Floats:
        """By row: the total of its parts, or NaN if it has none."""
        parts, count = self.parts, len(self.links)
        totals = np.bincount(parts.row, self.chosen_crs.crs.lengths(parts.lines), count)
        return np.where(parts.kind == GeometryKind.LINE, totals, np.nan)

    def lines(self) -> Lines:
        """By row: its line as it is drawn. The parts of a multi-part line are put end to end."""
        return self._lines

    @cached_property
    def _lines(self) -> Lines:
        lines, row, _ = self.parts
        if (row[1:] == row[:-1]).any():
            lines = _chained(lines, row)
        return Lines(lines.xy, lines.offsets[np.searchsorted(row, np.arange(len(self.links) + 1))])


def _chained(lines: Lines, row: np.ndarray) -> Lines:
    """Put the parts of each row in the order, and the direction, in which they join up, where they do."""
    import shapely

    first, last = lines.ends()
    broken = np.unique(row[1:][(row[1:] == row[:-1]) & (first[1:] != last[:-1]).any(axis=1)])
    parts = np.flatnonzero(np.isin(row, broken))
    if not len(parts):
        return lines
    chosen = lines.take(parts)
    shapes = shapely.linestrings(chosen.xy, indices=np.repeat(np.arange(len(parts)), chosen.sizes))
    merged = shapely.line_merge(shapely.multilinestrings(shapes, indices=np.searchsorted(broken, row[parts])))
    sizes = shapely.get_num_coordinates(merged) * (shapely.get_num_geometries(merged) == 1)
    whole = Lines(shapely.get_coordinates(merged[sizes > 0]), np.append(0, np.cumsum([*sizes[sizes > 0], 0])))
    choice = np.arange(len(row))
    choice[np.isin(row, broken[sizes > 0])] = len(row) + len(whole.sizes) - 1  # The last of `whole` has no vertices.
    choice[np.searchsorted(row, broken[sizes > 0])] = len(row) + np.arange(len(whole.sizes) - 1)
    return Lines.concatenate([lines, whole]).take(choice)
