"""These small simulations of the LOCAL and PRAM models exist to count rounds. They are not meant to be quick."""

from itertools import pairwise

from mpc.core.graph import Graph
from mpc.online.lca.local_pivot import recursion
from mpc.pivots.pruned.sequential import neighbors_needed


class LocalModel:
    """A network in the LOCAL model, where a node learns of the others only through ``broadcast``."""

    def __init__(self, graph: Graph) -> None:
        start, neighbor, _ = graph.adjacency
        self._links = [neighbor[begin:end].tolist() for begin, end in pairwise(start)]
        self.rounds = 0

    def broadcast(self, messages: dict[int, bool]) -> list[list[tuple[int, bool]]]:
        """Run one round, in which these nodes send their rank and a bit to their neighbours.

        Return what each node receives.
        """
        self.rounds += 1
        return [[(v, messages[v]) for v in links if v in messages] for links in self._links]


def local_r_pivot(graph: Graph, r: int) -> tuple[list[int], int]:
    """Run r-Pivot in the LOCAL model, and return each node's cluster and the number of rounds.

    This is Corollary 1.5 of Behnezhad, Charikar, Ma and Tan.
    """
    network, unsettled = LocalModel(graph), dict.fromkeys(range(graph.nodes), False)
    pivots: dict[int, bool] = {}
    for _ in range(r):
        heard = network.broadcast(unsettled)
        new = {u: True for u in unsettled if all(u < v for v, _ in heard[u])}
        heard = network.broadcast(new)
        pivots |= new
        unsettled = {u: False for u in unsettled if u not in new and not heard[u]}
    firsts = [min(heard, default=(u, False)) for u, heard in enumerate(network.broadcast(pivots | unsettled))]
    return [first if is_pivot else u for u, (first, is_pivot) in enumerate(firsts)], network.rounds


def pram_pruned_pivot(graph: Graph, k: int) -> tuple[list[int], int]:
    """Run Pruned Pivot on a PRAM, and return each node's cluster and the number of parallel steps.

    This is appendix G of Dalirrooyfard, Makarychev and Mitrović.

    A step is one minimum of an array, which takes constant time on a CRCW PRAM, or one call or return. In the
    recursion the processors only read what they share, so it takes as long as the slowest of them.
    """
    unmarked = [set(graph.earlier[begin:end].tolist()) for begin, end in pairwise(graph.start)]
    top: list[list[int]] = [[] for _ in unmarked]
    steps = 0
    while steps < neighbors_needed(k) and any(unmarked):
        steps += 1
        for chosen, others in zip(top, unmarked, strict=True):
            if others:
                chosen.append(min(others))
                others.remove(chosen[-1])
    runs = [recursion(u, top.__getitem__, k) for u in range(graph.nodes)]
    steps += max((sum(1 + (call.pivot is not None) for call in calls) for calls in runs), default=0)
    return [u if calls[0].pivot is None else calls[0].pivot for u, calls in enumerate(runs)], steps
