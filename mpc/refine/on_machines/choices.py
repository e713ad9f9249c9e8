"""What one machine does in a sweep: list each node's few best clusters, and then choose among them."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Floats, Ints, Rows, kernel
from mpc.core.keyed import GOLDEN, as_bits, as_floats, find, flat, mix, number, run_starts, scatter
from mpc.refine.moves import NOISE
from mpc.refine.on_machines.arcs import HEAD, Arc, Tail
from mpc.refine.on_machines.instance import Node, Shape
from mpc.simulator.grid import digests
from mpc.tables.clusters import alone

OTHERS = 3  # the clusters that a node chooses among, besides its own
MOVING = 0.7  # the chance that a node takes its best move; if all did, neighbours would swap for ever
ROUNDING = 1e-9  # of an edge's usual worth
OWN, OPEN, BARRED = range(3)  # a cluster is barred by a source, by a crowd, or because it may come to this node


class Known(IntEnum):
    """What the arcs learn of a node: its CLUSTER, that one's TOTAL mass and its CROWD, and its own MASS.

    A node joins a cluster with the chance 1/(1 + CROWD), so that a hub's neighbours do not all come at once.
    The columns from MASS on are there only as far as the instance needs them.
    """

    CLUSTER, TOTAL, CROWD, MASS, MASK, CLUSTER_MASK = range(6)


class Choice(IntEnum):
    """A NODE's edges into a CLUSTER have a WEIGHT, and joining it has a PRICE. Its own cluster comes first.

    PROMISE is the gain, as far as a hub's pieces can tell. These three are the bits of floats.
    """

    NODE, CLUSTER, KIND, WEIGHT, PRICE, PROMISE = range(6)


class Turn(NamedTuple):
    """One sweep's constants. ``heat`` is in units of ``worth``, an edge's usual one."""

    shape: Shape
    worth: float
    heat: float
    salt: int


class Seen(NamedTuple):
    """One machine's arcs, and what it knows of their ends."""

    slots: Ints  # of each arc
    weight: Floats  # of each arc, or empty
    tails: Rows
    known: Rows  # for each slot


class Near(NamedTuple):
    """Room for one tail's arcs: each head's cluster, and at the first head of a cluster the weight to all of it."""

    cluster: Ints
    link: Floats
    first: Ints  # a hash table from a cluster to its first arc; the arcs of earlier tails count as free


def known_width(shape: Shape) -> int:
    """How many columns of ``Known`` an instance needs."""
    return len(Known) if shape.has_sources else Known.MASS + shape.has_masses


def choices(arcs: Rows, tails: Rows, known: Rows, turn: Turn) -> tuple[Rows, dict[str, float]]:
    """The rows of ``Choice`` for these arcs, and the weight that they have inside clusters."""
    weight = as_floats(arcs[:, Arc.WEIGHT].copy()) if arcs.shape[1] > Arc.WEIGHT else np.empty(0)
    seen = Seen(flat(arcs[:, Arc.SLOTS]), weight, tails.copy(), np.require(known, np.int64, ["C", "W"]))
    most = int(tails[:, Tail.ARCS].max(initial=0))
    near = Near(np.empty(most, np.int64), np.empty(most), np.full(8 * most, -1, np.int64))
    out = np.empty((np.minimum(tails[:, Tail.ARCS], OTHERS).sum() + len(tails), len(Choice)), np.int64)
    price, salt = turn.shape.resolution * turn.shape.unit**2, np.uint64(turn.salt % 2**64)
    out = out[: _list(seen, price, ROUNDING * turn.worth, salt, near, out, as_floats(out))]
    return out, {"inside": float(as_floats(out[out[:, Choice.KIND] == OWN, Choice.WEIGHT]).sum()) / 2}


def combined(rows: Rows) -> Rows:
    """The choices of hubs, from those of their pieces."""
    pairs, pair = number(digests(rows[:, : Choice.KIND]))
    summed = rows.take(find(pair, np.arange(len(pairs))), axis=0)
    for column in (Choice.WEIGHT, Choice.PROMISE):
        summed[:, column] = as_bits(np.bincount(pair, as_floats(rows[:, column]), len(pairs)))
    keys = (-as_floats(summed[:, Choice.PROMISE]), summed[:, Choice.KIND] != OWN, summed[:, Choice.NODE])
    summed = summed.take(np.lexsort(keys), axis=0)
    start = run_starts(summed[:, Choice.NODE])
    return summed[np.arange(len(summed)) - np.repeat(start[:-1], np.diff(start)) <= OTHERS]


