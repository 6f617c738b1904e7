"""The result of `route`."""

import os
import time
from collections.abc import Iterator
from os import PathLike
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.arrays import Floats
from odsp_cli.core.wording import plural
from odsp_cli.errors import require_choice
from odsp_cli.routes.shapes import Shapes
from odsp_cli.routes.tracing import RouteRows, RouteTracer
from odsp_cli.skims.report import explain_empty_pairs
from odsp_cli.skims.request import Request
from odsp_cli.skims.stream import PassCounters
from odsp_cli.writers.cells import rounded
from odsp_cli.writers.files import check_output
from odsp_cli.writers.geojson import write_geojson
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.tables import table_options, write_tables

if TYPE_CHECKING:
    import pandas as pd


def route_format(target: Any, chosen: str | None) -> str:
    if chosen is not None:
        require_choice("--format", chosen, ("csv", "parquet", "geojson"))
    name = os.fspath(target).lower().removesuffix(".gz") if isinstance(target, str | PathLike) else ""
    if chosen == "geojson" or (chosen is None and name.endswith((".geojson", ".json"))):
        return "geojson"
    return str(table_options(target, OutputOptions(chosen)).format)


class Routes:
    """The cheapest paths, with one row per link. Each call traces them again."""

    def __init__(self, request: Request) -> None:
        self._request, self._plan = request, request.plan
        self._tracer = RouteTracer(request.plan)
        self._summary_lines = {**self._plan.summary_lines, "Method": "{}: {}".format(*self._tracer.choice)}

    @property
    def summary(self) -> dict[str, str]:
        """What was read and, once the paths are traced, the result. Its words may change between releases."""
        return dict(self._summary_lines)

    @property
    def warnings(self) -> list[str]:
        """The warnings so far. Pairs with no route are named once the paths are traced."""
        return list(self._request.warnings)

    def tables(self) -> Iterator[pa.Table]:
        """The rows as Arrow tables, a few paths at a time. The first table is empty."""
        yield self._tracer.empty_table()
        yield from self._tables()

    def to_pandas(self) -> "pd.DataFrame":
        """One row per link of each path."""
        import pandas as pd

        table = pa.concat_tables(self.tables())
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
        """Trace the paths and write them.

        Args:
            path: A file, or a binary stream.
            format: `"csv"`, `"parquet"` or `"geojson"`. Default: by the extension, else CSV.
            decimals: Round to this many decimals. Default: up to 12 significant digits.
            raw_labels: Do not guard CSV labels that a spreadsheet would run as formulas.
        """
        format, output_options = route_format(path, format), OutputOptions(decimals=decimals)
        check_output(path, self._request.files)
        if format == "geojson":
            write_geojson(path, self._features(Shapes(self._plan.network), output_options))
        else:
            schema = self._tracer.empty_table().schema
            write_tables(path, schema, self._tables(), OutputOptions(format, decimals=decimals, raw_labels=raw_labels))

    def _rows(self) -> Iterator[RouteRows]:
        started, counters = time.perf_counter(), PassCounters()
        yield from self._tracer.rows(counters)
        with events.recording(self._request.warnings):
            unreachable = explain_empty_pairs(self._plan, counters.counts["empty"], "route")
            if (cut := counters.counts["empty"] - unreachable) and not counters.counts["routes"]:
                events.warn("No route is within --max-cost.")
        counts, seconds = counters.counts, self._request.read_seconds + time.perf_counter() - started
        same_node = self._plan.od.pair_count - counts["empty"] - counts["routes"]
        result = [f"{plural(counts['routes'], 'route')} in {plural(counts['rows'], 'row')}"]
        result += [f"{plural(unreachable, 'pair')} with no route"] if unreachable else []
        result += [f"{plural(cut, 'pair')} past the cut-off"] if cut else []
        result += [f"{plural(same_node, 'pair')} on one node, with no link to list"] if same_node else []
        self._summary_lines |= {"Result": ", ".join(result), "Seconds": f"{seconds:.2f}"}

    def _tables(self) -> Iterator[pa.Table]:
        return map(self._tracer.table, self._rows())

    def _features(self, shapes: Shapes, output_options: OutputOptions) -> Iterator[tuple[Floats, dict[str, Any]]]:
        origins, destinations = self._plan.od.origins, self._plan.od.destinations
        unplaced = 0
        for rows in self._rows():
            if output_options.decimals is not None:
                rows = rows._replace(values=rounded(rows.values, output_options.decimals))
            for at, properties in enumerate(self._tracer.table(rows).to_pylist()):
                tail, head = rows.tail[at], rows.head[at]
                if rows.arc[at] >= 0:
                    line = shapes.line(int(rows.arc[at]))
                else:
                    start = origins.xy[rows.origin[at]] if tail < 0 and origins.xy is not None else shapes.xy[tail]
                    points = destinations.xy
                    line = np.array(
                        [start, shapes.xy[head] if head >= 0 or points is None else points[rows.destination[at]]]
                    )
                unplaced += bool(np.isnan(line).any())
                yield line, properties
        if unplaced:
            with events.recording(self._request.warnings):
                events.warn(f"{plural(unplaced, 'link')} of the routes cannot be drawn: a node has no coordinates.")
