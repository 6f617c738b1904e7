"""Generate reproducible test networks as link tables. Nodes are numbered from zero, and every link is one-way."""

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

_DECIMALS = 10  # CSV holds this many exactly, so every format gives the same network.
_MAX_LINKS = 2**32 - 2
_BYTES_PER_LINK = 48  # Peak memory while generating. A road link needs three times as much.

_ROAD_CLASSES = ("residential", "secondary", "primary", "motorway")
_KILOMETRES_PER_HOUR = np.array([30.0, 50.0, 70.0, 110.0])
_ROAD_SPACING = (6, 18, 54)  # Grid lines between secondary roads, primary roads and motorways.
_BLOCK_METRES = 150.0
_CORNER = (500_000.0, 5_000_000.0)  # Typical UTM values, so that the metres are not mistaken for degrees.
_SIDE_STREETS_KEPT = 0.3
_SIDE_STREETS_ONE_WAY = 0.4


class RoadNetwork(NamedTuple):
    links: pa.Table  # from, to, time (seconds), length (metres), speed (km/h), highway
    nodes: pa.Table  # node, x, y (metres)


def default_degree(nodes: int) -> float:
    return min(35 * math.log(nodes), nodes - 1)


def random_links(nodes: int, degree: float | None = None, costs: str = "exponential", seed: int = 0) -> pa.Table:
    """An Erdős–Rényi graph G(n, p), with p chosen so that the mean out-degree is `degree`."""
    _check_node_count(nodes)
    if degree is None:
        degree = default_degree(nodes)
    if not 0 < degree <= nodes - 1:
        raise UsageError(f"--degree must be above 0 and at most {nodes - 1:,}, one less than --nodes, not {degree:g}.")
    _check_size(nodes * degree, _BYTES_PER_LINK, "Lower --nodes or --degree.")
    rng = np.random.default_rng(seed)
    pairs = _bernoulli_sample(nodes * (nodes - 1), degree / (nodes - 1), rng)
    if not len(pairs):
        raise UsageError(f"With --degree {degree:g} and this seed, the network has no links. Raise --degree.")
    return _links_with_costs(nodes, pairs, costs, rng)


def complete_links(nodes: int, costs: str = "exponential", seed: int = 0) -> pa.Table:
    """A link from every node to every other."""
    _check_node_count(nodes)
    _check_size(nodes * (nodes - 1), _BYTES_PER_LINK, "Lower --nodes.")
    return _links_with_costs(nodes, np.arange(nodes * (nodes - 1), dtype=np.int64), costs, np.random.default_rng(seed))


def road_network(nodes: int, seed: int = 0) -> RoadNetwork:
    """A strongly connected, jittered grid with gaps, dead ends and one-way streets, crossed by faster roads."""
    _check_node_count(nodes)
    _check_size(3 * nodes, 3 * _BYTES_PER_LINK, "Lower --nodes.")
    rng = np.random.default_rng(seed)
    side = math.isqrt(nodes - 1) + 1
    node = np.arange(nodes, dtype=np.int64)
    row, column = np.divmod(node, side)
    # Each node moves by less than a quarter of a block, so no two streets cross.
    x, y = (
        np.round(corner + _BLOCK_METRES * (line + rng.uniform(-0.24, 0.24, nodes)), 1)
        for corner, line in zip(_CORNER, (column, row), strict=True)
    )
    one_end, other_end, road_class, one_way = _streets(row, column, side, rng)
    length = np.hypot(x[one_end] - x[other_end], y[one_end] - y[other_end]) * rng.uniform(1.01, 1.2, len(road_class))
    street = np.concatenate([np.arange(len(road_class)), np.flatnonzero(~one_way)])
    tail, head = np.concatenate([one_end, other_end[~one_way]]), np.concatenate([other_end, one_end[~one_way]])
    order = np.lexsort((head, tail))
    length, road_class = np.round(length[street[order]], 1), road_class[street[order]]
    speed = _KILOMETRES_PER_HOUR[road_class]
    links = _table(
        {"from": tail[order], "to": head[order], "time": np.round(3.6 * length / speed, 3), "length": length}
    ).append_column("speed", to_arrow(speed))
    links = links.append_column("highway", take(text_array(_ROAD_CLASSES), road_class))
    return RoadNetwork(links, _table({"node": node, "x": x, "y": y}))


