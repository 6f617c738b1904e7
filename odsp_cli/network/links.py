"""Decide which arcs of a link table are open, and what they cost."""

from enum import Enum, IntEnum
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats, Mask, distinct
from odsp_cli.core.wording import plural, quote
from odsp_cli.expressions.evaluate import Expression
from odsp_cli.network.columns import ArcColumns
from odsp_cli.network.options import NetworkOptions

MAX_COST = 1e290  # Low enough that no path's sum overflows to infinity.


class Exclusion(Enum):
    """Why a link is left out. `.odsp` files store these values, so they never change."""

    LOOP = "looping"
    OTHER_MODE = "other mode"
    FILTERED = "by --where"
    EMPTY_CELL = "with an empty cell"
    CLOSED = "closed"
    SCENARIO = "by --close"


EXCLUSION_WORDS = {  # For display only, and free to change.
    Exclusion.LOOP: "looping",
    Exclusion.OTHER_MODE: "not open to the mode",
    Exclusion.FILTERED: "by --where",
    Exclusion.EMPTY_CELL: "with an empty cell",
    Exclusion.CLOSED: "closed",
    Exclusion.SCENARIO: "by --close",
}


class ArcState(IntEnum):
    """What snapping needs to know of an arc. `.odsp` files store these values."""

    OPEN = 0
    CLOSED = 1  # By --close. Points snap as if it were open.
    FILTERED = 2  # By --where.
    UNUSABLE = 3  # For any other reason.


class Arcs(NamedTuple):
    """The open links, one arc per direction, with no self-loops. `tail` and `head` are node positions."""

    tail: NDArray[np.uint32]
    head: NDArray[np.uint32]
    weight: Floats


class ArcCosts(NamedTuple):
    state: NDArray[np.uint8]  # By arc of the file: an ArcState.
    weight: Floats  # For the open arcs.
    left_out: dict[Exclusion, int]  # The number of links excluded for each reason.


def evaluate_costs(
    columns: ArcColumns, weight: str, options: NetworkOptions, loops: Mask, allowed: Mask | None, share: Floats | None
) -> ArcCosts:
    """Evaluate the cost, leaving out arcs for each `Exclusion` in turn.

    --close comes last, so that it changes nothing but the state of the arcs that it closes.
    """
    kept, state, left_out = np.ones(len(columns), np.bool_), np.zeros(len(columns), np.uint8), dict[Exclusion, int]()

    def leave_out(arcs: Mask, reason: Exclusion, new_state: ArcState = ArcState.UNUSABLE) -> None:
        if (arcs := arcs & kept).any():
            left_out[reason] = left_out.get(reason, 0) + len(distinct(columns.rows(arcs)))
            kept[arcs], state[arcs] = False, new_state

    def handle_empty_cells(expression: Expression) -> None:
        if options.missing != "drop":
            expression.refuse_empty_cells(", or leave such links out with --missing drop")
        leave_out(expression.empty_arcs(), Exclusion.EMPTY_CELL)

    leave_out(loops, Exclusion.LOOP)
    if allowed is not None:
        leave_out(~allowed, Exclusion.OTHER_MODE)
    cost = Expression(weight, "--weight", columns)
    if options.where is not None:
        test = Expression(options.where, "--where", columns)
        passed = test.booleans(kept.copy())
        handle_empty_cells(test)
        leave_out(~passed, Exclusion.FILTERED, ArcState.FILTERED)
    values = cost.numbers(kept.copy())
    handle_empty_cells(cost)
    if (negative := kept & (values < 0)).any():
        refuse_values(weight, columns, negative, "is negative", "A cost must be zero or more; inf closes a link.")
    if (huge := kept & (values > MAX_COST)).any():
        if (finite := huge & (values < np.inf)).any():
            refuse_values(weight, columns, finite, "is too large to add up", "Write inf to close a link.")
        leave_out(huge, Exclusion.CLOSED)
    if options.close is not None:
        leave_out(chosen_arcs(options.close, "--close", columns, kept.copy()), Exclusion.SCENARIO, ArcState.CLOSED)
        if Exclusion.SCENARIO not in left_out:
            events.warn(f"--close {quote(options.close)} is true of no open link, so it closes nothing.")
    if not kept.any():
        events.warn(f"No link of {columns.table.name} is left, so no pair has a path.")
    elif dropped := left_out.get(Exclusion.EMPTY_CELL):
        events.warn(f"Left out {plural(dropped, 'link')} with an empty cell (--missing drop).")
    values = shared_out(values, columns, share)
    return ArcCosts(state, (values if kept.all() else values[kept]) + 0.0, left_out)  # Adding 0 turns -0 into 0.


def chosen_arcs(text: str, option: str, columns: ArcColumns, among: Mask) -> Mask:
    """Where a condition is true. Users mark a few links and leave the rest blank, so an empty cell is not an error."""
    condition = Expression(text, option, columns)
    return condition.booleans(among) & ~condition.empty_arcs()


def shared_out(values: Floats, columns: ArcColumns, share: Floats | None) -> Floats:
    """Values of whole features, shared among their pieces."""
    if share is None:
        return values
    return np.multiply(values, columns.by_arc(share), out=values.copy(), where=np.isfinite(values))


def refuse_values(text: str, columns: ArcColumns, arcs: Mask, complaint: str, remedy: str) -> NoReturn:
    column = columns.find(text)
    columns.refuse(column, arcs, complaint if column else f"{quote(text)} {complaint}", remedy)
