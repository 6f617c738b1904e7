"""Read Visum attribute and network files. Each table starts with a `$NAME:` line, and comments start with `*`."""

import re

from odsp_cli.core.wording import comma_list, did_you_mean, quote
from odsp_cli.errors import InputError

_TABLE = re.compile(rb"\n\$(\w+):")
_PREAMBLE = ("VERSION", "USERATTDEF", "INFO")


def is_visum(data: bytes) -> bool:
    return data.startswith(b"$VISION")


def extract_visum_table(name: str, data: bytes, wanted: str | None) -> bytes:
    """Extract the text of one table, padded with blank lines so that line numbers still match the file."""
    headers = list(_TABLE.finditer(data))
    ends = [header.start() for header in headers[1:]] + [len(data)]
    tables = [(header[1].decode().upper(), header.start(), end) for header, end in zip(headers, ends, strict=False)]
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
