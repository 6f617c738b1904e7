"""From a link table to the arcs that paths may use: the filter, the cost, and what else a link carries."""

import re
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats, Mask, distinct
from odsp_cli.core.wording import comma_list, plural, quote
from odsp_cli.errors import InputError, UsageError
from odsp_cli.expressions.evaluate import Expression
from odsp_cli.network.columns import ArcColumns

USUAL_WEIGHTS = ("weight", "cost", "length", "distance", "travel_time", "time")
_GREATEST_COST = 1e290  # No path of such links adds up to infinity.
_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|no|key)|^(f|g|o|osm|link|edge|object)(id|no))$|[a-z](ID|Id)$")
_NAMED_SKIM = re.compile(r"([^=<>!'\"`()]+)=(?!=)(.*)", re.DOTALL)
_TAKEN_NAMES = ("origin", "destination", "cost")


class Exclusion(Enum):
    """Why a link is left out. `.odsp` files store these values, so they never change."""

    LOOP = "looping"
    FILTERED = "by --where"
    EMPTY_CELL = "with an empty cell"
    CLOSED = "closed"


EXCLUSION_WORDS = {
    Exclusion.LOOP: "looping",
    Exclusion.FILTERED: "by --where",
    Exclusion.EMPTY_CELL: "with an empty cell",
    Exclusion.CLOSED: "closed",
}


class Arcs(NamedTuple):
    """Open links, a direction at a time, by their nodes' positions. None is a loop."""

    tail: NDArray[np.uint32]
    head: NDArray[np.uint32]
    weight: Floats


class Skim(NamedTuple):
    name: str
    expression: str
    values: Floats  # By arc.


class Attributes(Protocol):
    """What a network can tell of its arcs, beside their ends and costs."""

    def skims(self, requests: Sequence[str]) -> list[Skim]: ...

    def link_ids(self) -> pa.Array | None: ...

    def shapes(self) -> tuple[pa.Array, Mask] | None:
        """Each arc's WKT, and whether the arc runs against it."""


class Costed(NamedTuple):
    kept: Mask
    weight: Floats  # For the arcs that are kept.
    left_out: dict[Exclusion, int]  # Links, by the reason.


def default_weight(columns: ArcColumns) -> str:
    for name in USUAL_WEIGHTS:
        if column := columns.find(name):
            return column
    halves = {side for name, sides in columns.layout.sides.items() for side in sides if side != name}
    others = [name for name in columns.names if name not in halves | columns.layout.structural]
    numeric = [name for name in others if any(map(columns.table.is_mostly_numeric, columns.sides(name)))]
    numeric = [name for name in numeric if not _ID_NAME.search(name)]
    if len(numeric) == 1:
        return numeric[0]
    if not others:
        raise InputError(f"{columns.table.name} has no column of costs. To count links, use --weight 1.")
    raise InputError(
        f"{columns.table.name} does not show which column is the cost. "
        f"Choose one with --weight: {comma_list(numeric or others)}."
    )


def cost_links(columns: ArcColumns, loops: Mask, weight: str, where: str | None, drop_missing: bool) -> Costed:
    """Leave out loops, then what the filter rejects, then what has no cost or is closed."""
    kept, left_out = np.ones(len(columns), np.bool_), dict[Exclusion, int]()

    def leave_out(arcs: Mask, reason: Exclusion) -> None:
        if arcs.any():
            left_out[reason] = left_out.get(reason, 0) + len(distinct(columns.rows(arcs & kept)))
            kept[arcs] = False

    def settle_empty_cells(expression: Expression) -> None:
        if not drop_missing:
            expression.refuse_empty_cells(", or leave such links out with --missing drop")
        leave_out(expression.lacking(), Exclusion.EMPTY_CELL)

    leave_out(loops, Exclusion.LOOP)
    cost = Expression(weight, "--weight", columns)
    if where is not None:
        test = Expression(where, "--where", columns)
        passed = test.truths(kept.copy())
        settle_empty_cells(test)
        leave_out(kept & ~passed, Exclusion.FILTERED)
    values = cost.numbers(kept.copy())
    settle_empty_cells(cost)
    _refuse_values(cost, columns, kept & (values < 0), "is negative", "A cost is zero or more; inf closes a link.")
    huge = kept & (values > _GREATEST_COST)
    if huge.any():
        _refuse_values(cost, columns, huge & (values < np.inf), "is too large to add up", "Write inf to close a link.")
        leave_out(huge, Exclusion.CLOSED)
    if not kept.any():
        events.warn(f"No link of {columns.table.name} is left, so no pair has a path.")
    elif dropped := left_out.get(Exclusion.EMPTY_CELL):
        events.warn(f"Left out {plural(dropped, 'link')} with an empty cell (--missing drop).")
    return Costed(kept, (values if kept.all() else values[kept]) + 0.0, left_out)  # The sum turns -0 into 0.


def _refuse_values(expression: Expression, columns: ArcColumns, arcs: Mask, complaint: str, remedy: str) -> None:
    if arcs.any():
        subject = "" if expression.column else f"{quote(expression.text)} "
        columns.refuse(expression.column, arcs, subject + complaint, remedy)


def split_skim(request: str) -> tuple[str, str]:
    """The name and the expression of `NAME=EXPR`, or of a bare expression."""
    named = _NAMED_SKIM.fullmatch(request)
    return (named[1].strip(), named[2].strip()) if named else (request.strip().strip("`"), request.strip())


def require_distinct_names(names: Sequence[str], taken: Sequence[str] = _TAKEN_NAMES) -> None:
    seen = set(taken)
    for name in names:
        if not name or name.lower() in seen:
            raise UsageError(f"The output already has a column {quote(name)}. Rename the skim: --skim NAME=EXPR.")
        seen.add(name.lower())


class TableAttributes:
    """Attributes that are read from the link table when they are asked for."""

    def __init__(self, columns: ArcColumns) -> None:
        self._columns = columns

    def skims(self, requests: Sequence[str]) -> list[Skim]:
        named = [(text.strip(), text) if self._columns.find(text) else split_skim(text) for text in requests]
        require_distinct_names([name for name, _ in named])
        return [Skim(name, text, self._evaluate(text)) for name, text in named]

    def _evaluate(self, text: str) -> Floats:
        expression = Expression(text, "--skim", self._columns)
        values = expression.numbers(np.ones(len(self._columns), np.bool_))
        expression.refuse_empty_cells()
        remedy = "An open link needs a finite skim."
        _refuse_values(expression, self._columns, np.abs(values) > _GREATEST_COST, "cannot be added up", remedy)
        return values

    def link_ids(self) -> pa.Array | None:
        column, table = self._columns.layout.link_id, self._columns.table
        if column is None:
            return None
        try:
            return self._columns.by_arc(table.labels(column))
        except InputError:  # An id only describes its link, so it may be blank.
            return self._columns.text(column)

    def shapes(self) -> tuple[pa.Array, Mask] | None:
        columns = self._columns
        column = columns.table.find("geometry", "wkt", "geom", "the_geom", "wktpoly", "shape")
        if column is None:
            return None
        against = columns.reversed
        if order := columns.table.find("dir_flag"):
            against = against != (columns.numbers(order, np.zeros_like(against)) == -1)
        try:
            return columns.text(column), against
        except InputError:  # Binary geometry.
            return None
