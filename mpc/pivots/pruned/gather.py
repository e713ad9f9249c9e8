"""What the steps of ``mpc`` ask of a way to gather neighbourhoods."""

from abc import ABC, abstractmethod

from mpc.pivots.top import TopGraph
from mpc.simulator.machines import Machines, Table
from mpc.tables.edges import Edges


class Gather(ABC):
    """Each node's neighbourhood in H, at its home. A node is *open* while that is too small to decide it."""

    def __init__(self, machines: Machines, k: int) -> None:
        self.machines, self.k = machines, k

    @abstractmethod
    def top_neighbors(self, edges: Edges) -> TopGraph:
        """H, as wide as this gather needs it."""

    @abstractmethod
    def start(self, top: TopGraph) -> None:
        """Give each node the neighbourhood of depth 1."""

    @abstractmethod
    def open_nodes(self) -> int:
        """How many nodes need another doubling."""

    @abstractmethod
    def double(self, name: str) -> None:
        """Extend each open node's neighbourhood by those of the nodes at its edge, in rounds of this name."""

    @abstractmethod
    def results(self) -> list[Table]:
        """Rows (node, pivot, calls) for all nodes, at their homes on the grid of the edges."""
