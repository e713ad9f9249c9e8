"""This module turns ``Violations`` into rows of two nodes for saving, and back.

The rows keep the order of every dictionary, so that a loaded rebuild goes on as if it had never stopped.
"""

import numpy as np

from mpc.core.compiled import Ints
from mpc.online.robust.violations import Pair, Violations, pair_of


def as_rows(state: Violations, recent: dict[Pair, None]) -> tuple[int, Ints]:
    """Return the number of waiting updates, and the rows to save.

    They are (cluster, member) for each node, then the waiting updates, and then each violated pair from both its ends.
    """
    members = [(name, u) for name, own in enumerate(state.cluster) if own == name for u in state.members(name)]
    violated = [(u, v) for u, partners in state.partners.items() for v in partners]
    return len(recent), np.array([*members, *recent, *violated], np.int32)


def from_rows(rows: Ints, nodes: int, waiting: int) -> tuple[Violations, dict[Pair, None]]:
    """Read back what ``as_rows`` returned. Raise ValueError if the rows represent no graph."""
    state, (members, updates, violated) = Violations(), np.split(rows, [nodes, nodes + waiting])
    cluster = np.full(nodes, -1)
    cluster[members[:, 1]] = members[:, 0]
    if (cluster < 0).any() or (cluster[cluster] != cluster).any():
        raise ValueError("the clusters are no partition of the nodes")
    state.cluster = cluster.tolist()
    for name, u in members.tolist():
        state.groups.setdefault(name, []).append(u)
    for u, v in violated.tolist():
        state.partners.setdefault(u, {})[v] = None
    state.size = sum(map(len, state.partners.values())) // 2
    if any(u == v or (v, u) not in state for u, partners in state.partners.items() for v in partners):
        raise ValueError("a violated pair lacks an end")
    recent = dict.fromkeys(pair_of(u, v) for u, v in updates.tolist() if u != v)
    if len(recent) != waiting:
        raise ValueError("the waiting updates are not distinct pairs")
    return state, recent
