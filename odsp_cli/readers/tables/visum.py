"""Visum's attribute and network files: delimited tables, each under a `$NAME:` line, with `*` before a comment."""

import re

from odsp_cli.core.wording import comma_list, did_you_mean, quote
from odsp_cli.errors import InputError

_TABLE = re.compile(rb"\n\$(\w+):")
_PREAMBLE = ("VERSION", "USERATTDEF", "INFO")


def is_visum(data: bytes) -> bool:
    return data.startswith(b"$VISION")


def one_table(name: str, data: bytes, wanted: str | None) -> bytes:
    """The text of one table, on the lines that it had."""
    marks = list(_TABLE.finditer(data))
    ends = [mark.start() for mark in marks[1:]] + [len(data)]
    tables = [(mark[1].decode().upper(), mark.start(), end) for mark, end in zip(marks, ends, strict=False)]
    titles = [title for title, _, _ in tables if title not in _PREAMBLE]
    if not titles:
        raise InputError(f"{name} is a Visum file with no table. Check that it is not cut off.")
    if wanted is None and len(titles) > 1:
        raise InputError(
            f"{name} has the tables {comma_list(titles)}. Choose one, as in {quote(f'{name}#LINK')}, or with --sheet."
        )
    chosen = titles[0] if wanted is None else wanted.strip().upper()
    spans = [(start, end) for title, start, end in tables if title == chosen]
    if len(spans) != 1:
        hint = "" if spans else did_you_mean(chosen, titles)
        raise InputError(f"{name} has {len(spans) or 'no'} tables {quote(chosen)}.{hint} It has: {comma_list(titles)}.")
    start, end = spans[0]
    return b"\n" * data.count(b"\n", 0, start) + re.sub(rb"\n\*[^\n]*", b"\n", data[start:end])
