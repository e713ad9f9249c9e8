"""A stable sample sort, in passes that keep the machines evenly filled whatever the keys are.

A pass cuts each *range* (see ``splitter_trees``) into buckets, at splitters that are chosen from a sample. The buckets'
sizes are then counted exactly, so each row learns a position of its own, and moves to the machine for that position.
A bucket that still spans several machines is a range of the next pass. So a bad sample costs a pass, and no memory.

Equal keys are told apart by where their rows lie, so a key that fills many machines is split like any other range.
A pass makes up to Θ(S) buckets of a range, so there are O(log M ÷ log S) passes, of as many rounds each.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Ints, Rows
from mpc.core.errors import InputError
from mpc.core.hashing import scatter
from mpc.core.keyed import columns, concat
from mpc.simulator.machines import Machines
from mpc.simulator.primitives.shapes import column_position, shape_of, tree_depth
from mpc.simulator.primitives.splitter_trees import NOWHERE, SplitterTrees, add_up, to_leaves
from mpc.simulator.tables import HERE, Input, Table
from mpc.simulator.trees import send_to_first

SPLITTER_SHARE = 10  # the splitters of a range take this fraction of a machine,
SAMPLE_SHARE = 4  # its sample takes this fraction,
BUCKET_SHARE = 8  # and a bucket of up to this fraction goes to one machine as a whole
BUCKETS_PER_MACHINE = 8  # more would not end the sort sooner
INDEX_BITS = 32  # a row's *place*, which breaks ties, is its machine and then its index there


def sort(machines: Machines, table: Input, by: Sequence[int], name: str = "sort") -> Table:
    """Order the rows by the columns ``by``, within each machine and from each machine to the next.

    Rows that tie keep their order. No machine ends with more than S/8 words above an equal share.
    """
    (count, width), words = shape_of(machines, table), machines.words
    by = tuple(dict.fromkeys(column_position(column, width) for column in by))
    if not by:
        raise InputError("There is no column to sort by. List at least one position.")
    small = max(1, words // (BUCKET_SHARE * width))
    if machines.size == 1:
        return machines.map(partial(_sorted, by=by), table)
    if count <= small:
        return machines.map(partial(_sorted, by=by), send_to_first(machines, f"{name}: move", table))
    fan_in = max(2, words // (SPLITTER_SHARE * (len(by) + 2)))
    samples = max(4, words // (SAMPLE_SHARE * (len(by) + 1)))
    trees = SplitterTrees(machines.size, None, fan_in, tree_depth(machines.size - 1, fan_in))
    each = _Pass(trees, by, -(-count // machines.size), small, samples)
    rows, ranges = machines.map(partial(_sorted, by=by), table), machines.map(partial(_whole, count=count), HERE)
    while each.trees.depth:
        rows, ranges, depth = _split_ranges(machines, name, each, rows, ranges)
        each = replace(each, trees=replace(trees, share=each.share, depth=depth), number=each.number + 1)
    machines.drop(ranges)
    return rows


def _split_ranges(machines: Machines, name: str, each: "_Pass", rows: Table, ranges: Table) -> tuple[Table, Table, int]:
    """Run one pass. Return the rows, the new ranges, and the depth of their trees, which is 0 if there are none."""
    sample = machines.send(f"{name}: sample", rows.kept, each.sample, ranges.kept)
    splitters = machines.send(f"{name}: splitters", sample, each.choose, ranges.kept)
    splitters = to_leaves(machines, f"{name}: splitters", each.trees, splitters, ranges)
    counts = machines.map(each.count_below, rows.kept, splitters, ranges.kept, HERE)
    sums = add_up(machines, f"{name}: counts", each.trees, counts, ranges)
    buckets = machines.map(each.buckets, counts, sums, ranges.kept, HERE)
    depths = machines.tally(each.depths, buckets.kept)
    new_ranges = machines.send(f"{name}: move", buckets.kept, each.announce)
    moved = machines.send(f"{name}: move", rows, each.move, buckets, ranges)
    depth = max(depths.read(), default=0)
    return machines.map(partial(_sorted_in_place, by=each.by), moved), new_ranges, depth


class _Held(NamedTuple):
    """A range, and the indexes ``low`` to ``high`` of the rows that one machine has of it."""

    start: int
    size: int
    first_machine: int
    low: int
    high: int


@dataclass(frozen=True)
class _Pass:
    """The steps of one pass. Each machine's rows are sorted throughout.

    A row of ``buckets`` has a bucket's start and size, the position of this machine's first row in it, and the number
    of this machine's rows in it.
    """

    trees: SplitterTrees
    by: tuple[int, ...]
    share: int  # the positions that belong to each machine
    small: int  # the rows of the largest bucket that goes to one machine as a whole
    samples: int  # expected for each range
    number: int = 0

    def sample(self, rows: Rows, ranges: Rows, machine: int) -> tuple[Rows, Ints]:
        """Send evenly spaced rows from a random offset on, as (key, place), to the first machine of their range."""
        chosen, to = [NOWHERE], [NOWHERE]
        for held in self._held(len(rows), ranges, machine):
            stride = max(1.0, held.size / self.samples)
            offset = stride * (1 - scatter(np.array([machine]), self.number)[0])
            index = held.low + np.arange(offset, held.high - held.low, stride).astype(np.int64)
            chosen.append(index[index < held.high])
            to.append(np.full(len(chosen[-1]), held.first_machine))
        return self._keys(rows, np.concatenate(chosen), machine), np.concatenate(to)

    def choose(self, sample: Rows, ranges: Rows, machine: int) -> tuple[Rows, Ints]:
        """Send quantiles of a range's sample, as (tag, key, place), to the roots of their trees."""
        if not len(sample):
            return np.empty((0, len(self.by) + 2), np.int64), NOWHERE
        first, last = ends = self.trees.hosted(ranges, machine)
        buckets = min(self.trees.fan_in, BUCKETS_PER_MACHINE * (last - first + 1), len(sample))
        splitter = np.arange(buckets - 1)
        chosen = sample[np.lexsort(sample.T[::-1])[(splitter + 1) * len(sample) // buckets]]
        return np.column_stack([2 * splitter, chosen]), self.trees.node(self.trees.depth, machine, splitter, ends)

    def count_below(self, rows: Rows, splitters: Rows, ranges: Rows, machine: int) -> Rows:
        """Return (tag, the rows here that are below the splitter). One more tag for each range counts all its rows."""
        counts = [np.empty((0, 2), np.int64)]
        for held in self._held(len(rows), ranges, machine):
            begins_here = held.first_machine == machine
            own = splitters[splitters[:, 0] % 2 == begins_here, 1:]
            order = np.lexsort(concat(own, self._keys(rows, np.arange(held.low, held.high), machine)).T[::-1])
            below = np.append(np.flatnonzero(order < len(own)), len(order)) - np.arange(len(own) + 1)
            counts.append(columns(2 * np.arange(len(below)) + begins_here, below))
        return concat(*counts)

    def buckets(self, counts: Rows, sums: Rows, ranges: Rows, machine: int) -> Rows:
        """Describe the buckets that have rows on this machine, in order."""
        found, sums = [np.empty((0, 4), np.int64)], sums[np.argsort(sums[:, 0])]
        for start, size in sorted(ranges.tolist()):
            begins_here = self.trees.ends(start, size)[0] == machine
            below = np.column_stack(
                [sums[sums[:, 0] % 2 == begins_here, 1:], counts[counts[:, 0] % 2 == begins_here, 1]]
            )
            earlier, sizes, here = np.diff(below, axis=0, prepend=0).T
            starts = start + below[:, 1] - sizes
            found.append(columns(starts, sizes, starts + earlier, here)[here > 0])
        return concat(*found)

    def depths(self, buckets: Rows) -> dict[int, int]:
        """Report the depth of the trees that the longest new range needs, as a key."""
        longest = self._borders(buckets).max(initial=0)
        return {tree_depth(longest, self.trees.fan_in): 1} if longest else {}

    def announce(self, buckets: Rows, machine: int) -> tuple[Rows, Ints]:
        """Tell the machines of each new range its (start, size). Whoever sends a machine's first row does this."""
        buckets = buckets[self._borders(buckets) > 0]
        bucket, position = _positions(buckets)
        is_first = (position == buckets[bucket, 0]) | (position % self.share == 0)
        return buckets[bucket[is_first], :2], position[is_first] // self.share

    def move(self, rows: Rows, buckets: Rows, ranges: Rows, machine: int) -> tuple[Rows, Ints]:
        """Send each row of a range to its position's machine, or that of its bucket's start if the bucket is small."""
        to = np.full(len(rows), machine)
        if len(buckets):
            index = np.concatenate([np.arange(held.low, held.high) for held in self._held(len(rows), ranges, machine)])
            bucket, position = _positions(buckets)
            to[index] = np.where(buckets[bucket, 1] <= self.small, buckets[bucket, 0], position) // self.share
        return rows, to

    def _borders(self, buckets: Rows) -> Ints:
        """Count the borders between machines that each bucket will cross."""
        start, size = buckets[:, 0], buckets[:, 1]
        return np.where(size <= self.small, 0, (start + size - 1) // self.share - start // self.share)

    def _held(self, rows: int, ranges: Rows, machine: int) -> Iterator[_Held]:
        """Yield a machine's ranges in order. One from earlier machines has its first rows, and another its last."""
        for start, size in sorted(ranges.tolist()):
            first = self.trees.ends(start, size)[0]
            count = min(start + size, (machine + 1) * self.share) - max(start, machine * self.share)
            count = count if self.trees.share else rows
            low = rows - count if first == machine else 0
            yield _Held(start, size, first, low, low + count)

    def _keys(self, rows: Rows, index: Ints, machine: int) -> Rows:
        """Return (key, place) for the rows with these indexes."""
        return columns(*(rows[index, column] for column in self.by), (machine << INDEX_BITS) + index)


def _positions(buckets: Rows) -> tuple[Ints, Ints]:
    """Return the bucket and the new position of each row that this machine has in these buckets."""
    first, here = buckets[:, 2], buckets[:, 3]
    bucket = np.repeat(np.arange(len(buckets)), here)
    return bucket, (first - np.cumsum(here) + here)[bucket] + np.arange(len(bucket))


def _whole(machine: int, count: int) -> Rows:
    """Return the first pass's only range."""
    return np.array([[0, count]], np.int64)


def _sorted(rows: Rows, by: tuple[int, ...]) -> Rows:
    return rows[np.lexsort([rows[:, column] for column in reversed(by)])]


def _sorted_in_place(rows: Rows, by: tuple[int, ...]) -> Rows:
    """Sort rows that no other step reads. They arrived in the order of their senders, so ties keep their order."""
    rows[:] = _sorted(rows, by)
    return rows
