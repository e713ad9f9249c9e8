"""A search for small, dense networks, whose many deep local optima the other searches cannot leave.

It is a random walk from one cooling to the next, on a matrix with the worth of every pair. Each node's worth to each
cluster is kept up to date, so a visit reads one number for each cluster and none for each neighbour. That leaves time
for thousands of coolings.
"""

import numpy as np

from mpc.core.compiled import Floats, Ints, kernel
from mpc.core.hashing import mix
from mpc.refine.crossover import keep_better
from mpc.refine.moves import NOISE, descend
from mpc.refine.network import Network, compact
from mpc.refine.rules import within_rules

MOST_NODES, LEAST_DENSITY = 1000, 0.25
COOLING = np.append(np.geomspace(1, 1 / 3, 150), np.geomspace(1 / 3, 1 / 30, 10))
TARGET_CHANGE = 0.33  # after a cooling that parts more of the joined pairs, the next is colder, and otherwise hotter
TEMPERATURE_FACTOR = 1.1  # by which the next cooling is colder or hotter
ENOUGH_RETURNS = 40  # the walk ends once so many large changes have led back to the best value
MOST_WORK = 8 * 10**9  # the walk ends once it has read or written so many numbers


def is_dense(network: Network) -> bool:
    """Return whether the network is small and dense enough for ``walk``, whose matrix cannot limit sizes."""
    small = network.nodes > 1 and not len(network.size) and max(network.nodes, len(network.source)) <= MOST_NODES
    return small and len(network.neighbor) >= LEAST_DENSITY * network.nodes**2


def walk(network: Network, best: Ints, worth: float, rng: np.random.Generator) -> Ints:
    """Return the best clustering that a long series of coolings meets, which is no worse than ``best``.

    Each cooling starts from the last one's result, good or bad. The first starts near the temperature ``worth``, an
    edge's usual worth. The walk ends early if it keeps coming back to the best value, or if even a temperature above
    the worth of any node's edges changes little.
    """
    matrix, cluster, temperature, work = _matrix(network), best, worth, 0
    joined, melting = best[:, None] == best, np.maximum(matrix, 0).sum(axis=1).max()
    most, returns = matrix[joined].sum(), 0
    for _ in range(network.nodes**2 // 4):
        cluster, before = compact(cluster)[0], joined
        work += _anneal(matrix, cluster, temperature * rng.uniform(0.8, 1.25) * COOLING, np.uint64(rng.integers(2**63)))
        joined = cluster[:, None] == cluster
        if (value := matrix[joined].sum()) > most:
            best = keep_better(network, best, descend(network, within_rules(network, cluster), 1))
            most, returns = value, 0
        parted = int((before & ~joined).sum()) / max(1, int(before.sum()) - network.nodes)
        temperature *= 1 / TEMPERATURE_FACTOR if parted > TARGET_CHANGE else TEMPERATURE_FACTOR
        returns += bool(parted > TARGET_CHANGE and value == most)
        if work > MOST_WORK or temperature > melting or returns >= ENOUGH_RETURNS:
            break
    return best


def _matrix(network: Network) -> Floats:
    """Return the worth of each pair. A pair that a rule forbids loses more than all of a node's other pairs gain."""
    matrix = -network.resolution * np.outer(network.mass, network.mass)
    owner = np.repeat(np.arange(network.nodes), np.diff(network.start))
    matrix[owner, network.neighbor] += network.weight if len(network.weight) else 1.0
    one, other = np.nonzero(network.source[:, None] == network.source)
    matrix[network.source_owner[one], network.source_owner[other]] = -np.inf
    np.fill_diagonal(matrix, 0)
    return np.maximum(matrix, -2 * np.maximum(matrix, 0).sum(axis=1).max())


@kernel
def _anneal(matrix: Floats, cluster: Ints, temperatures: Floats, seed: np.uint64) -> int:
    """Make one sweep at each temperature, changing ``cluster`` in place, and return the work that this took.

    ``matrix`` has the pairs' worths, and the labels in ``cluster`` have no gaps at the start. ``link[c, u]`` is u's
    worth to cluster c. The first ``used`` entries of ``order`` are the clusters that have members, and the next one
    stands for a new cluster. ``place`` is the inverse of ``order``.
    """
    nodes = len(cluster)
    link, members = np.zeros((nodes + 1, nodes)), np.zeros(nodes + 1, np.int64)
    for u in range(nodes):
        members[cluster[u]] += 1
        for v in range(nodes):
            link[cluster[u], v] += matrix[u, v]
    order, place, used, work = np.arange(nodes + 1), np.arange(nodes + 1), np.int64(cluster.max()) + 1, nodes**2
    for temperature in temperatures:
        for u in range(nodes):
            own = target = np.int64(cluster[u])
            seed, most = mix(seed + np.uint64(1)), -np.inf
            word, choices = seed, used + (members[own] > 1)
            for at in range(choices):
                if at & 7 == 7:
                    word = mix(seed + np.uint64(at))
                gain, word = link[order[at], u] + temperature * NOISE[np.uint8(word)], word >> np.uint64(8)
                if gain > most:
                    target, most = order[at], gain
            work += choices
            if target == own:
                continue
            for v in range(nodes):
                link[own, v] -= matrix[u, v]
            for v in range(nodes):
                link[target, v] += matrix[u, v]
            cluster[u], used, work = target, used + (members[target] == 0), work + nodes // 4
            members[own], members[target] = members[own] - 1, members[target] + 1
            if members[own] == 0:
                used -= 1
                last = order[used]
                order[place[own]], order[used], place[last], place[own] = last, own, place[own], used
    return work
