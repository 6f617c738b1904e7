"""Turn restrictions, from OpenStreetMap's relations to the routing graph."""

import heapq
import random
from itertools import pairwise, product
from math import inf

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import odsp_cli
from odsp_cli.network.links import Arcs
from odsp_cli.network.routing_graph import build_routing_graph
from odsp_cli.network.turns import Turns
from tests.support.osm import STREET, costs, extract, restriction

# A crossroads at 22, with arms to the west (1), east (2), north (3) and south (4).
CROSS = {1: [21, 22], 2: [22, 23], 3: [32, 22], 4: [22, 12]}
ONE_WAY = {**STREET, "oneway": "yes"}


def search(links, origin, step_cost, memory):
    """Least costs to each node, over states that are the last few links driven. A link is (tail, head, ...)."""
    best, seen, queue = {}, set(), [(0, origin, ())]
    while queue:
        cost, at, driven = heapq.heappop(queue)
        if driven not in seen and cost < inf:
            seen.add(driven)
            best.setdefault(at, cost)
            for link in links:
                if link[0] == at:
                    heapq.heappush(queue, (cost + step_cost((*driven, link)), link[1], (*driven, link)[-memory:]))
    return best


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_overlapping_banned_paths_agree_with_a_search_that_remembers(seed):
    rng, count = random.Random(seed), 7
    ends = [(n, (n + 1) % count) for n in range(count)] + [rng.sample(range(count), 2) for _ in range(4)]
    links = [(tail, head, number, rng.randint(0, 5)) for number, (tail, head) in enumerate(ends)]

    def walk(size):
        path = [rng.choice(links)]
        while len(path) < size:
            path.append(rng.choice([link for link in links if link[0] == path[-1][1]]))
        return tuple(path)

    banned = [walk(rng.randint(3, 5)) for _ in range(rng.randint(1, 10))]
    penalties = {walk(2): rng.choice([1, 3, inf]) for _ in range(rng.randint(0, 3))}
    no_u_turns, barriers = rng.random() < 0.3, rng.sample(range(count), rng.random() < 0.3)

    def step_cost(driven):
        turns_back = len(driven) > 1 and no_u_turns and driven[-2][0] == driven[-1][1]
        if turns_back or any(driven[-len(path) :] == path for path in banned):
            return inf
        return inf if len(driven) > 1 and driven[-1][0] in barriers else driven[-1][3] + penalties.get(driven[-2:], 0)

    tail, head, _, weight = np.array(links).T
    pairs = np.array([[into[2], onto[2]] for into, onto in penalties], np.int64).reshape(-1, 2)
    paths = np.cumsum([0, *map(len, banned)]), np.array([link[2] for path in banned for link in path])
    none = np.empty(0, np.int64)
    turns = Turns(*pairs.T, np.array([*penalties.values()], float), none, no_u_turns)
    turns = turns._replace(banned_paths=paths, barriers=np.array(barriers, np.int64))
    arcs = Arcs(tail.astype(np.uint32), head.astype(np.uint32), weight.astype(float))
    routing = build_routing_graph(count, arcs, none, turns)
    graph = routing.graph
    order = np.argsort(graph.tail)
    first = np.searchsorted(graph.tail[order], np.arange(graph.node_count + 1))
    matrix = csr_array(
        (graph.weight[order], graph.head[order].astype(np.int32), first.astype(np.int32)), (graph.node_count,) * 2
    )
    found = dijkstra(matrix, indices=range(count))[:, routing.end_node]
    for origin in range(count):
        best = search(links, origin, step_cost, 4)
        assert [found[origin, n] for n in range(count) if n != origin] == [
            best.get(n, inf) for n in range(count) if n != origin
        ]
    if routing.network_arc is not None:
        assert routing.network_arc[: len(links)].tolist() == list(range(len(links)))
        assert not graph.weight[routing.network_arc < 0].any()


