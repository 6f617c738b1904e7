"""The link table of an extract: the columns that odsp computes, and a column for any tag."""

import difflib
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.core import events, limits
from odsp_cli.core.arrays import Positions
from odsp_cli.core.arrow import to_numpy
from odsp_cli.core.wording import did_you_mean, quote
from odsp_cli.errors import InputError
from odsp_cli.readers.names import LINK_IDS, key
from odsp_cli.readers.networks.osm.rules import COMMON_KEYS
from odsp_cli.readers.networks.osm.tags import Tags
from odsp_cli.readers.networks.source import GEOMETRY_LENGTH
from odsp_cli.readers.tables.table import Table

_COMPUTED = ("length", "speed_kph", "travel_time", "way_id")
_SPECIAL_NAMES = (*_COMPUTED, *LINK_IDS, GEOMETRY_LENGTH, "geometry", "geom", "wkt", "shape", "cost", "inf")
_TAG_PREFIX = "tag:"  # For a key that is also the name of a column with a meaning of its own.


class WayTable(Table):
    """A tag's column is made when it is first read. A tag that no way has is a column of empty cells."""

    def __init__(self, name: str, computed: Mapping[str, pa.Array], tags: Tags, way: Positions) -> None:
        self._computed, self._tags, self._way = computed, tags, way
        used = np.zeros(len(tags), np.bool_)
        used[way] = True
        taken = set(map(key, (*computed, *_SPECIAL_NAMES)))
        keys = dict.fromkeys([*tags.keys(used)[: limits.MAX_COLUMNS // 2], "name"])
        self._keys = {(_TAG_PREFIX if key(tag) in taken else "") + tag.strip(): tag for tag in reversed(keys)}
        way_ids = to_numpy(computed["way_id"])
        header = [*computed, *reversed(self._keys)]
        super().__init__(name, header, len(way), self._fetch_columns, lambda row: f"way {way_ids[row]}")

    def _fetch_columns(self, positions: list[int]) -> list[pa.Array]:
        names = [self.header[position] for position in positions]
        return [
            self._computed[name] if name in self._computed else self._tags.text(self._keys[name], self._way)
            for name in names
        ]

    def _error(self, column: str | None, rows: NDArray[np.integer], complaint: str, remedy: str) -> InputError:
        """Name each way once, however many links it has."""
        return super()._error(column, rows[np.unique(self._way[rows], return_index=True)[1]], complaint, remedy)

    def require(self, name: str, option: str, offered: Sequence[str] = ()) -> str:
        if (column := self.find(name)) is not None:
            return column
        if name not in COMMON_KEYS and ":" not in name:
            if self._tags.has_value(name):
                raise InputError(
                    f"{option}: {name} is a value in {self.name}, not a key. Put it in quotes: {quote(name)}."
                )
            if not name.strip() or difflib.get_close_matches(name.lower(), _COMPUTED, cutoff=0.7):
                return super().require(name, option, offered)
        if name not in COMMON_KEYS:
            hint = did_you_mean(name, offered or self.columns)
            events.warn(f"{option}: no link of {self.name} has the tag {quote(name)}, so it is empty on all.{hint}")
        self._keys[name] = name
        self.header.append(name)
        self._index_columns()
        return name
