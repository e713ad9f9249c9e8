"""The interface through which ``pruned.mpc`` gathers each node's neighbourhood, in either of two ways."""

from abc import ABC, abstractmethod

from mpc.pivots.top import TopGraph
from mpc.simulator.machines import Machines, Table
from mpc.tables.edges import Edges


class Gather(ABC):
    """A way to collect each node's neighbourhood in H at its home.

    A node is *open* while its neighbourhood is too small to decide it.
    """

    def __init__(self, machines: Machines, k: int) -> None:
        self.machines, self.k = machines, k

    @abstractmethod
    def top_neighbors(self, edges: Edges) -> TopGraph:
        """Build H, with as many neighbours for each node as this gather needs."""

    @abstractmethod
    def start(self, top: TopGraph) -> None:
        """Give each node the neighbourhood of depth 1."""

    @abstractmethod
    def open_nodes(self) -> int:
        """Return the number of nodes that need another doubling."""

    @abstractmethod
    def double(self, name: str) -> None:
        """Extend each open node's neighbourhood by those of the nodes at its edge, in rounds of this name."""

    @abstractmethod
    def results(self) -> list[Table]:
        """Return tables of rows (node, pivot, calls) that cover all nodes, at their homes on the grid of the edges."""
