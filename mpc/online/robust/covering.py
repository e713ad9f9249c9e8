"""This module solves the cluster LP approximately by multiplicative weights, and rounds the solution.

It follows section 6 of "Static to Dynamic Correlation Clustering", and works on the units that ``preclustering``
defines.

A set's *cover* is its share of the cost plus half the edges of each of its units. That is the sum of the units' edges
less the set's value, and no subset has a higher one. So covering each unit at least once is as good as exactly once.

The constants are working ones, and sets come from hill climbing, so the solution is feasible but need not be near the
optimum. It bounds nothing, and the paper's ratio is not claimed.
"""

import math
from random import Random
from typing import NamedTuple

from mpc.online.robust.local_search import CandidateCluster, UnitClustering, descend, follow, is_pivot, unit_clustering
from mpc.online.robust.preclustering import Labels, UnitGraph, precluster, random_order
from mpc.online.robust.violations import Proposal, Steps, Violations

ROUNDS = 12
STEP = 0.15  # a unit that a round covers loses this much of its weight's logarithm
SLACK = 1.03  # a set's ratio of cover to weight may be this many times the present clustering's


class Fractional(NamedTuple):
    """A solution of the cluster LP in which each set weighs 1/``depth``, and each unit lies in ``depth`` sets."""

    sets: list[list[int]]
    depth: int


def solve(pre: UnitGraph, rng: Random) -> Steps[Fractional]:
    """Find a feasible solution of the cluster LP, as Algorithm 9 does.

    Each unit has a weight. Every round finds a family of disjoint sets whose cover is low for their weight, and then
    lowers the weights of the units in them. The shares of the total weight that the rounds covered add up to the
    solution's depth.
    """
    alone, edges = {}, {}
    for a, links in pre.links.items():
        alone[a], edges[a] = a, 0.0
        for count in links.values():
            edges[a] += count
            yield
        yield
    search = yield from unit_clustering(pre, alone)
    weight, total, covered = edges.copy(), sum(edges.values()), 0.0
    target = SLACK * (total - max(0, (yield from pre.value(pre.home))))
    sets: list[list[int]] = []
    for _ in range(ROUNDS if total else 0):
        for a in pre.size:
            search.inner[a] = edges[a] - target * weight[a] / total  # so that a set gains if its ratio is low
            yield
        family, share = (yield from _family(search, rng)), 0.0
        for units in family:
            sets.append(units)
            for a in units:
                share += weight[a]
                weight[a] *= math.exp(-STEP)
                yield
        covered += share / total
        total -= share * (1 - math.exp(-STEP))
    return (yield from _cover_exactly(pre, sets, max(1, int(covered + 1e-9))))


def _family(search: UnitClustering, rng: Random) -> Steps[list[list[int]]]:
    """Find disjoint sets with a low ratio of cover to weight, as Algorithm 10 does.

    They are grown from random pivots, and then each remaining unit whose own ratio is low is added alone.
    """
    pre, family, taken = search.pre, [], set[int]()
    for pivot in pre.size:
        if pivot not in taken and is_pivot(pre, pivot, rng):
            free, found = [], CandidateCluster(search)
            for a in (yield from pre.admissible(pivot, rng)):
                if a not in taken:
                    free.append(a)
                yield
            yield from found.climb(pivot, free, rng)
            if found.gain >= 0:
                family.append(list(found.units))
                taken.update(found.units)
        yield
    for a in pre.size:
        if a not in taken and search.inner[a] <= 0:
            family.append([a])
        yield
    return family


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
    for at in (yield from random_order(((at, 1) for at in range(len(solution.sets))), rng)):
        for a in solution.sets[at]:
            labels.setdefault(a, at)
            yield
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
    solution = yield from solve(pre, rng)
    roundings = [(yield from cluster_based(solution, rng)), (yield from pivot_based(pre, solution, rng))]
    return (yield from pre.proposal((yield from descend(pre, (yield from pre.best(roundings)), rng))))
