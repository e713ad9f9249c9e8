"""Estimating the cost of a clustering of buckets whose pairs are too many to list.

Buckets and clusters are both *groups* here. A pair is a disagreement exactly if it shares groups of one kind only. So
the cost is estimated by drawing members of groups, and for each a random partner in its group.

Drawn uniformly, nearly all pairs would come from the largest groups, where few disagree. So a large bucket has a *main*
cluster, and a large cluster a main bucket: that of a random member. Two members that both have the main one agree, so
only the others, the *outsiders*, are drawn. In a small group every member counts as an outsider.
"""

import math
from collections.abc import Callable
from enum import IntEnum
from functools import partial

import numpy as np

from mpc.buckets.memberships import Member, Memberships
from mpc.core.compiled import Ints, Rows, kernel
from mpc.core.indexing import bucket, find, number
from mpc.core.keyed import as_bits, columns, concat, has, least_by_key, sum_by_key, value_or
from mpc.core.tables import KEY, Label
from mpc.measure.cost import Costs
from mpc.simulator.grid import digests
from mpc.simulator.machines import HERE, Machines, Table, Tally
from mpc.simulator.primitives.broadcast import broadcast
from mpc.simulator.trees import Aggregate, Request, fetch, send_home
from mpc.tables.clusters import alone, ask_for_clusters, clusters_by_size, count_members, node_and_cluster
from mpc.tables.edges import first_keys, looked_up

MOST_DRAWS, FEWEST_DRAWS, WORDS_PER_DRAW = 2**13, 8, 64
SMALL = 16  # the most members of a small group
IS_CLUSTER = 1  # the lowest bit of a group's key


class InGroup(IntEnum):
    """A NODE in a GROUP. Its WEIGHT is the group's size if it is an outsider, and otherwise 0.

    Until the main ones are known, a large group's rows have the size, and the node's group of the OTHER kind.
    """

    NODE, GROUP, WEIGHT, OTHER = range(4)


class Draw(IntEnum):
    """A machine's offer of a NODE in a GROUP for a DRAW. The offer with the least TIME is taken."""

    DRAW, TIME, NODE, GROUP = range(4)


class Pair(IntEnum):
    """An offer of a PARTNER for the NODE of a DRAW. WAYS is 2 if the partner is an outsider too, and otherwise 1."""

    DRAW, TIME, NODE, PARTNER, WAYS = range(5)


