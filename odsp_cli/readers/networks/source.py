"""What reading a network gives, whatever its format."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import Mask
from odsp_cli.readers.names import key
from odsp_cli.readers.tables.table import Table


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
