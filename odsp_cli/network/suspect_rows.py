"""Checks for rows and ids in a link table that are readable but probably mistakes."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsp_cli.core import events
from odsp_cli.core.arrow import to_arrow, to_numpy
from odsp_cli.core.wording import quote
from odsp_cli.errors import InputError
from odsp_cli.readers.names import is_heading
from odsp_cli.readers.tables.cells import GROUPED_ID, looks_numeric, matches, to_common_type
from odsp_cli.readers.tables.table import Table

_FORMATTED_NUMBER = r"^(0\d+|\d{1,3}([,.' \x{a0}\x{202f}]\d{3})+)$"


def check_header(links: Table, ends: tuple[str, str], named: bool) -> None:
    """Catch a first row such as `A,B,5`, which could be a header or a link. `named`: the user named an end column."""
    if links.headerless is None or any(map(is_heading, links.columns)):
        return
    row = quote(",".join(links.columns))
    if named and all(map(looks_numeric, ends)):
        events.warn(f"{links.name}: the first row, {row}, is taken as the header. If it is a link, put one above it.")
    elif not named and any(map(looks_numeric, links.columns)):
        raise InputError(
            f"{links.name}: the first row, {row}, could be a header or a link. If it is a link, put a header above it; "
            "if it is the header, confirm that with --from-col and --to-col."
        )


def end_labels(links: Table, ends: tuple[str, str]) -> list[pa.Array]:
    """The ids of both ends. A column of nothing but ids like 1.000 keeps them, if the other shows them to be apart."""
    labels = [links.labels(column) for column in ends]
    for side, (own, other) in enumerate([labels, labels[::-1]]):
        if own.type != pa.int64() or not len(own) or to_numpy(own).max() >= 1000:
            continue
        if other.type == pa.string():
            apart = matches(other, GROUPED_ID).any()
        else:
            ids = to_numpy(own)
            shared = (ids == ids[0]).all() and (to_numpy(other) == ids[0]).any()
            apart = shared and ~matches(links.text(ends[1 - side]), GROUPED_ID).any()
        if apart and matches(text := links.text(ends[side]), GROUPED_ID).all():
            labels[side] = text
    return to_common_type(*labels)


def warn_of_totals_row(links: Table, tail: pa.Array, head: pa.Array) -> None:
    """Warn if the last row's node ids are the sums of those above, as in a spreadsheet's row of totals."""
    if links.headerless is None or tail.type != pa.int64() or len(tail) < 5:
        return
    if all(ids[-1] == ids[:-1].sum() > ids[:-1].max() for ids in map(to_numpy, (tail, head))):
        events.warn(
            f"{links.name}, {links.place(len(tail) - 1)}: this link looks like a row of totals. If so, delete it."
        )


def warn_of_spelling_variants(links: Table, tail: pa.Array, head: pa.Array) -> None:
    """Warn of ids such as 007 and 7, or 1,001 and 1001: different nodes, but usually an accident of formatting."""
    if tail.type == pa.string() and (variants := _formatted_and_plain(ids := pa.concat_arrays([tail, head]), ids)):
        events.warn(
            f"{links.name} has the ids {quote(variants[0])} and {quote(variants[1])}, which are different nodes. "
            "If they are meant to be one, write all ids the same way."
        )


def spelling_variants(first: pa.Array, second: pa.Array) -> tuple[str, ...]:
    """An id from each array such that the two differ only by leading zeros or thousands separators, or ()."""
    if first.type != pa.string():
        return ()
    return _formatted_and_plain(first, second) or _formatted_and_plain(second, first)[::-1]


def _formatted_and_plain(ids: pa.Array, others: pa.Array) -> tuple[str, ...]:
    """The first formatted number in `ids` whose plain form is in `others`, with that form, or ()."""
    formatted = ids.filter(to_arrow(matches(ids, _FORMATTED_NUMBER))).unique()
    if len(formatted) == 0:
        return ()
    for formatting in (r"^0+|\D", r"\.000$"):  # 1.000 may be meant as 1000, or as 1.
        plain = pc.replace_substring_regex(formatted, formatting, "")
        found = np.flatnonzero(to_numpy(pc.and_(pc.is_in(plain, value_set=others), pc.not_equal(plain, formatted))))
        if len(found):
            return tuple(array[int(found[0])].as_py() for array in (formatted, plain))
    return ()
