"""The entry to refinement on one machine, which improves a given clustering by local search."""

import numpy as np

from mpc.core.compiled import Ints
from mpc.core.components import components
from mpc.core.graph import Graph
from mpc.objective.instance import Instance
from mpc.refine import dense
from mpc.refine.annealing import search
from mpc.refine.crossover import final_clusters
from mpc.refine.flipping import iterate_flips
from mpc.refine.network import Network, compact, contract, group_clusters, inside_clusters, network_of
from mpc.refine.rules import within_rules
from mpc.refine.schedule import EFFORT, effort_share, is_sticky, usual_worth


def refine(graph: Graph, cluster: Ints, level: str, resolution: float = 0.5, seed: int = 0, threads: int = 1) -> Ints:
    """Improve a clustering of a graph that has no rules or masses. ``solve`` describes the result."""
    return solve(Instance(graph, resolution), cluster, level, seed, threads)


def solve(instance: Instance, cluster: Ints, level: str, seed: int = 0, threads: int = 1) -> Ints:
    """Return a clustering of higher or equal value, found with the effort of ``fast``, ``standard`` or ``best``.

    Labels are in 0 .. n-1. The result keeps the instance's rules, which must not contradict each other. If ``cluster``
    keeps them too, the result is no worse than it or than all singletons, and has the given clusters in every part that
    did not strictly improve, unless no edge holds them together. The result depends on the seed, but not on the number
    of threads.
    """
    network, start = network_of(instance, threads), cluster.astype(np.int32)
    if not len(instance.together):
        return _solve(network, start, level, seed, threads)
    group, count = compact(components(network.nodes, *instance.together.T))
    return _solve(
        contract(network, group, count, threads), group_clusters(start, group, count), level, seed, threads
    ).take(group)


def _solve(network: Network, start: Ints, level: str, seed: int, threads: int) -> Ints:
    """Run all searches of a level on a network in which each group of must-links is already one node."""
    effort, rng, start = EFFORT[level], np.random.default_rng(seed % 2**64), within_rules(network, start)
    walks = effort.walks and dense.is_dense(network) and is_sticky(network)
    found = search(network, start, effort._replace(generations=0) if walks else effort, rng, threads)
    for _ in range(int(effort.flips * effort_share(effort, network))):
        found = iterate_flips(network, found, rng)
    if walks and (worth := usual_worth(network)):
        found = dense.walk(network, found, worth, rng)
    found = final_clusters(network, start, found, threads)
    return found if network.resolution > 0 and network.mass.all() else _connected(network, found, threads)


def _connected(network: Network, cluster: Ints, threads: int) -> Ints:
    """Split each cluster into the parts that edges of positive weight hold together.

    Where missing pairs are free, such a split gains nothing, so no search makes it.
    """
    inner = inside_clusters(network, cluster, threads)
    owner = np.repeat(np.arange(inner.nodes, dtype=np.int32), np.diff(inner.start))
    holds = inner.weight > 0 if len(inner.weight) else slice(None)
    return components(inner.nodes, owner[holds], inner.neighbor[holds])
