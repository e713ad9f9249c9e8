"""Aggregation and broadcast trees, which keep a hub from flooding one machine.

Each key has a *home* machine. Rows reach it level by level and are combined on every machine they pass, the
sender included. Answers go back down the same way. When all machines fit one fan-in, a tree is one round.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import numpy as np

from mpc.core.compiled import Ints, Rows
from mpc.core.errors import InputError
from mpc.core.keyed import columns, join, number
from mpc.core.tables import KEY
from mpc.simulator.grid import Grid, homes, route, tree_groups
from mpc.simulator.machines import HERE, Input, Machines, Table

Combine = Callable[[Rows], Rows]


class Ask(IntEnum):
    """A MACHINE wants the rows of a KEY."""

    KEY, MACHINE = range(2)


def small_table_key_words(key_words: int) -> int:
    """The ``key_words`` to plan a tree with if its table has only a row or so for each node.

    Such a table fills a tenth of the machines at most, so one key may take an eighth of S, and trees are flatter.
    """
    return -(-key_words // 4)


def send_home(machines: Machines, name: str, table: Input, grid: Grid | None = None) -> Table:
    """Send rows straight to the home of their first column. No key may have many rows."""
    count = (grid or machines.grid).machines
    return machines.send(name, table, partial(route, machines=count, groups=count, key_columns=1), grid=grid)


def send_to_first(machines: Machines, name: str, table: Input) -> Table:
    """Send rows to machine 0, which has to have room for them all."""
    return machines.send(name, table, _to_first)


def move_home(machines: Machines, name: str, tables: Sequence[Table], grid: Grid) -> list[Table]:
    """Take tables that lie at home to their homes on another grid, and go on there."""
    if grid == machines.grid:
        return list(tables)
    moved = [send_home(machines, name, table, grid) for table in tables]
    machines.switch(grid)
    return moved


@dataclass
class Tree:
    """Tables on their way up one tree. The first level is queued at once, so it shares a round with earlier steps."""

    machines: Machines
    name: str
    key_words: int  # the most that one machine sends or gets back for one key; 0 if that needs no tree
    key_columns: int = 1

    def __post_init__(self) -> None:
        count = self.machines.grid.machines
        self.groups = tree_groups(count, self.machines.words, self.key_words) if self.key_words else [count]

    def level_name(self, name: str, level: int) -> str:
        """A round's name, with its level if the tree has several."""
        return name if len(self.groups) == 1 else f"{name}, level {level + 1}"

    def up(self, level: int, table: Table) -> Table:
        """Send rows one level toward their homes."""
        count, groups = self.machines.grid.machines, self.groups[level]
        toward = partial(route, machines=count, groups=groups, key_columns=self.key_columns)
        sent = self.machines.send(self.level_name(self.name, level), table, toward)
        sent.level = level + 1
        return sent


class Aggregate:
    """Brings all rows with one key to its home. ``combine`` leaves at most ``key_words`` words for a key.

    The sender uses ``first`` instead, if it is given.
    """

    def __init__(
        self,
        machines: Machines,
        name: str,
        table: Input,
        combine: Combine,
        key_words: int,
        key_columns: int = 1,
        first: Combine | None = None,
    ) -> None:
        self._tree, self._combine = Tree(machines, name, key_words, key_columns), combine
        self._sent = self._tree.up(0, machines.map(first or combine, table))

    def cancel(self) -> None:
        """Give the rows up."""
        self._tree.machines.drop(self._sent)

    def finish(self) -> Table:
        """The combined rows, at home."""
        tree = self._tree
        table = tree.machines.map(self._combine, self._sent)
        for level in range(1, len(tree.groups)):
            table = tree.machines.map(self._combine, tree.up(level, table))
        return table


class Request:
    """Each machine asks for the rows of some keys. Several tables of keys travel in the same rounds."""

    def __init__(self, machines: Machines, name: str, keys: Sequence[Table], key_words: int) -> None:
        self._machines, self._name = machines, name
        self._tree = Tree(machines, f"{name}: ask", key_words + 1)
        self._trail = [[self._tree.up(0, machines.map(_signed, table, HERE)) for table in keys]]

    def cancel(self) -> None:
        """Give the request up."""
        self._machines.drop(*(asks for level in self._trail for asks in level))

    def answer(self, *tables: Input, name: str | None = None, standing: bool = False) -> list[Table]:
        """On each asking machine, the rows that begin with its keys. A standing request can be answered again.

        The tables lie at home, with the rows of one key adjacent.
        """
        machines, tree, trail = self._machines, self._tree, self._trail
        for level in range(len(trail), len(tree.groups)):
            trail.append([tree.up(level, machines.map(_signed, asks.kept, HERE)) for asks in trail[-1]])
        known: Sequence[Input] = tables
        answers: list[Table] = []
        reply = partial(_reply, most_words=machines.words)
        for level in reversed(range(len(trail))):
            title = tree.level_name(name or f"{self._name}: answer", level)
            known = answers = [
                machines.send(title, rows, reply, asks.kept if standing else asks)
                for rows, asks in zip(known, trail[level], strict=True)
            ]
            for sent in answers:
                sent.level = level + 1
        return answers


def fetch(machines: Machines, name: str, keys: Table, table: Input, key_words: int) -> Table:
    """Ask one table for some keys, and wait for the answer. The table lies at home, with a key's rows adjacent."""
    request = Request(machines, name, [keys], key_words)
    if machines.guarded:
        check = partial(_check_at_home, name=name, machines=machines.size)
        machines.tally(check, table.kept if isinstance(table, Table) else table, HERE)
    return request.answer(table)[0]


def _check_at_home(rows: Rows, machine: int, name: str, machines: int) -> dict[str, int]:
    """A row anywhere else would be left out of the answer."""
    keys = rows[:, KEY]
    if len(away := keys[homes(rows, machines) != machine]):
        raise InputError(
            f"In the table of the fetch {name!r}, the key {away[0]} is not at its home. Aggregate the table first."
        )
    heads, runs = np.unique(np.append(keys[:1], keys[1:][keys[1:] != keys[:-1]]), return_counts=True)
    if len(apart := heads[runs > 1]):
        raise InputError(
            f"In the table of the fetch {name!r}, the rows of the key {apart[0]} are not adjacent. Sort them by key."
        )
    return {}


def _to_first(rows: Rows, machine: int) -> tuple[Rows, Ints]:
    return rows, np.zeros(len(rows), np.int32)


def _signed(keys: Rows, machine: int) -> Rows:
    """Each key once, with the machine that asks."""
    return columns(number(keys[:, KEY])[0], machine)


def _reply(table: Rows, asks: Rows, machine: int, most_words: int) -> tuple[Rows, Ints]:
    rows, ask = join(table, asks[:, Ask.KEY], most_words)
    return rows, asks[:, Ask.MACHINE].take(ask)
