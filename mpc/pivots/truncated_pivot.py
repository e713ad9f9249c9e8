"""Truncated-Pivot (Cambus, Kuhn, Lindy, Pai and Uitto): Algorithm 1, and its near-linear MPC form of section 4.

Each node has a threshold τ, which falls with its degree. A node is *interesting* if its position in the order is ahead
of its τ. Any other node has a *barrier*, the first node in the order that is not ahead of that τ, and may join only a
pivot that comes before it. On the machines, machine 0 is the *leader*, which holds all nodes.
"""

import math
from functools import partial

import numpy as np

from mpc.core.clustering import MEMBER, UNLUCKY, Clustering, label
from mpc.core.compiled import Flags, Floats, Ints, Rows, kernel
from mpc.core.graph import Graph, graph_of_rows
from mpc.core.indexing import find
from mpc.core.keyed import columns, concat, sum_by_key
from mpc.core.tables import ENDS, KEY, VALUE, Edge
from mpc.pivots.conditions import FAILED, MET
from mpc.pivots.parallel import join_pivots
from mpc.pivots.pivot import pivot
from mpc.pivots.result import PivotResult
from mpc.pivots.trials import Copies
from mpc.simulator.machines import Machines
from mpc.simulator.trees import Aggregate, send_home, send_to_first
from mpc.tables.edges import Edges, looked_up, proper

EPSILON_SCALE = 12  # the paper's analysis ends at a ratio of 3 + 12·ε, so a ratio of 3 + epsilon takes ε = epsilon/12


def thresholds(degree: Ints, epsilon: float, constant: float) -> Floats:
    """Return each node's threshold τ = (c/ε)·n·ln n ÷ degree, where c is ``constant`` and ε = epsilon/12.

    τ is compared with positions in the order, which count from 1. It is infinite for a node without an edge.
    """
    nodes = len(degree)
    scale = constant * EPSILON_SCALE / epsilon * nodes * math.log(max(1, nodes))
    return np.where(degree > 0, scale / np.maximum(degree, 1), np.inf)


def truncated_pivot(graph: Graph, epsilon: float, constant: float) -> Clustering:
    """Run Pivot on the *interesting* nodes, which are those ahead of their threshold τ.

    Any other node joins its first pivot neighbour if that is ahead of the node's τ, and is unlucky otherwise.
    """
    degree = np.diff(graph.start) + np.bincount(graph.earlier, minlength=graph.nodes)
    return label(np.arange(graph.nodes), *_truncated(graph.start, graph.earlier, thresholds(degree, epsilon, constant)))


@kernel
def _truncated(start: Ints, earlier: Ints, threshold: Floats) -> tuple[Ints, Flags]:
    """Return each node's pivot, and flags for the unlucky nodes.

    ``start`` and ``earlier`` are those of the ``Graph``.
    """
    cluster = np.empty(len(threshold), np.int32)
    for u in range(len(cluster)):
        cluster[u] = u if u + 1 < threshold[u] else -1
        for v in earlier[start[u] : start[u + 1]]:
            if cluster[v] == v and v + 1 < threshold[u]:
                cluster[u] = v
                break
    return cluster, cluster < 0


REMEDY = (
    ". The leader of truncated-pivot holds all nodes and the edges among the interesting ones: a larger --epsilon or "
    "a smaller --truncation-constant leaves it fewer edges, and pruned-pivot needs no leader"
)


def truncated_pivot_on_machines(machines: Machines, edges: Edges, epsilon: float, constant: float) -> PivotResult:
    """Let the leader run Pivot on the interesting nodes, and let each other node join a pivot ahead of its barrier."""
    machines.begin("truncate")
    machines.meter.remedy = REMEDY
    degrees = Aggregate(machines, "add up degrees", machines.map(_ends, edges.table.kept), sum_by_key, 2).finish()
    if isinstance(edges, Copies) and edges.trial_of:
        degrees = machines.map(_with_trials, degrees, edges.trial_of.kept)
    all_degrees = send_to_first(machines, "degrees to the leader", degrees.kept)
    barriers = machines.map(partial(_barriers, epsilon=epsilon, constant=constant), all_degrees)
    barriers = send_home(machines, "return the barriers", barriers)
    stored = machines.map(_interesting, edges.table.kept, edges.at_ends("barriers to the edges", barriers.kept))

    machines.begin("find pivots")
    members = machines.map(_members, send_to_first(machines, "interesting edges to the leader", stored))
    verdicts = machines.map(_verdicts, degrees, barriers.kept, send_home(machines, "return the members", members))

    machines.begin("decide")
    machines.meter.remedy = ""
    labels = join_pivots(machines, edges.table.kept, edges.at_ends("verdicts to the edges", verdicts.kept), verdicts)
    return PivotResult(machines.map(_within_barriers, labels, barriers), [])


def _ends(edges: Rows) -> Rows:
    """Return rows (node, 1) for both ends of each edge, which add up to the degrees. A loop gives (node, 0)."""
    return columns(
        edges[:, ENDS].reshape(-1), np.repeat(edges[:, Edge.LATER] != edges[:, Edge.EARLIER], 2).astype(np.int64)
    )


def _with_trials(degrees: Rows, trial_of: Rows) -> Rows:
    """Append each node's trial to its row (node, degree)."""
    return np.column_stack([degrees, looked_up(trial_of, degrees[:, KEY])])


def _barriers(degrees: Rows, epsilon: float, constant: float) -> Rows:
    """Return rows (node, barrier) for the nodes that are not interesting, from the degrees of all nodes.

    ``degrees`` has rows (node, degree) or (node, degree, trial). Each trial has its own n and its own positions.
    """
    trial = degrees[:, 2:].sum(axis=1)
    trials = np.split(degrees[np.lexsort((degrees[:, KEY], trial))], trial.max(initial=0) + 1)
    return concat(*(_barriers_in_order(rows[:, KEY], rows[:, VALUE], epsilon, constant) for rows in trials))


def _barriers_in_order(node: Ints, degree: Ints, epsilon: float, constant: float) -> Rows:
    """Compute ``_barriers`` for the nodes of one trial, which ascend by key."""
    threshold = thresholds(degree, epsilon, constant)
    truncated = np.arange(1, len(node) + 1) >= threshold
    return columns(node[truncated], node[np.ceil(threshold[truncated]).clip(1).astype(np.int64) - 1])


def _interesting(edges: Rows, barriers: Rows) -> Rows:
    """Return the edges whose ends are both interesting, which means that neither has a barrier."""
    pairs = proper(edges)[:, ENDS]
    return pairs[(find(barriers[:, KEY], pairs) < 0).all(axis=1)]


def _members(pairs: Rows) -> Rows:
    """Run Pivot on these pairs, and return the nodes that are no pivots."""
    keys, graph = graph_of_rows(pairs)
    return columns(keys[pivot(graph).status == MEMBER])


def _verdicts(degrees: Rows, barriers: Rows, members: Rows) -> Rows:
    """Return each node's verdict: it is a pivot unless it has a barrier or is one of the ``members``."""
    node = degrees[:, KEY]
    return columns(node, node, np.where(find(concat(barriers[:, KEY], members[:, KEY]), node) < 0, MET, FAILED))


def _within_barriers(labels: Rows, barriers: Rows) -> Rows:
    """Make each node unlucky whose pivot does not come before its barrier."""
    node, cluster, status = labels.T
    unlucky, at = status == UNLUCKY, find(node, barriers[:, KEY])
    unlucky[at] |= cluster[at] >= barriers[:, VALUE]
    return columns(node, *label(node, cluster, unlucky))
