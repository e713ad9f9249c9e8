"""The steps that find clusters, on a graph that one process holds as arrays.

The local engine runs them in the driver. The engine of machines runs them on its first machine, if the graph fits.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from mpc.algorithms import ALGORITHMS
from mpc.bounds.cluster_lp_stage import LpCounts
from mpc.core.clustering import MEMBER, Clustering, first_members, label
from mpc.core.compiled import Ints
from mpc.core.graph import Graph
from mpc.identity.names import named
from mpc.load.lp_solution import LpSolution
from mpc.lp.modified_graph import lp_pairs, modified_graph
from mpc.objective.instance import Instance
from mpc.objective.rules import Rules
from mpc.objective.weighing import similar_graph
from mpc.options import Options
from mpc.pipeline.engine import Found
from mpc.pivots.trials import TrialOrders, cheapest
from mpc.refine.levels import Stage


@dataclass(frozen=True)
class ArraySolver:
    """A ``Solver`` whose nodes are 0 to n − 1 in rank order."""

    instance: Instance  # weighed, and without the rules
    rules: Rules
    options: Options
    keys: Callable[[], Ints]  # the nodes' hashed ranks, which only trials and the LP's rounding need
    earlier: Clustering | None
    lp_solution: LpSolution
    threads: int = 1

    def similar_pairs(self) -> AbstractContextManager[Graph]:
        return nullcontext(similar_graph(self.instance, self.options.objective))

    def earlier_clusters(self) -> Found[Clustering] | None:
        return None if self.earlier is None else Found(self.earlier)

    def pivot(self, similar: Graph) -> Found[Clustering]:
        options, algorithm, given = self.options, ALGORITHMS[self.options.algorithm], self.lp_solution

        def once(graph: Graph) -> Clustering:
            return algorithm.sequential(graph, *options.values_of(*algorithm.options))

        pairs = lp_pairs(similar, self.keys(), given.rows, options.seed, given.unknown) if algorithm.rounds_lp else None

        def draw(seed: int) -> Graph:
            return similar if pairs is None else modified_graph(pairs, seed)

        if options.trials == 1:
            return Found(once(draw(options.seed)))
        labels, costs = cheapest(once, draw, similar, self.keys(), TrialOrders(options.trials, options.seed))
        return Found(labels, trial_costs=costs)

    def improve_on(self, similar: Graph, start: Found[Clustering], stage: Stage) -> Found[Clustering]:
        return self._search(Instance(replace(similar, weight=None)), start, stage)

    def refine(self, start: Found[Clustering], stage: Stage) -> Found[Clustering]:
        rules = self.rules
        instance = self.instance.with_rules(rules.together, rules.apart, rules.sources, rules.max_size)
        return self._search(instance, start, stage)

    def _search(self, instance: Instance, start: Found[Clustering], stage: Stage) -> Found[Clustering]:
        """Run a stage's last search, which is all that one machine needs of it, and name the clusters."""
        before = first_members(start.labels.cluster)
        cluster, counts = stage.searches[-1](instance, before.copy(), self.options.seed)
        labels = label(np.arange(len(cluster)), named(cluster, before, start.labels.status != MEMBER))
        return replace(start, labels=labels, lp_counts=LpCounts(**counts) if counts else start.lp_counts)
