"""Correlation clustering on PySpark. The names exported here are public; every other module is internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mpc.core.version import VERSION as __version__  # noqa: F401

if TYPE_CHECKING:
    from mpc.api import cluster, explain, read_edges, review, score, tune
    from mpc.online.dynamic.dynamic_pivot import DynamicPivot
    from mpc.online.lca.local_pivot import LocalPivot
    from mpc.online.robust.robust_clustering import RobustClustering
    from mpc.simulation import simulate
    from mpc.simulator.tables import HERE
    from mpc.simulator.trees import Aggregate, fetch

__all__ = [
    "DynamicPivot",
    "LocalPivot",
    "RobustClustering",
    "cluster",
    "explain",
    "read_edges",
    "review",
    "score",
    "tune",
]
__all__ += ["HERE", "Aggregate", "fetch", "simulate"]  # for an MPC algorithm of one's own

# Loaded on first use, so that a Spark task imports only the kernels that it runs.
_HOMES = {
    "DynamicPivot": "mpc.online.dynamic.dynamic_pivot",
    "LocalPivot": "mpc.online.lca.local_pivot",
    "RobustClustering": "mpc.online.robust.robust_clustering",
    **dict.fromkeys(["cluster", "explain", "read_edges", "review", "score", "tune"], "mpc.api"),
    "HERE": "mpc.simulator.tables",
    "Aggregate": "mpc.simulator.trees",
    "fetch": "mpc.simulator.trees",
    "simulate": "mpc.simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mpc' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
