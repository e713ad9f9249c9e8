"""The plan of machines: how large they are under --alpha, how many the inputs need, and whether one is enough."""

import math
from typing import TYPE_CHECKING

from mpc.io.problem import Problem
from mpc.load.buckets import MARGIN, neighbors_kept, words_for_buckets
from mpc.load.encoding import ReadSummary
from mpc.objective.rules_on_machines import RuleTables
from mpc.options import Options
from mpc.pivots.pruned.room import WORDS_PER_TREE_ROW
from mpc.pivots.pruned.spine import most_tree_rows
from mpc.refine.on_machines.arcs import piece_arcs
from mpc.refine.on_machines.choices import NodeSummary
from mpc.simulator.grid import OWN_PARTITION_WORDS, TASK_WORDS, WORDS_PER_INPUT_WORD, fill, hashed_fill
from mpc.simulator.machines import Machines
from mpc.tables.edges import Edges, node_keys

if TYPE_CHECKING:
    from mpc.load.reading import ReadInputs

WORDS_PER_K = 8  # the c of S = c·k·n^α
FLOOR_PER_K = 256
FLOOR_TO_REFINE = 4096
WORDS_PER_NODE = 48
FOR_CONFIDENCE, FOR_QUESTIONS = 1.5, 2  # these steps make wider rows for both ends of each edge
PREVIOUS_COPIES = 2  # the previous entities are held as they were read, and as they are checked
TALLY_WORDS = 64  # that the one machine keeps free for its counts
SKETCH_ERROR = 0.3  # five standard errors of a ``DistinctSketch``


def words_for_alpha(nodes: float, k: int, alpha: float) -> int:
    """Give S = 8·k·n^α, and at least 256·k."""
    return max(FLOOR_PER_K * k, math.floor(WORDS_PER_K * k * nodes**alpha))


def least_words(options: Options, nodes: float = math.inf) -> int:
    """Give the S from which the machines are planned to suffice for any graph. Many graphs run on less.

    Only an order from --ranks makes the spine gather's trees deep. docs/rounds.md has the bounds on their rows.
    """
    has_deep_trees = options.ranks is not None and options.algorithm == "pruned-pivot" and options.gather == "spine"
    tree_rows = int(min(most_tree_rows(options.k), nodes + options.k)) if has_deep_trees else 0
    return max(FLOOR_PER_K * options.k, WORDS_PER_TREE_ROW * tree_rows, FLOOR_TO_REFINE if options.searches else 0)


def limit_by_alpha(machines: Machines, options: Options, nodes: float, is_estimate: bool = False) -> None:
    """Set S for this many nodes, if --alpha was given. An estimate is lowered, to stay safely below the true S."""
    if options.alpha:
        nodes *= 0.8 if is_estimate else 1
        words = words_for_alpha(nodes, options.k, options.alpha)
        machines.meter.machine_words = max(words, least_words(options, nodes))


