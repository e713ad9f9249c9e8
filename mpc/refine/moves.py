"""The basic step of the local search, in which a node joins a neighbour's cluster or starts one of its own.

A *sweep* visits the nodes in order, and each takes the move with the largest gain plus noise. The temperature scales
the noise. A node that is firmly placed *sleeps*, which means that some sweeps skip it.

A large network is swept in batches: threads choose the moves of a batch against one unchanging state, and then one
thread makes them. A move is chosen anew if an earlier one changed either of its clusters, so its gain is exact. Batches
and noise do not depend on the number of threads.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.core.compiled import Flags, Floats, Ints, kernel
from mpc.core.hashing import mix
from mpc.core.threads import Span, many_spans, share_out
from mpc.refine.network import Network
from mpc.refine.sources import clashes, held_sources, move_sources

# A random byte indexes this table to draw Gumbel noise. It holds 256 quantiles in a scrambled order.
NOISE = -np.log(-np.log((np.random.RandomState(0).permutation(256) + 0.5) / 256))
STAYING_PENALTY = 1.5  # staying is marked down by this many temperatures, so that nodes cross ties quickly
SLEEP_MARGIN = 3.0  # a node sleeps a sweep for each temperature beyond these by which staying beats every move
TIE_TEMPERATURE = 0.3  # this share of an edge's usual worth is enough noise to break ties at random
LONGEST_SLEEP = 1000
COLD_SWEEPS = 24  # the most sweeps of a descent, of which only the first visits every node

BATCHED_FROM, BATCH = 2**21, 2**18  # the least network to sweep in batches, and the least batch, in arcs
MOST_BATCHES = 64  # a sweep has no more, because each batch makes the threads wait for one another
ONE = np.uint64(1)
STAY, ALONE = -1, -2  # the moves that name no cluster


class SweepState(NamedTuple):
    """The clustering that the sweeps change in place, with the sums and marks that they keep up to date."""

    cluster: Ints  # each node's cluster
    total: Floats  # each cluster's mass
    members: Ints  # each cluster's number of members, or of records if the network has sizes
    held: Ints  # the hash set of the sources that each cluster holds; see sources.py
    free: Ints  # a stack of the empty clusters: its height, and then its entries
    wake: Ints  # the next sweep that visits each node
    plan: Ints  # each node's chosen move, within a batch; otherwise STAY
    changed: Ints  # for each cluster, the node whose move last changed it
    to_wake: Flags  # the neighbours of the nodes that plan a move, which wake for the next sweep


class Scratch(NamedTuple):
    """The arrays in which one thread adds up the edges of the node that it visits."""

    link: Floats  # the visited node's weight to each cluster; zero between visits
    near: NDArray[np.uint32]  # its neighbours' clusters


def anneal(network: Network, cluster: Ints, temperatures: Floats, wake: Ints, seed: int, threads: int) -> Ints:
    """Return the clusters after one sweep at each temperature. Node u takes part from sweep ``wake[u]`` on."""
    state = _state(network, cluster, wake)
    if len(network.neighbor) < BATCHED_FROM:
        _sweeps(network, state, _scratch(network), temperatures, np.uint64(seed), True)
    else:
        _sweeps_in_batches(network, state, temperatures, np.uint64(seed), threads)
    return state.cluster


def anneal_all(network: Network, cluster: Ints, temperatures: Floats, rng: np.random.Generator, threads: int) -> Ints:
    """Return the clusters after one sweep at each temperature, with every node awake at the start."""
    return anneal(network, cluster, temperatures, np.zeros(network.nodes, np.int32), int(rng.integers(2**63)), threads)


def descend(network: Network, cluster: Ints, threads: int, sweeps: int = COLD_SWEEPS) -> Ints:
    """Return the clusters after sweeps without noise, which end early once no move gains."""
    return anneal(network, cluster, np.zeros(sweeps), np.zeros(network.nodes, np.int32), 0, threads)


def _sweeps_in_batches(
    network: Network, state: SweepState, temperatures: Floats, seed: np.uint64, threads: int
) -> None:
    """Make one sweep at each temperature. In each batch all threads plan moves, and then one thread makes them."""
    spaces, entries = [_scratch(network) for _ in range(threads)], len(network.neighbor)
    firsts = np.searchsorted(network.start, np.arange(0, entries, max(BATCH, entries // MOST_BATCHES))).tolist()
    batches = {batch: many_spans(network.start, threads, batch) for batch in pairwise([*firsts, network.nodes])}
    for sweep, temperature in enumerate(temperatures.tolist()):
        visit, moves = partial(_sweep, network, state, sweep, temperature, seed), 0
        for batch, shares in batches.items():
            share_out([partial(visit, False, space) for space in spaces], shares)
            moves += visit(True, spaces[0], batch)
        if temperature == 0:
            if not moves:
                break
            np.multiply(state.wake, ~state.to_wake, out=state.wake)
            state.to_wake[:] = False


def _scratch(network: Network) -> Scratch:
    return Scratch(np.zeros(network.nodes), np.empty(np.diff(network.start).max(initial=0), np.uint32))


def _state(network: Network, cluster: Ints, wake: Ints) -> SweepState:
    nodes, cluster = network.nodes, cluster.astype(np.int32)
    total, members, free = np.zeros(nodes), np.zeros(nodes, np.int32), np.zeros(nodes + 2, np.int32)
    _count(cluster, network.mass, network.size, total, members, free)
    plan, changed = np.full(nodes, STAY, np.int32), np.full(nodes, -1, np.int32)
    held, to_wake = held_sources(network, cluster), np.zeros(nodes, np.bool_)
    return SweepState(cluster, total, members, held, free, wake.astype(np.int32), plan, changed, to_wake)


@kernel
def _count(cluster: Ints, mass: Floats, size: Ints, total: Floats, members: Ints, free: Ints) -> None:
    """Fill in each cluster's ``total`` mass and number of ``members``, and stack the unused labels in ``free``."""
    for u in range(len(cluster)):
        total[cluster[u]] += mass[u]
        members[cluster[u]] += size[u] if len(size) else 1
    for label in range(len(cluster)):
        free[free[0] + 1] = label
        free[0] += members[label] == 0


