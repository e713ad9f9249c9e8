"""This module finds a fractional packing of induced stars, by column generation on an augmented Lagrangian.

Each pair has a capacity, and its *load* is the weight of the stars that hold it. Whatever the weights are,
Σ weight·(leaves − 1) − Σ overload is a lower bound, so the floating-point search needs no trust: ``proof`` adds it
up in integers. A pair's *level* is price + step·(load − capacity). Each star in turn takes the weight at which the
positive levels of its pairs add up to leaves − 1, and then the positive levels become the prices.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mpc.bounds.stars.prefetch import prefetch
from mpc.bounds.stars.stars import NO_STARS, Stars, cheap_stars
from mpc.bounds.stars.watching import watch
from mpc.core.compiled import Floats, Ints, kernel
from mpc.core.graph import Adjacency, Graph, build_graph
from mpc.core.indexing import bucket

UNIT = 2**24  # proofs count weight in whole multiples of 1/UNIT
BLOCK = 2**13  # stars are visited in a random order within so many spokes at a time, whose prices fit a cache
AHEAD = 128  # a loop over the stars prefetches the pair that it will need so many entries later
NUMBERING_WORK = 24  # the steps that are charged for numbering a pair


class Proof(NamedTuple):
    """The exact terms of a bound, in units of 1/UNIT. They are what each star proves, the load of each edge, and the
    overload of each missing pair.
    """

    value: Ints
    edge_load: Ints
    overload: Ints


@dataclass
class Packing:
    """A set of weighted stars, with the prices that guide its improvement.

    The stars are made of ``spokes``, and their leaves are nodes of ``graph``. ``price`` and ``capacity`` have an entry
    for each edge that the spokes name, and then one for each of ``missing``: the *watched* pairs of leaves, whose load
    is tracked. Any other pair has capacity 1 and lies in at most one star. ``work`` counts the steps taken so far.
    """

    spokes: Adjacency
    graph: Graph
    price: Floats
    capacity: Floats
    missing: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    stars: Stars = NO_STARS
    work: int = 0

    def __post_init__(self) -> None:
        self.edges = len(self.price) - len(self.missing)
        self._hold(self.stars)

    def grow(self, centres: Ints, step: float, most_leaves: int, most_pairs: int, rng: np.random.Generator) -> None:
        """Drop the stars without weight, and add cheap ones around these centres, up to ``most_pairs`` pairs in all."""
        level = self._levels(self._steps(step))
        costly = np.flatnonzero(level[self.edges :] > 0)
        pairs = self.missing[costly]
        priced = build_graph(self.graph.nodes, pairs >> 32, pairs & 0xFFFFFFFF, level[self.edges + costly])
        kept = self.stars.take(np.flatnonzero(self.stars.weight > 0))
        room = max(0, most_pairs - kept.pairs)
        order, seed = centres[_shuffle_by_blocks(self.spokes.start[centres] // BLOCK, rng)], int(rng.integers(2**63))
        found, work = cheap_stars(self.spokes, order, self.graph, priced, level, step, most_leaves, room, seed)
        self.work += work
        stars = kept.plus(found)
        self._hold(stars.take(_shuffle_by_blocks(stars.spoke[stars.start[:-1]] // BLOCK, rng)))

    def balance(self, step: float, sweeps: int, settle: int = 0) -> None:
        """Adjust weights and prices ``sweeps`` times, and then only the weights ``settle`` times."""
        stars, value = self.stars, self.stars.leaves.astype(np.float64) - 1
        steps = self._steps(step)
        _sweep(self._start, self._pair, value, stars.weight, self.price, self._levels(steps), steps, sweeps, settle)
        self.work += 3 * (sweeps + settle) * (len(self._pair) + 4 * len(stars.weight))

    def proof(self) -> Proof:
        """Return the terms of the bound, with weights and capacities rounded to integers."""
        weight = np.rint(np.clip(self.stars.weight, 0, 1) * UNIT).astype(np.int64)
        load = self._loads(weight)
        overload = load[self.edges :] - np.floor(self.capacity[self.edges :] * UNIT).astype(np.int64)
        return Proof(weight * (self.stars.leaves - 1), load[: self.edges], np.maximum(overload, 0))

    def _steps(self, step: float) -> Floats:
        """Return each pair's step length, or only one if they are all equal.

        A missing pair of small capacity gets a longer one, so that its price moves as fast as the others.
        """
        if (self.capacity[self.edges :] == 1).all():
            return np.full(1, step)
        return step / np.append(np.ones(self.edges), self.capacity[self.edges :])

    def _levels(self, steps: Floats) -> Floats:
        """Return each pair's level."""
        return self.price + steps * (self._loads(self.stars.weight) - self.capacity)

    def _loads(self, weight: np.ndarray) -> np.ndarray:
        return _loads(self._start, self._pair, weight, np.zeros(len(self.price), weight.dtype))

    def _hold(self, stars: Stars) -> None:
        """Replace the stars by these, and list the edges and the watched pairs of each."""
        edges = self.edges
        known = np.flatnonzero((self.price[edges:] > 0) | (self.capacity[edges:] < 1))
        watched = watch(stars, self.spokes, self.graph.nodes, edges, self.missing[known])
        self.stars, self.missing, self._start, self._pair = stars, watched.missing, watched.start, watched.pair
        price, capacity = np.zeros(len(self.missing)), np.ones(len(self.missing))
        price[watched.place], capacity[watched.place] = self.price[edges + known], self.capacity[edges + known]
        self.price, self.capacity = np.append(self.price[:edges], price), np.append(self.capacity[:edges], capacity)
        self.work += NUMBERING_WORK * (len(known) + stars.pairs + edges)


