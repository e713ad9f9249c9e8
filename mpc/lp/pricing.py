"""This module finds new columns for the cluster LP: sets of atoms that save more than their members' prices.

The difference is the set's *profit*.

Savings and prices are integers, so that a search which finds no such set proves that there is none. Sets are rows of
flags, and hold only admissible pairs.
"""

from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Flags, Ints, Rows, kernel

MOST_SETS = 32  # the exact search stops when it has found this many


class Priced(NamedTuple):
    """The profitable sets that a search found, and the work that it spent."""

    sets: Flags
    work: int


def climb(saving: Rows, admissible: Flags, price: Ints, starts: Flags) -> Priced:
    """From each starting set, add or drop the best atom while that helps. Return the sets that end with a profit."""
    sets = starts.copy()
    profit, work = _climb(np.where(admissible, saving, -np.abs(saving).sum() - 1), price, sets)
    return Priced(sets[profit > 0], work)


def search(saving: Rows, admissible: Flags, price: Ints, most_work: int) -> Priced:
    """Search all sets by branch and bound. If it finds none and spends at most ``most_work``, no set has a profit."""
    return Priced(*_search(saving, np.maximum(saving, 0), admissible, price, most_work))


@kernel
def _climb(saving: Rows, price: Ints, sets: Flags) -> tuple[Ints, int]:
    """Improve each row of ``sets`` in place by hill climbing. Return their profits and the work spent."""
    atoms, work = len(price), 0
    profit = np.zeros(len(sets), np.int64)
    for row in range(len(sets)):
        member, gain, size = sets[row], -price, 0
        for i in range(atoms):
            if member[i]:
                profit[row], size = profit[row] + gain[i], size + 1
                gain += saving[i]
        work += size * atoms
        while True:
            # A set grows to three atoms even at a loss, since one or two seldom profit.
            best, most = -1, -(2**62) if size < 3 and profit[row] <= 0 else 0
            for i in range(atoms):
                change = -gain[i] if member[i] else gain[i]
                if change > most and (size > 3 or not member[i]):
                    best, most = i, change
            work += 2 * atoms
            if best < 0:
                break
            sign = -1 if member[best] else 1
            member[best], profit[row], size = not member[best], profit[row] + most, size + sign
            for i in range(atoms):
                gain[i] += sign * saving[best, i]
    return profit, work


@kernel
def _remove_candidate(left: Ints, count: int, at: int, potential: Ints, attraction: Rows) -> int:
    """Take ``left[at]`` out of the first ``count`` candidates, and return their new number."""
    atom, left[at] = left[at], left[count - 1]
    for i in range(len(potential)):
        potential[i] -= attraction[atom, i]
    return count - 1


@kernel
def _upper_bound(left: Ints, count: int, gain: Ints, potential: Ints, saving: Rows, spare: Ints) -> int:
    """Return twice the most profit that the candidates can add.

    Each candidate is credited with half of its positive savings, and pairs with a negative saving cancel some of that.
    """
    total = 0
    for at in range(count):
        atom = left[at]
        mine = max(0, 2 * gain[atom] + potential[atom])
        total += mine
        for before in range(at if mine else 0):
            cancelled = max(0, min(mine, spare[before], -2 * saving[atom, left[before]]))
            mine, total = mine - cancelled, total - cancelled
            spare[before] -= cancelled
        spare[at] = mine
    return total


@kernel
def _search(saving: Rows, attraction: Rows, admissible: Flags, price: Ints, most_work: int) -> tuple[Flags, int]:
    """Run the branch and bound on an explicit stack, and return the profitable sets and the work spent.

    At depth d the set is ``path[:d]``. An atom's *gain* is what it would add to that set, and its *potential* is the
    sum of its positive savings (``attraction``) with the candidates that are left.
    """
    atoms = len(price)
    gain, potential = np.empty((atoms + 1, atoms), np.int64), np.empty((atoms + 1, atoms), np.int64)
    left, count = np.empty((atoms + 1, atoms), np.int64), np.empty(atoms + 1, np.int64)
    path, profit, spare = np.empty(atoms, np.int64), np.zeros(atoms + 1, np.int64), np.empty(atoms, np.int64)
    gain[0], potential[0], left[0], count[0] = -price, attraction.sum(axis=1), np.arange(atoms), atoms
    sets = np.zeros((MOST_SETS, atoms), np.bool_)
    depth = found = work = best = 0
    while depth >= 0 and found < MOST_SETS and work <= most_work:
        gains, potentials, free, size = gain[depth], potential[depth], left[depth], count[depth]
        # In the smallest of the most profitable sets, every member adds to the profit.
        at = 0
        while at < size:
            if gains[free[at]] + potentials[free[at]] <= 0 or (depth and not admissible[path[depth - 1], free[at]]):
                size, at, work = _remove_candidate(free, size, at, potentials, attraction), 0, work + atoms
            else:
                at += 1
        hopeless = size == 0
        for member in path[:depth]:
            hopeless |= gains[member] + potentials[member] <= 0
        work += 4 * atoms + size * size
        if hopeless or 2 * profit[depth] + _upper_bound(free, size, gains, potentials, saving, spare) <= 2 * best:
            depth -= 1
            continue
        chosen = 0
        for at in range(size):
            if gains[free[at]] + potentials[free[at]] > gains[free[chosen]] + potentials[free[chosen]]:
                chosen = at
        atom = path[depth] = free[chosen]
        count[depth] = count[depth + 1] = _remove_candidate(free, size, chosen, potentials, attraction)
        depth += 1
        profit[depth] = profit[depth - 1] + gains[atom]
        for i in range(atoms):
            gain[depth, i], potential[depth, i], left[depth, i] = gains[i] + saving[atom, i], potentials[i], free[i]
        if profit[depth] > best:
            sets[found][path[:depth]] = True
            found, best = found + 1, profit[depth]
    return sets[:found], work
