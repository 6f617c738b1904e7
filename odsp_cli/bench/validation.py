"""Check each solver's answers against those of the solvers that ran before it."""

from typing import NamedTuple

import numpy as np

from odsp_cli.bench.problem import Problem
from odsp_cli.core.arrays import Floats, Mask, Positions
from odsp_cli.engine.method import TIE_TOLERANCE


class Agreement(NamedTuple):
    pairs: int = 0  # Pairs compared: those that an earlier solver also answered.
    wrong_costs: int = 0
    other_skims: int = 0  # Pairs whose skims differ. That is no error: equal-cost paths can have different skims.
    example: str = ""


class ReferenceAnswers:
    """The first answer given for each pair. Later ones must agree with it."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._width = problem.pair_count if problem.pairs else len(problem.targets)
        self._rows: dict[int, Floats] = {}  # Layers × columns, and NaN where there is no answer yet.

    def compare(self, rows: Positions, columns: Positions, values: Floats) -> Agreement:
        """Compare `values` (layers × rows × columns) with earlier answers, and record those that are new.

        Intrazonal costs are set by rule, so they are not compared.
        """
        pairs = wrong_costs = other_skims = 0
        example, limit = "", self._problem.limit
        for row, new in zip(rows.tolist(), values.transpose(1, 0, 2), strict=True):
            if row not in self._rows:
                self._rows[row] = np.full((len(new), self._width), np.nan)
            old = self._rows[row][:, columns]
            known = ~np.isnan(old[0])
            compared = known & ~self._is_intrazonal(row, columns)
            # Beyond the cost limit, both the true cost and infinity are correct.
            wrong = _differ(np.minimum(new[0], limit), np.minimum(old[0], limit)) & compared | np.isnan(new[0])
            if wrong.any() and not example:
                at = int(wrong.argmax())
                example = f"{self._describe_pair(row, columns[at])} is {new[0, at]:.15g}, not {old[0, at]:.15g}"
            pairs += int(compared.sum())
            wrong_costs += int(wrong.sum())
            within = compared & (np.maximum(new[0], old[0]) < limit)
            other_skims += int((_differ(new[1:], old[1:]).any(axis=0) & within).sum())
            self._rows[row][:, columns[~known]] = new[:, ~known]
        return Agreement(pairs, wrong_costs, other_skims, example)

    def _is_intrazonal(self, row: int, columns: Positions) -> Mask:
        same_zone, pairs = self._problem.same_zone, self._problem.pairs
        return same_zone[pairs[0][columns]] == pairs[1][columns] if pairs else columns == same_zone[row]

    def _describe_pair(self, row: int, column: int) -> str:
        if self._problem.pairs:
            return f"pair number {column + 1}"
        return f"origin number {row + 1} to destination number {column + 1}"


def _differ(new: Floats, old: Floats) -> Mask:
    return ~np.isclose(new, old, rtol=TIE_TOLERANCE, atol=0)
