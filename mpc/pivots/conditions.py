"""The question of which nodes are pivots, stated as conditions that can be checked in any order.

A row (node, other, code) with the code UNLESS or ONLY_IF is a *condition*: the node is a pivot unless, or only if,
``other`` is one, and ``other`` is earlier. A node is a pivot when all its conditions are MET, and is none once one has
FAILED. A node's *verdict* sums its rows up in one: MET, FAILED, its only open condition, or SEVERAL.
"""

from enum import IntEnum

import numpy as np

from mpc.core.compiled import Flags, Ints, Rows, kernel
from mpc.core.indexing import find, number, number_in_order
from mpc.core.keyed import columns, concat
from mpc.core.tables import Edge

UNLESS, ONLY_IF, SEVERAL, MET, FAILED = range(5)


class Condition(IntEnum):
    """The columns of conditions and of verdicts."""

    NODE, OTHER, CODE = range(3)


def of_pairs(pairs: Rows) -> Rows:
    """Turn rows (later, earlier) into conditions: a node is a pivot unless an earlier neighbour is one.

    Every node in the pairs gets at least one row.
    """
    earlier, edges = number(pairs[:, Edge.EARLIER])[0], pairs[pairs[:, Edge.LATER] != pairs[:, Edge.EARLIER]]
    return concat(columns(earlier, earlier, MET), columns(edges[:, Edge.LATER], edges[:, Edge.EARLIER], UNLESS))


def is_settled(rows: Rows) -> Flags:
    """Flag the rows that are MET or FAILED, and so wait for no other node."""
    return rows[:, Condition.CODE] >= MET


def still_open(rows: Rows) -> Rows:
    """Return the rows that wait for another node."""
    return rows[~is_settled(rows)]


def verdicts_of(rows: Rows) -> Rows:
    """Sum conditions, or partial verdicts, up into one verdict for each node."""
    nodes, index = number(rows[:, Condition.NODE])
    return _verdicts(columns(nodes, nodes, MET), index, np.ascontiguousarray(rows))


def checked(conditions: Rows, verdicts: Rows, shortcuts: bool) -> Rows:
    """Update the conditions of the nodes that are still open, given the verdicts of both ends, and drop the others.

    With ``shortcuts``, waiting for a node that waits for just one other becomes waiting for that other node, so a
    chain halves in each step.
    """
    rows = conditions[~is_settled(verdicts)[find(verdicts[:, Condition.NODE], conditions[:, Condition.NODE])]]
    _, beyond, said = verdicts[find(verdicts[:, Condition.NODE], rows[:, Condition.OTHER])].T
    wants_pivot = rows[:, Condition.CODE] == ONLY_IF
    if shortcuts:
        chained = said < SEVERAL
        rows[chained, Condition.OTHER] = beyond[chained]
        rows[chained, Condition.CODE] = np.where(wants_pivot == (said == ONLY_IF), ONLY_IF, UNLESS)[chained]
    known = said >= MET
    rows[known, Condition.CODE] = np.where(wants_pivot == (said == MET), MET, FAILED)[known]
    return rows


def solved(rows: Rows) -> Rows:
    """Settle some nodes that wait only for each other, given all of their rows, and return their verdicts."""
    nodes, index = number_in_order(rows[:, Condition.NODE])
    order = np.argsort(index)
    return columns(
        nodes,
        nodes,
        _solved(len(nodes), index[order], find(nodes, rows[order, Condition.OTHER]), rows[order, Condition.CODE]),
    )


@kernel
def _verdicts(out: Rows, index: Ints, rows: Rows) -> Rows:
    """Fold each of the ``rows`` into its node's verdict ``out[index[i]]``, which starts as MET."""
    for i in range(len(rows)):
        at, other, code = index[i], rows[i, Condition.OTHER], rows[i, Condition.CODE]
        if code == FAILED or (out[at, Condition.CODE] == MET and code != MET):
            out[at, Condition.OTHER], out[at, Condition.CODE] = other, code
        elif (
            code != MET
            and out[at, Condition.CODE] != FAILED
            and (out[at, Condition.OTHER] != other or out[at, Condition.CODE] != code)
        ):
            out[at, Condition.CODE] = SEVERAL
    return out


@kernel
def _solved(nodes: int, node: Ints, other: Ints, code: Ints) -> Ints:
    """Return MET or FAILED for each node, from conditions (node[i], other[i], code[i]) that ascend by node."""
    verdict = np.full(nodes, MET, np.int64)
    for i in range(len(node)):
        if code[i] == FAILED or (code[i] != MET and (verdict[other[i]] == MET) != (code[i] == ONLY_IF)):
            verdict[node[i]] = FAILED
    return verdict
