"""Listed pairs on a hierarchy with no core. A pair's path turns downward at the best node above both its ends."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import INF, NONE, Floats, Ids, distinct, ids, spans
from odsp_cli.core.jit import kernel, uint32
from odsp_cli.core.workers import Workers
from odsp_cli.engine.hierarchy.sweep import Climb, Slope, ascend, forget
from odsp_cli.engine.hierarchy.swept import Half
from odsp_cli.engine.hierarchy.trees import Trees, grow_trees
from odsp_cli.engine.lanes import LANES, add, filled, less, load, new_labels, store, where
from odsp_cli.engine.method import Task, spread_sample

_PAIRS_PER_CLIMBING_TASK = 32 * LANES
_PAIRS_PER_READING_TASK = 256 * LANES
_MAX_VALUES = 1 << 23


def pair_tasks(up: Half, down: Half, sources: Ids, targets: Ids, out: Floats) -> list[Task]:
    """Where ends repeat, as zones do, each is climbed once and the smaller set's trees are kept."""
    starts, ends = distinct(sources), distinct(targets)
    if len(starts) < len(ends):  # The two halves of a path can be joined from either side.
        up, down, sources, targets, ends = down, up, targets, sources, starts
    if 0 < 2 * len(ends) <= len(targets):
        tree_size = np.mean([len(down.above(ids([end]))) for end in spread_sample(ends, 4)])
        if tree_size * len(ends) * down.layers <= _MAX_VALUES:
            with Workers(1) as here:
                return _reading(up, sources, grow_trees(down, ends, INF, here), ids(ends.searchsorted(targets)), out)
    return _climbing(down, up, targets, sources, out)


def _climbing(near: Half, far: Half, starts: Ids, ends: Ids, out: Floats) -> list[Task]:
    near_climbs, far_climbs = near.climbs(starts), far.climbs(ends)
    order = np.lexsort((ends, starts))  # Lanes that share a root share their climb.

    def task(listed: NDArray[np.intp]) -> int:
        met = new_labels(-(-len(listed) // LANES), len(out))
        with near_climbs.borrow() as here, far_climbs.borrow() as there:
            _meet(near.slope(), far.slope(), near.rank[starts[listed]], far.rank[ends[listed]], here, there, met)
        out[:, listed] = met.transpose(1, 0, 2).reshape(len(out), -1)[:, : len(listed)]
        return 0

    return [partial(task, order[span]) for span in spans(len(order), _PAIRS_PER_CLIMBING_TASK)]


def _reading(near: Half, starts: Ids, trees: Trees, tree: Ids, out: Floats) -> list[Task]:
    climbs, order = near.climbs(starts), starts.argsort(kind="stable")

    def task(listed: NDArray[np.intp]) -> int:
        roots, root = np.unique(starts[listed], return_inverse=True)
        met = np.empty((len(out), len(listed)))
        with climbs.borrow() as climb:
            _meet_trees(near.slope(), near.rank[roots], ids(root), trees, tree[listed], climb, met)
        out[:, listed] = met
        return 0

    return [partial(task, order[span]) for span in spans(len(order), _PAIRS_PER_READING_TASK)]


@kernel
def _meet(near: Slope, far: Slope, starts: Ids, ends: Ids, here: Climb, there: Climb, out: Floats) -> None:
    """One pair a lane. `out` has a slot for every LANES pairs."""
    for slot in range(len(out)):
        above_starts = ascend(near, starts, slot * LANES, INF, here)
        above_ends = ascend(far, ends, slot * LANES, INF, there)
        best = filled(INF)
        for node in here.nodes[:above_starts]:
            one, other = here.slot[node], there.slot[node]
            if other != NONE:
                offer = add(load(here.labels, one, 0), load(there.labels, other, 0))
                for layer in range(1, out.shape[1]):
                    carried = add(load(here.labels, one, layer), load(there.labels, other, layer))
                    store(out, slot, layer, where(less(offer, best), carried, load(out, slot, layer)))
                best = where(less(offer, best), offer, best)
        store(out, slot, 0, best)
        forget(here, above_starts)
        forget(there, above_ends)


@kernel
def _meet_trees(near: Slope, roots: Ids, root: Ids, trees: Trees, tree: Ids, climb: Climb, out: Floats) -> None:
    """Pair i joins `roots[root[i]]` to `tree[i]`, and `root` never falls."""
    pair = 0
    for first in range(0, len(roots), LANES):
        above = ascend(near, roots, first, INF, climb)
        while pair < len(root) and root[pair] < first + LANES:
            lane, best = uint32(root[pair] - first), INF
            for at in range(trees.first[tree[pair]], trees.first[tree[pair] + 1]):
                slot = climb.slot[trees.node[at]]
                if slot != NONE and climb.labels[slot, 0, lane] + trees.values[at, 0] < best:
                    for layer in range(len(out)):
                        out[layer, pair] = climb.labels[slot, layer, lane] + trees.values[at, layer]
                    best = out[0, pair]
            out[0, pair] = best
            pair += 1
        forget(climb, above)
