"""This module bounds each part of a preclustering by a greedy packing of stars, and then by a fractional one."""

from dataclasses import replace

import numpy as np

from mpc.bounds.stars.greedy_stars import greedy_stars
from mpc.bounds.stars.packing import UNIT, Packing
from mpc.bounds.stars.stars import Stars
from mpc.core.compiled import Ints, kernel
from mpc.core.graph import Graph, build_graph
from mpc.core.indexing import bucket, find, inverse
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


def star_bounds(
    pre: Preclustering, cluster: Ints, costs: Ints, rng: np.random.Generator, words: int = TASK_WORDS
) -> Ints:
    """Return a lower bound for each part.

    Work on a part stops once its bound meets its entry of ``costs``. ``cluster`` is a labelling in 0 .. n-1, and the
    search is quickest if it keeps most edges inside clusters. The working memory is sized for a machine of ``words``
    words.
    """
    graph = pre.graph
    stars, pairs = greedy_stars(graph, words), min(PAIRS, words // WORDS_PER_PAIR)
    best = _sums(pre.part[stars.first_leaves(graph.adjacency)], UNIT * (stars.leaves - 1), len(costs))
    if graph.edges > MOST_EDGES or 2 * stars.pairs > pairs:
        return best // UNIT
    pre, stars = _cluster_by_cluster(pre, stars, cluster)
    graph = pre.graph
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


def _cluster_by_cluster(pre: Preclustering, stars: Stars, cluster: Ints) -> tuple[Preclustering, Stars]:
    """Renumber the nodes so that those of a cluster are adjacent, and with them the prices that their stars read.

    The parts keep their numbers.
    """
    old, order = pre.graph, bucket(cluster, len(cluster))[0]
    place = inverse(order)
    new = build_graph(old.nodes, place[old.later], place[old.earlier])
    spoke = find(_spoke_keys(new, np.arange(new.nodes)), _spoke_keys(old, place)[stars.spoke])
    renumbered = replace(pre, atom=place[pre.atom[order]], part=pre.part[order], graph=new)
    return renumbered, stars._replace(spoke=spoke.astype(np.int32))


def _spoke_keys(graph: Graph, name: Ints) -> Ints:
    """Return the word ``name[centre] << 32 | name[leaf]`` for each spoke."""
    start, neighbor, _ = graph.adjacency
    return np.repeat(name.astype(np.int64) << 32, np.diff(start)) | name[neighbor]


def _proven(packing: Packing, pre: Preclustering) -> Ints:
    """Return the bound that the packing proves for each part, in units of 1/UNIT."""
    proof, part, parts = packing.proof(), pre.part, len(pre.is_open)
    value = _sums(part[packing.stars.first_leaves(packing.spokes)], proof.value, parts)
    on_edges = _sums(part[pre.graph.later], np.maximum(proof.edge_load - UNIT, 0), parts)
    return value - on_edges - _sums(part[packing.missing >> 32], proof.overload, parts)


@kernel
def _sums(part: Ints, value: Ints, parts: int) -> Ints:
    """Add up the values of each part. On an array from a cached kernel, ``np.add.at`` is many times slower."""
    total = np.zeros(parts, np.int64)
    for i in range(len(part)):
        total[part[i]] += value[i]
    return total
