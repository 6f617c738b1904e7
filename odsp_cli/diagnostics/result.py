"""The result of `check`."""

import json
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any, BinaryIO

from odsp_cli.core import events
from odsp_cli.diagnostics.findings import find_problems, findings_report
from odsp_cli.network.model import Network
from odsp_cli.writers.files import atomic_output, check_output
from odsp_cli.writers.plots import check_plot, save_plot
from odsp_cli.zones.od_set import ZoneOptions, read_optional_od_set

if TYPE_CHECKING:
    import pandas as pd


def is_geopackage(target: object) -> bool:
    return isinstance(target, str | PathLike) and fspath(target).lower().endswith(".gpkg")


class Diagnosis:
    """The problems of a network and its zones."""

    def __init__(self, network: Network, zone_options: ZoneOptions) -> None:
        with events.recording(warnings := network.warnings), events.task("Checking"):
            od = read_optional_od_set(network._data, zone_options)
            self._findings = find_problems(network._data, od)
            self._report = findings_report(self._findings, warnings)
        self._inputs = (*network._data.files, *od.files)

    @property
    def report(self) -> dict[str, Any]:
        """The findings, as `odsp check --json` gives them."""
        return self._report

    def to_pandas(self) -> "pd.DataFrame":
        """One row per stranded zone: its `zone`, `node`, `cause`, and the `pairs` that have no path."""
        import pandas as pd

        return pd.DataFrame(self._report["stranded_zones"], columns=["zone", "node", "cause", "pairs"])

    def write(self, path: str | PathLike[str] | BinaryIO) -> None:
        """Save the findings.

        Args:
            path: A `.gpkg` file, for layers to open in a GIS. Any other file, or a binary stream, gets the report as
                JSON.
        """
        check_output(path, self._inputs)
        if is_geopackage(path):
            from odsp_cli.diagnostics.layers import PlacedFindings
            from odsp_cli.writers.gis import write_features

            with events.task("Writing"):
                layers = PlacedFindings(self._findings, "A GeoPackage").layers()
                write_features(path, "gpkg", self._findings.network.nodes.crs, layers)
            return
        with atomic_output(path) as file:
            file.write(json.dumps(self._report, indent=2).encode() + b"\n")

    def plot(self, path: str | PathLike[str]) -> None:
        """Draw the network with its problems marked.

        Args:
            path: A `.png`, `.svg` or `.pdf` file.
        """
        check_plot(path, self._inputs)
        from odsp_cli.diagnostics.layers import PlacedFindings
        from odsp_cli.diagnostics.plot import draw_findings

        with events.task("Drawing"):
            save_plot(draw_findings(PlacedFindings(self._findings, "--plot")), path)

    def __repr__(self) -> str:
        return "<odsp Diagnosis: {unreachable:,} of {pairs:,} pairs have no path>".format(**self._report)
