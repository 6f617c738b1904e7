"""Evaluate expressions on whole columns.

Each step gets a mask, `needed`, of the arcs that use its value, and reports errors only for those. So
`60*km/speed if speed > 0 else 99` never divides by zero, and a cell that does not affect the result may be empty.
"""

import ast
from collections.abc import Collection, Iterable, Mapping
from functools import reduce
from typing import Any, NoReturn, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from odsp_cli.core import events
from odsp_cli.core.arrays import Mask
from odsp_cli.core.arrow import to_numpy
from odsp_cli.core.wording import quote
from odsp_cli.errors import UsageError
from odsp_cli.expressions.syntax import as_operand, excerpt, names_in, parse
from odsp_cli.expressions.text import EncodedText, cell_items, equality_warning, membership_warning
from odsp_cli.readers.modes import are_letter_strings
from odsp_cli.readers.names import key

_ARITHMETIC: dict[type, Any] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Pow: np.power},
    **{ast.Div: np.divide, ast.FloorDiv: np.floor_divide, ast.Mod: np.mod},
}
_COMPARISONS: dict[type, Any] = {
    **{ast.Eq: np.equal, ast.NotEq: np.not_equal, ast.Lt: np.less, ast.LtE: np.less_equal},
    **{ast.Gt: np.greater, ast.GtE: np.greater_equal},
}


class ColumnSource(Protocol):
    """The columns that an expression can name, with a value for each arc."""

    @property
    def use_groups(self) -> Mapping[str, set[str]]: ...
    def __len__(self) -> int: ...
    def find(self, name: str) -> str | None: ...
    def require(self, name: str, option: str) -> str: ...
    def load(self, columns: Iterable[str]) -> None: ...
    def is_numeric(self, column: str) -> bool: ...
    def numbers(self, column: str, needed: Mask) -> NDArray[np.float64]: ...
    def text(self, column: str) -> pa.Array: ...
    def flags(self, column: str) -> NDArray[np.int8] | None: ...
    def warn_of_wrong_direction(self, column: str, needed: Mask, named: Collection[str]) -> None: ...
    def refuse(self, column: str | None, arcs: Mask, complaint: str, remedy: str) -> NoReturn: ...


