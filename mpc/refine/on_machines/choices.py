"""The local work of a sweep: list the few best clusters for each node, and then let the node choose among them.

``list_choices`` runs where the arcs lie, and ``moved_nodes`` at the nodes' homes. ``sweeps.py`` sends the messages.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Floats, Ints, Rows, flat, kernel
from mpc.core.hashing import GOLDEN, mix, scatter
from mpc.core.indexing import find, number
from mpc.core.keyed import as_bits, as_floats, run_starts
from mpc.refine.moves import NOISE
from mpc.refine.on_machines.arcs import HEAD, Arc, Tail
from mpc.refine.on_machines.instance import InstanceTraits, Node
from mpc.simulator.grid import digests
from mpc.tables.clusters import alone

OTHERS = 3  # a node chooses among so many clusters besides its own
MOVE_CHANCE = 0.7  # the chance that a node takes its best move; if all did, neighbours would swap for ever
ROUNDING = 1e-9  # gains tie if they differ by less than this share of an edge's usual worth

# The kinds of a choice. A cluster is BARRED to a node if it holds one of the node's sources, if the draw against its
# crowding fails, or if both stand alone and it is the other one's turn to move.
OWN, OPEN, BARRED = range(3)


class NodeSummary(IntEnum):
    """The columns that the arcs are told about a node in each sweep.

    They are the node's CLUSTER, that cluster's mass and CROWDING, the node's own MASS, and the bits of the node's and
    of the cluster's sources. The columns from MASS on are there only as far as the instance needs them.

    CROWDING is high for a small cluster with many edges, such as that of a hub. A node may join a cluster with the
    chance 1/(1 + CROWDING), so that a hub's neighbours do not all join at once.
    """

    CLUSTER, CLUSTER_MASS, CROWDING, MASS, SOURCE_BITS, CLUSTER_SOURCE_BITS = range(6)


class Choice(IntEnum):
    """The columns of a NODE's choice of a CLUSTER. A node's rows are adjacent, and its own cluster comes first.

    KIND is OWN, OPEN or BARRED. WEIGHT is that of the node's edges into the cluster, and PRICE that of its pairs with
    the members. PROMISE ranks the choices: it is the gain, but each piece of a hub's arcs counts only its share of the
    price, so that the pieces add up. The last three columns hold the bits of floats.
    """

    NODE, CLUSTER, KIND, WEIGHT, PRICE, PROMISE = range(6)


class SweepSettings(NamedTuple):
    """The constants of one sweep, which every machine is given."""

    traits: InstanceTraits
    usual_worth: float  # the typical worth of an edge
    temperature: float  # the scale of the noise, in units of the usual worth
    salt: int  # the seed of this sweep's random choices


class LocalArcs(NamedTuple):
    """One machine's arcs and what it was told about their ends, as the arrays that the kernel reads."""

    slots: Ints  # each arc's column ``Arc.SLOTS``
    weight: Floats  # each arc's weight, or empty if every weight is 1
    tails: Rows  # the rows of ``Tail``
    summaries: Rows  # the row of ``NodeSummary`` for each slot


class TailScratch(NamedTuple):
    """The arrays in which the kernel adds up one node's arcs by the cluster that they lead to."""

    cluster: Ints  # the cluster of each arc's head
    link: Floats  # at the first arc into each cluster, the weight of all arcs into it
    first: Ints  # a hash table from a cluster to its first arc; the arcs of earlier tails count as free


def summary_width(traits: InstanceTraits) -> int:
    """Return how many columns of ``NodeSummary`` an instance needs."""
    return len(NodeSummary) if traits.has_sources else NodeSummary.MASS + traits.has_masses


def list_choices(arcs: Rows, tails: Rows, summaries: Rows, settings: SweepSettings) -> tuple[Rows, dict[str, float]]:
    """Return the rows of ``Choice`` for the tails of these arcs, and tally the weight of the edges inside clusters."""
    weight = as_floats(arcs[:, Arc.WEIGHT].copy()) if arcs.shape[1] > Arc.WEIGHT else np.empty(0)
    local = LocalArcs(flat(arcs[:, Arc.SLOTS]), weight, tails.copy(), np.require(summaries, np.int64, ["C", "W"]))
    most = int(tails[:, Tail.ARCS].max(initial=0))
    scratch = TailScratch(np.empty(most, np.int64), np.empty(most), np.full(8 * most, -1, np.int64))
    out = np.empty((np.minimum(tails[:, Tail.ARCS], OTHERS).sum() + len(tails), len(Choice)), np.int64)
    price, salt = settings.traits.resolution * settings.traits.mass_unit**2, np.uint64(settings.salt % 2**64)
    out = out[: _write_choices(local, price, ROUNDING * settings.usual_worth, salt, scratch, out, as_floats(out))]
    return out, {"inside": float(as_floats(out[out[:, Choice.KIND] == OWN, Choice.WEIGHT]).sum()) / 2}


