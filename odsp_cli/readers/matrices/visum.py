"""Read Visum's text matrices: `$V`, which holds every cell row by row, and `$O`, which has a line for each pair.

The first line names the format. A letter M after it adds a mode number, N leaves out the time interval and the factor,
and `;D3` gives the decimals. Comments start with `*`, and a section such as `$NAMES` ends the values.
"""

import re

import numpy as np

from odsp_cli.core.limits import MAX_ZONES
from odsp_cli.core.wording import plural, quote
from odsp_cli.errors import InputError
from odsp_cli.readers.content import Content
from odsp_cli.readers.formats import detect_encoding, read_utf8
from odsp_cli.readers.matrices.stored import CellBatch, MatrixRequest, StoredMatrix
from odsp_cli.readers.matrices.words import Words
from odsp_cli.readers.tables.cells import first_occurrences

_FORMAT_LINE = re.compile(r"[\ufeff\s]*\$([VOESB])([MNRIKL]*)[ \t]*((?:;[^\r\n]*)?)(?=[\r\n]|\Z)", re.IGNORECASE)
_CUT_OFF = "Check that the file is not cut off, and that no value is missing."


def _format_line(content: Content) -> re.Match[str] | None:
    return _FORMAT_LINE.match(content.head.decode(detect_encoding(content.head) or "latin-1", "replace"))


def is_visum_matrix(content: Content) -> bool:
    return _format_line(content) is not None or re.match(rb"(..)?\$B[IKL]", content.head, re.DOTALL) is not None


def read_visum_matrix(content: Content, request: MatrixRequest) -> StoredMatrix:
    heading = _format_line(content)
    if heading is None or heading[1].upper() not in "VO":
        raise InputError(f"{content.name} is a kind of Visum matrix that odsp cannot read. Save it as $V, $O or OMX.")
    form, flags, settings = (part.upper() for part in heading.groups())
    words = Words(content.name, _values_text(read_utf8(content, request.file_options.encoding)[0]))
    stored = StoredMatrix(content.name, f"Visum ${form}", omits_zeros=form == "O")
    start, factor = _skip_preamble(words, flags)
    batch = (_square if form == "V" else _pairs)(stored, words, start)
    if factor != 1:
        stored.details.append(f"times its factor of {factor:g}")
        with np.errstate(all="ignore"):
            batch = batch._replace(values=batch.values * factor)
    if decimals := re.search(r";\s*D(\d\d?)\b", settings):
        stored.rounding = 0.5 * 10.0 ** -int(decimals[1]) * factor
    stored.batches = lambda: iter([batch] if batch.values.size else [])
    return stored


def _values_text(data: bytes) -> bytes:
    """Keep only the numbers, on their own lines. Visum writes no thousands separators, so a comma is a decimal mark."""
    start = data.index(b"$")
    body = re.sub(rb"\*[^\n]*", b"", data[start:].partition(b"\n")[2]).partition(b"$")[0]
    body = re.sub(rb"\n-[ \t\r]*(?=\n)", b"\n", body)  # A line with only a dash may precede the values.
    return b"\n" * (data.count(b"\n", 0, start) + 1) + body.replace(b",", b".")


def _skip_preamble(words: Words, flags: str) -> tuple[int, float]:
    """Return the position of the first word after the mode, the time interval and the factor, and that factor."""
    expected = [("the mode", 1)] * ("M" in flags) + [("the time interval", 2), ("the factor", 1)] * ("N" not in flags)
    at = 0
    for what, count in expected:
        if at == len(words):
            raise InputError(f"{words.name} ends before {what}. Check that it is not cut off.")
        found = int(np.searchsorted(words.lines, words.lines[at], "right")) - at
        if found != count:
            raise InputError(
                f"{words.name}, {words.place(at)}: this should be {what}, but it has {plural(found, 'value')}, "
                f"not {count}. Correct it, or save the matrix again."
            )
        at += count
    factor = 1.0 if "N" in flags else float(words.numbers(np.array([at - 1]), "point")[0])
    if not 0 < factor < np.inf:
        words.refuse(np.array([at - 1]), "is not a factor above zero", "Write 1 to take the values as they are.")
    return at, factor


def _square(stored: StoredMatrix, words: Words, start: int) -> CellBatch:
    if start == len(words):
        raise InputError(f"{words.name} ends before the number of zones. Check that it is not cut off.")
    stated = words.text[start].as_py()
    if not re.fullmatch(r"[0-9]{1,7}", stated) or int(stated) > MAX_ZONES:
        raise InputError(f"{words.name}, {words.place(start)}: {quote(stated)} is not a number of zones. Correct it.")
    count = int(stated)
    first = start + 1 + count
    if len(words) != first + count**2:
        raise InputError(
            f"{words.name}, {words.place(start)}: {plural(count, 'zone')} need {count:,} numbers and {count**2:,} "
            f"values, but {len(words) - start - 1:,} follow in all. {_CUT_OFF}"
        )
    listed = np.arange(start + 1, first)
    zones = words.labels(listed)
    if len(repeats := listed[first_occurrences(zones) != np.arange(count)]):
        words.refuse(repeats, "is listed as a zone twice", "Correct the number.")
    values = words.numbers(np.arange(first, len(words)), "point").reshape(count, count)
    origin, destination = stored.origins.place(zones)[:, None], stored.destinations.place(zones)[None, :]
    return CellBatch(origin, destination, values, lambda at: words.place(first + at))


def _pairs(stored: StoredMatrix, words: Words, start: int) -> CellBatch:
    _, firsts, widths = np.unique(words.lines[start:], return_index=True, return_counts=True)
    firsts = firsts + start
    if (widths != 3).any():
        words.refuse(firsts[widths != 3], "starts a line that is not an origin, a destination and a value", _CUT_OFF)
    origins, destinations = words.labels(firsts), words.labels(firsts + 1)
    origin = stored.origins.place(origins)
    stored.origins.place(destinations)  # A zone with no line of its own has a row of zeros.
    stored.destinations.add(stored.origins.labels)
    values = words.numbers(firsts + 2, "point")
    return CellBatch(origin, stored.destinations.place(destinations), values, lambda at: words.place(firsts[at]))
