"""Looking up a row of one table for each row of another, however often a key occurs in either.

If the machines are few, each asks its keys' homes. Otherwise the requests are sorted in among the table's rows, so that
each follows the row that it wants. Unlike a tree of requests, that needs no more memory as the machines get more.
"""

from enum import IntEnum
from functools import partial

import numpy as np

from mpc.core.compiled import Ints, Rows
from mpc.core.errors import InputError
from mpc.core.indexing import find, number
from mpc.core.keyed import concat
from mpc.core.tables import KEY
from mpc.simulator.grid import tree_groups
from mpc.simulator.machines import Machines
from mpc.simulator.primitives.prefix_sum import scan
from mpc.simulator.primitives.shapes import shape_of
from mpc.simulator.primitives.sort import sort
from mpc.simulator.tables import HERE, Input, Table, kept
from mpc.simulator.trees import Aggregate, Request

NO_ASKER = -1  # marks a row of the table, and sorts it before the requests for it


class Merged(IntEnum):
    """The columns of a request or of a row of the table. The row's other columns follow, from VALUES on."""

    KEY, ASKER, VALUES = range(3)


def lookup(machines: Machines, keys: Input, table: Input, missing: int | None = None, name: str = "lookup") -> Table:
    """Append to each row of ``keys`` the first row of ``table`` that has the same first column.

    The rows of ``keys`` stay where they are. A key without a row gets a row of ``missing``, or else raises InputError.
    """
    width = shape_of(machines, table)[1]
    if len(tree_groups(machines.size, machines.words, width + 1)) == 1:
        request = Request(machines, name, [machines.map(_distinct_keys, kept(keys))], width)
        at_home = Aggregate(machines, f"{name}: ask", kept(table), _first_rows, width).finish()
        _use_up(machines, table, unless=keys)
        [answers] = request.answer(at_home)
    else:
        merged = machines.map(_merged, kept(keys), kept(table), HERE)
        _use_up(machines, table, unless=keys)
        merged = sort(machines, merged, [Merged.KEY, Merged.ASKER], f"{name}: sort")
        before = scan(machines, name, machines.map(_last_offer, merged.kept), _latest, width + 1)
        answers = machines.send(f"{name}: answer", merged, _answers, before)
    return machines.map(partial(_appended, missing=missing), keys, answers)


def _use_up(machines: Machines, table: Input, unless: Input) -> None:
    """Drop a table that is not kept, unless it serves as the keys too."""
    if isinstance(table, Table) and table is not kept(unless).table:
        machines.drop(table)


def _distinct_keys(keys: Rows) -> Rows:
    return number(keys[:, KEY])[0].reshape(-1, 1)


def _first_rows(rows: Rows) -> Rows:
    return rows[find(rows[:, KEY], rows[:, KEY]) == np.arange(len(rows))]


def _merged(keys: Rows, table: Rows, machine: int) -> Rows:
    """Return rows of ``Merged``: the first row that this machine has of each key, and a request for each it wants."""
    wanted = number(keys[:, KEY])[0]
    requests = np.zeros((len(wanted), table.shape[1] + 1), np.int64)
    requests[:, Merged.KEY], requests[:, Merged.ASKER] = wanted, machine
    return concat(np.insert(_first_rows(table), Merged.ASKER, NO_ASKER, axis=1), requests)


def _latest(merged: Rows) -> Rows:
    """Return, for each of the sorted rows, the table's first row of the latest key that the table has up to there.

    Before the table's first row, that is the first of ``merged``.
    """
    offers = np.flatnonzero(merged[:, Merged.ASKER] == NO_ASKER)
    keys, source = merged[offers, Merged.KEY], np.zeros(len(merged), np.int64)
    source[offers] = offers[np.searchsorted(keys, keys)]
    return merged[np.maximum.accumulate(source)]


def _last_offer(merged: Rows) -> Rows:
    """Return the row of the table that the next machine's requests may want, or zeros if there is none."""
    return _latest(concat(np.zeros((1, merged.shape[1]), np.int64), merged))[-1:]


def _answers(merged: Rows, before: Rows, machine: int) -> tuple[Rows, Ints]:
    """Send each request's row, if the table has one, to the machine that asked."""
    offer = _latest(concat(before, merged))[1:]
    found = (offer[:, Merged.ASKER] == NO_ASKER) & (offer[:, Merged.KEY] == merged[:, Merged.KEY])
    found &= merged[:, Merged.ASKER] != NO_ASKER
    return np.delete(offer[found], Merged.ASKER, axis=1), merged[found, Merged.ASKER]


def _appended(keys: Rows, answers: Rows, missing: int | None) -> Rows:
    row = find(answers[:, KEY], keys[:, KEY])
    if missing is None and (row < 0).any():
        raise InputError(
            f"The table of a lookup has no row for the key {keys[row < 0][0, KEY]}. "
            "Give missing=… a number to fill such rows with."
        )
    filler = np.full((1, answers.shape[1]), missing or 0, np.int64)
    return np.column_stack([keys, concat(answers, filler)[row]])
