"""This module finds the missing pairs that several stars share, and lists each star's pairs for the sweeps.

A hash table of all pairs would outgrow the processor's caches. So the pairs are taken node by node, each at its later
end, where an array over the nodes is enough to count them. That also gives neighbouring numbers to the pairs of a node.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mpc.bounds.stars.prefetch import prefetch
from mpc.bounds.stars.stars import Stars
from mpc.core.compiled import Ints, kernel
from mpc.core.graph import Adjacency
from mpc.core.indexing import bucket

UNWATCHED = -1
RUNS_AHEAD = 16  # the numbering prefetches what it will need so many runs later


class Run(IntEnum):
    """The columns of a run, which is the leaves that precede one leaf in its star.

    FIRST is its place in the list of all leaves. OUT is the place of its pairs with that leaf, in a list that has each
    star's spokes and then its pairs of leaves.
    """

    FIRST, LENGTH, OUT = range(3)


class Watched(NamedTuple):
    """The pairs whose load is tracked. The edges are numbered first, and then the pairs of ``missing``.

    Star s holds the numbers ``pair[start[s]:start[s + 1]]``, its edges first. ``place`` says where each of the known
    pairs is in ``missing``.
    """

    missing: Ints  # later << 32 | earlier
    place: Ints
    start: Ints
    pair: Ints


def watch(stars: Stars, spokes: Adjacency, nodes: int, edges: int, known: Ints) -> Watched:
    """Watch the ``known`` missing pairs, which are distinct, and every other that lies in more than one star."""
    leaf, pair = spokes.neighbor[stars.spoke], np.empty(stars.pairs, np.int32)
    runs = np.empty((len(leaf) - len(stars.weight), len(Run)), np.int32)  # unlike numba, NumPy asks for huge pages
    run_start = _list_runs(stars.start, leaf, nodes, runs)
    missing = np.empty(len(known) + len(pair) // 2 + 1, np.int64)
    place, count = _number_pairs(leaf, runs, run_start, known, *bucket(known >> 32, nodes), edges, pair, missing)
    start = _close_up(stars.start, spokes.edge[stars.spoke], pair)
    return Watched(missing[:count].copy(), place, start, pair[: start[-1]].copy())


@kernel
def _list_runs(start: Ints, leaf: Ints, nodes: int, runs: Ints) -> Ints:
    """Sort the leaves of each star in place, and list for each node the runs of leaves that precede it in a star.

    Return ``run_start``: node u has the rows ``runs[run_start[u]:run_start[u + 1]]``.
    """
    run_start = np.zeros(nodes + 2, np.int64)
    for star in range(len(start) - 1):
        for at in range(start[star] + 1, start[star + 1]):
            to, node = at, leaf[at]
            while to > start[star] and leaf[to - 1] > node:
                leaf[to], to = leaf[to - 1], to - 1
            leaf[to] = node
        for at in range(start[star] + 1, start[star + 1]):
            run_start[leaf[at] + 2] += 1
    run_start = np.cumsum(run_start)
    out = 0
    for star in range(len(start) - 1):
        first, size = start[star], start[star + 1] - start[star]
        out += size
        for length in range(1, size):
            prefetch(runs, runs.shape[1] * run_start[leaf[min(first + length + 2 * RUNS_AHEAD, len(leaf) - 1)] + 1])
            row = run_start[leaf[first + length] + 1]
            run_start[leaf[first + length] + 1] += 1
            runs[row, Run.FIRST], runs[row, Run.LENGTH], runs[row, Run.OUT] = first, length, out
            out += length
    return run_start[:-1]


@kernel
def _number_pairs(
    leaf: Ints,
    runs: Ints,
    run_start: Ints,
    known: Ints,
    known_order: Ints,
    known_start: Ints,
    edges: int,
    pair: Ints,
    missing: Ints,
) -> tuple[Ints, int]:
    """Fill ``missing`` with the watched pairs, and ``pair`` with the number of each pair of leaves, or UNWATCHED.

    Return the place in ``missing`` of each known pair, and the used length of ``missing``.
    """
    nodes, place, count = len(run_start) - 1, np.empty(len(known), np.int64), 0
    # ``met`` lists a node's partners. Each one's tally counts the stars of that pair, and then becomes its number.
    tally, met = np.zeros(nodes, np.int32), np.empty(nodes + 1, np.int32)
    for node in range(nodes):
        partners = 0
        for at in range(known_start[node], known_start[node + 1]):
            other = known[known_order[at]] & 0xFFFFFFFF
            place[known_order[at]], met[partners], tally[other] = count + partners, other, 2
            partners += 1
        for row in range(run_start[node], run_start[node + 1]):
            coming = min(row + RUNS_AHEAD, len(runs) - 1)
            prefetch(leaf, runs[coming, Run.FIRST])
            prefetch(pair, runs[coming, Run.OUT])
            for at in range(runs[row, Run.FIRST], runs[row, Run.FIRST] + runs[row, Run.LENGTH]):
                met[np.uint32(partners)] = earlier = np.uint32(leaf[np.uint32(at)])
                partners += tally[earlier] == 0
                tally[earlier] += 1
        for at in range(partners):
            other, watched = met[at], tally[met[at]] > 1
            missing[count], tally[other] = np.int64(node) << 32 | other, edges + count if watched else UNWATCHED
            count += watched
        for row in range(run_start[node], run_start[node + 1]):
            first, out = runs[row, Run.FIRST], runs[row, Run.OUT]
            for at in range(runs[row, Run.LENGTH]):
                pair[np.uint32(out + at)] = tally[np.uint32(leaf[np.uint32(first + at)])]
        for at in range(partners):
            tally[met[at]] = 0
    return place, count


@kernel
def _close_up(star_start: Ints, edge: Ints, pair: Ints) -> Ints:
    """Enter each star's edges into ``pair``, drop the pairs that are not watched, and return where each star begins."""
    start, count, read = np.zeros(len(star_start), np.int64), 0, 0
    for star in range(len(start) - 1):
        leaves = star_start[star + 1] - star_start[star]
        for at in range(star_start[star], star_start[star + 1]):
            pair[count] = edge[at]
            count, read = count + 1, read + 1
        for _ in range(leaves * (leaves - 1) // 2):
            number = pair[read]
            pair[count] = number
            count, read = count + (number != UNWATCHED), read + 1
        start[star + 1] = count
    return start
