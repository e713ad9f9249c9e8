"""The array graph. Nodes are 0 .. n-1 in rank order, so "earlier" is "smaller"."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from mpc.core.clustering import disagreements, size_counts
from mpc.core.compiled import Floats, Ints, Rows, kernel
from mpc.core.indexing import number_in_order
from mpc.core.keyed import run_starts
from mpc.core.tables import ENDS, Edge
from mpc.core.threads import Span, even_spans, in_parallel


class Adjacency(NamedTuple):
    """The neighbours of each node, earlier and later: u's are ``neighbor[start[u]:start[u + 1]]``, ascending."""

    start: Ints  # int64
    neighbor: Ints  # int32
    edge: Ints  # int32, the edge's place in the graph's arrays


@dataclass(frozen=True)
class Graph:
    """A graph that has each edge once, as the int32 ends ``later[i] > earlier[i]``.

    The edges are sorted by their later end, and then by their earlier end.
    """

    nodes: int
    later: Ints
    earlier: Ints
    weight: Floats | None = None

    @property
    def edges(self) -> int:
        """The number of edges, m."""
        return len(self.later)

    @cached_property
    def start(self) -> Ints:
        """The offsets of each node's edges: u's earlier neighbours are ``earlier[start[u]:start[u + 1]]``."""
        return _starts(self.nodes, self.later)

    @cached_property
    def adjacency(self) -> Adjacency:
        """All neighbours of each node. They are listed at the first use, and then kept."""
        return self.both_directions()

    def both_directions(self, threads: int = 1, with_edges: bool = True) -> Adjacency:
        """List all neighbours of each node, on several threads. Without ``with_edges``, ``edge`` stays empty."""
        start = self.start + _starts(self.nodes, self.earlier)
        found = Adjacency(start, np.empty(start[-1], np.int32), np.empty(start[-1] * with_edges, np.int32))
        in_parallel(partial(_both_directions, found, self.later, self.earlier), even_spans(start, threads))
        return found


def build_graph(nodes: int, u: Ints, v: Ints, weight: Floats | None = None, *, add: bool = False) -> Graph:
    """Build the graph of the pairs (u[i], v[i]), which may come in any order and direction.

    Self-loops are dropped. A repeated pair keeps its largest weight, or with ``add`` the sum of its weights.
    """
    pairs = _pack(u.astype(np.int32, copy=False), v.astype(np.int32, copy=False))
    if weight is None:
        pairs.sort()
    else:
        order = np.argsort(pairs)
        pairs = pairs[order]
        first = run_starts(pairs)[:-1]
        weight = (np.add if add else np.maximum).reduceat(weight[order], first)[pairs[first] >= 0]
    return Graph(nodes, *_unpack_distinct(pairs), weight)


def graph_of_rows(rows: Rows) -> tuple[Ints, Graph]:
    """Build a graph from rows (key, key) or (key, key, the bits of a weight).

    Return the keys in ascending order, and the graph in which node u stands for ``keys[u]``.
    """
    keys, ends = number_in_order(rows[:, ENDS])
    weight = rows[:, Edge.WEIGHT].view(np.float64) if rows.shape[1] > 2 else None
    return keys, build_graph(len(keys), ends[:, Edge.LATER], ends[:, Edge.EARLIER], weight)


@kernel
def _pack(u: Ints, v: Ints) -> Ints:
    """Pack each pair (u[i], v[i]) into the word later · 2³² + earlier, or -1 for a self-loop."""
    pairs = np.empty(len(u), np.int64)
    for i in range(len(u)):
        pairs[i] = -1 if u[i] == v[i] else np.int64(max(u[i], v[i])) << 32 | min(u[i], v[i])
    return pairs


@kernel
def _unpack_distinct(pairs: Ints) -> tuple[Ints, Ints]:
    """Return the later and the earlier ends of the sorted packed ``pairs``, without repeats and self-loops."""
    later, earlier = np.empty(len(pairs), np.int32), np.empty(len(pairs), np.int32)
    count, last = 0, -1
    for pair in pairs:
        if pair != last:
            later[count], earlier[count] = pair >> 32, pair & 0xFFFFFFFF
            count, last = count + 1, pair
    return later[:count], earlier[:count]


@kernel
def _starts(nodes: int, end: Ints) -> Ints:
    """Return where each node's run would begin if ``end`` were sorted, and then the length of ``end``."""
    start = np.zeros(nodes + 1, np.int64)
    for u in end:
        start[u + 1] += 1
    for u in range(nodes):
        start[u + 1] += start[u]
    return start


@kernel
def _both_directions(out: Adjacency, later: Ints, earlier: Ints, span: Span) -> None:
    """Fill in the neighbours of the nodes in ``span``, at the offsets that ``out.start`` already has."""
    first, end = span
    free = out.start[first:end].copy()
    for i in range(len(later)):
        for u, v in ((later[i], earlier[i]), (earlier[i], later[i])):
            if first <= u < end:
                out.neighbor[free[u - first]] = v
                if len(out.edge):
                    out.edge[free[u - first]] = i
                free[u - first] += 1


def cost(graph: Graph, cluster: Ints) -> int:
    """Count the disagreements of a labelling with non-negative integers. Weights play no part."""
    cluster = cluster.astype(np.int32)
    inside = int(np.count_nonzero(cluster.take(graph.later) == cluster.take(graph.earlier)))
    return disagreements(graph.edges, inside, size_counts(np.bincount(cluster)))
