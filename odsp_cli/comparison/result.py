"""The result of `diff`."""

from collections.abc import Callable, Iterator
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import pyarrow as pa

from odsp_cli.comparison.changes import Comparison
from odsp_cli.comparison.summary import ChangeSummary
from odsp_cli.core import events
from odsp_cli.errors import OutputError
from odsp_cli.readers.matrices.read import matrix_paths
from odsp_cli.readers.options import FileOptions
from odsp_cli.writers.files import check_output
from odsp_cli.writers.options import OutputOptions
from odsp_cli.writers.plots import check_plot, save_plot
from odsp_cli.writers.tables import write_tables

if TYPE_CHECKING:
    import pandas as pd


class Difference:
    """The pairs whose cost differs between two matrices."""

    def __init__(self, compare: Callable[[], Comparison], inputs: list[Path], file_options: FileOptions) -> None:
        self._file_options = file_options
        self._warnings: list[str] = []
        with events.recording(self._warnings):
            self._comparison = compare()
        self._inputs = inputs

    @property
    def differs(self) -> bool:
        """Whether a pair changed, or a zone is in only one of the matrices."""
        return self._comparison.differs

    @property
    def report(self) -> dict[str, Any]:
        """The counts of changed pairs, the largest changes and the zones most affected."""
        comparison, summary = self._comparison, self._summary
        return {
            "pairs": comparison.compared,
            "changed": comparison.changed,
            **{kind.value: count for kind, count in summary.counts.items()},
            "only_before": comparison.only(0),
            "only_after": comparison.only(1),
            "largest": [pair._asdict() for pair in summary.largest],
            "most_affected": [zone._asdict() for zone in summary.most_affected(5)],
            "summary": summary.summary_lines,
            "warnings": list(self._warnings),
        }

    def tables(self) -> Iterator[pa.Table]:
        """The changed pairs, as Arrow tables of `origin, destination, before, after, change`. The first is empty."""
        schema, tables = self._comparison.tables()
        yield schema.empty_table()
        yield from tables

    def to_pandas(self) -> "pd.DataFrame":
        """One row per changed pair. A cost is NaN where there is no path."""
        return pa.concat_tables(self.tables()).to_pandas()

    def write(
        self, path: str | PathLike[str] | BinaryIO, *, decimals: int | None = None, raw_labels: bool = False
    ) -> None:
        """Write the changed pairs.

        Args:
            path: A CSV, Parquet or xlsx file, or a binary stream, which gets CSV.
            decimals: Round to this many decimals. Default: up to 12 significant digits.
            raw_labels: Do not guard CSV labels that a spreadsheet would run as formulas.
        """
        check_changes_output(path, self._inputs)
        write_tables(path, *self._comparison.tables(), OutputOptions(decimals=decimals, raw_labels=raw_labels))

    def plot(
        self,
        path: str | PathLike[str],
        *,
        zones: "str | PathLike[str] | pd.DataFrame | pa.Table | None" = None,
        id_col: str | None = None,
    ) -> None:
        """Draw the sizes of the changes, and the zones most affected: as bars or, given their places, on a map.

        Args:
            path: A `.png`, `.svg` or `.pdf` file.
            zones: The zones' polygons or points: a GIS layer, or a table with WKT or with x and y.
            id_col: The zone lists' column of labels. Default: detected.
        """
        check_plot(path, [*self._inputs, *matrix_paths(zones)])
        from odsp_cli.comparison.places import read_places
        from odsp_cli.comparison.plot import draw_changes, draw_zone_map

        if zones is None:
            save_plot(draw_changes(self._summary), path)
        else:
            save_plot(draw_zone_map(self._summary, read_places(zones, self._file_options), id_col), path)

    def __repr__(self) -> str:
        return f"<odsp Difference: {self._comparison.changed:,} of {self._comparison.compared:,} pairs changed>"

    @cached_property
    def _summary(self) -> ChangeSummary:
        return ChangeSummary(self._comparison)


def check_changes_output(target: str | PathLike[str] | BinaryIO, inputs: list[Path]) -> None:
    """Refuse an output that is one of the matrices, or lies in the folder of one."""
    check_output(target, inputs)
    if isinstance(target, str | PathLike):
        parent = Path(target).resolve().parent
        if any(path.is_dir() and parent.is_dir() and path.samefile(parent) for path in inputs):
            raise OutputError(f"{target} would be taken for a part of the matrix in that folder. Write it elsewhere.")
