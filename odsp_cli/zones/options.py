"""The options that define the zones and pairs of a run."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from odsp_cli.errors import UsageError, require_choice, require_flag, require_non_negative
from odsp_cli.geometry.crs import CoordinateSystem
from odsp_cli.network.options import require_expression
from odsp_cli.readers.options import FileOptions


@dataclass(frozen=True)
class ZoneOptions:
    """The options that define the zones and pairs. Each list is a path, a table or a sequence."""

    origins: Any = None
    destinations: Any = None
    pairs: Any = None
    id_col: str | None = None
    node_col: str | None = None
    max_snap: float | None = None
    block_centroids: bool | None = None
    encoding: str | None = None
    decimal_mark: str | None = None
    zones_crs: str | None = None
    snap: str | None = None
    snap_where: str | None = None
    unsnapped: str = "error"
    value_columns: tuple[str, ...] = ()  # The lists' columns of amounts, which are never labels or ids.
    for_later_points: bool = False  # `prepare` stores --snap and --snap-where, so they need no points now.

    def __post_init__(self) -> None:
        require_non_negative("--max-snap", self.max_snap, finite=False)
        require_flag("--block-centroids", self.block_centroids)
        require_choice("--snap", "node" if self.snap is None else self.snap, ("link", "node"))
        require_choice("--unsnapped", self.unsnapped, ("error", "empty"))
        require_expression("--snap-where", self.snap_where)
        if not self.has_zones and (self.id_col or self.node_col):
            raise UsageError("--id-col and --node-col name columns of a zone list, so they need --origins or --dest.")

    @property
    def has_zones(self) -> bool:
        return self.origins is not None or self.destinations is not None

    @property
    def points_crs(self) -> CoordinateSystem | None:
        return None if self.zones_crs is None else CoordinateSystem.from_option(self.zones_crs, "--zones-crs")

    @property
    def file_options(self) -> FileOptions:
        return FileOptions(encoding=self.encoding, decimal_mark=self.decimal_mark)


class SinglePair(NamedTuple):
    """`--from` and `--to`, in place of a list of pairs."""

    origin: str
    destination: str
