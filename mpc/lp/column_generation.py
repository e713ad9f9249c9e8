"""This module solves the cluster LP of one small part of a graph, by column generation on HiGHS.

The *saving* of a set of atoms is how much less it costs as one cluster than with its atoms apart. The LP maximises Σ
z(S)·saving(S), where the sets that hold an atom weigh at most 1 together, and the atom stands alone with the rest of
that weight. If the atoms have prices such that no set saves more than its atoms' prices, then the sum of all prices
bounds the total saving from above.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np

from mpc.core.compiled import Flags, Floats, Ints
from mpc.core.graph import Graph
from mpc.lp import pricing
from mpc.lp.preclustering import Contracted, GraphPart, Preclustering, contract

MOST_NODES = 1024
MOST_ATOMS = 200
PART_WORK = 1_000_000_000  # the limit for one part, in steps of about a nanosecond
CALL_WORK = 500_000  # the fixed work of one call of HiGHS
PIVOT_WORK = 4  # the work of one simplex iteration, for each entry of the matrix
UNIT = 2**24  # prices are rounded up to multiples of 1/UNIT
MARGIN = 4  # and raised by this many, which covers the tolerance of HiGHS
LEAST_WEIGHT = 1e-9
TOLERANCE = 1e-6


@dataclass(frozen=True)
class Solution:
    """A solution of the cluster LP. Row s of ``sets`` flags the nodes of one set, and the sets that hold a node weigh 1
    in all.

    The value is at most ``lower_bound``, which holds for every clustering of the part.
    """

    sets: Flags
    weight: Floats
    value: float
    lower_bound: int


class Attempt(NamedTuple):
    """The outcome of ``solve``, and the work spent on it. There is no solution if the part passed the limits."""

    solution: Solution | None
    work: int


def solved_parts(
    pre: Preclustering, chosen: Flags, cluster: Ints, known: Ints, most_work: int
) -> Iterator[tuple[GraphPart, Solution]]:
    """Solve the chosen parts, smallest first, and yield those that finish within the limits.

    ``known`` holds a lower bound for each part.
    """
    for part in pre.parts(chosen, MOST_NODES):
        atom, start, bound = pre.atom[part.nodes], cluster[part.nodes], int(known[part.number])
        solution, work = solve(part.graph, atom, start, bound, min(PART_WORK, most_work))
        if solution:
            yield part, solution
        most_work -= work
        if most_work <= 0:
            return


def solve(graph: Graph, atom: Ints, cluster: Ints, known: int = 0, most_work: int = PART_WORK) -> Attempt:
    """Solve the cluster LP over the sets that split no atom, starting from the clusters of any labelling.

    The exact search for improving sets is slow. It is skipped once the value is at most a ``known`` lower bound: it
    could then raise no bound, and the guarantee of the roundings already holds.
    """
    part = contract(graph, atom)
    atoms, work = len(part.saving), CALL_WORK + graph.nodes**3 // 16
    if atoms > MOST_ATOMS:
        return Attempt(None, work)
    master, saving = _Master(part), UNIT * part.saving
    cluster = cluster[np.unique(part.atom, return_index=True)[1]]
    sets = np.unique(cluster)[:, None] == cluster
    centre = ((cluster[:, None] == cluster) * part.saving).sum(axis=1).clip(0) * (UNIT // 2)
    while work <= most_work:
        work += master.add(sets)
        starts = np.concatenate([master.sets[master.weight > LEAST_WEIGHT], master.alone])
        # The master's prices swing widely. Sets that also profit nearer to the steady ``centre`` are better columns.
        for share in (0.1, 0.3, 1):
            price = centre + (share * (master.price - centre)).astype(np.int64)
            sets, spent = pricing.climb(saving, part.admissible, price, starts)
            sets, work = master.wanted(sets), work + spent
            if len(sets):
                break
            centre = price
        else:
            if master.value <= known + TOLERANCE:
                return Attempt(master.solution(known), work)
            sets, spent = pricing.search(saving, part.admissible, master.price, most_work - work)
            work += spent
            if not len(sets) and work <= most_work:
                proven = part.cost - int(master.price.sum()) // UNIT
                return Attempt(master.solution(max(known, proven)), work)
    return Attempt(master.solution(known) if master.value <= known + TOLERANCE else None, work)


class _Master:
    """The master problem of column generation, which is the LP restricted to the sets found so far."""

    def __init__(self, part: Contracted) -> None:
        atoms = len(part.saving)
        self.part, self.alone = part, np.eye(atoms, dtype=np.bool_)
        self.sets, self.weight, self.price = self.alone[:0], np.empty(0), np.zeros(atoms, np.int64)
        self.value = float(part.cost)
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_strategy", 4)  # primal, since new columns keep the basis feasible
        nothing = np.empty(0, np.int32)
        self._highs.addRows(atoms, np.full(atoms, -np.inf), np.ones(atoms), 0, nothing, nothing, np.empty(0))

    def wanted(self, sets: Flags) -> Flags:
        """Return those of the sets that would improve the LP, without repeats."""
        sets = sets[UNIT * self._savings(sets) > sets @ self.price]
        return sets[list({row.tobytes(): at for at, row in enumerate(sets)}.values())]

    def add(self, sets: Flags) -> int:
        """Add columns and solve again. Returns the work."""
        highs, count = self._highs, len(sets)
        column, row = (index.astype(np.int32) for index in np.nonzero(sets))
        start = np.searchsorted(column, np.arange(count)).astype(np.int32)
        cost = -self._savings(sets).astype(np.float64)
        highs.addCols(count, cost, np.zeros(count), np.full(count, np.inf), len(row), start, row, np.ones(len(row)))
        highs.run()
        solved = highs.getSolution()
        self.sets, self.weight = np.concatenate([self.sets, sets]), np.array(solved.col_value)
        self.value = self.part.cost + highs.getObjectiveValue()
        self.price = np.ceil(-UNIT * np.array(solved.row_dual)).clip(0).astype(np.int64) + MARGIN
        return CALL_WORK + PIVOT_WORK * (highs.getInfo().simplex_iteration_count + 20) * highs.getNumNz()

    def solution(self, lower_bound: int) -> Solution:
        """Return the present solution, as the sets of nodes that have a positive weight."""
        sets = np.concatenate([self.sets, self.alone])
        weight = np.append(self.weight, 1 - self.weight @ self.sets)
        used = weight > LEAST_WEIGHT
        return Solution(sets[used][:, self.part.atom], weight[used], self.value, lower_bound)

    def _savings(self, sets: Flags) -> Ints:
        members = sets.astype(np.float64)  # sums of small integers, so exact
        return ((members @ self.part.saving) * members).sum(axis=1).astype(np.int64) // 2