def node_table(nodes: int) -> pa.Table:
    return _table({"node": np.arange(nodes, dtype=np.int64)})


def linked_nodes(links: pa.Table) -> Positions:
    """The nodes that have a link. A sparse random graph also has isolated nodes, which only GraphML can store."""
    return np.union1d(*(to_numpy(links[end].unique()) for end in ("from", "to")))


def zone_list(candidates: Positions, count: int, seed: int, side: int) -> pa.Table:
    return _table({"node": np.sort(sample_zones(candidates, count, seed, side))})


def sample_zones(candidates: Positions, count: int, seed: int = 0, side: int = 0) -> Positions:
    """Draw `count` distinct nodes. `side` (0 for origins, 1 for destinations) selects an independent sample."""
    if count > len(candidates):
        raise UsageError(f"--zones asks for {count:,} zones, but only {len(candidates):,} nodes have links.")
    return np.random.default_rng([seed, 1 + side]).choice(candidates, count, replace=False)


def _streets(
    row: Positions, column: Positions, side: int, rng: np.random.Generator
) -> tuple[Positions, Positions, Positions, NDArray[np.bool_]]:
    """Return each street's two ends, its road class, and whether it is one-way from the first end to the second."""
    west, south = np.flatnonzero(column > 0), np.flatnonzero(row > 0)
    near, far = np.concatenate([west, south]), np.concatenate([west - 1, south - side])
    line = np.concatenate([row[west], column[south]]) + _ROAD_SPACING[-1] // 2
    road_class = np.sum([line % spacing == 0 for spacing in _ROAD_SPACING], axis=0)
    # Each node keeps a two-way street to the west or to the south. Together these form a spanning tree.
    goes_west = (row == 0) | ((column > 0) & (rng.random(len(row)) < 0.5))
    essential = np.concatenate([goes_west[west], ~goes_west[south]]) | (road_class > 0)
    kept = essential | (rng.random(len(near)) < _SIDE_STREETS_KEPT)
    one_way = ~essential & (rng.random(len(near)) < _SIDE_STREETS_ONE_WAY)
    flipped = rng.random(len(near)) < 0.5
    return np.where(flipped, far, near)[kept], np.where(flipped, near, far)[kept], road_class[kept], one_way[kept]


def _bernoulli_sample(count: int, probability: float, rng: np.random.Generator) -> Positions:
    """Select each number below `count` with the given probability, in ascending order.

    Drawing the geometric gaps between them takes time proportional to the number selected, not to `count`.
    """
    batch = int(count * probability + 6 * math.sqrt(count * probability)) + 16
    picked = np.full(1, -1, np.int64)
    while picked[-1] < count:
        gaps = np.minimum(rng.geometric(probability, batch), count + 1)
        picked = np.concatenate([picked, picked[-1] + np.cumsum(gaps)])
    return picked[1 : np.searchsorted(picked, count)]


def _links_with_costs(nodes: int, pairs: Positions, costs: str, rng: np.random.Generator) -> pa.Table:
    """Make a link table with random costs. `pairs` are indices into the ordered pairs of distinct nodes."""
    require_choice("--costs", costs, COSTS)
    tail, head = np.divmod(pairs, nodes - 1)
    head += head >= tail
    cost = rng.exponential(size=len(tail)) if costs == "exponential" else rng.random(len(tail))
    return _table({"from": tail, "to": head, "cost": cost.round(_DECIMALS)})


def _table(columns: dict[str, NDArray[np.generic]]) -> pa.Table:
    return pa.Table.from_arrays([to_arrow(values) for values in columns.values()], list(columns))


def _check_node_count(nodes: int) -> None:
    if not 2 <= nodes <= 2**31:
        raise UsageError(f"--nodes must be from 2 to {2**31:,}, not {nodes:,}.")


def _check_size(links: float, bytes_per_link: int, remedy: str) -> None:
    if links * bytes_per_link > usable_memory():
        raise UsageError(
            f"About {links:,.0f} links would need {byte_size(links * bytes_per_link)} of memory, "
            f"and this machine has {byte_size(usable_memory())}. {remedy}"
        )
    if links > _MAX_LINKS:
        raise UsageError(f"About {links:,.0f} links are more than the {_MAX_LINKS:,} that odsp can solve. {remedy}")
