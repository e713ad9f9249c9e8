"""A short way for tests to read an edge list."""

from mpc.io.columns import wanted_edges
from mpc.io.read import read_wanted


def read_edge_list(data, spark, src=None, dst=None, weight=None):
    return read_wanted(data, spark, wanted_edges(src, dst, weight))
