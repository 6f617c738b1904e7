"""Benchmarks of reading transport models, each against the same synthetic grid of links in a plain format."""

import json
import math
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.cases import Workspace
from benchmarks.results import Metric, megabytes, slowdown_target, versus
from benchmarks.timing import TRIES, require, run_python
from odsp_cli.bench.chart import format_ratio

_SIDE, _SMALL_SIDE = 501, 251  # Nodes along a side, which give 1,002,000 and 251,000 links.
_ZONES = 200
_MAX_MEMORY = 2e9

# Reading a tiny file first triggers the reader's lazy imports. The last read is checked.
_READER = """
import gc, json, sys, time
import odsp_cli as odsp
from odsp_cli.bench.machine import peak_memory
options, times = json.loads(sys.argv[3]), []
odsp.read_network(sys.argv[1], **options)
for _ in range(int(sys.argv[4])):
    network = None
    gc.collect()
    start = time.perf_counter()
    network = odsp.read_network(sys.argv[2], **options)
    times.append(time.perf_counter() - start)
print(json.dumps([min(times), peak_memory(), float(network._data.arcs.weight.sum())]))
"""


class _Grid:
    """Two-way streets, with one link for each direction. The first nodes serve as centroids."""

    def __init__(self, side: int) -> None:
        self.node = np.arange(1, side * side + 1)
        self.x, self.y = 500_000.0 + 100 * (self.node % side), 5_000_000.0 + 100 * (self.node // side)
        square = self.node.reshape(side, side)
        first = np.concatenate([square[:, :-1].ravel(), square[:-1].ravel()])
        second = np.concatenate([square[:, 1:].ravel(), square[1:].ravel()])
        self.tail, self.head = np.column_stack([first, second]).ravel(), np.column_stack([second, first]).ravel()
        random = np.random.default_rng(0)
        self.id = np.arange(1, len(self.tail) + 1)
        self.metres, self.speed = random.integers(20, 2000, len(self.id)), random.choice([30, 50, 80], len(self.id))
        self.km, self.zones = self.metres / 1000, self.node[: min(_ZONES, side)]
        self.seconds = float((3.6 * self.metres / self.speed).sum())

    def turns(self) -> tuple[Any, Any]:
        """Every pair of links that meet."""
        order = np.argsort(self.tail, kind="stable")
        start = np.searchsorted(self.tail[order], self.head)
        count = np.searchsorted(self.tail[order], self.head, "right") - start
        into = np.repeat(np.arange(len(count)), count)
        return into, order[np.arange(len(into)) + (start - np.cumsum(count) + count)[into]]


def _rows(template: str, *columns: Any) -> bytes:
    """A line for each row of the columns, whose values replace the template's `{}`."""
    texts = [pa.array(column).cast(pa.string()) for column in columns]
    pieces = (template + "\n").split("{}")
    lines = pc.binary_join_element_wise(
        pieces[0], *(part for pair in zip(texts, pieces[1:], strict=True) for part in pair), ""
    )
    return lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()].to_pybytes()


def _csv(grid: _Grid, path: Path) -> None:
    rows = _rows("{},{},{},cw,{},{},900", grid.id, grid.tail, grid.head, grid.km, grid.speed)
    path.write_bytes(b"id,from,to,modes,length,speed,capacity\n" + rows)


