"""`route`, and the routes that it returns."""

import os
import time
from collections.abc import Iterator, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats
from odsp_cli.core.wording import plural
from odsp_cli.errors import require_choice
from odsp_cli.routes.shapes import Shapes
from odsp_cli.routes.tracing import Legs, RouteTracer
from odsp_cli.skims.options import SolveOptions, skim_requests
from odsp_cli.skims.report import explain_empty_pairs
from odsp_cli.skims.request import Request, read_request
from odsp_cli.skims.stream import Tally
from odsp_cli.writers.cells import rounded
from odsp_cli.writers.files import check_output
from odsp_cli.writers.geojson import write_geojson
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.tables import table_style, write_tables
from odsp_cli.zones.od_set import ZoneOptions

if TYPE_CHECKING:
    import pandas as pd


def route(
    network: Any,
    origins: Any = None,
    destinations: Any = None,
    *,
    pairs: Any = None,
    skim: str | Sequence[str] = (),
    **options: Any,
) -> "Routes":
    """The cheapest paths. It takes the keywords of `solve`, except `verify`."""
    listing = {name: options.pop(name) for name in list(options) if name in ZoneOptions.__dataclass_fields__}
    unknown = [name for name in options if name not in SolveOptions.__dataclass_fields__ or name == "verify"]
    if unknown:
        raise TypeError(f"route() got an unexpected keyword argument {unknown[0]!r}")
    zone_options, solving = (
        ZoneOptions(origins, destinations, pairs, **listing),
        SolveOptions(skim_requests(skim), **options),
    )
    return Routes(read_request(network, zone_options, solving))


def route_format(target: Any, chosen: str | None) -> str:
    if chosen is not None:
        require_choice("--format", chosen, ("csv", "parquet", "geojson"))
    name = os.fspath(target).lower().removesuffix(".gz") if isinstance(target, str | PathLike) else ""
    if chosen == "geojson" or (chosen is None and name.endswith((".geojson", ".json"))):
        return "geojson"
    return str(table_style(target, OutputOptions(chosen)).format)


class Routes:
    """The answer to `route`: a row for each link of each path. Each call traces them afresh."""

    def __init__(self, request: Request) -> None:
        self._request, self._plan = request, request.plan
        self._tracer = RouteTracer(request.plan)
        self._summary_lines = {**self._plan.summary_lines, "Method": "{}: {}".format(*self._tracer.choice)}
        self._result: dict[str, str] = {}

    @property
    def warnings(self) -> list[str]:
        """So far. Pairs with no route are named once the routes have been traced."""
        return list(self._request.warnings)

    def to_pandas(self) -> "pd.DataFrame":
        import pandas as pd

        table = pa.concat_tables([self._tracer.empty_table(), *self._tables()])
        has_gaps = any(column.null_count for column in table.columns)  # As floats, ids would lose digits.
        return table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get if has_gaps else None)

    def write(
        self,
        path: str | PathLike[str] | BinaryIO,
        *,
        format: str | None = None,
        decimals: int | None = None,
        raw_labels: bool = False,
    ) -> None:
        """Write CSV, Parquet or GeoJSON, to a file or an open binary stream."""
        format, style = route_format(path, format), OutputOptions(decimals=decimals)
        check_output(path, self._request.files)
        if format == "geojson":
            write_geojson(path, self._features(Shapes(self._plan.network), style))
        else:
            schema = self._tracer.empty_table().schema
            write_tables(path, schema, self._tables(), OutputOptions(format, decimals=decimals, raw_labels=raw_labels))

    def _legs(self) -> Iterator[Legs]:
        started, tally = time.perf_counter(), Tally()
        yield from self._tracer.legs(tally)
        with events.recording(self._request.warnings):
            unreachable = explain_empty_pairs(self._plan, tally.counts["empty"], "route")
            if (cut := tally.counts["empty"] - unreachable) and not tally.counts["routes"]:
                events.warn("No route is within --max-cost.")
        counts, seconds = tally.counts, self._request.read_seconds + time.perf_counter() - started
        staying = self._plan.od.pair_count - counts["empty"] - counts["routes"]
        result = [f"{plural(counts['routes'], 'route')} in {plural(counts['rows'], 'row')}"]
        result += [f"{plural(unreachable, 'pair')} with no route"] if unreachable else []
        result += [f"{plural(cut, 'pair')} past the cut-off"] if cut else []
        result += [f"{plural(staying, 'pair')} on one node, with no link to list"] if staying else []
        self._result = {"Result": ", ".join(result), "Seconds": f"{seconds:.2f}"}

    def _tables(self) -> Iterator[pa.Table]:
        return map(self._tracer.table, self._legs())

    def _features(self, shapes: Shapes, style: OutputOptions) -> Iterator[tuple[Floats, dict[str, Any]]]:
        origins, destinations = self._plan.od.origins, self._plan.od.destinations
        unplaced = 0
        for legs in self._legs():
            if style.decimals is not None:
                legs = legs._replace(values=rounded(legs.values, style.decimals))
            for at, properties in enumerate(self._tracer.table(legs).to_pylist()):
                tail, head = legs.tail[at], legs.head[at]
                if legs.arc[at] >= 0:
                    line = shapes.line(int(legs.arc[at]))
                else:
                    start = origins.xy[legs.origin[at]] if tail < 0 and origins.xy is not None else shapes.xy[tail]
                    points = destinations.xy
                    line = np.array(
                        [start, shapes.xy[head] if head >= 0 or points is None else points[legs.destination[at]]]
                    )
                unplaced += bool(np.isnan(line).any())
                yield line, properties
        if unplaced:
            with events.recording(self._request.warnings):
                events.warn(f"{plural(unplaced, 'link')} of the routes cannot be drawn: a node has no coordinates.")
