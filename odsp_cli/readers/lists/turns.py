"""Read turn tables. A turn is given by three nodes or, as in GMNS, by two links and the node between them."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats
from odsp_cli.core.wording import comma_list
from odsp_cli.errors import InputError
from odsp_cli.readers.lists.zones import list_table
from odsp_cli.readers.names import TURN_LINKS, TURN_NODES, is_heading
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.cells import is_in
from odsp_cli.readers.tables.table import Table

Triple = tuple[pa.Array, pa.Array, pa.Array]
_PENALTY_HINT = "Write a number of zero or more, or ban to forbid the turn."
_BANS = ("ban", "banned", "prohibited")


class TurnList(NamedTuple):
    table: Table
    nodes: Triple | None  # From, via and to.
    links: Triple | None  # Inbound link, node and outbound link.
    penalty: Floats  # Infinite for a ban.

    @property
    def uses_column(self) -> str | None:
        """The column that says which modes may make each turn, if there is one and it names any."""
        column = self.table.find("allowed_uses", "allowed_us", "tsysset", "vsysset")
        return column if column and self.table.text(column).null_count < len(self.table) else None


def read_turns(source: Any, file_options: FileOptions) -> TurnList:
    table = list_table(source, file_options, "the turn list")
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
            f"movement.csv: ib_link_id, node_id and ob_link_id. Its columns are: {comma_list(table.columns)}."
        )
    columns = [table.require(name, "--turns") for name in names]
    table.load([*columns, *([penalty] if penalty else [])])
    first, second, third = map(table.labels, columns)
    labels = first, second, third
    penalties = _penalties(table, penalty, by_link) if penalty else np.zeros(len(table))
    return TurnList(table, None if by_link else labels, labels if by_link else None, penalties)


def _penalties(table: Table, column: str, may_be_empty: bool) -> Floats:
    banned = is_in(pc.utf8_lower(table.text(column)), _BANS)
    values = table.numbers(column, ~banned, _PENALTY_HINT)
    if table.flags(column) is not None and not table.is_numeric(column) and len(rows := np.flatnonzero(values >= 0)):
        table.refuse(column, rows, "is not a penalty", _PENALTY_HINT)
    if len(rows := np.flatnonzero(values < 0)):
        table.refuse(column, rows, "is negative", _PENALTY_HINT)
    if not may_be_empty and len(rows := np.flatnonzero(np.isnan(values) & ~banned)):
        others = f" So are {len(rows) - 1:,} more." if len(rows) > 1 else ""
        events.warn(
            f"{table.cell(column, rows[0])} gives no penalty, so the turn is free.{others} "
            "Write ban to forbid a turn, or 0 to confirm that it is free."
        )
    return np.where(banned, np.inf, np.where(np.isnan(values), 0.0, values))
