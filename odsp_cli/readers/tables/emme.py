"""Parse Emme's batch files, in which `t` starts a section, `a` a record and `c` a comment, and its extra attributes."""

import re
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsp_cli.core import events
from odsp_cli.core.arrays import Mask, Positions
from odsp_cli.core.arrow import take, text_scalar, to_arrow, to_numpy
from odsp_cli.core.wording import MAX_PROBLEMS, comma_list, plural, problem_list, quote
from odsp_cli.errors import InputError
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.cells import matches
from odsp_cli.readers.tables.delimited import text_table
from odsp_cli.readers.tables.records import check_line_count
from odsp_cli.readers.tables.table import Table

_SECTIONS = "nodes|links|turns|modes|lines|vehicles|matrices|functions|linkvertices|extra_attributes|network_fields"
_FIRST_SECTION = re.compile(
    rf"(?im)(?:[ \t\r]*(?:[c/][^\n]*)?\n)*[ \t]*t[ \t]+({_SECTIONS})(?:[ \t]+init)?[ \t,;]*\r?$"
)
_END_OF_DEFINITIONS = re.compile(rb"(?im)^[ \t]*end[ \t]+(extra_attributes|network_fields)[^\n]*")


class RecordLayout(NamedTuple):
    """The fields of one section's records."""

    section: str
    fields: tuple[str, ...]
    required: int  # The others may be left off.
    ids: int  # How many fields at the start are node numbers.
    open_ended: bool = False  # Whether more fields may follow.


NODES = RecordLayout("nodes", ("node_id", "x", "y"), 3, 1, open_ended=True)
LINKS = RecordLayout("links", ("inode", "jnode", "length", "modes", "type", "lanes", "vdf", "ul1", "ul2", "ul3"), 7, 2)
TURNS = RecordLayout("turns", ("via_node", "from_node", "to_node", "tpf"), 4, 3, open_ended=True)
VERTICES = RecordLayout("linkvertices", ("inode", "jnode", "index", "x", "y"), 5, 2, open_ended=True)


def first_section(head: str) -> str | None:
    """The name of the section that a batch file starts with, or None for any other text."""
    found = _FIRST_SECTION.match(head)
    return found[1].lower() if found else None


