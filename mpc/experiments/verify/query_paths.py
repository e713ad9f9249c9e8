"""This module tests that E|Q(a, b)| ≤ 2 for each edge (a, b): Dalirrooyfard, Makarychev and Mitrović, Theorem 4.10.

Q(a, b) is the query paths that start with b querying a. One order can give an edge thousands, and among many edges
some means are high by chance. So each edge bets on its own count: a stake λ turns a wealth of 1 into
1 − λ + λ·|Q|/2. If the theorem holds no wealth grows in expectation, and by Markov's inequality the chance that any of
the N wealths ends above N/δ is at most δ.
"""

import math

import numpy as np

from mpc.core.compiled import Floats, Ints, kernel
from mpc.core.graph import Graph, build_graph
from mpc.core.indexing import find, inverse
from mpc.core.ranks import order_by, ranks
from mpc.experiments.verify.claims import Claim
from mpc.load.numbering import Numbered
from mpc.pivots.pivot import pivot

BOUND = 2
STAKES = np.array([[0.05], [0.5]])  # for many orders, and for few
FALSE_ALARM = 0.001
MANY_ORDERS = 1000  # with fewer, the largest mean says only how lucky one edge was


def each_edge(name: str, numbered: Numbered, seeds: list[int]) -> Claim:
    """Test the theorem for every directed edge of one graph, under these seeds."""
    base, nodes = numbered.graph, numbered.graph.nodes
    arcs = np.append(_arcs(base.later, base.earlier, nodes), _arcs(base.earlier, base.later, nodes))
    total, wealth = np.zeros(len(arcs)), np.zeros((len(STAKES), len(arcs)))  # in logarithms
    for seed in seeds:
        order = order_by(ranks(numbered.ids, seed), numbered.ids)
        place, paths = inverse(order), np.zeros(len(arcs))
        graph = build_graph(nodes, place[base.later], place[base.earlier])
        paths[find(arcs, _arcs(order[graph.later], order[graph.earlier], nodes))] = paths_by_edge(graph)
        total += paths
        wealth += np.log1p(STAKES * (paths / BOUND - 1))
    refuted = int((wealth > math.log(max(1, wealth.size) / FALSE_ALARM)).any(axis=0).sum())
    means = total / len(seeds) if len(arcs) else np.zeros(1)
    return Claim(
        f"Query paths from each directed edge ({name})",
        f"mean ≤ {BOUND}, up to chance",
        f"above it on {refuted:,} of {len(arcs):,}; means of {len(seeds):,} orders: {means.mean():.2f} overall"
        + f", {means.max():.2f} at most" * (len(seeds) >= MANY_ORDERS),
        refuted == 0,
    )


def paths_by_edge(graph: Graph) -> Floats:
    """Count |Q(earlier, later)|, the query paths that start with each edge."""
    return _paths(graph.start, graph.earlier, pivot(graph).cluster)


@kernel
def _paths(start: Ints, earlier: Ints, cluster: Ints) -> Floats:
    """Count the query paths of each edge, going from the last node to the first.

    A node queries its earlier neighbours up to its pivot.
    """
    onward, paths = np.ones(len(cluster)), np.zeros(len(earlier))  # onward: the query paths from a node, with itself
    for b in range(len(cluster) - 1, -1, -1):
        for at in range(start[b], start[b + 1]):
            if earlier[at] <= cluster[b]:
                paths[at] = onward[b]
                onward[earlier[at]] += onward[b]
    return paths


def _arcs(u: Ints, v: Ints, nodes: int) -> Ints:
    return u.astype(np.int64) * nodes + v
