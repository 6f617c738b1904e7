"""Columns that say which modes may use each link or turn: lists such as `car,bus`, or strings of letters (`cpbt`)."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pyarrow as pa

from odsp_cli.core.arrays import Mask
from odsp_cli.core.arrow import to_numpy
from odsp_cli.core.wording import comma_list, did_you_mean, quote
from odsp_cli.errors import InputError

_SEPARATOR = re.compile(r"[,;|]")
_WORDS = re.compile(
    r"(?i)all|none|auto|car|drive|taxi|[hs]ov|truck|hgv|lgv|freight|bus|tram|rail|train|metro|subway|ferry|transit"
    r"|bike|bicycle|cycle|walk|foot|ped|pedestrian"
)


def are_letter_strings(cells: Collection[str], mode: str) -> bool:
    """Whether each letter of these cells is a mode, as in `cpbt`, rather than each cell, as in `bus`."""
    if not all(cell.isalpha() and not _WORDS.fullmatch(cell) for cell in cells if cell):
        return False
    letters = [set(cell) for cell in list(cells)[:100] if cell]
    return len(mode) == 1 or any(some < more for some in letters for more in letters)


class ModeSets:
    """The modes that each cell of a column names.

    Letters are case-sensitive. `groups` is given for GMNS's `allowed_uses`, in which a group stands for its members,
    and `all` or an empty cell for every mode.
    """

    def __init__(self, text: pa.Array, letters: bool = False, groups: Mapping[str, set[str]] | None = None) -> None:
        encoded = text.dictionary_encode()
        cells = [*encoded.dictionary.to_pylist(), ""]
        self._code = to_numpy(encoded.indices, len(cells) - 1)
        self._letters, self._groups = letters, groups
        self._sets = [set(cell.replace(" ", "")) if letters else _items(cell) for cell in cells]
        self.names = sorted(set().union(*self._sets))
        if groups is not None and not letters:
            self.names = sorted({name.lower() for name in self.names}.union(groups, *groups.values()) - {"all"})

    @classmethod
    def detect(cls, text: pa.Array, mode: str, groups: Mapping[str, set[str]] | None = None) -> "ModeSets":
        """For a column that may hold either lists or strings of letters."""
        return cls(text, not groups and are_letter_strings(text.unique().drop_null().to_pylist(), mode), groups)

    @property
    def is_open_to_all(self) -> bool:
        """Whether some cell says `all`, so that a mode which no cell names still has links."""
        return self._groups is not None and any("all" in map(str.lower, listed) for listed in self._sets)

    def open_to(self, mode: str) -> Mask:
        exact = self._letters or sum(name.lower() == mode.lower() for name in self.names) > 1
        if self._groups is None or self._letters:
            found = [mode in listed if exact else mode.lower() in map(str.lower, listed) for listed in self._sets]
        else:
            found = [self._allows_use(set(map(str.lower, listed)), mode.lower()) for listed in self._sets]
        unrestricted = [self._groups is not None and not listed for listed in self._sets]
        return np.logical_or(found, unrestricted)[self._code]

    def _allows_use(self, listed: set[str], use: str) -> bool:
        groups = self._groups or {}
        members = groups.get(use, set()) - groups.keys()
        listed = listed.union(*(groups.get(name, ()) for name in listed))
        return use in listed or "all" in listed - groups.keys() or (bool(members) and members <= listed)

    def choose(self, mode: str | None, file: str, titles: Mapping[str, str] | None = None) -> str | None:
        """The file's spelling of the mode that --mode names, or its only mode. `titles` gives the modes' long names."""
        titles = titles or {}
        if mode in self.names or not self.names:
            return mode if self.names else None
        listing = comma_list((f"{name} ({titles[name]})" if titles.get(name) else name for name in self.names), 60)
        if mode is None:
            if len(self.names) > 1:
                raise InputError(f"{file} has several modes. Choose one with --mode: {listing}.")
            return self.names[0]
        wanted = mode.strip().lower()
        same = [] if self._letters else [name for name in self.names if name.lower() == wanted]
        same = same or [name for name in self.names if titles.get(name, "").lower() == wanted]
        if len(same) != 1:
            raise InputError(
                f"No link of {file} has the mode {quote(mode)}.{did_you_mean(mode, self.names)} "
                f"Choose one with --mode: {listing}."
            )
        return same[0]


def _items(cell: str) -> set[str]:
    """The items of `walk;bike`, `WALK, BIKE` or `['walk', 'bike']`."""
    return {item.strip(" \t'\"") for item in _SEPARATOR.split(cell.strip("[]{}"))} - {""}


def describe_mode(mode: str | None, titles: Mapping[str, str]) -> dict[str, str]:
    """The summary's line for a mode that has a long name."""
    return {"Mode": f"{mode} ({titles[mode]})"} if mode and titles.get(mode) else {}
