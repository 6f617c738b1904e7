"""Read an extract's roads, nodes and restrictions into arrays.

A Python call for each object would take most of a run's time. So osmium converts each batch to its text format, OPL,
without leaving C++, and Arrow parses that. The order of the objects and the sign of their ids do not matter.
"""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from odsp_cli.core import events, temporaries
from odsp_cli.core.arrays import Floats, Mask, Positions
from odsp_cli.core.arrow import arrow_owned, single_chunk, take, text_buffers, to_arrow, to_numpy
from odsp_cli.errors import InputError
from odsp_cli.readers.content import Content
from odsp_cli.readers.networks.osm.batches import Batch, batches, damaged
from odsp_cli.readers.networks.osm.tags import Tags

_UNITS_PER_DEGREE = 10**7
_NO_LOCATION = np.iinfo(np.int32).max
_FIELDS = {"n": ("x", "y"), "w": ("nodes",), "r": ("members",)}  # After id, version, visible and tags.


class Extract(NamedTuple):
    way_ids: Positions  # Of the highways and ferries, ascending.
    way_tags: Tags
    way_nodes: pa.Array  # A list of node ids for each way.
    node_batches: list[tuple[Positions, NDArray[np.int32]]]  # Ids, and their locations in units.
    barrier_ids: Positions
    barrier_tags: Tags
    restrictions: list[tuple[str, str]]  # Each relation's tags and members, as OPL.


class _Objects:
    """The columns of one kind of object, gathered batch by batch."""

    def __init__(self, **types: pa.DataType) -> None:
        self._types = types
        self._chunks: dict[str, list[pa.Array]] = {name: [] for name in types}

    def add(self, **columns: pa.Array) -> None:
        for name, column in columns.items():
            self._chunks[name].append(column)

    def current(self, file_name: str, kind: str) -> dict[str, pa.Array]:
        """Each object once, in order of id, less the deleted ones. Overlapping extracts may list an object twice."""
        columns = {
            name: single_chunk(pa.chunked_array(self._chunks.pop(name), type_)) for name, type_ in self._types.items()
        }
        ids = to_numpy(columns["id"])
        order = np.argsort(ids, kind="stable")
        repeated = np.flatnonzero(ids[order[1:]] == ids[order[:-1]])
        for column in columns.values() if len(repeated) else ():
            first, second = take(column, order[repeated]), take(column, order[repeated + 1])
            if not first.equals(second):
                at = next(at for at in range(len(first)) if not first[at].equals(second[at]))
                _refuse_history(file_name, f"{kind} {ids[order[repeated[at]]]}")
        order = np.delete(order, repeated)
        order = order[to_numpy(columns["wanted"])[order]]
        return {name: take(column, order) for name, column in columns.items()}


def read_extract(content: Content, encoding: str | None) -> Extract:
    common = {"id": pa.int64(), "wanted": pa.bool_(), "tags": pa.large_string()}
    ways, barriers = _Objects(**common, nodes=pa.large_list(pa.int64())), _Objects(**common)
    relations, node_batches = _Objects(**common, members=pa.large_string()), []
    size = None if content.compressed else content.stored_size
    with events.task(f"Reading {content.name}", size) as advance, _scratch_file(content.name) as scratch:
        for batch in batches(content, encoding):
            lines = _as_opl(content.name, batch, scratch)
            if nodes := _fields(lines, "n"):
                ids = nodes["id"]
                node_batches.append((to_numpy(ids).copy(), _locations(nodes["x"], nodes["y"])))
                node_batches[-1][1][~to_numpy(_is_visible(nodes))] = _NO_LOCATION
                chosen = _is_wanted(nodes, "(^|,)barrier=")
                barriers.add(id=ids.filter(chosen), wanted=chosen.filter(chosen), tags=nodes["tags"].filter(chosen))
            if found := _fields(lines, "w"):
                wanted = _is_wanted(found, "(^|,)(highway=|route=ferry)")
                way_nodes = _node_lists(found["nodes"], node_batches)
                ways.add(id=found["id"], wanted=wanted, tags=found["tags"], nodes=way_nodes)
            if found := _fields(lines, "r"):
                wanted = _is_wanted(found, "(^|,)type=restriction")
                relations.add(id=found["id"], wanted=wanted, tags=found["tags"], members=found["members"])
            advance(batch.size)
    way, barrier = ways.current(content.name, "way"), barriers.current(content.name, "node")
    relation = relations.current(content.name, "relation")
    restrictions = list(zip(relation["tags"].to_pylist(), relation["members"].to_pylist(), strict=True))
    return Extract(
        *(to_numpy(way["id"]), Tags(way["tags"]), way["nodes"], node_batches),
        *(to_numpy(barrier["id"]), Tags(barrier["tags"]), restrictions),
    )


