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
from mpc.core.indexing import number
from mpc.core.keyed import columns, join, sum_by_key
from mpc.core.tables import KEY
from mpc.simulator.grid import Grid, homes, route, tree_groups
from mpc.simulator.machines import HERE, Input, Machines, Table

Combine = Callable[[Rows], Rows]


class Ask(IntEnum):
    """The columns of a request: the machine MACHINE wants the rows that begin with KEY.

    Only a counted request has TIMES, which is how often the key was listed by all whom that machine asks for.
    """

    KEY, MACHINE, TIMES = range(3)


def small_table_key_words(key_words: int) -> int:
    """Return the ``key_words`` to plan a tree with, for a table that has only about one row for each node.

    Such a table fills a tenth of the machines at most. So one key may take an eighth of S, four times the usual share,
    and the tree needs fewer levels.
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
    """Move tables whose rows lie at their homes to the homes on another grid, and run later steps on that grid."""
    if grid == machines.grid:
        return list(tables)
    moved = [send_home(machines, name, table, grid) for table in tables]
    machines.switch(grid)
    return moved


@dataclass
class Tree:
    """The levels by which rows travel to the homes of their keys, with a fan-in that keeps each machine within S.

    ``groups[level]`` is the number of groups that the machines are cut into on a level; see ``grid.tree_groups``.
    """

    machines: Machines
    name: str
    key_words: int  # the most that one machine sends or gets back for one key; 0 if that needs no tree
    key_columns: int = 1

    def __post_init__(self) -> None:
        count = self.machines.grid.machines
        self.groups = tree_groups(count, self.machines.words, self.key_words) if self.key_words else [count]

    def level_name(self, name: str, level: int) -> str:
        """Return a round's name, with its level added if the tree has several."""
        return name if len(self.groups) == 1 else f"{name}, level {level + 1}"

    def up(self, level: int, table: Table) -> Table:
        """Send rows one level toward their homes."""
        count, groups = self.machines.grid.machines, self.groups[level]
        toward = partial(route, machines=count, groups=groups, key_columns=self.key_columns)
        sent = self.machines.send(self.level_name(self.name, level), table, toward)
        sent.level = level + 1
        return sent


class Aggregate:
    """Bring all rows with one key to one machine, the key's *home*, and combine them on the way.

    The rows travel up a tree, so a key with very many rows floods no machine. The first level is queued at once and
    shares a round with earlier sends. ``finish`` queues the other levels and returns the result.

    Parameters
    ----------
    machines
        The machines that ``simulate`` yields.
    name : str
        The name of the rounds in the report.
    table : Table
        The rows, with the key in the first column. The table is used up unless you pass ``table.kept``.
    combine : callable
        It takes an array of rows and returns them merged by key. The sender and every machine on the way apply it, so
        it must accept its own results.
    key_words : int
        The most words that ``combine`` leaves for one key. This sets the fan-in of the tree. With 0, the rows go
        straight home.
    key_columns : int, default 1
        The number of leading columns that make up the key.
    first : callable, optional
        The function that the sender applies in place of ``combine``.

    Raises
    ------
    ValueError
        If the table was used up, or a function cannot be pickled.

    Examples
    --------
    >>> import mpc
    >>> def add_up(rows):
    ...     keys, index = np.unique(rows[:, 0], return_inverse=True)
    ...     return np.column_stack([keys, np.bincount(index, rows[:, 1]).astype(np.int64)])
    >>> with mpc.simulate(1000, machines=2, engine="simulator") as machines:
    ...     amounts = machines.table([(1, 10), (2, 5), (1, 20)])
    ...     sums = mpc.Aggregate(machines, "add up", amounts, add_up, key_words=2).finish()
    ...     sorted(machines.collect(sums).tolist())
    [[1, 30], [2, 5]]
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
        """Give up the rows that are on their way, in place of calling ``finish``.

        Examples
        --------
        >>> import mpc
        >>> with mpc.simulate(1000, machines=2, engine="simulator") as machines:
        ...     mpc.Aggregate(machines, "not needed", machines.table([1, 2]), lambda rows: rows, 1).cancel()
        >>> [each.name for each in machines.report.rounds]
        ['deal the input']
        """
        self._tree.machines.drop(self._sent)

    def finish(self) -> Table:
        """Queue the remaining levels of the tree, and return the combined rows.

        Returns
        -------
        Table
            The rows that ``combine`` leaves, each on the home machine of its key.

        Raises
        ------
        RuntimeError
            If a machine exceeds S in one of the rounds.

        Examples
        --------
        >>> import mpc
        >>> with mpc.simulate(1000, machines=2, engine="simulator") as machines:
        ...     numbers = machines.table([4, 5, 4, 4])
        ...     distinct = mpc.Aggregate(machines, "distinct", numbers, lambda rows: np.unique(rows, axis=0), 1)
        ...     machines.count(distinct.finish())
        2
        """
        tree = self._tree
        table = tree.machines.map(self._combine, self._sent)
        for level in range(1, len(tree.groups)):
            table = tree.machines.map(self._combine, tree.up(level, table))
        return table


class Request:
    """A request in which each machine asks the homes of some keys for the rows of those keys.

    Several tables of keys travel in the same rounds. The first level is queued at once, so the request can share a
    round with the steps that make the answer. ``key_words`` is the most words that one key's answer takes. The
    ``counted`` tables of keys come after the others. They have rows (key, times), whose times are added up on the way.
    """

    def __init__(
        self, machines: Machines, name: str, keys: Sequence[Table], key_words: int, counted: Sequence[Table] = ()
    ) -> None:
        self._machines, self._name = machines, name
        self._tree = Tree(machines, f"{name}: ask", key_words + 1)
        self._merges = [_asks] * len(keys) + [_counted_asks] * len(counted)
        self._trail = [self._up(0, [*keys, *counted])]

    def arrived(self) -> list[Table]:
        """Take the request the rest of the way, and return the rows of ``Ask`` at the homes for each table of keys."""
        for level in range(len(self._trail), len(self._tree.groups)):
            self._trail.append(self._up(level, [asks.kept for asks in self._trail[-1]]))
        return self._trail[-1]

    def forward_to_first(self, name: str, most_words: int) -> bool:
        """Pass the request on from the homes to machine 0, if it has at most so many words, and tell whether it has.

        The tables that answer it must then lie on that machine, which spares them the round to their homes.
        """
        arrived = self.arrived()
        fits = sum(self._machines.count(asks) * asks.width for asks in arrived) <= most_words
        if fits:
            self._trail[-1] = [send_to_first(self._machines, name, asks) for asks in arrived]
        return fits

    def cancel(self) -> None:
        """Give the request up."""
        self._machines.drop(*(asks for level in self._trail for asks in level))

    def answer(self, *tables: Input, name: str | None = None, standing: bool = False) -> list[Table]:
        """Answer each table of keys from the matching one of ``tables``, and return the answers.

        Each asking machine gets the rows that begin with its keys. The tables must lie at home, with the rows of one
        key adjacent. With ``standing``, the request is kept so that it can be answered again.
        """
        machines, tree, trail = self._machines, self._tree, self._trail
        self.arrived()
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

    def _up(self, level: int, tables: Sequence[Input]) -> list[Table]:
        """Merge each table's repeated keys, and send them one level toward their homes."""
        merged = zip(self._merges, tables, strict=True)
        return [self._tree.up(level, self._machines.map(merge, table, HERE)) for merge, table in merged]


