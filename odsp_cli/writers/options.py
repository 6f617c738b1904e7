"""Output options, and the choice of format from a file name."""

import math
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from odsp_cli.core.wording import quote
from odsp_cli.errors import UsageError, require_choice, require_flag
from odsp_cli.writers.files import COMPRESSORS, Target, is_device, is_folder

FORMATS = ("csv", "parquet", "omx", "xlsx")
LAYOUTS = ("long", "wide")
PRECISIONS = ("double", "single")
MAX_DECIMALS = 17
MAX_SINGLE = 3.4028234663852886e38
SHEET_NAME = re.compile(r"(?!')[^\\/?*:\[\]\x00-\x1f]{1,31}(?<!')")  # Excel's rule.

_EXTENSIONS = {
    ".csv": "csv",
    ".parquet": "parquet",
    ".pq": "parquet",
    ".parq": "parquet",
    ".omx": "omx",
    ".xlsx": "xlsx",
}
_OTHER_ARCHIVES = {".zip", ".xz", ".7z", ".lz4", ".tar", ".tgz"}
_OTHER_FORMATS = {
    *(".xlsm", ".xls", ".ods", ".tsv", ".json", ".geojson", ".graphml", ".xml", ".h5", ".hdf5", ".feather", ".arrow"),
    *(".npy", ".npz", ".pkl", ".gpkg", ".shp", ".dbf", ".sqlite", ".mtx", ".odsp", ".png", ".pdf"),
}


@dataclass(frozen=True)
class OutputOptions:
    format: str | None = None
    layout: str = "long"
    unreachable: str | float | None = None
    decimals: int | None = None
    raw_labels: bool = False
    name: str = "cost"
    precision: str = "double"
    append: bool = False

    def __post_init__(self) -> None:
        if self.format is not None:
            require_choice("--format", self.format, FORMATS)
        require_choice("--layout", self.layout, LAYOUTS)
        if self.decimals is not None and self.decimals not in range(MAX_DECIMALS + 1):
            raise UsageError(f"--decimals must be from 0 to {MAX_DECIMALS}, not {quote(self.decimals)}.")
        if self.drops_unreachable and self.needs_rows:
            raise UsageError(
                "--unreachable drop needs the long layout, since a wide or OMX matrix has a cell for every pair."
            )
        require_choice("--precision", self.precision, PRECISIONS)
        require_flag("--append", self.append)
        if not (isinstance(self.name, str) and self.name.isprintable() and self.name == self.name.strip() != ""):
            raise UsageError(f"--name must be text with no space at either end, not {self.name!r}.")
        if self.format is not None:
            self._check_format()

    def _check_format(self) -> None:
        if self.format in ("parquet", "omx"):
            fill_value = self.fill_value() or 0.0
            if self.precision == "single" and MAX_SINGLE < abs(fill_value) < math.inf:
                raise UsageError(f"--unreachable {self.unreachable} is too large for --precision single.")
        elif self.precision == "single":
            raise UsageError("--precision is for Parquet and OMX. To shorten other numbers, use --decimals.")
        if self.append and self.format != "omx":
            raise UsageError("--append adds matrices to an OMX file. Name one with -o FILE.omx.")
        if self.name != "cost" and self.holds_one_matrix:
            raise UsageError("The wide layout has no place for --name. Use the long layout or OMX.")
        self.check_layers([self.name])

    @property
    def holds_one_matrix(self) -> bool:
        """Whether there is room only for the cost. OMX has a matrix for each skim, and a workbook has a sheet."""
        return self.layout == "wide" and self.format not in ("omx", "xlsx")

    @property
    def later_settings(self) -> list[dict[str, str]]:
        """What a dataset's fingerprint holds of the options added since the first release: nothing, by default."""
        given = (self.name, self.precision) != ("cost", "double")
        return [{"name": self.name, "precision": self.precision}] if given else []

    @property
    def needs_rows(self) -> bool:
        """Whether the output has a cell for every pair, and so cannot be written from a `PairBlock`."""
        return self.layout == "wide" or self.format == "omx"

    @property
    def drops_unreachable(self) -> bool:
        return self.unreachable == "drop"

    def fill_value(self) -> float | None:
        """The number to store for an unreachable pair in Parquet or OMX, or None if none was given."""
        if self.unreachable is None or self.unreachable in ("", "drop"):
            return None
        try:
            return float(self.unreachable)
        except (TypeError, ValueError):
            raise UsageError(
                f"--unreachable must be a number for Parquet and OMX, not {quote(self.unreachable)}."
            ) from None

    def for_target(self, target: Target) -> "OutputOptions":
        """A copy with `format` set, inferred from the target if it was not given."""
        if self.append and not (isinstance(target, str | os.PathLike) and not is_device(os.fspath(target))):
            raise UsageError("--append adds matrices to an OMX file. Name one with -o FILE.omx.")
        if not isinstance(target, str | os.PathLike):
            return replace(self, format=self.format or "csv")
        if is_folder(target):
            if self.format not in (None, "parquet"):
                raise UsageError(
                    f"{os.fspath(target)} is a folder, which takes Parquet parts. "
                    f"Name a file for --format {self.format}."
                )
            return replace(self, format="parquet")
        return replace(self, format=_format_of(Path(target), self.format))

    def layer_names(self, layers: Sequence[str]) -> tuple[str, ...]:
        """The names under which the cost and the skims are written."""
        return (self.name if layers[0] == "cost" else layers[0], *layers[1:])

    def check_layers(self, layers: Sequence[str]) -> None:
        """Raise UsageError if the format and layout cannot hold layers with these names."""
        if self.holds_one_matrix and len(layers) > 1:
            raise UsageError("The wide layout holds one matrix. For --skim, use the long layout or OMX.")
        as_sheets = self.format == "xlsx" and self.layout == "wide"
        for position, name in enumerate(layers):
            remedy = "Name it with --skim NAME=EXPR." if position else "Give another --name."
            if self.format == "omx" and ("/" in name or "\0" in name or name in ("", ".")):
                raise UsageError(f"An OMX matrix cannot be called {quote(name)}. {remedy}")
            if as_sheets and not SHEET_NAME.fullmatch(name):
                raise UsageError(f"A sheet cannot be called {quote(name)}. {remedy}")
        names = list(layers) if self.needs_rows else ["origin", "destination", *layers]
        for name, count in Counter(map(str.casefold, names) if as_sheets else names).items():
            if count > 1:
                is_cost = name == self.name != "cost"
                remedy = "Give another --name." if is_cost else "Rename the skim with --skim NAME=EXPR."
                raise UsageError(f"The output would have {quote(name)} twice. {remedy}")


def _format_of(path: Path, chosen: str | None) -> str:
    suffix = path.suffix.lower()
    if suffix in _OTHER_ARCHIVES:
        raise UsageError(f"{path}: odsp does not write {suffix} files. For compressed CSV, use .csv.gz or .csv.zst.")
    extension = Path(path.stem).suffix.lower() if suffix in COMPRESSORS else suffix
    if chosen is None and extension in _OTHER_FORMATS:
        raise UsageError(
            f"{path}: this output cannot be written as {extension}. Name a .csv or .parquet file, or a matrix .omx."
        )
    resolved = chosen or _EXTENSIONS.get(extension, "csv")
    if suffix in COMPRESSORS and resolved != "csv":
        raise UsageError(f"{path}: only CSV can be compressed with {suffix}. Remove that extension.")
    return resolved
