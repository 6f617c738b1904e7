"""A comparison in a few figures: how many pairs changed each way, the largest changes, and the zones most affected."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from odsp_cli.comparison.changes import Changes, Comparison
from odsp_cli.core.arrays import Floats
from odsp_cli.core.wording import comma_list, plural


class ChangeKind(Enum):
    """The values are keys of the report."""

    BETTER = "better"
    WORSE = "worse"
    CUT_OFF = "newly_cut_off"
    JOINED = "newly_joined"

    @property
    def title(self) -> str:
        return self.value.replace("_", " ").capitalize()


class PairChange(NamedTuple):
    origin: str
    destination: str
    before: float
    after: float
    change: float


class ZoneChange(NamedTuple):
    zone: str
    pairs: int  # Changed, from it or to it.
    cut_or_joined: int
    net: float  # The sum of the changes of the pairs that have a path in both matrices.
    gross: float  # The sum of their sizes.


class ChangeSummary:
    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison
        self.counts = dict.fromkeys(ChangeKind, 0)
        self.sums = {ChangeKind.BETTER: 0.0, ChangeKind.WORSE: 0.0}
        self.largest: list[PairChange] = []
        self.lowest = self.highest = 0.0
        origins, destinations = comparison.origins.labels, comparison.destinations.labels
        zones = {label: at for at, label in enumerate(dict.fromkeys([*origins, *destinations]))}
        self.zones, self._as_zone = list(zones), np.array([zones[label] for label in destinations], np.int64)
        self._by_zone = np.zeros((4, len(zones)))
        for changes in comparison.changes():
            self._add(changes, changes.change)

    @property
    def net_by_zone(self) -> Floats:
        return np.asarray(self._by_zone[2])

    @property
    def cut_or_joined_by_zone(self) -> Floats:
        return np.asarray(self._by_zone[1])

    def most_affected(self, count: int) -> list[ZoneChange]:
        """Those that lost or gained the most paths, and then those whose costs moved the most."""
        pairs, cut_or_joined, net, gross = self._by_zone
        return [
            ZoneChange(self.zones[at], int(pairs[at]), int(cut_or_joined[at]), float(net[at]), float(gross[at]))
            for at in np.lexsort((-gross, -cut_or_joined))[:count]
            if pairs[at]
        ]

    @property
    def summary_lines(self) -> dict[str, str]:
        comparison, summary_lines = self.comparison, {}
        for title, side in zip(("Before", "After"), comparison.sides, strict=True):
            size = f"{plural(len(side.origins), 'origin')}, {plural(len(side.destinations), 'destination')}"
            summary_lines[title] = f"{side.description}: {size}"
        rounding = f"rounding ({comparison.noise:g} of the cost)" if comparison.noise else "none"
        if comparison.rounding:
            rounding = f"rounding ({comparison.rounding:g}, by the file's decimals)"
        summary_lines["Tolerance"] = f"{comparison.tolerance:g}" if comparison.tolerance else rounding
        summary_lines["Changed"] = f"{comparison.changed:,} of {plural(comparison.compared, 'pair')}"
        for kind, count in self.counts.items() if comparison.changed else ():
            mean = f", by {figure(abs(self.sums[kind]) / count)} on average" if count and kind in self.sums else ""
            summary_lines[kind.title] = f"{count:,}{mean}"
        for which, title in enumerate(("Only before", "Only after")):
            if unmatched := comparison.only(which):
                summary_lines[title] = f"{plural(len(unmatched), 'zone')}: {comma_list(unmatched, 10)}"
        return summary_lines

    def _add(self, changes: Changes, change: Floats) -> None:
        finite = np.isfinite(change)
        moved = np.where(finite, change, 0)
        for kind, mask in zip(ChangeKind, (moved < 0, moved > 0, change == np.inf, change == -np.inf), strict=True):
            self.counts[kind] += int(np.count_nonzero(mask))
            if kind in self.sums:
                self.sums[kind] += moved.sum(where=mask)
        self.lowest, self.highest = min(self.lowest, moved.min()), max(self.highest, moved.max())
        other_end = self._as_zone[changes.destination]
        measures = (np.ones(len(change)), ~finite, moved, abs(moved))
        for zone, share in ((changes.origin, 1), (other_end, other_end != changes.origin)):
            for total, weights in zip(self._by_zone, measures, strict=True):
                total += np.bincount(zone, np.multiply(share, weights, dtype=float), len(total))
        self._keep_largest(changes, moved)

    def _keep_largest(self, changes: Changes, moved: Floats, count: int = 5) -> None:
        sizes = abs(moved)
        least = np.partition(sizes, -count)[-count] if len(sizes) > count else 0
        candidates = np.flatnonzero((sizes >= least) & (sizes > 0))
        origins, destinations = self.comparison.origins.labels, self.comparison.destinations.labels
        for at in candidates[np.argsort(-sizes[candidates], kind="stable")[:count]]:
            origin, destination, before, after = (column[at].item() for column in changes)
            self.largest.append(PairChange(origins[origin], destinations[destination], before, after, moved[at].item()))
        self.largest = sorted(self.largest, key=lambda pair: -abs(pair.change))[:count]


def figure(value: float, signed: bool = False) -> str:
    """A number rounded for a summary."""
    sign = "+" if signed and value else ""
    return f"{value:{sign},.0f}" if 99999.5 <= abs(value) < 1e15 else f"{value:{sign},.5g}"