def fetch(machines: Machines, name: str, keys: Table, table: Input, key_words: int) -> Table:
    """Give each machine the rows of ``table`` for the keys that it lists.

    The keys travel up a tree to their home machines, and the answers come back down it. So a key that every machine
    asks for floods no machine.

    Parameters
    ----------
    machines
        The machines that ``simulate`` yields.
    name : str
        The name of the rounds in the report.
    keys : Table
        Its first column lists the keys that each machine wants. The table is used up unless you pass ``keys.kept``.
    table : Table
        The rows to look up, by their first column. They must lie at their homes, as ``Aggregate`` leaves them, with the
        rows of each key adjacent. The table is used up unless you pass ``table.kept``.
    key_words : int
        The most words that the rows of one key take. This sets the fan-in of the tree.

    Returns
    -------
    Table
        On each machine, the rows of its keys. A key that it lists twice is answered once, and a key without rows is
        left out.

    Raises
    ------
    ValueError
        When the round runs, if a row of ``table`` is not at its home or the rows of a key are not adjacent.

    Examples
    --------
    >>> import mpc
    >>> with mpc.simulate(1000, machines=2, engine="simulator") as machines:
    ...     prices, wanted = machines.table([(1, 10), (2, 20), (3, 30)]), machines.table([3, 1])
    ...     at_home = mpc.Aggregate(machines, "send home", prices, lambda rows: rows, key_words=2).finish()
    ...     machines.collect(mpc.fetch(machines, "look up", wanted, at_home, key_words=2)).tolist()
    [[3, 30], [1, 10]]
    """
    request = Request(machines, name, [keys], key_words)
    if machines.guarded:
        check = partial(_check_at_home, name=name, machines=machines.size)
        machines.tally(check, table.kept if isinstance(table, Table) else table, HERE)
    return request.answer(table)[0]


def _check_at_home(rows: Rows, machine: int, name: str, machines: int) -> dict[str, int]:
    """Raise InputError for a row that is not at its home or not beside its key's others, which a fetch would miss."""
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
    """Address every row to machine 0."""
    return rows, np.zeros(len(rows), np.int32)


def _asks(keys: Rows, machine: int) -> Rows:
    """Return a row (key, this machine) for each distinct key."""
    return columns(number(keys[:, KEY])[0], machine)


def _counted_asks(keys: Rows, machine: int) -> Rows:
    """Return a row (key, this machine, the sum of the last column) for each distinct key."""
    key, times = sum_by_key(keys[:, [KEY, -1]]).T
    return columns(key, machine, times)


def _reply(table: Rows, asks: Rows, machine: int, most_words: int) -> tuple[Rows, Ints]:
    """Return the rows of ``table`` that each ask wants, and for each of them the machine that asked."""
    rows, ask = join(table, asks[:, Ask.KEY], most_words)
    return rows, asks[:, Ask.MACHINE].take(ask)
