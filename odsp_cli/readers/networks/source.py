"""What reading a network gives, whatever its format."""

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
    """A path that the user gave as the network. Nothing is read until a format asks for it, and then only once."""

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
        """The file, unless it is a pipe."""
        return (self.content.path,) if self.content.path else ()

    @cached_property
    def kind(self) -> str:
        return "folder" if self.is_folder else detect_format(self.content, self.options)

    @cached_property
    def table(self) -> Table:
        return content_table(self.content, self.kind, self.options)


@dataclass(frozen=True)
class NetworkTables:
    format: str
    links: Table
    nodes: Table | None = None
    ends: tuple[str, str] | None = None  # Where the format fixes them.
    both_ways: Mask | None = None  # A graph's undirected edges.
    weight: str | None = None  # The format's own default.
    zone_count: int = 0
    first_thru: int = 0
    crs: str | None = None
    use_groups: dict[str, set[str]] = field(default_factory=dict)
    movements: Path | None = None
    files: tuple[Path, ...] = ()

    def __post_init__(self) -> None:
        if self.nodes is not None:
            self.nodes.incidental = True


class PreparedFile(NamedTuple):
    """A file from `odsp prepare`, not yet decoded."""

    name: str
    data: NDArray[np.uint8]


def free_name(name: str, taken: Collection[str]) -> str:
    """A name for a column that a reader adds, unlike any of the file's own."""
    keys = set(map(key, taken))
    while key(name) in keys:
        name = f"graph_{name}"
    return name
