"""Broadcasting a table, even one so large that no machine could send it twice.

The machines are cut into groups of consecutive ones, and each group holds one copy of the table, spread evenly and in
order. So each machine has only a few rows, and can send them to many of the next round's smaller groups. In the end
each machine is a group of its own.
"""

from functools import partial
from itertools import pairwise

import numpy as np

from mpc.core.compiled import Ints, Rows
from mpc.core.errors import InputError
from mpc.simulator.machines import Machines
from mpc.simulator.primitives.shapes import shape_of
from mpc.simulator.tables import Input, Table
from mpc.simulator.trees import send_to_first

BROADCAST_SHARE = 4  # a sender uses this fraction of a machine, unless the table itself is larger


def broadcast(machines: Machines, table: Input, name: str = "broadcast", most_words: int | None = None) -> Table:
    """Give every machine all rows of a table, in their order. A small ``most_words`` spares a round to count them."""
    if most_words is not None and most_words * machines.size <= machines.words // BROADCAST_SHARE:
        return machines.send(name, table, partial(_to_all, machines=machines.size))
    (rows, width), count = shape_of(machines, table), machines.size
    if rows * width > machines.words:
        raise InputError(
            f"A table of {rows * width:,} words cannot be broadcast, since S is {machines.words:,}. "
            "Use lookup to give each machine only the rows that it needs."
        )
    if rows * width * count <= machines.words // BROADCAST_SHARE or count == 1:
        return machines.send(name, table, partial(_to_all, machines=count))
    whole = send_to_first(machines, f"{name}: gather", table)
    copies = machines.send(f"{name}: spread", whole, partial(_spread, machines=count))
    for level, (groups, more) in enumerate(pairwise(_plan_groups(rows, width, count, machines.words)), 1):
        copy = partial(_copy, total=rows, machines=count, groups=groups, more=more)
        copies = machines.send(f"{name}: copy", copies, copy)
        copies.level = level
    return copies


def _plan_groups(rows: int, width: int, machines: int, words: int) -> list[int]:
    """Return the number of groups in each round, from 1 to ``machines``, growing as fast as a sender's room allows."""
    room = max(words // BROADCAST_SHARE, min(words, rows * width * 9 // 8))
    plan = [machines]
    while plan[-1] > 1:
        groups = np.arange(1, plan[-1])
        size, copies = machines // groups, -(-plan[-1] // groups)
        held = width * np.where(rows <= size, 1, rows / size + 1)  # a bound, so that rounding decides no round
        plan.append(int(groups[np.argmin(np.maximum(held * (1 + copies), room))]))
    return plan[::-1]


def _to_all(rows: Rows, machine: int, machines: int) -> tuple[Rows, Ints]:
    if machines == 1 or not len(rows):
        return rows, np.zeros(len(rows), np.int64)
    return np.tile(rows, (machines, 1)), np.repeat(np.arange(machines), len(rows))


def _spread(rows: Rows, machine: int, machines: int) -> tuple[Rows, Ints]:
    return rows, np.arange(len(rows)) * machines // max(1, len(rows))


def _copy(rows: Rows, machine: int, total: int, machines: int, groups: int, more: int) -> tuple[Rows, Ints]:
    """Send this machine's rows to their places in each of the new groups that its own group serves.

    Row i of the ``total`` lies on member i · size ÷ total of a group of ``size`` machines.
    """
    if not len(rows):
        return rows, np.zeros(0, np.int64)
    group = machine * groups // machines
    first, end = _part_starts(group, group + 1, machines, groups)
    positions = -(-(machine - first) * total // (end - first)) + np.arange(len(rows))
    low, high = _part_starts(group, group + 1, more, groups)
    served = _part_starts(low, high, machines, more)
    to = served[:-1, None] + positions * np.diff(served)[:, None] // total
    return np.tile(rows, (len(to), 1)), to.ravel()


def _part_starts(first: int, last: int, items: int, parts: int) -> Ints:
    """Cut ``items`` into nearly equal ``parts``, and return where those from ``first`` to ``last`` begin."""
    return -(-np.arange(first, last + 1) * items // parts)