def start_estimate(machines: Machines, members: Memberships, labels: Table, seed: int) -> Callable[[], Costs]:
    """Estimate the cost of some labels, which stay, and return the function that waits for the last round."""
    machines.begin("cost")
    draws, seed = min(MOST_DRAWS, max(FEWEST_DRAWS, machines.words // WORDS_PER_DRAW)), seed % 2**63
    small, large, by_size = _groups(machines, members, labels)
    offer = partial(_offers, draws=draws)
    small_offers, small_weight = machines.map_and_tally(partial(offer, seed=(seed, 0)), small.kept, HERE)
    large = _outsiders(machines, large, seed)
    large_offers, large_weight = machines.map_and_tally(partial(offer, seed=(seed, 1)), large.kept, HERE)
    drawn = _winners(machines, "draw members", machines.map(concat, small_offers, large_offers), len(Draw), draws)
    partners = machines.map(partial(_partners, seed=(seed, 2)), drawn, HERE, small.kept, large.kept)
    pairs = _winners(machines, "draw partners", partners, len(Pair), draws)
    ends = machines.map(_groups_of_ends, pairs.kept, small, large)
    # A group has at most two ends for each draw, so its home has room for them.
    shared = machines.map(_shared, pairs, send_home(machines, "find shared groups", ends))
    values = Aggregate(machines, "judge the pairs", shared, sum_by_key, 3)

    def finish() -> Costs:
        sums = machines.tally(_values, values.finish()).read()
        weight, mean = small_weight.read()["weight"] + large_weight.read()["weight"], sums["values"] / draws
        # One more draw of the largest value is assumed, so that a sample without a disagreement claims no certainty.
        error = weight * math.sqrt(max(0, (sums["squares"] + 1) / draws - mean**2) / draws)
        return Costs(round(weight * mean), weight * mean, 0, by_size.read(), error)

    return finish


def _groups(machines: Machines, members: Memberships, labels: Table) -> tuple[Table, Table, Tally]:
    """Give the rows of ``InGroup`` for the small groups and for the large ones, and a tally of the clusters' sizes."""
    counted, request = count_members(machines, labels.kept), ask_for_clusters(machines, "sizes", labels, 2)
    largest, known = members.largest, machines.map(node_and_cluster, labels.kept)
    if not members.at_home:
        arriving = Aggregate(machines, "largest buckets", largest, least_by_key, 3)
        known = fetch(machines, "clusters to the buckets", machines.map(first_keys, members.table.kept), known, 2)
        largest = arriving.finish()
    sizes = counted.finish()
    by_size = machines.tally(clusters_by_size, sizes.kept)
    small, large = machines.split(2, _in_groups, *request.answer(sizes), members.table, known, labels.kept, largest)
    return small, large, by_size


def _outsiders(machines: Machines, large: Table, seed: int) -> Table:
    """Choose each large group's main group of the other kind, and give the members that have it no weight."""
    request = Request(machines, "main groups", [machines.map(_group_keys, large.kept)], 3)
    votes = machines.map(partial(_votes, seed=seed), large.kept)
    mains = Aggregate(machines, "choose the main groups", votes, least_by_key, 3).finish()
    return machines.map(_weighed, large, *request.answer(mains))


def _winners(machines: Machines, name: str, offers: Table, width: int, draws: int) -> Table:
    """Give every machine the first offer for each draw."""
    return broadcast(machines, Aggregate(machines, name, offers, least_by_key, width).finish(), name, width * draws)


def _in_groups(sizes: Rows, members: Rows, known: Rows, labels: Rows, largest: Rows) -> tuple[Rows, Rows]:
    node, cluster = labels[:, Label.NODE], labels[:, Label.CLUSTER]
    key = digests(columns(cluster)) | IS_CLUSTER
    in_clusters = columns(node, key, looked_up(sizes, cluster), value_or(largest, node, alone(node), -1))
    in_buckets = columns(members[:, Member.NODE], members[:, Member.BUCKET] & ~IS_CLUSTER, members[:, Member.SIZE])
    size, is_large = in_clusters[:, InGroup.WEIGHT], members[:, Member.SIZE] > SMALL
    large = in_buckets[is_large]
    return (
        concat(in_buckets.compress(~is_large, axis=0), in_clusters[(size > 1) & (size <= SMALL), : InGroup.OTHER]),
        concat(columns(*large.T, looked_up(known, large[:, InGroup.NODE])), in_clusters[size > SMALL]),
    )


def _group_keys(rows: Rows) -> Rows:
    return rows[:, [InGroup.GROUP]]


def _votes(rows: Rows, seed: int) -> Rows:
    return columns(rows[:, InGroup.GROUP], alone(rows[:, InGroup.NODE], seed), rows[:, InGroup.OTHER])


def _weighed(rows: Rows, mains: Rows) -> Rows:
    node, group, size, other = rows.T
    return columns(node, group, size * (other != looked_up(mains, group, -1)))


def _offers(rows: Rows, machine: int, draws: int, seed: tuple[int, int]) -> tuple[Rows, dict[str, float]]:
    """Offer a row for each draw, by weight. With times that are exponential, a machine wins by its total weight."""
    ends = np.cumsum(rows[:, InGroup.WEIGHT], dtype=np.float64)
    if not len(ends) or not ends[-1]:
        return np.empty((0, len(Draw)), np.int64), {}
    random = np.random.default_rng([*seed, machine])
    row, time = np.searchsorted(ends, ends[-1] * random.random(draws), "right"), random.exponential(1 / ends[-1], draws)
    return columns(np.arange(draws), as_bits(time), *rows[row, : InGroup.WEIGHT].T), {"weight": float(ends[-1])}


def _rows_with(keys: Ints, column: int, tables: tuple[Rows, ...]) -> tuple[Rows, Ints]:
    """Give the rows that have one of the distinct ``keys`` in a column, in their order, and where each key's begin."""
    rows = concat(*(table[has(columns(keys), table[:, column])] for table in tables))
    order, start = bucket(find(keys, rows[:, column]), len(keys))
    return rows[order], start


def _partners(drawn: Rows, machine: int, *tables: Rows, seed: tuple[int, int]) -> Rows:
    """Offer one of this machine's members of each draw's group."""
    groups, group = number(drawn[:, Draw.GROUP])
    rows, start = _rows_with(groups, InGroup.GROUP, tables)
    count, random = np.diff(start)[group], np.random.default_rng([*seed, machine])
    drawn, group, count = drawn[count > 0], group[count > 0], count[count > 0]
    partner, _, weight = rows[start[group] + random.integers(count)].T
    time = as_bits(random.exponential(1 / count))
    return columns(drawn[:, Draw.DRAW], time, drawn[:, Draw.NODE], partner, 1 + (weight > 0))


def _groups_of_ends(pairs: Rows, *tables: Rows) -> Rows:
    """Give a row (group, node) for each group of each end. A node that is in many pairs has its rows only once."""
    rows = _rows_with(number(pairs[:, [Pair.NODE, Pair.PARTNER]].reshape(-1))[0], InGroup.NODE, tables)[0]
    return rows[:, [InGroup.GROUP, InGroup.NODE]]


def _shared(pairs: Rows, members: Rows) -> Rows:
    """Give rows (2·draw + whether it has two ways, buckets, clusters) that count the groups here with both ends."""
    group, node = members[np.lexsort(members.T)].T
    pairs = pairs[pairs[:, Pair.NODE] != pairs[:, Pair.PARTNER]]
    ends = pairs[:, [Pair.NODE, Pair.PARTNER]]
    counts = _common_groups(np.ascontiguousarray(group), node.searchsorted(ends), node.searchsorted(ends, "right"))
    return columns(2 * pairs[:, Pair.DRAW] + pairs[:, Pair.WAYS] - 1, *counts.T)[counts.any(axis=1)]


@kernel
def _common_groups(group: Ints, first: Rows, end: Rows) -> Rows:
    """Count the buckets and the clusters in both of two sorted runs of groups, for each row of their two bounds."""
    counts = np.zeros((len(first), 2), np.int64)
    for pair in range(len(first)):
        one, other = first[pair, 0], first[pair, 1]
        while one < end[pair, 0] and other < end[pair, 1]:
            left, right = group[one], group[other]
            counts[pair, left & IS_CLUSTER] += left == right
            one, other = one + (left <= right), other + (right <= left)
    return counts


def _values(shared: Rows) -> dict[str, float]:
    """Add up the drawn disagreements, each divided by the number of ways in which it can be drawn."""
    _, buckets, clusters = shared.T
    value = ((buckets > 0) != (clusters > 0)) / ((buckets + clusters) * (1 + shared[:, KEY] % 2))
    return {"values": float(value.sum()), "squares": float(np.square(value).sum())}
