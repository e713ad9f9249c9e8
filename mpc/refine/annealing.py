"""The main loop of the local search on one machine, which is repeated simulated annealing.

A *cooling* is a series of sweeps over the nodes at falling temperatures. Each cooling starts from the best clustering
so far, and replaces it in the parts where it is better. Between coolings, whole groups of nodes move.
"""

import numpy as np

from mpc.core.compiled import Floats, Ints
from mpc.refine.crossover import keep_better
from mpc.refine.groups import anneal_pieces, merge, regroup
from mpc.refine.moves import anneal, descend
from mpc.refine.network import Network, singletons
from mpc.refine.recombination import fresh_start, recombine
from mpc.refine.schedule import Effort, coolings, effort_share, first_sweeps, generations, is_sticky, usual_worth


def search(network: Network, cluster: Ints, effort: Effort, rng: np.random.Generator, threads: int = 1) -> Ints:
    """Return a clustering that is no worse than ``cluster``, after the coolings that ``effort`` prescribes.

    The search first makes the node moves and merges that gain at once. ``cluster`` has to keep the rules.
    """
    worth = usual_worth(network)
    if worth == 0:
        return singletons(network.nodes)
    best = merge(network, descend(network, cluster, threads, sweeps=3), threads)
    sticky = is_sticky(network)

    def cooled(temperatures: Floats, regroups: bool) -> Ints:
        found = anneal(
            network, best, temperatures, first_sweeps(network, temperatures, worth), int(rng.integers(2**63)), threads
        )
        found = descend(network, found, threads)
        return regroup(network, found, threads) if regroups else found

    def fresh(count: int) -> list[Ints]:
        """Return rough clusterings. Sticky clusters grow well only from single nodes and by moves of groups."""
        if sticky:
            return [regroup(network, fresh_start(network, 0, worth, rng, threads), threads)]
        return [fresh_start(network, cooling, worth, rng, threads) for cooling in range(count)]

    for cooling, temperatures in enumerate(coolings(effort, network, best, worth)):
        count = int(max(effort.fresh_starts, sticky) * effort_share(effort, network))
        if count and cooling % 2 == 0:
            best = recombine(network, best, fresh(count), worth, rng, threads)
        best = keep_better(network, best, cooled(temperatures, effort.always_regroups or sticky), threads)
    for temperatures in generations(effort, network, worth) if sticky else ():
        best = recombine(network, best, fresh(2), worth, rng, threads)
        best = recombine(network, best, [cooled(temperatures, True)], worth, rng, threads)
        best = anneal_pieces(network, best, worth, rng, threads)
    return best
