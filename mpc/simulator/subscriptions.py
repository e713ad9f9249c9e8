"""Deliver a changing table to the machines that need its rows, again and again, without sending its keys.

A ``Request`` answers with rows that begin with their key. That is wasteful if the same machines need the same keys in
every round, from tables that always have the same order of rows. A subscription sends the keys once, and each machine
on the way notes which row goes where. Rows arrive ordered by sender, and from one sender in the order in which they
were asked for. So a machine that orders its keys by the machine that it asks knows each row's key from its place.

Each stage is a value of its own, which the stage before it returns::

    tree = SubscriptionTree(machines, name, key_words)
    pending = tree.ask(keys)  # each machine has ordered its keys with ``tree.arrange``
    subscription = pending.open(order)
    rows = subscription.deliver(name, table)  # as often as needed
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import partial

from mpc.core.compiled import Ints, Rows
from mpc.core.indexing import bucket, find, inverse, number
from mpc.core.keyed import columns
from mpc.core.tables import KEY
from mpc.simulator.grid import route
from mpc.simulator.machines import HERE, Input, Machines, Table
from mpc.simulator.trees import Ask, Tree

# This takes any keys and the machine's number. It returns the distinct keys in the order in which their rows will
# arrive, and the place of each given key in that order.
Arrange = Callable[[Ints, int], tuple[Ints, Ints]]


class Forward(IntEnum):
    """The columns of a forwarding table: in each delivery, the ROW with this number is sent on to the MACHINE."""

    ROW, MACHINE = range(2)


@dataclass(frozen=True)
class Subscription:
    """An open subscription, which holds a forwarding table for each level of its tree."""

    tree: Tree
    forwarding: tuple[Table, ...]

    def deliver(self, name: str, table: Input) -> Table:
        """Give each machine the row of each of its keys, from a table in the order that ``open`` was shown."""
        for level, forward in reversed(list(enumerate(self.forwarding))):
            table = sent = self.tree.machines.send(self.tree.level_name(name, level), table, _forwarded, forward.kept)
        return sent

    def close(self) -> None:
        """Release the forwarding tables."""
        self.tree.machines.drop(*self.forwarding)


@dataclass(frozen=True)
class PendingSubscription:
    """A subscription whose keys have been sent up the first level of its tree."""

    tree: Tree
    asks: Table

    def open(self, order: Input) -> Subscription:
        """Take the keys the rest of the way to their homes, and note on each level which row goes where.

        ``order`` has a row for every key at its home, in the order of the tables that will be delivered.
        """
        tree, machines, asks, forwarding = self.tree, self.tree.machines, self.asks, []
        for level in range(1, len(tree.groups)):
            forward, onward = machines.split(2, partial(_relayed, arrange=_arranger(tree, level)), asks, HERE)
            forwarding.append(forward)
            asks = tree.up(level, onward)
        return Subscription(tree, (*forwarding, machines.map(_forwarding_at_home, asks, order)))


class SubscriptionTree:
    """The route of a subscription, which determines the order in which each machine receives its rows.

    ``key_words`` is the size of a delivered row, by which the levels of the ``Tree`` are planned.
    """

    def __init__(self, machines: Machines, name: str, key_words: int) -> None:
        self._tree = Tree(machines, name, key_words)

    @property
    def arrange(self) -> Arrange:
        """The function with which a local step puts its machine's keys in the order of their rows."""
        return _arranger(self._tree, 0)

    def ask(self, keys: Table) -> PendingSubscription:
        """Send each machine's keys, in the order that ``arrange`` gave them, toward their homes."""
        return PendingSubscription(self._tree, self._tree.up(0, self._tree.machines.map(_signed, keys, HERE)))


def _arranger(tree: Tree, level: int) -> Arrange:
    return partial(_arranged, machines=tree.machines.grid.machines, groups=tree.groups[level])


def _arranged(keys: Ints, machine: int, machines: int, groups: int) -> tuple[Ints, Ints]:
    """Order the distinct keys by the machine that this one asks for them, and return each key's place too."""
    distinct, index = number(keys)
    order = bucket(route(columns(distinct), machine, machines, groups, 1)[1], machines)[0]
    return distinct.take(order), inverse(order).take(index)


def _signed(keys: Rows, machine: int) -> Rows:
    return columns(keys[:, KEY], machine)


def _relayed(asks: Rows, machine: int, arrange: Arrange) -> tuple[Rows, Rows]:
    """On an inner level of the tree, return the forwarding table for these asks, and the asks to send on."""
    keys, place = arrange(asks[:, Ask.KEY], machine)
    return columns(place, asks[:, Ask.MACHINE]), columns(keys, machine)


def _forwarding_at_home(asks: Rows, order: Rows) -> Rows:
    return columns(find(order[:, KEY], asks[:, Ask.KEY]), asks[:, Ask.MACHINE])


def _forwarded(rows: Rows, forward: Rows, machine: int) -> tuple[Rows, Ints]:
    return rows.take(forward[:, Forward.ROW], axis=0), forward[:, Forward.MACHINE]
