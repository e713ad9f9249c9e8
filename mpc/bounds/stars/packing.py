"""This module finds a fractional packing of induced stars, by column generation on an augmented Lagrangian.

Each pair has a capacity, and its *load* is the weight of the stars that hold it. Whatever the weights are,
Σ weight·(leaves − 1) − Σ overload is a lower bound, so the floating-point search needs no trust: ``proof`` adds it
up in integers. A pair's *level* is price + step·(load − capacity). Each star in turn takes the weight at which the
positive levels of its pairs add up to leaves − 1, and then the positive levels become the prices.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mpc.bounds.stars.stars import NO_STARS, Stars, cheap_stars, leaf_pairs
from mpc.core.compiled import Flags, Floats, Ints, kernel
from mpc.core.graph import Adjacency, Graph, build_graph
from mpc.core.keyed import number

UNIT = 2**24  # proofs count weight in whole multiples of 1/UNIT
NUMBERING_WORK = 24  # hashing a pair takes about as long as this many steps of the other loops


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
        level = self.price + self._steps(step) * (self._loads(self.stars.weight) - self.capacity)
        costly = np.flatnonzero(level[self.edges :] > 0)
        pairs = self.missing[costly]
        priced = build_graph(self.graph.nodes, pairs >> 32, pairs & 0xFFFFFFFF, level[self.edges + costly])
        kept = self.stars.take(np.flatnonzero(self.stars.weight > 0))
        room = max(0, most_pairs - kept.pairs)
        order, seed = rng.permutation(centres), int(rng.integers(2**63))
        found, work = cheap_stars(self.spokes, order, self.graph, priced, level, step, most_leaves, room, seed)
        self.work += work
        stars = kept.plus(found)
        self._hold(stars.take(rng.permutation(len(stars.weight))))

    def balance(self, step: float, sweeps: int, settle: int = 0) -> None:
        """Adjust weights and prices ``sweeps`` times, and then only the weights ``settle`` times."""
        stars, value = self.stars, self.stars.leaves.astype(np.float64) - 1
        steps = self._steps(step)
        excess = steps * (self._loads(stars.weight) - self.capacity)
        _sweep(self._start, self._pair, value, stars.weight, self.price, excess, steps, sweeps, settle)
        self.work += 3 * (sweeps + settle) * (len(self._pair) + 4 * len(stars.weight))

    def proof(self) -> Proof:
        """Return the terms of the bound, with weights and capacities rounded to integers."""
        weight = np.rint(np.clip(self.stars.weight, 0, 1) * UNIT).astype(np.int64)
        load = self._loads(weight)
        overload = load[self.edges :] - np.floor(self.capacity[self.edges :] * UNIT).astype(np.int64)
        return Proof(weight * (self.stars.leaves - 1), load[: self.edges], np.maximum(overload, 0))

    def _steps(self, step: float) -> Floats:
        """Return each pair's step length.

        A missing pair of small capacity gets a longer one, so that its price moves as fast as the others.
        """
        return step / np.append(np.ones(self.edges), self.capacity[self.edges :])

    def _loads(self, weight: np.ndarray) -> np.ndarray:
        return _loads(self._start, self._pair, weight, len(self.price))

    def _hold(self, stars: Stars) -> None:
        """Replace the stars by these, and list the edges and the watched pairs of each."""
        edges = self.edges
        known = np.flatnonzero((self.price[edges:] > 0) | (self.capacity[edges:] < 1))
        pairs, index = number(np.append(self.missing[known], leaf_pairs(stars, self.spokes.neighbor)))
        watched = np.bincount(index, minlength=len(pairs)) > 1
        watched[: len(known)] = True
        self.stars, self.missing = stars, pairs[watched]
        fresh = len(self.missing) - len(known)
        self.price = np.concatenate([self.price[:edges], self.price[edges + known], np.zeros(fresh)])
        self.capacity = np.concatenate([self.capacity[:edges], self.capacity[edges + known], np.ones(fresh)])
        own_edges = self.spokes.edge[stars.spoke]
        self._start, self._pair = _list_pairs(stars.start, own_edges, index[len(known) :], watched, edges)
        self.work += NUMBERING_WORK * (len(index) + len(stars.spoke) + edges)


@kernel
def _list_pairs(star_start: Ints, edge: Ints, missing: Ints, watched: Flags, edges: int) -> tuple[Ints, Ints]:
    """List each star's edges and watched pairs as indices into the prices.

    Star s has the pairs ``pair[start[s]:start[s + 1]]``.
    """
    place = (np.cumsum(watched) + (edges - 1)).astype(np.int32)
    start, pair = np.zeros(len(star_start), np.int64), np.empty(len(edge) + len(missing), np.int32)
    count = read = 0
    for star in range(len(start) - 1):
        leaves = star_start[star + 1] - star_start[star]
        for at in range(star_start[star], star_start[star + 1]):
            pair[count] = edge[at]
            count += 1
        for _ in range(leaves * (leaves - 1) // 2):
            pair[count] = place[missing[read]]
            count, read = count + watched[missing[read]], read + 1
        start[star + 1] = count
    return start, pair[:count].copy()


@kernel
def _loads(start: Ints, pair: Ints, weight: np.ndarray, pairs: int) -> np.ndarray:
    """Add up, for each pair, the weights of the stars that hold it."""
    load = np.zeros(pairs, weight.dtype)
    for star in range(len(weight)):
        for at in range(start[star], start[star + 1]):
            load[pair[at]] += weight[star]
    return load


@kernel
def _newton(pair: Ints, first: int, end: int, level: Floats, step: Floats, value: float, rise: float) -> float:
    """Take one Newton step from ``rise`` toward the added weight at which a star's positive levels sum to ``value``."""
    total = slope = 0.0
    for at in range(first, end):
        raised = level[pair[at]] + rise * step[pair[at]]
        total += max(raised, 0.0)
        slope += step[pair[at]] * (raised > 0)
    return rise + (value - total) / max(slope, value * step[pair[first]])


@kernel
def _sweep(
    start: Ints,
    pair: Ints,
    value: Floats,
    weight: Floats,
    price: Floats,
    excess: Floats,
    step: Floats,
    sweeps: int,
    settle: int,
) -> None:
    """Adjust each star's weight in turn and then all prices, ``sweeps`` times, in place.

    Then adjust only the weights, ``settle`` times.
    """
    level = price + excess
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
                    level[pair[at]] += rise * step[pair[at]]
        if sweep < sweeps:
            for i in range(len(price)):
                over = level[i] - price[i]
                price[i] = min(1.0, max(0.0, price[i] + 0.5 * over))
                level[i] = price[i] + over
