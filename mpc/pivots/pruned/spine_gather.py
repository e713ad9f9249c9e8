"""The default gather: each node collects only its recursion tree. ``spine`` has what one machine does.

It departs from the paper, whose k-hop balls hold most of a real graph. Here a node is settled as soon as its tree
allows, and from then on its result stands in for its tree. So doubling and deciding take turns.
"""

from functools import partial

import numpy as np

from mpc.core.compiled import Rows
from mpc.core.keyed import concat, run_starts
from mpc.pivots.pruned import spine
from mpc.pivots.pruned.gather import Gather
from mpc.pivots.pruned.sequential import neighbors_needed
from mpc.pivots.top import TopGraph, top_neighbors, top_neighbors_at_home
from mpc.simulator.grid import fill
from mpc.simulator.machines import Table
from mpc.simulator.trees import Request, move_home, send_home, send_to_first
from mpc.tables.edges import Edges

WORDS_PER_TREE_ROW = 13  # the row itself, a request, the two answers, and the row that it grows into
LAST_STEP_SHARE = 4  # once the open nodes have halved and fit this fraction of one machine, one more step is enough


class SpineGather(Gather):
    """The gather that holds the open nodes' recursion trees and the settled nodes' results, at their homes."""

    def top_neighbors(self, edges: Edges) -> TopGraph:
        """Keep each node's first ⌈k/2⌉ earlier neighbours. Edges that lie at home need no round for it."""
        machines, width = self.machines, neighbors_needed(self.k)
        if edges.at_home:
            return top_neighbors_at_home(machines, edges, width)
        return TopGraph(top_neighbors(machines, edges, width))

    def start(self, top: TopGraph) -> None:
        machines = self.machines
        settled, self._trees = machines.split(2, partial(spine.first_trees, k=self.k), top.table)
        self._settled, self._edge_grid, self._last_step_done = [settled], machines.grid, False
        self._largest_tree = neighbors_needed(self.k)
        self._ask_and_count()
        self._last_step_rows = min(self._first_level_rows // 2, machines.words // LAST_STEP_SHARE // 3)
        if top.late_nodes:  # they arrive with the first request, in time for its answer
            late = machines.map(spine.unseen_pivots, top.late_nodes.finish(), settled.kept, self._trees.kept)
            self._settled.append(late)

    def open_nodes(self) -> int:
        return 0 if self._last_step_done else self._open

    def double(self, name: str) -> None:
        machines = self.machines
        self._make_room()
        settled = machines.map(concat, *self._settled)
        results, tip_trees = self._request.answer(settled.kept, self._trees.kept, name=name)
        fresh, self._trees = machines.split(2, partial(spine.decide, k=self.k), self._trees, results, tip_trees)
        self._settled, self._last_step_done = [settled, fresh], self._first_level_rows <= self._last_step_rows
        if not self._last_step_done:
            self._ask_and_count()

    def results(self) -> list[Table]:
        """Settle any nodes that are left, and bring all results back to the grid of the edges."""
        if self._last_step_done:
            self._finish_on_one_machine()
        else:
            self._request.cancel()
            self.machines.drop(self._trees)
        return move_home(self.machines, "return the results", self._settled, self._edge_grid)

    def _ask_and_count(self) -> None:
        """Count the open nodes, in a round that also carries the next step's request, in case there is one."""
        sizes = self.machines.tally(_tree_sizes, self._trees.kept)
        self._ask()
        counts = sizes.read()
        self._first_level_rows = counts.pop("children")  # the rows of all first levels
        self._open, self._largest_tree = sum(counts.values()), max(counts, default=0)

    def _ask(self) -> None:
        """Request the results of the open children and the trees of the tips.

        The request is planned for today's largest tree. A step at most doubles that, which its spare room absorbs.
        """
        keys = self.machines.split(2, spine.awaited_nodes, self._trees.kept)
        self._request = Request(self.machines, "children and tips", keys, 3 * self._largest_tree)

    def _make_room(self) -> None:
        """Move the trees to more machines if they have outgrown the present ones."""
        machines = self.machines
        words = WORDS_PER_TREE_ROW * self._trees.rows + sum(3 * table.rows for table in self._settled)
        if words > 1.1 * fill(machines.words) * machines.words * machines.grid.machines:
            self._request.cancel()
            tables, grid = [self._trees, *self._settled], machines.grid_for(1.5 * words)
            self._trees, *self._settled = move_home(machines, "spread the trees", tables, grid)
            self._ask()

    def _finish_on_one_machine(self) -> None:
        """Decide the last few open nodes on one machine, since late steps move few words but cost two rounds each."""
        machines, name = self.machines, "collect the last open nodes"
        levels = send_to_first(machines, name, machines.map(spine.first_levels, self._trees))
        fresh = send_to_first(machines, name, self._settled[-1].kept)
        last = machines.map(partial(spine.finish, k=self.k), levels, fresh)
        self._settled.append(send_home(machines, "return their results", last))


def _tree_sizes(trees: Rows) -> dict[int | str, int]:
    """Count this machine's trees of each size, and under "children" the rows of their first levels."""
    size, count = np.unique(np.diff(run_starts(trees[:, spine.TreeRow.OWNER])), return_counts=True)
    return {"children": len(spine.first_levels(trees)), **dict(zip(size.tolist(), count.tolist(), strict=True))}
