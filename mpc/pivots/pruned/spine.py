"""One machine's part of the spine gather: partial recursion trees, and the step that decides a node from its tree.

To find a node's pivot, the recursion asks its earlier neighbours, its *children*, in rank order until one is a pivot. A
node is *settled* once its pivot and its calls are known, or the calls reach k. Until then it is *open*.

An open node's tree is a run of rows (owner, child, code), level by level and in rank order within a level. Level 0
lists the owner's children. Level d + 1 lists the children of the first open child on level d, so those first open
children form the *spine*. Every level has one, and the last level's is the *tip*. A code packs a depth, a kind, and the
calls that the child costs its parent.
"""

from enum import IntEnum

import numpy as np

from mpc.core.compiled import Ints, Rows, kernel
from mpc.core.indexing import find, number
from mpc.core.keyed import columns, concat, run_starts
from mpc.core.tables import KEY, Edge
from mpc.pivots.pruned.sequential import neighbors_needed

# PASSED stands for one or more settled non-pivots in a row; a level ends at FOUND, a settled pivot.
OPEN, PASSED, FOUND = range(3)
CHILD, DEPTH, KIND, CALLS = range(4)  # the columns of ``work``: one tree, with its codes unpacked


class Settled(IntEnum):
    """The columns of a settled node's result. Its calls are capped at k."""

    NODE, CLUSTER, CALLS = range(3)


class TreeRow(IntEnum):
    """The columns of an open node's tree. CODE is depth << 32 | calls << 2 | kind."""

    OWNER, CHILD, CODE = range(3)


def first_trees(top: Rows, k: int) -> tuple[Rows, Rows]:
    """Return the nodes that H alone settles, and the one-level trees of the others.

    ``top`` has sorted rows (node, earlier neighbour), or (node, node) for a node with none.
    """
    alone = top[:, Edge.LATER] == top[:, Edge.EARLIER]
    first = top[alone, Edge.LATER]
    trees = columns(top[~alone, Edge.LATER], top[~alone, Edge.EARLIER], OPEN)
    settled, trees = decide(trees, trees[:0], trees[:0], k)
    return concat(columns(first, first, 0), settled), trees


def unseen_pivots(nodes: Rows, settled: Rows, trees: Rows) -> Rows:
    """Return settled rows for the nodes that ``first_trees`` did not see.

    With no earlier neighbour, they are pivots.
    """
    seen = np.concatenate([settled[:, Settled.NODE], trees[run_starts(trees[:, TreeRow.OWNER])[:-1], TreeRow.OWNER]])
    first = nodes[find(seen, nodes[:, KEY]) < 0, KEY]
    return columns(first, first, 0)


def awaited_nodes(trees: Rows) -> tuple[Rows, Rows]:
    """Return the nodes whose results these trees wait for, and rows (tip, trees that end in it) for the grafts."""
    waiting = trees[:, TreeRow.CHILD][trees[:, TreeRow.CODE] & 3 == OPEN]
    tips, tip = number(_tips(trees, run_starts(trees[:, TreeRow.OWNER])))
    return columns(number(waiting)[0]), columns(tips, np.bincount(tip, minlength=len(tips)))


