"""Add up each node's edges by the cluster that they lead to, on the arcs that a refinement has left on the machines.

A node's arcs lie at its home, so only the clusters travel, and only each node's best links have to be listed.
"""

from enum import IntEnum

import numpy as np

from mpc.core.compiled import Floats, Ints, Rows, flat, kernel
from mpc.core.indexing import number
from mpc.core.keyed import as_floats
from mpc.objective.worth import MASS_UNIT
from mpc.refine.on_machines.arcs import HEAD, Arc, Tail


class NodeLink(IntEnum):
    """The bits of the WEIGHT of a NODE's edges into a CLUSTER, and that cluster's MASS."""

    NODE, CLUSTER, WEIGHT, MASS = range(4)


class Told(IntEnum):
    """What the arcs are told about a node: its CLUSTER, and that cluster's MASS in MASS_UNIT."""

    CLUSTER, MASS = range(2)


def links_of_arcs(arcs: Rows, tails: Rows, told: Rows, price: Floats, near_tie: float) -> tuple[Rows, Rows]:
    """Return the rows of ``NodeLink`` for the nodes that have all their arcs here, and those for the pieces of hubs.

    ``price`` is the resolution times each tail's mass. Of a whole node, only the link to its own cluster is kept, and
    those whose gains are within the share ``near_tie`` of the best.
    """
    weight = as_floats(arcs[:, Arc.WEIGHT].copy()) if arcs.shape[1] > Arc.WEIGHT else np.empty(0)
    names, cluster = number(told[:, Told.CLUSTER])
    mass = np.empty(len(names), np.int64)
    mass[cluster] = told[:, Told.MASS]
    links, is_piece = np.empty((len(arcs), len(NodeLink)), np.int64), np.empty(len(arcs), np.bool_)
    arrays = flat(arcs[:, Arc.SLOTS]), weight, tails.copy(), cluster, names, mass, price
    count = _write_links(*arrays, near_tie, np.full(len(names), -1, np.int32), links, as_floats(links), is_piece)
    return links[:count].compress(~is_piece[:count], axis=0), links[:count].compress(is_piece[:count], axis=0)


@kernel
def _write_links(
    slots: Ints, weight: Floats, tails: Rows, cluster: Ints, names: Ints, mass: Ints, price: Floats,
    near_tie: float, place: Ints, links: Rows, floats: Floats, is_piece: np.ndarray,
) -> int:  # fmt: skip
    """Write the links of each tail, flag those of hubs in ``is_piece``, and return how many there are.

    ``cluster`` has a number for each slot, under which ``names`` and ``mass`` describe its cluster. ``floats`` is the
    memory of ``links``, seen as floats. ``place`` comes full of -1, and notes a cluster's place among a tail's links.
    """
    most = 0
    for run in range(len(tails)):
        most = max(most, tails[run, Tail.ARCS])
    near, joint, gain = np.empty(most, np.int32), np.empty(most), np.empty(most)
    end = rows = 0
    for run in range(len(tails)):
        first, degree, own, count = end, tails[run, Tail.ARCS], cluster[slots[end] >> 32], 0
        end += degree
        for i in range(degree):  # a loop of its own, so that the cache misses overlap
            near[i] = cluster[slots[first + i] & HEAD]
        for i in range(degree):
            other = near[i]
            if place[other] < 0:
                place[other], near[count], joint[count] = count, other, 0.0
                count += 1
            joint[place[other]] += weight[first + i] if len(weight) else 1.0
        best, winner = -np.inf, -1
        for i in range(count):
            place[near[i]], gain[i] = -1, joint[i] - price[run] * (MASS_UNIT * mass[near[i]])
            wins_tie = winner >= 0 and gain[i] == best and names[near[i]] < names[near[winner]]
            if near[i] != own and (gain[i] > best or wins_tie):
                best, winner = gain[i], i
        for i in range(count):
            is_near_tie = best - near_tie * abs(best) <= gain[i] < best
            if tails[run, Tail.PIECES] > 1 or near[i] == own or i == winner or is_near_tie:
                links[rows, NodeLink.NODE], links[rows, NodeLink.CLUSTER] = tails[run, Tail.NODE], names[near[i]]
                floats[rows, NodeLink.WEIGHT], links[rows, NodeLink.MASS] = joint[i], mass[near[i]]
                is_piece[rows] = tails[run, Tail.PIECES] > 1
                rows += 1
    return rows
