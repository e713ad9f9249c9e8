"""The paper's gather: each node collects its whole k-hop ball in H. ``balls`` has what one machine does."""

from functools import partial

from mpc.core.compiled import Rows
from mpc.core.indexing import number
from mpc.core.keyed import concat
from mpc.core.pairs import first_earlier
from mpc.core.tables import ENDS, Edge
from mpc.pivots.pruned import balls
from mpc.pivots.pruned.gather import Gather
from mpc.pivots.top import TopGraph
from mpc.simulator.machines import Table
from mpc.simulator.trees import Aggregate, fetch
from mpc.tables.edges import Edges

REMEDY = ", lower --k, or leave out --gather full: the default gather finds the same clustering in far fewer words"


class FullGather(Gather):
    """The gather in which each node's neighbourhood is its whole ball.

    The machines stay as many as the input needs, so balls that outgrow them end the run with a MemoryLimitError.
    """

    def top_neighbors(self, edges: Edges) -> TopGraph:
        """Keep each node's top k neighbours, earlier or later."""
        machines, keep = self.machines, partial(first_earlier, width=self.k)
        machines.meter.remedy = REMEDY
        arcs = machines.map(_both_directions, edges.table.kept)
        return TopGraph(Aggregate(machines, "keep the top neighbours", arcs, keep, 2 * self.k).finish())

    def start(self, top: TopGraph) -> None:
        self._hold(self.machines.map(balls.first_balls, top.table), radius=1)

    def open_nodes(self) -> int:
        return self._sizes.read()["balls"] if self._radius < self.k else 0

    def double(self, name: str) -> None:
        machines, radius = self.machines, min(self.k, 2 * self._radius)
        mean_words = self._sizes.read()["words"] // self.open_nodes()
        fetched = fetch(machines, name, machines.map(balls.reached, self._balls.kept), self._balls.kept, mean_words)
        grow = partial(balls.grown, radius=radius, most_words=machines.words)
        self._hold(machines.map(grow, self._balls, fetched), radius)

    def results(self) -> list[Table]:
        """Run Pruned Pivot inside each ball."""
        return [self.machines.map(partial(balls.settled, k=self.k), self._balls)]

    def _hold(self, table: Table, radius: int) -> None:
        """Take these as the current balls, and queue a count of them and their words."""
        self._balls, self._radius, self._sizes = table, radius, self.machines.tally(_ball_sizes, table.kept)


def _both_directions(edges: Rows) -> Rows:
    """Return each edge as two rows, one from each end."""
    return concat(edges[:, ENDS], edges[:, [Edge.EARLIER, Edge.LATER]])


def _ball_sizes(rows: Rows) -> dict[str, int]:
    """Count this machine's balls and their words."""
    return {"balls": len(number(rows[:, balls.Ball.OWNER])[0]), "words": rows.size}
