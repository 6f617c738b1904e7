"""`diff`."""

from collections.abc import Sequence

from odsp_cli.api.arguments import TableSource
from odsp_cli.comparison.changes import compare
from odsp_cli.comparison.result import Difference
from odsp_cli.readers.matrices.read import matrix_paths
from odsp_cli.readers.options import FileOptions


def diff(
    before: TableSource,
    after: TableSource,
    *,
    matrix: str | Sequence[str] = (),
    tolerance: float | None = None,
    unreachable: float | str | None = None,
    encoding: str | None = None,
    decimal_mark: str | None = None,
) -> Difference:
    """Compare two matrices, pair by pair. Pairs are matched by their zones' labels.

    Args:
        before: A matrix file in any format that odsp reads, `FILE#NAME`, a dataset's folder, or a DataFrame.
        after: The matrix to compare it with.
        matrix: The skim or OMX matrix to compare: one name for both files, or one for each. Default: `"cost"`.
        tolerance: Ignore changes up to this size, in the matrices' units. Default: ignore only rounding.
        unreachable: Another value that stands for no path in the files, such as 999999.
        encoding: The encoding of text files, such as `"cp1252"`. Default: detected.
        decimal_mark: `"point"` or `"comma"`, where a file's numbers could be read either way.

    Returns:
        The pairs that changed.
    """
    names = (matrix,) if isinstance(matrix, str) else tuple(matrix)
    marker = None if unreachable is None else str(unreachable)
    file_options = FileOptions(encoding=encoding, decimal_mark=decimal_mark)
    return Difference(
        lambda: compare(before, after, names, tolerance, marker, file_options),
        matrix_paths(before, after),
        file_options,
    )
