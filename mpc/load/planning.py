"""How large a run's machines are under --alpha, and how many its inputs need."""

import math

from mpc.io.problem import Problem
from mpc.options import Options
from mpc.refine.on_machines.choices import Known
from mpc.simulator.grid import TASK_WORDS, WORDS_PER_INPUT_WORD, fill
from mpc.simulator.machines import Machines, Table

WORDS_PER_K = 8  # the c of S = c·k·n^α
FLOOR_PER_K = 256
WORDS_PER_NODE = 48


def words_for_alpha(nodes: float, k: int, alpha: float) -> int:
    """S = 8·k·n^α, and at least 256·k."""
    return max(FLOOR_PER_K * k, math.floor(WORDS_PER_K * k * nodes**alpha))


def plan_machines(
    machines: Machines, problem: Problem, options: Options, command: str, tables: list[Table], edges: Table,
    earlier: list[Table],
) -> None:  # fmt: skip
    """Switch to a grid with room for the loaded tables. ``earlier`` clusters, among them, take the room of Pivot's."""
    nodes = machines.intake.distinct_keys
    if options.alpha:  # safely below the true S, until the nodes are counted
        machines.meter.machine_words = words_for_alpha(0.8 * nodes, options.k, options.alpha)
    groups = ([table for table in tables if table not in earlier], earlier)
    words = WORDS_PER_INPUT_WORD * max(sum(map(machines.loaded_words, group)) for group in groups)
    if problem.lp_solution:  # its pairs are joined with the edges, in rows of twice the width
        words = 2 * words + WORDS_PER_INPUT_WORD * 4 * len(problem.lp_solution.rows)
    copies = 1 if "trials" in options.unused(command) else options.trials
    plain = options.algorithm == "pruned-pivot" and not (
        options.lower_bound
        or copies > 1
        or problem.ranks
        or command == "score"
        or options.rules
        or options.objective.is_evidence
    )
    spare = 1 if plain else fill(machines.words) / fill(0)  # the other steps' tables are wider
    words = (copies + (copies > 1)) * spare * max(words, WORDS_PER_NODE * nodes)
    if options.refine and nodes:
        sweep = _sweep_words(edges, nodes, machines.grid_for(words).machines, plain)
        words = max(words, sweep * fill(machines.words) / fill(TASK_WORDS))  # small machines have the room anyway
    machines.switch(machines.grid_for(words))


def _sweep_words(edges: Table, nodes: float, machines: int, plain: bool) -> float:
    """What a sweep holds at once: the arcs, the nodes' choices, and a label on each machine whose arcs name a node."""
    arcs = 2 * edges.rows
    labels = machines * nodes * -math.expm1(-arcs / (machines * nodes))
    return (edges.width - 1) * arcs + (Known.MASS if plain else len(Known)) * labels + WORDS_PER_NODE * nodes
