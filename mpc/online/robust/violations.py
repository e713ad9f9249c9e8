"""A graph stored as a clustering and its violated pairs D: the cluster representation of
"Static to Dynamic Correlation Clustering", section 2.

A pair is an edge if it shares a cluster or is in D, but not both. Work on the representation comes as generators
that yield once for each constant amount of it, so that it can be spread over updates.
"""

from collections.abc import Generator, Iterator, Sequence
from typing import TypeVar

Result = TypeVar("Result")
Steps = Generator[None, None, Result]
Pair = tuple[int, int]  # the smaller node first

# New groups for some nodes; the others stay. A group is a present cluster's name, or a negative number for a new one.
Proposal = dict[int, int]


def is_present(group: int) -> bool:
    """Tell whether a group of a ``Proposal`` is one of the present clusters, and not a new one."""
    return group >= 0


def pair_of(u: int, v: int) -> Pair:
    """The pair of two different nodes."""
    return (u, v) if u < v else (v, u)


class Violations:
    """``cluster[u]`` is the member that names u's cluster. ``partners[u]`` exists for *active* nodes: those in D."""

    def __init__(self) -> None:
        self.cluster: list[int] = []
        self.partners: dict[int, dict[int, None]] = {}  # not sets, whose order could not be saved
        self.size = 0  # |D|
        self.groups: dict[int, list[int]] = {}  # by name; a node that was always alone has no entry

    def __contains__(self, pair: Pair) -> bool:
        return pair[1] in self.partners.get(pair[0], ())

    def members(self, name: int) -> Sequence[int]:
        """The nodes of a cluster."""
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
        """The active nodes of each cluster that has any. The other members are the cluster's *core*."""
        active: dict[int, list[int]] = {}
        for u in self.partners:
            active.setdefault(self.cluster[u], []).append(u)
            yield
        return active


def pairs_between(parts: Sequence[Sequence[int]]) -> Iterator[Pair]:
    """Each pair of nodes from two different parts."""
    for later in range(1, len(parts)):
        for earlier in range(later):
            for u in parts[later]:
                for v in parts[earlier]:
                    yield pair_of(u, v)
