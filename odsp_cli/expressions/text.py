"""Text in expressions: a column's words, the items of a list in one cell, and tests that may not do what was meant."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import Mask
from odsp_cli.core.wording import did_you_mean, quote

_LIST_ITEM = re.compile(r"""'([^']*)'|"([^"]*)"|([^,\s\[\]]+)""")


class Words(NamedTuple):
    """Text by arc: the distinct values, and which one each arc has."""

    distinct: list[str]
    code: NDArray[np.integer]

    def test(self, holds: Callable[[str], bool]) -> Mask:
        return np.array([holds(word) for word in self.distinct], np.bool_)[self.code]

    def or_else(self, other: "Words") -> "Words":
        code = np.where(self.test(bool), self.code, other.code.astype(np.int64) + len(self.distinct))
        return Words(self.distinct + other.distinct, code)

    def equal(self, other: "Words") -> Mask:
        position = {word: index for index, word in enumerate(dict.fromkeys(self.distinct))}
        ours, theirs = (np.array([position.get(word, -1) for word in side.distinct]) for side in (self, other))
        return ours[self.code] == theirs[other.code]

    def listing(self, item: str, groups: Mapping[str, set[str]]) -> Mask:
        """Where a cell lists the item, or a group that holds it; or all its members, if it is a group."""
        members = groups.get(item, set()) - groups.keys()

        def holds(cell: str) -> bool:
            listed = items(cell)
            listed = listed.union(*(groups.get(name, ()) for name in listed))
            return item in listed or (bool(members) and members <= listed)

        return self.test(holds)


def items(cell: str) -> set[str]:
    """The items of `walk;bike`, `WALK, BIKE` or OSMnx's `['30', '50']`, in lower case."""
    cell = cell.lower()
    if cell.startswith("[") and cell.endswith("]"):
        return {"".join(match) for match in _LIST_ITEM.findall(cell)}
    return {item.strip() for item in re.split("[,;|]", cell)}


def doubt_of_equality(word: str, column: str, cells: list[str]) -> str | None:
    lower = word.lower()
    for cell in cells:
        if word and cell != word and lower in cell.lower() and lower in items(cell):
            return (
                f"{quote(word)} does not equal {quote(cell)} in column {quote(column)}. "
                f"To match such cells too, write {quote(word)} in {column}, or not in."
            )
    return None if word in cells else no_match(word, column, cells)


def doubt_of_listing(item: str, column: str, cells: list[str], found: bool) -> str | None:
    for cell in cells:
        if item in cell.lower() and item not in items(cell) and item in re.split(r"[\s/+&]+", cell.lower()):
            return (
                f"{quote(item)} is not a whole item of {quote(cell)} in column {quote(column)}, so that does not "
                "match. Items are separated by commas, semicolons or pipes."
            )
    return None if found else no_match(item, column, (listed for cell in cells[:5000] for listed in items(cell)))


def no_match(word: str, column: str, known: Iterable[str]) -> str:
    return f"no link has {quote(word)} in column {quote(column)}.{did_you_mean(word, list(known)[:5000])}"
