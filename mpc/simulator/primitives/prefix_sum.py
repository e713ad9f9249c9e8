"""Prefix sums, and the scan over the machines that computes them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mpc.core.compiled import Ints, Rows
from mpc.core.keyed import concat
from mpc.simulator.machines import Machines
from mpc.simulator.primitives.shapes import column_position, tree_depth
from mpc.simulator.tables import Input, Table, kept

SCAN_SHARE = 8  # the messages to one node of the tree take this fraction of a machine

Running = Callable[[Rows], Rows]


def prefix_sum(machines: Machines, table: Input, column: int, name: str = "prefix sum") -> Table:
    """Append to each row the sum of a column over all earlier rows. The rows stay where they are."""
    sums = machines.map(partial(_sum, column=column), kept(table))
    before = scan(machines, name, sums, partial(np.cumsum, axis=0), width=1)
    return machines.map(partial(_with_sums, column=column), table, before)


def scan(machines: Machines, name: str, summaries: Table, running: Running, width: int) -> Table:
    """Give each machine one row, which combines the ``summaries`` of all machines before it.

    Each machine has one summary of ``width`` words. ``running`` returns, for each of some rows, the combination of the
    rows up to it. The combination must be associative, and a row of zeros must change nothing.

    The summaries climb a tree whose nodes stand for blocks of consecutive machines, and the answers come back down.
    """
    fan_in = max(2, machines.words // (SCAN_SHARE * (width + 1)))
    depth, arrived = tree_depth(machines.size, fan_in), list[Table]()
    for level in range(1, depth + 1):
        up = partial(_up, running=running, width=width, block=fan_in**level, level=level, machines=machines.size)
        arrived.append(machines.send(f"{name}: up", arrived[-1].kept if arrived else summaries, up))
        arrived[-1].level = level
    before = machines.map(partial(_nothing, width=width), arrived[-1].kept)
    for level in range(depth, 0, -1):
        before = machines.send(f"{name}: down", arrived.pop(), partial(_down, running=running), before)
        before.level = level
    return before


def _up(
    rows: Rows, machine: int, running: Running, width: int, block: int, level: int, machines: int
) -> tuple[Rows, Ints]:
    """Send (this machine, the combination of its summaries) to its block's node. Each level uses another machine."""
    combined = running(rows[:, -width:])[-1:]
    node = min(machine // block * block + level - 1, machines - 1)
    return np.insert(combined, 0, machine, axis=1), np.full(len(combined), node)


def _nothing(children: Rows, width: int) -> Rows:
    """Return, at the root, the combination of no summaries."""
    return np.zeros((min(1, len(children)), width), np.int64)


def _down(children: Rows, before: Rows, machine: int, running: Running) -> tuple[Rows, Ints]:
    """Tell each child what lies before it: what lies before this node, and the earlier children."""
    return running(concat(before, children[:-1, 1:])), children[:, 0]


def _sum(rows: Rows, column: int) -> Rows:
    return rows[:, column_position(column, rows.shape[1])].sum().reshape(1, 1)


def _with_sums(rows: Rows, before: Rows, column: int) -> Rows:
    return np.column_stack([rows, before[0] + np.cumsum(rows[:, column]) - rows[:, column]])
