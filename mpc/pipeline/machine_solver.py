"""The steps that find clusters, in rounds, on a graph that is spread over the machines."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mpc.algorithms import ALGORITHMS
from mpc.bounds.cluster_lp_stage import LpCounts
from mpc.core.clustering import MEMBER
from mpc.core.compiled import Rows
from mpc.core.keyed import columns, value_or
from mpc.core.tables import ENDS, KEY, Label
from mpc.identity import names
from mpc.load.lp_solution import read_lp_solution
from mpc.load.tables import LoadedTables
from mpc.lp.modified_graph import lp_pairs_on_machines, modified_edges, uncut_pairs
from mpc.measure.cost import start_known_cost
from mpc.objective.rules_on_machines import RuleTables
from mpc.objective.weighing import WeighedEdges, similar_edges
from mpc.objective.worth import Objective
from mpc.options import Options
from mpc.pipeline.engine import Found
from mpc.pivots.result import PivotResult
from mpc.pivots.trials import RandomEdges, TrialOrders, cheapest_on_machines
from mpc.refine.levels import Stage
from mpc.refine.on_machines.arcs import list_nodes
from mpc.refine.on_machines.passes import prepare_search
from mpc.simulator.machines import Machines, Table
from mpc.tables.clusters import cluster_or_alone
from mpc.tables.edges import Edges, TurnedEdges, canonical_edges


@dataclass(frozen=True)
class MachineSolver:
    """A ``Solver`` whose labels are rows (node, cluster, status) at the nodes' homes."""

    machines: Machines
    loaded: LoadedTables
    weighed: WeighedEdges
    options: Options
    spark: Any  # the session that takes in --lp-solution, or None on the simulator
    threads: int = 1

    @contextmanager
    def similar_pairs(self) -> Iterator[Edges]:
        similar = similar_edges(self.weighed)
        yield similar
        if similar is not self.weighed.edges:
            similar.release()

    def earlier_clusters(self) -> Found[Table] | None:
        if self.loaded.clusters is None:
            return None
        self.machines.begin("refine")
        nodes = list_nodes(self.machines, self.weighed.edges, self.loaded.turned)
        return Found(self.machines.map(earlier_labels, nodes, self.loaded.clusters))

    def pivot(self, similar: Edges) -> Found[Table]:
        machines, options, algorithm = self.machines, self.options, ALGORITHMS[self.options.algorithm]

        def once(edges: Edges) -> PivotResult:
            values = options.values_of(*algorithm.options, *algorithm.machine_options)
            return algorithm.on_machines(machines, edges, *values)

        pairs = None
        if algorithm.rounds_lp:
            given = read_lp_solution(self.loaded.problem.lp_solution, options.seed)
            pairs = lp_pairs_on_machines(similar, given.on(machines, self.spark), options.seed, given.unknown)
        if options.trials > 1:
            drawn = None if pairs is None else RandomEdges(pairs, uncut_pairs)
            decided, costs = cheapest_on_machines(once, similar, TrialOrders(options.trials, options.seed), drawn)
            return Found(decided.labels, decided.open_nodes, costs)
        edges = similar if pairs is None else modified_edges(machines, pairs, options.seed)
        is_last_use = bool(options.no_cost or self.loaded.memberships) and edges is similar
        is_last_use &= not (options.searches or options.confidence)
        decided = once(replace(edges, is_last_use=is_last_use))
        if edges is not similar:
            edges.release()
        return Found(decided.labels, decided.open_nodes)

    def improve_on(self, similar: Edges, start: Found[Table], stage: Stage) -> Found[Table]:
        rows = self.machines.map(_without_weights, similar.table.kept)
        pairs = canonical_edges(self.machines, rows, weighted=False, at_home=similar.at_home, by_pair=True)
        found = self._search(WeighedEdges(pairs, Objective()), RuleTables(), start, stage)
        pairs.release()
        return found

    def refine(self, start: Found[Table], stage: Stage) -> Found[Table]:
        loaded = self.loaded
        return self._search(self.weighed, loaded.rules, start, stage, loaded.turned, loaded.clusters is not None)

    def _search(
        self,
        weighed: WeighedEdges,
        rules: RuleTables,
        start: Found[Table],
        stage: Stage,
        turned: TurnedEdges | None = None,
        is_earlier: bool = False,
    ) -> Found[Table]:
        """Run a stage's passes, and name the clusters. The naming's first steps travel in the search's rounds."""
        machines = self.machines
        machines.begin("refine")
        sizes = names.start_sizes(machines, start.labels)
        search = prepare_search(machines, weighed, rules, start.labels, self.options.seed, turned)
        claims = names.claims_of(machines, sizes)
        naming = partial(names.naming_step, machines, claims)
        clusters, counts, disagreements, by_size, arcs = search(stage, is_earlier, naming)
        if arcs and not (self.options.confidence and weighed is self.weighed):
            arcs.release()
            arcs = None
        costs = None
        if disagreements is not None and weighed is self.weighed and not self.options.no_cost:
            costs = start_known_cost(machines, weighed.edges, clusters, disagreements, by_size)
        if by_size:  # the last pass has named the clusters
            machines.drop(claims)
            labels = machines.map(names.with_status, clusters)
        else:
            labels = names.named_on_machines(machines, clusters, claims)
        lp_counts = LpCounts(**counts) if counts else start.lp_counts
        return replace(start, labels=labels, lp_counts=lp_counts, costs=costs, arcs=arcs)


def earlier_labels(nodes: Rows, earlier: Rows) -> Rows:
    """Label the nodes as the earlier clusters do. New nodes stand alone, and those that have left are gone."""
    node = nodes[:, KEY]
    return columns(node, cluster_or_alone(node, earlier), value_or(earlier, node, MEMBER, Label.STATUS))


def _without_weights(edges: Rows) -> Rows:
    return edges[:, ENDS]