def locate_nodes(name: str, extract: Extract, ids: Positions) -> Floats:
    """The longitude and latitude of nodes, given in ascending order. NaN where the extract lacks one."""
    units, seen = np.full((len(ids), 2), _NO_LOCATION, np.int32), np.zeros(len(ids), np.bool_)
    while extract.node_batches and len(ids):
        batch_ids, locations = extract.node_batches.pop()
        at = np.searchsorted(ids[:-1], batch_ids)
        found = ids[at] == batch_ids
        at, locations = at[found], locations[found]
        moved = seen[at] & (units[at] != locations).any(axis=1)
        units[at], seen[at] = locations, True
        if (moved := moved | (units[at] != locations).any(axis=1)).any():
            _refuse_history(name, f"node {ids[at[moved][0]]}")
    xy = units / _UNITS_PER_DEGREE
    xy[units[:, 0] == _NO_LOCATION] = np.nan
    if len(outside := np.flatnonzero((np.abs(xy) > [180, 90]).any(axis=1))):
        lon, lat = xy[outside[0]]
        raise InputError(f"{name}, node {ids[outside[0]]}: lon {lon:g}, lat {lat:g} is not on the earth. Correct it.")
    return xy


def _refuse_history(name: str, example: str | None = None) -> NoReturn:
    what = f"holds several versions of {example}" if example else "is a history file"
    raise InputError(
        f"{name} {what}, so it is not the map at one time. Give an ordinary extract, or make one with: "
        "osmium time-filter."
    )


@contextmanager
def _scratch_file(name: str) -> Iterator[Path]:
    try:
        with tempfile.TemporaryDirectory(prefix="odsp-", ignore_cleanup_errors=True) as folder:
            temporaries.in_use[Path(folder)] = None
            try:
                yield Path(folder, "batch.opl")
            finally:
                del temporaries.in_use[Path(folder)]
    except OSError as error:
        raise InputError(
            f"Reading {name} needs about 50 MB for a temporary file, which cannot be written ({error}). "
            "Set the environment variable TMPDIR to a folder that has room."
        ) from None


def _as_opl(name: str, batch: Batch, scratch: Path) -> pa.Array:
    """The batch's objects, a line each."""
    import osmium

    try:
        with osmium.io.Reader(osmium.io.FileBuffer(batch.data, batch.format)) as reader:
            header, filters = reader.header(), []
            if header.has_multiple_object_versions:
                _refuse_history(name)
            if batch.format == "pbf":  # XML has no header that declares a history, so all its ways must be seen.
                filters = [osmium.filter.KeyFilter("highway", "route")]
                filters[0].enable_for(osmium.osm.WAY)
                located = "LocationsOnWays" in (header.get(f"pbf_optional_feature_{number}") for number in range(4))
            else:
                located = re.search(rb"<nd [^>]*lat=", batch.data) is not None
            options = "opl,add_metadata=version" + (",locations_on_ways=true" if located else "")
            with osmium.SimpleWriter(osmium.io.File(str(scratch), options), overwrite=True) as writer:
                osmium.apply(reader, *filters, writer)
    except (RuntimeError, ValueError, IndexError, OverflowError, osmium.InvalidLocationError) as error:
        if re.match("(Write|Open|Close) failed", str(error)):
            raise OSError(str(error)) from None
        detail = re.sub(r"line (\d+), column \d+", lambda at: f"line {int(at[1]) + batch.lines_before}", str(error))
        raise damaged(name, detail[:200]) from None
    text = np.fromfile(scratch, np.uint8)
    offsets = np.append(0, np.flatnonzero(text == ord("\n")) + 1)
    return pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, [None, pa.py_buffer(offsets), pa.py_buffer(text)])


