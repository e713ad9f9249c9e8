"""The trees on which a sort's splitters reach the machines of a range, and on which the rows below each are counted.

A *range* is a run of positions in the sorted order whose rows lie on the right machines as a whole, but are not yet in
order among those. Each splitter of a range has a tree of its own, whose leaves are the range's machines. The nodes of
different trees lie on different machines, so both the number of splitters and the fan-in can be a fraction of S.

A machine lies in at most two ranges: one that comes from earlier machines, and one that begins on it. A message to a
leaf starts with a *tag*, which is twice the splitter's number, plus 1 if the range begins on that leaf. A range's last
machine holds no nodes, so all nodes on one machine belong to one range.
"""

from dataclasses import dataclass

import numpy as np

from mpc.core.compiled import Ints, Rows
from mpc.core.keyed import columns, run_starts
from mpc.simulator.machines import Machines
from mpc.simulator.tables import Table

NOWHERE = np.zeros(0, np.int64)


@dataclass(frozen=True)
class SplitterTrees:
    """The trees of one pass. Their steps read a table ``ranges``, with the (start, size) of each machine's ranges."""

    machines: int
    share: int | None  # position p lies on machine p ÷ share; None in the first pass, whose one range lies anywhere
    fan_in: int  # and the most splitters of a range
    depth: int

    def ends(self, start: int, size: int) -> tuple[int, int]:
        """Return the first and the last machine of a range."""
        return (start // self.share, (start + size - 1) // self.share) if self.share else (0, self.machines - 1)

    def hosted(self, ranges: Rows, machine: int) -> tuple[int, int]:
        """Return the first and the last machine of the range whose nodes this machine holds."""
        return next(ends for each in ranges.tolist() if (ends := self.ends(*each))[1] > machine)

    def node(self, level: int, below: Ints | int, splitter: Ints, ends: tuple[int, int]) -> Ints:
        """Return the machine of each splitter's node, on a level from 1 up, that lies above the machine ``below``."""
        (first, last), block = ends, self.fan_in**level
        begin = first + (np.minimum(below, last - 1) - first) // block * block
        return begin + (splitter + (level - 1) * self.fan_in) % np.minimum(block, last - begin)

    def children(self, level: int, machine: int, ends: tuple[int, int]) -> Ints:
        """Return the first machine under each child of this machine's nodes on a level."""
        (first, last), block = ends, self.fan_in**level
        begin = first + (machine - first) // block * block
        end = min(begin + block, last)
        return np.arange(begin, end + (level == 1 and end == last), block // self.fan_in)


def to_leaves(machines: Machines, name: str, trees: SplitterTrees, splitters: Table, ranges: Table) -> Table:
    """Pass rows that begin with a tag from the roots of their trees to all leaves."""
    for level in range(trees.depth, 0, -1):
        splitters = machines.send(name, splitters, _Level(trees, level).pass_down, ranges.kept)
        splitters.level = level
    return splitters


def add_up(machines: Machines, name: str, trees: SplitterTrees, counts: Table, ranges: Table) -> Table:
    """Answer each leaf's rows (tag, count) with (tag, the sum over earlier leaves, the sum over all leaves)."""
    arrived = [machines.send(f"{name} up", counts.kept, _Level(trees, 1).from_leaf, ranges.kept)]
    for level in range(2, trees.depth + 1):
        arrived.append(machines.send(f"{name} up", arrived[-1].kept, _Level(trees, level).from_node, ranges.kept))
        arrived[-1].level = level
    sums = machines.map(_Level(trees, trees.depth).at_root, arrived[-1].kept)
    for level in range(trees.depth, 0, -1):
        sums = machines.send(f"{name} down", arrived.pop(), _Level(trees, level).answer, sums, ranges.kept)
        sums.level = level
    return sums


@dataclass(frozen=True)
class _Level:
    """The steps on one level of the trees. A count on its way up is a row (splitter · M + sender, count)."""

    trees: SplitterTrees
    level: int

    def pass_down(self, rows: Rows, ranges: Rows, machine: int) -> tuple[Rows, Ints]:
        """Copy each splitter to the children of its node."""
        if not len(rows):
            return rows, NOWHERE
        ends = self.trees.hosted(ranges, machine)
        children = self.trees.children(self.level, machine, ends)
        rows, to = np.tile(rows, (len(children), 1)), np.repeat(children, len(rows))
        if self.level > 1:
            return rows, self.trees.node(self.level - 1, to, rows[:, 0] // 2, ends)
        rows[:, 0] += to == ends[0]
        return rows, to

    def from_leaf(self, counts: Rows, ranges: Rows, machine: int) -> tuple[Rows, Ints]:
        """Send a leaf's counts to the lowest nodes."""
        splitter, to = counts[:, 0] // 2, np.empty(len(counts), np.int64)
        for start, size in ranges.tolist():
            ends = self.trees.ends(start, size)
            own = counts[:, 0] % 2 == (ends[0] == machine)
            to[own] = self.trees.node(1, machine, splitter[own], ends)
        return columns(splitter * self.trees.machines + machine, counts[:, 1]), to

    def from_node(self, counts: Rows, ranges: Rows, machine: int) -> tuple[Rows, Ints]:
        """Send the sum of each node's counts to its parent on this level."""
        if not len(counts):
            return counts, NOWHERE
        splitter, sums = self._sums(counts)
        to = self.trees.node(self.level, machine, splitter, self.trees.hosted(ranges, machine))
        return columns(splitter * self.trees.machines + machine, sums), to

    def at_root(self, counts: Rows) -> Rows:
        """Return the answer for each root, before which nothing lies."""
        if not len(counts):
            return np.empty((0, 3), np.int64)
        splitter, sums = self._sums(counts)
        return columns(2 * splitter, 0, sums)

    def answer(self, counts: Rows, above: Rows, ranges: Rows, machine: int) -> tuple[Rows, Ints]:
        """Answer the senders of ``counts``, given the answers that this machine's nodes got from ``above``."""
        if not len(counts):
            return above, NOWHERE
        counts, above = counts[np.argsort(counts[:, 0])], above[np.argsort(above[:, 0])]
        splitter, sender = np.divmod(counts[:, 0], self.trees.machines)
        before, node = np.cumsum(counts[:, 1]) - counts[:, 1], np.searchsorted(above[:, 0] // 2, splitter)
        before += above[node, 1] - before[np.searchsorted(splitter, splitter)]
        begins_there = sender == self.trees.hosted(ranges, machine)[0]
        return columns(2 * splitter + begins_there, before, above[node, 2]), sender

    def _sums(self, counts: Rows) -> tuple[Ints, Ints]:
        """Return the splitters that have counts here, and the sum of each one's."""
        counts = counts[np.argsort(counts[:, 0])]
        splitter = counts[:, 0] // self.trees.machines
        starts = run_starts(splitter)[:-1]
        return splitter[starts], np.add.reduceat(counts[:, 1], starts)
