"""An assignment's gap and balance, from its written flows and a plain search over links."""

import math
from collections import defaultdict

from tests.support.oracle import Link, search, turn_rules


def check_flows(flows, trips, turn_cost=0.0, turns=None, blocked=(), ban_u_turns=False):
    """Assert that flow is conserved at every node. Return the relative gap, and the trips that have no path."""
    links = list(zip(flows.from_node, flows.to_node, strict=True))
    priced = [Link(*ends, cost) for ends, cost in zip(links, flows.cost, strict=True)]
    penalty = turn_rules(turns or {}, ban_u_turns=ban_u_turns)
    best = {origin: search(priced, origin, blocked, penalty)[0] for origin in {origin for origin, _ in trips}}
    served = {(origin, to): amount for (origin, to), amount in trips.items() if to in best[origin]}
    balance = defaultdict(float)
    for (tail, head), amount in [
        *zip(links, flows.flow, strict=True),
        *((pair[::-1], n) for pair, n in served.items()),
    ]:
        balance[tail] -= amount
        balance[head] += amount
    assert (flows.flow >= 0).all()
    assert max(map(abs, balance.values())) <= 1e-10 * sum(trips.values())
    total = math.fsum(flows.flow * flows.cost) + turn_cost
    least = math.fsum(amount * best[origin][to] for (origin, to), amount in served.items())
    return (total - least) / total if total else 0.0, sum(trips.values()) - sum(served.values())
