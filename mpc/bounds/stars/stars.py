"""This module stores weighted induced stars, and searches greedily for stars that would improve a packing.

An induced star is a centre with k neighbours, its *leaves*, of which no two are adjacent. Every clustering disagrees
on at least k − 1 of its pairs: the k *spokes* and the missing edges between the leaves.
"""

from typing import NamedTuple

import numpy as np

from mpc.bounds.stars.prefetch import prefetch
from mpc.core.compiled import Floats, Ints, kernel
from mpc.core.graph import Adjacency, Graph
from mpc.core.hashing import GOLDEN, mix
from mpc.core.keyed import spans

WINDOW = 512  # a hub's leaves are searched this many at a time
SPARES = 64  # nodes outside the window share so many spare gains; with one, each write would wait for the last
LEAST_GAIN = 1e-4
ADJACENT = 1e9  # the price of a pair of leaves that is an edge


class Stars(NamedTuple):
    """A list of weighted stars. Star s has the spokes ``spoke[start[s]:start[s + 1]]``, which are indices into an
    ``Adjacency``.
    """

    start: Ints  # int64
    spoke: Ints  # int32
    weight: Floats

    @classmethod
    def of_sizes(cls, leaves: Ints, spoke: Ints, weight: Floats) -> "Stars":
        """Build the list from each star's number of leaves, and the spokes of one star after another."""
        return cls(np.append(0, np.cumsum(leaves, dtype=np.int64)), spoke.astype(np.int32, copy=False), weight)

    @property
    def leaves(self) -> Ints:
        """The number of leaves of each star."""
        return np.diff(self.start)

    @property
    def pairs(self) -> int:
        """The number of pairs in all stars: their spokes, and the pairs of their leaves."""
        leaves = self.leaves
        return int((leaves * (leaves + 1) // 2).sum())

    def first_leaves(self, spokes: Adjacency) -> Ints:
        """Return one leaf of each star."""
        return spokes.neighbor[self.spoke[self.start[:-1]]]

    def take(self, chosen: Ints) -> "Stars":
        """Return the stars with these indices, in this order."""
        leaves = self.leaves[chosen]
        return Stars.of_sizes(leaves, self.spoke[spans(self.start[chosen], leaves)], self.weight[chosen])

    def plus(self, more: "Stars") -> "Stars":
        """Return these stars followed by ``more``."""
        leaves = np.append(self.leaves, more.leaves)
        return Stars.of_sizes(leaves, np.append(self.spoke, more.spoke), np.append(self.weight, more.weight))


NO_STARS = Stars(np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(0))


def leaf_pairs(stars: Stars, leaf: Ints) -> Ints:
    """List each star's pairs of leaves as words ``later << 32 | earlier``, one star after another."""
    return _leaf_pairs(stars.start, leaf[stars.spoke], stars.pairs - len(stars.spoke))


def cheap_stars(
    spokes: Adjacency,
    centres: Ints,
    graph: Graph,
    priced: Graph,
    level: Floats,
    step: float,
    most_leaves: int,
    most_pairs: int,
    seed: int,
) -> tuple[Stars, int]:
    """Find stars whose pairs cost less than the k − 1 that they prove. Return them and the work spent.

    ``graph`` says which leaves are adjacent, and the weights of ``priced`` are the prices of missing edges. An edge
    costs the positive part of its ``level``. Each star found gets the weight at which it breaks even, and raises the
    levels of its edges by ``step`` times that. The search ends once the stars have ``most_pairs`` pairs in all.
    """
    assert priced.weight is not None
    near, costly = graph.adjacency, priced.adjacency
    leaves, spoke, rise, work = _search(
        tuple(spokes),
        centres.astype(np.int32),
        (near.start, near.neighbor, np.full(1, ADJACENT)),
        (costly.start, costly.neighbor, priced.weight[costly.edge]),
        level.copy(),
        most_leaves,
        most_pairs,
        np.uint64(seed),
    )
    return Stars.of_sizes(leaves, spoke, rise / step), work


@kernel
def _leaf_pairs(start: Ints, leaf: Ints, count: int) -> Ints:
    """Write out the ``count`` pairs of leaves, where star s has the leaves ``leaf[start[s]:start[s + 1]]``."""
    pairs = np.empty(count, np.int64)
    at = 0
    for star in range(len(start) - 1):
        for i in range(start[star], start[star + 1]):
            for j in range(start[star], i):
                pairs[at] = np.int64(max(leaf[i], leaf[j])) << 32 | min(leaf[i], leaf[j])
                at += 1
    return pairs


@kernel
def _charge(prices: tuple[Ints, Ints, Floats], node: int, leaves: Ints, place: Ints, gain: Floats) -> int:
    """Subtract from each leaf's gain the price of its pair with ``node``, and return the work spent.

    ``prices`` holds adjacency lists with a price for each entry, or with one price that stands for all.
    """
    start, other, price = prices
    first, end, stride = start[node], start[node + 1], int(len(price) > 1)
    if end - first <= 16 * len(leaves):
        for at in range(first, end):
            gain[np.uint16(place[np.uint32(other[np.uint64(at)])])] -= price[np.uint64(at * stride)]
        return end - first
    for i in range(len(leaves)):
        at, span = first, end - first
        while span > 1:  # a binary search whose only branch is the same for every leaf
            at += span // 2 * (other[np.uint64(at + span // 2)] <= leaves[i])
            span -= span // 2
        if other[at] == leaves[i]:
            gain[i] -= price[at * stride]
    return 16 * len(leaves)


@kernel
def _best_left(gain: Floats, left: Ints, count: int) -> tuple[int, int]:
    """Keep the first ``count`` of ``left`` that still gain. Returns the best of them, or -1, and their number."""
    best, most, kept = -1, LEAST_GAIN, 0
    for at in range(count):
        left[np.uint32(kept)] = i = np.uint32(left[at])
        kept += gain[i] > LEAST_GAIN
        if gain[i] > most:
            best, most = np.int64(i), gain[i]  # type: ignore[assignment]
    return best, kept


@kernel
def _shuffled(first: int, end: int, seed: np.uint64) -> Ints:
    """Return the numbers from ``first`` up to ``end`` in a random order."""
    order = np.arange(first, end)
    for i in range(1, len(order)):
        j = np.int64(mix(seed + np.uint64(first + i) * np.uint64(GOLDEN)) % np.uint64(i + 1))
        order[i], order[j] = order[j], order[i]
    return order


@kernel
def _prefetch_lists(prices: tuple[Ints, Ints, Floats], leaves: Ints) -> None:
    """Prefetch the beginning of each leaf's list, which ``_charge`` will read."""
    start, other, price = prices
    for node in leaves:
        prefetch(other, start[node])
        prefetch(price, start[node] * (len(price) > 1))


@kernel
def _search(
    spokes: tuple[Ints, ...],
    centres: Ints,
    near: tuple[Ints, Ints, Floats],
    costly: tuple[Ints, Ints, Floats],
    level: Floats,
    most_leaves: int,
    most_pairs: int,
    seed: np.uint64,
) -> tuple[Ints, Ints, Floats, int]:
    """Grow stars around each centre by adding the leaf that gains most, and keep those that make a profit.

    Return their sizes, their spokes, how much each raised the levels of its edges, and the work spent.
    """
    start, leaf, edge = spokes
    room = min(most_pairs, 8 * len(leaf)) + most_leaves
    sizes, found, rises = np.empty(room // 2, np.int32), np.empty(room, np.int32), np.empty(room // 2)
    place = (WINDOW + np.arange(len(near[0])) % SPARES).astype(np.int16)
    gain, worth, left = np.zeros(WINDOW + SPARES), np.empty(WINDOW), np.empty(WINDOW, np.int32)
    star, tried = np.empty(most_leaves, np.int32), np.empty(WINDOW, np.bool_)
    stars = used = pairs = work = 0
    for centre in centres:
        order = _shuffled(start[centre], start[centre + 1], seed)
        windows = -(-len(order) // WINDOW)
        for turn in range(windows):
            window = order[turn::windows]
            leaves, width = leaf[window], len(window)
            _prefetch_lists(near, leaves)
            _prefetch_lists(costly, leaves)
            for i in range(width):
                place[leaves[i]], worth[i], tried[i] = i, 1 - max(0.0, level[edge[window[i]]]), False
            for first in range(width):
                if tried[first] or worth[first] <= LEAST_GAIN:
                    continue
                if pairs >= most_pairs or used + most_leaves > room:
                    return sizes[:stars], found[:used], rises[:stars], work
                for i in range(width):
                    gain[i], left[i] = worth[i], i
                best, count, size, profit = first, width, 0, -1.0
                while best >= 0 and size < most_leaves:
                    star[size], tried[best] = best, True
                    size, profit, gain[best] = size + 1, profit + gain[best], 0.0
                    work += count + _charge(near, leaves[best], leaves, place, gain)
                    work += _charge(costly, leaves[best], leaves, place, gain)
                    best, count = _best_left(gain, left, count)
                if size > 1 and profit > LEAST_GAIN:
                    for i in star[:size]:
                        level[edge[window[i]]] += profit / size
                        worth[i] = 1 - max(0.0, level[edge[window[i]]])
                        found[used] = window[i]
                        used += 1
                    sizes[stars], rises[stars] = size, profit / size
                    stars, pairs = stars + 1, pairs + size * (size + 1) // 2
            for node in leaves:
                place[node] = WINDOW + node % SPARES
    return sizes[:stars], found[:used], rises[:stars], work
