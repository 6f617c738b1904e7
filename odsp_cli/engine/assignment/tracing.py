"""Follow each origin's flows through the graph: to remove any cycles, and to find the flow that uses chosen arcs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odsp_cli.core.arrays import Floats, Ids, Mask, new_ids
from odsp_cli.core.jit import int64, kernel, step, uint32
from odsp_cli.engine.assignment.origin_flows import OriginFlows, collect, spread
from odsp_cli.engine.assignment.problem import LinkGraph
from odsp_cli.engine.lanes import LANES

_NEW, _OPEN, _DONE = range(3)


class CycleSearch(NamedTuple):
    """Scratch for a depth-first search against the flow."""

    state: NDArray[np.uint8]  # By node: all new between uses.
    stack: Ids  # Nodes.
    arc: Ids  # By depth: the arc into that node that is being followed.
    done: Ids  # Nodes, each after all those that feed it.


def new_cycle_search(nodes: int) -> CycleSearch:
    return CycleSearch(np.zeros(nodes, np.uint8), new_ids(nodes), new_ids(nodes), new_ids(nodes))


@step
def _cancel_cycle(search: CycleSearch, node: int, depth: int, by_arc: Floats) -> int:
    """Remove the flow round the cycle from `node` to the top of the stack. Go back to `node`, and return its depth."""
    bottom, amount = depth, by_arc[search.arc[depth]]
    while search.stack[bottom] != node:
        search.state[search.stack[bottom]] = _NEW
        bottom -= 1
        amount = min(amount, by_arc[search.arc[bottom]])
    for level in range(bottom, depth + 1):
        by_arc[search.arc[level]] -= amount
    return bottom


@step
def _search(graph: LinkGraph, start: int, by_arc: Floats, crumb: float, search: CycleSearch, count: int) -> int:
    depth = int64(0)
    search.stack[0], search.arc[0], search.state[start] = start, graph.first_in[start], _OPEN
    while depth >= 0:
        node, arc = search.stack[depth], search.arc[depth]
        end = graph.first_in[node + 1]
        while arc < end and (by_arc[arc] <= crumb or search.state[graph.tail[arc]] == _DONE):
            arc = uint32(arc + 1)
        search.arc[depth] = arc
        if arc == end:
            search.state[node], search.done[count] = _DONE, node
            count, depth = count + 1, depth - 1
        elif search.state[graph.tail[arc]] == _OPEN:
            depth = _cancel_cycle(search, graph.tail[arc], depth, by_arc)
        else:
            node, depth = graph.tail[arc], depth + 1
            search.stack[depth], search.arc[depth], search.state[node] = node, graph.first_in[node], _OPEN
    return count


@kernel
def remove_cycles(graph: LinkGraph, flows: OriginFlows, by_arc: Floats, search: CycleSearch, out: OriginFlows) -> None:
    """Copy the flows without any that go round in circles, each arc before those that feed it.

    `by_arc` must be zero, and is left so.
    """
    size = int64(0)
    for lane in range(LANES):
        spread(flows, lane, by_arc)
        count, crumb = int64(0), flows.crumb[lane]
        for at in range(flows.first[lane + 1] - 1, flows.first[lane] - 1, -1):  # Mostly from the origin outwards.
            head = graph.head[flows.arc[at]]
            if search.state[head] == _NEW:
                count = _search(graph, head, by_arc, crumb, search, count)
        for index in range(count - 1, -1, -1):
            node = search.done[index]
            search.state[node] = _NEW
            for arc in range(graph.first_in[node], graph.first_in[node + 1]):
                size = collect(uint32(arc), by_arc, crumb, out, size)
        out.first[lane + 1], out.crumb[lane] = size, crumb


@kernel
def add_selected(graph: LinkGraph, flows: OriginFlows, selected: Mask, by_node: Floats, total: Floats) -> None:
    """Add, by arc, the flow that uses a selected arc somewhere. Each arc must be listed before those that feed it.

    An origin's flows are taken to mix at each node. `by_node` is nodes × 3 and zero, and is left so.
    """
    through, before, after = 0, 1, 2  # The flow into a node; the part that has used a selected arc; and that will.
    for lane in range(LANES):
        first, last = flows.first[lane], flows.first[lane + 1]
        for at in range(last - 1, first - 1, -1):
            arc, flow = flows.arc[at], flows.flow[at]
            tail, head = graph.tail[arc], graph.head[arc]
            by_node[head, through] += flow
            by_node[head, before] += flow if selected[arc] else flow * _fraction(by_node, tail, before)
        for at in range(first, last):
            arc, flow = flows.arc[at], flows.flow[at]
            earlier = _fraction(by_node, graph.tail[arc], before)
            later = 1.0 if selected[arc] else _fraction(by_node, graph.head[arc], after)
            by_node[graph.tail[arc], after] += flow * later
            total[arc] += flow * min(later + earlier * (1 - later), 1.0)
        for at in range(first, last):
            for column in range(3):
                by_node[graph.tail[flows.arc[at]], column] = by_node[graph.head[flows.arc[at]], column] = 0.0


@step
def _fraction(by_node: Floats, node: int, column: int) -> float:
    return min(by_node[node, column] / by_node[node, 0], 1.0) if by_node[node, 0] > 0 else 0.0
