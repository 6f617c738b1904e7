"""Turn restriction relations into the sequences of links that cars may not follow."""

from collections import Counter
from enum import Enum
from itertools import chain, pairwise, product
from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import Mask
from odsp_cli.readers.networks.osm import rules
from odsp_cli.readers.networks.osm.extract import Extract
from odsp_cli.readers.networks.osm.links import WayLinks
from odsp_cli.readers.networks.osm.tags import unescape
from odsp_cli.readers.networks.source import BannedPaths


class Outcome(Enum):
    """What became of a restriction, in the summary's words."""

    APPLIED = "applied"
    OTHER_VEHICLES = "not for cars"
    CONDITIONAL = "conditional"
    CLOSED_WAY = "on a way closed to cars"
    MISSING = "with a member missing"
    MALFORMED = "malformed"


class _Step(NamedTuple):
    """A link in one direction."""

    number: int  # Twice its row, plus 1 if it is driven backwards.
    tail: int
    head: int


_Steps = tuple[_Step, ...]


class _UnusableRestriction(Exception):
    pass


def banned_paths(
    extract: Extract, links: WayLinks, forward: Mask, backward: Mask
) -> tuple[BannedPaths, Counter[Outcome]]:
    """`forward` and `backward` are by way."""
    streets, outcomes = _Streets(extract, links, forward, backward), Counter[Outcome]()
    banned: list[list[int]] = []
    for tags, members in extract.restrictions:
        try:
            kind = _kind({key: unescape(value).strip().lower() for key, value in _pairs(tags, "=")})
            movements = streets.movements(_pairs(members, "@"), kind)
        except _UnusableRestriction as skipped:
            outcomes[skipped.args[0]] += 1
            continue
        outcomes[Outcome.APPLIED] += 1
        is_only = kind.startswith("only_")
        banned += streets.deviations(movements) if is_only else [[step.number for step in one] for one in movements]
    numbers = np.fromiter(chain.from_iterable(banned), np.int64)
    return BannedPaths(np.cumsum([0, *map(len, banned)]), numbers >> 1, numbers & 1 == 1), outcomes


def _pairs(text: str, separator: str) -> list[tuple[str, str]]:
    return [item.partition(separator)[::2] for item in text.split(",") if item]


def _kind(tags: dict[str, str]) -> str:
    """The restriction on cars, such as no_left_turn."""
    excepted = [name.strip() for name in tags.get("except", "").replace(",", ";").split(";")]
    if tags["type"] not in rules.RESTRICTION_KEYS or any(name in rules.CAR_NAMES for name in excepted):
        raise _UnusableRestriction(Outcome.OTHER_VEHICLES)
    kind = next((tags[key] for key in rules.RESTRICTION_KEYS if key in tags), None)
    if kind is None:
        if any(f"{key}:conditional" in tags for key in rules.RESTRICTION_KEYS):
            raise _UnusableRestriction(Outcome.CONDITIONAL)
        raise _UnusableRestriction(
            Outcome.OTHER_VEHICLES if any(key.startswith("restriction:") for key in tags) else Outcome.MALFORMED
        )
    if kind.endswith("_on_red") or "@" in kind or any(key in tags for key in rules.TIME_KEYS):
        raise _UnusableRestriction(Outcome.CONDITIONAL)
    if not kind.startswith(("no_", "only_")):
        raise _UnusableRestriction(Outcome.OTHER_VEHICLES if kind == "none" else Outcome.MALFORMED)
    return kind


