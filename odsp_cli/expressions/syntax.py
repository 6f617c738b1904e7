"""The grammar of `--weight`, `--skim` and `--where`: a small subset of Python's. It is parsed, never executed."""

import ast
import keyword
import re
import warnings

from odsp_cli.core.wording import quote
from odsp_cli.errors import UsageError

MAX_CHARACTERS = 4000
MAX_DEPTH = 100

_ARGUMENT_COUNTS = {
    "abs": (1, 1),
    "min": (2, MAX_CHARACTERS),
    "max": (2, MAX_CHARACTERS),
    "coalesce": (2, MAX_CHARACTERS),
}
_ALLOWED = (
    *(ast.Constant, ast.Name, ast.Load, ast.Call, ast.IfExp, ast.Tuple, ast.List, ast.BoolOp, ast.And, ast.Or),
    *(ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow),
    *(ast.UnaryOp, ast.UAdd, ast.USub, ast.Not),
    *(ast.Compare, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.In, ast.NotIn),
)
_GRAMMAR_HINT = (
    "An expression may use columns, numbers, 'text', arithmetic, comparisons (== for equal), in, and, or, not, "
    "if and else, min, max, abs and coalesce. Put a column name with spaces or symbols in `backticks`."
)
_RESERVED = "|".join(sorted(set(keyword.kwlist) - {"and", "or", "not", "in", "if", "else", "is", "True", "False"}))
_QUOTED = re.compile(rf"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`([^`]*)`|(@\w+)|\b({_RESERVED})\b|[#\n\r]""")
_PLACEHOLDER = "_backticked_"


def parse(text: str, option: str) -> ast.expr:
    """Parse and check an expression. Backticked columns, Emme's `@toll` and keywords (`class`) become names."""
    if len(text) > MAX_CHARACTERS:
        raise UsageError(f"{option} has {len(text):,} characters, and the limit is {MAX_CHARACTERS:,}.")
    backticked: dict[str, str] = {}

    def substitute(match: re.Match[str]) -> str:
        if match.lastindex is None:
            return {"#": "?", "\n": " ", "\r": " "}.get(match[0], match[0])  # A # must not start a comment.
        name = f"{_PLACEHOLDER}{len(backticked)}"
        backticked[name] = match[match.lastindex]
        return f" {name} "

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(_QUOTED.sub(substitute, text).strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise UsageError(f"{option} {quote(text)} is neither a column nor an expression. {_GRAMMAR_HINT}") from None
    pending: list[tuple[ast.AST, int]] = [(tree, 1)]
    while pending:
        node, depth = pending.pop()
        if depth > MAX_DEPTH:
            raise UsageError(f"{option} is nested more than {MAX_DEPTH} deep. Simplify it.")
        if not _is_allowed(node):
            raise UsageError(f"{option} {quote(text)} uses unsupported syntax. {_GRAMMAR_HINT}")
        if isinstance(node, ast.Name):
            node.id = backticked.get(node.id, node.id)
        pending += [(child, depth + (not _continues(node, child))) for child in ast.iter_child_nodes(node)]
    return tree


def _continues(node: ast.AST, child: ast.AST) -> bool:
    """Whether the child is the rest of a flat chain, such as `a + b + c` or `a if p else b if q else c`."""
    if isinstance(node, ast.BinOp):
        return child is node.left and isinstance(child, ast.BinOp)
    return isinstance(node, ast.IfExp) and child is node.orelse and isinstance(child, ast.IfExp)


def excerpt(node: ast.expr) -> str:
    try:
        return ast.unparse(node)[:80]
    except RecursionError:
        return "a long formula"


def as_operand(column: str) -> str:
    """A column's name as it is written in an expression."""
    return column if column.isidentifier() else f"`{column}`"


def _is_allowed(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        fewest, most = _ARGUMENT_COUNTS.get(getattr(node.func, "id", ""), (1, 0))
        return fewest <= len(node.args) <= most
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str | float) or (isinstance(node.value, int) and node.value < 10**300)
    return isinstance(node, _ALLOWED)


def names_in(tree: ast.expr) -> list[str]:
    """The names that the expression uses, other than functions."""
    functions = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    return [node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in functions]


def same_expression(first: str, second: str) -> bool:
    """Whether two texts differ only in spacing, brackets or the case of a name."""

    def normalised(text: str) -> object:
        try:
            tree = parse(text, "")
        except UsageError:
            return text.strip().lower()
        return [_signature(node) for node in ast.walk(tree)]

    return normalised(first) == normalised(second)


def _signature(node: ast.AST) -> object:
    if isinstance(node, ast.Name | ast.Constant):
        return type(node), node.id.lower() if isinstance(node, ast.Name) else repr(node.value)
    return type(node), len(list(ast.iter_child_nodes(node)))