class BatchFile:
    """The lines of a batch file, each with its record code and its section."""

    def __init__(self, name: str, data: bytes, file_options: FileOptions) -> None:
        check_line_count(name, data)
        self.name, self._options = name, file_options
        raw = np.frombuffer(data, np.uint8)
        offsets = np.concatenate([[0], np.flatnonzero(raw[:-1] == ord("\n")) + 1, [len(raw)]]).astype(np.int64)
        lines = pa.Array.from_buffers(pa.large_string(), len(offsets) - 1, [None, *map(pa.py_buffer, (offsets, data))])
        self._lines = pc.ascii_trim(lines, " \t\r\n,;")
        self._code, self._mark = self._byte(0) | 0x20, self._byte(1)  # In lower case. A blank line's code is a space.
        self._titles = np.flatnonzero(self._code == ord("t"))
        names = pc.extract_regex(take(self._lines, self._titles), rf"(?i)^t[ \t]+(?P<name>{_SECTIONS})\b")
        if names.null_count:
            self._refuse(self._titles[to_numpy(names.is_null())], None, "is not a known section", "Correct the line.")
        self._names = pc.ascii_lower(names.field(0)).to_pylist()

    def _byte(self, position: int) -> np.ndarray:
        _, offsets, data = self._lines.buffers()
        starts = np.frombuffer(offsets, np.int64, len(self._lines) + 1)
        present = np.diff(starts) > position
        found = np.zeros(len(self._lines), np.uint8)
        found[present] = np.frombuffer(data or b"", np.uint8)[starts[:-1][present] + position]
        return found

    def has(self, section: str) -> bool:
        return section in self._names

    def _refuse(self, lines: Positions, section: str | None, complaint: str, remedy: str) -> NoReturn:
        place = f"{self.name}, section {section}" if section else self.name
        problems = [
            f"{place}, line {at + 1}: {quote(self._lines[at])} {complaint}" for at in lines[:MAX_PROBLEMS].tolist()
        ]
        raise InputError(problem_list(problems, len(lines), remedy))

    def _record_lines(self, section: str) -> Positions:
        sizes = np.diff(np.concatenate([[0], self._titles, [len(self._code)]]))
        inside = np.repeat([False, *(name == section for name in self._names)], sizes)
        skipped = b"tc/ r" if section == VERTICES.section else b"tc/ "  # An `r` record clears a link's vertices.
        lines = np.flatnonzero(inside & ~np.isin(self._code, np.frombuffer(skipped, np.uint8)))
        code = self._code[lines]
        if (changes := (code == ord("m")) | (code == ord("d"))).any():
            remedy = "Apply the changes in Emme, and export the whole base network."
            self._refuse(lines[changes], section, "changes a scenario that odsp does not have", remedy)
        if (unknown := code != ord("a")).any():
            self._refuse(lines[unknown], section, "is not a record", "Start a record with a, and a comment with c.")
        return lines

    def _fields(self, lines: Positions, layout: RecordLayout) -> pa.Array:
        """Each record's fields. Commas separate them too, unless they are decimal marks."""
        text = pc.ascii_ltrim(take(self._lines, lines), "aA*= \t,;")
        if pc.any(pc.match_substring(text, "/")).as_py():
            text = pc.replace_substring_regex(text, r"\s+/.*", "")
        if matches(text[:100], r"^\d+\s*[,;]").any():
            text = pc.replace_substring(text, ";" if matches(text[:100], r"^\d+\s*;").any() else ",", " ")
        fields = pc.ascii_split_whitespace(text)
        count = to_numpy(pc.list_value_length(fields))
        wrong = (count < layout.required) | ((count > len(layout.fields)) & (not layout.open_ended))
        if wrong.any():
            remedy = f"A record has: {comma_list(layout.fields)}. Correct it, and check that the file is not cut off."
            self._refuse(lines[wrong], layout.section, "has the wrong number of fields", remedy)
        return fields

    def records(self, layout: RecordLayout) -> tuple[Table, Mask]:
        """The records of a section, and which are marked as `a*` (a centroid). `a=` adds a link's reverse too."""
        lines = self._record_lines(layout.section)
        fields = self._fields(lines, layout)
        values, offsets = fields.values, to_numpy(fields.offsets)
        rows = np.repeat(np.arange(len(lines)), 1 + ((self._mark[lines] == ord("=")) & (layout is LINKS)))
        lines, starts, ends, reverse = lines[rows], offsets[rows], offsets[rows + 1], np.diff(rows, prepend=-1) == 0

        def field(position: int) -> pa.Array:
            at = starts + (np.where(reverse, 1 - position, position) if position < 2 else position)
            cells = values.take(to_arrow(at, at < ends)).cast(pa.string())
            return cells.fill_null(text_scalar("0")) if cells.null_count else cells

        def place(row: int) -> str:
            return f"section {layout.section}, line {lines[row] + 1}"

        table = Table(self.name, layout.fields, len(lines), lambda at: [field(position) for position in at], place)
        table.decimal_mark = self._options.decimal_mark
        _require_node_numbers(table, layout.fields[: layout.ids])
        return table, self._mark[lines] == ord("*")

    def modes(self) -> dict[str, tuple[str, int]]:
        """Each mode's description and type."""
        lines = take(self._lines, self._record_lines("modes")).to_pylist()
        records = (re.match(r"""a\s+(\S)\s+('[^']*'|"[^"]*"|\S+)\s+(\d)\b""", line) for line in lines)
        return {found[1]: (found[2].strip("'\" "), int(found[3])) for found in records if found}


def _require_node_numbers(table: Table, columns: Sequence[str]) -> None:
    for column in columns:
        digits = to_numpy(pc.ascii_is_decimal(table._array(column)))
        if not digits.all():
            table.refuse(column, np.flatnonzero(~digits), "is not a node number", "Correct the record.")


def turn_table(batch: BatchFile) -> Table:
    """The turns, as a plain turn table. Penalty function 0 is a ban. The others cannot be evaluated, so are free."""
    turns, _ = batch.records(TURNS)
    function = turns.numbers("tpf")
    if (bad := np.isnan(function)).any():
        turns.refuse("tpf", np.flatnonzero(bad), "is not a number", "Write 0 to ban the turn, or -1 to allow it.")
    if count := int((function > 0).sum()):
        events.note(
            f"{batch.name}: odsp cannot evaluate the penalty functions of {plural(count, 'turn')}, so they are free."
        )
    columns = {name: turns.labels(name) for name in ("from_node", "via_node", "to_node")}
    penalty = to_arrow(np.where(function == 0, np.inf, 0.0))
    return Table.of(batch.name, {**columns, "penalty": penalty, "tpf": to_arrow(function)}, turns.place)


def is_emme(data: bytes) -> bool:
    return first_section(data[: 1 << 14].decode("latin-1")) is not None


def emme_table(name: str, data: bytes, file_options: FileOptions, guessed_encoding: str | None = None) -> Table:
    """Read an Emme file where a table is wanted: extra attributes, turns, or the nodes of a base network."""
    section = first_section(data[: 1 << 14].decode("latin-1"))
    if section in ("extra_attributes", "network_fields"):
        if (end := _END_OF_DEFINITIONS.search(data)) is None:
            raise InputError(f"{name} has no line 'end {section}'. Check that it is not cut off.")
        data = b"\n" * data.count(b"\n", 0, end.end()) + data[end.end() :]
    elif section == "turns":
        return turn_table(BatchFile(name, data, file_options))
    elif section is not None:
        raise InputError(f"{name} is an Emme file of {section}, but a table is needed here. Check the order of files.")
    return text_table(name, data, file_options, guessed_encoding)