def _fields(lines: pa.Array, kind: str) -> dict[str, pa.Array]:
    """The fields of the nodes, ways or relations, each without its leading letter. Empty if there are none."""
    from pyarrow import csv

    offsets, text = text_buffers(lines.filter(pc.starts_with(lines, kind)).view(pa.large_string()))
    if not len(text):
        return {}
    names = ["id", "version", "visible", "tags", *_FIELDS[kind]]
    used = [name for name in names if name != "version"]
    table = csv.read_csv(
        pa.BufferReader(arrow_owned(text.data)),
        csv.ReadOptions(column_names=names, block_size=max(1 << 20, 2 * int(np.diff(offsets).max()))),
        csv.ParseOptions(delimiter=" ", quote_char=False),
        csv.ConvertOptions(column_types=dict.fromkeys(used, pa.large_binary()), include_columns=used),
    )
    fields = {name: _without_letter(single_chunk(table[name])) for name in used}
    return {**fields, "id": fields["id"].cast(pa.int64())}


def _without_letter(fields: pa.Array) -> pa.Array:
    return pc.binary_replace_slice(fields, 0, 1, "").view(pa.large_string())


def _is_visible(objects: dict[str, pa.Array]) -> pa.Array:
    return pc.starts_with(objects["visible"], "V")


def _is_wanted(objects: dict[str, pa.Array], tag_pattern: str) -> pa.Array:
    tagged = _is_filled(objects["tags"])
    tagged[tagged] = to_numpy(pc.match_substring_regex(objects["tags"].filter(to_arrow(tagged)), tag_pattern))
    return pc.and_(_is_visible(objects), to_arrow(tagged))


def _is_filled(texts: pa.Array) -> Mask:
    return to_numpy(pc.binary_length(texts)) > 0


def _locations(x: pa.Array, y: pa.Array) -> NDArray[np.int32]:
    known = _is_filled(x) & _is_filled(y)
    units = np.full((len(x), 2), _NO_LOCATION, np.int32)
    for axis, texts in enumerate((x, y)):
        units[known, axis] = np.rint(to_numpy(texts.filter(to_arrow(known)).cast(pa.float64())) * _UNITS_PER_DEGREE)
    return units


def _node_lists(texts: pa.Array, node_batches: list[Any]) -> pa.Array:
    """Parse `n1,n2`. Where ways carry their nodes' locations, as `n1x8.5y49.1`, add those to `node_batches`."""
    lists = pc.split_pattern(texts, ",")
    items = lists.flatten()
    offsets = np.append(0, np.cumsum(to_numpy(lists.value_lengths()) * _is_filled(texts)))
    items = _without_letter(items.filter(to_arrow(_is_filled(items))))
    if len(items) and "x" in items[0].as_py():
        items, x, y = pc.extract_regex(items, "(?P<id>[^x]*)x(?P<x>[^y]*)y(?P<y>.*)").flatten()
        known = _is_filled(x)
        node_batches.append((to_numpy(items.cast(pa.int64()))[known], _locations(x, y)[known]))
    return pa.LargeListArray.from_arrays(to_arrow(offsets), items.cast(pa.int64()))
