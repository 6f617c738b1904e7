"""The amounts in the zone lists: each destination's opportunities, and each origin's people."""

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats
from odsp_cli.core.wording import plural, quote
from odsp_cli.errors import UsageError
from odsp_cli.readers.lists.zones import ZoneList

_REMEDY = "Write a number of zero or more."


def read_amounts(listed: ZoneList | None, name: str, option: str) -> tuple[str, Floats]:
    """A column's own name, and its value for each zone."""
    if listed is None:
        source = "--origins" if option == "--competition" else "--dest or --origins"
        raise UsageError(f"{option} names a column of a zone list, so it needs {source}.")
    table = listed.table
    column = table.require(name, option)
    values = table.numbers(column, remedy=_REMEDY)
    if len(rows := np.flatnonzero((values < 0) | np.isinf(values))):
        table.refuse(column, rows, "is not an amount", _REMEDY)
    repeated = np.ones(len(table), np.bool_)
    repeated[listed.rows] = False
    if len(rows := np.flatnonzero(repeated & (values > 0))):
        remedy = "Add up each zone's rows, or give each row a label of its own in a column named zone."
        table.refuse(column, rows, "would be lost, since its zone is listed above too", remedy)
    if len(rows := np.flatnonzero(np.isnan(values))):
        events.warn(
            f"{table.name}: {quote(column)} has {plural(len(rows), 'empty cell')}, such as on {table.place(rows[0])}. "
            "Each counts as 0."
        )
    return column, np.nan_to_num(values[listed.rows])
