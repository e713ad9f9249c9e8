"""``LocalPivot``, and Pruned Pivot as a local algorithm: appendix D of Dalirrooyfard, Makarychev and Mitrović."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from heapq import nsmallest
from typing import Any, Generic, TypeVar

from mpc.core.checks import check_choice, check_integer
from mpc.core.errors import InputError
from mpc.core.ranks import Id
from mpc.online.lca.local_r_pivot import Query
from mpc.online.nodes import NodeOrder, checked
from mpc.pivots.pruned.sequential import DEFAULT_K, MAX_K, neighbors_needed

Node = TypeVar("Node", bound=Hashable)
LOCAL_ALGORITHMS = ("pruned-pivot", "r-pivot")


@dataclass
class Call(Generic[Node]):
    """One call of the recursion. ``pivot`` stays None if the budget ran out before the call returned."""

    depth: int
    node: Node
    pivot: Node | None = None


def recursion(root: Node, first_earlier: Callable[[Node], Sequence[Node]], k: int) -> list[Call[Node]]:
    """Algorithm 2: the calls in the order in which they are made, the root's first. At most k nodes are opened."""
    calls = [Call(0, root)]
    stack = [(calls[0], iter(first_earlier(root)))]
    while stack:
        call, unseen = stack[-1]
        child = next(unseen, None)
        if child is None:
            call.pivot = stack.pop()[0].node
            if stack:
                stack.pop()[0].pivot = call.node
            continue
        calls.append(Call(call.depth + 1, child))
        if len(calls) > k:
            break
        stack.append((calls[-1], iter(first_earlier(child))))
    return calls


class LocalPivot:
    """One node's cluster, from a few lists of neighbours and without the rest of the graph.

    A query runs Pruned Pivot's recursion from the node. It calls ``neighbors`` at most k times, so it reads at most
    Δ·k ids, where Δ is the largest degree. All answers belong to one clustering, that of ``mpc.cluster`` for the same
    k and seed, whose expected cost is at most 3 + 4/⌈(k − 1)/2⌉ times the optimum (Dalirrooyfard, Makarychev and
    Mitrović, "Pruned Pivot", appendix D).

    With ``algorithm="r-pivot"`` the clustering is r-Pivot's for r = k, whose ratio is 3 + 8/(2r − 1). A query then
    reads lists up to 2r hops away, so Δ^O(r) ids (Behnezhad, Charikar, Ma and Tan, Corollary 1.6).

    ``neighbors(u)`` gives the ids of all of u's neighbours, in any order; each edge must show from both its ends.
    Nothing is kept between queries, so the graph may change. ``ranks`` maps ids to ranks, in place of the seed.
    ``probes`` counts the ids read by all queries so far.

    >>> graph = {"a": ["b", "c"], "b": ["a", "c"], "c": ["a", "b"]}
    >>> local = LocalPivot(graph.get, ranks={"a": 1, "b": 2, "c": 3})
    >>> local.cluster_of("c"), local.probes
    ('a', 4)
    """

    def __init__(
        self,
        neighbors: Callable[[Any], Iterable[Any]],
        k: int = DEFAULT_K,
        seed: int = 0,
        ranks: Mapping[Any, Any] | None = None,
        algorithm: str = "pruned-pivot",
    ) -> None:
        if not callable(neighbors):
            raise InputError(f"neighbors is of type {type(neighbors).__name__}. Give a function from an id to ids.")
        self._neighbors, self._k, self._order = neighbors, check_integer("k", k, 1, MAX_K), NodeOrder(seed, ranks)
        self._pruned = check_choice("algorithm", algorithm, LOCAL_ALGORITHMS) == "pruned-pivot"
        self.probes = 0

    def cluster_of(self, u: Any) -> Id:
        """The id of u's pivot, or u itself if it is a pivot or unlucky."""
        root = calls_of(self, u)[0] if self._pruned else query_of(self, u)
        return root.node if root.pivot is None else root.pivot

    def _first_earlier(self, u: Id) -> list[Id]:
        own, listed = self._order.key(u), self._neighbors(u)
        if isinstance(listed, str | bytes) or not isinstance(listed, Iterable):
            raise InputError(f"neighbors({u!r}) gave {listed!r:.80}. Give a collection of ids, empty if there is none.")
        names = [checked(v) for v in listed]
        self.probes += len(names)
        earlier = {key: v for v in names if (key := self._order.key(v)) < own}
        return [earlier[key] for key in nsmallest(neighbors_needed(self._k) if self._pruned else len(earlier), earlier)]


def calls_of(local: LocalPivot, u: Any) -> list[Call[Id]]:
    """The recursion tree of one query."""
    return recursion(checked(u), cache(local._first_earlier), local._k)


def query_of(local: LocalPivot, u: Any) -> Query:
    """One query of r-Pivot."""
    return Query(checked(u), cache(local._first_earlier), local._k)
