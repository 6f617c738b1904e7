import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from odsp_cli.engine.tarjan import strong_components


@given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), max_size=30))
def test_the_components_are_those_of_networkx(arcs):
    graph = nx.DiGraph(arcs)
    graph.add_nodes_from(range(12))
    label = strong_components(12, *np.array(arcs, np.uint32).reshape(-1, 2).T)
    found = [np.flatnonzero(label == number).tolist() for number in range(label.max() + 1)]
    assert sorted(found) == sorted(map(sorted, nx.strongly_connected_components(graph)))
