"""This module stores a graph as a clustering and the set D of the pairs that the clustering violates.

D holds the edges between clusters and the missing edges inside them, so |D| is the cost. A pair is an edge if it shares
a cluster or is in D, but not both. This is the cluster representation of "Static to Dynamic Correlation Clustering",
section 2.

Long computations on it are generators of the type ``Steps``. They yield after each constant amount of work, so that the
work can be spread over many updates, and they return their result at the end. The searches handle one node's
list of neighbours at once, and then yield in proportion to its length.
"""

from collections.abc import Generator, Iterator, Sequence
from itertools import repeat
from typing import TypeVar

Result = TypeVar("Result")
Steps = Generator[None, None, Result]
Pair = tuple[int, int]  # the smaller node first

# New groups for some nodes; the others stay. A group is a present cluster's name, or a negative number for a new one.
Proposal = dict[int, int]

ITEMS_PER_STEP = 16


def paid_for(items: int) -> Iterator[None]:
    """Give the steps to yield after one operation on a list of so many items."""
    return repeat(None, 1 + items // ITEMS_PER_STEP)


def is_present(group: int) -> bool:
    """Tell whether a group of a ``Proposal`` is one of the present clusters, and not a new one."""
    return group >= 0


def pair_of(u: int, v: int) -> Pair:
    """Return two different nodes as a pair, the smaller one first."""
    return (u, v) if u < v else (v, u)


class Violations:
    """A clustering together with its violated pairs D. ``cluster[u]`` is the member that names u's cluster.

    ``partners[u]`` has the nodes with which u forms a pair of D. It exists only if there are any, and u is then called
    *active*.
    """

    def __init__(self) -> None:
        self.cluster: list[int] = []
        self.partners: dict[int, dict[int, None]] = {}  # not sets, whose order could not be saved
        self.size = 0  # |D|
        self.groups: dict[int, list[int]] = {}  # by name; a node that was always alone has no entry

    def __contains__(self, pair: Pair) -> bool:
        return pair[1] in self.partners.get(pair[0], ())

    def members(self, name: int) -> Sequence[int]:
        """Return the nodes of the cluster with this name."""
        return self.groups.get(name) or (name,)

    def flip(self, pair: Pair) -> None:
        """Put a pair into D, or take it out."""
        violated = pair in self
        self.size += -1 if violated else 1
        for u, v in (pair, pair[::-1]):
            if not violated:
                self.partners.setdefault(u, {})[v] = None
            elif len(self.partners[u]) > 1:
                del self.partners[u][v]
            else:
                del self.partners[u]

    def active_by_cluster(self) -> Steps[dict[int, list[int]]]:
        """List the active nodes of each cluster that has any. The other members are called the cluster's *core*."""
        active: dict[int, list[int]] = {}
        for u in self.partners:
            active.setdefault(self.cluster[u], []).append(u)
            yield
        return active


def pairs_between(parts: Sequence[Sequence[int]]) -> Iterator[Pair]:
    """Yield each pair of nodes that lie in two different parts."""
    for later in range(1, len(parts)):
        for earlier in range(later):
            for u in parts[later]:
                for v in parts[earlier]:
                    yield pair_of(u, v)
