"""Rows and ids of a link table that can be read, but are unlikely to mean what they say."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsp_cli.core import events
from odsp_cli.core.arrow import to_arrow, to_numpy
from odsp_cli.core.wording import quote
from odsp_cli.errors import InputError
from odsp_cli.readers.names import is_heading
from odsp_cli.readers.tables.cells import looks_numeric, matches
from odsp_cli.readers.tables.table import Table

_DECORATED = r"^(0\d+|\d{1,3}([,.' \x{a0}\x{202f}]\d{3})+)$"


def check_header(links: Table, ends: tuple[str, str], named: bool) -> None:
    """`A,B,5` may be a header, or the first link of a table that has none."""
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


def warn_of_total(links: Table, tail: pa.Array, head: pa.Array) -> None:
    if links.headerless is None or tail.type != pa.int64() or len(tail) < 5:
        return
    if all(ids[-1] == ids[:-1].sum() > ids[:-1].max() for ids in map(to_numpy, (tail, head))):
        events.warn(
            f"{links.name}, {links.place(len(tail) - 1)}: this link looks like a row of totals. If so, delete it."
        )


def warn_of_spelling_variants(links: Table, tail: pa.Array, head: pa.Array) -> None:
    """007 and 7 are two nodes, and so are 1,001 and 1001; but more often one column was formatted and one not."""
    if tail.type == pa.string() and (twins := _decorated_twin(ids := pa.concat_arrays([tail, head]), ids)):
        events.warn(
            f"{links.name} has the ids {quote(twins[0])} and {quote(twins[1])}, which are two nodes. "
            "If they are meant to be one, write all ids the same way."
        )


def spelling_variants(first: pa.Array, second: pa.Array) -> tuple[str, ...]:
    """An id from each that differ only by leading zeros or thousands separators; or nothing."""
    if first.type != pa.string():
        return ()
    return _decorated_twin(first, second) or _decorated_twin(second, first)[::-1]


def _decorated_twin(ids: pa.Array, others: pa.Array) -> tuple[str, ...]:
    decorated = ids.filter(to_arrow(matches(ids, _DECORATED))).unique()
    if len(decorated) == 0:
        return ()
    bare = pc.replace_substring_regex(decorated, r"^0+|\D", "")
    found = np.flatnonzero(to_numpy(pc.is_in(bare, value_set=others)))
    return tuple(array[int(found[0])].as_py() for array in (decorated, bare)) if len(found) else ()
