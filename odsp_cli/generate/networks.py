"""Seeded test networks, as link tables. Nodes are numbered from zero, and every row is one-way."""

import math
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from odsp_cli.core.arrays import Positions
from odsp_cli.core.arrow import take, text_array, to_arrow, to_numpy
from odsp_cli.core.memory import usable_memory
from odsp_cli.core.wording import byte_size
from odsp_cli.errors import UsageError, require_choice

COSTS = ("exponential", "uniform")

_DECIMALS = 10  # Few enough for CSV to hold, so that every format gives the same network.
_MAX_LINKS = 2**32 - 2
_BYTES_PER_LINK = 48  # While it is made; a road's takes three times as much.

_ROAD_CLASSES = ("residential", "secondary", "primary", "motorway")
_KILOMETRES_PER_HOUR = np.array([30.0, 50.0, 70.0, 110.0])
_LINES_APART = (6, 18, 54)  # Between roads of each class above the first.
_BLOCK_METRES = 150.0
_CORNER = (500_000.0, 5_000_000.0)  # As in a UTM zone, so that nothing takes the metres for degrees.
_SIDE_STREETS_KEPT = 0.3
_SIDE_STREETS_ONE_WAY = 0.4


class Roads(NamedTuple):
    links: pa.Table  # from, to, time (seconds), length (metres), speed (km/h), highway
    nodes: pa.Table  # node, x, y (metres)


def default_degree(nodes: int) -> float:
    return min(35 * math.log(nodes), nodes - 1)


def random_links(nodes: int, degree: float | None = None, costs: str = "exponential", seed: int = 0) -> pa.Table:
    """G(n, p): each ordered pair is a link by chance, so that `degree` links leave a node on average."""
    _require_nodes(nodes)
    if degree is None:
        degree = default_degree(nodes)
    if not 0 < degree <= nodes - 1:
        raise UsageError(f"--degree must be above 0 and at most {nodes - 1:,}, one less than --nodes, not {degree:g}.")
    _require_room(nodes * degree, _BYTES_PER_LINK, "Lower --nodes or --degree.")
    random = np.random.default_rng(seed)
    pairs = _chosen(nodes * (nodes - 1), degree / (nodes - 1), random)
    if not len(pairs):
        raise UsageError(f"With --degree {degree:g} and this seed, no link is drawn. Raise --degree.")
    return _costed(nodes, pairs, costs, random)


def complete_links(nodes: int, costs: str = "exponential", seed: int = 0) -> pa.Table:
    """A link from every node to every other."""
    _require_nodes(nodes)
    _require_room(nodes * (nodes - 1), _BYTES_PER_LINK, "Lower --nodes.")
    return _costed(nodes, np.arange(nodes * (nodes - 1), dtype=np.int64), costs, np.random.default_rng(seed))


def road_network(nodes: int, seed: int = 0) -> Roads:
    """A bent grid with gaps, dead ends and one-way streets, crossed by faster roads. Every node reaches every other."""
    _require_nodes(nodes)
    _require_room(3 * nodes, 3 * _BYTES_PER_LINK, "Lower --nodes.")
    random = np.random.default_rng(seed)
    side = math.isqrt(nodes - 1) + 1
    node = np.arange(nodes, dtype=np.int64)
    row, column = np.divmod(node, side)
    # A node strays by under a quarter of a block, so no two streets cross.
    x, y = (
        np.round(corner + _BLOCK_METRES * (line + random.uniform(-0.24, 0.24, nodes)), 1)
        for corner, line in zip(_CORNER, (column, row), strict=True)
    )
    one_end, other_end, rank, one_way = _streets(row, column, side, random)
    length = np.hypot(x[one_end] - x[other_end], y[one_end] - y[other_end]) * random.uniform(1.01, 1.2, len(rank))
    street = np.concatenate([np.arange(len(rank)), np.flatnonzero(~one_way)])
    tail, head = np.concatenate([one_end, other_end[~one_way]]), np.concatenate([other_end, one_end[~one_way]])
    order = np.lexsort((head, tail))
    length, rank = np.round(length[street[order]], 1), rank[street[order]]
    speed = _KILOMETRES_PER_HOUR[rank]
    links = _table(
        {"from": tail[order], "to": head[order], "time": np.round(3.6 * length / speed, 3), "length": length}
    ).append_column("speed", to_arrow(speed))
    links = links.append_column("highway", take(text_array(_ROAD_CLASSES), rank))
    return Roads(links, _table({"node": node, "x": x, "y": y}))


