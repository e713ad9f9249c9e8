"""Truncated-Pivot on insertions in O(n·log n/ε) words: Algorithm 3 of Cambus, Kuhn, Lindy, Pai and Uitto.

Degrees fall into classes that end at θ, 2θ, 4θ, …. A node draws the next bit of its rank when it enters a class, and
gives up its edges at its first 1. Until then nobody knows that bit, so no stream can fill each node to just below the
degree at which it gives up.
"""

import math

import numpy as np

from mpc.core.clustering import Clustering
from mpc.core.compiled import Ints
from mpc.core.indexing import inverse
from mpc.online.streaming.stream import Stream, grown
from mpc.online.streaming.truncated_stream import EdgeStore, check_nodes, clusters_from
from mpc.pivots.truncated_pivot import EPSILON_SCALE

BITS = 62


def first_class_end(epsilon: float, constant: float, most_nodes: int) -> int:
    """Return the degree θ₀ = ⌈(4c/ε)·ln n⌉ at which the first class ends, with ε = epsilon/12, but at most n."""
    return math.ceil(min(most_nodes, 4 * constant * EPSILON_SCALE / epsilon * math.log(max(2, most_nodes))))


class LazyRanks:
    """Random ranks whose bits are drawn only when they are needed.

    The leftmost ``drawn[u]`` bits of ``bits[u]`` are drawn, and the others are still 0.
    """

    def __init__(self, seed: int) -> None:
        self.bits, self.drawn = np.empty(0, np.int64), np.empty(0, np.int8)
        self._coins = np.random.default_rng(seed % 2**64)

    def reveal(self, wanted: Ints) -> None:
        """Draw bits until each node u has ``wanted[u]`` of them."""
        self.bits, self.drawn = grown(self.bits, len(wanted)), grown(self.drawn, len(wanted))
        due = np.flatnonzero(wanted > self.drawn)
        have, want = self.drawn[due].astype(np.int64), wanted[due].astype(np.int64)
        self.bits[due] |= self._coins.integers(1 << (want - have)) << (BITS - want)
        self.drawn[due] = want


def stream_degree_classes(
    stream: Stream, epsilon: float, constant: float, most_nodes: int, ranks: LazyRanks
) -> Clustering:
    """Cluster a stream of insertions, drawing bits of the ranks after each chunk.

    The result is that of Truncated-Pivot in the order of the completed ``ranks``. In the rare case that needed edges
    were dropped, it raises ``InputError``.
    """
    store, first = EdgeStore(None), first_class_end(epsilon, constant, most_nodes)
    class_ends = first << np.arange(32)
    for chunk in stream:
        place = chunk.place
        check_nodes(len(place), most_nodes)
        store.apply(chunk)
        ranks.reveal(np.searchsorted(class_ends, store.degree))
        stream.holds(store.degree, store.heavy, store.edges, ranks.bits, ranks.drawn)
        store.drop_heavy_edges(np.where(ranks.bits >> (BITS - ranks.drawn.astype(np.int64)) > 0, 0, np.inf))
    ranks.reveal(np.full(len(place), BITS))
    order = np.argsort(ranks.bits, kind="stable")
    cluster, status = clusters_from(store, inverse(order), epsilon, constant)
    own_place = inverse(order)[np.argsort(place)]
    return Clustering(place[order[cluster[own_place]]], status[own_place])
