"""The result of `access`."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
import pyarrow as pa

from odsp_cli import __version__
from odsp_cli.accessibility.geometry import origin_shapes
from odsp_cli.accessibility.plan import AccessPlan
from odsp_cli.accessibility.sums import AccessSums, sum_opportunities
from odsp_cli.core import clock, events
from odsp_cli.core.arrays import Floats
from odsp_cli.core.arrow import to_arrow
from odsp_cli.core.wording import plural
from odsp_cli.skims.report import explain_empty_pairs
from odsp_cli.writers.files import check_output
from odsp_cli.writers.gis import GIS_FORMATS, Features, check_system, feature_format, write_features
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.plots import check_plot, save_plot
from odsp_cli.writers.tables import write_tables

if TYPE_CHECKING:
    import pandas as pd


class Accessibility:
    """What each origin can reach. The sums are computed when they are first asked for, and then kept."""

    def __init__(self, plan: AccessPlan) -> None:
        self._plan, self._solve_seconds = plan, 0.0

    @property
    def summary(self) -> dict[str, str]:
        """What was read and what will be measured, in words that may change between releases."""
        return self._plan.summary_lines

    @property
    def inputs(self) -> list[Path]:
        """The files that were read. No output may replace one."""
        return [*self._plan.matrix.network.files, *self._plan.matrix.od.files]

    @cached_property
    def report(self) -> dict[str, Any]:
        """What `--report` writes. Its `warnings` name the zones that have no path."""
        plan, sums = self._plan, self._sums
        od, threads = plan.matrix.od, plan.matrix.options.thread_count
        with events.recording(plan.warnings):
            unreachable = explain_empty_pairs(plan.matrix, sums.empty_pairs, "path")
        snapped = od.origins.snapped
        with_none = int(np.isinf(sums.nearest[snapped]).sum())
        unsnapped = "" if snapped.all() else f"{np.count_nonzero(~snapped):,} unsnapped, "
        seconds = clock.with_total({"read": plan.seconds, "solve": self._solve_seconds}, plan.compiled_before)
        lines = {
            "Result": f"{plural(len(snapped), 'origin')}, {unsnapped}{with_none:,} with no opportunity in reach",
            "Seconds": clock.describe_seconds(seconds, threads),
        }
        return {
            "odsp": __version__,
            "method": plan.matrix.choice.method,
            "origins": len(od.origins.node),
            "destinations": len(od.destinations.node),
            "unreachable": unreachable,
            "origins_with_none": with_none,
            "threads": threads,
            "seconds": seconds,
            "summary": {**plan.summary_lines, **lines},
            "warnings": list(plan.warnings),
        }

    def to_arrow(self) -> pa.Table:
        """One row per origin: `origin`, a column for each opportunity and measure, and `nearest`."""
        columns = [to_arrow(values, np.isfinite(values)) for values in self._columns.values()]
        return pa.table([self._plan.matrix.od.origins.labels, *columns], names=["origin", *self._columns])

    def to_pandas(self) -> "pd.DataFrame":
        """As `to_arrow`. `nearest` is NaN for an origin that reaches no opportunity."""
        return self.to_arrow().to_pandas()

    def write(
        self,
        path: str | PathLike[str] | BinaryIO,
        *,
        format: str | None = None,
        decimals: int | None = None,
        raw_labels: bool = False,
    ) -> None:
        """Write one row per origin. A GIS file has the origins' own points or polygons.

        Args:
            path: A file, or a binary stream.
            format: `"csv"`, `"parquet"`, `"xlsx"`, `"gpkg"` or `"geojson"`. Default: by the extension, else CSV.
            decimals: Round to this many decimals. Default: up to 12 significant digits.
            raw_labels: Do not guard CSV labels that a spreadsheet would run as formulas.
        """
        format, plan = feature_format(path, format), self._plan
        options = OutputOptions(None if format in GIS_FORMATS else format, decimals=decimals, raw_labels=raw_labels)
        check_output(path, self.inputs)
        if format in GIS_FORMATS:
            shapes, crs = origin_shapes(plan.matrix, plan.zones_crs, f"A .{format} file")
            check_system(format, crs, plan.matrix.network.name)
            write_features(path, format, crs, {"access": [Features(self.to_arrow(), shapes)]}, decimals)
        else:
            table = self.to_arrow()
            with events.recording(plan.warnings):
                write_tables(path, table.schema, [table], options)

    def plot(self, path: str | PathLike[str]) -> None:
        """Save a map of the first measure.

        Args:
            path: A `.png`, `.svg` or `.pdf` file.
        """
        check_plot(path, self.inputs)
        from odsp_cli.accessibility.plot import draw_access

        shapes, crs = origin_shapes(self._plan.matrix, self._plan.zones_crs, "--plot")
        name, values = next(iter(self._columns.items()))
        with events.task("Drawing"):
            save_plot(draw_access(self._plan, name, values, shapes, crs), path)

    def __repr__(self) -> str:
        return f"<odsp Accessibility of {plural(len(self._plan.matrix.sources), 'origin')}>"

    @cached_property
    def _sums(self) -> AccessSums:
        plan, started = self._plan, clock.now()
        sums = sum_opportunities(plan.matrix, plan.measures, plan.opportunities, plan.people, plan.max_cost)
        self._solve_seconds = clock.now() - started
        return sums

    @property
    def _columns(self) -> dict[str, Floats]:
        """An origin that is not on the network has no values."""
        sums, snapped = self._sums, self._plan.matrix.od.origins.snapped
        values = [*sums.sums.transpose(2, 0, 1).reshape(-1, len(snapped)), sums.nearest]
        names = [*self._plan.columns, "nearest"]
        return {name: np.where(snapped, column, np.nan) for name, column in zip(names, values, strict=True)}
