"""An independent answer to every modelling option: Dijkstra over links, in plain Python, with no graph rewrite."""

import heapq
import math
from collections import defaultdict
from typing import NamedTuple


class Link(NamedTuple):
    tail: object
    head: object
    cost: float
    skim: float = 0
    id: object = None


def search(links, origin, blocked=(), penalty=lambda into, onto: 0):
    """By node: the least cost, and the skims of all the cheapest paths that repeat no link."""
    leaving = defaultdict(list)
    for index, link in enumerate(links):
        if link.tail != link.head and link.cost < math.inf:
            leaving[link.tail].append(index)

    def onward(index):
        for following in () if links[index].head in blocked else leaving[links[index].head]:
            step = penalty(links[index], links[following]) + links[following].cost
            if step < math.inf:
                yield following, step

    after, queue = {}, [(links[index].cost, index) for index in leaving[origin]]
    heapq.heapify(queue)
    while queue:
        cost, index = heapq.heappop(queue)
        if index not in after:
            after[index] = cost
            for following, step in onward(index):
                heapq.heappush(queue, (cost + step, following))
    least = {origin: 0}
    for index, cost in after.items():
        least.setdefault(links[index].head, cost)

    def skims():
        found = defaultdict(set, {origin: {0}})
        paths = [(index,) for index in leaving[origin] if after[index] == links[index].cost]
        while paths:
            path = paths.pop()
            head, cost = links[path[-1]].head, after[path[-1]]
            if cost == least[head] and head != origin:
                found[head].add(sum(links[index].skim for index in path))
            paths += [(*path, nxt) for nxt, step in onward(path[-1]) if cost + step == after[nxt] and nxt not in path]
        return found

    return least, skims


def turn_rules(turns, ban_unlisted=False, ban_u_turns=False):
    """`turns` maps (from, via, to) to a penalty."""
    named = {via for _, via, _ in turns}

    def penalty(into, onto):
        if ban_u_turns and into.tail == onto.head:
            return math.inf
        unlisted = math.inf if ban_unlisted and into.head in named else 0
        return turns.get((into.tail, into.head, onto.head), unlisted)

    return penalty
