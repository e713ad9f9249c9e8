"""This module grows clusters around random pivots by hill climbing. It is the inner loop of all three searches.

A *candidate* is a set of units that might become a cluster. It starts as a pivot and its admissible neighbours. Then,
in a few passes over the admissible units, a unit is dropped if that gains and added unless that loses. A last pass
makes the set a cluster, unless that raises the cost.

The loop is compiled. All of its state is in arrays, so that it can pause after any unit and go on at a later update.
"""

from collections.abc import Sequence
from enum import IntEnum
from random import Random
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Floats, Ints, kernel
from mpc.online.robust.packed import SAMPLES, PackedUnits, admissible_to_atom, admissible_to_node, random_below, slices
from mpc.online.robust.violations import Steps, paid_for

RATE = 2  # in a sweep, a single node of degree d is a pivot with probability RATE/d
PASSES = 3  # the most passes of hill climbing for one candidate
BETA = 0.5  # what an edge gains in weight for each clustering that cuts it
FIRST_PASS, LAST_PASS = 0, PASSES + 1
BATCH = 8192  # the loop pauses once it has looked at so many links
SPEEDUP = 8  # compiled code looks at so many links in the time that Python takes for one


class UnitClustering(NamedTuple):
    """A clustering of the units, with the sums that price a move quickly.

    Joining two units lowers the cost by the weight of their link, less the product of their sizes.
    """

    weight: Floats  # of each link: twice that of its edges
    label: Ints  # of each unit; a new cluster takes the next unused label from the number of units on
    inner: Floats  # what each unit loses by leaving its cluster: the weight of its links into it
    total: Ints  # the nodes in each cluster


class Candidate(NamedTuple):
    """The set that is being grown, and the place where the loop has paused."""

    units: Ints  # the pivot, and then the units that are admissible to it
    is_in: Ints  # by unit, 1 or 0
    near: Floats  # the weight of each unit's links into the set
    near_home: Floats  # the part of that which stays within its cluster
    nodes_from: Ints  # by cluster
    follows: Ints  # by unit, the last turn at which it was the pivot or adjacent to it
    common: Ints  # scratch for finding admissible units
    gain: Floats  # one number: by how much the set would lower the cost
    coins: Ints  # one number: the counter behind the random draws
    cursor: Ints


class Cursor(IntEnum):
    """The entries of ``Candidate.cursor``. A sweep gives each unit two turns: one as a pivot, and one to leave."""

    TURN, PASS, AT, UNITS, NODES, TOGGLES, NEW_CLUSTERS = range(7)


