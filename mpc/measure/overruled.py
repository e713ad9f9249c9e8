"""The listed pairs that a clustering overrules, as rows (later, earlier, the bits of their worth).

A pair is overruled if it is split although it is worth joining, or joined although it is not.
"""

from functools import partial

import numpy as np

from mpc.core.compiled import Floats, Ints, Rows
from mpc.core.keyed import as_bits, as_floats, columns, concat, has
from mpc.core.tables import ENDS, KEY, Edge
from mpc.objective.weighing import WeighedEdges, worths
from mpc.simulator.grid import digests
from mpc.simulator.machines import Machines, Table
from mpc.simulator.primitives.prefix_sum import prefix_sum
from mpc.simulator.primitives.sort import sort
from mpc.simulator.trees import Aggregate, Request
from mpc.tables.clusters import clusters_at_ends
from mpc.tables.edges import first_keys, looked_up, proper

WORDS_PER_PAIR = 32  # that one machine needs to merge a few lists of the strongest pairs, and to write one out


def overruled_pairs(machines: Machines, weighed: WeighedEdges, labels: Table) -> Table:
    """Give the overruled pairs where their edges lie. The labels stay."""
    machines.begin("overruled pairs")
    known = clusters_at_ends(machines, weighed.edges, labels)
    return machines.map(partial(_overruled, resolution=weighed.objective.resolution), known, *weighed.inputs)


def keep_strongest(machines: Machines, pairs: Table, decided: list[Table], count: int, id_words: int) -> Table:
    """Keep the ``count`` strongest pairs that no ``decided`` table has, in order from the first machine to the last.

    They are gathered on one machine if it has room to write them out, with ids that are spelled in ``id_words``.
    """
    spare = sum(map(machines.count, decided))
    rows = machines.map(partial(_with_key, count=count + spare), pairs)
    if spare:
        rows = _without_pairs(machines, rows, slice(1, 3), decided)
    if count * (WORDS_PER_PAIR + 4 * id_words) > machines.words:
        return _strongest_by_sorting(machines, rows, count)
    kept = Aggregate(machines, "keep the strongest", rows, partial(_under_one_key, count=count), 4 * count).finish()
    return machines.map(_without_key, kept)


def _without_pairs(machines: Machines, rows: Table, ends: slice, pairs: list[Table]) -> Table:
    """Leave out the rows whose ``ends`` are a pair (later, earlier) in one of some tables, which stay."""
    request = Request(machines, "find the decided pairs", [machines.map(partial(_pair_keys, ends=ends), rows.kept)], 1)
    keys = machines.map(partial(_pair_keys, ends=ENDS), machines.map(concat, *(table.kept for table in pairs)))
    known = request.answer(Aggregate(machines, "list the decided pairs", keys, first_keys, 1).finish())
    return machines.map(partial(_not_known, ends=ends), rows, *known)


def _pair_keys(rows: Rows, ends: slice) -> Rows:
    return columns(digests(rows[:, ends]))


def _not_known(rows: Rows, known: Rows, ends: slice) -> Rows:
    return rows[~has(known, digests(rows[:, ends]))]


def _strongest_by_sorting(machines: Machines, rows: Table, count: int) -> Table:
    """Sort all machines' candidates, and spread the first ``count`` evenly over the machines."""
    ordered = sort(machines, machines.map(_with_sort_key, rows), range(3), "sort the pairs")
    count = min(count, machines.count(ordered))
    placed = prefix_sum(machines, machines.map(_with_one, ordered), KEY, "number the pairs")
    return machines.send("keep the strongest", placed, partial(_spread, count=count, machines=machines.size))


def _strength(rows: Rows) -> Floats:
    """Give the pairs' absolute worths up to a factor, rounded so that rounding errors break no ties at any scale."""
    fraction, exponent = np.frexp(np.abs(as_floats(rows[:, Edge.WEIGHT])))
    return np.ldexp(fraction.round(12), exponent - 1)


def _with_sort_key(rows: Rows) -> Rows:
    """Replace the key by one that sorts the strongest first. The bits of positive floats sort as the floats do."""
    pairs = _without_key(rows)
    return np.insert(pairs, KEY, -as_bits(_strength(pairs)), axis=1)


def _with_one(rows: Rows) -> Rows:
    return np.insert(_without_key(rows), KEY, 1, axis=1)


def _spread(rows: Rows, machine: int, count: int, machines: int) -> tuple[Rows, Ints]:
    """Route the first ``count`` of the rows (1, pair, place in the order) to the machines, in that order."""
    rows = rows[rows[:, -1] < count]
    return rows[:, 1:-1], rows[:, -1] * machines // max(1, count)


def _overruled(known: Rows, edges: Rows, *masses: Rows, resolution: float) -> Rows:
    edges = proper(edges)
    worth, inside = worths(edges, resolution, *masses), np.equal(*looked_up(known, edges[:, ENDS]).T)
    return columns(*edges[:, ENDS].T, as_bits(worth))[np.where(inside, worth < 0, worth > 0)]


def _with_key(pairs: Rows, count: int) -> Rows:
    """Keep the ``count`` pairs of largest absolute worth, in that order and among equals in rank order, under key 0."""
    order = np.lexsort((pairs[:, Edge.EARLIER], pairs[:, Edge.LATER], -_strength(pairs)))[:count]
    return np.insert(pairs[order], KEY, 0, axis=1)


def _under_one_key(rows: Rows, count: int) -> Rows:
    return _with_key(_without_key(rows), count)


def _without_key(rows: Rows) -> Rows:
    return np.delete(rows, KEY, axis=1)
