"""Turn a link table into the arcs that paths may use, with their costs, skims, ids and geometry."""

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
_MAX_COST = 1e290  # Low enough that no path's sum overflows to infinity.
_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|no|key)|^(f|g|o|osm|link|edge|object)(id|no))$|[a-z](ID|Id)$")
_NAMED_SKIM = re.compile(r"([^=<>!'\"`()]+)=(?!=)(.*)", re.DOTALL)
_RESERVED_NAMES = ("origin", "destination", "cost")


class Exclusion(Enum):
    """Why a link is left out. `.odsp` files store these values, so they never change."""

    LOOP = "looping"
    FILTERED = "by --where"
    EMPTY_CELL = "with an empty cell"
    CLOSED = "closed"


EXCLUSION_WORDS = {  # For display only, and free to change.
    Exclusion.LOOP: "looping",
    Exclusion.FILTERED: "by --where",
    Exclusion.EMPTY_CELL: "with an empty cell",
    Exclusion.CLOSED: "closed",
}


class Arcs(NamedTuple):
    """The open links, one arc per direction, with no self-loops. `tail` and `head` are node positions."""

    tail: NDArray[np.uint32]
    head: NDArray[np.uint32]
    weight: Floats


class Skim(NamedTuple):
    name: str
    expression: str
    values: Floats  # By arc.


class Attributes(Protocol):
    """The arcs' attributes other than their ends and costs, from a link table or an `.odsp` file."""

    def skims(self, requests: Sequence[str]) -> list[Skim]: ...

    def link_ids(self) -> pa.Array | None: ...

    def shapes(self) -> tuple[pa.Array, Mask] | None:
        """Each arc's geometry as WKT, and whether the arc runs opposite to the order of its points."""


class ArcCosts(NamedTuple):
    kept: Mask
    weight: Floats  # For the arcs that are kept.
    left_out: dict[Exclusion, int]  # The number of links excluded for each reason.


def default_weight(columns: ArcColumns) -> str:
    """The cost column when --weight is not given: one with a usual name, or else the only numeric one."""
    for name in USUAL_WEIGHTS:
        if column := columns.find(name):
            return column
    one_direction = {column for name, pair in columns.layout.directional.items() for column in pair if column != name}
    others = [name for name in columns.names if name not in one_direction | columns.layout.structural]
    numeric = [name for name in others if any(map(columns.table.is_mostly_numeric, columns.source_columns(name)))]
    numeric = [name for name in numeric if not _ID_NAME.search(name)]
    if len(numeric) == 1:
        return numeric[0]
    if not others:
        raise InputError(f"{columns.table.name} has no column of costs. To count links, use --weight 1.")
    raise InputError(
        f"{columns.table.name} has no obvious cost column. Choose one with --weight: {comma_list(numeric or others)}."
    )


def evaluate_costs(columns: ArcColumns, loops: Mask, weight: str, where: str | None, drop_missing: bool) -> ArcCosts:
    """Evaluate the cost, leaving out in turn: self-loops, arcs that fail the filter, empty costs and closed arcs."""
    kept, left_out = np.ones(len(columns), np.bool_), dict[Exclusion, int]()

    def leave_out(arcs: Mask, reason: Exclusion) -> None:
        if arcs.any():
            left_out[reason] = left_out.get(reason, 0) + len(distinct(columns.rows(arcs & kept)))
            kept[arcs] = False

    def handle_empty_cells(expression: Expression) -> None:
        if not drop_missing:
            expression.refuse_empty_cells(", or leave such links out with --missing drop")
        leave_out(expression.empty_arcs(), Exclusion.EMPTY_CELL)

    leave_out(loops, Exclusion.LOOP)
    cost = Expression(weight, "--weight", columns)
    if where is not None:
        test = Expression(where, "--where", columns)
        passed = test.booleans(kept.copy())
        handle_empty_cells(test)
        leave_out(kept & ~passed, Exclusion.FILTERED)
    values = cost.numbers(kept.copy())
    handle_empty_cells(cost)
    _refuse_values(cost, columns, kept & (values < 0), "is negative", "A cost must be zero or more; inf closes a link.")
    huge = kept & (values > _MAX_COST)
    if huge.any():
        _refuse_values(cost, columns, huge & (values < np.inf), "is too large to add up", "Write inf to close a link.")
        leave_out(huge, Exclusion.CLOSED)
    if not kept.any():
        events.warn(f"No link of {columns.table.name} is left, so no pair has a path.")
    elif dropped := left_out.get(Exclusion.EMPTY_CELL):
        events.warn(f"Left out {plural(dropped, 'link')} with an empty cell (--missing drop).")
    return ArcCosts(kept, (values if kept.all() else values[kept]) + 0.0, left_out)  # Adding 0 turns -0 into 0.


def _refuse_values(expression: Expression, columns: ArcColumns, arcs: Mask, complaint: str, remedy: str) -> None:
    if arcs.any():
        subject = "" if expression.column else f"{quote(expression.text)} "
        columns.refuse(expression.column, arcs, subject + complaint, remedy)


def split_skim(request: str) -> tuple[str, str]:
    """Split `NAME=EXPR` into its name and expression. A bare expression is its own name."""
    named = _NAMED_SKIM.fullmatch(request)
    return (named[1].strip(), named[2].strip()) if named else (request.strip().strip("`"), request.strip())


def require_distinct_names(names: Sequence[str], taken: Sequence[str] = _RESERVED_NAMES) -> None:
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
        _refuse_values(expression, self._columns, np.abs(values) > _MAX_COST, "is too large to add up", remedy)
        return values

    def link_ids(self) -> pa.Array | None:
        column, table = self._columns.layout.link_id, self._columns.table
        if column is None:
            return None
        try:
            return self._columns.by_arc(table.labels(column))
        except InputError:  # Link ids are only reported, so blanks are allowed.
            return self._columns.text(column)

    def shapes(self) -> tuple[pa.Array, Mask] | None:
        columns = self._columns
        column = columns.table.find("geometry", "wkt", "geom", "the_geom", "wktpoly", "shape")
        if column is None:
            return None
        is_reversed = columns.reversed
        if order := columns.table.find("dir_flag"):
            is_reversed = is_reversed != (columns.numbers(order, np.zeros_like(is_reversed)) == -1)
        try:
            return columns.text(column), is_reversed
        except InputError:  # Binary geometry.
            return None