def unit_clustering(graph: PackedUnits, label: Ints, sweeps: int, flips: Sequence[Ints] = ()) -> Steps[UnitClustering]:
    """Prepare a clustering for so many sweeps. An edge gains ``BETA`` in weight for each flip that cuts it."""
    units = len(graph.size)
    total = np.zeros((1 + 2 * sweeps) * units, np.int64)
    search = UnitClustering(np.empty(len(graph.other)), label.copy(), np.zeros(units), total)
    for part in slices(units):
        np.add.at(total, label[part], graph.size[part])
        yield from paid_for((part.stop - part.start) // SPEEDUP)
    for part in slices(len(graph.other)):
        a, b = graph.owner[part], graph.other[part]
        search.weight[part] = graph.edges[part] * (2 + BETA * sum(flip[a] != flip[b] for flip in flips))
        np.add.at(search.inner, a, search.weight[part] * (label[a] == label[b]))
        yield from paid_for(len(a) // SPEEDUP)
    return search


def sweep(graph: PackedUnits, search: UnitClustering, sweeps: int, rng: Random, disjoint: bool = False) -> Steps[None]:
    """Improve ``search`` in place. With ``disjoint``, a unit that has joined a new cluster stays there.

    Every atom is a pivot. A node of degree d takes O(d²) steps and is one with probability RATE/d, so that a sweep
    takes O(|D|) steps in expectation.
    """
    units = len(graph.size)
    listed, is_in, follows, common = np.zeros((4, units), np.int64)
    near, near_home = np.zeros((2, units))
    cursor, coins = np.zeros(len(Cursor), np.int64), np.array([rng.getrandbits(62)], np.int64)
    cursor[Cursor.PASS] = LAST_PASS
    nodes_from = np.zeros(len(search.total), np.int64)
    found = Candidate(listed, is_in, near, near_home, nodes_from, follows, common, np.zeros(1), coins, cursor)
    while work := _advance(graph, search, found, 2 * sweeps * units, disjoint):
        yield from paid_for(work // SPEEDUP)


@kernel
def _advance(graph: PackedUnits, search: UnitClustering, found: Candidate, turns: int, disjoint: bool) -> int:
    """Go on from the cursor for about ``BATCH`` links. Return the work done, which is 0 once all turns are over."""
    cursor, work = found.cursor, 0
    while work < BATCH:
        if cursor[Cursor.AT] < cursor[Cursor.UNITS]:
            a = found.units[cursor[Cursor.AT]]
            if cursor[Cursor.PASS] == LAST_PASS:
                work += _settle(graph, search, found, a) if found.is_in[a] else 0
            elif cursor[Cursor.PASS] == FIRST_PASS:
                work += _toggle(graph, search, found, a) if found.follows[a] == cursor[Cursor.TURN] else 0
            elif cursor[Cursor.AT] > 0 and (_margin(graph, search, found, a) >= 0) != found.is_in[a]:
                work += _toggle(graph, search, found, a)
            cursor[Cursor.AT] += 1
        elif cursor[Cursor.PASS] < LAST_PASS:
            cursor[Cursor.PASS] = cursor[Cursor.PASS] + 1 if cursor[Cursor.TOGGLES] else LAST_PASS
            cursor[Cursor.AT] = cursor[Cursor.TOGGLES] = 0
        elif cursor[Cursor.TURN] < turns:
            work += _next_turn(graph, search, found, disjoint)
        else:
            break
        work += 1
    return work


@kernel
def _next_turn(graph: PackedUnits, search: UnitClustering, found: Candidate, disjoint: bool) -> int:
    """Start the next unit's candidate, if it gets one: with the admissible units, or alone if it gains by leaving."""
    cursor, units = found.cursor, len(graph.size)
    pivot, leaves = cursor[Cursor.TURN] // 2 % units, cursor[Cursor.TURN] % 2 == 1
    cursor[Cursor.TURN] += 1
    count, work, others, is_atom = 0, 0, found.units[1:], graph.size[pivot] > 1
    if disjoint and (leaves or search.label[pivot] >= units):
        return 0
    if leaves:
        if is_atom or search.inner[pivot] >= search.total[search.label[pivot]] - 1:
            return 0
    elif is_atom:
        count, work = admissible_to_atom(graph, pivot, others)
    elif random_below(graph.most_degree[pivot], found.coins) < RATE:
        count, work = admissible_to_node(graph, pivot, others, found.common, SAMPLES, found.coins)
    else:
        return 0
    free = 0
    for at in range(count):  # shuffle them
        a = others[at]
        if not disjoint or search.label[a] < units:
            drawn = random_below(free + 1, found.coins)
            others[free] = others[drawn]
            others[drawn], free = a, free + 1
    found.units[0], found.follows[pivot], found.gain[0] = pivot, cursor[Cursor.TURN], 0
    for link in range(graph.link_start[pivot], graph.link_start[pivot + 1]):
        if 2 * graph.edges[link] > graph.size[pivot] * graph.size[graph.other[link]]:
            found.follows[graph.other[link]] = cursor[Cursor.TURN]
    cursor[Cursor.PASS], cursor[Cursor.AT], cursor[Cursor.UNITS], cursor[Cursor.NODES] = FIRST_PASS, 0, 1 + free, 0
    cursor[Cursor.NEW_CLUSTERS] += 1
    return work + count


@kernel
def _margin(graph: PackedUnits, search: UnitClustering, found: Candidate, a: int) -> float:
    """Return the set's gain with the unit, less its gain without it."""
    size, home = graph.size[a], search.label[a]
    own = size * found.is_in[a]
    staying = search.total[home] - size - found.nodes_from[home] + own
    joined = found.near[a] - size * (found.cursor[Cursor.NODES] - own)
    return float(joined - (search.inner[a] - found.near_home[a] - size * staying))


@kernel
def _toggle(graph: PackedUnits, search: UnitClustering, found: Candidate, a: int) -> int:
    """Add the unit to the set, or remove it if it is there. Return the number of its links."""
    sign, home = 1 - 2 * found.is_in[a], search.label[a]
    found.gain[0] += sign * _margin(graph, search, found, a)
    found.is_in[a] += sign
    found.cursor[Cursor.NODES] += sign * graph.size[a]
    found.cursor[Cursor.TOGGLES] += 1
    found.nodes_from[home] += sign * graph.size[a]
    for link in range(graph.link_start[a], graph.link_start[a + 1]):
        b = graph.other[link]
        found.near[b] += sign * search.weight[link]
        if search.label[b] == home:
            found.near_home[b] += sign * search.weight[link]
    return int(graph.link_start[a + 1] - graph.link_start[a])


@kernel
def _settle(graph: PackedUnits, search: UnitClustering, found: Candidate, a: int) -> int:
    """Clear a member's traces from the candidate, and move it to the new cluster unless the set loses."""
    home, new, moves = search.label[a], len(graph.size) + found.cursor[Cursor.NEW_CLUSTERS] - 1, found.gain[0] >= 0
    found.is_in[a] = found.nodes_from[home] = 0
    if moves:
        search.total[home] -= graph.size[a]
        search.total[new] += graph.size[a]
        search.label[a], search.inner[a] = new, 0
    for link in range(graph.link_start[a], graph.link_start[a + 1]):
        b, weight = graph.other[link], search.weight[link]
        found.near[b] = found.near_home[b] = 0
        if moves and search.label[b] == home:
            search.inner[b] -= weight
        elif moves and search.label[b] == new:
            search.inner[a] += weight
            search.inner[b] += weight
    return int(graph.link_start[a + 1] - graph.link_start[a])
