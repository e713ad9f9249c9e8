"""This module packs conflicted cycles, as ``cycles`` does, in a graph that is spread over the machines.

Each turn colours the nodes at random, and one machine packs cycles among the pairs whose ends both have one colour. The
worth that a turn leaves unused goes on to the next. A graph that fits one machine has one colour.
"""

import math
from functools import partial

import numpy as np

from mpc.bounds.cycles import packed_cycles, rounded_down
from mpc.core.compiled import Ints, Rows
from mpc.core.graph import graph_of_rows
from mpc.core.hashing import scatter
from mpc.core.keyed import as_bits, columns, concat
from mpc.core.tables import ENDS, Edge
from mpc.objective.weighing import WeighedEdges, worths
from mpc.simulator.grid import digests
from mpc.simulator.machines import Machines
from mpc.tables.edges import proper

TURNS = 12
FILL = 8  # words of S for each pair that a machine packs: its row, what is left of it, and room for uneven colours


def cycle_bound_on_machines(machines: Machines, weighed: WeighedEdges, seed: int) -> float:
    """Return a lower bound on the worth that any clustering overrules.

    The edges and the grid of machines are left as they were.
    """
    machines.begin("lower bound")
    edges, resolution = weighed.edges, weighed.objective.resolution
    pairs = machines.map(partial(_with_worth, resolution=resolution), *weighed.inputs)
    count, room, tallies = machines.grid.machines, max(1, machines.words // FILL), []
    colors = math.ceil(math.sqrt(edges.count / room))
    for turn in range(TURNS if colors > 1 else 1):
        address = partial(_by_color, colors=max(1, colors), salt=seed + turn, machines=count)
        loads = machines.tally(partial(_loads, address=address), pairs.kept).read()
        shares = {color: min(1.0, 0.9 * room / load) if colors > 1 else 1.0 for color, load in loads.items()}
        staying, leaving = machines.split(2, partial(_chosen, address=address, shares=shares), pairs)
        packed, tally = machines.map_and_tally(_packed, machines.send(f"pack cycles {turn + 1}", leaving, address))
        pairs = machines.map(
            concat, machines.send(f"spread the rest {turn + 1}", packed, partial(_anywhere, machines=count)), staying
        )
        tallies.append(tally)
    machines.drop(pairs)
    sums = [tally.read() for tally in tallies]
    return rounded_down(sum(each["bound"] for each in sums), exact=not any(each["inexact"] for each in sums))


def _with_worth(edges: Rows, *masses: Rows, resolution: float) -> Rows:
    """Turn edges into rows (later, earlier, the bits of the pair's worth)."""
    edges = proper(edges)
    return columns(*edges[:, ENDS].T, as_bits(worths(edges, resolution, *masses)))


def _by_color(pairs: Rows, machine: int, colors: int, salt: int, machines: int) -> tuple[Rows, Ints]:
    """Address each pair whose ends share a colour to that colour's machine. Any other pair gets -1."""
    color = np.ceil(scatter(pairs[:, ENDS], salt) * colors).astype(np.int64).reshape(-1, 2) - 1
    return pairs, np.where(np.equal(*color.T), color[:, Edge.LATER] % machines, -1)


def _loads(pairs: Rows, address: partial[tuple[Rows, Ints]]) -> dict[int, int]:
    """Count the pairs that each machine would receive."""
    color = address(pairs, 0)[1]
    return dict(zip(*(part.tolist() for part in np.unique(color[color >= 0], return_counts=True)), strict=True))


def _chosen(pairs: Rows, address: partial[tuple[Rows, Ints]], shares: dict[int, float]) -> tuple[Rows, Rows]:
    """Split the pairs into those that wait and those that are packed in this turn.

    A machine that would overflow receives only its share, chosen at random.
    """
    share = np.zeros(max(shares, default=0) + 2)
    share[list(shares)] = list(shares.values())
    leaves = scatter(digests(pairs), 0) <= share[address(pairs, 0)[1]]
    return pairs[~leaves], pairs[leaves]


def _packed(pairs: Rows) -> tuple[Rows, dict[str, float]]:
    """Pack cycles among one machine's pairs. Return the pairs that have worth left, and the weight packed."""
    keys, graph = graph_of_rows(pairs)
    total, left, exact = packed_cycles(graph)
    rows = columns(keys[graph.later], keys[graph.earlier], as_bits(left))
    return rows[left != 0], {"bound": total, "inexact": int(not exact)}


def _anywhere(pairs: Rows, machine: int, machines: int) -> tuple[Rows, Ints]:
    """Address the pairs evenly to all machines."""
    return pairs, digests(pairs[:, ENDS]) % machines
