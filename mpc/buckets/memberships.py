"""The table of memberships, and the request by which each machine learns about the buckets of its rows."""

from dataclasses import dataclass
from enum import IntEnum

from mpc.core.compiled import Rows
from mpc.core.keyed import columns, least_by_key, sum_by_key, value_or
from mpc.core.tables import KEY, VALUE
from mpc.simulator.machines import Input, Machines, Table
from mpc.simulator.trees import Ask, Request


class Member(IntEnum):
    """The columns of a membership of a NODE in a BUCKET. The bucket's SIZE is there once it has been counted."""

    NODE, BUCKET, SIZE = range(3)


@dataclass(frozen=True)
class Memberships:
    """The rows of ``Member``, with sizes, for the buckets that have two members or more."""

    table: Table
    at_home: bool  # whether each row lies at the home of its node
    largest: Table  # rows (node, −size, bucket) for the largest of each node's buckets on each machine

    @classmethod
    def of(cls, machines: Machines, table: Table, at_home: bool) -> "Memberships":
        """Keep a table of rows with sizes, and note the nodes' largest buckets while the rows are at hand."""
        return cls(table, at_home, machines.map(_largest, table.kept))


def ask_about_buckets(machines: Machines, rows: Table, key_words: int) -> tuple[Request, Table]:
    """Let each machine ask about its buckets. The second result has (bucket, size) at home, for sizes above 1."""
    request = Request(machines, "buckets", [], key_words, counted=[machines.map(_ones, rows.kept)])
    return request, machines.map(_shared, request.arrived()[0].kept)


def with_sizes(machines: Machines, rows: Input, known: Input) -> Table:
    """Keep the memberships whose bucket is ``known``, and append the size that its first row there has."""
    return machines.map(_with_sizes, rows, known)


def _ones(rows: Rows) -> Rows:
    return columns(rows[:, Member.BUCKET], 1)


def _shared(asks: Rows) -> Rows:
    sizes = sum_by_key(asks[:, [Ask.KEY, Ask.TIMES]])
    return sizes[sizes[:, VALUE] > 1]


def _with_sizes(rows: Rows, known: Rows) -> Rows:
    size = value_or(known, rows[:, Member.BUCKET], 0)
    return columns(*rows.T, size).compress(size > 0, axis=0)


def _largest(rows: Rows) -> Rows:
    return least_by_key(columns(rows[:, KEY], -rows[:, Member.SIZE], rows[:, Member.BUCKET]))
