"""What a terminal gets in place of the data: its first rows and columns, and how to save the whole."""

import math
from collections.abc import Sequence
from typing import Any

from rich.cells import cell_len
from rich.console import Console

from odsp_cli.cli.console import new_console, new_table, plain
from odsp_cli.core.wording import plural
from odsp_cli.routes.result import Routes
from odsp_cli.skims.result import Matrix
from odsp_cli.writers.blocks import Block, PairBlock
from odsp_cli.writers.digits import number_text
from odsp_cli.writers.options import OutputOptions

_MAX_ROWS = 15
_MAX_COLUMNS = 30
_MAX_LINKS = 60
_WIDEST_LABEL = 20


def show_matrix(matrix: Matrix, style: OutputOptions) -> None:
    plan = matrix._plan
    header, as_list = plan.header, bool(plan.od.pairs or plan.options.nearest)
    rows: list[list[object]] = []
    corner: list[list[list[float]]] = []  # Origins × layers × destinations.

    def first_part(span: slice, block: Block) -> Block:
        if isinstance(block, PairBlock):
            return PairBlock(block.origin[:_MAX_ROWS], block.destination[:_MAX_ROWS], block.values[:, :_MAX_ROWS])
        return block._replace(values=block.values[:, :_MAX_ROWS, :_MAX_COLUMNS])

    for block in matrix._stream(first_part, thin=as_list):
        if not isinstance(block, PairBlock):
            corner += block.values.swapaxes(0, 1)[: _MAX_ROWS - len(corner)].tolist()
        elif len(rows) < _MAX_ROWS:
            ends = zip(block.origin.tolist(), block.destination.tolist(), block.values.T.tolist(), strict=True)
            for origin, destination, values in ends:
                rows.append([header.origins[origin].as_py(), header.destinations[destination].as_py(), *values])

    if as_list:
        _show_rows(["origin", "destination", *header.layers], rows[:_MAX_ROWS], style, "The first pairs", "pairs.csv")
        return
    console, corner = new_console(stderr=False), corner[: max(5, _MAX_ROWS // len(header.layers))]
    origins = header.origins[: len(corner)].to_pylist()
    for layer, name in enumerate(header.layers):
        cells = [[origin, *values[layer]] for origin, values in zip(origins, corner, strict=True)]
        columns = _print_fitting(console, [name, *header.destinations[:_MAX_COLUMNS].to_pylist()], cells, style, 1) - 1
    part = (
        f"{len(corner):,} of {len(header.origins):,} origins, {columns:,} of {len(header.destinations):,} destinations"
    )
    console.print(plain(f"{part}. Save it all with -o matrix.csv\n", "dim"))


def show_routes(routes: Routes, style: OutputOptions) -> None:
    rows: list[list[Any]] = []
    for table in routes._tables():
        rows += [list(row.values()) for row in table.slice(0, _MAX_LINKS + 1 - len(rows)).to_pylist()]
    what = f"The first {_MAX_LINKS} rows" if len(rows) > _MAX_LINKS else plural(len(rows), "row")
    if 0 < len(rows) <= _MAX_LINKS and routes._plan.od.pair_count == 1:
        what += f", whose costs add up to {_cell(math.fsum(row[5] for row in rows), style)}"
    _show_rows(routes._tracer.empty_table().column_names, rows[:_MAX_LINKS], style, what, "routes.csv")


def _show_rows(
    headings: Sequence[str], rows: Sequence[Sequence[object]], style: OutputOptions, what: str, file: str
) -> None:
    console = new_console(stderr=False)
    if hidden := len(headings) - _print_fitting(console, headings, rows, style, 2):
        what += f"; {plural(hidden, 'column')} did not fit"
    console.print(plain(f"{what}. Save them all with -o {file}\n", "dim"))


def _print_fitting(
    console: Console, headings: Sequence[object], rows: Sequence[Sequence[object]], style: OutputOptions, labels: int
) -> int:
    """Print as many columns as fit, so that no number is ever cut, and return how many that is."""
    texts = [[_cell(value, style) for value in row] for row in [headings, *rows]]
    shown, used = 0, -2
    for column in zip(*texts, strict=True):
        used += 2 + max(map(cell_len, column))
        if used > console.width and shown > labels:
            break
        shown += 1
    console.print()
    console.print(new_table(texts[0][:shown], [row[:shown] for row in texts[1:]], labels))
    return shown


def _cell(value: object, style: OutputOptions) -> str:
    if not isinstance(value, float):
        text = plain("" if value is None else value).plain.replace("\n", " ")
        return text if len(text) <= _WIDEST_LABEL else text[: _WIDEST_LABEL - 3] + "..."
    if math.isinf(value):
        return "-" if style.unreachable in (None, "drop") else str(style.unreachable)
    if style.decimals is not None:
        return number_text(value, style.decimals)
    return f"{value:.0f}" if abs(value) >= 1e5 else f"{value:.6g}"
