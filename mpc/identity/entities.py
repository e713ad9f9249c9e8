"""Give each record an *entity*, an id that lasts from run to run, and say what has changed since the previous run.

A cluster inherits an earlier entity if ``matching.py`` gives it one, and otherwise gets a *fresh* number. A first run
counts 1, 2, 3, … Later runs count on from the clock's microseconds. The previous table cannot tell which entities have
been retired, so only the clock can ensure that none of them is given again.
"""

import time
from collections import Counter
from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Ints, Rows
from mpc.core.indexing import find
from mpc.core.keyed import columns, concat, has, value_or
from mpc.core.ranks import integers_of
from mpc.core.tables import KEY, VALUE, Label
from mpc.identity.matching import Overlap, heirs, heirs_on_machines
from mpc.simulator.machines import HERE, Machines, Table, Tally
from mpc.simulator.primitives.prefix_sum import prefix_sum
from mpc.simulator.primitives.sort import sort
from mpc.simulator.trees import Request, send_home
from mpc.tables.clusters import ask_for_clusters

CHANGES = ("added", "removed", "merged", "split", "moved")
ADDED, REMOVED, MERGED, SPLIT, MOVED = range(len(CHANGES))
EPOCH = 1_767_225_600  # the start of 2026; from here the numbers keep to the 15 digits of a spreadsheet until 2057
AHEAD = 2**32  # an earlier run may have counted so far past the clock


class Entity(IntEnum):
    """The entity of a node or a cluster, its OWNER: the FRESH number or, where that is 0, the INHERITED label's key."""

    OWNER, INHERITED, FRESH = range(3)


class Change(IntEnum):
    """A NODE whose entity has changed. After the columns of ``Entity`` come its PREVIOUS label and the KIND."""

    NODE, INHERITED, FRESH, PREVIOUS, KIND = range(5)


class EntityTables(NamedTuple):
    """The rows of ``Entity`` at the nodes' homes and, if there was a previous run, those of ``Change`` there."""

    entities: Table
    changes: Table | None = None
    counts: Tally | None = None


def entities_of(labels: Rows, previous: Rows | None, numbers: Callable[[], Ints]) -> tuple[Rows, Rows | None]:
    """Give the rows of ``Entity`` in the order of the labels (node, cluster), and those of ``Change``.

    ``previous`` has rows (node, entity). ``numbers`` gives those of the earlier entities that are integers.
    """
    if previous is None:
        return _of_members(labels, _for_clusters(labels, labels[:0], machine=0, machines=1, first=1)), None
    inherited, now = heirs(labels, previous), clock()
    first = max(_past_the_clock(numbers(), now), default=now)
    entities = _of_members(labels, _for_clusters(labels, inherited, machine=0, machines=1, first=first))
    return entities, _changes(entities, previous, inherited[:, [Overlap.ENTITY]])


def entities_on_machines(machines: Machines, labels: Table, previous: Table | None, seed: int) -> EntityTables:
    """Do what ``entities_of`` does, on tables at the nodes' homes. The labels stay, and ``previous`` is used up."""
    members = ask_for_clusters(machines, "entities", labels, len(Entity))
    if previous is None:
        numbered = prefix_sum(machines, sort(machines, machines.map(_names, labels.kept), [KEY]), VALUE)
        clusters = send_home(machines, "entities to the clusters", machines.map(_counted_from_one, numbered))
        return EntityTables(machines.map(_of_members, labels.kept, *members.answer(clusters)))
    now = clock()
    ahead = machines.tally(partial(_keys_past_the_clock, now=now, seed=seed), previous.kept)
    survivors = Request(machines, "surviving entities", [machines.map(_values, previous.kept)], 1)
    inherited = heirs_on_machines(machines, labels, previous)
    surviving = send_home(machines, "mark the surviving entities", machines.map(_values, inherited.kept))
    at_home = send_home(machines, "entities to the clusters", inherited)
    count_on = partial(_for_clusters, machines=machines.size, first=max(ahead.read(), default=now))
    known = members.answer(machines.map(count_on, labels.kept, at_home, HERE)), survivors.answer(surviving)
    entities = machines.map(_of_members, labels.kept, *known[0])
    changes = machines.map(_changes, entities.kept, previous, *known[1])
    return EntityTables(entities, changes, machines.tally(count_changes, changes.kept))


def clock() -> int:
    """Give the microseconds since the EPOCH."""
    return max(1, time.time_ns() // 1000 - EPOCH * 10**6)


def count_changes(changes: Rows) -> Counter[str]:
    """Count the rows of each kind."""
    return Counter(
        dict(zip(CHANGES, np.bincount(changes[:, Change.KIND], minlength=len(CHANGES)).tolist(), strict=True))
    )


def _past_the_clock(numbers: Ints, now: int) -> dict[int, int]:
    """Tally the number after the last one that an earlier run has given out ahead of the clock, if there is one."""
    ahead = numbers[(numbers >= now) & (numbers < now + AHEAD)]
    return {int(ahead.max()) + 1: 1} if len(ahead) else {}


def _keys_past_the_clock(previous: Rows, now: int, seed: int) -> dict[int, int]:
    return _past_the_clock(integers_of(previous[:, VALUE], seed), now)


def _names(labels: Rows) -> Rows:
    """Give a row (cluster, 1) for each cluster that one of these nodes names."""
    return columns(labels[labels[:, Label.NODE] == labels[:, Label.CLUSTER], Label.NODE], 1)


def _counted_from_one(numbered: Rows) -> Rows:
    return columns(numbered[:, KEY], 0, numbered[:, -1] + 1)


def _for_clusters(labels: Rows, inherited: Rows, machine: int, machines: int, first: int) -> Rows:
    """Give the rows of ``Entity`` for the clusters that these nodes name. The machines take fresh numbers in turn."""
    names = np.sort(_names(labels)[:, KEY])
    fresh = names[~has(inherited, names)]
    return concat(columns(*inherited.T, 0), columns(fresh, 0, first + machine + machines * np.arange(len(fresh))))


def _of_members(labels: Rows, clusters: Rows) -> Rows:
    rows = clusters.take(find(clusters[:, Entity.OWNER], labels[:, Label.CLUSTER]), axis=0)
    rows[:, Entity.OWNER] = labels[:, Label.NODE]
    return rows


def _values(rows: Rows) -> Rows:
    return rows[:, [VALUE]]


def _changes(entities: Rows, previous: Rows, surviving: Rows) -> Rows:
    """List the nodes whose entity differs from their previous one. ``surviving`` has the entities that have an heir."""
    node, inherited, fresh = entities.T
    is_new, before = ~has(previous, node), value_or(previous, node, 0)
    kind = np.select([is_new, fresh > 0, ~has(surviving, before)], [ADDED, SPLIT, MERGED], MOVED)
    changed = columns(node, inherited, fresh, before, kind)[is_new | (fresh > 0) | (inherited != before)]
    gone = previous[~has(entities, previous[:, KEY])]
    return concat(changed, columns(gone[:, KEY], 0, 0, gone[:, VALUE], REMOVED))
