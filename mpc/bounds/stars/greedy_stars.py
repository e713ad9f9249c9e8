"""This module packs stars of weight 1 greedily, in little enough memory for any graph.

One table of bits holds the hashes of the edges and of the missing pairs that are taken. A pair whose bit is clear is
surely neither, and a collision only passes a free pair over.
"""

import numpy as np
from numpy.typing import NDArray

from mpc.bounds.stars.stars import Stars
from mpc.core.compiled import Ints, kernel
from mpc.core.graph import Graph
from mpc.core.hashing import GOLDEN
from mpc.simulator.grid import TASK_WORDS

BITS_PER_EDGE, MOST_BITS = 512, 2**32
BITS_PER_WORD = 128  # limits the table's bits, for each word of the machine
MOST_LEAVES = 24
REACH = 48  # a star chooses among this many of its centre's free spokes


def greedy_stars(graph: Graph, words: int = TASK_WORDS) -> Stars:
    """Find stars of weight 1 of which no two share a pair. Centres of higher degree choose first."""
    wanted = min(2 * BITS_PER_EDGE * max(1, graph.edges), BITS_PER_WORD * words, MOST_BITS)
    bits = 1 << (wanted.bit_length() - 1)
    table = np.zeros(bits // 8, np.uint8)
    _mark_all(table, graph.later, graph.earlier)
    start, neighbor, edge = graph.adjacency
    leaves, spoke = _pack(start, neighbor, edge, np.argsort(-np.diff(start), kind="stable"), table)
    return Stars.of_sizes(leaves, spoke, np.ones(len(leaves)))


@kernel
def _bit(table: NDArray[np.uint8], u: int, v: int) -> tuple[int, int]:
    """Hash a pair to one bit of the table, and return that bit's byte and mask."""
    word = np.uint64(np.int64(max(u, v)) << 32 | min(u, v)) * np.uint64(GOLDEN)
    place = np.int64((word ^ word >> np.uint64(29)) * np.uint64(GOLDEN) >> np.uint64(32))
    return (place >> 3) & (len(table) - 1), 1 << (place & 7)  # type: ignore[return-value]


@kernel
def _mark_all(table: NDArray[np.uint8], u: Ints, v: Ints) -> None:
    """Set the bit of each pair (u[i], v[i])."""
    for i in range(len(u)):
        byte, mask = _bit(table, u[i], v[i])
        table[byte] |= mask


@kernel
def _choose(table: NDArray[np.uint8], neighbor: Ints, free: Ints, first: int, end: int) -> int:
    """Move the spokes of one star to the front of ``free[first:end]``, and return their number."""
    size = 1
    for at in range(first + 1, min(end, first + REACH)):
        blocked = 0
        for chosen in range(first, first + size):
            byte, mask = _bit(table, neighbor[free[at]], neighbor[free[chosen]])
            blocked |= table[byte] & mask
        if not blocked:
            free[first + size], free[at] = free[at], free[first + size]
            size += 1
            if size == MOST_LEAVES:
                break
    return size


@kernel
def _pack(start: Ints, neighbor: Ints, edge: Ints, centres: Ints, table: NDArray[np.uint8]) -> tuple[Ints, Ints]:
    """Make stars from each centre's unused edges in turn.

    Return the size of each star, and the spokes of all of them.
    """
    edges = len(edge) // 2
    taken, free = np.zeros(edges, np.bool_), np.empty(edges, np.int64)
    leaves, spoke = np.empty(edges // 2, np.int32), np.empty(edges, np.int32)
    stars = used = 0
    for centre in centres:
        first = end = 0
        for at in range(start[centre], start[centre + 1]):
            if not taken[edge[at]]:
                free[end], end = at, end + 1
        while end - first > 1:
            size = _choose(table, neighbor, free, first, end)
            if size > 1:
                for i in range(first, first + size):
                    taken[edge[free[i]]], spoke[used], used = True, free[i], used + 1
                    for j in range(first, i):
                        byte, mask = _bit(table, neighbor[free[i]], neighbor[free[j]])
                        table[byte] |= mask
                leaves[stars], stars = size, stars + 1
            first += size
    return leaves[:stars], spoke[:used]
