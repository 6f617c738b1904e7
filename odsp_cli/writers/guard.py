"""Escape text for CSV: quote it where needed, and stop spreadsheets from running it as a formula."""

import pyarrow as pa
import pyarrow.compute as pc

from odsp_cli.core import events
from odsp_cli.core.arrow import text_scalar
from odsp_cli.core.wording import quote
from odsp_cli.readers.tables.cells import is_formula


def quoted(texts: pa.Array) -> pa.Array:
    needs_quotes = pc.match_substring_regex(texts, '[",\r\n]')
    if not needs_quotes.true_count:
        return texts
    mark = text_scalar('"')
    inside = pc.replace_substring(texts, '"', '""')
    return pc.if_else(needs_quotes, pc.binary_join_element_wise(mark, inside, mark, text_scalar("")), texts)


class LabelEscaper:
    """Escapes the labels of one CSV file, and warns once if any looks like a formula."""

    def __init__(self, raw_labels: bool) -> None:
        self._raw = raw_labels
        self._warned = False

    def escape(self, labels: pa.Array) -> pa.Array:
        texts = pc.fill_null(labels.cast(pa.string()), text_scalar(""))
        if pa.types.is_integer(labels.type):
            return texts
        if not self._raw and (risky := is_formula(texts)).true_count:
            if not self._warned:
                self._warned = True
                events.warn(
                    f"A spreadsheet would run a label such as {quote(texts.filter(risky)[0].as_py())} as a formula, "
                    "so in the CSV it has a leading apostrophe. --raw-labels writes labels as they are."
                )
            texts = pc.if_else(risky, pc.binary_join_element_wise(text_scalar("'"), texts, text_scalar("")), texts)
        return quoted(texts)
