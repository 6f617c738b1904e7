"""The codes that GIS layers and OpenStreetMap exports use for a link's direction, and columns that hold them."""

import re
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from odsp_cli.core.arrays import Mask
from odsp_cli.core.arrow import to_numpy
from odsp_cli.expressions.syntax import as_operand
from odsp_cli.readers.names import key
from odsp_cli.readers.tables.cells import is_in
from odsp_cli.readers.tables.table import Table


class Travel(IntEnum):
    """Which ways a link is open. ALONG and AGAINST are bits."""

    CLOSED = 0
    ALONG = 1
    AGAINST = 2
    BOTH = 3


TRAVEL_WORDS = {
    Travel.BOTH: "two-way",
    Travel.ALONG: "one-way",
    Travel.AGAINST: "one-way in reverse",
    Travel.CLOSED: "closed",
}


def tally(forward: Mask, backward: Mask) -> str:
    """For the summary: how many links are open in which ways."""
    counts = np.bincount(forward.view(np.uint8) + 2 * backward.view(np.uint8), minlength=len(Travel))
    return ", ".join(f"{counts[way]:,} {words}" for way, words in TRAVEL_WORDS.items() if counts[way]) or "no links"


class Coding(NamedTuple):
    name: str
    codes: Mapping[str, Travel]  # In lower case.
    blank: Travel | None = None


def _coding(name: str, along: str, against: str, both: str, closed: str = "", blank: Travel | None = None) -> Coding:
    groups = {Travel.ALONG: along, Travel.AGAINST: against, Travel.BOTH: both, Travel.CLOSED: closed}
    return Coding(name, {code: way for way, codes in groups.items() for code in codes.split("|") if code}, blank)


OSM = _coding(
    "OpenStreetMap",
    along="yes|true|y|t|1|wahr|vrai",
    against="-1|reverse",
    both="no|false|n|f|0|alternating|falsch|faux",
    closed="reversible",
    blank=Travel.BOTH,
)
FALSE_CODES = tuple(code for code, way in OSM.codes.items() if way is Travel.BOTH and code != "alternating")
ARCGIS = _coding("ArcGIS", "ft", "tf", "b", "n", blank=Travel.BOTH)
FROM_TO = _coding("Geofabrik", "f", "t", "b")
HERE = _coding("HERE", "f", "t", "b", blank=Travel.CLOSED)
ORDNANCE_SURVEY = _coding(
    "Ordnance Survey",
    along="in direction|indirection",
    against="in opposite direction|inoppositedirection",
    both="both directions|bothdirections",
)
WORDS = _coding("word", "forward", "backward", "both")
SIGNED = _coding("signed", "1", "-1", "0")

# OpenStreetMap's tags that make a way one-way where `oneway` is blank.
IMPLIED_ONE_WAY = (("junction", "roundabout"), ("junction", "circular"), ("highway", "motorway"))

_MAX_CELLS = 1000  # A column with more distinct cells, such as bearings, fits no coding whatever the rest are.
_BLANKS = ("", "na", "nan", "null", "none", "n/a", "#n/a", "<na>", "<null>", "\\n")
_POINT = "(north|south|east|west|[nsew])"
_COMPASS = re.compile(rf"{_POINT}([-/ ]?{_POINT}){{0,2}}([-/ ]?(b|bound))?")


def codings_for(column: str) -> tuple[Coding, ...]:
    """The codings that a column of this name may use. The first that fits applies."""
    if key(column) == "oneway":
        return OSM, ARCGIS, FROM_TO, ORDNANCE_SURVEY, WORDS
    return HERE if key(column) == "dirtravel" else FROM_TO, ARCGIS, ORDNANCE_SURVEY, WORDS, SIGNED


def _code(cell: str) -> str:
    code = re.sub(r"^\+?(-?\d+)([.,]0+)?$", r"\1", cell.lower().replace("\u2212", "-"))
    return "" if code in _BLANKS else "0" if code == "-0" else code


