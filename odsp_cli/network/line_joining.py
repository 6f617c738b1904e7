"""Make a network of lines that have no node ids."""

import math
from typing import NamedTuple

import numpy as np

from odsp_cli.core import events, limits
from odsp_cli.core.arrays import Floats, Positions
from odsp_cli.core.wording import plural
from odsp_cli.errors import InputError
from odsp_cli.geometry.crs import CoordinateSystem
from odsp_cli.geometry.features import GeometryKind
from odsp_cli.geometry.gaps import close_gaps, find_gaps
from odsp_cli.geometry.joining import (
    Pieces,
    components,
    join_lines,
    numbered_by_place,
    without_loops,
    without_repeated_vertices,
)
from odsp_cli.geometry.lines import Lines
from odsp_cli.network.levels import read_levels
from odsp_cli.network.link_geometry import LinkGeometry
from odsp_cli.network.options import NetworkOptions

_MUCH_CUT_OFF = 0.05  # Of the total length.
_TOLERANCES = (0.001, 0.01, 0.1, 0.5, 1, 2, 5, 10)  # Those that are worth suggesting, in metres.
_TYPICAL_LINK_METRES = 100


class JoinedLines(NamedTuple):
    pieces: Pieces
    row: Positions  # By piece: its feature.
    share: Floats  # By piece: its share of that feature's length.
    lengths: Floats  # By feature.
    summary: str


def join_features(geometry: LinkGeometry, options: NetworkOptions) -> JoinedLines:
    links, parts = geometry.links, geometry.parts
    lines = without_repeated_vertices(parts.lines)
    row = parts.row[lines.sizes > 0]
    lines = Lines(lines.xy, np.append(0, lines.offsets[1:][lines.sizes > 0]))
    if not len(row):
        raise InputError(f"{links.name} has only lines of no length.")
    crs, levels, tolerance = geometry.chosen_crs.crs, read_levels(links), options.join_tolerance or 0
    end_levels = None
    if levels is not None:  # Between the parts of a multi-part line, the level is that of its start.
        is_last_part = np.append(row[1:] != row[:-1], True)
        end_levels = levels.first[row], np.where(is_last_part, levels.second[row], levels.first[row])
    pieces = join_lines(lines, crs.steps(lines), options.join == "ends", end_levels)
    rules = ["their ends" if options.join == "ends" else "shared vertices"]
    if levels is not None:
        rules.append(f"on one level, {levels.description}")
    unjoined = pieces
    if tolerance:
        crs.warn_if_guessed(links.name, "the gaps for --join-tolerance")
        gaps = find_gaps(pieces, crs, tolerance)
        pieces = close_gaps(pieces, gaps)
        rules.append(f"and {plural(len(np.unique(gaps.end)), 'loose end')} within {_distance(tolerance, crs)}")
    _warn_of_gaps(links.name, pieces, unjoined, crs, tolerance)
    pieces = numbered_by_place(without_loops(pieces))
    if len(pieces.line) > limits.MAX_LINKS:
        raise InputError(f"{links.name} makes {len(pieces.line):,} links, and the limit is {limits.MAX_LINKS:,}.")
    row, lengths = row[pieces.line], pieces.lines.sums(pieces.steps)
    totals = np.bincount(row, lengths, len(links)).astype(np.float64)
    share = np.divide(lengths, totals[row], out=np.ones(len(row)), where=totals[row] > 0)
    used = int(np.count_nonzero(np.bincount(row)))
    summary = f"{plural(used, 'line')} joined at {', '.join(rules)}{_describe_unused(parts.kind, used)}"
    return JoinedLines(pieces, row, share, totals, summary)


def _distance(value: float, crs: CoordinateSystem) -> str:
    return f"{value:g} m" if crs.metres else f"{value:g}"


def _describe_unused(kind: np.ndarray, used: int) -> str:
    count = np.bincount(kind, minlength=len(GeometryKind)).tolist()
    unused = {
        "point": count[GeometryKind.POINT],
        "polygon": count[GeometryKind.POLYGON],
        "empty feature": count[GeometryKind.EMPTY],
        "zero-length line": count[GeometryKind.LINE] - used,
    }
    listed = ", ".join(plural(number, what) for what, number in unused.items() if number)
    return f"; not used: {listed}" if listed else ""


def _warn_of_gaps(name: str, pieces: Pieces, unjoined: Pieces, crs: CoordinateSystem, tolerance: float) -> None:
    """If much of the layer is cut off, and a tolerance would join it, name the least that does."""
    largest = _largest_share(pieces, components(len(pieces.xy), pieces.tail, pieces.head))
    if largest > 1 - _MUCH_CUT_OFF:
        return
    unit = 1.0
    if not crs.metres:  # The unit is unknown, so go by the size of the links.
        typical = max(float(np.median(unjoined.lines.sums(unjoined.steps))), 1e-50)
        unit = min(10.0 ** round(math.log10(typical / _TYPICAL_LINK_METRES)), 1.0)
    tolerances = [step * unit for step in _TOLERANCES if step * unit > tolerance]
    if not tolerances:
        return
    gaps = find_gaps(unjoined, crs, tolerances[-1])
    part = components(len(unjoined.xy), unjoined.tail, unjoined.head)
    ends, targets = part[gaps.end], part[unjoined.tail[gaps.piece]]
    closed = (gaps.distance <= step for step in tolerances)
    shares = np.array([_largest_share(unjoined, components(len(part), ends[at], targets[at])[part]) for at in closed])
    if shares[-1] - largest >= _MUCH_CUT_OFF:
        best = int((shares[-1] - shares <= 0.02 * (shares[-1] - largest)).argmax())
        events.warn(
            f"Only {int(100 * largest)}% of {name}, by length, is in one piece, since some lines nearly meet but do "
            f"not. With --join-tolerance {tolerances[best]:g}, {int(100 * shares[best] + 1e-6)}% would be."
        )


def _largest_share(pieces: Pieces, part: Positions) -> float:
    totals = np.bincount(part[pieces.tail], pieces.lines.sums(pieces.steps))
    return float(totals.max() / totals.sum()) if totals.any() else 1.0
