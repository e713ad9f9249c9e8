"""``LocalPivot`` runs Pruned Pivot from one node, as in appendix D of Dalirrooyfard, Makarychev and Mitrović."""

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
    """Run Algorithm 2 from ``root``, and return its calls in the order in which they are made, the root's first.

    ``first_earlier`` lists a node's first earlier neighbours in rank order, and is asked about at most k nodes.
    """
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
    """Find the cluster of one node from a few lists of neighbours, without reading the rest of the graph.

    All answers belong to one clustering, that of ``mpc.cluster`` for the same algorithm, k and seed. Nothing is kept
    between queries, so the graph may change.

    Parameters
    ----------
    neighbors : callable
        ``neighbors(u)`` gives the ids of all of u's neighbours, in any order. Each edge must show from both its ends.
    k : int, default 16
        The budget of recursive calls for one query, from 1 to 100,000. For r-Pivot it is r, the number of iterations.
    seed : int, default 0
        Chooses the random order of the nodes.
    ranks : mapping, optional
        A number for each id, which gives the order in place of the seed. Lower ranks go first.
    algorithm : {"pruned-pivot", "r-pivot"}, default "pruned-pivot"
        The variant of Pivot that the answers follow.

    Attributes
    ----------
    probes : int
        The number of ids that all queries so far have read from ``neighbors``.

    Raises
    ------
    ValueError
        If ``neighbors`` is not callable, or another argument is invalid.

    Notes
    -----
    A query of Pruned Pivot calls ``neighbors`` at most k times, so it reads at most Δ·k ids, where Δ is the largest
    degree. The expected cost is at most 3 + 4/⌈(k − 1)/2⌉ times the optimum (Dalirrooyfard, Makarychev and Mitrović,
    "Pruned Pivot", appendix D).

    The ratio of r-Pivot is 3 + 8/(2r − 1). Its query reads lists up to 2r hops away, so Δ^O(r) ids (Behnezhad,
    Charikar, Ma and Tan, Corollary 1.6).

    Examples
    --------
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
        """Return the name of a node's cluster, which is the id of its pivot.

        Parameters
        ----------
        u : int or str
            The id of the node.

        Returns
        -------
        int or str
            The id of u's pivot. That is u itself if u is a pivot, or if the budget ran out and u stands alone.

        Raises
        ------
        ValueError
            If an id is neither an integer nor text, ``neighbors`` returns no collection of ids, or ``ranks`` lacks a
            node that the query meets.

        Examples
        --------
        >>> path = {1: [2], 2: [1, 3], 3: [2]}
        >>> local = LocalPivot(path.get, ranks={1: 1, 2: 2, 3: 3})
        >>> [local.cluster_of(u) for u in path]
        [1, 1, 3]
        """
        root = calls_of(self, u)[0] if self._pruned else query_of(self, u)
        return root.node if root.pivot is None else root.pivot

    def _first_earlier(self, u: Id) -> list[Id]:
        """Read u's neighbours, and return in rank order as many of the earlier ones as the algorithm can look at."""
        own, listed = self._order.key(u), self._neighbors(u)
        if isinstance(listed, str | bytes) or not isinstance(listed, Iterable):
            raise InputError(f"neighbors({u!r}) gave {listed!r:.80}. Give a collection of ids, empty if there is none.")
        names = [checked(v) for v in listed]
        self.probes += len(names)
        earlier = {key: v for v in names if (key := self._order.key(v)) < own}
        return [earlier[key] for key in nsmallest(neighbors_needed(self._k) if self._pruned else len(earlier), earlier)]


def calls_of(local: LocalPivot, u: Any) -> list[Call[Id]]:
    """Run Pruned Pivot's query for u, and return all the calls of its recursion."""
    return recursion(checked(u), cache(local._first_earlier), local._k)


def query_of(local: LocalPivot, u: Any) -> Query:
    """Run r-Pivot's query for u, and return it with its explanation."""
    return Query(checked(u), cache(local._first_earlier), local._k)
