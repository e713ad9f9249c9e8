"""The order of --ranks on machines.

A node's key is normally its hashed rank. With given ranks, each key is replaced by the node's position in their
order, so that every later step still compares two words to see which node is earlier.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import partial

import numpy as np

from mpc.core.compiled import Ints, Rows
from mpc.core.indexing import find
from mpc.core.tables import KEY
from mpc.simulator.intake import PLACE_BITS
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import fetch, send_home
from mpc.tables.edges import end_keys, first_missing, looked_up


class Ranked(IntEnum):
    """A node's POSITION in the order of --ranks, and its given rank as the NEAREST float and a REMAINDER."""

    NODE, POSITION, NEAREST, REMAINDER = range(4)


def with_positions(machines: Machines, ranks: Table) -> Table:
    """Give the sorted rows of ``Ranked`` their positions in the whole order. Each reader knew only its own part."""
    before = np.cumsum([0, *machines.intake.rows[ranks.id]])
    return machines.map(partial(_counted_through, before=before), ranks)


def by_position(
    machines: Machines,
    rows: Table,
    positions: Table,
    key_columns: int,
    missing: Callable[[int], Exception] | None = None,
) -> Table:
    """Replace the keys in the first columns by positions. A pair's ends are put in the order (later, earlier).

    A key without a position raises the ``missing`` error if there is one. Otherwise its row is left out.
    """
    known = fetch(
        machines, "positions", machines.map(partial(_keys, key_columns=key_columns), rows.kept), positions.kept, 3
    )
    unranked = machines.tally(first_missing, rows.kept, known.kept) if missing else None
    placed = machines.map(partial(_placed, key_columns=key_columns), rows, known)
    if missing and unranked and unranked.read():
        raise missing(min(unranked.read()))
    return placed


def keys_by_position(machines: Machines, positions: Table) -> Table:
    """Send the rows (position, hashed key) home, from which the ids are recovered at the end."""
    return send_home(machines, "order", machines.map(_swapped, positions))


def _counted_through(rows: Rows, before: Ints) -> Rows:
    rows, place = rows.copy(), rows[:, Ranked.POSITION]
    rows[:, Ranked.POSITION] = before[place >> PLACE_BITS] + place % 2**PLACE_BITS
    return rows


def _keys(rows: Rows, key_columns: int) -> Rows:
    return end_keys(rows[:, :key_columns])


def _swapped(rows: Rows) -> Rows:
    return rows[:, [Ranked.POSITION, Ranked.NODE]]


def _placed(rows: Rows, known: Rows, key_columns: int) -> Rows:
    rows = rows[(find(known[:, KEY], rows[:, :key_columns]) >= 0).all(axis=1)]
    rows[:, :key_columns] = np.sort(looked_up(known, rows[:, :key_columns]), axis=1)[:, ::-1]
    return rows
