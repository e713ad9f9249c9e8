"""Several papers' claims are measured on these graphs and streams. Their nodes are numbered in rank order."""

import tracemalloc
from collections.abc import Callable, Iterator

import numpy as np

from mpc.core.arrow import to_numpy
from mpc.core.clustering import Clustering
from mpc.core.compiled import Ints
from mpc.core.graph import Graph, build_graph
from mpc.experiments.generators import edges_of, power_law
from mpc.online.streaming.stream import Chunk, Stream

NODES = 2000


def random_graph(edges: int, seed: int) -> Graph:
    """Generate a power-law graph on ``NODES`` nodes. Its ids are shuffled, so they serve as random ranks."""
    table = edges_of(power_law(NODES, edges, exponent=0.25), seed).table()
    return build_graph(NODES, *(to_numpy(column, np.int32).copy() for column in table.columns))


def path(nodes: int) -> Graph:
    """Build a path in rank order, on which each node's result depends on all the earlier ones."""
    return build_graph(nodes, np.arange(1, nodes), np.arange(nodes - 1))


def stream_of(nodes: int, u: Ints, v: Ints, present: bool = True, then: Stream | None = None) -> Stream:
    """Make a stream that inserts these edges, or deletes them if not ``present``, and goes on with ``then``."""
    place = np.arange(nodes, dtype=np.int32)

    def read() -> Iterator[Chunk]:
        for at in range(0, max(1, len(u)), nodes):
            ends = u[at : at + nodes].copy(), v[at : at + nodes].copy()  # so that keeping them takes memory
            yield Chunk(*ends, np.full(len(ends[0]), present), place, (place + 1) / nodes)
        yield from then or ()

    return Stream(read)


def streamed(algorithm: Callable[[Stream], Clustering], graph: Graph) -> tuple[Clustering, int, int]:
    """Run an algorithm on a graph's shuffled edges.

    Return its result, its passes, and the peak of its memory in words, as ``tracemalloc`` measures it.
    """
    order = np.random.default_rng(graph.edges).permutation(graph.edges)
    rows = graph.nodes, graph.later[order], graph.earlier[order]
    algorithm(stream_of(*rows))  # loads the kernels
    stream, tracing = stream_of(*rows), tracemalloc.is_tracing()
    tracemalloc.start()
    try:
        tracemalloc.reset_peak()
        before = tracemalloc.get_traced_memory()[0]
        result = algorithm(stream)
        return result, stream.passes, (tracemalloc.get_traced_memory()[1] - before) // 8
    finally:
        if not tracing:
            tracemalloc.stop()


def same(first: Clustering, second: Clustering) -> bool:
    """Tell whether two clusterings give each node the same cluster and status."""
    return all(map(np.array_equal, first, second))


def verdict(equal: bool) -> str:
    """Word, for a row of the table, whether the clusters are those of the static algorithm."""
    return "same clusters" if equal else "other clusters"
