"""`--verify`: solve some origins again with SciPy's Dijkstra, which shares no code with the engine."""

import numpy as np

from odsp_cli.core.arrays import INF, Floats, Positions, pair_keys
from odsp_cli.core.wording import quote
from odsp_cli.engine.method import TIE_TOLERANCE
from odsp_cli.errors import OdspError
from odsp_cli.skims.plan import Plan


class Verifier:
    def __init__(self, plan: Plan) -> None:
        from scipy.sparse import csr_matrix

        graph = plan.query.graph
        keys = pair_keys(graph.tail, graph.head)
        order = np.lexsort((graph.weight, keys))
        arcs = order[np.diff(keys[order], prepend=-1) != 0]  # SciPy would add parallel arcs together.
        first_out = np.searchsorted(graph.tail[arcs], np.arange(graph.node_count + 1)).astype(np.int32)
        shape = graph.node_count, graph.node_count
        self._graph = csr_matrix((graph.weight[arcs], graph.head[arcs].astype(np.int32), first_out), shape)
        self._sources, self._targets, self._cutoff = plan.sources, plan.targets, plan.query.cutoff
        self._header, self._method = plan.header, plan.choice.method

        listed = plan.od.pairs[0] if plan.od.pairs else np.arange(len(plan.sources))
        origins, first = np.unique(listed, return_index=True)
        drawn = np.random.default_rng(0).permutation(len(origins))[: plan.options.verify]
        self._chosen, self._first_items = origins[drawn], first[drawn]

    def count(self, span: slice) -> int:
        """How many of the chosen origins first appear among these rows, or these listed pairs."""
        return int(((span.start <= self._first_items) & (self._first_items < span.stop)).sum())

    def check_rows(self, origins: Positions, costs: Floats) -> None:
        for row in np.flatnonzero(np.isin(origins, self._chosen)):
            self._check(int(origins[row]), np.arange(len(self._targets)), costs[row])

    def check_pairs(self, origin: Positions, destination: Positions, costs: Floats) -> None:
        for chosen in np.intersect1d(origin, self._chosen).tolist():
            self._check(chosen, destination[origin == chosen], costs[origin == chosen])

    def _check(self, origin: int, destinations: Positions, costs: Floats) -> None:
        from scipy.sparse.csgraph import dijkstra

        expected = dijkstra(self._graph, indices=int(self._sources[origin]))[self._targets[destinations]]
        limit, nearest, slack = self._cutoff
        limit *= 1 - TIE_TOLERANCE / 2  # The engine's limit has a margin, in which rounding may go either way.
        if 0 < nearest <= len(expected):
            limit = min(limit, np.partition(expected, nearest - 1)[nearest - 1] + slack)
        cut_off = (costs == INF) & (expected > limit)
        wrong = np.flatnonzero(~(np.isclose(costs, expected, rtol=TIE_TOLERANCE, atol=0) | cut_off))
        if len(wrong):
            at, header = int(wrong[0]), self._header
            raise OdspError(
                f"--verify failed: from {quote(header.origins[origin].as_py())} to "
                f"{quote(header.destinations[int(destinations[at])].as_py())}, {self._method} gives {costs[at]:.15g} "
                f"and plain Dijkstra {expected[at]:.15g}. Please report it, and use another --method meanwhile."
            )
