"""The chosen algorithm on the similar pairs, in one order or in several, for both kinds of engine."""

import pyarrow as pa

from mpc.algorithms import ALGORITHMS
from mpc.core.clustering import Clustering
from mpc.core.graph import Graph
from mpc.core.ranks import ranks
from mpc.load.lp_solution import given_solution
from mpc.lp.modified_graph import modified_edges, modified_graph
from mpc.pipeline.run import Run
from mpc.pivots.result import PivotResult
from mpc.pivots.trials import TrialOrders, cheapest, cheapest_on_machines
from mpc.simulator.machines import Machines
from mpc.tables.edges import Edges


def pivot_here(run: Run, similar: Graph, ids: pa.Array) -> Clustering:
    """In this process. Node u is ``ids[u]``."""
    options, algorithm = run.options, ALGORITHMS[run.options.algorithm]

    def once(graph: Graph) -> Clustering:
        return algorithm.sequential(graph, *options.values_of(*algorithm.options))

    if options.trials == 1 and not algorithm.rounds_lp:
        return once(similar)
    graph, keys = similar, ranks(ids, options.seed)
    if algorithm.rounds_lp:
        given = given_solution(run)
        graph = modified_graph(similar, keys, given.rows, options.seed, given.unknown)
    clustering, costs = cheapest(once, graph, similar, keys, TrialOrders(options.trials, options.seed))
    run.report.trial_costs = costs if options.trials > 1 else None
    return clustering


def pivot_on(machines: Machines, run: Run, similar: Edges) -> PivotResult:
    """In rounds."""
    options, algorithm = run.options, ALGORITHMS[run.options.algorithm]

    def once(edges: Edges) -> PivotResult:
        return algorithm.on_machines(
            machines, edges, *options.values_of(*algorithm.options, *algorithm.machine_options)
        )

    edges = similar
    if algorithm.rounds_lp:
        given = given_solution(run)
        edges = modified_edges(similar, given.on(machines, run), options.seed, given.unknown)
    if options.trials == 1:
        decided = once(edges)
    else:
        decided, run.report.trial_costs = cheapest_on_machines(
            once, edges, similar, TrialOrders(options.trials, options.seed)
        )
    if edges is not similar:
        edges.release()
    return decided
