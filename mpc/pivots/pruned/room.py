"""How many machines the spine gather's trees need for their next doubling step."""

from typing import NamedTuple

from mpc.simulator.grid import KEY_SHARE, OWN_PARTITION_WORDS, Grid, fill, hashed_fill
from mpc.simulator.machines import Machines

ROW_WORDS = 3  # a row of a tree, or a settled node's result
ASK_WORDS = 2
USUAL_WORDS_PER_ROW = 13  # the row itself, a request, the two answers, and the row that it grows into
COPIES = 4  # in a step an owner holds its tree, its children's results, its tip's tree, and its new tree
WORDS_PER_TREE_ROW = 80  # at the least S, a machine has room for the doubling steps of several of the largest trees
LAST_STEP_SHARE = 4  # one machine may finish once the open nodes' children fit its words divided by this
GROWTH = 1.5  # a new grid has room for this many times the words, so that the next step need not move them again


class TreeSizes(NamedTuple):
    """What the driver knows of the open nodes' trees. All but the first field are sums over the machines."""

    largest: int  # the rows of the largest tree
    trees: int = 0
    rows: int = 0
    children: int = 0  # the rows of the first levels
    awaited: int = 0  # the distinct nodes whose results a machine asks for
    tips: int = 0  # the distinct nodes whose trees a machine asks for


def for_usual_step(machines: Machines, sizes: TreeSizes, settled: int) -> Grid | None:
    """Return a larger grid if the present one is crowded even by a step in which the trees keep their size."""
    words = USUAL_WORDS_PER_ROW * sizes.rows + ROW_WORDS * settled
    is_crowded = words > 1.1 * fill(machines.words) * machines.words * machines.size
    return machines.grid_for(GROWTH * words) if is_crowded else None


def answers_fit(machines: Machines, sizes: TreeSizes, settled: int) -> bool:
    """Tell whether the homes have room to answer, even if every tip has a tree of the largest size."""
    return _fits(_answering_words(sizes, settled, sizes.tips * sizes.largest), sizes, machines.words, machines.grid)


def for_step(machines: Machines, sizes: TreeSizes, settled: int, grafted: int) -> Grid | None:
    """Return a larger grid if the present one has no room for a step that grafts so many rows onto the trees."""
    deciding = ROW_WORDS * (sizes.awaited + 2 * (sizes.rows + grafted))
    words = planned = max(deciding, _answering_words(sizes, settled, grafted))
    grid = machines.grid
    while not _fits(words, sizes, machines.words, grid):
        planned = int(GROWTH * planned) + 1
        grid = machines.grid_for(planned)
    return None if grid == machines.grid else grid


def one_machine_can_finish(machines: Machines, sizes: TreeSizes, first_sizes: TreeSizes) -> bool:
    """Tell whether one machine should decide the nodes that the next step leaves open, once many have settled.

    A large machine takes as many as it is sure to have room for. Each tree gives it a first level and a result at most.
    But while over three quarters of the children are open, it would do most of the work alone.
    """
    if 2 * sizes.children <= first_sizes.children and LAST_STEP_SHARE * ROW_WORDS * sizes.children <= machines.words:
        return True
    fits = ROW_WORDS * (sizes.children + sizes.trees) <= fill(machines.words) * machines.words
    return machines.words >= OWN_PARTITION_WORDS and 4 * sizes.children <= 3 * first_sizes.children and fits


def _answering_words(sizes: TreeSizes, settled: int, sent_rows: int) -> int:
    """Count what the homes hold while they answer: the results, the trees, the asks and the answers."""
    return ROW_WORDS * (settled + sizes.rows + sizes.tips + sizes.awaited + sent_rows) + ASK_WORDS * sizes.awaited


def _fits(words: int, sizes: TreeSizes, machine_words: int, grid: Grid) -> bool:
    """Tell whether so many words fit a grid, although they come in lumps that hashing spreads unevenly.

    A lump is all that one owner holds, or all copies of one tip's tree that a machine sends. Trees that are too large
    for S, as they can be below the least S, get no emptier machines: the run then fits by luck, or ends soon.
    """
    tree = ROW_WORDS * sizes.largest
    lump = max(COPIES * tree, min(grid.machines * tree, machine_words / KEY_SHARE))
    is_hopeless = WORDS_PER_TREE_ROW * sizes.largest > 2 * machine_words
    share = fill(machine_words) if is_hopeless else hashed_fill(machine_words, lump, grid.machines)
    return words <= machine_words * max(1, grid.machines * share)
