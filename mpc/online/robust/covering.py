"""This module solves the cluster LP approximately by multiplicative weights, and rounds the solution.

It follows section 6 of "Static to Dynamic Correlation Clustering", and works on the units that ``preclustering``
defines.

A set's *cover* is its share of the cost plus half the edges of each of its units. That is the sum of the units' edges
less the set's value, and no subset has a higher one. So covering each unit at least once is as good as exactly once.

The constants are working ones, and sets come from hill climbing. So the solution is feasible and costs no more than the
present clustering, but need not be near the optimum. It bounds nothing, and the paper's ratio is not claimed.
"""

import math
from random import Random
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Floats, Ints
from mpc.online.robust.climbing import SPEEDUP, sweep, unit_clustering
from mpc.online.robust.local_search import descend, follow
from mpc.online.robust.packed import PackedUnits, pack, pack_labels, slices
from mpc.online.robust.preclustering import Labels, UnitGraph, precluster, random_order
from mpc.online.robust.violations import Proposal, Steps, Violations, paid_for

DEPTH = 12  # each unit ends up in so many sets
PERIOD = 4  # the weights settle where each unit is covered once in so many rounds
WARM_UP = 24  # the rounds that only move the weights
STEP = 0.1  # a unit that a round covers loses this much of its weight's logarithm


class Fractional(NamedTuple):
    """A solution of the cluster LP in which each set weighs 1/``depth``, and each unit lies in ``depth`` sets."""

    sets: list[list[int]]
    depth: int


