"""The attributes of a prepared network's arcs: only those that were stored, so anything else needs preparing again."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, NoReturn, Protocol

import numpy as np
import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats, Mask
from odsp_cli.core.arrow import take, text_array
from odsp_cli.core.wording import comma_list, quote
from odsp_cli.errors import InputError
from odsp_cli.expressions.evaluate import Expression
from odsp_cli.expressions.syntax import as_operand, same_expression
from odsp_cli.geometry.lines import Lines
from odsp_cli.network.attributes import FileArcs, Skim, require_distinct_names, split_skim
from odsp_cli.network.columns import ArcColumns
from odsp_cli.network.layout import LinkLayout
from odsp_cli.network.links import Arcs, ArcState, chosen_arcs, refuse_values, shared_out
from odsp_cli.readers.tables.table import Table


class StoredSkim(NamedTuple):
    skim: Skim
    warnings: Sequence[str] = ()  # Those that evaluating it gave.


class StoredColumns(NamedTuple):
    """The columns that expressions can name, by open arc."""

    values: Mapping[str, pa.Array]
    ends: tuple[str, str]  # The names of the columns of end nodes, which are not stored twice.
    link_id: str | None = None
    use_groups: Mapping[str, Sequence[str]] = {}
    share: Floats | None = None  # Each arc's share of an additive value, where links are pieces of features.


class StoredLinks(Protocol):
    """The file's links. In version 1 they are worked out from the open arcs, when they are first needed."""

    @property
    def arcs(self) -> FileArcs: ...

    @property
    def lines(self) -> Lines | None: ...


class _StoredTable(Table):
    def require(self, name: str, option: str, offered: Sequence[str] = ()) -> str:
        if (column := self.find(name)) is None:
            raise InputError(
                f"{self.name} was prepared without the column {quote(name)}, which {option or 'an expression'} names. "
                f"Use the network's own file, or prepare it again with --skim {quote(_keeping(name))}, which keeps "
                f"that column if it is numeric. It has: {comma_list(self.columns)}."
            )
        return column


def _keeping(column: str) -> str:
    return f"coalesce({as_operand(column)}, 0)"


@dataclass(frozen=True, eq=False)
class StoredAttributes:
    file: str
    node_labels: pa.Array
    arcs: Arcs
    links: StoredLinks
    stored_skims: Sequence[StoredSkim]
    stored_columns: StoredColumns
    ids: pa.Array | None
    described: Mapping[str, pa.Array]
    snap_where: str | None
    point_arcs: Mask | None  # By file arc: those that take points.

    def skims(self, requests: Sequence[str]) -> list[Skim]:
        """The requested skims, or all the stored ones if none is requested."""
        found = [self._find_skim(request) for request in requests] or self.stored_skims
        require_distinct_names([skim.name for skim, _ in found])
        for warning in dict.fromkeys(warning for _, warnings in found for warning in warnings):
            events.warn(warning)
        return [skim for skim, _ in found]

    def _find_skim(self, request: str) -> StoredSkim:
        name, text = split_skim(request)
        for field in ("name", "expression"):
            for skim, warnings in self.stored_skims:
                if same_expression(request, getattr(skim, field)):
                    return StoredSkim(skim._replace(name=request.strip().strip("`")), warnings)
        for skim, warnings in self.stored_skims:
            if same_expression(text, skim.expression):
                return StoredSkim(skim._replace(name=name), warnings)
        names = [skim.name for skim, _ in self.stored_skims]
        available = f"only the skims {comma_list(names)}" if names else "no skims"
        raise InputError(
            f"{self.file} holds {available}. For --skim {request}, prepare the network again with that option."
        )

    def columns(self) -> ArcColumns:
        return self._columns

    @cached_property
    def _columns(self) -> ArcColumns:
        stored, count = self.stored_columns, len(self.arcs.tail)
        sources: dict[str, Callable[[], pa.Array]] = {
            name: partial(self._end_labels, side) for side, name in enumerate(stored.ends)
        }
        sources |= {name: partial(stored.values.__getitem__, name) for name in stored.values}
        names = list(sources)
        table = _StoredTable(self.file, names, count, lambda at: [sources[names[i]]() for i in at], self._describe_arc)
        along, against, unused = np.ones(count, np.bool_), np.zeros(count, np.bool_), text_array([])
        layout = LinkLayout(
            "prepared", unused, unused, stored.ends, along, against, {}, stored.link_id, frozenset(), ""
        )
        groups = {name: set(modes) for name, modes in stored.use_groups.items()}
        return ArcColumns(table, layout, groups, None, against, against)

    def _end_labels(self, side: int) -> pa.Array:
        """By open arc: its link's first node, or its second, whichever way the arc runs."""
        arcs = self.links.arcs
        is_tail = arcs.reversed[arcs.state == ArcState.OPEN] == bool(side)
        return take(self.node_labels, np.where(is_tail, self.arcs.tail, self.arcs.head))

    def _describe_arc(self, arc: int) -> str:
        tail, head = (self.node_labels[int(ends[arc])].as_py() for ends in self.arcs[:2])
        return f"the link from {quote(tail)} to {quote(head)}"

    def find(self, name: str) -> str | None:
        return self._columns.find(name)

    def numbers(self, text: str, option: str, additive: bool = False) -> Floats:
        expression = Expression(text, option, self._columns)
        values = expression.numbers(np.ones(len(self._columns), np.bool_))
        expression.refuse_empty_cells()
        return shared_out(values, self._columns, self.stored_columns.share) if additive else values

    def chosen(self, text: str, option: str) -> Mask:
        return chosen_arcs(text, option, self._columns, np.ones(len(self._columns), np.bool_))

    def refuse(self, text: str, arcs: Mask, complaint: str, remedy: str) -> NoReturn:
        refuse_values(text, self._columns, arcs, complaint, remedy)

    def link_ids(self) -> pa.Array | None:
        return self.ids

    def descriptions(self) -> dict[str, pa.Array]:
        return dict(self.described)

    def file_arcs(self) -> FileArcs:
        return self.links.arcs

    def takes_points(self, snap_where: str | None) -> Mask | None:
        if snap_where is None or (self.snap_where is not None and same_expression(snap_where, self.snap_where)):
            return self.point_arcs
        prepared_as = (
            "without --snap-where" if self.snap_where is None else f"with --snap-where {quote(self.snap_where)}"
        )
        raise InputError(
            f"{self.file} was prepared {prepared_as}, so it cannot answer for {quote(snap_where)}. "
            "Leave --snap-where out, or prepare the network again."
        )

    def lines(self) -> Lines | None:
        return self.links.lines
