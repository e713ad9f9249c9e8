"""This module bounds the signed objective from below by packing conflicted cycles.

The *worth* of a pair is what a clustering loses by overruling it: by cutting a positive pair, or by joining a negative
one.

A cycle with exactly one negative pair is *conflicted*: every clustering overrules one of its pairs. So if cycles are
given weights that add up to no more than the absolute worth of any pair, their total is a bound. Short cycles go
first, as in Lange, Karrenbauer and Andres, "Partial Optimality and Fast Lower Bounds for Weighted Correlation
Clustering". Missing pairs and rules can only raise the optimum, and are left out.
"""

import math
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Floats, Ints, kernel
from mpc.core.graph import Adjacency, Graph
from mpc.objective.worth import decimals

LENGTHS = (2, 3, 4, 5, 7, 2**30)  # each pass allows paths of this many positive edges
WORK_PER_EDGE = 4000  # entries of neighbour lists that the searches may read
ROUNDING = 1e-9  # this share of the bound is given up to cover floating-point error


class PathSearch(NamedTuple):
    """The working arrays of a breadth-first search from both ends of a negative pair.

    Each has an entry for each node, and ``queue`` has one such row for each end.
    """

    seen: Ints  # twice the number of the search, plus the end that reached the node
    parent: Ints
    via: Ints  # the edge to its parent
    queue: Ints


def cycle_bound(graph: Graph) -> float:
    """Return a lower bound on the worth that any clustering overrules. The graph's weights are the pairs' worths."""
    total, _, exact = packed_cycles(graph)
    return rounded_down(total, exact)


def rounded_down(total: float, exact: bool) -> float:
    """Turn the total weight of a packing into a safe bound, by rounding it down unless it is ``exact``."""
    if exact:
        return float(total)
    unit = 10 ** min(300, decimals(total))
    return math.floor(total * (1 - ROUNDING) * unit) / unit if total < 10**300 else 0.0


def packed_cycles(graph: Graph) -> tuple[float, Floats, bool]:
    """Pack conflicted cycles greedily.

    Return their total weight, the unused worth of each pair, and whether the arithmetic was exact.
    """
    worth = graph.weight
    assert worth is not None
    plus, minus = worth > 0, np.flatnonzero(worth < 0)
    positive = Graph(graph.nodes, graph.later[plus], graph.earlier[plus]).adjacency
    degree = np.diff(positive.start)
    minus = minus[np.argsort(np.minimum(degree[graph.later[minus]], degree[graph.earlier[minus]]), kind="stable")]
    room, need, total = worth[plus], -worth[minus], 0.0
    work = WORK_PER_EDGE * graph.edges
    for length in LENGTHS:
        marks = PathSearch(*(np.full(shape, -1, np.int64) for shape in (*[graph.nodes] * 3, (2, graph.nodes))))
        packed, work = _pack(positive, room, graph.later[minus], graph.earlier[minus], need, length, work, marks)
        total += packed
    left = np.zeros(graph.edges)
    left[plus], left[minus] = room, -need
    return total, left, bool((worth == np.rint(worth)).all() and np.abs(worth).sum() < 2**53)


@kernel
def _pack(
    positive: Adjacency, room: Floats, u: Ints, v: Ints, need: Floats, length: int, work: int, marks: PathSearch
) -> tuple[float, int]:
    """Close a cycle through each negative pair (u, v) with paths of at most ``length`` positive edges.

    ``room`` and ``need`` hold the unused worth of the positive and the negative pairs, and are lowered in place. Return
    the weight that was packed and the work that is left.
    """
    total, search = 0.0, 0
    for pair in range(len(need)):
        while need[pair] > 0 and work > 0:
            search += 1
            near, far, bridge, spent = _path(positive, room, u[pair], v[pair], length, 2 * search, marks)
            work -= spent
            if bridge < 0:
                break
            weight = min(need[pair], room[bridge])
            for node in (near, far):
                while marks.via[node] >= 0:
                    weight, node = min(weight, room[marks.via[node]]), marks.parent[node]
            for node in (near, far):
                while marks.via[node] >= 0:
                    room[marks.via[node]] -= weight
                    node = marks.parent[node]
            room[bridge], need[pair], total = room[bridge] - weight, need[pair] - weight, total + weight
    return total, work


@kernel
def _path(
    positive: Adjacency, room: Floats, u: int, v: int, length: int, stamp: int, marks: PathSearch
) -> tuple[int, int, int, int]:
    """Find a path from u to v over edges that have room, always extending the side with fewer edges to read.

    Return the two ends of the edge where the sides meet, that edge (-1 if there is no path), and the work spent.
    """
    start, neighbor, edge = positive
    seen, parent, via, queue = marks
    done, queued, ahead, work = np.zeros(2, np.int64), np.ones(2, np.int64), np.zeros(2, np.int64), 8
    for side, end in enumerate((u, v)):
        seen[end], via[end], queue[side, 0], ahead[side] = stamp + side, -1, end, start[end + 1] - start[end]
    for _ in range(length):
        side = int(ahead[1] < ahead[0])
        if ahead[side] == 0:
            break
        level, work, ahead[side] = queue[side, done[side] : queued[side]], work + ahead[side], 0
        done[side] = queued[side]
        for node in level:
            for at in range(start[node], start[node + 1]):
                other = np.int64(neighbor[at])
                if room[edge[at]] > 0 and seen[other] != stamp + side:
                    if seen[other] == stamp + 1 - side:
                        return node, other, np.int64(edge[at]), work  # type: ignore[return-value]
                    seen[other], parent[other], via[other] = stamp + side, node, edge[at]
                    queue[side, queued[side]] = other
                    queued[side] += 1
                    ahead[side] += start[other + 1] - start[other]
    return -1, -1, -1, work
