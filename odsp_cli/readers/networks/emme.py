"""Read an Emme base network: a batch file, or an `.nwp` package with its attributes, turns, modes and shapes."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from odsp_cli.core import limits
from odsp_cli.core.arrow import to_arrow
from odsp_cli.core.wording import comma_list
from odsp_cli.errors import InputError
from odsp_cli.geometry.lines import Lines
from odsp_cli.readers.content import Content, open_content
from odsp_cli.readers.formats import read_utf8
from odsp_cli.readers.lists.turns import TurnList
from odsp_cli.readers.modes import ModeSets, describe_mode
from odsp_cli.readers.networks.model_parts import (
    Ends,
    apart_from,
    end_labels,
    head_text,
    lines_through,
    rows_by_ends,
)
from odsp_cli.readers.networks.source import NetworkFile, NetworkTables
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.emme import LINKS, NODES, VERTICES, BatchFile, emme_table, first_section, turn_table
from odsp_cli.readers.tables.joined import JoinedTable, TablePart
from odsp_cli.readers.tables.read import refuse_sheet
from odsp_cli.readers.tables.table import Table

_BASE = "base.211"
_ENDS = ("inode", "jnode")
_LINK_VALUES = ("exatt_links.241", "link_results.csv")
_WALKING = 3  # The type of an auxiliary transit mode, which no turn restricts.


class _Package:
    """The files of an `.nwp`, zipped or in a folder. A batch file on its own is a package with no other file."""

    def __init__(self, file: NetworkFile) -> None:
        self.options: FileOptions = file.options
        self.paths = [] if file.is_folder else list(file.paths)
        self._folder = Path(file.path) if file.is_folder else None
        self._beside: Callable[[str], Content | None] = self._in_folder
        base = self._in_folder(_BASE) if file.is_folder else file.content
        if base is None:
            raise InputError(f"{file.path} is a folder with no Emme {_BASE}. Name the network's file.")
        self._beside = base.beside or self._in_folder
        self.base = self._parse(base)

    def _in_folder(self, name: str) -> Content | None:
        if self._folder is None or not (path := self._folder / name).is_file():
            return None
        self.paths.append(path)
        return open_content(str(path))

    def _parse(self, content: Content) -> BatchFile:
        return BatchFile(content.name, read_utf8(content, self.options.encoding)[0], self.options)

    def has(self, name: str, section: str) -> bool:
        return self.base.has(section) or self._beside(name) is not None

    def batch(self, name: str, section: str) -> BatchFile | None:
        """The file that has this section: the base network, or else the one of this name."""
        if self.base.has(section):
            return self.base
        content = self._beside(name)
        return self._parse(content) if content and content.head else None

    def table(self, name: str) -> Table | None:
        if (content := self._beside(name)) is None or not content.head.strip():
            return None
        data, guessed_encoding = read_utf8(content, self.options.encoding)
        return emme_table(content.name, data, self.options, guessed_encoding)


def recognises(file: NetworkFile) -> bool:
    if file.is_folder:
        return os.path.isfile(os.path.join(file.path, _BASE))
    return first_section(head_text(file)) is not None


def read(file: NetworkFile) -> NetworkTables:
    refuse_sheet(file.path, file.options)
    if not file.is_folder and (section := first_section(head_text(file))) not in (None, "nodes", "links", "modes"):
        option = {"extra_attributes": ", and this file to --attributes", "turns": ", and this file to --turns"}
        raise InputError(
            f"{file.content.name} is an Emme file of {section}. Give the base network, which has the sections "
            f"'t nodes' and 't links'{option.get(str(section), '')}."
        )
    package = _Package(file)
    base = package.base
    if missing := [f"'t {section}'" for section in ("nodes", "links") if not base.has(section)]:
        raise InputError(
            f"{base.name} has no section {' or '.join(missing)}. Give Emme's whole base network, and check that the "
            "file is not cut off."
        )
    links, _ = base.records(LINKS)
    nodes, is_centroid = _nodes(base)
    ends = end_labels(links, *_ENDS)
    mode_file = package.batch("modes.201", "modes")
    modes = mode_file.modes() if mode_file else {}
    titles = {letter: title for letter, (title, _) in modes.items()}
    sets = ModeSets(links.text("modes"), letters=True)
    mode = sets.choose(file.options.mode, base.name, titles)
    turns = None if mode in modes and modes[mode][1] == _WALKING else _turns(package)
    links, summary = _with_link_values(links, ends, package)
    return NetworkTables(
        "emme",
        links,
        nodes,
        summary_lines={**describe_mode(mode, titles), "Extra": summary},
        ends=_ENDS,
        mode=mode,
        allowed=sets.open_to(mode) if mode else None,
        lines=partial(_lines, package, ends, nodes) if package.has("shapes.251", "linkvertices") else None,
        takes_points=apart_from(ends, nodes.labels("node_id").filter(to_arrow(is_centroid))),
        turns=turns,
        files=tuple(package.paths),
    )


def _nodes(base: BatchFile) -> tuple[Table, np.ndarray]:
    records, is_centroid = base.records(NODES)
    if (count := int(is_centroid.sum())) > limits.MAX_ZONES:
        raise InputError(f"{base.name} has {count:,} centroids, and the limit is {limits.MAX_ZONES:,}.")
    flags = Table.of(base.name, {"is_centroid": to_arrow(is_centroid)}, records.place)
    return JoinedTable([TablePart(records), TablePart(flags)]), is_centroid


def _with_link_values(links: Table, ends: Ends, package: _Package) -> tuple[Table, str]:
    """Add a package's extra attributes and assignment results, and list their names."""
    parts, added = [TablePart(links)], list[str]()
    for table in filter(None, map(package.table, _LINK_VALUES)):
        if columns := [column for column in table.columns[2:] if not links.has(column) and column not in added]:
            parts.append(TablePart(table, rows_by_ends(ends, table, (table.columns[0], table.columns[1])), columns))
            added += columns
    return JoinedTable(parts) if added else links, comma_list(added)


def _turns(package: _Package) -> TurnList | None:
    batch = package.batch("turns.231", "turns")
    if batch is None or not (table := turn_table(batch)):
        return None
    before, via, after = map(table.labels, ("from_node", "via_node", "to_node"))
    return TurnList(table, (before, via, after), None, table.numbers("penalty"))


def _lines(package: _Package, ends: Ends, nodes: Table) -> Lines:
    vertices, _ = (package.batch("shapes.251", "linkvertices") or package.base).records(VERTICES)
    xy = np.column_stack([vertices.numbers("x"), vertices.numbers("y")])
    return lines_through(ends, nodes, end_labels(vertices, *_ENDS), vertices.numbers("index"), xy, both_ways=False)
