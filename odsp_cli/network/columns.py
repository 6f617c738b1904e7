"""A link table's columns, with one value per arc. An arc is one direction of one row."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from odsp_cli.core import events
from odsp_cli.core.arrays import Mask, distinct
from odsp_cli.core.arrow import take, to_arrow
from odsp_cli.core.wording import quote
from odsp_cli.expressions.syntax import names_in, parse
from odsp_cli.readers.names import key
from odsp_cli.readers.tables.table import Table

if TYPE_CHECKING:
    from odsp_cli.network.layout import LinkLayout


@dataclass(frozen=True, eq=False)
class ArcColumns:
    """Reads a link table by arc. A directional pair such as `time_ab` and `time_ba` reads as one column, `time`."""

    table: Table
    layout: "LinkLayout"
    use_groups: dict[str, set[str]]
    row: NDArray[np.int64] | None  # Each arc's row in the table. None if arc i is row i throughout.
    reversed: Mask  # The arc runs from its row's head to its tail.
    reads_ba: Mask  # The arc reads `time_ba`, not `time_ab`.

    @classmethod
    def from_table(
        cls, table: Table, layout: "LinkLayout", use_groups: dict[str, set[str]], undirected: bool
    ) -> "ArcColumns":
        """List the forward arcs first, and then the backward ones."""
        forward, backward = layout.forward, layout.backward
        if not undirected and forward.all() and not backward.any():
            return cls(table, layout, use_groups, None, backward, backward)
        forward_rows, backward_rows = map(
            np.flatnonzero, [forward | backward] * 2 if undirected else [forward, backward]
        )
        row = np.concatenate([forward_rows, backward_rows])
        reads_ba = np.concatenate([~forward[forward_rows], backward[backward_rows]])
        return cls(table, layout, use_groups, row, np.arange(len(row)) >= len(forward_rows), reads_ba)

    def __len__(self) -> int:
        return len(self.reversed)

    def select(self, kept: Mask) -> "ArcColumns":
        if kept.all():
            return self
        return replace(self, row=self.rows(kept), reversed=self.reversed[kept], reads_ba=self.reads_ba[kept])

    def rows(self, arcs: Mask) -> NDArray[np.int64]:
        return np.flatnonzero(arcs) if self.row is None else self.row[arcs]

    def by_arc(self, values: Any) -> Any:
        """Expand a NumPy or Arrow array from one value per row to one value per arc."""
        if self.row is None:
            return values
        return values[self.row] if isinstance(values, np.ndarray) else take(values, self.row)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.table.columns, *self.layout.directional]))

    def find(self, name: str) -> str | None:
        merged = [column for column in self.layout.directional if key(column) == key(name)]
        return merged[0] if merged else self.table.find(name)

    def require(self, name: str, option: str) -> str:
        return self.find(name) or self.table.require(name, option, self.names)

    def source_columns(self, column: str) -> tuple[str, ...]:
        """The table's columns that a name stands for: itself, or its AB and BA columns."""
        return self.layout.directional.get(column, (column,))

    def load(self, columns: Iterable[str]) -> None:
        self.table.load([source for column in columns for source in self.source_columns(column)])

    def is_numeric(self, column: str) -> bool:
        return all(map(self.table.is_numeric, self.source_columns(column)))

    def numbers(self, column: str, needed: Mask) -> NDArray[np.float64]:
        """The column as numbers, with NaN for an empty cell. Only the cells of `needed` arcs must be numeric."""
        values = []
        for source, arcs in self._split_by_direction(column, needed):
            rows = arcs
            if self.row is not None:
                rows = np.zeros(len(self.table), np.bool_)
                rows[self.row[arcs]] = True
            values.append(self.by_arc(self.table.numbers(source, rows)))
        return np.where(self._reads_second(column), values[1], values[0]) if len(values) == 2 else values[0]

    def text(self, column: str) -> pa.Array:
        values = [self.by_arc(self.table.text(source)) for source in self.source_columns(column)]
        return pc.if_else(to_arrow(self._reads_second(column)), values[1], values[0]) if len(values) == 2 else values[0]

    def flags(self, column: str) -> NDArray[np.int8] | None:
        if column in self.layout.by_travel:
            along, against = map(self.table.flags, self.source_columns(column))
            if along is None or against is None:
                return None
            return np.where(self.reversed, self.by_arc(against), self.by_arc(along))
        flags = None if column in self.layout.directional else self.table.flags(column)
        return None if flags is None else self.by_arc(flags)

    def describe_units(self, *expressions: str | None) -> str:
        """For the summary: the units that were dropped from the values of these expressions, once evaluated."""
        texts = [text for text in expressions if text]
        names = [name for text in texts for name in ([text] if self.find(text) else names_in(parse(text, "")))]
        columns = [source for column in filter(None, map(self.find, names)) for source in self.source_columns(column)]
        units = {column: unit for column in columns if (unit := self.table.dropped_unit(column))}
        listed = ", ".join(f"{unit} dropped from {quote(column)}" for column, unit in units.items())
        return listed and f"{listed}; nothing is converted"

    def refuse(self, column: str | None, arcs: Mask, complaint: str, remedy: str) -> NoReturn:
        """Raise an InputError that points to the rows of these arcs."""
        source = None
        if column is not None:
            source, arcs = next((source, part) for source, part in self._split_by_direction(column, arcs) if part.any())
        self.table.refuse(source, distinct(self.rows(arcs)), complaint, remedy)

    def warn_of_wrong_direction(self, column: str, needed: Mask, named: Collection[str]) -> None:
        """Warn if an expression, which names these columns, uses one half of a pair for both directions."""
        for name, sources in self.layout.directional.items():
            if column == name or column not in sources or all(source in named for source in sources):
                continue
            if (needed & (self.reads_ba == (column == sources[0]))).any():
                events.warn(
                    f"{quote(column)} belongs to one direction, and is being used for the other too. "
                    f"For each direction's own value, write {quote(name)}."
                )

    def _split_by_direction(self, column: str, arcs: Mask) -> list[tuple[str, Mask]]:
        sources = self.source_columns(column)
        if len(sources) == 1:
            return [(column, arcs)]
        second = self._reads_second(column)
        return [(sources[0], arcs & ~second), (sources[1], arcs & second)]

    def _reads_second(self, pair: str) -> Mask:
        return self.reversed if pair in self.layout.by_travel else self.reads_ba