def _visum(grid: _Grid, path: Path, with_turns: bool = False) -> None:
    parts = [
        b"$VISION\n$VERSION:VERSNR;FILETYPE;LANGUAGE;UNIT\n13;Net;ENG;KM\n\n$NODE:NO;XCOORD;YCOORD\n",
        _rows("{};{};{}", grid.node, grid.x, grid.y),
        b"\n$ZONE:NO;XCOORD;YCOORD\n",
        _rows("{};500000;5000000", grid.zones),
        b"\n$LINKTYPE:NO;VMAX_PRTSYS(C)\n1;130km/h\n\n$LINK:NO;FROMNODENO;TONODENO;TYPENO;TSYSSET;LENGTH;V0PRT;CAPPRT\n",
        _rows("{};{};{};1;C,W;{}km;{}km/h;900", (grid.id + 1) // 2, grid.tail, grid.head, grid.km, grid.speed),
        b"\n$CONNECTOR:ZONENO;NODENO;DIRECTION;TSYSSET;LENGTH;T0_TSYS(C)\n",
        *(_rows(f"{{}};{{}};{direction};C;0km;0s", grid.zones, grid.zones) for direction in "OD"),
    ]
    if with_turns:
        into, onto = grid.turns()
        systems = np.where(np.arange(len(into)) % 100, "C,W", "W")
        parts.append(b"\n$TURN:FROMNODENO;VIANODENO;TONODENO;TSYSSET;T0PRT\n")
        parts.append(_rows("{};{};{};{};0s", grid.tail[into], grid.head[into], grid.head[onto], systems))
    path.write_bytes(b"".join(parts))


def _emme(grid: _Grid, path: Path) -> None:
    marks = np.where(grid.node <= len(grid.zones), "*", " ")
    nodes = _rows("a{} {}    {}    {}       0       0       0 0000", marks, grid.node, grid.x, grid.y)
    links = _rows("a {} {} {} cw         1 1.0   1      {}     900       0", grid.tail, grid.head, grid.km, grid.speed)
    path.write_bytes(b"c A grid\nt nodes\n" + nodes + b"t links\n" + links)


def _blobs(fields: list[tuple[str, Any]], count: int) -> list[bytes]:
    records = np.zeros(count, [(f"field{at}", kind) for at, (kind, _) in enumerate(fields)])
    for at, (_, values) in enumerate(fields):
        records[f"field{at}"] = values
    return records.view(f"V{records.itemsize}").tolist()


def _aequilibrae(grid: _Grid, path: Path) -> None:
    start, end = [("u1", 0), ("u1", 1), ("<i4", 32632), *[("<f8", 0)] * 4, ("u1", 0x7C)], ("u1", 0xFE)
    points = _blobs([*start, ("<i4", 1), ("<f8", grid.x), ("<f8", grid.y), end], len(grid.node))
    vertices = [("<f8", axis[nodes - 1]) for nodes in (grid.tail, grid.head) for axis in (grid.x, grid.y)]
    lines = _blobs([*start, ("<i4", 2), ("<i4", 2), *vertices, end], len(grid.id))
    nodes = zip(grid.node.tolist(), (grid.node <= len(grid.zones)).tolist(), points, strict=True)
    links = zip(
        *(column.tolist() for column in (grid.id, grid.tail, grid.head, grid.km, grid.speed)), lines, strict=True
    )
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE nodes (node_id INTEGER, is_centroid INTEGER, geometry POINT)")
        database.execute(
            "CREATE TABLE links (link_id INTEGER, a_node INTEGER, b_node INTEGER, direction INTEGER, distance NUMERIC, "
            "modes TEXT, speed_ab NUMERIC, speed_ba NUMERIC, capacity_ab NUMERIC, capacity_ba NUMERIC, geometry BLOB)"
        )
        database.executemany("INSERT INTO nodes VALUES (?, ?, ?)", nodes)
        database.executemany("INSERT INTO links VALUES (?, ?, ?, 1, ?, 'cw', ?, NULL, 900, NULL, ?)", links)


def _matsim(grid: _Grid, path: Path) -> None:
    link = (
        '<link id="{}" from="{}" to="{}" length="{}" freespeed="{}" capacity="900" permlanes="1" modes="car,walk">\n'
        '<attributes><attribute name="highway" class="java.lang.String">residential</attribute></attributes>\n</link>'
    )
    nodes = _rows('<node id="{}" x="{}" y="{}"/>', grid.node, grid.x, grid.y)
    links = _rows(link, grid.id, grid.tail, grid.head, grid.metres, grid.speed / 3.6)
    path.write_bytes(b"<network><nodes>\n" + nodes + b"</nodes><links>\n" + links + b"</links></network>\n")


def _graphml(grid: _Grid, path: Path) -> None:
    names = ("x", "y", "length", "freespeed", "capacity", "modes", "highway")
    keys = "".join(
        f'<key id="d{at}" for="{"edge" if at > 1 else "node"}" attr.name="{name}"/>' for at, name in enumerate(names)
    )
    data = "".join(
        f'<data key="d{at}">{value}</data>\n' for at, value in enumerate(("{}", "{}", 900, "car", "residential"), 2)
    )
    nodes = _rows('<node id="{}"><data key="d0">{}</data><data key="d1">{}</data></node>', grid.node, grid.x, grid.y)
    edges = _rows(f'<edge source="{{}}" target="{{}}">\n{data}</edge>', grid.tail, grid.head, grid.km, grid.speed / 3.6)
    path.write_bytes(f'<graphml>{keys}<graph edgedefault="directed">'.encode() + nodes + edges + b"</graph></graphml>")


class _ModelFile(NamedTuple):
    title: str
    write: Callable[[_Grid, Path], None]
    mode: str | None = None
    timed: bool = False  # Whether its weight is seconds, rather than kilometres.


class _ModelRead(NamedTuple):
    seconds: float
    peak_memory: int
    size: int


def _read(workspace: Workspace, model: _ModelFile, grid: _Grid, tries: int = TRIES) -> _ModelRead:
    tiny, path = workspace.scratch / "tiny_model", workspace.scratch / "model"
    model.write(_Grid(3), tiny)
    model.write(grid, path)
    run = run_python("-c", _READER, tiny, path, json.dumps({"mode": model.mode}), tries)
    seconds, peak, total = json.loads(run.stdout)
    expected, size = grid.seconds if model.timed else grid.km.sum(), path.stat().st_size
    require(math.isclose(total, expected, rel_tol=1e-9), f"{model.title}: the costs sum to {total}, not {expected}")
    tiny.unlink()
    path.unlink()
    return _ModelRead(seconds, peak, size)


def _memory_and_growth(title: str, large: _ModelRead, small: _ModelRead) -> Iterator[Metric]:
    yield Metric(f"{title}: memory", "under 2 GB", megabytes(large.peak_memory), large.peak_memory < _MAX_MEMORY, "")
    growth = large.seconds / small.seconds
    yield Metric(
        f"{title}: 4× the links",
        "linear: at most 6×",
        format_ratio(growth),
        growth <= 6,
        versus(large.seconds, small.seconds),
    )


def model_files(workspace: Workspace) -> Iterator[Metric]:
    """Reading a model of a million links with its nodes and zones, against the links alone as CSV"""
    large, small = _Grid(_SIDE), _Grid(_SMALL_SIDE)
    csv = _read(workspace, _ModelFile("CSV", _csv, "c"), large)
    for model in (
        _ModelFile("Visum", _visum, "C", timed=True),
        _ModelFile("Visum, with four million turns", lambda grid, path: _visum(grid, path, True), "C", timed=True),
        _ModelFile("Emme", _emme, "c"),
        _ModelFile("AequilibraE", _aequilibrae, "c"),
    ):
        read = _read(workspace, model, large)
        yield slowdown_target(model.title, 10, read.seconds, csv.seconds)
        yield from _memory_and_growth(model.title, read, _read(workspace, model, small))


def matsim(workspace: Workspace) -> Iterator[Metric]:
    """Reading a MATSim network of a million links, against GraphML, byte for byte"""
    model, small_grid = _ModelFile("MATSim", _matsim, "car", timed=True), _Grid(_SMALL_SIDE)
    large, small = _read(workspace, model, _Grid(_SIDE)), _read(workspace, model, small_grid)
    graphml = _read(workspace, _ModelFile("GraphML", _graphml), small_grid)
    yield slowdown_target("MATSim, for its size", 1, large.seconds, graphml.seconds * large.size / graphml.size)
    yield from _memory_and_growth(model.title, large, small)
