"""One table of a Visum model's links and connectors, with each one's time for a transport system."""

from collections.abc import Callable
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats, Mask
from odsp_cli.core.arrow import text_scalar, to_arrow
from odsp_cli.core.labels import locate
from odsp_cli.readers.names import key
from odsp_cli.readers.networks.model_parts import TRAVEL_TIME, Ends, crossing_times, end_labels
from odsp_cli.readers.tables.cells import is_in
from odsp_cli.readers.tables.table import Table
from odsp_cli.readers.tables.visum import VisumTable, english_aliases, ungrouped_numbers

ENDS = ("from_node", "to_node")
IS_CONNECTOR = "is_connector"
SECONDS = {"": 1.0, "s": 1.0, "min": 60.0, "h": 3600.0}
_METRES = {"km": 1000.0, "m": 1.0, "mi": 1609.344, "ft": 0.3048}
_METRES_PER_HOUR = {"km/h": 1000.0, "mph": 1609.344, "m/s": 3600.0}
_LEAVING, _ARRIVING = ("O", "Q"), ("D", "Z")
_BOTH_WAYS = ("OD", "DO", "QZ", "ZQ")


def zone_nodes(zones: pa.Array) -> pa.Array:
    """The ids of the nodes that stand for zones, whose numbers have nothing to do with the nodes' own."""
    return pc.binary_join_element_wise(text_scalar("zone"), zones.cast(pa.string()), text_scalar(" "))


class VisumLinks(Table):
    """The rows of LINK, and then those of CONNECTOR. A column that only one of them has is empty in the other."""

    def __init__(self, links: VisumTable, connectors: VisumTable | None) -> None:
        self._links, self._parts = links, [links] if connectors is None else [links, connectors]
        length = sum(map(len, self._parts))
        self.is_connector = np.arange(length) >= len(links)
        self.link_ends = end_labels(links, links.need("FROMNODENO"), links.need("TONODENO"))
        self.both_ways = np.zeros(length, np.bool_)
        ends = self.link_ends
        if connectors is not None:
            joined, self.both_ways[len(links) :] = _connector_ends(connectors)
            ends = (_stack_text(ends[0], joined[0]), _stack_text(ends[1], joined[1]))
        self.ends = ends
        self._computed: dict[str, Callable[[], pa.Array]] = {
            ENDS[0]: lambda: ends[0],
            ENDS[1]: lambda: ends[1],
            IS_CONNECTOR: lambda: to_arrow(self.is_connector),
        }
        reserved, number = set(map(key, [*self._computed, TRAVEL_TIME])), links.find("NO")
        self._sources: dict[str, list[str | None]] = {}  # For each column: its name in each part.
        for at, part in enumerate(self._parts):
            # A connector's type is not a link's type.
            unused = map(part.find, ("DIRECTION", "NODENO", "TYPENO")) if at else ()
            for column in sorted(set(part.columns) - set(unused), key=part.header.index):
                name = f"{column}_data" if key(column) in reserved else "NO" if column == number else column
                self._sources.setdefault(name, [None] * len(self._parts))[at] = column
        super().__init__(links.name, [*self._computed, *self._sources], length, self._stack, self._locate)
        self.decimal_mark = links.decimal_mark
        self._aliases.update(english_aliases(self.columns) | ({key(number): "NO"} if number else {}))

    def add_times(self, times: Callable[[], Floats]) -> None:
        self._computed[TRAVEL_TIME] = lambda: to_arrow(times())
        self.header.append(TRAVEL_TIME)
        self._index_columns()

    def _stack(self, positions: list[int]) -> list[pa.Array | pa.ChunkedArray]:
        names = [self.header[position] for position in positions]
        for at, part in enumerate(self._parts):
            part.load(filter(None, (self._sources[name][at] for name in names if name in self._sources)))
        return [self._computed[name]() if name in self._computed else self._stacked(name) for name in names]

    def _stacked(self, name: str) -> pa.ChunkedArray:
        parts = zip(self._parts, self._sources[name], strict=True)
        return pa.chunked_array([part._array(own) if own else pa.nulls(len(part), pa.string()) for part, own in parts])

    def _locate(self, row: int) -> str:
        return self._links.place(row) if row < len(self._links) else self._parts[1].place(row - len(self._links))

    def labels(self, column: str) -> pa.Array:
        return self.ends[ENDS.index(column)] if column in ENDS else super().labels(column)

    def numbers(self, column: str, rows: Mask | None = None, remedy: str = "Correct the value.") -> Floats:
        return ungrouped_numbers(self, column, rows, remedy)

    def refuse(self, column: str | None, rows: NDArray[np.integer], complaint: str, remedy: str) -> NoReturn:
        if column in self._sources and self.is_connector[rows].all() and self._sources[column][-1] is None:
            name = column if column.isidentifier() else f"`{column}`"
            remedy = (
                f"Connectors have no {column}. Give them a value, as in coalesce({name}, 0), or start a condition "
                f'with "{IS_CONNECTOR} or".'
            )
        super().refuse(column, rows, complaint, remedy)


