"""Searching a graph that fits one machine.

The graph and its rules are sent to the first machine, which runs the same ``ArraySolver`` as the local engine. That
takes a few rounds whatever the algorithm, and gives the local engine's clusters.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpc.bounds.cluster_lp_stage import LpCounts
from mpc.core.clustering import Clustering
from mpc.core.compiled import Ints, Rows
from mpc.core.graph import build_graph, cost
from mpc.core.indexing import find, number
from mpc.core.keyed import columns
from mpc.core.tables import ENDS, KEY, VALUE, Label
from mpc.identity.names import with_status
from mpc.load.lp_solution import LpSolution, read_lp_solution
from mpc.load.tables import LoadedTables
from mpc.measure.cost import start_known_cost
from mpc.objective.rules import Rules
from mpc.objective.weighing import weigh
from mpc.options import Options
from mpc.pipeline.array_solver import ArraySolver
from mpc.pipeline.engine import Found, Solver
from mpc.pipeline.machine_solver import earlier_labels
from mpc.simulator.machines import HERE, Input, Machines, Table
from mpc.simulator.trees import send_home, send_to_first
from mpc.tables.edges import node_keys, proper, weights

NO_PAIRS = np.empty((0, 2), np.int64)


def solve_on_one_machine(
    machines: Machines,
    loaded: LoadedTables,
    options: Options,
    spark: Any,
    find: Callable[[Solver[Any, Any]], Found[Any]],
) -> Found[Table]:
    """Run ``find`` on the first machine, and send the labels to their homes. The edges and the rules stay."""
    machines.begin("refine")
    edges, rules = loaded.edges, loaded.rules
    solution = read_lp_solution(loaded.problem.lp_solution, options.seed)
    nodes = node_keys(machines, edges.table.kept).finish()
    if loaded.clusters:
        nodes = machines.map(earlier_labels, nodes, loaded.clusters)
    optional = {"together": rules.together, "apart": rules.apart, "sources": rules.sources}
    sides: dict[str, Input] = {name: table.kept for name, table in optional.items() if table}
    if given := solution.on(machines, spark):
        sides["solution"] = given
    tables = [nodes, machines.map(proper, edges.table.kept), *sides.values()]
    step = SolveWhole(find, options.settings, replace(solution, rows=None), tuple(sides), loaded.clusters is not None)
    gathered = [send_to_first(machines, "gather the graph", table) for table in tables]
    clusters, tally = machines.map_and_tally(step, HERE, *gathered)
    labels = machines.map(with_status, send_home(machines, "return the labels", clusters))
    counts = tally.read()
    trial_costs = [counts[trial] for trial in range(options.trials)] if 0 in counts else None
    lp_counts = LpCounts(*(counts[name] for name in LpCounts._fields)) if LpCounts._fields[0] in counts else None
    is_counted = "disagreements" in counts and not options.no_cost
    costs = start_known_cost(machines, edges, labels, counts["disagreements"]) if is_counted else None
    return Found(labels, None, trial_costs, lp_counts, costs)


@dataclass(frozen=True)
class SolveWhole:
    """The step that clusters the whole graph. It gives rows (node, cluster), and the fields of ``Found`` as counts.

    Its tables are the nodes, with their earlier labels if it ``has_earlier``, the edges, and the named ``sides``.
    """

    find: Callable[[Solver[Any, Any]], Found[Any]]
    options: Options
    solution: LpSolution  # without its rows, which are one of the sides
    sides: tuple[str, ...]
    has_earlier: bool

    def __call__(self, machine: int, nodes: Rows, edges: Rows, *tables: Rows) -> tuple[Rows, Mapping[Any, int]]:
        sides, options = dict(zip(self.sides, tables, strict=True)), self.options
        if machine:
            return NO_PAIRS, {}
        nodes = nodes.take(np.argsort(nodes[:, KEY]), axis=0)
        keys = nodes[:, KEY].copy()
        later, earlier_end = (find(keys, end).astype(np.int32) for end in edges[:, ENDS].T)
        graph = build_graph(len(keys), later, earlier_end, weights(edges))
        rules = replace(_rules(keys, sides), max_size=options.max_size)
        earlier = Clustering(nodes[:, Label.CLUSTER], nodes[:, Label.STATUS]) if self.has_earlier else None
        instance = weigh(graph, options.objective, rules.sources[:, KEY])
        solution = replace(self.solution, rows=sides.get("solution"))
        found = self.find(ArraySolver(instance, rules, options, lambda: keys, earlier, solution))
        counts: dict[Any, int] = dict(enumerate(found.trial_costs or ()))
        counts.update(found.lp_counts._asdict() if found.lp_counts else {})
        if options.objective.counts_disagreements(instance.graph.weight is not None):
            counts["disagreements"] = cost(graph, found.labels.cluster)
        return columns(keys, keys[found.labels.cluster]), counts


def _rules(keys: Ints, sides: Mapping[str, Rows]) -> Rules:
    """Turn the rules' keys into the nodes' numbers, in an order that does not depend on how the rows arrived."""
    together, apart = (np.unique(find(keys, sides.get(name, NO_PAIRS)), axis=0) for name in ("together", "apart"))
    sources = sides.get("sources", NO_PAIRS)
    sources = sources.take(np.argsort(sources[:, KEY]), axis=0)
    return Rules(together, apart, columns(find(keys, sources[:, KEY]), number(sources[:, VALUE])[1]))