class Expression:
    """An expression, for one evaluation. It records the empty cells that it needed, for the caller to handle."""

    def __init__(self, text: str, option: str, columns: ColumnSource, codes: bool = False) -> None:
        """With `codes`, an empty cell may be tested with `==` and `in`: it equals no number, as it equals no text."""
        self.text, self._option, self._columns, self._codes = text, option, columns, codes
        self.column = columns.find(text)  # Set if the whole expression is one column.
        self._tree = ast.Name(self.column, ast.Load()) if self.column else parse(text, option)
        names = [name for name in names_in(self._tree) if name != "inf" or columns.find(name)]
        self._named = [columns.require(name, option) for name in names]
        columns.load(self._named)
        self._empty_cells: list[tuple[str, Mask]] = []  # A column, and the arcs that needed an empty cell of it.

    def numbers(self, needed: Mask) -> NDArray[np.float64]:
        with np.errstate(all="ignore"):
            values = self._number(self._tree, needed)
        return values if np.ndim(values) else np.full(len(needed), values)

    def booleans(self, needed: Mask) -> Mask:
        with np.errstate(all="ignore"):
            return self._boolean(self._tree, needed) & needed

    def empty_arcs(self) -> Mask:
        """The arcs whose value depends on an empty cell."""
        return _union(self._empty_cells, len(self._columns))

    def refuse_empty_cells(self, other_remedy: str = "", default: int = 30) -> None:
        for column, arcs in self._empty_cells:
            name = as_operand(column)
            remedy = f"Fill it in, or give {self._option} a default, as in coalesce({name}, {default}){other_remedy}."
            self._columns.refuse(column, arcs, "is empty", remedy)

    def _number(self, node: ast.expr, needed: Mask) -> Any:
        match node:
            case ast.Constant(value=int() | float() as value):
                return np.float64(value)
            case ast.Name(id=name):
                column = self._columns.find(name)
                return np.float64(np.inf) if column is None else self._column_numbers(column, needed)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return self._number(operand, needed) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp():
                return self._chain(node, needed)
            case ast.IfExp():
                return self._choice(node, needed)
            case ast.Call(func=ast.Name(id="coalesce"), args=operands):
                return self._coalesce(operands, needed)
            case ast.Call(func=ast.Name(id=name), args=operands):
                values = [self._number(operand, needed) for operand in operands]
                return (
                    np.abs(values[0]) if name == "abs" else reduce(np.minimum if name == "min" else np.maximum, values)
                )
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp():
                return self._boolean(node, needed).astype(np.float64)
        raise self._type_error(node, "a number")

    def _chain(self, node: ast.expr, needed: Mask) -> Any:
        """`a + b - c`, which Python parses as `(a + b) - c`. A loop, since a long chain is too deep for recursion."""
        steps = []
        while isinstance(node, ast.BinOp):
            steps.append(node)
            node = node.left
        values = self._number(node, needed)
        for step in reversed(steps):
            values = self._arithmetic(step.op, values, self._number(step.right, needed), needed)
        return values

    def _choice(self, node: ast.expr, needed: Mask) -> Any:
        """`a if p else b if q else c`."""
        values = np.full(len(needed), np.nan)
        while isinstance(node, ast.IfExp):
            chosen, needed = self._condition(node.test, needed)
            np.copyto(values, self._number(node.body, needed & chosen), where=needed & chosen)
            node, needed = node.orelse, needed & ~chosen
        np.copyto(values, self._number(node, needed), where=needed)
        return values

    def _column_numbers(self, column: str, needed: Mask) -> NDArray[np.float64]:
        self._columns.warn_of_wrong_direction(column, needed, self._named)
        values = self._columns.numbers(column, needed)
        self._note_empty(column, np.isnan(values) & needed)
        return values

    def _note_empty(self, column: str, arcs: Mask) -> None:
        if arcs.any():
            self._empty_cells.append((column, arcs))

    def _arithmetic(self, operator: ast.operator, left: Any, right: Any, needed: Mask) -> Any:
        result = _ARITHMETIC[type(operator)](left, right)
        suspect = needed & ~np.isfinite(result)
        if suspect.any():
            suspect &= ~(np.isnan(left) | np.isnan(right))
            by_zero = suspect & (right == 0) & isinstance(operator, ast.Div | ast.FloorDiv | ast.Mod)
            undefined = suspect & (np.isnan(result) | (np.isfinite(left) & np.isfinite(right)))
            for arcs, fault in ((by_zero, "divides by zero"), (undefined, "has no value")):
                if arcs.any():
                    remedy = "Correct the link, leave it out with --where, or choose a value: a/b if b > 0 else inf."
                    self._columns.refuse(None, arcs, f"{self._option} {quote(self.text)} {fault}", remedy)
        return result

    def _coalesce(self, operands: list[ast.expr], needed: Mask) -> Any:
        before = len(self._empty_cells)
        values = self._number(operands[0], needed)
        for operand in operands[1:]:
            missing = _union(self._empty_cells[before:], len(needed))
            del self._empty_cells[before:]
            values = np.where(missing, self._number(operand, missing), values)
        return values

    def _condition(self, test: ast.expr, needed: Mask) -> tuple[Mask, Mask]:
        """Evaluate a condition. Also return the needed arcs for which it met no empty cell."""
        before = len(self._empty_cells)
        outcome = self._boolean(test, needed)
        return outcome, needed & ~_union(self._empty_cells[before:], len(needed))

    def _boolean(self, node: ast.expr, needed: Mask) -> Mask:
        match node:
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return ~self._boolean(operand, needed)
            case ast.BoolOp(op=operator, values=operands):
                short_circuit = isinstance(operator, ast.Or)
                for operand in operands:
                    outcome, needed = self._condition(operand, needed)
                    needed = needed & (outcome != short_circuit)
                return needed != short_circuit
            case ast.Compare(left=left, ops=operators, comparators=rights):
                steps = zip([left, *rights], operators, rights, strict=False)
                return reduce(np.logical_and, [self._compare(*step, needed) for step in steps], needed)
            case ast.Name(id=name) if (column := self._columns.find(name)) is not None:
                flags = self._columns.flags(column)
                if flags is not None:
                    self._note_empty(column, needed & (flags < 0))
                    return flags > 0
        return needed & (self._number(node, needed) != 0)

    def _compare(self, left: ast.expr, operator: ast.cmpop, right: ast.expr, needed: Mask) -> Any:
        if isinstance(operator, ast.In | ast.NotIn):
            return self._contains(left, right, needed) != isinstance(operator, ast.NotIn)
        compare = _COMPARISONS[type(operator)]
        if isinstance(operator, ast.Eq | ast.NotEq):
            if any(isinstance(getattr(side, "value", None), bool) for side in (left, right)):
                return compare(self._boolean(left, needed), self._boolean(right, needed))
            if self._compare_as_text(left, right):
                return self._equal_text(left, right) == isinstance(operator, ast.Eq)
            if self._codes:
                before = len(self._empty_cells)
                outcome = compare(self._number(left, needed), self._number(right, needed))
                del self._empty_cells[before:]
                return outcome
        return compare(self._number(left, needed), self._number(right, needed))

    def _compare_as_text(self, *sides: ast.expr) -> bool:
        """Whether to compare as text. An integer too large for a float to hold exactly is an id, so counts as text."""
        constants = [side.value for side in sides if isinstance(side, ast.Constant)]
        if constants:
            return any(isinstance(value, str) or (isinstance(value, int) and value >= 2**53) for value in constants)
        columns = [self._columns.find(side.id) for side in sides if isinstance(side, ast.Name)]
        operands = [operand for side in sides if isinstance(side, ast.Call) for operand in side.args]
        if any(isinstance(getattr(operand, "value", None), str) for operand in operands):
            return True
        return len(columns) == 2 and any(column and not self._columns.is_numeric(column) for column in columns)

    def _equal_text(self, left: ast.expr, right: ast.expr) -> Mask:
        if isinstance(left, ast.Constant):
            left, right = right, left
        left_text, right_text = self._text(left), self._text(right)
        if isinstance(left, ast.Name) and isinstance(right, ast.Constant):
            word, cells = right_text.distinct[0], left_text.distinct
            if self._codes:  # A code such as `yes;no` is not a list.
                cells = [cell for cell in cells if cell == word or len(cell_items(cell)) == 1]
            self._warn(equality_warning(word, left.id, cells))
        return left_text.equal(right_text)

    def _contains(self, item: ast.expr, container: ast.expr, needed: Mask) -> Any:
        if isinstance(container, ast.Tuple | ast.List):
            return reduce(
                np.logical_or, (self._compare(item, ast.Eq(), one, needed) for one in container.elts), ~needed
            )
        if isinstance(container, ast.Constant):  # `kind in ('toll')` has no comma, so it is not a tuple.
            return self._compare(item, ast.Eq(), container, needed)
        if not isinstance(item, ast.Constant):
            raise self._type_error(item, "a single value before `in`")
        wanted, cells, column = str(item.value).strip(), self._text(container), getattr(container, "id", "")
        lettered = key(column) == "modes" or (
            key(column).startswith("allowedus") and are_letter_strings(cells.distinct, wanted)
        )
        if lettered and len(wanted) == 1:  # AequilibraE, Emme and some GMNS files write a letter for each mode.
            found = cells.matches(lambda cell: wanted in cell if cell.isalpha() else wanted.lower() in cell_items(cell))
        else:
            found = cells.contains(
                wanted.lower(), self._columns.use_groups if key(column).startswith("allowedus") else {}
            )
        if column:
            self._warn(membership_warning(wanted.lower(), column, cells.distinct, bool(found.any())))
        return found

    def _text(self, node: ast.expr) -> EncodedText:
        """Evaluate as text. An empty cell is ''."""
        match node:
            case ast.Constant(value=value):
                return EncodedText([str(value)], np.zeros(len(self._columns), np.int8))
            case ast.Name(id=name):
                encoded = pc.dictionary_encode(self._columns.text(self._columns.require(name, self._option)))
                distinct = [*encoded.dictionary.to_pylist(), ""]
                return EncodedText(distinct, to_numpy(encoded.indices, len(distinct) - 1))
            case ast.Call(func=ast.Name(id="coalesce"), args=operands):
                return reduce(EncodedText.coalesce, map(self._text, operands))
        raise self._type_error(node, "text")

    def _warn(self, message: str | None) -> None:
        if message:
            events.warn(f"{self._option}: {message}")

    def _type_error(self, node: ast.expr, kind: str) -> UsageError:
        return UsageError(f"{self._option} {quote(self.text)} needs {kind} where it has {excerpt(node)}.")


def _union(cells: list[tuple[str, Mask]], count: int) -> Mask:
    return reduce(np.logical_or, [arcs for _, arcs in cells], np.zeros(count, np.bool_))
