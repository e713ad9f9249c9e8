"""Pruned Pivot needs only each node's first ⌈k/2⌉ earlier neighbours, so it streams in one pass and O(n·k) words."""

import numpy as np

from mpc.core.clustering import Clustering
from mpc.core.compiled import Ints, kernel
from mpc.core.graph import build_graph
from mpc.online.streaming.stream import Stream, grown
from mpc.pivots.pruned.sequential import neighbors_needed, pruned_pivot


def stream_pruned_pivot(stream: Stream, k: int) -> Clustering:
    """Keep each node's first ⌈k/2⌉ earlier neighbours, and decide at the end. Edges may repeat."""
    top = np.empty((0, 0), np.int32)
    for chunk in stream:
        place = chunk.place
        top = grown(top, len(place), min(neighbors_needed(k), len(place)), fill=-1)
        _keep_first(top, *chunk.ends(), place)
        stream.holds(top)
    used = top >= 0
    graph = build_graph(len(place), np.repeat(place, used.sum(axis=1)), place[top[used]])
    del top, used
    stream.holds(graph.later, graph.earlier, graph.start)
    return pruned_pivot(graph, k)


@kernel
def _keep_first(top: Ints, later: Ints, earlier: Ints, place: Ints) -> None:
    """Insert each edge's earlier end into its later end's row of ``top``, if it is among the first.

    A row is in rank order and is padded with -1. New nodes do not change the order among the old ones.
    """
    for i in range(len(later)):
        row, v = top[later[i]], earlier[i]
        if row[-1] >= 0 and place[row[-1]] < place[v]:
            continue
        for at in range(len(row)):
            if v < 0 or row[at] == v:
                break
            if row[at] < 0 or place[v] < place[row[at]]:
                row[at], v = v, row[at]
