"""A link table's columns, seen by arc. An arc is one direction of one row."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from odsp_cli.core import events
from odsp_cli.core.arrays import Mask, distinct
from odsp_cli.core.arrow import take, to_arrow
from odsp_cli.core.wording import quote
from odsp_cli.network.layout import LinkLayout
from odsp_cli.readers.names import key
from odsp_cli.readers.tables.table import Table


@dataclass(frozen=True, eq=False)
class ArcColumns:
    table: Table
    layout: LinkLayout
    use_groups: dict[str, set[str]]
    row: NDArray[np.int64] | None  # None where the arcs are just the rows.
    reversed: Mask  # The arc runs from its row's head to its tail.
    back_side: Mask  # The arc reads `time_ba`, not `time_ab`.

    @classmethod
    def of(cls, table: Table, layout: LinkLayout, use_groups: dict[str, set[str]], undirected: bool) -> "ArcColumns":
        forward, backward = layout.forward, layout.backward
        if not undirected and forward.all() and not backward.any():
            return cls(table, layout, use_groups, None, backward, backward)
        along, against = map(np.flatnonzero, [forward | backward] * 2 if undirected else [forward, backward])
        row = np.concatenate([along, against])
        back_side = np.concatenate([~forward[along], backward[against]])
        return cls(table, layout, use_groups, row, np.arange(len(row)) >= len(along), back_side)

    def __len__(self) -> int:
        return len(self.reversed)

    def select(self, kept: Mask) -> "ArcColumns":
        if kept.all():
            return self
        return replace(self, row=self.rows(kept), reversed=self.reversed[kept], back_side=self.back_side[kept])

    def rows(self, arcs: Mask) -> NDArray[np.int64]:
        return np.flatnonzero(arcs) if self.row is None else self.row[arcs]

    def by_arc(self, values: Any) -> Any:
        """A NumPy or Arrow array that has a value for each row, with one for each arc."""
        if self.row is None:
            return values
        return values[self.row] if isinstance(values, np.ndarray) else take(values, self.row)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.table.columns, *self.layout.sides]))

    def find(self, name: str) -> str | None:
        merged = [column for column in self.layout.sides if key(column) == key(name)]
        return merged[0] if merged else self.table.find(name)

    def require(self, name: str, option: str) -> str:
        return self.find(name) or self.table.require(name, option, self.names)

    def sides(self, column: str) -> tuple[str, ...]:
        """The table's columns behind a name: one, or one for each direction."""
        return self.layout.sides.get(column, (column,))

    def load(self, columns: Iterable[str]) -> None:
        self.table.load([side for column in columns for side in self.sides(column)])

    def is_numeric(self, column: str) -> bool:
        return all(map(self.table.is_numeric, self.sides(column)))

    def numbers(self, column: str, needed: Mask) -> NDArray[np.float64]:
        """NaN where empty. Only a needed cell has to be a number."""
        self._warn_of_wrong_side(column, needed)
        values = []
        for side, arcs in self._by_side(column, needed):
            rows = arcs
            if self.row is not None:
                rows = np.zeros(len(self.table), np.bool_)
                rows[self.row[arcs]] = True
            values.append(self.by_arc(self.table.numbers(side, rows)))
        return np.where(self.back_side, values[1], values[0]) if len(values) == 2 else values[0]

    def text(self, column: str) -> pa.Array:
        values = [self.by_arc(self.table.text(side)) for side in self.sides(column)]
        return pc.if_else(to_arrow(self.back_side), values[1], values[0]) if len(values) == 2 else values[0]

    def flags(self, column: str) -> NDArray[np.int8] | None:
        flags = None if column in self.layout.sides else self.table.flags(column)
        return None if flags is None else self.by_arc(flags)

    def refuse(self, column: str | None, arcs: Mask, complaint: str, remedy: str) -> NoReturn:
        side = None
        if column is not None:
            side, arcs = next((side, part) for side, part in self._by_side(column, arcs) if part.any())
        self.table.refuse(side, distinct(self.rows(arcs)), complaint, remedy)

    def _warn_of_wrong_side(self, column: str, needed: Mask) -> None:
        for name, sides in self.layout.sides.items():
            if column != name and column in sides and (needed & (self.back_side == (column == sides[0]))).any():
                events.warn(
                    f"{quote(column)} belongs to one direction, and is being used for the other too. "
                    f"For each direction's own value, write {quote(name)}."
                )

    def _by_side(self, column: str, arcs: Mask) -> list[tuple[str, Mask]]:
        sides = self.sides(column)
        if len(sides) == 1:
            return [(column, arcs)]
        return [(sides[0], arcs & ~self.back_side), (sides[1], arcs & self.back_side)]