def chosen(nodes: Rows, known: Rows, rows: Rows, turn: Turn) -> Rows:
    """The nodes after their moves. One without edges leaves any cluster that it is in."""
    start, nodes = run_starts(rows[:, Choice.NODE]), nodes.copy()
    at = find(nodes[:, Node.NODE], rows[start[:-1], Choice.NODE])
    gain = as_floats(rows[:, Choice.WEIGHT]) - as_floats(rows[:, Choice.PRICE])
    luck = scatter(nodes[at, Node.NODE], turn.salt)
    best = _choose(start, gain, rows[:, Choice.KIND] == OPEN, luck, turn.heat * turn.worth, ROUNDING * turn.worth)
    # Where most of a cluster is a loss to each member, all may leave at once.
    hopeless = gain[start[:-1]] < -np.abs(as_floats(rows[start[:-1], Choice.WEIGHT]))
    moves = (luck <= MOVING) | (hopeless & (best < 0))
    leaves = known[:, Known.TOTAL] > nodes[:, Node.MASS]
    leaves[at] = moves & (best < 0)
    nodes[leaves, Node.CLUSTER] = alone(nodes[leaves, Node.NODE], turn.salt)
    nodes[at[moves & (best >= 0)], Node.CLUSTER] = rows[best[moves & (best >= 0)], Choice.CLUSTER]
    return nodes


@kernel
def _list(seen: Seen, price: float, tie: float, salt: np.uint64, near: Near, out: Rows, floats: Floats) -> int:
    """Write each tail's choices, and count them. ``floats`` is a view of ``out``. ``price`` is for a pair of units."""
    (slots, weight, tails, known), (clusters, link, first_arc) = seen, near
    end = rows = 0
    for run in range(len(tails)):
        node, degree, slot = tails[run, Tail.NODE], tails[run, Tail.ARCS], slots[end] >> 32
        mass = known[slot, Known.MASS] if known.shape[1] > Known.MASS.value else 1
        mask = known[slot, Known.MASK] if known.shape[1] > Known.MASK.value else 0
        own, mates, begin, inside = known[slot, Known.CLUSTER], known[slot, Known.TOTAL] - mass, rows, 0.0
        first, end = end, end + degree
        for i in range(degree):  # a loop of its own, so that the cache misses overlap
            clusters[i], link[i] = known[slots[first + i] & HEAD, Known.CLUSTER], 0.0
        for i in range(degree):
            joint = weight[first + i] if len(weight) else 1.0
            if clusters[i] == own:
                inside += joint
                continue
            at = np.int64(np.uint64(clusters[i]) * np.uint64(GOLDEN) >> np.uint64(40)) * 7 * degree >> 24
            while first_arc[at] >= first and clusters[first_arc[at] - first] != clusters[i]:
                at += 1
            first_arc[at] = first_arc[at] if first_arc[at] >= first else first + i
            link[first_arc[at] - first] += joint
        out[rows, Choice.NODE], out[rows, Choice.CLUSTER], out[rows, Choice.KIND] = node, own, OWN
        floats[rows, Choice.WEIGHT], floats[rows, Choice.PRICE] = inside, price * mass * mates
        floats[rows, Choice.PROMISE], rows = 0.0, rows + 1
        for i in range(degree):
            head, joint, cluster = slots[first + i] & HEAD, link[i], clusters[i]
            total = known[head, Known.TOTAL]
            promise = joint - price * mass * total / tails[run, Tail.PIECES]
            if joint <= 0 or (rows - begin > OTHERS and promise + 2 * tie < floats[rows - 1, Choice.PROMISE]):
                continue
            word = mix(np.uint64(node) + mix(np.uint64(cluster) + salt))
            barred = (word >> np.uint64(32)) * np.uint64(1 + known[head, Known.CROWD]) >> np.uint64(32) > 0
            barred |= mates == 0 and total <= mass and cluster > own
            barred |= mask != 0 and mask & known[head, Known.CLUSTER_MASK] != 0
            promise += tie * ((word & np.uint64(0xFFFF)) / 2**16 + (not barred))
            at, rows = rows, min(rows + 1, begin + 1 + OTHERS)
            while at > begin + 1 and floats[at - 1, Choice.PROMISE] < promise:
                for column in range(out.shape[1] if at < rows else 0):
                    out[at, column] = out[at - 1, column]
                at -= 1
            if at < rows:
                out[at, Choice.NODE], out[at, Choice.CLUSTER] = node, cluster
                out[at, Choice.KIND], floats[at, Choice.WEIGHT] = BARRED if barred else OPEN, joint
                floats[at, Choice.PRICE], floats[at, Choice.PROMISE] = price * mass * total, promise
    return rows


@kernel
def _choose(start: Ints, gain: Floats, is_open: np.ndarray, luck: Floats, heat: float, tie: float) -> Ints:
    """For each node, the row of the largest gain plus noise, or -1 for standing alone. Staying wins a tie."""
    best = np.empty(len(luck), np.int64)
    for node in range(len(luck)):
        word, own = mix(np.uint64(luck[node] * 2.0**53)), start[node]
        best[node], most = own, gain[own] + tie + heat * NOISE[np.uint8(word)]
        value = heat * NOISE[np.uint8(word >> np.uint64(8))]
        if gain[own] != 0 and value > most:
            best[node], most = -1, value
        for row in range(own + 1, start[node + 1]):
            value = gain[row] + heat * NOISE[np.uint8(word >> np.uint64(8 + 8 * (row - own)))]
            if is_open[row] and value > most:
                best[node], most = row, value
    return best