def plain_nodes(nodes: int) -> pa.Table:
    return _table({"node": np.arange(nodes, dtype=np.int64)})


def linked_nodes(links: pa.Table) -> Positions:
    """Those that a link table names. A sparse random graph has others, which only GraphML would hold."""
    return np.union1d(*(to_numpy(links[end].unique()) for end in ("from", "to")))


def zone_list(candidates: Positions, count: int, seed: int, side: int) -> pa.Table:
    return _table({"node": np.sort(sample_zones(candidates, count, seed, side))})


def sample_zones(candidates: Positions, count: int, seed: int = 0, side: int = 0) -> Positions:
    """So many different nodes."""
    if count > len(candidates):
        raise UsageError(f"--zones asks for {count:,} zones, but only {len(candidates):,} nodes have links.")
    return np.random.default_rng([seed, 1 + side]).choice(candidates, count, replace=False)


def _streets(
    row: Positions, column: Positions, side: int, random: np.random.Generator
) -> tuple[Positions, Positions, Positions, NDArray[np.bool_]]:
    """Each street's two ends, its class, and whether it runs only from the first end to the second."""
    west, south = np.flatnonzero(column > 0), np.flatnonzero(row > 0)
    near, far = np.concatenate([west, south]), np.concatenate([west - 1, south - side])
    line = np.concatenate([row[west], column[south]]) + _LINES_APART[-1] // 2
    rank = np.sum([line % apart == 0 for apart in _LINES_APART], axis=0)
    # Each node keeps a two-way street to the west or to the south. Those make a tree that spans the network.
    goes_west = (row == 0) | ((column > 0) & (random.random(len(row)) < 0.5))
    essential = np.concatenate([goes_west[west], ~goes_west[south]]) | (rank > 0)
    kept = essential | (random.random(len(near)) < _SIDE_STREETS_KEPT)
    one_way = ~essential & (random.random(len(near)) < _SIDE_STREETS_ONE_WAY)
    turned = random.random(len(near)) < 0.5
    return np.where(turned, far, near)[kept], np.where(turned, near, far)[kept], rank[kept], one_way[kept]


def _chosen(count: int, chance: float, random: np.random.Generator) -> Positions:
    """The numbers below `count` that a coin picks, in order. Drawing the gaps takes time only for those picked."""
    batch = int(count * chance + 6 * math.sqrt(count * chance)) + 16
    picked = np.full(1, -1, np.int64)
    while picked[-1] < count:
        gaps = np.minimum(random.geometric(chance, batch), count + 1)
        picked = np.concatenate([picked, picked[-1] + np.cumsum(gaps)])
    return picked[1 : np.searchsorted(picked, count)]


def _costed(nodes: int, pairs: Positions, costs: str, random: np.random.Generator) -> pa.Table:
    """`pairs` number the ordered pairs of different nodes."""
    require_choice("--costs", costs, COSTS)
    tail, head = np.divmod(pairs, nodes - 1)
    head += head >= tail
    cost = random.exponential(size=len(tail)) if costs == "exponential" else random.random(len(tail))
    return _table({"from": tail, "to": head, "cost": cost.round(_DECIMALS)})


def _table(columns: dict[str, NDArray[np.generic]]) -> pa.Table:
    return pa.Table.from_arrays([to_arrow(values) for values in columns.values()], list(columns))


def _require_nodes(nodes: int) -> None:
    if not 2 <= nodes <= 2**31:
        raise UsageError(f"--nodes must be from 2 to {2**31:,}, not {nodes:,}.")


def _require_room(links: float, bytes_per_link: int, remedy: str) -> None:
    if links * bytes_per_link > usable_memory():
        raise UsageError(
            f"About {links:,.0f} links would need {byte_size(links * bytes_per_link)} of memory, "
            f"and this machine has {byte_size(usable_memory())}. {remedy}"
        )
    if links > _MAX_LINKS:
        raise UsageError(f"About {links:,.0f} links are more than the {_MAX_LINKS:,} that odsp can solve. {remedy}")
