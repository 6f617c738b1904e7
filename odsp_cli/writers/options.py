"""Output options, and the choice of format from a file name."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from odsp_cli.core.wording import quote
from odsp_cli.errors import UsageError, require_choice
from odsp_cli.writers.files import COMPRESSORS, Target, is_folder

FORMATS = ("csv", "parquet", "omx")
LAYOUTS = ("long", "wide")
MAX_DECIMALS = 17

_EXTENSIONS = {".csv": "csv", ".parquet": "parquet", ".pq": "parquet", ".parq": "parquet", ".omx": "omx"}
_OTHER_ARCHIVES = {".zip", ".xz", ".7z", ".lz4", ".tar", ".tgz"}
_OTHER_FORMATS = {
    *(".xlsx", ".xls", ".ods", ".tsv", ".json", ".geojson", ".graphml", ".xml", ".h5", ".hdf5", ".feather", ".arrow"),
    *(".npy", ".npz", ".pkl", ".gpkg", ".shp", ".dbf", ".sqlite", ".mtx", ".odsp", ".png", ".pdf"),
}


@dataclass(frozen=True)
class OutputOptions:
    format: str | None = None
    layout: str = "long"
    unreachable: str | float | None = None
    decimals: int | None = None
    raw_labels: bool = False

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
        if self.format in ("parquet", "omx"):
            self.fill_value()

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

    def check_layers(self, layers: Sequence[str]) -> None:
        """Raise UsageError if the format and layout cannot hold layers with these names."""
        if self.format == "omx":
            names = list(layers)
            for name in names:
                if "/" in name or "\0" in name or name in ("", "."):
                    raise UsageError(f"An OMX matrix cannot be called {quote(name)}. Name it with --skim NAME=EXPR.")
        elif self.layout == "wide" and len(layers) > 1:
            raise UsageError("The wide layout holds one matrix. For --skim, use the long layout or OMX.")
        else:
            names = ["origin", "destination", *layers]
        for name, count in Counter(names).items():
            if count > 1:
                raise UsageError(f"The output would have {quote(name)} twice. Rename the skim with --skim NAME=EXPR.")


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
