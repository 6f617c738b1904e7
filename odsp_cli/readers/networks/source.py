"""The input and the output of every network reader: `NetworkFile` and `NetworkTables`."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import Mask
from odsp_cli.readers.content import Content, open_content
from odsp_cli.readers.formats import detect_format
from odsp_cli.readers.names import key
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.read import content_table, is_folder
from odsp_cli.readers.tables.table import Table


@dataclass(frozen=True)
class NetworkFile:
    """The path given as the network. Its content is read lazily and cached, so all the formats can inspect it."""

    path: str
    options: FileOptions

    @cached_property
    def is_folder(self) -> bool:
        return is_folder(self.path)

    @cached_property
    def content(self) -> Content:
        return open_content(self.path)

    @property
    def head(self) -> bytes:
        """The first bytes, after any decompression. A folder has none."""
        return b"" if self.is_folder else self.content.head

    @property
    def paths(self) -> tuple[Path, ...]:
        """The file's path, or an empty tuple for a pipe."""
        return (self.content.path,) if self.content.path else ()

    @cached_property
    def kind(self) -> str:
        return "folder" if self.is_folder else detect_format(self.content, self.options)

    @cached_property
    def table(self) -> Table:
        return content_table(self.content, self.kind, self.options)


@dataclass(frozen=True)
class NetworkTables:
    """A network's link and node tables, with whatever else its format specifies."""

    format: str
    links: Table
    nodes: Table | None = None
    ends: tuple[str, str] | None = None  # The from-node and to-node columns, if the format defines them.
    both_ways: Mask | None = None  # Which links are undirected edges, in graph formats.
    weight: str | None = None  # The format's default cost column.
    zone_count: int = 0  # TNTP's <NUMBER OF ZONES>.
    first_thru: int = 0  # TNTP's <FIRST THRU NODE>.
    crs: str | None = None
    use_groups: dict[str, set[str]] = field(default_factory=dict)
    movements: Path | None = None  # GMNS's movement.csv.
    files: tuple[Path, ...] = ()

    def __post_init__(self) -> None:
        if self.nodes is not None:
            self.nodes.came_with_network = True


class PreparedFile(NamedTuple):
    """A file from `odsp prepare`, not yet decoded."""

    name: str
    data: NDArray[np.uint8]


def unused_name(name: str, taken: Collection[str]) -> str:
    """Name a column that a reader adds, avoiding a clash with the file's own columns."""
    keys = set(map(key, taken))
    while key(name) in keys:
        name = f"graph_{name}"
    return name
