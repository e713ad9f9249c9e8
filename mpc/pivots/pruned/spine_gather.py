"""The default gather: each node collects only its recursion tree. ``spine`` has what one machine does.

It departs from the paper, whose k-hop balls hold most of a real graph. Here a node is settled as soon as its tree
allows, and from then on its result stands in for its tree. So doubling and deciding take turns. docs/rounds.md proves
that 2⌈log₂ k⌉ steps settle every node.
"""

from functools import partial

import numpy as np

from mpc.core.compiled import Rows
from mpc.core.keyed import columns, concat, run_starts, value_or
from mpc.pivots.pruned import room, spine
from mpc.pivots.pruned.gather import Gather
from mpc.pivots.pruned.room import TreeSizes
from mpc.pivots.pruned.sequential import neighbors_needed
from mpc.pivots.top import TopGraph, top_neighbors, top_neighbors_at_home
from mpc.simulator.grid import Grid
from mpc.simulator.machines import Table
from mpc.simulator.trees import Ask, Request, move_home, send_home, send_to_first
from mpc.tables.edges import Edges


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
        self._sizes = TreeSizes(largest=neighbors_needed(self.k))
        self._ask_and_count()
        self._first_sizes = self._sizes
        if top.late_nodes:  # they arrive with the first request, in time for its answer
            late = machines.map(spine.unseen_pivots, top.late_nodes.finish(), settled.kept, self._trees.kept)
            self._settled.append(late)

    def open_nodes(self) -> int:
        return 0 if self._last_step_done else self._sizes.trees

    def double(self, name: str) -> None:
        results, tip_trees = self._answers_with_room(name)
        fresh, self._trees = self.machines.split(2, partial(spine.decide, k=self.k), self._trees, results, tip_trees)
        self._settled = [*self._settled, fresh]
        self._last_step_done = room.one_machine_can_finish(self.machines, self._sizes, self._first_sizes)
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
        sizes, (awaited, tips) = self.machines.tally(_tree_sizes, self._trees.kept), self._keys()
        asked = self.machines.tally(_asked, awaited.kept, tips.kept)
        self._ask(awaited, tips)
        counts = sizes.read() + asked.read()
        sums = [counts.pop(name, 0) for name in TreeSizes._fields[1:]]
        self._sizes = TreeSizes(max(counts, default=0), *sums)

    def _keys(self) -> list[Table]:
        return self.machines.split(2, spine.awaited_nodes, self._trees.kept)

    def _ask(self, awaited: Table, tips: Table) -> None:
        """Request the results of the open children and the trees of the tips.

        The request is planned for today's largest tree. A step at most doubles that, which its spare room absorbs.
        """
        self._request = Request(self.machines, "children and tips", [awaited], 3 * self._sizes.largest, [tips])

    def _answers_with_room(self, name: str) -> list[Table]:
        """Answer the request, on more machines if the present ones have no room for this step.

        How far the trees will grow is known only at the tips' homes. They count it in the round in which they answer,
        so the count takes a round of its own only if the answers themselves might not fit.
        """
        machines, settled = self.machines, sum(table.rows for table in self._settled)
        if grid := room.for_usual_step(machines, self._sizes, settled):
            self._request.cancel()
            self._spread(grid)
        grafts = machines.tally(_grafted_rows, self._trees.kept, self._request.arrived()[-1].kept)

        def larger_grid() -> Grid | None:
            return room.for_step(machines, self._sizes, settled, grafts.read()["rows"])

        if not room.answers_fit(machines, self._sizes, settled) and (grid := larger_grid()):
            self._request.cancel()
            self._spread(grid)
        answers = self._answers(name)
        if grid := larger_grid():
            machines.drop(*answers)
            self._spread(grid)
            answers = self._answers(name)
        return answers

    def _answers(self, name: str) -> list[Table]:
        self._settled = [self.machines.map(concat, *self._settled)]
        return self._request.answer(self._settled[0].kept, self._trees.kept, name=name)

    def _spread(self, grid: Grid) -> None:
        """Move the trees and the results to another grid, and make the request there."""
        self._trees, *self._settled = move_home(self.machines, "spread the trees", [self._trees, *self._settled], grid)
        self._ask(*self._keys())

    def _finish_on_one_machine(self) -> None:
        """Decide the last few open nodes on one machine, since late steps move few words but cost two rounds each."""
        machines, name = self.machines, "collect the last open nodes"
        levels = send_to_first(machines, name, machines.map(spine.first_levels, self._trees))
        fresh = send_to_first(machines, name, self._settled[-1].kept)
        last = machines.map(partial(spine.finish, k=self.k), levels, fresh)
        self._settled.append(send_home(machines, "return their results", last))


def _tree_sizes(trees: Rows) -> dict[int | str, int]:
    """Count this machine's trees, their rows and those of their first levels. The largest size is a key of its own."""
    sizes = np.diff(run_starts(trees[:, spine.TreeRow.OWNER]))
    largest = int(sizes.max(initial=0))
    return {"trees": len(sizes), "rows": len(trees), "children": len(spine.first_levels(trees)), largest: 1}


def _asked(awaited: Rows, tips: Rows) -> dict[str, int]:
    return {"awaited": len(awaited), "tips": len(tips)}


def _grafted_rows(trees: Rows, asks: Rows) -> dict[str, int]:
    """Count the rows of these trees once for each tree that will graft them."""
    start = run_starts(trees[:, spine.TreeRow.OWNER])
    sizes = columns(trees[start[:-1], spine.TreeRow.OWNER], np.diff(start))
    return {"rows": int(value_or(sizes, asks[:, Ask.KEY], 0) @ asks[:, Ask.TIMES])}
