"""Merging and sorting edges that are rows (later key, earlier key), with the bits of a weight if there is one."""

import numpy as np

from mpc.core.compiled import Ints, Rows, kernel
from mpc.core.hashing import GOLDEN, mix
from mpc.core.indexing import bucket, number, number_in_order
from mpc.core.tables import Edge

GAPS = np.array([4**step + 3 * 2 ** (step - 1) + 1 for step in range(12, 0, -1)] + [1])  # Sedgewick's, for Shellsort


def distinct_pairs(rows: Rows, add: bool = False) -> Rows:
    """Return each pair once, with its largest weight, or with ``add`` the sum of its weights."""
    rows = np.require(rows, np.int64, ["C", "W"])
    slots = np.full(1 << (2 * len(rows)).bit_length(), -1, np.int32)
    out = np.empty_like(rows)
    return out[: _distinct(rows, rows.view(np.float64), slots, out, out.view(np.float64), add)]


def sorted_pairs(rows: Rows) -> Rows:
    """Return each pair once, with its largest weight, sorted by later end and then by earlier end.

    It is quickest when there are few distinct later ends.
    """
    keys, later = number_in_order(rows[:, Edge.LATER])
    order, start = bucket(later, len(keys))
    rows = rows.take(order, axis=0)
    return rows[: _sort_runs(rows, rows.view(np.float64), start)]


def first_earlier(rows: Rows, width: int, both_ends: bool = False) -> Rows:
    """Return each node's first ``width`` earlier neighbours, as adjacent rows (node, neighbour) in rank order.

    A node with none gets the row (node, node). The nodes are those in the first column or, with ``both_ends``, in
    either.
    """
    keys, ends = number(rows[:, : 1 + both_ends])
    order, start = bucket(ends[:, Edge.LATER], len(keys))
    return _first(keys, start, rows[:, Edge.EARLIER].take(order), width)


@kernel
def _distinct(rows: Rows, weight: Rows, slots: Ints, out: Rows, out_weight: Rows, add: bool) -> int:
    """Copy each pair of ``rows`` to ``out`` once, merging the weights of repeats, and return how many there are.

    ``weight`` and ``out_weight`` view those arrays as floats. ``slots`` is an empty hash table for places in ``out``.
    """
    count, mask = 0, len(slots) - 1
    for i in range(len(rows)):
        at = (
            np.int64(
                mix(np.uint64(rows[i, Edge.LATER]) * np.uint64(GOLDEN) + np.uint64(rows[i, Edge.EARLIER]))
                >> np.uint64(1)
            )
            & mask
        )
        while slots[at] >= 0 and (
            out[slots[at], Edge.LATER] != rows[i, Edge.LATER] or out[slots[at], Edge.EARLIER] != rows[i, Edge.EARLIER]
        ):
            at = (at + 1) & mask
        if slots[at] < 0:
            slots[at] = count
            for column in range(rows.shape[1]):
                out[count, column] = rows[i, column]
            count += 1
        elif rows.shape[1] > 2:
            known, more = out_weight[slots[at], Edge.WEIGHT], weight[i, Edge.WEIGHT]
            out_weight[slots[at], Edge.WEIGHT] = known + more if add else max(known, more)
    return count


@kernel
def _sort_runs(rows: Rows, weight: Rows, start: Ints) -> int:
    """Sort each run ``rows[start[i]:start[i + 1]]`` by earlier end, in place, and return how many rows are left.

    Repeats merge, and the gaps that they leave are closed. ``weight`` views ``rows`` as floats.
    """
    count = 0
    for run in range(len(start) - 1):
        first, end = start[run], start[run + 1]
        for gap in GAPS:
            for i in range(first + gap, end):
                earlier, last, at = rows[i, Edge.EARLIER], rows[i, -1], i
                while at - gap >= first and rows[at - gap, Edge.EARLIER] > earlier:
                    rows[at, Edge.EARLIER], rows[at, -1] = rows[at - gap, Edge.EARLIER], rows[at - gap, -1]
                    at -= gap
                rows[at, Edge.EARLIER], rows[at, -1] = earlier, last
        for i in range(first, end):
            if i == first or rows[i, Edge.EARLIER] != rows[count - 1, Edge.EARLIER]:
                for column in range(rows.shape[1]):
                    rows[count, column] = rows[i, column]
                count += 1
            elif rows.shape[1] > 2:
                weight[count - 1, Edge.WEIGHT] = max(weight[count - 1, Edge.WEIGHT], weight[i, Edge.WEIGHT])
    return count


@kernel
def _first(keys: Ints, start: Ints, earlier: Ints, width: int) -> Rows:
    """Build the rows of ``first_earlier``. The neighbours of ``keys[i]`` are ``earlier[start[i]:start[i + 1]]``."""
    out = np.empty((len(keys) + len(earlier), 2), np.int64)
    rows = 0
    for node in range(len(keys)):
        first = rows
        neighbors = earlier[start[node] : start[node + 1]]
        if len(neighbors) > 64 and width > 64:  # insertion would be quadratic
            neighbors.sort()
        for neighbor in neighbors:
            at = rows
            while at > first and out[at - 1, Edge.EARLIER] > neighbor:
                at -= 1
            if neighbor == keys[node] or at - first == width or (at > first and out[at - 1, Edge.EARLIER] == neighbor):
                continue
            rows = min(rows + 1, first + width)
            for i in range(rows - 1, at, -1):
                out[i, Edge.EARLIER] = out[i - 1, Edge.EARLIER]
            out[at, Edge.EARLIER] = neighbor
        if rows == first:
            out[rows, Edge.EARLIER] = keys[node]
            rows += 1
        out[first:rows, Edge.LATER] = keys[node]
    return out[:rows]
