"""Text in expressions: comparisons, cells that hold lists, and warnings about filters that are probably mistakes."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import Mask
from odsp_cli.core.wording import did_you_mean, quote

_LIST_ITEM = re.compile(r"""'([^']*)'|"([^"]*)"|([^,\s\[\]]+)""")


class EncodedText(NamedTuple):
    """Dictionary-encoded text: the distinct values, and each arc's index among them."""

    distinct: list[str]
    code: NDArray[np.integer]

    def matches(self, predicate: Callable[[str], bool]) -> Mask:
        return np.array([predicate(word) for word in self.distinct], np.bool_)[self.code]

    def coalesce(self, other: "EncodedText") -> "EncodedText":
        """This text, or the other's where this is empty."""
        code = np.where(self.matches(bool), self.code, other.code.astype(np.int64) + len(self.distinct))
        return EncodedText(self.distinct + other.distinct, code)

    def equal(self, other: "EncodedText") -> Mask:
        position = {word: index for index, word in enumerate(dict.fromkeys(self.distinct))}
        ours, theirs = (np.array([position.get(word, -1) for word in side.distinct]) for side in (self, other))
        return ours[self.code] == theirs[other.code]

    def contains(self, item: str, groups: Mapping[str, set[str]]) -> Mask:
        """The arcs whose cell lists the item, directly or through a group. If the item is itself a group, a cell
        that lists all its members matches too.
        """
        members = groups.get(item, set()) - groups.keys()

        def has_item(cell: str) -> bool:
            listed = cell_items(cell)
            listed = listed.union(*(groups.get(name, ()) for name in listed))
            return item in listed or (bool(members) and members <= listed)

        return self.matches(has_item)


def cell_items(cell: str) -> set[str]:
    """The items of `walk;bike`, `WALK, BIKE` or OSMnx's `['30', '50']`, in lower case."""
    cell = cell.lower()
    if cell.startswith("[") and cell.endswith("]"):
        return {"".join(match) for match in _LIST_ITEM.findall(cell)}
    return {item.strip() for item in re.split("[,;|]", cell)}


def equality_warning(word: str, column: str, cells: list[str]) -> str | None:
    """A warning if `column == word` matches nothing, or misses cells that list the word or differ in case."""
    lower = word.lower()
    for cell in cells:
        if word and cell != word and lower in cell.lower() and lower in cell_items(cell):
            return (
                f"{quote(word)} does not equal {quote(cell)} in column {quote(column)}. "
                f"To match such cells too, write {quote(word)} in {column}, or not in."
            )
    return None if word in cells else _no_match_warning(word, column, cells)


def membership_warning(item: str, column: str, cells: list[str], found: bool) -> str | None:
    """A warning if `item in column` matches nothing, or misses cells that use another separator."""
    for cell in cells:
        if item in cell.lower() and item not in cell_items(cell) and item in re.split(r"[\s/+&]+", cell.lower()):
            return (
                f"{quote(item)} is not a whole item of {quote(cell)} in column {quote(column)}, so that cell does not "
                "match. Items are separated by commas, semicolons or pipes."
            )
    return (
        None
        if found
        else _no_match_warning(item, column, (listed for cell in cells[:5000] for listed in cell_items(cell)))
    )


def _no_match_warning(word: str, column: str, known: Iterable[str]) -> str:
    return f"no link has {quote(word)} in column {quote(column)}.{did_you_mean(word, list(known)[:5000])}"
