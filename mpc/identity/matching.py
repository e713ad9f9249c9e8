"""Decide which cluster inherits which earlier entity.

A cluster and an entity *overlap* in the records that they share. The overlaps are taken from the largest down, and one
is chosen if neither its cluster nor its entity has been chosen yet. Among equal overlaps, that of the smaller cluster
and entity goes first, since those have fewer other choices. So a cluster with unchanged members keeps its entity.
"""

from enum import IntEnum
from functools import partial

import numpy as np

from mpc.core.compiled import Flags, Ints, Rows, kernel
from mpc.core.indexing import find, number
from mpc.core.keyed import columns, concat, has, least_by_key, sum_by_key, value_or
from mpc.core.tables import ENDS, KEY, VALUE
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate, Request, send_to_first
from mpc.tables.edges import first_keys


class Overlap(IntEnum):
    """A CLUSTER and an ENTITY that have SHARED records. SIZES adds up the records of both that are in any overlap."""

    CLUSTER, ENTITY, SHARED, SIZES = range(4)


SIDES = (Overlap.CLUSTER, Overlap.ENTITY)
GATHERED_SHARE = 4  # one machine finishes the matching once the open overlaps take at most this fraction of S
WORDS_PER_RECORD = 8  # one machine does all of the matching if it has so many words for each previous record


def heirs(labels: Rows, previous: Rows) -> Rows:
    """Give a row (cluster, entity) for each cluster that inherits one, from rows (node, cluster) and (node, entity)."""
    return _heirs_of(_one_for_each_record(labels, previous))


def heirs_on_machines(machines: Machines, labels: Table, previous: Table) -> Table:
    """Give the rows of ``heirs``, on any machines. Both tables lie at the nodes' homes, and stay."""
    ones = machines.map(_one_for_each_record, labels.kept, previous.kept)
    if WORDS_PER_RECORD * machines.count(previous) <= machines.words:
        return machines.map(_heirs_of, send_to_first(machines, "match the overlaps", machines.map(_added, ones)))
    shared = Aggregate(machines, "count the overlaps", ones, _added, 3, key_columns=2).finish()
    request = _ask_both_sides(machines, "sizes", shared, key_words=2)
    sums = [machines.map(partial(_sizes, side=side), shared.kept) for side in SIDES]
    sizes = [Aggregate(machines, "add up the sizes", rows, sum_by_key, 2) for rows in sums]
    known = request.answer(*(each.finish() for each in sizes))
    chosen, contested = machines.split(2, _uncontested, machines.map(_with_sizes, shared, *known))
    while GATHERED_SHARE * len(Overlap) * machines.count(contested) > machines.words:
        best, contested = _choose_the_unbeaten(machines, contested)
        chosen = machines.map(concat, chosen, best)
    return machines.map(concat, chosen, machines.map(_greedy, send_to_first(machines, "match the rest", contested)))


def _choose_the_unbeaten(machines: Machines, overlaps: Table) -> tuple[Table, Table]:
    """Choose each overlap that comes first for both its cluster and its entity, as ``_greedy`` would.

    Return those as rows (cluster, entity), and the overlaps that are still open.
    """
    request = _ask_both_sides(machines, "best overlaps", overlaps, key_words=4)
    offers = [machines.map(partial(_offers, side=side), overlaps.kept) for side in SIDES]
    firsts = [Aggregate(machines, "find the best overlaps", rows, least_by_key, 4) for rows in offers]
    best = machines.map(_unbeaten, overlaps.kept, *request.answer(*(each.finish() for each in firsts), standing=True))
    keys = [machines.map(partial(_side, side=side), best.kept) for side in SIDES]
    taken = [Aggregate(machines, "mark the chosen", rows, first_keys, 1) for rows in keys]
    return best, machines.map(_open, overlaps, *request.answer(*(each.finish() for each in taken)))


def _ask_both_sides(machines: Machines, name: str, overlaps: Table, key_words: int) -> Request:
    return Request(
        machines, name, [machines.map(partial(_side, side=side), overlaps.kept) for side in SIDES], key_words
    )


def _one_for_each_record(labels: Rows, previous: Rows) -> Rows:
    row = find(previous[:, KEY], labels[:, KEY])
    return columns(labels[row >= 0, VALUE], previous[row[row >= 0], VALUE], 1)


def _heirs_of(shared: Rows) -> Rows:
    shared = _added(shared)
    return _greedy(_with_sizes(shared, *(_sizes(shared, side) for side in SIDES)))


def _added(shared: Rows) -> Rows:
    return sum_by_key(shared, key_columns=2)


def _side(overlaps: Rows, side: int) -> Rows:
    return overlaps[:, [side]]


def _sizes(shared: Rows, side: int) -> Rows:
    return sum_by_key(shared[:, [side, Overlap.SHARED]])


def _with_sizes(shared: Rows, *sizes: Rows) -> Rows:
    of_cluster, of_entity = (value_or(sizes[side], shared[:, side], 0) for side in SIDES)
    return columns(*shared.T, of_cluster + of_entity)


def _uncontested(overlaps: Rows) -> tuple[Rows, Rows]:
    """Part the overlaps that are the only one of their cluster and of their entity from the others."""
    is_only = 2 * overlaps[:, Overlap.SHARED] == overlaps[:, Overlap.SIZES]
    return overlaps[is_only, ENDS], overlaps[~is_only]


def _offers(overlaps: Rows, side: int) -> Rows:
    """Give rows (this side, −shared, sizes, the other side), of which the least is the side's first overlap."""
    return columns(overlaps[:, side], -overlaps[:, Overlap.SHARED], overlaps[:, Overlap.SIZES], overlaps[:, 1 - side])


def _unbeaten(overlaps: Rows, *firsts: Rows) -> Rows:
    is_first = [value_or(firsts[side], overlaps[:, side], 0, -1) == overlaps[:, 1 - side] for side in SIDES]
    return overlaps[np.logical_and(*is_first), ENDS]


def _open(overlaps: Rows, *taken: Rows) -> Rows:
    return overlaps[~np.logical_or(*(has(taken[side], overlaps[:, side]) for side in SIDES))]


def _greedy(overlaps: Rows) -> Rows:
    cluster, entity, shared, sizes = overlaps.T
    pairs = overlaps[np.lexsort((entity, cluster, sizes, -shared)), ENDS]
    return pairs[_first_free(*(number(pairs[:, side])[1] for side in SIDES))]


@kernel
def _first_free(cluster: Ints, entity: Ints) -> Flags:
    """Flag each pair of which neither number is in an earlier flagged pair. All numbers are below their count."""
    taken, chosen = np.zeros((2, len(cluster)), np.bool_), np.zeros(len(cluster), np.bool_)
    for at in range(len(cluster)):
        if not (taken[0, cluster[at]] or taken[1, entity[at]]):
            taken[0, cluster[at]] = taken[1, entity[at]] = chosen[at] = True
    return chosen