@pytest.mark.parametrize("seed", range(25))
def test_random_relations_agree_with_a_search_by_their_definition(write, seed):
    rng = random.Random(seed)
    grid = [10 * row + column for row, column in product((1, 2, 3), repeat=2)]
    ends = [rng.sample((a, b), 2) for a, b in product(grid, grid) if b - a in (1, 10)]
    ways = {number: (nodes, ONE_WAY if rng.random() < 0.2 else STREET) for number, nodes in enumerate(ends, 1)}
    links = [(*nodes, number) for number, (nodes, _) in ways.items()]
    links += [(*nodes[::-1], number) for number, (nodes, tags) in ways.items() if tags is STREET]
    rules, relations, no_u_turns = [], [], seed % 3 == 0
    for number in range(10):
        path = [rng.choice(links)]
        for _ in range(rng.randint(1, 3)):
            used = [link[2] for link in path]
            path += rng.sample(
                onward := [link for link in links if link[0] == path[-1][1] and link[2] not in used], bool(onward)
            )
        if len(path) > 1:
            rules.append((kind := rng.choice(["no", "no", "only"]), tuple(path)))
            via = rng.sample([link[2] for link in path[1:-1]], len(path) - 2) or path[0][1]
            relations.append(restriction(f"{kind}_left_turn", [path[0][2]], via, [path[-1][2]], number))

    def step_cost(driven):
        for kind, path in rules:
            leaves = any(
                driven[-size - 1 : -1] == path[:size] and driven[-1] != path[size] for size in range(1, len(path))
            )
            if leaves if kind == "only" else driven[-len(path) :] == path:
                return inf
        return inf if no_u_turns and any(a[2] == b[2] for a, b in pairwise(driven)) else driven[-1][2]

    found = costs(write("map.osm", extract(ways, *relations)), "way_id", ban_u_turns=no_u_turns)
    best = {origin: search(links, origin, step_cost, 3) for origin in grid}
    assert found == {(a, b): best[a].get(b, inf) for a, b in product(grid, grid)}


@pytest.mark.parametrize(
    ("relation", "banned", "outcome"),
    [
        (restriction("no_left_turn", [1], 22, [3]), [(21, 32)], "1 applied, 0 skipped"),
        (restriction("only_straight_on", [1], 22, [2]), [(21, 12), (21, 32)], "1 applied"),
        (restriction("no_entry", [1, 4, 99], 22, [3]), [(12, 32), (21, 32)], "1 applied"),
        (restriction(None, [1], 22, [3], **{"restriction:motorcar": "no_left_turn"}), [(21, 32)], "1 applied"),
        (restriction("no_left_turn", [1], 22, [3], **{"except": "psv;bicycle"}), [(21, 32)], "1 applied"),
        (restriction("no_left_turn", [1], 22, [3], **{"except": "psv; motorcar"}), [], "1 not for cars"),
        (restriction(None, [1], 22, [3], **{"restriction:hgv": "no_left_turn"}), [], "1 not for cars"),
        (restriction("no_left_turn", [1], 22, [3], type="restriction:hgv"), [], "1 not for cars"),
        (restriction(None, [1], 22, [3], **{"restriction:conditional": "no_left_turn @ wet"}), [], "1 conditional"),
        (restriction("no_right_turn_on_red", [1], 22, [4]), [], "1 conditional"),
        (restriction("only_left_turn", [1], 22, [99]), [], "1 with a member missing"),
        (restriction("no_left_turn", [1], [], [3]), [], "1 with a member missing"),
        (restriction("only_left_turn", [1], 22, [5]), [], "1 on a way closed to cars"),
        (restriction("only_left_turn", [1], 23, [3]), [], "1 malformed"),
        (restriction("give_way", [1], 22, [3]), [], "1 malformed"),
    ],
    ids=range(15),
)
def test_which_relations_apply(write, relation, banned, outcome):
    path = write("map.osm", extract({**CROSS, 5: ([22, 33], {"highway": "path"})}, relation))
    assert sorted(pair for pair, links in costs(path).items() if links > 2) == banned
    assert outcome in odsp_cli.read_network(path).summary["Restrictions"]
    assert max(costs(path, no_turn_restrictions=True).values()) == max(costs(path, mode="bike").values()) == 2


