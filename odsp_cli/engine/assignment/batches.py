"""The steps of an assignment that concern one batch of LANES origins. Threads work on different batches."""

from functools import cached_property

import numpy as np

from odsp_cli.core.arrays import Floats, Ids, Mask, new_ids, spans
from odsp_cli.engine.assignment import origin_flows, segments, tracing, trees
from odsp_cli.engine.assignment.origin_flows import OriginFlows
from odsp_cli.engine.assignment.problem import LinkGraph, Trips
from odsp_cli.engine.assignment.segments import Reservations, SegmentPairs
from odsp_cli.engine.assignment.trees import TreeGrower
from odsp_cli.engine.lanes import LANES

_FIRST_ROOM = 1 << 10


class BatchScratch:
    """One thread's scratch."""

    def __init__(self, graph: LinkGraph) -> None:
        self.graph, self._nodes, self._arcs = graph, graph.node_count, len(graph.tail)
        self.trees = trees.new_trees(self._nodes, self._arcs)
        self.loading = origin_flows.new_loading_scratch(self._nodes)
        self.flows = origin_flows.new_flows(LANES * self._arcs)  # Memory that is never touched costs nothing.
        self.by_arc, self.gained = np.zeros(self._arcs), new_ids(self._arcs + 1)
        self.cycle_search = tracing.new_cycle_search(self._nodes)

    @cached_property
    def segments(self) -> segments.SegmentScratch:
        return segments.new_segment_scratch(self._nodes, self._arcs, _FIRST_ROOM)

    def enlarge_segments(self) -> None:
        self.segments = segments.new_segment_scratch(self._nodes, self._arcs, 4 * len(self.segments.pairs.key))


class OriginBatch:
    """Some origins' trips and flows."""

    flows: OriginFlows
    pairs: SegmentPairs
    _reservations: Reservations

    def __init__(self, trips: Trips, has_path: Mask) -> None:
        self.trips, self._has_path = trips, has_path
        self.fraction: Floats | None = None  # By pair: how much of its reservations is yet to be moved.

    def least_cost(self, search: TreeGrower, ranks: Ids, scratch: BatchScratch) -> float:
        """The sum of trips × least cost."""
        search.label(self.trips.source, ranks, scratch.trees)
        return trees.least_cost(self.trips, search.rank, scratch.trees.labels, self._has_path)

    def load(self, search: TreeGrower, scratch: BatchScratch) -> None:
        """Put all the trips on their cheapest paths."""
        search.grow(self.trips.source, scratch.trees)
        trees.least_cost(self.trips, search.rank, scratch.trees.labels, self._has_path)  # Marks the pairs with none.
        origin_flows.load_trees(scratch.graph.tail, self.trips, scratch.trees.parent, scratch.loading, scratch.flows)
        self.flows = scratch.flows.trimmed()

    def find_pairs(self, search: TreeGrower, by_saving: bool, least_saving: float, scratch: BatchScratch) -> None:
        """Find where flow could move to a cheaper segment."""
        self._move(scratch)
        search.grow(self.trips.source, scratch.trees)
        found = scratch.graph, self.flows, scratch.trees, search.costs, search.rank, by_saving, least_saving
        while (count := segments.find_pairs(*found, scratch.segments)) < 0:
            scratch.enlarge_segments()
        self.pairs, self._reservations = segments.found_pairs(scratch.segments, count)

    def remove_cycles(self, scratch: BatchScratch) -> None:
        self._move(scratch)
        tracing.remove_cycles(scratch.graph, self.flows, scratch.by_arc, scratch.cycle_search, scratch.flows)
        self.flows = scratch.flows.trimmed()

    def _move(self, scratch: BatchScratch) -> None:
        if self.fraction is not None:
            shifts = self.pairs, self._reservations, self.fraction
            segments.move_flows(self.flows, *shifts, scratch.by_arc, scratch.gained, scratch.flows)
            self.flows, self.fraction = scratch.flows.trimmed(), None


def make_batches(trips: Trips, has_path: Mask) -> list[OriginBatch]:
    """`has_path` is by pair. Searches clear it for the pairs that have none."""
    return [OriginBatch(trips.of(span), has_path) for span in spans(len(trips.source), LANES)]
