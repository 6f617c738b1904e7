"""Listed pairs on a hierarchy with no core, by the bidirectional query of Geisberger et al. (2008).

An upward search runs from each end of a pair. The shortest path passes through the best node that both reach.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import INF, NONE, Floats, Ids, distinct, ids, spans
from odsp_cli.core.jit import kernel, uint32
from odsp_cli.core.workers import Workers
from odsp_cli.engine.hierarchy import upward
from odsp_cli.engine.hierarchy.upward import SearchArcs, SearchGraph, SearchSpaces, UpwardSearch
from odsp_cli.engine.lanes import LANES, add, filled, load, minimum, new_labels, store
from odsp_cli.engine.method import Task, even_sample
from odsp_cli.engine.ties import MARGIN, compare_lanes, join_skims, offer_skim

_SEARCHED_PAIRS_PER_TASK = 32 * LANES
_STORED_PAIRS_PER_TASK = 256 * LANES
_MAX_VALUES = 1 << 23


def pair_tasks(up: SearchGraph, down: SearchGraph, sources: Ids, targets: Ids, out: Floats) -> list[Task]:
    """Where endpoints repeat, as zones do, search once from each and store the smaller set's search spaces."""
    starts, ends = distinct(sources), distinct(targets)
    if len(starts) < len(ends):  # The query is symmetric, so make `targets` the smaller set.
        up, down, sources, targets, ends = down, up, targets, sources, starts
    if 0 < 2 * len(ends) <= len(targets):
        space_size = np.mean([len(down.reachable_ranks(ids([end]))) for end in even_sample(ends, 4)])
        if space_size * len(ends) * down.layers <= _MAX_VALUES:
            with Workers(1) as serial:
                spaces = upward.search_spaces(down, ends, INF, serial)
            return _stored_tasks(up, sources, spaces, ids(ends.searchsorted(targets)), out)
    return _search_tasks(down, up, targets, sources, out)


def _search_tasks(near: SearchGraph, far: SearchGraph, starts: Ids, ends: Ids, out: Floats) -> list[Task]:
    """Tasks that search from both ends of every pair."""
    near_scratch, far_scratch = near.scratch(starts), far.scratch(ends)
    order = np.lexsort((ends, starts))  # Lanes with the same root share one search space.

    def task(listed: NDArray[np.intp]) -> int:
        values = new_labels(-(-len(listed) // LANES), len(out))
        with near_scratch.borrow() as here, far_scratch.borrow() as there:
            _meet(near.arcs(), far.arcs(), near.rank[starts[listed]], far.rank[ends[listed]], here, there, values)
        out[:, listed] = values.transpose(1, 0, 2).reshape(len(out), -1)[:, : len(listed)]
        return 0

    return [partial(task, order[span]) for span in spans(len(order), _SEARCHED_PAIRS_PER_TASK)]


def _stored_tasks(near: SearchGraph, starts: Ids, spaces: SearchSpaces, space: Ids, out: Floats) -> list[Task]:
    """Tasks that search from each distinct start. Pair i ends at the root of the stored search space `space[i]`."""
    scratch, order = near.scratch(starts), starts.argsort(kind="stable")

    def task(listed: NDArray[np.intp]) -> int:
        roots, root = np.unique(starts[listed], return_inverse=True)
        values = np.empty((len(out), len(listed)))
        with scratch.borrow() as search:
            _meet_stored(near.arcs(), near.rank[roots], ids(root), spaces, space[listed], search, values)
        out[:, listed] = values
        return 0

    return [partial(task, order[span]) for span in spans(len(order), _STORED_PAIRS_PER_TASK)]


@kernel
def _meet(
    near: SearchArcs, far: SearchArcs, starts: Ids, ends: Ids, here: UpwardSearch, there: UpwardSearch, out: Floats
) -> None:
    """Solve one pair per lane. `out` has a slot for every LANES pairs."""
    for slot in range(len(out)):
        near_count = upward.search_upward(near, starts, slot * LANES, INF, here)
        far_count = upward.search_upward(far, ends, slot * LANES, INF, there)
        best = filled(INF)
        for node in here.nodes[:near_count]:
            near_slot, far_slot = here.slot[node], there.slot[node]
            if far_slot != NONE:
                total = add(load(here.labels, near_slot, 0), load(there.labels, far_slot, 0))
                if out.shape[1] > 1:
                    wins, tied = compare_lanes(near.margins, 0, total, best)
                    for layer in range(1, out.shape[1] if wins | tied else 0):
                        skim = add(load(here.labels, near_slot, layer), load(there.labels, far_slot, layer))
                        wins, tied = offer_skim(near.margins, out, slot, layer, skim, wins, tied)
                best = minimum(total, best)
        store(out, slot, 0, best)
        upward.reset(here, near_count)
        upward.reset(there, far_count)


@kernel
def _meet_stored(
    near: SearchArcs, roots: Ids, root: Ids, spaces: SearchSpaces, space: Ids, search: UpwardSearch, out: Floats
) -> None:
    """Pair i joins `roots[root[i]]` to the search space `space[i]`. `root` must be sorted."""
    pair = 0
    for first in range(0, len(roots), LANES):
        count = upward.search_upward(near, roots, first, INF, search)
        while pair < len(root) and root[pair] < first + LANES:
            lane, best = uint32(root[pair] - first), INF
            for at in range(spaces.first[space[pair]], spaces.first[space[pair] + 1]):
                slot = search.slot[spaces.node[at]]
                if slot != NONE:
                    total = search.labels[slot, 0, lane] + spaces.values[at, 0]
                    if len(out) > 1 and total * (1 - 2 * MARGIN) <= best and total < INF:
                        out[0, pair] = best
                        join_skims(near.margins, search.labels[slot, :, lane], spaces.values[at], out[:, pair])
                    best = min(best, total)
            out[0, pair] = best
            pair += 1
        upward.reset(search, count)