class _Streets:
    """Finds the links that a relation's members stand for."""

    def __init__(self, extract: Extract, links: WayLinks, forward: Mask, backward: Mask) -> None:
        self._way_ids, self._links, self._open = extract.way_ids, links, (forward, backward)
        self._first_link = np.searchsorted(links.way, np.arange(len(extract.way_ids) + 1))
        tails = np.column_stack([links.start, links.end]).ravel()
        self._by_tail = np.argsort(tails)
        self._tails = tails[self._by_tail]

    def movements(self, members: list[tuple[str, str]], kind: str) -> list[_Steps]:
        """The last link of a from way, the via ways' links, and the first of a to way: for each from and to way."""
        ids: dict[tuple[str, str], list[int]] = {}
        for member, role in dict.fromkeys(members):
            ids.setdefault((role, member[0]), []).append(int(member[1:]))
        from_ways, to_ways, via_ways = (ids.get((role, "w"), []) for role in ("from", "to", "via"))
        via_nodes = ids.get(("via", "n"), [])
        if not (from_ways and to_ways and (via_nodes or via_ways)):
            raise _UnusableRestriction(Outcome.MISSING)
        if len(via_nodes) > 1 and not via_ways:
            raise _UnusableRestriction(Outcome.MALFORMED)
        via, found, reason = [self._runs(way) for way in via_ways], [], Outcome.MALFORMED
        for from_way, to_way in product(from_ways, to_ways):
            try:
                found += self._between(from_way, to_way, via, None if via else via_nodes[0], "u_turn" in kind)
            except _UnusableRestriction as skipped:  # A no_entry or no_exit still holds for its other ways.
                reason = skipped.args[0]
        if not found:
            raise _UnusableRestriction(reason)
        return found

    def deviations(self, movements: list[_Steps]) -> list[list[int]]:
        """Every way of beginning one of these movements and then leaving it."""
        allowed = {tuple(step.number for step in one[:size]) for one in movements for size in range(2, len(one) + 1)}
        banned = []
        for movement in movements:
            driven: list[int] = []
            for step in movement[:-1]:
                driven.append(step.number)
                leaving = self._by_tail[slice(*self._tails.searchsorted([step.head, step.head + 1]))].tolist()
                banned += [[*driven, number] for number in leaving if (*driven, number) not in allowed]
        return banned

    def _between(
        self, from_way: int, to_way: int, via: list[list[_Steps]], via_node: int | None, is_u_turn: bool
    ) -> list[_Steps]:
        arriving, leaving = (list(chain(*self._runs(way))) for way in (from_way, to_way))
        found = []
        for into in arriving:
            if via_node in (None, into.head) and (path := _follow_ways(into, via)):
                found += [(*path, onto) for onto in leaving if onto.tail == path[-1].head]
        if from_way == to_way and not via:
            found = [turn for turn in found if (turn[0].number ^ turn[1].number == 1) == is_u_turn]
        elif len(found) > 1:  # Two-way ways that pass through the junction, so the turn could be either.
            raise _UnusableRestriction(Outcome.MALFORMED)
        if not found:
            raise _UnusableRestriction(self._why_no_movement(from_way, to_way, via_node))
        return found

    def _why_no_movement(self, from_way: int, to_way: int, via_node: int | None) -> Outcome:
        ways = self._way_ids.searchsorted([from_way, to_way])
        spans = [slice(*self._first_link[way : way + 2]) for way in ways]
        if all(via_node in self._links.start[span] or via_node in self._links.end[span] for span in spans):
            return Outcome.CLOSED_WAY  # In the direction of the turn.
        return Outcome.MISSING if self._links.is_cut[ways].any() else Outcome.MALFORMED

    def _runs(self, way_id: int) -> list[_Steps]:
        """A way's links in order, for each direction that is open."""
        way = int(self._way_ids.searchsorted(way_id))
        if way == len(self._way_ids) or self._way_ids[way] != way_id:
            raise _UnusableRestriction(Outcome.MISSING)
        first, stop = self._first_link[way : way + 2].tolist()
        if first == stop:
            raise _UnusableRestriction(Outcome.MISSING if self._links.is_cut[way] else Outcome.CLOSED_WAY)
        starts, ends = self._links.start[first:stop].tolist(), self._links.end[first:stop].tolist()
        runs = []
        if self._open[0][way]:
            runs.append(tuple(map(_Step, range(2 * first, 2 * stop, 2), starts, ends)))
        if self._open[1][way]:
            runs.append(tuple(map(_Step, range(2 * first + 1, 2 * stop, 2), ends, starts))[::-1])
        return runs


def _follow_ways(into: _Step, via: list[list[_Steps]]) -> _Steps | None:
    """Drive each via way from end to end, in whatever order they connect. None if they do not."""
    path: _Steps = (into,)
    remaining = list(via)
    while remaining:
        choices = ((runs, run) for runs in remaining for run in runs if run[0].tail == path[-1].head)
        if (choice := next(choices, None)) is None:
            return None
        remaining.remove(choice[0])
        path += choice[1]
    return path if all(one.head == other.tail for one, other in pairwise(path)) else None
