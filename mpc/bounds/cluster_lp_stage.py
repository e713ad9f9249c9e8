"""The cluster LP as a stage. Quick searches come first, so that the blocks which it gets cut few good clusters."""

from functools import partial

from mpc.core.compiled import Ints
from mpc.core.graph import cost
from mpc.objective.instance import Instance
from mpc.refine.levels import Stage, searching


def _cluster_lp(instance: Instance, cluster: Ints, seed: int) -> tuple[Ints, dict[str, int]]:
    from mpc.bounds.cluster_lp import cluster_lp

    solved = cluster_lp(instance.graph, seed)
    names = ("lower_bound", "solved_nodes", "fallback_parts", "fallback_nodes")
    facts = {name.replace("_", " "): int(getattr(solved, name)) for name in names}
    return min(solved.cluster, cluster, key=partial(cost, instance.graph)), facts


CLUSTER_LP = Stage((partial(searching, level="fast"), _cluster_lp), sweeps=(6, 1))
