"""Choose the column that labels the zones of a list."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.wording import quote
from odsp_cli.errors import InputError
from odsp_cli.readers.lists.nodes import coordinate_columns
from odsp_cli.readers.names import LABELS, ZONE_IDS, key
from odsp_cli.readers.tables.layer import TableGeometry
from odsp_cli.readers.tables.table import Table

_AREA_CODE = re.compile(r"(?i)(geo_?id|fips|gisjoin|taz|maz|[lm]soa|zone_?(id|no|num|nr|code))_?\d*(cd)?")
_ID_WORD = re.compile(r"(?i:(^|[\s_])(id|code|cd|no|nr|num|number|name|n)\d*$|^(id|code)[\s_])|[a-z\d](ID|Id|CD)$")
_ROW_NUMBER = re.compile(r"(?i)(ogc_)?fid|object_?id(_\d)?|oid_?|gid")
_QUANTITY = re.compile(
    r"(?i)(^|[\s_])(a?land|a?water|area\w*|acres|hectares|sq_?(km|mi|m)|km2|perimeter|leng|length|pop\d*|population|"
    r"households|hh|residents|people|jobs|emp|employment|income|density|count|total|weight|trips)\d*($|[\s_])"
)
_MIN_CODE_DIGITS = 6


def find_column(table: Table, names: Sequence[str], taken: Sequence[str | None], what: str, option: str) -> str | None:
    """Find the column, not already taken, that has one of these names. More than one is an error."""
    keys = set(map(key, names))
    found = [column for column in table.columns if key(column) in keys and column not in taken]
    if len(found) > 1:
        raise InputError(f"{table.name}: {what} could be in {' or '.join(map(quote, found))}. Choose with {option}.")
    return found[0] if found else None


def table_label(table: Table, taken: Sequence[str | None], has_points: bool) -> str | None:
    """A column with a usual name, or else the first one, unless that is a quantity such as `land_area`."""
    for names in (ZONE_IDS, LABELS):
        if label := find_column(table, names, taken, "the labels", "--id-col"):
            return label
    unused = [column for column in table.columns if column not in taken]
    if not unused or not (has_points or unused[0] == table.columns[0]):
        return None
    first = unused[0]
    if any(first in axes for axes in coordinate_columns(table)):
        return None
    if _AREA_CODE.fullmatch(first) or _ID_WORD.search(first) or not table.is_numeric(first):
        return first
    is_quantity = bool(_QUANTITY.search(first))
    codes = [column for column in unused if _AREA_CODE.fullmatch(column)]
    codes += [column for column in unused if _ID_WORD.search(column) and (is_quantity or _has_fractions(table, first))]
    if label := _first_unique(table, codes):
        return label
    if is_quantity and not is_unique(table, first):
        return None
    if is_quantity:
        events.warn(
            f"{table.name}: the zones are labelled by {quote(first)}, which looks like a quantity. "
            "Name the column of labels with --id-col."
        )
    return first


def layer_label(table: Table, geometry: TableGeometry) -> str | None:
    """A layer has many columns. Take the likeliest one that tells all its features apart, or else their own ids."""
    if label := find_column(table, ZONE_IDS[:-1], [geometry.column], "the labels", "--id-col"):
        return label
    row_numbers = [name for name in table.columns if _ROW_NUMBER.fullmatch(name) or name == geometry.feature_id == "id"]
    columns = [column for column in table.columns if column != geometry.column and column not in row_numbers]
    likely = [column for column in columns if _AREA_CODE.fullmatch(column)]
    likely += [column for name in (ZONE_IDS[-1], *LABELS) for column in columns if key(column) == name]
    likely += [column for column in columns if _ID_WORD.search(column) or column == geometry.feature_id]
    codes = (column for column in columns if not _QUANTITY.search(column) and _is_text_or_code(table, column))
    return _first_unique(table, likely) or _first_unique(table, codes) or _first_unique(table, row_numbers)


def is_unique(table: Table, column: str) -> bool:
    """Whether every row has a value of its own."""
    try:
        return table.header.count(column) < 2 and len(table.labels(column).unique()) == len(table)
    except InputError:
        return False


def _first_unique(table: Table, columns: Iterable[str]) -> str | None:
    return next((column for column in columns if is_unique(table, column)), None)


def _has_fractions(table: Table, column: str) -> bool:
    values = table.numbers(column)
    return bool((values > np.floor(values)).any())


def _is_text_or_code(table: Table, column: str) -> bool:
    """Whether it holds words, or long whole numbers that all have the same number of digits, as census codes do."""
    if not is_unique(table, column):
        return False
    cells = [str(cell) for cell in table.labels(column)[:1000].to_pylist()]
    if not table.is_numeric(column):
        return True
    return all(cell.isdigit() and len(cell) == len(cells[0]) >= _MIN_CODE_DIGITS for cell in cells)
