"""Where the zones of a comparison lie, for its map."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats, Positions
from odsp_cli.core.arrow import single_chunk, take, text_array
from odsp_cli.core.labels import locate
from odsp_cli.core.wording import comma_list, plural, quote
from odsp_cli.errors import InputError
from odsp_cli.geometry.crs import CoordinateSystem, could_be_lonlat
from odsp_cli.geometry.features import parse_geometries
from odsp_cli.readers.lists.labels import layer_label
from odsp_cli.readers.lists.nodes import coordinate_columns
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.layer import TableGeometry, find_geometry, table_points
from odsp_cli.readers.tables.read import read_table
from odsp_cli.readers.tables.table import Table


class ZonePlaces(NamedTuple):
    table: Table
    geometry: TableGeometry | None
    xy: Floats  # By row. NaN where it has no place.
    crs: CoordinateSystem

    def shapes(self, rows: Positions) -> tuple[np.ndarray, Floats]:
        """These rows' geometries, or else their points; and the corners that frame them."""
        if self.geometry is None:
            return self.xy[rows], self.xy[rows]
        import shapely

        shapes, _ = parse_geometries(take(single_chunk(self.geometry.cells()), rows))
        return shapes, shapely.total_bounds(shapes).reshape(2, 2)

    def rows_of(self, zones: list[str], id_col: str | None) -> Positions:
        """Each zone's row, or -1. The labels are in the column that matches the most zones, unless one is named."""
        table, wanted = self.table, text_array(zones)
        matches: dict[str, Positions] = {}
        if id_col is not None:
            column = table.require(id_col, "--id-col")
            matches[column] = locate(wanted, table.labels(column))
        else:
            for column in self._likeliest_first():
                with suppress(InputError):  # It has empty cells, so it holds no labels.
                    matches[column] = locate(wanted, table.labels(column))
        placed = np.isfinite(self.xy.sum(axis=1))
        matches = {column: np.where(placed[rows], rows, -1) for column, rows in matches.items()}
        best = max(matches, key=lambda column: np.count_nonzero(matches[column] >= 0), default=None)
        if best is None or (matches[best] < 0).all():
            raise InputError(
                f"{table.name} has none of the matrices' zones ({comma_list(zones, 3)}) in "
                f"{'any column' if id_col is None else quote(id_col)}. Give --zones the file that they were made from."
            )
        if id_col is None:
            events.note(f"The map takes the zones' labels from {quote(best)} in {table.name}. --id-col names another.")
        if missing := [zones[at] for at in np.flatnonzero(matches[best] < 0)]:
            events.warn(f"The map lacks {plural(len(missing), 'zone')} not in {table.name}: {comma_list(missing, 5)}.")
        return matches[best]

    def _likeliest_first(self) -> list[str]:
        likeliest = None
        with suppress(InputError):
            likeliest = layer_label(self.table, self.geometry or TableGeometry(None, lambda: pa.nulls(0)))
        columns = [column for column in self.table.columns if not self.geometry or column != self.geometry.column]
        return sorted(columns, key=lambda column: column != likeliest)


def read_places(source: Any, file_options: FileOptions) -> ZonePlaces:
    table = read_table(source, file_options)
    if geometry := find_geometry(table):
        xy, crs, _ = table_points(table, geometry, allow_empty=True)
    elif axes := coordinate_columns(table):
        xy, crs = np.column_stack([table.numbers(column) for column in axes[0]]), None
    else:
        raise InputError(f"{table.name} has no geometry for --zones. Give a GIS layer, or a table of zone,x,y.")
    placed = xy[np.isfinite(xy).all(axis=1)]
    if not len(placed):
        raise InputError(f"{table.name} has no zone with a place, so there is nothing to map.")
    return ZonePlaces(table, geometry, xy, crs or CoordinateSystem(lonlat=could_be_lonlat(placed), guessed=True))
