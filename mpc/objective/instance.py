"""What a search is asked to solve, as arrays. Every mode and every rule comes down to this."""

from dataclasses import dataclass, field, replace

import numpy as np

from mpc.core.compiled import Floats, Ints, Rows
from mpc.core.graph import Graph, build_graph
from mpc.core.tables import Edge
from mpc.objective.worth import MASS_UNIT, Objective, doubts, log_odds, masses

FORBIDDEN = -np.inf  # the weight of a pair that no cluster may hold


def prices(graph: Graph, resolution: float, mass: Floats | None) -> Floats | float:
    """What each edge's weight has to exceed for the pair to be worth joining."""
    return resolution if mass is None else resolution * (mass.take(graph.later) * mass.take(graph.earlier))


def _no_rows() -> Rows:
    return np.empty((0, 2), np.int64)


@dataclass(frozen=True)
class Instance:
    """Maximise the *value*: over all pairs within clusters, their weight less resolution · mass · mass.

    A missing pair has weight 0. An edge has weight 1 and a node has mass 1, unless these are given.
    """

    graph: Graph
    resolution: float = 0.5
    mass: Floats | None = None
    sources: Rows = field(default_factory=_no_rows)  # (node, source); no cluster holds a source twice
    together: Rows = field(default_factory=_no_rows)  # pairs of nodes that have to share a cluster

    @property
    def worth(self) -> Floats:
        """What joining each listed pair gains."""
        weight = np.ones(self.graph.edges) if self.graph.weight is None else self.graph.weight
        return weight - prices(self.graph, self.resolution, self.mass)

    def value(self, cluster: Ints) -> float:
        """The value of a labelling with non-negative integers."""
        graph, mass = self.graph, np.ones(self.graph.nodes) if self.mass is None else self.mass
        inside = cluster.take(graph.later) == cluster.take(graph.earlier)
        weight = np.count_nonzero(inside) if graph.weight is None else graph.weight[inside].sum()
        return float(
            weight - self.resolution * (np.square(np.bincount(cluster, mass)).sum() - np.square(mass).sum()) / 2
        )

    def with_rules(self, together: Rows, apart: Rows, sources: Rows) -> "Instance":
        """The same under rules. A pair that has to stay apart becomes an edge of weight FORBIDDEN."""
        graph = self.graph
        if len(apart):
            weight = np.append(
                np.ones(graph.edges) if graph.weight is None else graph.weight, np.full(len(apart), FORBIDDEN)
            )
            ends = np.concatenate([np.column_stack([graph.later, graph.earlier]), apart])
            graph = build_graph(graph.nodes, ends[:, Edge.LATER], ends[:, Edge.EARLIER], weight, add=True)
        return replace(self, graph=graph, sources=sources, together=together)


def instance_of(graph: Graph, objective: Objective, one_per_source: Ints) -> Instance:
    """From a graph with the user's numbers, and the nodes that are under that rule. The rules are not yet in it."""
    if objective.scale != "probability" or graph.weight is None:
        return Instance(graph, objective.resolution)
    ends, ruled = np.append(graph.later, graph.earlier), np.zeros(graph.nodes, np.bool_)
    doubt = np.bincount(ends, np.tile(doubts(graph.weight), 2), graph.nodes).astype(np.int64)
    mass = MASS_UNIT * masses(doubt, np.bincount(ends, minlength=graph.nodes)).astype(np.float64)
    ruled[one_per_source] = True
    worth = log_odds(graph.weight, ruled[graph.later] & ruled[graph.earlier])
    weighed = replace(graph, weight=worth + prices(graph, objective.resolution, mass))
    return Instance(weighed, objective.resolution, mass)
