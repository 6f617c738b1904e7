"""Apply the rules to tags: which ways are open in which direction, and which barriers stop the mode."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import Mask
from odsp_cli.readers.networks.osm import rules
from odsp_cli.readers.networks.osm.tags import Tags

_ABSENT, _CLOSING, _PRIVATE, _OTHER, _OPENING = range(5)
_ALONG, _AGAINST, _STATED = 1, 2, 4  # Bits.
_ONEWAY_BITS = {"along": _ALONG, "against": _AGAINST, "both": _ALONG | _AGAINST, "closed": 0}
_ONEWAY_CODES = {word: _ONEWAY_BITS[way] | _STATED for way, words in rules.ONEWAY_VALUES.items() for word in words}


def is_ferry(tags: Tags) -> Mask:
    return tags.is_in("route", ["ferry"])


def open_directions(tags: Tags, mode: str) -> tuple[Mask, Mask]:
    """By way: whether the mode may travel along it, and against it."""
    profile = rules.MODES[mode]
    usual = tags.is_in("highway", profile.classes) | is_ferry(tags)
    other_road = ~tags.is_in("highway", ("", *rules.NOT_ROADS))
    is_line, oneway = ~tags.is_in("area", ["yes"]), _oneway_bits(tags, mode)

    def is_open(suffix: str, bit: int) -> Mask:
        access, own = (
            _access(tags, [name for key in keys for name in (f"{key}:{suffix}", key)])
            for keys in (profile.access_keys, profile.own_keys)
        )
        closed = (access == _CLOSING) | (access == _PRIVATE)
        return (usual | (other_road & (own == _OPENING))) & is_line & ~closed & (oneway & bit > 0)

    return is_open("forward", _ALONG), is_open("backward", _AGAINST)


def blocking_barriers(tags: Tags, mode: str) -> Mask:
    """By barrier node. Those who live behind a private gate can open it."""
    if mode != "car":
        return _access(tags, rules.MODES[mode].own_keys) == _CLOSING
    access = _access(tags, rules.MODES[mode].access_keys)
    return (access == _CLOSING) | (~tags.is_in("barrier", rules.OPEN_BARRIERS) & (access <= _PRIVATE))


def takes_points(tags: Tags) -> Mask:
    return ~(tags.is_in("highway", rules.NO_POINT_CLASSES) | is_ferry(tags)) & tags.is_in("tunnel", ["", "no"])


def _access(tags: Tags, keys: Sequence[str]) -> NDArray[np.int8]:
    """What the first of these keys that is present says."""
    access = np.full(len(tags), _ABSENT, np.int8)
    for key in keys:
        access = np.where(access == _ABSENT, tags.map(key, _access_code, np.int8), access)
    return access


def _access_code(value: str) -> int:
    """A list, such as `agricultural;destination`, means the most generous of its items."""
    codes = {**dict.fromkeys(rules.CLOSING_ACCESS, _CLOSING), **dict.fromkeys(rules.OPENING_ACCESS, _OPENING)}
    codes |= {"": _ABSENT, "private": _PRIVATE}
    return max(codes.get(item.strip(), _OTHER) for item in value.split(";"))


def _oneway_bits(tags: Tags, mode: str) -> NDArray[np.int8]:
    """Each rule in turn overrides those before it."""
    profile, bits = rules.MODES[mode], np.full(len(tags), _ALONG | _AGAINST, np.int8)

    def apply(key: str) -> None:
        stated = tags.map(key, lambda value: _ONEWAY_CODES.get(value, 0), np.int8)
        np.copyto(bits, stated, where=stated > 0)

    if profile.is_vehicle:
        for key, values in rules.IMPLIED_ONEWAY.items():
            bits[tags.is_in(key, values)] = _ALONG
        apply("oneway")
    for key in rules.CONTRAFLOW_KEYS if mode == "bike" else ():
        bits[tags.map(key, lambda value: value.startswith("opposite"))] = _ALONG | _AGAINST
    for key in reversed(profile.oneway_keys):
        apply(key)
    return bits
