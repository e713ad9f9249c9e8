"""The public functions, each of which checks its arguments and then calls the pipeline."""

from mpc.api.clustering import cluster
from mpc.api.correcting import explain, review, tune
from mpc.api.reading import read_edges
from mpc.api.scoring import score

__all__ = ["cluster", "explain", "read_edges", "review", "score", "tune"]
