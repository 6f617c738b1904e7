"""Read lists of origin-destination pairs, whose ends are ids or coordinates."""

import re
from typing import Any, NamedTuple

import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.wording import comma_list, quote
from odsp_cli.errors import InputError
from odsp_cli.readers.lists.labels import is_unique
from odsp_cli.readers.lists.zone_columns import ZoneColumns
from odsp_cli.readers.lists.zones import ZoneList, list_table, zones_in_columns
from odsp_cli.readers.names import LONLAT_AXES, PAIR_ENDS, RARER_ENDS, USUAL_ENDS, XY_AXES, is_heading
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.cells import is_in, looks_numeric
from odsp_cli.readers.tables.header import is_pandas_header
from odsp_cli.readers.tables.table import Table, present_pairs

Axes = tuple[str, str]

_END_WORDS = (
    ("origin", "orig", "o", "from", "start", "source", "src"),
    ("destination", "dest", "d", "to", "end", "target", "dst"),
)
_NODE_ENDS = (("origin_node", "destination_node"), ("origin_node", "dest_node"), ("o_node_id", "d_node_id"))
_TRIP_IDS = ("trip_id", "pair_id", "trip", "pair", "id")


class PairList(NamedTuple):
    """It has columns of ids, of coordinates, or both."""

    table: Table
    columns: tuple[str, str] | None
    axes: tuple[Axes, Axes] | None = None

    @property
    def origins(self) -> pa.Array:
        assert self.columns
        return self.table.labels(self.columns[0])

    @property
    def destinations(self) -> pa.Array:
        assert self.columns
        return self.table.labels(self.columns[1])

    def points(self) -> tuple[ZoneList, ZoneList]:
        """The ends as two lists of points. They are labelled by their own ids, else the trip's, else the row."""
        assert self.axes
        trip = self.table.find(*_TRIP_IDS)
        labels = self.columns or (trip if trip and is_unique(self.table, trip) else None,) * 2
        origins, destinations = (
            zones_in_columns(self.table, ZoneColumns(label, axes=axes), warn_of_repeats=False)
            for label, axes in zip(labels, self.axes, strict=True)
        )
        return origins, destinations


def read_pairs(source: Any, file_options: FileOptions) -> PairList:
    table = list_table(source, file_options, "the pair list")
    if table.headerless and not _pairs_have_header(table):
        table = table.headerless()
    if len(table) == 0:
        raise InputError(f"{table.name} lists no pairs.")
    named = present_pairs(table, PAIR_ENDS) or present_pairs(table, (*USUAL_ENDS, *RARER_ENDS))
    named, axes = named or present_pairs(table, _NODE_ENDS), _coordinate_columns(table)
    if len(named) != 1 and axes:
        return PairList(table, None, axes)
    if len(named) != 1 and len(table.columns) != 2:
        raise InputError(
            f"{table.name} needs two columns named origin and destination, or four named origin_x, origin_y, dest_x "
            f"and dest_y. Its columns are: {comma_list(table.columns)}."
        )
    columns = named[0] if named else _guess_pair_columns(table)
    table.load(columns)
    return PairList(table, columns, axes)


def _coordinate_columns(table: Table) -> tuple[Axes, Axes] | None:
    """Columns such as `origin_x`, `from_lon` or `lat_dest`, for both ends."""
    if len(table.columns) < 4:
        return None
    for axes in (XY_AXES, LONLAT_AXES):
        found = [
            present_pairs(table, [names for word in words for x, y in axes for names in _spellings(word, x, y)])
            for words in _END_WORDS
        ]
        if all(found):
            return found[0][0], found[1][0]
    return None


def _spellings(word: str, x: str, y: str) -> tuple[Axes, Axes]:
    return (word + x, word + y), (x + word, y + word)


def _guess_pair_columns(table: Table) -> tuple[str, str]:
    """Guess the origin and destination columns from their prefixes (as in `OTAZ`, `DTAZ`), or else their order."""
    first, second = table.columns
    for origin, destination in ((first, second), (second, first)):
        if re.match(r"(?i)o|from", origin) and re.match(r"(?i)d|to", destination):
            return origin, destination
    if first != "column 1":
        events.warn(
            f"{table.name}: the origins are taken from {quote(first)}, and the destinations from {quote(second)}. "
            "Name the columns origin and destination to be sure."
        )
    return first, second


def _pairs_have_header(table: Table) -> bool:
    cells = table.columns
    if is_pandas_header(table.header) or any(map(is_heading, cells)) or _coordinate_columns(table):
        return True
    if any(map(looks_numeric, cells[:2])) or len(table) == 0 or len(cells) < 2:
        return False
    if all(map(table.is_numeric, cells[:2])):
        return True
    recurs = any(is_in(table.text(column), tuple(cells)).any() for column in cells[:2])
    if not recurs and present_pairs(table, [("o", "d"), ("u", "v")]):
        events.warn(f"{table.name}: the first row, {quote(','.join(cells))}, is taken as a header.")
        return True
    return False