def combined(rows: Rows) -> Rows:
    """Add up the rows of ``Choice`` from the pieces of each hub, and keep each node's own cluster and best others."""
    pairs, pair = number(digests(rows[:, : Choice.KIND]))
    summed = rows.take(find(pair, np.arange(len(pairs))), axis=0)
    for column in (Choice.WEIGHT, Choice.PROMISE):
        summed[:, column] = as_bits(np.bincount(pair, as_floats(rows[:, column]), len(pairs)))
    keys = (-as_floats(summed[:, Choice.PROMISE]), summed[:, Choice.KIND] != OWN, summed[:, Choice.NODE])
    summed = summed.take(np.lexsort(keys), axis=0)
    start = run_starts(summed[:, Choice.NODE])
    return summed[np.arange(len(summed)) - np.repeat(start[:-1], np.diff(start)) <= OTHERS]


def moved_nodes(nodes: Rows, summaries: Rows, rows: Rows, settings: SweepSettings) -> Rows:
    """Return the rows of ``Node`` after the nodes have made their moves, given their ``rows`` of ``Choice``.

    A node without edges has no choices, and leaves any cluster that it shares with others.
    """
    start, nodes = run_starts(rows[:, Choice.NODE]), nodes.copy()
    at = find(nodes[:, Node.NODE], rows[start[:-1], Choice.NODE])
    gain = as_floats(rows[:, Choice.WEIGHT]) - as_floats(rows[:, Choice.PRICE])
    luck = scatter(nodes[at, Node.NODE], settings.salt)
    best = _choose(
        start,
        gain,
        rows[:, Choice.KIND] == OPEN,
        luck,
        settings.temperature * settings.usual_worth,
        ROUNDING * settings.usual_worth,
    )
    # A node that loses far more in its cluster than its edges there weigh leaves for certain, not by chance.
    hopeless = gain[start[:-1]] < -np.abs(as_floats(rows[start[:-1], Choice.WEIGHT]))
    moves = (luck <= MOVE_CHANCE) | (hopeless & (best < 0))
    leaves = summaries[:, NodeSummary.CLUSTER_MASS] > nodes[:, Node.MASS]
    leaves[at] = moves & (best < 0)
    nodes[leaves, Node.CLUSTER] = alone(nodes[leaves, Node.NODE], settings.salt)
    nodes[at[moves & (best >= 0)], Node.CLUSTER] = rows[best[moves & (best >= 0)], Choice.CLUSTER]
    return nodes


@kernel
def _write_choices(
    local: LocalArcs, price: float, tie: float, salt: np.uint64, scratch: TailScratch, out: Rows, floats: Floats
) -> int:
    """Write to ``out`` each tail's own cluster and its best others, and return the number of rows written.

    ``out`` has the columns of ``Choice``, and ``floats`` is the same memory seen as floats. ``price`` is that of a pair
    of nodes with one unit of mass each. Gains within ``tie`` of each other are ordered at random, open ones first.
    """
    (slots, weight, tails, summaries), (clusters, link, first_arc) = local, scratch
    end = rows = 0
    for run in range(len(tails)):
        node, degree, slot = tails[run, Tail.NODE], tails[run, Tail.ARCS], slots[end] >> 32
        mass = summaries[slot, NodeSummary.MASS] if summaries.shape[1] > NodeSummary.MASS.value else 1
        bits = summaries[slot, NodeSummary.SOURCE_BITS] if summaries.shape[1] > NodeSummary.SOURCE_BITS.value else 0
        own, mates, begin, inside = (
            summaries[slot, NodeSummary.CLUSTER],
            summaries[slot, NodeSummary.CLUSTER_MASS] - mass,
            rows,
            0.0,
        )
        first, end = end, end + degree
        for i in range(degree):  # a loop of its own, so that the cache misses overlap
            clusters[i], link[i] = summaries[slots[first + i] & HEAD, NodeSummary.CLUSTER], 0.0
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
            total = summaries[head, NodeSummary.CLUSTER_MASS]
            promise = joint - price * mass * total / tails[run, Tail.PIECES]
            if joint <= 0 or (rows - begin > OTHERS and promise + 2 * tie < floats[rows - 1, Choice.PROMISE]):
                continue
            word = mix(np.uint64(node) + mix(np.uint64(cluster) + salt))
            barred = (word >> np.uint64(32)) * np.uint64(1 + summaries[head, NodeSummary.CROWDING]) >> np.uint64(32) > 0
            barred |= mates == 0 and total <= mass and cluster > own
            barred |= bits != 0 and bits & summaries[head, NodeSummary.CLUSTER_SOURCE_BITS] != 0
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
def _choose(start: Ints, gain: Floats, is_open: np.ndarray, luck: Floats, temperature: float, tie: float) -> Ints:
    """Return for each node the row with the largest gain plus noise, or -1 if it does best alone.

    A node's rows are ``start[node]:start[node + 1]``, with its own cluster first. ``gain`` and ``is_open`` have an
    entry for each row, and ``luck`` has a uniform number for each node, which seeds its noise. Staying wins a ``tie``.
    """
    best = np.empty(len(luck), np.int64)
    for node in range(len(luck)):
        word, own = mix(np.uint64(luck[node] * 2.0**53)), start[node]
        best[node], most = own, gain[own] + tie + temperature * NOISE[np.uint8(word)]
        value = temperature * NOISE[np.uint8(word >> np.uint64(8))]
        if gain[own] != 0 and value > most:
            best[node], most = -1, value
        for row in range(own + 1, start[node + 1]):
            value = gain[row] + temperature * NOISE[np.uint8(word >> np.uint64(8 + 8 * (row - own)))]
            if is_open[row] and value > most:
                best[node], most = row, value
    return best
