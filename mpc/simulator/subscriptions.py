"""A standing request whose answers carry no keys, for tables that change in every round but keep their order."""

from collections.abc import Callable
from enum import IntEnum
from functools import partial

from mpc.core.compiled import Ints, Rows
from mpc.core.keyed import bucket, columns, find, inverse, number
from mpc.core.tables import KEY
from mpc.simulator.grid import route
from mpc.simulator.machines import HERE, Input, Machines, Table
from mpc.simulator.trees import Ask, Tree

# Takes any keys and the machine's number. Gives the distinct ones in the order of their answers, and each key's place.
Arrange = Callable[[Ints, int], tuple[Ints, Ints]]


class Plan(IntEnum):
    """A MACHINE gets the ROW with this number."""

    ROW, MACHINE = range(2)


class Subscription:
    """Each machine gets a row for each of its keys, again and again, down the tree of a ``Request``.

    Rows arrive by sender, and from one sender as they were asked for. So a machine that orders its keys by the
    machine that it asks knows each row's key from its place. With ``key_words`` 0 the tree has one level, for a
    caller who knows that no home is asked for too much.
    """

    def __init__(self, machines: Machines, name: str, key_words: int) -> None:
        self._machines, self._climb = machines, Tree(machines, name, key_words)
        self._plans: list[Table] = []
        self.arrange: Arrange = self._arranger(0)

    @property
    def is_open(self) -> bool:
        """Whether it can deliver."""
        return bool(self._plans)

    def ask(self, keys: Table) -> None:
        """Send off keys that come from ``arrange``. One call of ``open`` has to follow."""
        self._asks = self._climb.up(0, self._machines.map(_signed, keys, HERE))

    def open(self, order: Input) -> None:
        """``order`` has every key at its home, in the order of the later tables."""
        machines, climb, asks = self._machines, self._climb, self._asks
        for level in range(1, len(climb.groups)):
            plan, onward = machines.split(2, partial(_relayed, arrange=self._arranger(level)), asks, HERE)
            self._plans.append(plan)
            asks = climb.up(level, onward)
        self._plans.append(machines.map(_planned, asks, order))

    def deliver(self, name: str, table: Input) -> Table:
        """On each machine, the row of each of its keys."""
        for level, plan in reversed(list(enumerate(self._plans))):
            table = sent = self._machines.send(self._climb.level_name(name, level), table, _as_planned, plan.kept)
        return sent

    def close(self) -> None:
        """Give it up."""
        self._machines.drop(*self._plans)

    def _arranger(self, level: int) -> Arrange:
        return partial(_arranged, machines=self._machines.grid.machines, groups=self._climb.groups[level])


def _arranged(keys: Ints, machine: int, machines: int, groups: int) -> tuple[Ints, Ints]:
    distinct, index = number(keys)
    order = bucket(route(columns(distinct), machine, machines, groups, 1)[1], machines)[0]
    return distinct.take(order), inverse(order).take(index)


def _signed(keys: Rows, machine: int) -> Rows:
    return columns(keys[:, KEY], machine)


def _relayed(asks: Rows, machine: int, arrange: Arrange) -> tuple[Rows, Rows]:
    keys, place = arrange(asks[:, Ask.KEY], machine)
    return columns(place, asks[:, Ask.MACHINE]), columns(keys, machine)


def _planned(asks: Rows, order: Rows) -> Rows:
    return columns(find(order[:, KEY], asks[:, Ask.KEY]), asks[:, Ask.MACHINE])


def _as_planned(rows: Rows, plan: Rows, machine: int) -> tuple[Rows, Ints]:
    return rows.take(plan[:, Plan.ROW], axis=0), plan[:, Plan.MACHINE]
