"""Compares each contender's answers with those given before."""

from typing import NamedTuple

import numpy as np

from odsp_cli.bench.problem import Problem
from odsp_cli.core.arrays import Floats, Mask, Positions
from odsp_cli.engine.method import TIE


class Comparison(NamedTuple):
    pairs: int = 0  # Those that another contender has answered too.
    wrong_costs: int = 0
    other_skims: int = 0  # Paths that tie may differ in their skims.
    example: str = ""


class Ledger:
    """The first answer given for each pair. Later ones must agree with it."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._width = problem.pair_count if problem.pairs else len(problem.targets)
        self._rows: dict[int, Floats] = {}  # Layers × columns, and NaN where there is no answer yet.

    def enter(self, rows: Positions, columns: Positions, values: Floats) -> Comparison:
        """`values` are layers × rows × columns. A zone's cost to itself is set by rule, and is not compared."""
        pairs = wrong_costs = other_skims = 0
        example, limit = "", self._problem.limit
        for row, new in zip(rows.tolist(), values.transpose(1, 0, 2), strict=True):
            if row not in self._rows:
                self._rows[row] = np.full((len(new), self._width), np.nan)
            old = self._rows[row][:, columns]
            known = ~np.isnan(old[0])
            counts = known & ~self._is_own_zone(row, columns)
            # Past the limit, the true cost and infinity are equally right.
            wrong = _differ(np.minimum(new[0], limit), np.minimum(old[0], limit)) & counts | np.isnan(new[0])
            if wrong.any() and not example:
                at = int(wrong.argmax())
                example = f"{self._name(row, columns[at])} is {new[0, at]:.15g}, not {old[0, at]:.15g}"
            pairs += int(counts.sum())
            wrong_costs += int(wrong.sum())
            within = counts & (np.maximum(new[0], old[0]) < limit)
            other_skims += int((_differ(new[1:], old[1:]).any(axis=0) & within).sum())
            self._rows[row][:, columns[~known]] = new[:, ~known]
        return Comparison(pairs, wrong_costs, other_skims, example)

    def _is_own_zone(self, row: int, columns: Positions) -> Mask:
        own_zone, pairs = self._problem.own_zone, self._problem.pairs
        return own_zone[pairs[0][columns]] == pairs[1][columns] if pairs else columns == own_zone[row]

    def _name(self, row: int, column: int) -> str:
        if self._problem.pairs:
            return f"pair number {column + 1}"
        return f"origin number {row + 1} to destination number {column + 1}"


def _differ(new: Floats, old: Floats) -> Mask:
    return ~np.isclose(new, old, rtol=TIE, atol=0)
