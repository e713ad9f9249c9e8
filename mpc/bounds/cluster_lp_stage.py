"""The cluster LP as a search that follows Pivot.

On several machines quick searches come first, so that the blocks which the LP gets cut few good clusters.
"""

from functools import partial
from typing import NamedTuple

from mpc.core.compiled import Ints
from mpc.core.graph import cost
from mpc.objective.instance import Instance
from mpc.refine.levels import Stage, searching


class LpCounts(NamedTuple):
    """What the cluster LP proved, and how much of the graph was past its limits. Each adds up over blocks."""

    lower_bound: int
    solved_nodes: int
    fallback_parts: int
    fallback_nodes: int


def _cluster_lp(instance: Instance, cluster: Ints, seed: int) -> tuple[Ints, dict[str, int]]:
    """Round the LP, and keep the given clusters if they cost less. The counts are the fields of ``LpCounts``."""
    from mpc.bounds.cluster_lp import cluster_lp

    solved = cluster_lp(instance.graph, seed)
    counts = {name: int(getattr(solved, name)) for name in LpCounts._fields}
    return min(solved.cluster, cluster, key=partial(cost, instance.graph)), counts


CLUSTER_LP = Stage((partial(searching, level="fast"), _cluster_lp), sweeps=(6, 1))
