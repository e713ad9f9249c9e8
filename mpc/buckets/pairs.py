"""Listing all pairs within the buckets, even where a bucket's pairs or its members fit no machine.

A large bucket is cut into *parts* by a hash of its members. Each two parts, and each part with itself, make a *cell*,
whose pairs one machine lists. So a member has to reach as many cells as its bucket has parts.
"""

import math
from enum import IntEnum
from functools import partial

import numpy as np

from mpc.buckets.memberships import Member, ask_about_buckets, with_sizes
from mpc.core.compiled import Ints, Rows
from mpc.core.indexing import bucket, number
from mpc.core.keyed import columns, spans
from mpc.core.tables import KEY, VALUE
from mpc.simulator.grid import digests, route
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import send_home

CELL_SHARE = 128  # a cell has about S over this many pairs, so that hashing spreads the cells evenly
COPY_SHARE = 256  # one round makes at most S over this many copies of a row
WITHIN, LOWER, UPPER = range(3)  # a member's side of a cell: its only part, or one of its two


class Copy(IntEnum):
    """The columns of a copy of a membership, which has to meet the parts from FIRST up to END of all its PARTS."""

    NODE, BUCKET, PARTS, FIRST, END = range(5)


def all_pairs(machines: Machines, rows: Table) -> Table:
    """Give a row (later, earlier) for each two members of each bucket. The memberships are distinct, and used up."""
    part_size, fan_out = max(2, math.isqrt(machines.words // CELL_SHARE)), max(2, machines.words // COPY_SHARE)
    request, sizes = ask_about_buckets(machines, rows, key_words=2)
    largest = machines.tally(_largest_size, sizes.kept)
    copies = machines.map(
        partial(_first_copies, part_size=part_size), with_sizes(machines, rows, *request.answer(sizes))
    )
    waiting = -(-max(largest.read()) // part_size)
    while waiting > fan_out:
        waiting = -(-waiting // fan_out)
        copies = machines.send("copy the members", copies, partial(_spread, most=waiting, machines=machines.size))
    return machines.map(_pairs_in_cells, send_home(machines, "list the pairs", machines.map(_cells, copies)))


def _largest_size(sizes: Rows) -> dict[int, int]:
    return {int(sizes[:, VALUE].max(initial=0)): 1}


def _first_copies(rows: Rows, part_size: int) -> Rows:
    parts = -(-rows[:, Member.SIZE] // part_size)
    return columns(rows[:, Member.NODE], rows[:, Member.BUCKET], parts, 0, parts)


def _cut(copies: Rows, most: int) -> Rows:
    """Replace each copy by as many as it takes for none to have more than ``most`` parts to meet."""
    count = -((copies[:, Copy.FIRST] - copies[:, Copy.END]) // most)
    copies = np.repeat(copies, count, axis=0)
    copies[:, Copy.FIRST] += most * spans(np.zeros_like(count), count)
    copies[:, Copy.END] = np.minimum(copies[:, Copy.END], copies[:, Copy.FIRST] + most)
    return copies


def _spread(copies: Rows, machine: int, most: int, machines: int) -> tuple[Rows, Ints]:
    return route(_cut(copies, most), machine, machines, machines, len(Copy))


def _cells(copies: Rows) -> Rows:
    """Give a row (cell, node, side) for each part that each copy has to meet."""
    node, key, parts, other, _ = _cut(copies, most=1).T
    own = digests(columns(node, key)) % parts
    side = np.where(own == other, WITHIN, np.where(own < other, LOWER, UPPER))
    return columns(digests(columns(key, np.minimum(own, other), np.maximum(own, other))), node, side)


def _pairs_in_cells(rows: Rows) -> Rows:
    """Pair each member with those before it in a cell of one part, and each on the upper side with the lower side."""
    cells, cell = number(rows[:, KEY])
    order, start = bucket(2 * cell + (rows[:, -1] == UPPER), 2 * len(cells))
    node, side, cell = rows[order, VALUE], rows[order, -1], cell.take(order)
    first = start.take(2 * cell)
    end = np.where(side == WITHIN, np.arange(len(node)), np.where(side == UPPER, start.take(2 * cell + 1), first))
    one, other = np.repeat(node, end - first), node.take(spans(first, end - first))
    return columns(np.maximum(one, other), np.minimum(one, other))
