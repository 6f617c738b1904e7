"""The input and the output of every network reader: `NetworkFile` and `NetworkTables`."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats, Mask, Positions
from odsp_cli.geometry.lines import Lines
from odsp_cli.readers.content import Content, open_content
from odsp_cli.readers.formats import detect_format
from odsp_cli.readers.lists.turns import TurnList
from odsp_cli.readers.names import key
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.read import content_table, is_folder
from odsp_cli.readers.tables.table import Table

OSM_CREDIT = "© OpenStreetMap contributors"
GEOMETRY_LENGTH = "geom_length"  # The column that odsp adds to links that have shapes.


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


class FileDirections(NamedTuple):
    """By row: the directions that the format opens. No column is then searched for them."""

    forward: Mask
    backward: Mask
    summary: str


class ZoneKind(Enum):
    """How a network's own zones relate to its nodes. `.odsp` files store these values."""

    NODES = "nodes"  # Declared centroids, labelled by their node ids.
    INFERRED = "inferred"  # Nodes that a zone id marks. They are not blocked, and a bare id is a node.
    SEPARATE = "separate"  # Numbered apart from the nodes. They are blocked, and a bare id is a zone.


class FileZones(NamedTuple):
    labels: pa.Array
    nodes: pa.Array  # The id of each one's node.
    kind: ZoneKind


class BannedPaths(NamedTuple):
    """Sequences of two or more links that no path may follow in full. Sequence i is `offsets[i] : offsets[i + 1]`."""

    offsets: Positions
    row: Positions
    reversed: Mask  # Whether the link is driven from its second node to its first.


@dataclass(frozen=True)
class NetworkTables:
    """A network's link and node tables, with whatever else its format specifies. Masks and arrays are by link."""

    format: str
    links: Table
    nodes: Table | None = None
    files: tuple[Path, ...] = ()
    summary_lines: Mapping[str, str] = field(default_factory=dict)  # The reader's own lines, by title.
    credit: str = ""  # What a map of the data must say of its source.
    descriptions: tuple[str, ...] = ()  # Columns that routes and flows show beside the link's id.

    ends: tuple[str, str] | None = None  # The from-node and to-node columns, if the format defines them.
    ends_from_lines: bool = False  # The geometry made them. Columns set the direction, and the default is two-way.
    both_ways: Mask | None = None  # Which links are undirected edges, in graph formats.
    directions: FileDirections | None = None

    mode: str | None = None  # The mode that the reader has applied, if it did.
    allowed: Mask | None = None  # The links that are open to it.
    use_groups: dict[str, set[str]] = field(default_factory=dict)

    weight: str | None = None  # The format's default cost.
    fallback_weight: str | None = None  # The default if no column has a usual name.
    has_geometry: bool = False  # The table has lines of its own, whose length is the last choice of default.
    share: Floats | None = None  # Where links are pieces of features: each one's share of the weight and skims.
    delay_defaults: Mapping[str, str] = field(default_factory=dict)  # Expressions for "capacity", "alpha" and "beta".

    crs: str | None = None
    lines: Callable[[], Lines] | None = None  # Gives each link's shape, from its first node to its second.
    snap: str = "node"  # The default of --snap.
    takes_points: Mask | None = None  # The default of --snap-where.

    zones: FileZones | None = None
    zone_count: int = 0  # TNTP's <NUMBER OF ZONES>.
    first_thru: int = 0  # TNTP's <FIRST THRU NODE>.

    turns: TurnList | None = None  # The file's own turn table.
    banned_paths: BannedPaths | None = None
    barriers: pa.Array | None = None  # The ids of the nodes that no path may pass through.
    movements: Path | None = None  # GMNS's movement.csv, which applies only with --turns.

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