def test_a_way_that_passes_through_the_junction_counts_only_if_the_turn_is_clear(write):
    ban = restriction("no_left_turn", [1], 22, [3])
    assert costs(write("map.osm", extract({1: ([21, 22, 23], ONE_WAY), 3: [22, 32]}, ban)))[21, 32] == inf
    assert costs(write("map.osm", extract({1: [21, 22, 23], 3: [22, 32]}, ban)))[21, 32] == 2


def test_a_via_way_of_several_links_binds_only_those_who_drive_it_all(write):
    ways = {1: [11, 21], 2: [23, 22, 21], 3: [23, 13], 4: [22, 32]}
    path = write("map.osm", extract(ways, restriction("no_u_turn", [1], [2], [3])))
    links = costs(path, ban_u_turns=True)
    assert [links[pair] for pair in [(11, 13), (13, 11), (32, 13), (11, 23), (21, 13)]] == [inf, 4, 3, 3, 3]
    assert costs(path, close="way_id == 4")[11, 13] == 6


def test_restrictions_combine_with_a_turn_table_and_with_closures(write):
    path = write("map.osm", extract(CROSS, restriction("only_straight_on", [1], 22, [2])))
    turns = write("turns.csv", "from_node,via_node,to_node,penalty\n21,22,32,1\n21,22,23,5\n")
    links = costs(path, turns=turns)
    assert (links[21, 23], links[21, 32]) == (7, 9)
    assert costs(path, turns=turns, ban_u_turns=True)[21, 32] == costs(path, close="way_id == 2")[21, 32] == inf
    assert costs(path, turns=turns, no_turn_restrictions=True)[21, 32] == 3


def test_going_round_a_crescent_is_no_u_turn(write):
    ways = {**CROSS, 5: ([23, 33, 22], ONE_WAY)}
    path = write("map.osm", extract(ways, restriction("only_straight_on", [1], 22, [2])))
    assert costs(path, ban_u_turns=True)[21, 32] == 4


@pytest.mark.parametrize("method", ["dijkstra", "hierarchy"])
def test_points_on_links_obey_restrictions_and_stay_on_their_side_of_a_barrier(write, method):
    ways = {1: [11, 21], 2: [21, 22, 23], 3: [23, 13], 4: [13, 12, 11]}
    ban = restriction("no_u_turn", [1], [2], [3])
    path = write("map.osm", extract(ways, ban, node_tags={12: {"barrier": "bollard"}}))
    # On the from way, the via way and the to way, and on each side of the bollard.
    points = "zone,lon,lat\nfrom,.001,.0015\nvia,.002,.002\nto,.003,.0015\nwest,.0015,.001\neast,.0025,.001\n"
    network = odsp_cli.read_network(path, weight="1", ban_u_turns=True)
    links = odsp_cli.solve(network, write("points.csv", points), method=method).to_numpy()
    expected = [[0, 1, inf, 1, inf], [1, 0, 1, 2, 2], [2, 1, 0, 3, 1], [1, 2, inf, 0, inf], [3, 2, 1, 4, 0]]
    assert links == pytest.approx(np.array(expected))


def test_a_prepared_extract_keeps_its_restrictions_barriers_and_streets(odsp, write):
    ways = {1: [11, 21], 2: ([21, 22, 23], {**STREET, "name": "Top Street"}), 3: [23, 13], 4: [13, 12, 11]}
    ban = restriction("no_u_turn", [1], [2], [3])
    write("map.osm", extract(ways, ban, node_tags={12: {"barrier": "bollard"}}))
    write("points.csv", "zone,lon,lat\nfrom,.001,.0015\nto,.003,.0015\n")
    assert odsp("prepare", "map.osm", "-o", "map.odsp").status == 0
    routes = [
        odsp("route", name, "--origins", "points.csv", "--from", "from", "--to", "to")
        for name in ("map.osm", "map.odsp")
    ]
    assert routes[0].rows == routes[1].rows
    assert [(row["way_id"], row["name"]) for row in routes[1].rows] == [
        ("1", ""),
        *[("2", "Top Street")] * 3,
        ("3", ""),
    ]
