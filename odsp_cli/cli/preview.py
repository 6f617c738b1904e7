"""What a terminal gets in place of the data: its first rows and columns, and how to save the whole."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import pyarrow as pa
from rich.cells import cell_len
from rich.console import Console

from odsp_cli import Matrix, Routes
from odsp_cli.cli.console import new_console, new_table, plain
from odsp_cli.core.wording import plural
from odsp_cli.writers.digits import format_number
from odsp_cli.writers.options import OutputOptions

_MAX_ROWS = 15
_MAX_COLUMNS = 30
_MAX_LINKS = 60
_MAX_LABEL_WIDTH = 20


def show_matrix(matrix: Matrix, output_options: OutputOptions, as_pairs: bool) -> None:
    """The whole matrix is solved, so that its report is complete."""
    if as_pairs:
        headings, rows = _first_rows(matrix.tables(), _MAX_ROWS)
        headings[2:] = output_options.layer_names(headings[2:])
        _show_rows(headings, rows, output_options, "The first pairs", "pairs.csv")
        return
    corner: dict[str, list[list[float]]] = {}  # The first rows and columns of each layer.
    for _, layers in matrix.blocks():
        for name, values in layers.items():
            kept = corner.setdefault(name, [])
            kept += values[: max(5, _MAX_ROWS // len(layers)) - len(kept), :_MAX_COLUMNS].tolist()
    console, origins, destinations = new_console(stderr=False), matrix.origins, matrix.destinations
    for name, kept in zip(output_options.layer_names(list(corner)), corner.values(), strict=True):
        cells = [[origin, *values] for origin, values in zip(origins, kept, strict=False)]
        columns = _print_fitting(console, [name, *destinations[:_MAX_COLUMNS]], cells, output_options, 1) - 1
    part = f"{len(kept):,} of {len(origins):,} origins, {columns:,} of {len(destinations):,} destinations"
    save = "Save it" if (len(kept), columns) == (len(origins), len(destinations)) else f"{part}. Save it all"
    console.print(plain(f"{save} with -o matrix.csv\n", "dim"))


def show_routes(routes: Routes, output_options: OutputOptions) -> None:
    headings, rows = _first_rows(routes.tables(), _MAX_LINKS + 1)
    what = f"The first {_MAX_LINKS} rows" if len(rows) > _MAX_LINKS else plural(len(rows), "row")
    if len(rows) <= _MAX_LINKS and [row[headings.index("step")] for row in rows].count(1) == 1:
        total = math.fsum(row[headings.index("cost")] for row in rows)
        what += f", whose costs add up to {_cell(total, output_options)}"
    _show_rows(headings, rows[:_MAX_LINKS], output_options, what, "routes.csv")


def show_flows(flows: pa.Table, output_options: OutputOptions) -> None:
    show_table(flows, output_options, "flows.csv")


def show_table(table: pa.Table, output_options: OutputOptions, file: str, labels: int = 2) -> None:
    headings, rows = _first_rows([table], _MAX_ROWS)
    what = f"The first {len(rows)} of {len(table):,} rows" if len(rows) < len(table) else plural(len(rows), "row")
    _show_rows(headings, rows, output_options, what, file, labels)


def _first_rows(tables: Iterable[pa.Table], count: int) -> tuple[list[str], list[list[Any]]]:
    rows: list[list[Any]] = []
    for table in tables:
        rows += [list(row.values()) for row in table.slice(0, count - len(rows)).to_pylist()]
    return table.column_names, rows


def _show_rows(
    headings: Sequence[str],
    rows: Sequence[Sequence[object]],
    output_options: OutputOptions,
    what: str,
    file: str,
    labels: int = 2,
) -> None:
    console = new_console(stderr=False)
    if hidden := len(headings) - _print_fitting(console, headings, rows, output_options, labels):
        what += f"; {plural(hidden, 'column')} did not fit"
    console.print(plain(f"{what}. Save them all with -o {file}\n", "dim"))


def _print_fitting(
    console: Console,
    headings: Sequence[object],
    rows: Sequence[Sequence[object]],
    output_options: OutputOptions,
    labels: int,
) -> int:
    """Print as many columns as fit, so that no number is ever cut, and return how many that is."""
    texts = [[_cell(value, output_options) for value in row] for row in [headings, *rows]]
    shown, used = 0, -2
    for column in zip(*texts, strict=True):
        used += 2 + max(map(cell_len, column))
        if used > console.width and shown > labels:
            break
        shown += 1
    console.print()
    console.print(new_table(texts[0][:shown], [row[:shown] for row in texts[1:]], labels))
    return shown


def _cell(value: object, output_options: OutputOptions) -> str:
    if not isinstance(value, float):
        text = plain("" if value is None else value).plain.replace("\n", " ")
        return text if len(text) <= _MAX_LABEL_WIDTH else text[: _MAX_LABEL_WIDTH - 3] + "..."
    if math.isinf(value):
        return "-" if output_options.unreachable in (None, "drop") else str(output_options.unreachable)
    if output_options.decimals is not None:
        return format_number(value, output_options.decimals)
    return f"{value:.0f}" if abs(value) >= 1e5 else f"{value:.6g}"
