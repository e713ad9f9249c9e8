"""Decide how much work each level of refinement does, and at which temperatures it anneals."""

from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Floats, Ints
from mpc.refine.network import Network


class Effort(NamedTuple):
    """The work that one level of refinement does, which is mainly a series of coolings.

    On a network of more than ``full_size`` edges, the sweeps, fresh starts, generations and flips fall in proportion,
    so that the work stays level.
    """

    hottest: tuple[float, ...]  # each cooling's first temperature, in units of an edge's usual worth
    sweeps: int  # the length of each cooling
    full_size: int  # the most edges that get the full effort
    fewest: int  # the least sweeps in all; up to three times as many are made if few edges are cut
    always_regroups: bool  # whether group moves follow each cooling, also where they seldom pay
    fresh_starts: int = 0  # how many rough clusterings are recombined with the best before every other cooling
    dense_share: float = 1.0  # the share of the sweeps that a dense network gets, where fresh starts gain more
    generations: int = 0  # how many short coolings with every kind of group move follow, if clusters are sticky
    flips: int = 0  # how many runs of iterated flipping end the search
    walks: bool = False  # whether a small, dense network gets a long walk in place of the generations


EFFORT = {
    "fast": Effort((8, 4, 0.8), sweeps=12, full_size=1_000_000, fewest=4, always_regroups=False),
    "standard": Effort(
        (12, 5, 4, 1),
        sweeps=100,
        full_size=1_000_000,
        fewest=100,
        always_regroups=True,
        fresh_starts=4,
        dense_share=0.55,
    ),
    "best": Effort(
        (32, 8, 4, 2, 4, 3, 1) * 2,
        sweeps=800,
        full_size=250_000,
        fewest=800,
        always_regroups=True,
        fresh_starts=4,
        generations=120,
        flips=10,
        walks=True,
    ),
}
DENSE_DEGREE = 48  # a network is dense from this mean degree on
SHORTEST = 12  # the least sweeps of a cooling, since a quicker one ends worse than it began
# The temperatures below are in units of an edge's usual worth.
COLDEST = 0.14  # a cooling ends here, or lower if a missing pair costs less than an edge is worth
# A sweep visits a node once it is no hotter than the first of these, plus the second for each of the node's neighbours.
NODE_TEMPERATURE, TEMPERATURE_PER_NEIGHBOR = 0.6, 0.2
BANDS = (8, 4, 2, 1, 0.5)  # the first temperature of each generation in turn
GENERATION_WORK = 2**23  # the product of a generation's sweeps and the edges
SAMPLE = 2**16  # so many edges are enough to estimate a median or a share


def usual_worth(network: Network) -> float:
    """Return the median worth of the edges whose worth is positive, or 0 if there is none."""
    stride = 1 + len(network.neighbor) // SAMPLE
    for step in (stride, 1):  # a sample, unless that has none
        entry = np.arange(0, len(network.neighbor), step)
        masses = network.mass[_owners(network, entry)] * network.mass[network.neighbor[entry]]
        worth = (network.weight[entry] if len(network.weight) else 1.0) - network.resolution * masses
        if (worth > 0).any():
            return float(np.median(worth[worth > 0]))
    return 0.0


def is_sticky(network: Network) -> bool:
    """Return whether clusters are *sticky*, which means that an edge can be worth more than a missing pair costs.

    A few edges then hold a node in a poor cluster, so the search relies more on fresh starts and moves of groups.
    """
    heaviest = network.weight.max() if len(network.weight) else 1.0
    return bool(heaviest > 2 * network.resolution * network.mass.min() ** 2)


def effort_share(effort: Effort, network: Network) -> float:
    """Return the share of the full effort that a network of this size gets."""
    return min(1.0, 2 * effort.full_size / max(1, len(network.neighbor)))


def coolings(effort: Effort, network: Network, cluster: Ints, worth: float) -> list[Floats]:
    """Return the temperatures of each cooling. A large network gets shorter coolings, and then only the last ones."""
    is_dense = len(network.neighbor) >= DENSE_DEGREE * network.nodes
    full = round(effort.sweeps * len(effort.hottest) * (effort.dense_share if is_dense else 1))
    # Nodes whose edges lie inside their clusters mostly sleep, which makes a sweep cheaper.
    fewest = effort.fewest / max(1 / 3, _cut_share(network, cluster))
    budget = min(full, round(max(fewest, effort_share(effort, network) * full)))
    sweeps = max(SHORTEST, budget // len(effort.hottest))
    coldest = COLDEST * max(0.01, min(network.resolution, worth) / worth) ** 0.5
    kept = effort.hottest[-max(1, budget // sweeps) :]
    return [worth * np.geomspace(hottest, coldest, sweeps)[-budget:] for hottest in kept]


def generations(effort: Effort, network: Network, worth: float) -> list[Floats]:
    """Return the temperatures of each *generation*, a short cooling that is combined with moves of groups.

    The temperature at which clusters dissolve is not known, so each generation lingers in another narrow band. A small
    network gets many sweeps.
    """
    edges = len(network.neighbor) // 2
    count = min(int(effort.generations * effort_share(effort, network)), max(2, network.nodes**2 // 20))
    sweeps = min(max(SHORTEST, GENERATION_WORK // max(1, edges)), 20 * network.nodes)
    bands = [np.geomspace(hottest, hottest / 3, sweeps) for hottest in BANDS]
    temperatures = [worth * np.append(band, np.geomspace(band[-1], COLDEST, SHORTEST)) for band in bands]
    return [temperatures[generation % len(temperatures)] for generation in range(count)]


def first_sweeps(network: Network, temperatures: Floats, worth: float) -> Ints:
    """Return the first sweep of a cooling that each node takes part in.

    Nodes of low degree skip the hot sweeps, which only dense clusters need in order to come apart.
    """
    return np.searchsorted(
        -temperatures, -worth * (NODE_TEMPERATURE + TEMPERATURE_PER_NEIGHBOR * np.diff(network.start))
    )


def _cut_share(network: Network, cluster: Ints) -> float:
    """Estimate the share of the edges that run between clusters."""
    entry = np.arange(0, len(network.neighbor), 1 + len(network.neighbor) // SAMPLE)
    return float(np.mean(cluster[_owners(network, entry)] != cluster[network.neighbor[entry]]))


def _owners(network: Network, entry: Ints) -> Ints:
    """Return the node in whose list each of these entries of ``network.neighbor`` lies."""
    return np.searchsorted(network.start, entry, side="right") - 1
