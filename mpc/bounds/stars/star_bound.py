"""This module bounds each part of a preclustering by a greedy packing of stars, and then by a fractional one."""

import numpy as np

from mpc.bounds.stars.greedy_stars import greedy_stars
from mpc.bounds.stars.packing import UNIT, Packing
from mpc.core.compiled import Ints
from mpc.lp.preclustering import Preclustering
from mpc.simulator.grid import TASK_WORDS

WORK = 4_000_000_000  # the limit on steps of the inner loops, a few nanoseconds each
PAIRS = 2**24  # the most pairs that all stars together may have
WORDS_PER_PAIR = 2  # a smaller machine allows one pair for so many of its words
MOST_EDGES = 2**21  # past this, or past half of the pairs, too few rounds would fit to gain on the greedy packing
FIRST_LEAVES, MOST_LEAVES = 8, 64  # large stars are slow to find, so they come once the prices have settled
STEP, SWEEPS = 1.0, 6
PATIENCE = 6  # the search ends when this many rounds gain less than GAIN of the gap, or of one disagreement
GAIN = 0.02


def star_bounds(pre: Preclustering, costs: Ints, rng: np.random.Generator, words: int = TASK_WORDS) -> Ints:
    """Return a lower bound for each part.

    Work on a part stops once its bound meets its entry of ``costs``. The working memory is sized for a machine of
    ``words`` words.
    """
    graph, best = pre.graph, np.zeros_like(costs)
    stars, pairs = greedy_stars(graph, words), min(PAIRS, words // WORDS_PER_PAIR)
    np.add.at(best, pre.part[stars.first_leaves(graph.adjacency)], UNIT * (stars.leaves - 1))
    if graph.edges > MOST_EDGES or 2 * stars.pairs > pairs:
        return best // UNIT
    packing = Packing(graph.adjacency, graph, np.full(graph.edges, 0.5), np.ones(graph.edges), stars=stars)
    packing.balance(STEP, SWEEPS // 2)
    leaves, gaps = FIRST_LEAVES, list[float]()
    while packing.work < WORK:
        unproven = best <= (costs - 1) * UNIT
        gaps.append(float((costs - best / UNIT)[unproven].sum()))
        if not unproven.any() or (len(gaps) > PATIENCE and gaps[-1 - PATIENCE] - gaps[-1] < GAIN * max(1, gaps[-1])):
            break
        packing.stars.weight[~unproven[pre.part[packing.stars.first_leaves(packing.spokes)]]] = 0
        packing.grow(np.flatnonzero(unproven[pre.part]), STEP, leaves, pairs, rng)
        packing.balance(STEP, SWEEPS, settle=1)
        best = np.maximum(best, _proven(packing, pre))
        if 2 * packing.stars.pairs < pairs:
            leaves = min(MOST_LEAVES, leaves + 1 + leaves // 8)
    return -(-best // UNIT)


def _proven(packing: Packing, pre: Preclustering) -> Ints:
    """Return the bound that the packing proves for each part, in units of 1/UNIT."""
    proof, total = packing.proof(), np.zeros(len(pre.is_open), np.int64)
    np.add.at(total, pre.part[packing.stars.first_leaves(packing.spokes)], proof.value)
    np.subtract.at(total, pre.part[pre.graph.later], np.maximum(proof.edge_load - UNIT, 0))
    np.subtract.at(total, pre.part[packing.missing >> 32], proof.overload)
    return total
