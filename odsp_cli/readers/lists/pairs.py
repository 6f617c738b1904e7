"""Read lists of origin-destination pairs."""

import re
from typing import Any, NamedTuple

import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.wording import comma_list, quote
from odsp_cli.errors import InputError
from odsp_cli.readers.lists.zones import list_table
from odsp_cli.readers.names import PAIR_ENDS, RARER_ENDS, USUAL_ENDS, is_heading
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.cells import is_in, looks_numeric
from odsp_cli.readers.tables.header import is_pandas_header
from odsp_cli.readers.tables.table import Table, present_pairs


class PairList(NamedTuple):
    table: Table
    origins: pa.Array
    destinations: pa.Array
    columns: tuple[str, str]


def read_pairs(source: Any, file_options: FileOptions) -> PairList:
    table = list_table(source, file_options, "the pair list")
    if table.headerless and not _pairs_have_header(table):
        table = table.headerless()
    if len(table) == 0:
        raise InputError(f"{table.name} lists no pairs.")
    named = present_pairs(table, PAIR_ENDS) or present_pairs(table, (*USUAL_ENDS, *RARER_ENDS))
    if len(named) != 1 and len(table.columns) != 2:
        raise InputError(
            f"{table.name} needs two columns named origin and destination. "
            f"Its columns are: {comma_list(table.columns)}."
        )
    columns = named[0] if named else _guess_pair_columns(table)
    table.load(columns)
    return PairList(table, table.labels(columns[0]), table.labels(columns[1]), columns)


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
    if is_pandas_header(table.header) or any(map(is_heading, cells)):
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
