"""The result of `route`."""

import time
from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.wording import plural
from odsp_cli.errors import InputError
from odsp_cli.geometry.lines import Lines
from odsp_cli.routes.shapes import RouteShapes
from odsp_cli.routes.tracing import RouteRows, RouteTracer
from odsp_cli.skims.report import explain_empty_pairs
from odsp_cli.skims.request import Request
from odsp_cli.skims.stream import PassCounters
from odsp_cli.writers.files import check_output
from odsp_cli.writers.gis import GIS_FORMATS, Features, check_system, feature_format, write_features
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.tables import write_tables

if TYPE_CHECKING:
    import pandas as pd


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
            format: `"csv"`, `"parquet"`, `"xlsx"`, `"gpkg"` or `"geojson"`. Default: by the extension, else CSV.
            decimals: Round to this many decimals. Default: up to 12 significant digits.
            raw_labels: Do not guard CSV labels that a spreadsheet would run as formulas.
        """
        format, options = feature_format(path, format), OutputOptions(decimals=decimals, raw_labels=raw_labels)
        check_output(path, self._request.files)
        if format in GIS_FORMATS:
            name, nodes = self._plan.network.name, self._plan.network.nodes
            if nodes.xy is None:
                kind = "GeoJSON" if format == "geojson" else "A GeoPackage"
                raise InputError(f"{kind} needs coordinates, and {name} has none. Give them with --nodes.")
            check_system(format, nodes.crs, name, nodes.xy)
            write_features(path, format, nodes.crs, {"routes": self._features()}, decimals)
        else:
            schema = self._tracer.empty_table().schema
            write_tables(path, schema, self._tables(), replace(options, format=format))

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

    def _features(self) -> Iterator[Features]:
        shapes, unplaced = RouteShapes(self._plan.network, self._plan.od), 0
        yield Features(self._tracer.empty_table(), Lines(np.empty((0, 2)), np.zeros(1, np.int64)))
        for rows in self._rows():
            lines, is_unplaced = shapes.lines(rows)
            unplaced += int(is_unplaced.sum())
            yield Features(self._tracer.table(rows), lines)
        if unplaced:
            with events.recording(self._request.warnings):
                events.warn(f"{plural(unplaced, 'link')} of the routes cannot be drawn: a node has no coordinates.")