def solve(pre: UnitGraph, graph: PackedUnits, rng: Random) -> Steps[Fractional]:
    """Find a feasible solution of the cluster LP, as Algorithm 9 does, or else return the present clustering as one.

    Each unit has a weight, which starts as its share of its cluster's cover. Every round finds disjoint sets whose
    cover is at most their weight (Algorithm 10). It lowers the weights of the units in them, and raises all a little.
    """
    units, sets, names = len(graph.size), list[list[int]](), list(pre.size)
    edges, weight = yield from _edges_and_shares(pre, graph)
    alone = yield from unit_clustering(graph, np.arange(units), 1)
    for done in range(WARM_UP + PERIOD * DEPTH):
        search = alone._replace(label=alone.label.copy(), inner=np.empty(units), total=alone.total.copy())
        for part in slices(units):
            search.inner[part] = edges[part] - weight[part]  # so that a set gains if its cover is below its weight
            yield from paid_for((part.stop - part.start) // SPEEDUP)
        yield from sweep(graph, search, 1, rng, disjoint=True)
        covered = np.empty(units, np.bool_)
        for part in slices(units):
            covered[part] = (search.label[part] >= units) | (weight[part] >= edges[part])
            weight[part] *= np.where(covered[part], math.exp(STEP / PERIOD - STEP), math.exp(STEP / PERIOD))
            yield from paid_for((part.stop - part.start) // SPEEDUP)
        if done >= WARM_UP:
            sets += yield from _new_clusters(names, search.label)
    found = yield from _cover_exactly(pre, sets, DEPTH)
    if (yield from fractional_value(pre, found)) > (yield from pre.value(pre.home)):
        return found
    present: dict[int, list[int]] = {}
    for a, label in pre.home.items():
        present.setdefault(label, []).append(a)
        yield
    return Fractional(list(present.values()), 1)


def fractional_value(pre: UnitGraph, solution: Fractional) -> Steps[float]:
    """Extend ``UnitGraph.value`` to a solution of the LP. The LP's objective is a constant less this value."""
    value = 0
    for units in solution.sets:
        inside, nodes = set[int](), 0
        yield
        for a in units if len(units) > 1 else ():
            links = pre.links[a]
            value += 2 * sum(map(links.__getitem__, inside.intersection(links))) - nodes * pre.size[a]
            inside.add(a)
            nodes += pre.size[a]
            yield from paid_for(len(links))
    return value / solution.depth


def _edges_and_shares(pre: UnitGraph, graph: PackedUnits) -> Steps[tuple[Floats, Floats]]:
    """Return each unit's edges, which are its cover when alone, and its share of the cover of its present cluster."""
    present = yield from unit_clustering(graph, (yield from pack_labels(pre, pre.home)), 0)
    edges, share = np.zeros((2, len(graph.size)))
    for part in slices(len(graph.other)):
        np.add.at(edges, graph.owner[part], graph.edges[part].astype(np.float64))
        yield from paid_for((part.stop - part.start) // SPEEDUP)
    for part in slices(len(graph.size)):
        size = graph.size[part]
        worth = present.inner[part] - size * (present.total[present.label[part]] - size)
        share[part] = edges[part] - worth.clip(0) / 2
        yield from paid_for(len(size) // SPEEDUP)
    return edges, share


def _new_clusters(names: list[int], label: Ints) -> Steps[list[list[int]]]:
    """List the sets of two or more units that a sweep from single units has formed, under their ``names``."""
    sets: dict[int, list[int]] = {}
    for part in slices(len(label)):
        moved = part.start + np.flatnonzero(label[part] >= len(label))
        for at, own in zip(moved.tolist(), label[moved].tolist(), strict=True):
            sets.setdefault(own, []).append(names[at])
        yield from paid_for(part.stop - part.start)
    yield from paid_for(len(sets))
    return [units for units in sets.values() if len(units) > 1]


def _cover_exactly(pre: UnitGraph, sets: list[list[int]], depth: int) -> Steps[Fractional]:
    """Make each unit lie in exactly ``depth`` sets (Lemma 58).

    It stays in its last ``depth`` sets, and gets sets of its own if it has too few.
    """
    count: dict[int, int] = {}
    kept: list[list[int]] = []
    for units in reversed(sets):
        members = []
        for a in units:
            count[a] = count.get(a, 0) + 1
            if count[a] <= depth:
                members.append(a)
            yield
        kept += [members] if members else []
    for a in pre.size:
        kept += [[a]] * (depth - count.get(a, 0))
        yield
    return Fractional(kept, depth)


def cluster_based(solution: Fractional, rng: Random) -> Steps[Labels]:
    """Round as Algorithm 11 does: in a random order, each set takes its units that have no cluster yet."""
    labels: Labels = {}
    first: dict[int, float] = {}  # the time of each unit's earliest set so far
    for at, units in enumerate(solution.sets):
        time = rng.random()
        for a in units:
            if time < first.get(a, 1):
                first[a], labels[a] = time, at
        yield from paid_for(len(units))
    return labels


def pivot_based(pre: UnitGraph, solution: Fractional, rng: Random) -> Steps[Labels]:
    """Round as Algorithm 12 does, by the rule of ``mpc.lp.rounding.pivot_based``. Atoms stay whole."""
    from mpc.lp.rounding import SHORT  # that module loads the exact solver

    around: dict[int, list[dict[int, None]]] = {}  # the sets of each unit, as their free units
    for units in solution.sets:
        free: dict[int, None] = {}
        for a in units:
            free[a] = None
            around.setdefault(a, []).append(free)
            yield
    labels: Labels = {}
    for pivot in (yield from random_order(pre.size.items(), rng)):
        yield
        if pivot in labels:
            continue
        shared, chances, drawn = dict[int, int](), dict[int, float](), rng.choice(around[pivot])
        for free in around[pivot]:
            for a in free:
                shared[a] = shared.get(a, 0) + 1
                yield
        for a, count in shared.items():
            short = solution.depth - count <= SHORT * solution.depth
            chances[a] = (short or a in drawn) if pre.adjacent(pivot, a) else count / solution.depth
            yield
        for a in (yield from follow(pivot, chances, labels, rng)):
            for free in around[a]:
                del free[a]
                yield
    return labels


def rounded_lp(state: Violations, rng: Random) -> Steps[Proposal]:
    """Propose a clustering: solve the LP, round it both ways, and improve the better result by local search."""
    pre = yield from precluster(state)
    graph = yield from pack(pre)
    solution = yield from solve(pre, graph, rng)
    roundings = [(yield from cluster_based(solution, rng)), (yield from pivot_based(pre, solution, rng))]
    return (yield from pre.proposal((yield from descend(pre, graph, (yield from pre.best(roundings)), rng))))
