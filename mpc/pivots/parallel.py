"""The two steps that the unpruned Pivot variants share: finding the pivots, and joining each node to its first."""

from functools import partial
from itertools import count

import numpy as np

from mpc.core.clustering import label
from mpc.core.compiled import Rows
from mpc.core.indexing import find, number
from mpc.core.keyed import columns, concat
from mpc.core.tables import Edge
from mpc.pivots import conditions
from mpc.pivots.conditions import FAILED, MET, Condition, is_settled
from mpc.simulator.machines import Input, Machines, Table
from mpc.simulator.trees import Aggregate, Request, send_home, send_to_first
from mpc.tables.edges import end_keys, looked_up, proper

LEADER_WORDS_PER_CONDITION = 8  # the row, and room for the verdicts


def find_pivots(machines: Machines, rows: Table, most_steps: int | None = None) -> tuple[Table, list[int]]:
    """Decide which nodes are pivots, from the ``rows`` of their conditions (see ``conditions``).

    Return each node's verdict, at its home, and the number of nodes that each step left open.

    A step settles the nodes whose earlier neighbours allow it, so two steps are one iteration of parallel Pivot.
    Without ``most_steps``, only the final result matters. Then chains of waiting nodes are halved in each step, and
    nodes that are still open after log₂ n steps are solved on one machine as soon as they fit.
    """
    machines.begin("find pivots")
    before: list[Table] = []
    open_nodes: list[int] = []
    for step in count(1):
        summed = Aggregate(machines, f"step {step}: sum up", rows.kept, conditions.verdicts_of, 3)
        waiting = machines.map(conditions.still_open, rows)
        request = Request(machines, f"step {step}", [machines.map(end_keys, waiting.kept)], 3)
        verdicts = machines.map(_updated, summed.finish(), *before)
        counts = machines.tally(_progress, verdicts.kept)
        [known] = request.answer(verdicts.kept)
        if counts.read()["open"]:
            open_nodes.append(counts.read()["open"])
        if not counts.read()["open"] or step == most_steps:
            machines.drop(waiting, known)
            break
        overdue = most_steps is None and step > counts.read()["nodes"].bit_length()
        at_once = overdue and LEADER_WORDS_PER_CONDITION * waiting.rows <= machines.words
        rows = machines.map(partial(conditions.checked, shortcuts=most_steps is None and not at_once), waiting, known)
        if at_once:
            rest = machines.map(conditions.solved, send_to_first(machines, "solve the rest on one machine", rows))
            return machines.map(_updated, send_home(machines, "return the verdicts", rest), verdicts), open_nodes
        before = [verdicts]
    return verdicts, open_nodes


def join_pivots(machines: Machines, pairs: Input, at_ends: Table, verdicts: Table) -> Table:
    """Return the labels: a node joins its first earlier neighbour that may be a pivot, if that is known to be one.

    Any other node that is no pivot itself is unlucky. On each machine, ``at_ends`` has the verdicts of the nodes in its
    ``pairs``.
    """
    candidates = machines.map(_candidates, pairs, at_ends)
    first = Aggregate(machines, "keep the first pivot", candidates, _earliest, 3).finish()
    return machines.map(_labels, verdicts, first)


def _updated(fresh: Rows, *before: Rows) -> Rows:
    """Add the verdicts that were already settled to the fresh ones of this step."""
    return concat(fresh, *(rows[is_settled(rows)] for rows in before))


def _progress(verdicts: Rows) -> dict[str, int]:
    """Count this machine's nodes, and those of them that are open."""
    return {"nodes": len(verdicts), "open": int(np.count_nonzero(~is_settled(verdicts)))}


def _candidates(pairs: Rows, verdicts: Rows) -> Rows:
    """Return a row (node, earlier neighbour, its verdict) for each neighbour that is or may yet be a pivot."""
    pairs = proper(pairs)
    rows = columns(
        pairs[:, Edge.LATER], pairs[:, Edge.EARLIER], looked_up(verdicts, pairs[:, Edge.EARLIER], Condition.CODE)
    )
    return rows[rows[:, Condition.CODE] != FAILED]


def _earliest(candidates: Rows) -> Rows:
    """Keep each node's candidate that comes first in the order."""
    nodes, index = number(candidates[:, Condition.NODE])
    first = nodes.copy()
    np.minimum.at(first, index, candidates[:, Condition.OTHER])
    return candidates[candidates[:, Condition.OTHER] == first[index]]


def _labels(verdicts: Rows, first: Rows) -> Rows:
    """Return rows (node, cluster, status), from each node's verdict and its ``first`` candidate."""
    node, joined = verdicts[:, Condition.NODE], first[first[:, Condition.CODE] == MET]
    cluster = node.copy()
    cluster[find(node, joined[:, Condition.NODE])] = joined[:, Condition.OTHER]
    return columns(node, *label(node, cluster, (cluster == node) & (verdicts[:, Condition.CODE] != MET)))
