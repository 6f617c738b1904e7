"""Read a TNTP trip table: `Origin 1`, followed by entries such as `2 : 100.0;`."""

import math
import re
from contextlib import suppress

import numpy as np

from odsp_cli.core import events
from odsp_cli.core.arrow import to_arrow, to_numpy
from odsp_cli.core.limits import MAX_ZONES
from odsp_cli.errors import InputError
from odsp_cli.readers.content import Content
from odsp_cli.readers.formats import read_utf8
from odsp_cli.readers.matrices.stored import CellBatch, MatrixRequest, StoredMatrix
from odsp_cli.readers.matrices.words import Places, Words
from odsp_cli.readers.tables.cells import is_in

_FIRST_ORIGIN = re.compile(rb"(?im)^[ \t]*origin(?![a-z])")
_FORM = "After a line such as 'Origin 1', each entry is 'destination : trips;'. Check that the file is not cut off."


def read_tntp_trips(content: Content, request: MatrixRequest) -> StoredMatrix:
    data, _ = read_utf8(content, request.file_options.encoding)
    first = _FIRST_ORIGIN.search(data)
    if first is None:
        raise InputError(f"{content.name} is not a TNTP trip table, since no line starts with Origin. Name one.")
    preamble, body = data[: first.start()], re.sub(rb"~[^\n]*", b"", data[first.start() :])
    if stray := re.search(rb"(?m)^[ \t]*\d+[ \t]*:", preamble):
        line = preamble.count(b"\n", 0, stray.start()) + 1
        raise InputError(f"{content.name}, line {line}: there are trips before the first origin. {_FORM}")
    body = body.lower().replace(b"origin", b"origin ").replace(b":", b" : ").replace(b";", b" ")
    words = Words(content.name, b"\n" * preamble.count(b"\n") + body)
    headings, colons = _structure(words)
    origins, destinations = to_numpy(words.zone_numbers(headings + 1)), words.zone_numbers(colons - 1)
    values = words.numbers(colons + 1, request.file_options.decimal_mark)

    stored = StoredMatrix(content.name, "tntp", omits_zeros=True)
    zones = _stated(preamble, b"NUMBER OF ZONES")
    listed = np.concatenate([origins, to_numpy(destinations)])
    numbered = listed.min() >= 1 and listed.max() <= zones <= MAX_ZONES
    for index in (stored.origins, stored.destinations):
        index.place(to_arrow(np.arange(1, int(zones) + 1) if numbered else np.unique(listed)))
    origin = stored.origins.place(to_arrow(origins))[np.searchsorted(headings, colons) - 1]
    batch = CellBatch(origin, stored.destinations.place(destinations), values, lambda at: words.place(colons[at]))
    stored.batches = lambda: iter([batch] if len(values) else [])
    with np.errstate(all="ignore"):
        stated, total = _stated(preamble, b"TOTAL OD FLOW"), float(values.sum())
    if abs(total - stated) > max(1e-4 * stated, 0.5):
        events.warn(f"{content.name} holds {total:,.2f} trips, but states {stated:,.2f}. Check that it is not cut off.")
    return stored


def _structure(words: Words) -> tuple[Places, Places]:
    """Find each `Origin` and each colon, and check that every other word belongs to exactly one of them."""
    headings, colons = np.flatnonzero(is_in(words.text, ("origin",))), np.flatnonzero(is_in(words.text, (":",)))
    uses = np.bincount(np.concatenate([headings, headings + 1, colons - 1, colons, colons + 1]), minlength=len(words))
    if len(uses) > len(words) or (uses != 1).any():
        wrong = np.append(np.flatnonzero(uses[: len(words)] != 1), len(words) - 1)
        words.refuse(wrong[:1], "is not part of a whole entry", _FORM)
    return headings, colons


def _stated(preamble: bytes, tag: bytes) -> float:
    """The number that follows a metadata tag, or NaN."""
    if found := re.search(rb"(?i)<\s*%s\s*>[ \t]*(\S+)" % tag, preamble):
        with suppress(ValueError):
            return float(found[1].replace(b",", b"."))
    return math.nan
