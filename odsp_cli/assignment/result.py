"""The result of `assign`."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import pyarrow as pa

from odsp_cli.assignment.flows import check_drawable, flow_table, write_flows
from odsp_cli.assignment.plan import AssignmentPlan
from odsp_cli.assignment.solution import Solution
from odsp_cli.core import events
from odsp_cli.writers.files import check_output
from odsp_cli.writers.gis import feature_format
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.plots import check_plot, save_plot

if TYPE_CHECKING:
    import pandas as pd

    from odsp_cli.skims.result import Matrix


class Assignment:
    """Trips loaded onto a network. The flows are computed when they are first asked for, and then kept."""

    def __init__(self, plan: AssignmentPlan) -> None:
        self._plan = plan

    @property
    def summary(self) -> dict[str, str]:
        """What was read and how it will be assigned, in words that may change between releases."""
        return dict(self._plan.summary_lines)

    @property
    def inputs(self) -> list[Path]:
        """The files that were read. No output may replace one."""
        return list(self._plan.files)

    @property
    def report(self) -> dict[str, Any]:
        """What `--report` writes. `converged` is false if the gap was not reached."""
        return self._solution.report()

    @cached_property
    def skims(self) -> "Matrix":
        """The matrix between the zones at the final costs, as `solve` gives it."""
        from odsp_cli.skims.result import Matrix

        return Matrix(self._plan.skim_request(self._solution.cost))

    def to_arrow(self) -> pa.Table:
        """One row for each open direction of each link, in the file's order."""
        return flow_table(self._solution)

    def to_pandas(self) -> "pd.DataFrame":
        """One row for each open direction of each link, in the file's order."""
        import pandas as pd

        table = self.to_arrow()
        has_gaps = any(column.null_count for column in table.columns if column.type == pa.int64())
        return table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get if has_gaps else None)

    def write(
        self,
        path: str | PathLike[str] | BinaryIO,
        *,
        format: str | None = None,
        decimals: int | None = None,
        raw_labels: bool = False,
    ) -> None:
        """Write the flows.

        Args:
            path: A file, or a binary stream.
            format: `"csv"`, `"parquet"`, `"xlsx"`, `"gpkg"` or `"geojson"`. Default: by the extension, else CSV.
            decimals: Round to this many decimals. Default: up to 12 significant digits.
            raw_labels: Do not guard CSV labels that a spreadsheet would run as formulas.
        """
        format, options = feature_format(path, format), OutputOptions(decimals=decimals, raw_labels=raw_labels)
        self.check_outputs(format=format)
        check_output(path, self._plan.files)
        with events.recording(self._plan.warnings):
            write_flows(path, format, self._solution, options)

    def plot(self, path: str | PathLike[str]) -> None:
        """Save a map of the flows, coloured by flow over capacity, and the gap by iteration.

        Args:
            path: A .png, .svg or .pdf file.
        """
        check_plot(path, self._plan.files)
        self.check_outputs(plot=True)
        from odsp_cli.assignment.plot import draw_assignment

        with events.recording(self._plan.warnings):
            save_plot(draw_assignment(self._solution), path)

    def check_outputs(self, *, format: str | None = None, plot: bool = False) -> None:
        """Raise now, rather than after the assignment, if these outputs need coordinates that the network lacks.

        Args:
            format: The format in which the flows will be written.
            plot: Whether a map will be drawn.
        """
        check_drawable(self._plan.network, format, plot)

    def __repr__(self) -> str:
        return f"<odsp Assignment of {self._plan.summary_lines['Demand']}>"

    @cached_property
    def _solution(self) -> Solution:
        return Solution(self._plan)
