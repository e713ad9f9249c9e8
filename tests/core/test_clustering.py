from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mpc.core.clustering import disagreements
from mpc.core.graph import build_graph, cost
from tests import oracles

NODES = 9
NODE = st.integers(0, NODES - 1)


@given(st.lists(st.tuples(NODE, NODE)), st.lists(st.integers(0, 12), min_size=NODES, max_size=NODES))
def test_the_cost_equals_a_listing_of_all_pairs(pairs, labels):
    graph = build_graph(NODES, *np.array(pairs, np.int64).reshape(-1, 2).T)
    clusters = dict(enumerate(labels))
    assert cost(graph, np.array(labels)) == oracles.cost(pairs, clusters) == oracles.cost_of_large(pairs, clusters)


def test_an_empty_graph_costs_nothing():
    nothing = np.empty(0, np.int64)
    assert cost(build_graph(0, nothing, nothing), nothing) == 0


def test_the_cost_is_exact_beyond_64_bits():
    assert disagreements(edges=3, inside=2, sizes=Counter({2**33: 1})) == 2**65 - 2**32 - 1
