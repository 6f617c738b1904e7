"""`diff`."""

import os
from collections.abc import Sequence

from odsp_cli.api.arguments import FilePath
from odsp_cli.comparison.changes import compare
from odsp_cli.comparison.result import Difference


def diff(
    before: FilePath,
    after: FilePath,
    *,
    matrix: str | Sequence[str] = (),
    tolerance: float | None = None,
    unreachable: float | str | None = None,
) -> Difference:
    """Compare two stored matrices, pair by pair. Pairs are matched by their zones' labels.

    Args:
        before: A matrix file in any format that odsp reads, or a dataset's folder.
        after: The matrix to compare it with.
        matrix: The skim or OMX matrix to compare: one name for both files, or one for each. Default: `"cost"`.
        tolerance: Ignore changes up to this size, in the matrices' units. Default: ignore only rounding.
        unreachable: Another value that stands for no path in the files, such as 999999.

    Returns:
        The pairs that changed.
    """
    names = (matrix,) if isinstance(matrix, str) else tuple(matrix)
    marker = None if unreachable is None else str(unreachable)
    return Difference(lambda: compare(os.fspath(before), os.fspath(after), names, tolerance, marker))
