"""The registry of the values of ``--algorithm``, which serves all engines, the API, the report and ``compare``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

from mpc.bounds.cluster_lp_stage import CLUSTER_LP
from mpc.core.clustering import Clustering
from mpc.pivots.narrow_pivot import narrow_pivot, narrow_pivot_on_machines
from mpc.pivots.pivot import pivot, pivot_on_machines
from mpc.pivots.pruned.mpc import pruned_pivot_on_machines
from mpc.pivots.pruned.sequential import k_for, neighbors_needed, pruned_pivot
from mpc.pivots.r_pivot import r_for, r_pivot, r_pivot_on_machines
from mpc.pivots.result import PivotResult
from mpc.pivots.truncated_pivot import truncated_pivot, truncated_pivot_on_machines
from mpc.refine.levels import Stage


@dataclass(frozen=True)
class Algorithm:
    """One value of --algorithm: a sequential form and a form on machines, which give the same clustering.

    Each form gets the values of the fields of ``Options`` that ``options`` names, in that order.
    """

    sequential: Callable[..., Clustering]  # (graph, *options)
    on_machines: Callable[..., PivotResult]  # (machines, edges, *options, *machine_options)
    options: tuple[str, ...] = ()  # fields of ``Options``
    machine_options: tuple[str, ...] = ()
    defaults: Mapping[str, float] = field(default_factory=dict)  # where they differ from those of ``Options``
    k_for: Callable[[float], int] | None = None  # how --epsilon chooses k
    neighbors: Callable[[int], int] | None = None  # from k, if it reads only so many of a node's earlier neighbours
    doubles: bool = False  # its steps are doubling steps
    rounds_lp: bool = False  # it runs on the graph that rounding the standard LP gives
    stage: Stage | None = None  # searches that go on from its clusters, on the similar pairs without their weights


ALGORITHMS = {
    "pruned-pivot": Algorithm(
        pruned_pivot,
        pruned_pivot_on_machines,
        ("k",),
        machine_options=("gather",),
        k_for=k_for,
        neighbors=neighbors_needed,
        doubles=True,
    ),
    "pivot": Algorithm(pivot, pivot_on_machines),
    "r-pivot": Algorithm(r_pivot, r_pivot_on_machines, ("k",), k_for=r_for),
    "narrow-pivot": Algorithm(narrow_pivot, narrow_pivot_on_machines, ("k",), neighbors=int),
    "truncated-pivot": Algorithm(
        truncated_pivot, truncated_pivot_on_machines, ("epsilon", "truncation_constant"), defaults={"epsilon": 0.5}
    ),
    "lp-rounding": Algorithm(r_pivot, r_pivot_on_machines, ("k",), rounds_lp=True),
    "cluster-lp": Algorithm(
        pruned_pivot, partial(pruned_pivot_on_machines, gather="spine"), ("k",), doubles=True, stage=CLUSTER_LP
    ),
}
