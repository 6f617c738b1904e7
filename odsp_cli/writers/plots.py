"""Check and save the file of a `--plot` option. matplotlib is an optional dependency."""

import warnings
from collections.abc import Iterable
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from odsp_cli.errors import OdspError, UsageError
from odsp_cli.writers.files import atomic_output, check_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf")


def check_plot(path: str | PathLike[str], inputs: Iterable[Path] = ()) -> None:
    """Raise an error if the plot could not be saved. Call this before the work starts."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise UsageError(f"--plot {path}: name a .png, .svg or .pdf file.")
    if find_spec("matplotlib") is None:
        raise OdspError("--plot needs matplotlib, which is odsp's `plot` extra. Install it: pip install matplotlib")
    check_output(path, inputs)


def save_plot(figure: "Figure", path: str | PathLike[str]) -> None:
    import matplotlib

    with atomic_output(path) as file, matplotlib.rc_context({"agg.path.chunksize": 20_000}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # The font lacks a character.
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=130)
