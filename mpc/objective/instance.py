"""What a search is asked to solve, as arrays. Every mode and every rule comes down to this."""

from dataclasses import dataclass, field, replace

import numpy as np

from mpc.core.compiled import Floats, Ints, Rows
from mpc.core.graph import Graph, build_graph
from mpc.core.tables import Edge

FORBIDDEN = -np.inf  # the weight of a pair that no cluster may hold


def graph_prices(graph: Graph, resolution: float, mass: Floats | None) -> Floats | float:
    """Give what each edge's weight has to exceed for the pair to be worth joining."""
    return resolution if mass is None else resolution * (mass.take(graph.later) * mass.take(graph.earlier))


def _no_rows() -> Rows:
    return np.empty((0, 2), np.int64)


@dataclass(frozen=True)
class Instance:
    """A graph to cluster so that the *value* is greatest.

    The value is the sum, over all pairs within clusters, of their weight less resolution · mass · mass.
    A missing pair has weight 0. An edge has weight 1 and a node has mass 1, unless these are given.
    """

    graph: Graph
    resolution: float = 0.5
    mass: Floats | None = None
    sources: Rows = field(default_factory=_no_rows)  # (node, source); no cluster holds a source twice
    together: Rows = field(default_factory=_no_rows)  # pairs of nodes that have to share a cluster
    max_size: int | None = None  # the most records in a cluster
    size: Ints | None = None  # the records that each node stands for, if not 1

    @property
    def worth(self) -> Floats:
        """What joining each listed pair gains."""
        weight = np.ones(self.graph.edges) if self.graph.weight is None else self.graph.weight
        return weight - graph_prices(self.graph, self.resolution, self.mass)

    def value(self, cluster: Ints) -> float:
        """Give the value of a labelling with non-negative integers."""
        graph, mass = self.graph, np.ones(self.graph.nodes) if self.mass is None else self.mass
        inside = cluster.take(graph.later) == cluster.take(graph.earlier)
        weight = np.count_nonzero(inside) if graph.weight is None else graph.weight[inside].sum()
        return float(
            weight - self.resolution * (np.square(np.bincount(cluster, mass)).sum() - np.square(mass).sum()) / 2
        )

    def with_rules(self, together: Rows, apart: Rows, sources: Rows, max_size: int | None = None) -> "Instance":
        """Add rules to the instance. A pair that has to stay apart becomes an edge of weight FORBIDDEN."""
        graph = self.graph
        if len(apart):
            weight = np.append(
                np.ones(graph.edges) if graph.weight is None else graph.weight, np.full(len(apart), FORBIDDEN)
            )
            ends = np.concatenate([np.column_stack([graph.later, graph.earlier]), apart])
            graph = build_graph(graph.nodes, ends[:, Edge.LATER], ends[:, Edge.EARLIER], weight, add=True)
        return replace(self, graph=graph, sources=sources, together=together, max_size=max_size)
