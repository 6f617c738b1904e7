"""The lists that go with a network: zones, pairs, nodes and turns."""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats
from odsp_cli.core.wording import quote, some
from odsp_cli.errors import InputError
from odsp_cli.readers.cells import among, looks_numeric
from odsp_cli.readers.header import tops_an_index
from odsp_cli.readers.layouts import present_pairs
from odsp_cli.readers.names import PAIR_ENDS, RARER_ENDS, TURN_LINKS, TURN_NODES, USUAL_ENDS, is_heading
from odsp_cli.readers.points import NodeList, read_nodes
from odsp_cli.readers.table import Dialect, Table
from odsp_cli.readers.zones import ZoneList, list_table, read_zones

__all__ = ["NodeList", "PairList", "TurnList", "ZoneList", "read_nodes", "read_pairs", "read_turns", "read_zones"]

Triple = tuple[pa.Array, pa.Array, pa.Array]
_PENALTY = "Write a number of zero or more, or ban to forbid the turn."
_BANS = ("ban", "banned", "prohibited")


class PairList(NamedTuple):
    table: Table
    origins: pa.Array
    destinations: pa.Array
    columns: tuple[str, str]


class TurnList(NamedTuple):
    table: Table
    nodes: Triple | None  # From, via and to.
    links: Triple | None  # The link in, the node, and the link out.
    penalty: Floats  # Infinite for a ban.


def read_pairs(source: Any, dialect: Dialect) -> PairList:
    table = list_table(source, dialect, "the pair list")
    if table.headerless and not _pairs_have_header(table):
        table = table.headerless()
    if len(table) == 0:
        raise InputError(f"{table.name} lists no pairs.")
    named = present_pairs(table, PAIR_ENDS) or present_pairs(table, (*USUAL_ENDS, *RARER_ENDS))
    if len(named) != 1 and len(table.columns) != 2:
        raise InputError(
            f"{table.name} needs two columns named origin and destination. Its columns are: {some(table.columns)}."
        )
    columns = named[0] if named else _unnamed_ends(table)
    table.load(columns)
    return PairList(table, table.labels(columns[0]), table.labels(columns[1]), columns)


def _unnamed_ends(table: Table) -> tuple[str, str]:
    """Two columns of other names. `OTAZ` and `DTAZ` show which is which; else their order does."""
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
    if tops_an_index(table.header) or any(map(is_heading, cells)):
        return True
    if any(map(looks_numeric, cells[:2])) or len(table) == 0 or len(cells) < 2:
        return False
    if all(map(table.is_numeric, cells[:2])):
        return True
    recurs = any(among(table.text(column), tuple(cells)).any() for column in cells[:2])
    if not recurs and present_pairs(table, [("o", "d"), ("u", "v")]):
        events.warn(f"{table.name}: the first row, {quote(','.join(cells))}, is taken as a header.")
        return True
    return False


def read_turns(source: Any, dialect: Dialect) -> TurnList:
    table = list_table(source, dialect, "the turn list")
    if table.headerless and table.header[0] and not any(map(is_heading, table.columns)):
        table = table.headerless()
    by_link = all(map(table.has, TURN_LINKS))
    spellings = [TURN_LINKS] if by_link else [*TURN_NODES, ("from_node_id", "via_node_id", "to_node_id")]
    names = next((names for names in spellings if all(map(table.has, names))), None)
    penalty = table.find("penalty")
    if table.columns == [f"column {number}" for number in (1, 2, 3, 4)]:
        names, penalty = ("column 1", "column 2", "column 3"), "column 4"
    if len(table) == 0 and names is None and table.columns == ["column 1"]:
        return TurnList(table, (table.labels("column 1"),) * 3, None, np.zeros(0))
    if names is None or (penalty is None and not by_link):
        raise InputError(
            f"{table.name} needs the columns from_node, via_node, to_node and penalty, or those of a GMNS "
            f"movement.csv: ib_link_id, node_id and ob_link_id. Its columns are: {some(table.columns)}."
        )
    columns = [table.require(name, "--turns") for name in names]
    table.load([*columns, *([penalty] if penalty else [])])
    first, second, third = map(table.labels, columns)
    labels = first, second, third
    penalties = _penalties(table, penalty) if penalty else np.zeros(len(table))
    return TurnList(table, None if by_link else labels, labels if by_link else None, penalties)


def _penalties(table: Table, column: str) -> Floats:
    banned = among(pc.utf8_lower(table.text(column)), _BANS)
    values = table.numbers(column, ~banned, _PENALTY)
    if table.flags(column) is not None and not table.is_numeric(column) and len(rows := np.flatnonzero(values >= 0)):
        table.refuse(column, rows, "is not a penalty", _PENALTY)
    if len(rows := np.flatnonzero(values < 0)):
        table.refuse(column, rows, "is negative", _PENALTY)
    return np.where(banned, np.inf, np.where(np.isnan(values), 0.0, values))