def _shuffle_by_blocks(block: Ints, rng: np.random.Generator) -> Ints:
    """Return a random order of the items in which those of each block are adjacent."""
    blocks = int(block.max(initial=0)) + 1
    order, start = bucket(rng.permutation(blocks)[block], blocks)
    for first, end in pairwise(start):
        rng.shuffle(order[first:end])
    return order


@kernel
def _loads(start: Ints, pair: Ints, weight: np.ndarray, load: np.ndarray) -> np.ndarray:
    """Add to each pair's ``load`` the weights of the stars that hold it, and return ``load``."""
    for star in range(len(weight)):
        for at in range(start[star], start[star + 1]):
            prefetch(load, pair[np.uint64(min(at + AHEAD, len(pair) - 1))])
            load[np.uint32(pair[np.uint64(at)])] += weight[star]
    return load


@kernel
def _step(step: Floats, index: np.integer) -> float:
    """Return a pair's step length, where ``step`` has one for each pair or one for all."""
    return step[index] if len(step) > 1 else step[0]


@kernel
def _newton(pair: Ints, first: int, end: int, level: Floats, step: Floats, value: float, rise: float) -> float:
    """Take one Newton step from ``rise`` toward the added weight at which a star's positive levels sum to ``value``."""
    total = slope = 0.0
    for at in range(first, end):
        prefetch(level, pair[np.uint64(min(at + AHEAD, len(pair) - 1))])
        index = np.uint32(pair[np.uint64(at)])  # an unsigned index spares numba's test for a negative one
        raised = level[index] + rise * _step(step, index)
        total += max(raised, 0.0)
        slope += _step(step, index) * (raised > 0)
    return rise + (value - total) / max(slope, value * _step(step, pair[first]))


@kernel
def _sweep(
    start: Ints,
    pair: Ints,
    value: Floats,
    weight: Floats,
    price: Floats,
    level: Floats,
    step: Floats,
    sweeps: int,
    settle: int,
) -> None:
    """Adjust each star's weight in turn and then all prices, ``sweeps`` times, in place.

    Then adjust only the weights, ``settle`` times.
    """
    for sweep in range(sweeps + settle):
        for star in range(len(weight)):
            first, end = start[star], start[star + 1]
            rise = _newton(pair, first, end, level, step, value[star], 0.0)
            if rise > 0:
                rise = _newton(pair, first, end, level, step, value[star], rise)
            moved = min(1.0, max(0.0, weight[star] + rise))
            if moved != weight[star]:
                rise, weight[star] = moved - weight[star], moved
                for at in range(first, end):
                    index = np.uint32(pair[np.uint64(at)])
                    level[index] += rise * _step(step, index)
        if sweep < sweeps:
            for i in range(len(price)):
                over = level[i] - price[i]
                price[i] = min(1.0, max(0.0, price[i] + 0.5 * over))
                level[i] = price[i] + over
