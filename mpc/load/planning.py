"""The plan of machines: how large they are under --alpha, how many the inputs need, and whether one is enough."""

import math
from typing import TYPE_CHECKING

from mpc.io.problem import Problem
from mpc.load.encoding import ReadSummary
from mpc.objective.rules_on_machines import RuleTables
from mpc.options import Options
from mpc.refine.on_machines.choices import NodeSummary
from mpc.simulator.grid import TASK_WORDS, WORDS_PER_INPUT_WORD, fill
from mpc.simulator.machines import Machines, Table
from mpc.tables.edges import Edges, node_keys

if TYPE_CHECKING:
    from mpc.load.reading import ReadInputs

WORDS_PER_K = 8  # the c of S = c·k·n^α
FLOOR_PER_K = 256
WORDS_PER_NODE = 48
TALLY_WORDS = 64  # that the one machine keeps free for its counts
SKETCH_ERROR = 0.3  # five standard errors of a ``DistinctSketch``


def words_for_alpha(nodes: float, k: int, alpha: float) -> int:
    """Give S = 8·k·n^α, and at least 256·k."""
    return max(FLOOR_PER_K * k, math.floor(WORDS_PER_K * k * nodes**alpha))


def limit_by_alpha(machines: Machines, options: Options, nodes: float, is_estimate: bool = False) -> None:
    """Set S for this many nodes, if --alpha was given. An estimate is lowered, to stay safely below the true S."""
    if options.alpha:
        machines.meter.machine_words = words_for_alpha(0.8 * nodes if is_estimate else nodes, options.k, options.alpha)


def plan_machines(machines: Machines, read: "ReadInputs", options: Options) -> None:
    """Switch to a grid of machines that has room for the inputs and for what the call will make of them."""
    problem, summary = read.problem, read.summary
    nodes = summary.nodes.estimate
    limit_by_alpha(machines, options, nodes, is_estimate=True)
    # The tables of names count only if some id needs spelling out. Earlier clusters take the room of Pivot's.
    tables = [table for each in read.every for table in each.tables[: None if summary.spelling_rows else 3]]
    earlier = [read.sides["clusters"].tables.rows] if options.initial is not None else []
    groups = ([table for table in tables if table not in earlier], earlier)
    words = WORDS_PER_INPUT_WORD * max(sum(map(machines.loaded_words, group)) for group in groups)
    if problem.lp_solution:  # its pairs are joined with the edges, in rows of twice the width
        words = 2 * words + WORDS_PER_INPUT_WORD * 4 * len(problem.lp_solution.rows)
    copies = 1 if "trials" in options.unused else options.trials
    plain = options.algorithm == "pruned-pivot" and not (
        options.lower_bound
        or copies > 1
        or problem.ranks
        or options.command == "score"
        or options.rules
        or options.objective.is_evidence
    )
    spare = 1 if plain else fill(machines.words) / fill(0)  # the other steps' tables are wider
    words = (copies + (copies > 1)) * spare * max(words, WORDS_PER_NODE * nodes)
    if options.refine and nodes:
        sweep = _sweep_words(read.graph[0].tables.rows, nodes, machines.grid_for(words).machines, plain)
        words = max(words, sweep * fill(machines.words) / fill(TASK_WORDS))  # small machines have the room anyway
    machines.switch(machines.grid_for(words))


def may_fit_one_machine(machines: Machines, problem: Problem, summary: ReadSummary) -> bool:
    """Tell from the readers' estimates, without a round, that a graph is not clearly too large for one machine."""
    return _graph_words(problem, summary.pairs.estimate, summary.nodes.estimate) * (1 - SKETCH_ERROR) <= machines.words


def fits_one_machine(edges: Edges, rules: RuleTables, problem: Problem, summary: ReadSummary, options: Options) -> bool:
    """Decide whether one machine has room for the graph, its rules and its clusters.

    The edges and the nodes are counted exactly only where the readers' estimates leave a doubt.
    """
    machines = edges.machines
    room = machines.words - TALLY_WORDS - 2 * (options.trials - 1)
    room -= sum(2 * machines.count(table) for table in (rules.together, rules.apart, rules.sources) if table)
    room -= 3 * len(problem.lp_solution.rows) if problem.lp_solution else 0
    most_edges = min(summary.rows.edges, summary.pairs.estimate / (1 - SKETCH_ERROR))
    if _graph_words(problem, most_edges, summary.nodes.estimate / (1 - SKETCH_ERROR)) <= room:
        return True
    listing = node_keys(machines, edges.table.kept)
    if _graph_words(problem, edges.count, summary.nodes.estimate * (1 - SKETCH_ERROR)) > room:
        listing.cancel()
        return False
    nodes = listing.finish()
    count = machines.count(nodes)
    machines.drop(nodes)
    return _graph_words(problem, edges.count, count) <= room


def _graph_words(problem: Problem, edges: float, nodes: float) -> float:
    """Count what one machine holds to search a graph: the edges, and each node's clusters before and after."""
    node_words = 4 + (problem.edges.scale == "probability" or problem.clusters is not None)  # a mass, or a status
    return (2 + problem.weighted) * edges + node_words * nodes


def _sweep_words(edges: Table, nodes: float, machines: int, plain: bool) -> float:
    """Count what a sweep holds at once: the arcs, the nodes' choices, and each node's label wherever arcs name it."""
    arcs = 2 * edges.rows
    labels = machines * nodes * -math.expm1(-arcs / (machines * nodes))
    return (
        (edges.width - 1) * arcs + (NodeSummary.MASS if plain else len(NodeSummary)) * labels + WORDS_PER_NODE * nodes
    )