def _stack_text(*labels: pa.Array) -> pa.Array:
    return pa.concat_arrays([part.cast(pa.string()) for part in labels])


def _connector_ends(connectors: VisumTable) -> tuple[Ends, Mask]:
    """Each connector's first and second node, and whether it also runs the other way."""
    zone, node = end_labels(connectors, connectors.need("ZONENO"), connectors.need("NODENO"))
    zone, node, column = zone_nodes(zone), node.cast(pa.string()), connectors.need("DIRECTION")
    direction = pc.utf8_upper(connectors.text(column))
    if not (known := is_in(direction, (*_LEAVING, *_ARRIVING, *_BOTH_WAYS))).all():
        remedy = "Write O (or Q) for leaving the zone, or D (or Z) for arriving."
        connectors.refuse(column, np.flatnonzero(~known), "is not a direction", remedy)
    arriving = to_arrow(is_in(direction, _ARRIVING))
    return (pc.if_else(arriving, node, zone), pc.if_else(arriving, zone, node)), is_in(direction, _BOTH_WAYS)


def link_times(links: VisumTable, types: VisumTable | None, system: str | None, in_miles: bool, needed: Mask) -> Floats:
    """In seconds. A value with no unit is in the file's own: kilometres or miles."""
    if timetabled := links.find(f"T_PUTSYS({system})"):
        return _filled(links, timetabled, SECONDS, needed)
    lengths = {**_METRES, "": _METRES["mi" if in_miles else "km"]}
    speeds = {**_METRES_PER_HOUR, "": lengths[""]}
    metres = _filled(links, links.need("LENGTH"), lengths, needed)
    per_hour = _filled(links, links.need("V0PRT"), speeds, needed)
    if types is not None and (limit := types.find(f"VMAX_PRTSYS({system})")) and (own := links.find("TYPENO")):
        row = locate(links.labels(own), types.labels(types.need("NO")))
        if (unknown := (row < 0) & needed).any():
            links.refuse(own, np.flatnonzero(unknown), f"is not in the table {types.title}", "Add the link type.")
        per_hour = np.fmin(per_hour, np.append(types.quantities(limit, speeds), np.nan)[row])
    return crossing_times(3600 * metres, per_hour)


def connector_times(connectors: VisumTable, system: str | None, needed: Mask) -> Floats:
    if not needed.any():
        return np.full(len(connectors), np.nan)
    return _filled(connectors, connectors.need(f"T0_TSYS({system})"), SECONDS, needed)


def _filled(table: VisumTable, column: str, units: dict[str, float], needed: Mask) -> Floats:
    values = table.quantities(column, units, needed)
    if (empty := np.isnan(values) & needed).any():
        table.refuse(column, np.flatnonzero(empty), "is empty", f"Fill it in: {TRAVEL_TIME} is computed from it.")
    return values
