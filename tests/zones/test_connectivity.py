"""Counting the pairs with no path, without a matrix."""

import networkx as nx
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

import odsp_cli as odsp
from odsp_cli.network.components import Components

NODES = st.integers(0, 7)


def network_of(links):
    tails, heads = zip(*links, strict=True)
    return odsp.read_network(pa.table({"from": tails, "to": heads, "cost": [1] * len(links)}))


@given(st.lists(st.tuples(NODES, NODES), min_size=1, max_size=14), st.data())
def test_the_count_agrees_with_networkx(links, data):
    graph = nx.DiGraph(links)
    origins, destinations = (data.draw(st.lists(st.sampled_from(list(graph)), min_size=1, unique=True)) for _ in "od")
    expected = sum(not nx.has_path(graph, origin, end) for origin in origins for end in destinations)
    assert odsp.check(network_of(links), origins, destinations).report["unreachable"] == expected


def test_many_stranded_destinations_do_not_each_get_a_search(monkeypatch):
    searches, search = [], Components.search
    monkeypatch.setattr(Components, "search", lambda *given, **named: searches.append(1) or search(*given, **named))
    sources = range(2, 500)
    report = odsp.check(network_of([(0, 1), (1, 0), *((node, 0) for node in sources)]), [0, 1], list(sources)).report
    assert report["unreachable"] == 2 * len(sources)
    assert len(searches) < 20