def most_tree_rows(k: int) -> int:
    """Return a bound on the rows of one tree, in any order.

    A tree has at most k − 1 levels of ⌈k/2⌉ rows. The second bound holds because a deeper spine leaves fewer calls for
    the rest of each level. docs/rounds.md derives both.
    """
    return min((k - 1) * neighbors_needed(k), (k + 4) ** 2 // 8)


def decide(trees: Rows, results: Rows, tip_trees: Rows, k: int) -> tuple[Rows, Rows]:
    """Take one doubling step: fill in the children's ``results``, graft each tip's tree, and run Pruned Pivot on that.

    Returns the nodes that settle, and the trees of the others.
    """
    start, tip_start = run_starts(trees[:, TreeRow.OWNER]), run_starts(tip_trees[:, TreeRow.OWNER])
    result = find(results[:, Settled.NODE], trees[:, TreeRow.CHILD])
    graft = find(tip_trees[tip_start[:-1], TreeRow.OWNER], _tips(trees, start))
    room = np.diff(start) + np.append(np.diff(tip_start), 0)[graft]
    return _decide(trees, start, results, result, tip_trees, tip_start, graft, room.sum(), room.max(initial=0), k)


def first_levels(trees: Rows) -> Rows:
    """Return the rows of level 0, which list the owners' own children."""
    return trees[trees[:, TreeRow.CODE] >> 32 == 0]


def finish(levels: Rows, results: Rows, k: int) -> Rows:
    """Settle all open nodes in rank order, from their first levels and the results of their other open children."""
    start = run_starts(levels[:, TreeRow.OWNER])
    owners = levels[start[:-1], TreeRow.OWNER]
    known = concat(columns(owners, owners, 0), results)
    _finish(levels, start, np.argsort(owners), find(known[:, Settled.NODE], levels[:, TreeRow.CHILD]), known, k)
    return known[: len(owners)]


@kernel
def _finish(levels: Rows, start: Ints, order: Ints, child: Ints, known: Rows, k: int) -> None:
    """Settle the owners in the given ``order``, writing the result of tree t to ``known[t]``.

    Tree t's first level is ``levels[start[t]:start[t + 1]]``, and ``known[child[i]]`` is the result of row i's child.
    """
    for tree in order:
        for i in range(start[tree], start[tree + 1]):
            kind, calls = levels[i, TreeRow.CODE] & 3, levels[i, TreeRow.CODE] >> 2
            if kind == OPEN:
                kind, calls = (
                    FOUND if known[child[i], Settled.CLUSTER] == levels[i, TreeRow.CHILD] else PASSED,
                    1 + known[child[i], Settled.CALLS],
                )
            known[tree, Settled.CALLS] = min(k, known[tree, Settled.CALLS] + calls)
            if kind == FOUND:
                known[tree, Settled.CLUSTER] = levels[i, TreeRow.CHILD]
                break


@kernel
def _tips(trees: Rows, start: Ints) -> Ints:
    """Return the tip of each tree ``trees[start[t]:start[t + 1]]``."""
    tips = np.empty(len(start) - 1, np.int64)
    for tree in range(len(tips)):
        depth = -1
        for i in range(start[tree], start[tree + 1]):
            if trees[i, TreeRow.CODE] & 3 == OPEN and trees[i, TreeRow.CODE] >> 32 > depth:
                depth, tips[tree] = trees[i, TreeRow.CODE] >> 32, trees[i, TreeRow.CHILD]
    return tips


@kernel
def _decide(
    trees: Rows, start: Ints, results: Rows, result: Ints, tip_trees: Rows, tip_start: Ints, graft: Ints,
    total_rows: int, most_rows: int, k: int,
) -> tuple[Rows, Rows]:  # fmt: skip
    """Compute ``decide`` for each tree ``trees[start[t]:start[t + 1]]``.

    ``result[i]`` is the row of ``results`` for row i's child, or -1. ``graft[t]`` is the number of the tip's tree among
    the ``tip_trees``, which ``tip_start`` delimits, or -1. After grafting, all trees have at most ``total_rows`` rows
    together, and each at most ``most_rows``.
    """
    settled = np.empty((len(graft), 3), np.int64)
    grown = np.empty((total_rows, 3), np.int64)
    work = np.empty((most_rows, 4), np.int64)
    done = rows = 0
    for tree in range(len(graft)):
        owner = trees[start[tree], TreeRow.OWNER]
        size, whole = _collapse(trees, start[tree], start[tree + 1], results, result, work)
        if whole and graft[tree] >= 0:
            below = work[size - 1, DEPTH] + 1
            for i in range(tip_start[graft[tree]], tip_start[graft[tree] + 1]):
                _unpack(tip_trees, i, work, size)
                work[size, DEPTH] += below
                size += 1
        size, cluster, calls = _rake(work, size, owner, k)
        if size > 0:
            calls = _certain_calls(work, size)
        if size == 0 or calls >= k:
            settled[done, Settled.NODE], settled[done, Settled.CLUSTER], settled[done, Settled.CALLS] = (
                owner,
                cluster,
                min(calls, k),
            )
            done += 1
        else:
            rows = _prune(work, size, owner, calls, k, grown, rows)
    return settled[:done], grown[:rows]


@kernel
def _unpack(trees: Rows, row: int, work: Rows, at: int) -> None:
    """Copy ``trees[row]`` to ``work[at]``, with its code split into depth, kind and calls."""
    code = trees[row, TreeRow.CODE]
    work[at, CHILD], work[at, DEPTH], work[at, KIND] = trees[row, TreeRow.CHILD], code >> 32, code & 3
    work[at, CALLS] = (code & 0xFFFFFFFF) >> 2


@kernel
def _collapse(trees: Rows, begin: int, end: int, results: Rows, result: Ints, work: Rows) -> tuple[int, bool]:
    """Copy the tree ``trees[begin:end]`` to ``work``, with the new results of its children filled in.

    A spine node that has settled takes the levels below it away. Return the rows in ``work``, and whether the spine is
    still whole.
    """
    size, spine_depth, whole = 0, -1, True
    for i in range(begin, end):
        _unpack(trees, i, work, size)
        if not whole and work[size, DEPTH] > spine_depth:
            break
        if work[size, KIND] == OPEN:
            if result[i] >= 0:
                work[size, KIND] = FOUND if results[result[i], Settled.CLUSTER] == trees[i, TreeRow.CHILD] else PASSED
                work[size, CALLS] = 1 + results[result[i], Settled.CALLS]
                whole = whole and work[size, DEPTH] == spine_depth
            spine_depth = work[size, DEPTH]
        size += 1
    return size, whole


@kernel
def _rake(work: Rows, size: int, owner: int, k: int) -> tuple[int, int, int]:
    """Resolve the levels of the tree ``work[:size]`` from the bottom up, as long as they wait for no open child.

    Return the rows that are left, the owner's pivot and its calls. The last two are the result only if no row is left.
    """
    while True:
        first = size - 1
        while first > 0 and work[first - 1, DEPTH] == work[size - 1, DEPTH]:
            first -= 1
        calls, found = 0, -1
        for i in range(first, size):
            if work[i, KIND] == OPEN and calls < k:
                return size, owner, 0
            calls = min(k, calls + work[i, CALLS])
            if work[i, KIND] == FOUND:
                found = i
                break
        if first == 0:
            return 0, owner if found < 0 else work[found, CHILD], calls
        size = parent = first
        for i in range(size - 1, -1, -1):
            if work[i, DEPTH] < work[size - 1, DEPTH]:
                break
            if work[i, KIND] == OPEN:
                parent = i
        work[parent, KIND], work[parent, CALLS] = FOUND if found < 0 else PASSED, 1 + calls


@kernel
def _certain_calls(work: Rows, size: int) -> int:
    """Count the calls in ``work[:size]`` up to and including the tip's, which is a lower bound on the owner's calls."""
    calls, spine_depth = 0, -1
    for i in range(size):
        if work[i, DEPTH] > spine_depth:
            calls += max(1, work[i, CALLS])
            if work[i, KIND] == OPEN:
                spine_depth = work[i, DEPTH]
    return calls


@kernel
def _prune(work: Rows, size: int, owner: int, certain: int, k: int, out: Rows, rows: int) -> int:
    """Append the tree ``work[:size]`` to ``out`` from row ``rows`` on, and return the next free row.

    Children that come after a pivot or beyond the budget of k calls are left out, and adjacent PASSED children merge
    into one row. ``certain`` is the count from ``_certain_calls``.
    """
    depth, spine_depth, reach, ended, passing = -1, -1, 0, False, False
    for i in range(size):
        kind, calls = work[i, KIND], work[i, CALLS]
        if work[i, DEPTH] > depth:
            depth, ended, passing = work[i, DEPTH], False, False
        if ended:
            continue
        if spine_depth == depth:
            if reach + max(1, calls) >= k:  # whoever gets this far is unlucky
                kind, calls, ended = PASSED, k, True
            reach += 2 if kind == OPEN else calls
        elif kind == OPEN:
            # The recursion goes past a spine node only after reaching the tip, and a tip that is passed has a child.
            spine_depth, reach = depth, certain + (depth == work[size - 1, DEPTH])
        if kind == PASSED and passing:
            out[rows - 1, TreeRow.CODE] += calls << 2
        else:
            out[rows, TreeRow.OWNER], out[rows, TreeRow.CHILD], out[rows, TreeRow.CODE] = (
                owner,
                work[i, CHILD],
                depth << 32 | calls << 2 | kind,
            )
            rows += 1
        ended, passing = ended or kind == FOUND, kind == PASSED
    return rows
