"""The links, nodes and modes of an AequilibraE database."""

from collections.abc import Sequence
from functools import partial
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from odsp_cli.core.arrow import take, to_arrow, to_numpy
from odsp_cli.core.wording import comma_list, plural
from odsp_cli.errors import InputError
from odsp_cli.geometry.lines import Lines
from odsp_cli.readers.modes import ModeSets, describe_mode
from odsp_cli.readers.names import key
from odsp_cli.readers.networks.model_parts import TRAVEL_TIME, apart_from, end_labels
from odsp_cli.readers.networks.source import FileDirections, NetworkFile, NetworkTables
from odsp_cli.readers.networks.spatialite import spatialite_lines, spatialite_points, spatialite_srid
from odsp_cli.readers.tables.read import refuse_sheet
from odsp_cli.readers.tables.sqlite import Database
from odsp_cli.readers.tables.table import Table

_ENDS = ("a_node", "b_node")
_TIMES = (f"{TRAVEL_TIME}_ab", f"{TRAVEL_TIME}_ba")
_SECONDS_FROM_SPEED = "3.6*distance/coalesce(speed, 30)"


class _ProjectTable(Table):
    def __init__(self, database: Database, title: str, header: list[str], id_column: str) -> None:
        count = database.row_count(title)

        def fetch(positions: list[int]) -> list[pa.Array]:
            return database.columns(title, [header[position] for position in positions], count)

        def place(row: int) -> str:
            named = f" ({id_column} {self._array(id_column)[row]})" if self.has(id_column) else ""
            return f"table {title}, row {row + 1}{named}"

        super().__init__(database.name, header, count, fetch, place)
        self._title = title

    def need(self, *names: str) -> list[str]:
        return [self.require(name, f"the table {self._title} of an AequilibraE project") for name in names]

    def require(self, name: str, option: str, offered: Sequence[str] = ()) -> str:
        if key(name) in map(key, (TRAVEL_TIME, *_TIMES)) and not self.find(name):
            seconds = _SECONDS_FROM_SPEED if self.has("speed_ab") else "3.6*distance/30"
            raise InputError(
                f"{self.name} has no values of {TRAVEL_TIME}. For metres, write distance in {option}. For seconds, "
                f'write "{seconds}", which takes speeds as km/h, and 30 where there is none.'
            )
        return super().require(name, option, offered)

    def refuse(self, column: str | None, rows: NDArray[np.integer], complaint: str, remedy: str) -> NoReturn:
        if column in _TIMES and complaint == "is empty":
            remedy = (
                f"Fill it in, or write distance for metres. If {TRAVEL_TIME} is in seconds and speed in km/h, "
                f'"coalesce({TRAVEL_TIME}, {_SECONDS_FROM_SPEED})" fills the gaps, at 30 where there is no speed.'
            )
        super().refuse(column, rows, complaint, remedy)


def read_project(file: NetworkFile) -> NetworkTables:
    refuse_sheet(file.content.name, file.options)
    database = Database(file.content)
    if missing := [title for title in ("links", "nodes") if title not in database.tables]:
        raise InputError(
            f"{database.name} is an SQLite database with no table {' or '.join(missing)}, so it is not an AequilibraE "
            f"project. Export its links as a GeoPackage or CSV. Its tables are: {comma_list(database.tables, 10)}."
        )
    names = database.column_names("links")
    timed = any(database.has_values("links", name) for name in _TIMES if name in names)
    links = _ProjectTable(
        database, "links", [name for name in names if name != "geometry" and (timed or name not in _TIMES)], "link_id"
    )
    links.decimal_mark = file.options.decimal_mark
    *ends, direction, modes = links.need(*_ENDS, "direction", "modes")
    links.load([*ends, direction, modes, *filter(None, [links.find("distance")])])
    titles = _mode_titles(database)
    sets = ModeSets(links.text(modes), letters=True)
    mode = sets.choose(file.options.mode, database.name, titles)
    nodes, crs = _nodes(database)
    flags = nodes.flags("is_centroid")
    centroids = nodes.labels("node_id").filter(
        to_arrow(np.zeros(len(nodes), np.bool_) if flags is None else flags == 1)
    )
    return NetworkTables(
        "aequilibrae",
        links,
        nodes,
        files=file.paths,
        summary_lines=describe_mode(mode, titles),
        ends=(ends[0], ends[1]),
        directions=_directions(links, direction),
        mode=mode,
        allowed=sets.open_to(mode) if mode else None,
        delay_defaults={"capacity": "capacity"} if links.has("capacity_ab") else {},
        crs=crs,
        lines=partial(_lines, database, len(links)) if "geometry" in names else None,
        takes_points=apart_from(end_labels(links, *ends), centroids),
    )


def _directions(links: Table, column: str) -> FileDirections:
    sign = links.numbers(column)
    if len(rows := np.flatnonzero(~np.isin(sign, (-1, 0, 1)))):
        links.refuse(column, rows, "is not a direction", "Write 1 for A to B, -1 for B to A, or 0 for both ways.")
    two_way = int((sign == 0).sum())
    return FileDirections(sign >= 0, sign <= 0, f"{plural(two_way, 'two-way link')} by 'direction', the rest one-way")


def _mode_titles(database: Database) -> dict[str, str]:
    if "modes" not in database.tables or not {"mode_id", "mode_name"} <= set(database.column_names("modes")):
        return {}
    return {str(letter): str(title or "") for letter, title in database.query("SELECT mode_id, mode_name FROM modes")}


def _nodes(database: Database) -> tuple[Table, str | None]:
    """The nodes' ids, centroid flags and coordinates, and the coordinate system."""
    names = database.column_names("nodes")
    table = _ProjectTable(database, "nodes", names, "node_id")
    table.load(own := table.need("node_id", "is_centroid"))
    columns = {"node_id": table._array(own[0]), "is_centroid": table._array(own[1])}
    srid = 0
    if "geometry" in names:
        blobs = database.blobs("nodes", "geometry", len(table))
        xy, srid = spatialite_points(*blobs), spatialite_srid(*blobs)
        columns |= {"x": to_arrow(xy[:, 0]), "y": to_arrow(xy[:, 1])}
    order = to_numpy(pc.sort_indices(columns["node_id"]))  # AequilibraE's matrices list the centroids by number.
    columns = {name: take(cells, order) for name, cells in columns.items()}
    return Table.of(database.name, columns, lambda row: table.place(order[row])), f"EPSG:{srid}" if srid > 0 else None


def _lines(database: Database, count: int) -> Lines:
    return spatialite_lines(*database.blobs("links", "geometry", count))
