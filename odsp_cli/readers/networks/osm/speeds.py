"""Each way's speed, from its class, its maxspeed or a ferry's duration."""

import math
import re
from typing import NamedTuple

import numpy as np

from odsp_cli.core.arrays import Floats, Mask
from odsp_cli.readers.networks.osm import rules
from odsp_cli.readers.networks.osm.access import is_ferry
from odsp_cli.readers.networks.osm.tags import Tags

_NUMBER = r"(\d{1,6}(?:\.\d+)?)"
_LIMIT = re.compile(rf"(?:[a-z-]+:(?:zone:?)?)?{_NUMBER} *({'|'.join(rules.SPEED_UNITS)})?")  # Also `DE:zone30`.
_CLOCK = re.compile(rf"{_NUMBER}:{_NUMBER}(?::{_NUMBER})?")
_ISO_DURATION = re.compile(rf"p(?:{_NUMBER}d)?(?:t(?:{_NUMBER}h)?(?:{_NUMBER}m)?(?:{_NUMBER}s)?)?")


class WaySpeeds(NamedTuple):
    kph: Floats
    is_default: Mask  # No tag gives it.


def way_speeds(tags: Tags, mode: str, direction: str, whole_length: Floats) -> WaySpeeds:
    """`direction` is forward or backward. `whole_length` is NaN for a way that the extract cuts short."""
    default = np.full(len(tags), float(rules.MODES[mode].speed))
    tagged = np.full(len(tags), np.nan)
    if mode == "car":
        default = tags.map("highway", lambda name: rules.CAR_SPEEDS.get(name, rules.MODES[mode].speed), np.float64)
        no_limit = np.where(tags.is_in("highway", rules.NO_LIMIT_CLASSES), rules.NO_LIMIT_SPEED, np.nan)
        for key in ("maxspeed", f"maxspeed:{direction}"):
            limit = tags.map(key, parse_maxspeed, np.float64)
            limit = np.where(limit == np.inf, no_limit, limit)
            tagged = np.where(np.isnan(limit), tagged, limit)
    ferry = is_ferry(tags)
    default[ferry] = rules.FERRY_SPEED
    tagged[ferry] = 3.6 * whole_length[ferry] / tags.map("duration", parse_duration, np.float64)[ferry]
    is_default = ~(tagged > 0)
    return WaySpeeds(np.where(is_default, default, tagged), is_default)


def parse_maxspeed(value: str) -> float:
    """Km/h: infinity for no limit, NaN if unknown, and the lowest of a list."""
    items = [item.strip() for item in re.split("[;|]", value)]
    last = _LIMIT.fullmatch(items[-1])
    shared_unit = (last and last[2]) or "km/h"  # As in `25;35 mph`.

    def parse(item: str) -> float:
        if limit := _LIMIT.fullmatch(item):
            in_miles = item.startswith(("gb:", "uk:", "us:"))
            return float(limit[1]) * rules.SPEED_UNITS[limit[2] or ("mph" if in_miles else shared_unit)]
        if item == "none":
            return math.inf
        return rules.SPEED_WORDS.get(item) or rules.SPEED_WORDS.get(item.rpartition(":")[2], 0)

    return min(filter(None, map(parse, items)), default=math.nan)


def parse_duration(value: str) -> float:
    """Seconds, from minutes, `h:mm`, `h:mm:ss` or ISO 8601. NaN if unknown."""
    units: tuple[int, ...]
    if found := re.fullmatch(rf"{_NUMBER} *(?:min(?:ute)?s?)?", value):
        units = (60,)
    elif found := _CLOCK.fullmatch(value):
        units = (3600, 60, 1)
    elif found := _ISO_DURATION.fullmatch(value):
        units = (86400, 3600, 60, 1)
    else:
        return math.nan
    return sum(float(part or 0) * unit for part, unit in zip(found.groups(), units, strict=True)) or math.nan