@kernel
def _sweep(
    network: Network,
    state: SweepState,
    sweep: int,
    temperature: float,
    seed: np.uint64,
    act: bool,
    scratch: Scratch,
    span: Span,
) -> int:
    """Choose a move for each node in ``span`` that is awake, and return how many moves were made.

    If ``act`` is set the moves are made, and otherwise they are noted in ``state.plan``. ``Network``, ``SweepState``
    and ``Scratch`` describe the arrays.

    The choice is the largest gain plus Gumbel noise, which samples the Boltzmann distribution. It is written out here
    because a call for each node, with numba's reference counts on these arrays, more than doubles the time. Indices are
    unsigned to spare the test for negative ones.
    """
    start, neighbor, weight, mass, resolution, source_start, source, size, max_size = network
    cluster, total, members, held, free, wake, plan, changed, to_wake = state
    link, near = scratch
    moves = 0
    for u in range(np.uint64(span[0]), np.uint64(span[1])):
        if wake[u] > sweep:
            continue
        own, target = np.uint32(cluster[u]), plan[u]
        first, degree = np.uint64(start[u]), np.uint64(start[u + ONE] - start[u])
        planned, records = target != STAY, size[u] if len(size) else np.int32(1)
        # A plan holds unless an earlier move of this span changed one of its clusters.
        if not planned or span[0] <= changed[own] < u or (target >= 0 and span[0] <= changed[target] < u):
            for i in range(degree):  # a loop of its own, so that the cache misses overlap
                near[i] = cluster[np.uint32(neighbor[first + i])]
            for i in range(degree):
                link[near[i]] += weight[first + i] if len(weight) else 1.0
            price, mates = resolution * mass[u], members[own] > records
            stay, link[own] = link[own] - price * (total[own] - mass[u]) * mates, 0.0
            word = mix(seed + (np.uint64(sweep) << np.uint64(32)) + np.uint64(u))
            rival = 0.0 if mates else -np.inf
            target, best = ALONE, rival + temperature * NOISE[np.uint8(word >> np.uint64(8))]
            for i in range(degree):
                gain = link[near[i]] - price * total[near[i]] if link[near[i]] > 0 else -np.inf
                link[near[i]] = 0.0
                if len(size) and members[near[i]] + records > max_size:
                    gain = -np.inf
                if (
                    len(held)
                    and gain > -np.inf
                    and clashes(held, source, source_start[u], source_start[u + ONE], near[i])
                ):
                    gain = -np.inf
                rival = max(rival, gain)
                gain += temperature * NOISE[np.uint8((word >> np.uint64(16)) + i)]
                if gain > best:
                    target, best = near[i], gain
            if best <= stay + temperature * (NOISE[np.uint8(word)] - STAYING_PENALTY):
                sleep = (
                    min(max((stay - rival) / temperature - SLEEP_MARGIN, 0.0), LONGEST_SLEEP)
                    if temperature > 0
                    else LONGEST_SLEEP
                )
                plan[u], wake[u] = STAY, sweep + 1 + int(sleep)
                continue
            planned = False
        plan[u] = STAY if act else target
        if act:
            moves += 1
            total[own], members[own] = total[own] - mass[u], members[own] - records
            if members[own] == 0:
                free[0] += 1
                free[free[0]], total[own] = own, 0.0
            if target == ALONE:
                target = free[free[0]]
                free[0] -= 1
            total[target], members[target] = total[target] + mass[u], members[target] + records
            cluster[u], changed[own], changed[target] = target, u, u
            if len(held):
                move_sources(held, source, source_start[u], source_start[u + ONE], own, target)
            if temperature == 0:
                wake[u] = LONGEST_SLEEP
        if temperature == 0 and not planned:
            for i in range(degree):
                if act:
                    wake[neighbor[first + i]] = 0
                else:
                    to_wake[neighbor[first + i]] = True
    return moves


@kernel
def _sweeps(
    network: Network, state: SweepState, scratch: Scratch, temperatures: Floats, seed: np.uint64, act: bool
) -> None:
    """Make one sweep over all nodes at each of the ``temperatures``, on one thread, changing ``state`` in place.

    ``act`` is always true. It is an argument because numba would compile ``_sweep`` a second time for a literal.
    """
    for sweep in range(len(temperatures)):
        moves = _sweep(network, state, sweep, temperatures[sweep], seed, act, scratch, (0, len(state.cluster)))
        if moves == 0 and temperatures[sweep] == 0:
            break