def osm_tag(links: Table, name: str) -> pa.Array | None:
    """A tag's values: from its own column, or else from the `other_tags` that GDAL writes."""
    if column := links.find(name):
        return links.text(column)
    if column := links.find("other_tags"):
        return pc.extract_regex(links.text(column), rf'(?:^|,)"{name}"=>"(?P<value>[^"]*)"').flatten()[0]
    return None


class CodedColumn:
    """A direction column, reduced to its distinct cells."""

    def __init__(self, links: Table, name: str, text: pa.Array) -> None:
        self.links, self.name = links, name
        encoded = text.dictionary_encode()
        self.cells: list[str] = [*encoded.dictionary[:_MAX_CELLS].to_pylist(), ""]
        self._index = np.minimum(to_numpy(encoded.indices, -1), _MAX_CELLS - 1) % len(self.cells)
        self.code_of = {cell: _code(cell) for cell in self.cells}
        self.codes = set(self.code_of.values()) - {""}
        # The coding that fits, or else the one that fits most rows.
        counts = np.bincount(self._index, minlength=len(self.cells)).tolist()
        self.coding = max(
            codings_for(name),
            key=lambda coding: sum(
                n for cell, n in zip(self.cells, counts, strict=True) if self.code_of[cell] in coding.codes
            ),
        )
        self.unknown = [cell for cell, code in self.code_of.items() if code and code not in self.coding.codes]

    def rows_with(self, *codes: str) -> Mask:
        return np.array([self.code_of[cell] in codes for cell in self.cells])[self._index]

    @property
    def is_oneway(self) -> bool:
        return key(self.name) == "oneway"

    @property
    def is_compass(self) -> bool:
        return all(map(_COMPASS.fullmatch, self.codes))

    @property
    def is_only_t_and_f(self) -> bool:
        """Capital T and F are true and false to some, and to and from to others."""
        cells = {cell for cell, code in self.code_of.items() if code}
        return bool(cells) and cells <= {"T", "F"} and self.coding is not HERE

    def travel(self, codes: Mapping[str, Travel], otherwise: Travel) -> NDArray[np.uint8]:
        """By row. `codes` may give the blank code, ''."""
        return np.array([codes.get(self.code_of[cell], otherwise) for cell in self.cells], np.uint8)[self._index]

    def implied_one_way(self) -> dict[tuple[str, str], Mask]:
        """For each tag that applies to any, the blank rows that it makes one-way."""
        blank, found = self.rows_with(""), {}
        for tag, value in IMPLIED_ONE_WAY if self.coding is OSM and blank.any() else ():
            text = osm_tag(self.links, tag)
            if text is not None and (rows := blank & is_in(pc.utf8_lower(text), (value,))).any():
                found[tag, value] = rows
        return found

    def as_options(self, codes: Mapping[str, Travel]) -> str:
        """The options that read the column by these codes, with any other cell as two-way."""
        forward, backward = (self._test(codes, way) for way in (Travel.ALONG, Travel.AGAINST))
        for tag, value in self.implied_one_way():
            if column := self.links.find(tag):
                backward.append(f"({as_operand(self.name)} != '' or {as_operand(column)} != '{value}')")
        tests = {"--forward": forward, "--backward": backward}
        return " ".join(f'{option} "{" and ".join(test)}"' for option, test in tests.items() if test) or "--undirected"

    def _test(self, codes: Mapping[str, Travel], way: Travel) -> list[str]:
        shut = [cell for cell, code in self.code_of.items() if not codes.get(code, Travel.BOTH) & way]
        if not self.rows_with("").any():
            shut = [cell for cell in shut if cell]
        numeric = self.links.has(self.name) and self.links.is_numeric(self.name)
        literals = list(dict.fromkeys(self.code_of[cell] if numeric and cell else repr(cell) for cell in shut))
        if len(literals) > 1:
            return [f"{as_operand(self.name)} not in ({', '.join(literals)})"]
        return [f"{as_operand(self.name)} != {literal}" for literal in literals]


def coded_column(links: Table, *names: str) -> CodedColumn | None:
    """The first of these columns that the table has."""
    column = links.find(*names)
    return None if column is None else CodedColumn(links, column, links.text(column))
