"""Read a matrix as demand: the trips between zones."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats
from odsp_cli.core.wording import MAX_PROBLEMS, plural, problem_list, quote
from odsp_cli.errors import InputError
from odsp_cli.readers.matrices.read import open_matrix_source
from odsp_cli.readers.matrices.stored import CellBatch, LabelIndex, MatrixRequest, ReadAgain, StoredMatrix, label_array
from odsp_cli.readers.options import FileOptions
from odsp_cli.readers.tables.read import AUTO_DETECT


class TripTable(NamedTuple):
    """The pairs that have trips, each once, sorted by origin and then by destination."""

    name: str
    description: str  # The file, its format and the matrix that was chosen, for the summary.
    zones: pa.Array  # Every label in the file, with trips or without.
    origin: NDArray[np.int32]  # Positions in `zones`.
    destination: NDArray[np.int32]
    trips: Floats


def read_trips(source: Any, file_options: FileOptions = AUTO_DETECT) -> TripTable:
    """Read trips from a path, `FILE#NAME`, a DataFrame or an Arrow table.

    Of `file_options`, the encoding and the decimal mark apply. A cell that is empty, negative or infinite is an error.
    """
    text_options = FileOptions(encoding=file_options.encoding, decimal_mark=file_options.decimal_mark)
    stored = open_matrix_source(source, MatrixRequest(defaults=("trips", "demand"), file_options=text_options))
    try:
        origin, destination, trips = _cells_with_trips(stored)
    except ReadAgain:
        origin, destination, trips = _cells_with_trips(stored)
    zones = LabelIndex(stored.name)
    origin, destination = zones.add(stored.origins.labels)[origin], zones.add(stored.destinations.labels)[destination]
    keys = origin.astype(np.int64) * len(zones) + destination
    if not (keys[1:] > keys[:-1]).all():
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        if len(repeated := order[starts[np.diff(starts, append=len(keys)) > 1]]):
            example = _pair(zones.labels[origin[repeated[0]]], zones.labels[destination[repeated[0]]])
            events.warn(
                f"{stored.name} lists {plural(len(repeated), 'pair')} more than once, such as {example}. "
                "Their trips are added up."
            )
        firsts = order[starts]
        origin, destination, trips = origin[firsts], destination[firsts], np.add.reduceat(trips[order], starts)
    return TripTable(stored.name, stored.description, label_array(zones.labels), origin, destination, trips)


def _cells_with_trips(stored: StoredMatrix) -> tuple[NDArray[np.int32], NDArray[np.int32], Floats]:
    columns: list[list[Any]] = [[np.empty(0, kind)] for kind in (np.int32, np.int32, np.float64)]
    problems: list[str] = []
    total = 0
    for batch in stored.batches():
        values = (
            batch.values if stored.marker is None else np.where(batch.values == stored.marker, np.nan, batch.values)
        )
        bad = np.flatnonzero(~((values >= 0) & (values < np.inf)))
        problems += [_problem(stored, batch, at, values.flat[at]) for at in bad[: MAX_PROBLEMS - len(problems)]]
        total += len(bad)
        used = values > 0
        for column, array in zip(columns, (batch.origin, batch.destination, values), strict=True):
            column.append(np.broadcast_to(array, values.shape)[used])
    if total:
        raise InputError(problem_list(problems, total, "Trips must be numbers of zero or more. Write 0 for none."))
    origin, destination, trips = map(np.concatenate, columns)
    return origin, destination, trips


def _problem(stored: StoredMatrix, batch: CellBatch, at: int, value: float) -> str:
    origin, destination = (np.broadcast_to(end, batch.values.shape).flat[at] for end in batch[:2])
    pair = _pair(stored.origins.labels[origin], stored.destinations.labels[destination])
    place = batch.place(int(at)) if batch.place else f"matrix {quote(stored.matrix)}"
    return f"{stored.name}, {place}: the cell {pair} is {'empty' if np.isnan(value) else f'{value:.12g}'}"


def _pair(origin: str, destination: str) -> str:
    return f"from {quote(origin)} to {quote(destination)}"