def plan_machines(machines: Machines, read: "ReadInputs", options: Options) -> int | None:
    """Switch to a grid of machines that has room for the inputs and for what the call will make of them.

    If the input has buckets whose pairs will not all be listed, return how many neighbours each node keeps.
    """
    problem, summary = read.problem, read.summary
    nodes = summary.nodes.estimate
    limit_by_alpha(machines, options, nodes, is_estimate=True)
    if not options.alpha and options.algorithm == "pruned-pivot" and machines.words < least_words(options):
        machines.meter.remedy = f". Any graph is planned to fit from S = {least_words(options):,}"
    # The tables of names count only if some id needs spelling out. Earlier clusters take the room of Pivot's.
    tables = [table for each in read.every for table in each.tables[: None if summary.spelling_rows else 3]]
    earlier = [read.sides["clusters"].tables.rows] if options.initial is not None else []
    # The previous entities only rest until the clusters are found, and then take the room of the edges.
    previous = [read.sides["previous"].tables.rows] if problem.previous else []
    groups = ([table for table in tables if table not in earlier + previous], earlier, previous)
    words = WORDS_PER_INPUT_WORD * max(sum(map(machines.loaded_words, group)) for group in groups)
    words += PREVIOUS_COPIES * sum(map(machines.loaded_words, previous))
    edges, kept = read.graph[0].tables.rows, None
    pairs: float = edges.rows
    if problem.has_buckets:
        kept, pairs = neighbors_kept(summary.buckets, options, machines.words), MARGIN * summary.buckets.pairs
        at_home = machines.words >= OWN_PARTITION_WORDS and not problem.ranks
        words = words_for_buckets(summary.buckets, kept, nodes, words, at_home)
    if problem.lp_solution:  # its pairs are joined with the edges, in rows of twice the width
        words = 2 * words + WORDS_PER_INPUT_WORD * 4 * len(problem.lp_solution.rows)
    copies = 1 if "trials" in options.unused else options.trials
    plain = options.algorithm == "pruned-pivot" and not (
        options.lower_bound
        or copies > 1
        or problem.ranks
        or options.is_given_clusters
        or options.rules
        or options.objective.is_evidence
    )
    spare = 1 if plain else fill(machines.words) / fill(0)  # the other steps' tables are wider
    words = (copies + (copies > 1)) * spare * max(words, WORDS_PER_NODE * nodes)
    if options.command == "review":
        words *= FOR_QUESTIONS
    elif options.confidence and not _keeps_arcs(machines, read, options):
        words *= FOR_CONFIDENCE
    words *= max(
        1, fill(machines.words) / hashed_fill(machines.words, WORDS_PER_NODE, machines.grid_for(words).machines)
    )
    if options.refine and nodes:
        words = max(words, _words_for_sweeps(machines, pairs, edges.width, nodes, words, plain))
    machines.switch(machines.grid_for(words))
    return kept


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
    most_edges = edges.count if problem.has_buckets else most_edges  # the readers saw no pairs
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


def _keeps_arcs(machines: Machines, read: "ReadInputs", options: Options) -> bool:
    """Tell whether a refinement is sure to leave arcs on large machines, from which the confidence takes few words.

    A graph that fits one machine gets no arcs, and those under rules belong to another graph.
    """
    if not options.refine or options.rules or read.problem.has_buckets or machines.words < OWN_PARTITION_WORDS:
        return False
    return not may_fit_one_machine(machines, read.problem, read.summary)


def _graph_words(problem: Problem, edges: float, nodes: float) -> float:
    """Count what one machine holds to search a graph: the edges, and each node's clusters before and after."""
    node_words = 4 + (problem.edges.scale == "probability" or problem.clusters is not None)  # a mass, or a status
    return (2 + problem.weighted) * edges + node_words * nodes


def _words_for_sweeps(machines: Machines, edges: float, width: int, nodes: float, planned: float, plain: bool) -> float:
    """Give the words to plan a grid for, so that a sweep fits it. The other steps need ``planned`` words.

    A sweep holds at once the arcs, the choices of each node or piece of a hub, and each node's label wherever arcs name
    it. On small machines one node's arcs are a large lump, so these are filled less.
    """
    arcs, count, piece = 2 * edges, machines.grid_for(planned).machines, piece_arcs(machines)
    arc_words, label_words = width - 1, NodeSummary.MASS if plain else len(NodeSummary)
    if machines.words >= OWN_PARTITION_WORDS:
        labels = count * nodes * -math.expm1(-arcs / (count * nodes))
        room = (arc_words * arcs + label_words * labels) / fill(TASK_WORDS)
    else:
        piece_words = (arc_words + label_words) * piece + WORDS_PER_NODE
        room = arcs / piece * piece_words / hashed_fill(machines.words, piece_words, count)
    return (room + WORDS_PER_NODE * nodes / fill(TASK_WORDS)) * fill(machines.words)
